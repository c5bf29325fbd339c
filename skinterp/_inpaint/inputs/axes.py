"""The roles of an array's axes: spatial, channel, or holding independent items."""

import operator
from typing import Any, NamedTuple

import numpy as np


class Axes(NamedTuple):
    """Axis numbers, counted from the front and in ascending order."""

    items: tuple[int, ...]
    channel: int | None
    spatial: tuple[int, ...]

    def arrange(self, array: np.ndarray) -> np.ndarray:
        """A view of `array` as ``(*items, channel, *spatial)``."""
        if self.channel is None:
            return array[..., np.newaxis].transpose(*self.items, array.ndim, *self.spatial)
        return array.transpose(*self.items, self.channel, *self.spatial)

    def count_planes(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        """``(*items, channel)`` for an array of this `shape`."""
        channels = 1 if self.channel is None else shape[self.channel]
        return *(shape[axis] for axis in self.items), channels

    def spatial_part(self, per_axis: Any) -> tuple:
        """The entries of a shape, say, that belong to the spatial axes."""
        return tuple(per_axis[axis] for axis in self.spatial)

    def box(self, side: int, shape: tuple[int, ...]) -> tuple[int, ...]:
        """A cube in an array of this `shape`: `side` along its long spatial axes, one elsewhere."""
        return tuple(side if a in self.spatial and size > 1 else 1 for a, size in enumerate(shape))

    def expand(self, mask: Any, shape: tuple[int, ...]) -> Any:
        """`mask` with the axes of an image of this `shape`. Only spatial ones get their length."""
        channel = () if self.channel is None else (self.channel,)
        for lacking in (), channel, (*channel, *self.items):
            if mask.shape == _without(shape, lacking):
                return mask[tuple(None if a in lacking else slice(None) for a in range(len(shape)))]
        for lacking in (), channel, self.items, (*channel, *self.items):
            rest = _without(shape, lacking)
            if len(rest) == mask.ndim and all(
                m in (1, n) for m, n in zip(mask.shape, rest, strict=True)
            ):
                mask = mask[tuple(None if a in lacking else slice(None) for a in range(len(shape)))]
                sizes = [shape[a] if a in self.spatial else n for a, n in enumerate(mask.shape)]
                return _broadcast(mask, tuple(sizes))
        problem = f"`mask` has shape {mask.shape} but `image` has shape {shape}."
        for axis in reversed(range(len(shape))):
            if mask.shape == _without(shape, (axis,)) and not self.items:
                advice = -1 if axis == len(shape) - 1 else axis
                raise ValueError(
                    f"{problem} For a colour or multichannel image, pass `channel_axis={advice}`; "
                    "for a stack of independent images, pass `axes`."
                )
        raise ValueError(f"{problem} Pass a mask of shape {self.spatial_part(shape)}.")


def _broadcast(mask: Any, shape: tuple[int, ...]) -> Any:
    """Keeps a lazy array lazy, and a masked one masked."""
    if np.ma.isMaskedArray(mask):
        return np.ma.masked_array(np.broadcast_to(mask, shape), np.broadcast_to(mask.mask, shape))
    return np.broadcast_to(mask, shape)


def _without(shape: tuple[int, ...], axes: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(size for axis, size in enumerate(shape) if axis not in axes)


def _is_integer(value: Any) -> bool:
    return hasattr(value, "__index__") and not isinstance(value, bool) and np.ndim(value) == 0


def list_axes(axes: Any, ndim: int, name: str = "axes") -> list[int]:
    """`axes` counted from the front, in the order given."""
    listed = list(axes) if np.iterable(axes) else [axes]
    if not all(map(_is_integer, listed)):
        raise TypeError(
            f"`{name}` must be integers, not {axes!r}. For xarray's names, call `fill_gaps`."
        )
    numbers = [operator.index(axis) % ndim for axis in listed if -ndim <= axis < ndim]
    if not 0 < len(listed) == len(set(numbers)):
        raise ValueError(
            f"`{name}={axes}` must name one or more of the image's {ndim} axes, once each."
        )
    return numbers


def check_axes(axes: Any, channel_axis: int | None, ndim: int) -> Axes:
    """The roles of `ndim` axes, from the arguments `axes` and `channel_axis`."""
    channel = None
    if channel_axis is not None:
        if not _is_integer(channel_axis):
            raise TypeError(f"`channel_axis` must be an integer or None, not {channel_axis!r}.")
        if ndim < 2 or not -ndim <= channel_axis < ndim:
            raise ValueError(
                f"`channel_axis={channel_axis}` does not fit an image with {ndim} axes, of which "
                "at least one must be spatial. Pass None for a grey image."
            )
        channel = operator.index(channel_axis) % ndim
    others = [axis for axis in range(ndim) if axis != channel]
    spatial = others if axes is None else sorted(list_axes(axes, ndim))
    if channel in spatial:
        raise ValueError(f"`axes={axes}` includes `channel_axis={channel_axis}`. Leave it out.")
    return Axes(tuple(axis for axis in others if axis not in spatial), channel, tuple(spatial))


def check_periodic(periodic: Any, axes: Axes, shape: tuple[int, ...]) -> tuple[int, ...]:
    """The axes that the argument `periodic` names, but for those too short to have a seam."""
    if periodic is None or (np.iterable(periodic) and not list(periodic)):
        return ()
    listed = sorted(list_axes(periodic, len(shape), "periodic"))
    if not set(listed) <= set(axes.spatial):
        raise ValueError(
            f"`periodic={periodic}` must name spatial axes, which are {axes.spatial} here. Items "
            "and channels have no neighbours."
        )
    return tuple(axis for axis in listed if shape[axis] > 1)
