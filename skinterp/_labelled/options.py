"""The arguments of `fill_gaps` that mean the same for every kind of data."""

from collections.abc import Collection, Hashable, Iterable
from typing import Any, NamedTuple

import numpy as np

from .._bounds import Clip, check_clip
from .._methods.table import METHODS, look_up


class Options(NamedTuple):
    """As checked by `check_options`."""

    method: str
    max_gap: Any
    clip: Clip
    periodic: Any
    returns_std: bool
    channel_dim: Any = None
    guide: Any = None  # as given

    @property
    def fills_classes(self) -> bool:
        """Whether the values are labels, which are never mixed."""
        return METHODS[self.method].fills_classes


def check_options(
    method: str,
    max_gap: Any,
    clip: Any,
    periodic: Any,
    return_std: Any,
    channel_dim: Any,
    guide: Any,
) -> Options:
    """Refuse what is wrong whatever the data are."""
    chosen = look_up(method, guide=guide)
    clip = chosen.settle_clip(check_clip(clip, None))
    if return_std and not chosen.has_std:
        raise ValueError(
            f"`return_std` needs an error model, which method={method!r} lacks. Use the default."
        )
    return Options(method, max_gap, clip, periodic, bool(return_std), channel_dim, guide)


def list_names(given: Any, known: Collection[Hashable], argument: str) -> list[Hashable]:
    """The name or names that were `given` as this `argument`, each of which must be `known`."""
    if given is None:
        return []
    is_one = isinstance(given, str) or not np.iterable(given)
    names = [given] if is_one else list(given)
    for name in names:
        if name not in known:
            raise ValueError(
                f"`{argument}` names {name!r}, but must choose among the dimensions {quote(known)}."
                " To fill along a column or another coordinate, first make it the index, with "
                "`set_index` or `swap_dims`."
            )
    if len(set(names)) < len(names) or (argument == "dims" and not names):
        raise ValueError(f"`{argument}` must name one or more of {quote(known)}, once each.")
    return names


def check_channel_dim(options: Options, known: Collection[Hashable], dims: list[Hashable]) -> None:
    """It must be one of the `known` dimensions, and none of those to fill along."""
    name = options.channel_dim
    if name is not None and not (isinstance(name, Hashable) and name in known):
        raise ValueError(f"`channel_dim` is {name!r}, but must be one of {quote(known)}.")
    if name is not None and name in dims:
        raise ValueError(
            f"{name!r} is both `channel_dim` and one of `dims`. Values are filled along `dims`, "
            "with the help of the other entries of `channel_dim`, so name two different ones."
        )


def quote(names: Iterable[Hashable]) -> str:
    """`names` for a message."""
    return ", ".join(map(repr, names))
