"""Read the labels of an xarray field, and match a mask or a guide to them."""

import contextlib
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import pandas as pd
import xarray

from .._dimensions import Dimension, Labels, holds_names
from .._inpaint.inputs import as_pixels, pack
from . import columns
from .masks import align, read_flags
from .options import Options, quote


def name_mask_axes(mask: Any, data: Any, names: list[Hashable]) -> Any:
    """The `mask` as an object of xarray that suits the `data`, or None if there is none."""
    if isinstance(mask, pd.Series) and mask.index.name in data.dims:
        mask = xarray.DataArray(read_flags(mask), [mask.index])
    if isinstance(mask, pd.Series | pd.DataFrame):
        raise TypeError(
            "The `mask` of xarray data must be a DataArray, whose dimensions have names. Convert "
            "it with `xarray.DataArray`."
        )
    if isinstance(mask, xarray.DataArray):
        _check_mask_dims(mask, data, "`data`")
    elif isinstance(mask, xarray.Dataset):
        if not isinstance(data, xarray.Dataset):
            raise TypeError(
                "The `mask` of a DataArray cannot be a Dataset. Pass one of its variables."
            )
        if strangers := [name for name in mask.data_vars if name not in data.data_vars]:
            raise ValueError(f"`mask` has variables that `data` lacks: {quote(strangers)}.")
        for name in mask.data_vars:
            _check_mask_dims(mask[name], data[name], repr(name))
    elif mask is not None:
        return _name_axes(mask, data, names)
    return mask


def _check_mask_dims(mask: Any, data: Any, subject: str) -> None:
    """Refuse a `mask` that has dimensions which the `data` lack."""
    if not set(mask.dims) <= set(data.dims):
        raise ValueError(
            f"`mask` has the dimensions {quote(mask.dims)}, but {subject} has {quote(data.dims)}. "
            "Rename or reduce those that only the mask has."
        )


def _name_axes(mask: Any, data: Any, names: list[Hashable]) -> Any:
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


def read_labels(field: Any, name: Hashable, is_alone: bool) -> Labels:
    """Those of one dimension: its coordinate, or else any uneven times along it, or else numbers.

    Unless it `is_alone` in being filled along, only times that are complete and in order count.
    """
    labels = _own_labels(field, name)
    if not labels.equals(pd.RangeIndex(len(labels))):
        return Labels(name, labels)
    clocks = {}
    for other, coordinate in field.coords.items():
        if coordinate.dims == (name,) and coordinate.dtype.kind in "MmO":
            times = columns.unwrap(coordinate.values)
            if times.dtype.kind not in "Mm" or np.isnat(times).all():
                continue
            steps = np.diff(times)
            if len(np.unique(steps)) > 1 and (is_alone or (steps > np.timedelta64(0, "s")).all()):
                clocks[other] = times - times[0]
    if not clocks:
        return Labels(name, labels)
    first, *others = clocks
    if not all(np.array_equal(clocks[first], clocks[other]) for other in others):
        raise ValueError(
            f"{name!r} has several uneven times along it: {quote(clocks)}. Choose one with "
            "`swap_dims`, or drop the others."
        )
    return Labels(name, pd.Index(field[first].values))


def _own_labels(data: Any, name: Hashable) -> pd.Index:
    """The index of a dimension, or else its coordinate, or else the entries' numbers."""
    if _is_indexed(data, name):
        return data.get_index(name)
    if name in data.coords and data[name].dims == (name,):
        return pd.Index(data[name].values, name=name)
    return pd.RangeIndex(data.sizes[name])


def list_named_dims(data: Any) -> list[Hashable]:
    """The dimensions that are not filled along by default, since their entries have names."""
    named = []
    for name in data.dims:
        labels = _own_labels(data, name)
        if isinstance(labels, pd.MultiIndex):
            raise ValueError(
                f"{name!r} has a MultiIndex, so its entries are no one series. Call `unstack` "
                "first, or name the dimensions to fill along in `dims`."
            )
        if name not in data.coords:  # the CF conventions put the names of stations beside it
            along = [c for c in data.coords.values() if c.dims == (name,)]
            if not any(c.dtype.kind in "Mm" for c in along):
                indexes = [pd.Index(c.values) for c in along if c.dtype.kind in "OSUT"]
                labels = next((index for index in indexes if index.is_unique), labels)
        if len(data.dims) > 1 and holds_names(labels):
            named.append(name)
    if named and len(named) == len(data.dims):
        raise ValueError(
            f"The entries of {quote(named)} have names, and no positions to fill along. To take "
            "them as evenly spaced, name them in `dims`."
        )
    return named


def name_guide_axes(guide: Any, data: Any, along: Callable[[Any], list[Hashable]]) -> Any:
    """A plain `guide` as a DataArray. Its first axes are the dimensions to fill `along`."""
    if guide is None or isinstance(guide, xarray.DataArray):
        return guide
    guide = as_pixels(guide, "guide", keep_lazy=True)
    fields = [data] if isinstance(data, xarray.DataArray) else data.data_vars.values()
    orders = set()
    for field in fields:
        order = [name for name in along(field) if data.sizes[name] > 1]
        if len(order) > 1 and tuple(data.sizes[n] for n in order) == guide.shape[: len(order)]:
            orders.add(tuple(order))
    if len(orders) != 1:
        raise ValueError(
            f"`guide` has shape {guide.shape}, which does not tell how it matches the two or three "
            f"dimensions to fill along, among the sizes {dict(data.sizes)}. Pass it as a "
            "DataArray, whose dimensions have names."
        )
    (dims,) = orders
    return xarray.DataArray(guide, dims=[*dims, *map(str, range(guide.ndim - len(dims)))])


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
