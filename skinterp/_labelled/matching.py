"""Read the labels of an xarray field, and match a mask or a guide to them."""

import contextlib
from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray

from .._inpaint.inputs.arrays import as_pixels
from .._inpaint.inputs.guides import pack
from .._warn import warn
from . import columns
from .dimensions import Dimension, Labels
from .masks import align, read_flags
from .options import Options, quote


def check_mask_dims(mask: Any, data: Any, subject: str) -> None:
    """Refuse a `mask` that has dimensions which the `data` lack."""
    if not set(mask.dims) <= set(data.dims):
        raise ValueError(
            f"`mask` has the dimensions {quote(mask.dims)}, but {subject} has {quote(data.dims)}. "
            "Rename or reduce those that only the mask has."
        )


def name_axes(mask: Any, data: Any, names: list[Hashable]) -> Any:
    """A plain `mask` as a DataArray. It has the shape of `data`, or of the dimensions to fill."""
    flags = read_flags(mask)
    choices = [names]  # a Dataset's dimensions have no order
    if isinstance(data, xarray.DataArray) or len(data.dims) == 1:
        choices = [list(data.dims), [name for name in data.dims if name in names]]
    for choice in choices:
        if choice and flags.shape == tuple(data.sizes[name] for name in choice):
            return xarray.DataArray(flags, dims=choice)
    raise ValueError(
        f"`mask` has shape {flags.shape}, but `data` has the sizes {dict(data.sizes)}. Pass the "
        "mask as a DataArray, whose dimensions have names."
    )


def _is_indexed(field: Any, name: Hashable) -> bool:
    """Whether the dimension of this `name` has an index of its own, and one that pandas has too."""
    with contextlib.suppress(KeyError, TypeError):
        return field.xindexes[name].to_pandas_index() is not None
    return False


def read_labels(field: Any, name: Hashable) -> Labels:
    """Those of one dimension: its index, or else its coordinate, or else the entries' numbers."""
    if _is_indexed(field, name):
        return Labels(name, field.get_index(name))
    if name in field.coords and field[name].dims == (name,):
        return Labels(name, pd.Index(field[name].values), is_indexed=False)
    for other, coordinate in field.coords.items():
        is_along = coordinate.dims == (name,) and coordinate.dtype.kind in "MmO"
        times = columns.unwrap(coordinate.values) if is_along else np.zeros(0)
        if times.dtype.kind in "Mm" and len(np.unique(np.diff(times))) > 1:
            warn(
                f"{name!r} has no coordinate, so its entries count as evenly spaced, though "
                f"{other!r} has uneven times along it. To use those, call "
                f"`swap_dims({{{name!r}: {other!r}}})` first."
            )
    return Labels(name, pd.RangeIndex(field.sizes[name]))


def read_mask(mask: Any, field: Any) -> Any:
    """Booleans with the axes of `field`, of length one along those that the `mask` lacks."""
    flags = read_flags(mask.data)
    for axis, name in enumerate(mask.dims):
        if _is_indexed(mask, name) and _is_indexed(field, name):
            flags = align(flags, axis, mask.get_index(name), field.get_index(name), name)
        elif mask.sizes[name] != field.sizes[name]:
            raise ValueError(
                f"`mask` has {mask.sizes[name]} entries along {name!r}, but `data` has "
                f"{field.sizes[name]}. Give both the same length, or both a coordinate."
            )
    return xarray.Variable(mask.dims, flags).set_dims(field.dims).data


def read_guide(field: Any, dimensions: dict[int, Dimension], options: Options) -> Any:
    """The guide, packed and with the axes of `field`. It has length one along those it lacks."""
    if (guide := options.guide) is None:
        return None
    names = [dimension.name for dimension in dimensions.values()]
    if len(names) not in (2, 3):
        raise ValueError(
            f"A `guide` needs two or three dimensions to fill along, not {quote(names)}. Choose "
            "them with `dims`. For related series, pass `channel_dim`."
        )
    if not isinstance(guide, xarray.DataArray):
        guide = as_pixels(guide, "guide", keep_lazy=True)
        guide = xarray.DataArray(guide, dims=[*names, *map(str, range(guide.ndim))][: guide.ndim])
    own = [name for name in guide.dims if name not in field.dims or name == options.channel_dim]
    shared = [name for name in field.dims if name in guide.dims and name not in own]
    fits = all(guide.sizes[name] == field.sizes[name] for name in shared)
    if len(own) > 1 or set(names) - set(shared) or not fits:
        raise ValueError(
            f"`guide` has the sizes {dict(guide.sizes)}, but needs those of {quote(names)} in "
            f"{dict(field.sizes)}, and at most one more dimension for its channels."
        )
    for name in (name for name in shared if _is_indexed(guide, name) and _is_indexed(field, name)):
        if not guide.get_index(name).equals(field.get_index(name)):
            places = guide.get_index(name).get_indexer_for(field.get_index(name))
            if (places < 0).any():
                raise ValueError(
                    f"`guide` has other labels along {name!r} than the data. Match them first, "
                    "with `reindex_like` or `interp_like`."
                )
            guide = guide.isel({name: places})
    values = as_pixels(guide.transpose(*shared, *own).data, "guide", keep_lazy=True)
    packed = pack(values if own else values[..., np.newaxis])
    return packed[tuple(slice(None) if name in shared else None for name in field.dims)]
