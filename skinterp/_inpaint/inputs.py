"""Check what users pass: arrays, masks, axes and options."""

import operator
from typing import Any, NamedTuple

import numpy as np
from skimage.util import img_as_float

from .._bounds import Clip
from .._containers import is_instance, is_table, with_own_mask
from .._jit import for_each
from .._methods.damaged import Damaged
from .._methods.table import Method

# --------------------------------------------------------------------------------------------------
# The roles of an array's axes: spatial, channel, or holding independent items.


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


# --------------------------------------------------------------------------------------------------
# The checked options of one call.


class Settings(NamedTuple):
    """As the user gave them, but with ``"auto"`` decided and the axes sorted by role."""

    method: Method
    axes: Axes
    preserve_range: bool
    clip: Clip
    limits: tuple[float, float]  # of the input's dtype, in the units of the result
    block_size: int | None
    max_gap: int | None
    periodic: tuple[int, ...] = ()
    returns_std: bool = False
    sight: int | None = None  # in a chunk, how far into a gap the next one can see the same rim

    @property
    def clips_to_data(self) -> bool:
        """Whether the bounds have to be found from the known values."""
        return self.clip is None or self.clip is True


# --------------------------------------------------------------------------------------------------
# Check what users pass as images and masks, and bring it into one layout.

# A slab of this many values fits in the cache. Large arrays are converted in slabs, on threads.
_SLAB = 2**16
_LARGE = 2**21
_CONVERSION_PARTS = 16
_COLOUR_CHANNELS = (3, 4)


def is_dask(array: Any) -> bool:
    """Whether `array` is Dask's, told without importing Dask."""
    return is_instance(array, "dask.array", "Array")


def as_pixels(
    image: Any, name: str = "image", keep_lazy: bool = False, may_be_complex: bool = False
) -> Any:
    """`image` as an array of numbers, without a copy where possible. Masked arrays stay so."""
    if getattr(image, "mode", None) in ("P", "PA") and hasattr(image, "convert"):
        # The array of a PIL palette image holds indices, not colours.
        if name == "mask":
            image = np.asarray(image.convert("RGB")).any(axis=-1)
        else:
            image = image.convert("RGBA" if image.has_transparency_data else "RGB")
    image = with_own_mask(image)
    stays = np.ma.isMaskedArray(image) or (keep_lazy and is_dask(image))
    pixels = image if stays else np.asarray(image)
    if np.isnan(pixels.shape).any():
        raise ValueError(f"`{name}` has unknown chunk sizes. Call its `compute_chunk_sizes()`.")
    if pixels.dtype.kind == "c" and not may_be_complex:
        raise TypeError(f"`{name}` is complex. Pass its magnitude, or its parts separately.")
    if pixels.dtype.kind not in "biufc":
        raise TypeError(f"`{name}` must be an array of real numbers, not of dtype {pixels.dtype}.")
    if pixels.ndim == 0:
        raise ValueError(f"`{name}` is a scalar. Pass an array with at least one axis.")
    return pixels


def looks_like_colour(shape: tuple[int, ...]) -> bool:
    """Whether an array of this `shape` is probably an RGB or RGBA image."""
    return len(shape) == 3 and shape[-1] in _COLOUR_CHANNELS and min(shape[:2]) > shape[-1]


def float_dtype(dtype: np.dtype) -> np.dtype:
    """The dtype of the result, by scikit-image's rule."""
    if dtype.kind == "c":
        return np.dtype(np.complex64 if dtype.itemsize <= 8 else np.complex128)
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64)


def keeps_values(image: Any, dtype: np.dtype) -> bool:
    """Whether integers are no grey levels: those of a table, or of 32 bits or more."""
    return is_table(image) or dtype.itemsize >= 4


def as_floats(pixels: np.ndarray, preserve_range: bool) -> np.ndarray:
    """A new C-ordered floating-point array."""
    source = np.asarray(pixels)
    values = np.empty(source.shape, float_dtype(source.dtype))
    is_scaled = source.dtype.kind in "iu" and not preserve_range

    def convert(slab: slice) -> None:
        part = source[slab].astype(source.dtype.newbyteorder("="), copy=False)
        with np.errstate(over="ignore", invalid="ignore"):  # what is masked may be anything
            if is_scaled and part.dtype.kind == "u":  # as `img_as_float`, without a copy
                np.multiply(part, 1 / np.iinfo(part.dtype).max, out=values[slab], dtype=float)
            else:
                values[slab] = img_as_float(part) if is_scaled else part

    # With little damage this is most of the work, as fresh memory is slow to touch.
    if source.size > _LARGE:
        slabs = list_slabs(source)
        runs = np.array_split(np.array(slabs), _CONVERSION_PARTS)  # so that no threads share a page
        for_each(lambda run: list(map(convert, run)), runs)
    elif source.size:
        convert(slice(None))
    return values


def list_slabs(array: np.ndarray) -> list[slice]:
    """Slices along the first axis whose parts of `array` fit in a processor's cache."""
    length = len(array)
    step = max(_SLAB * length // array.size, 1)
    return [slice(start, start + step) for start in range(0, length, step)]


def as_flags(mask: np.ndarray) -> np.ndarray:
    """A new boolean array of the entries that are nonzero, or are themselves masked."""
    values = np.asarray(mask)
    # Compare bytes: a boolean array from PIL or from a view may hold 255 for True.
    flags = np.not_equal(values.view(np.uint8) if values.dtype == bool else values, 0, order="C")
    if np.ma.is_masked(mask):  # as a comparison with a masked array is
        flags |= np.ma.getmask(mask)
    return flags


def find_invalid(pixels: np.ndarray, values: np.ndarray) -> np.ndarray | None:
    """Where `pixels`, given also as float `values`, are masked or not finite; None if nowhere."""
    invalid = np.ma.getmaskarray(pixels).copy() if np.ma.is_masked(pixels) else None
    if pixels.dtype.kind in "fc" and not (is_finite := np.isfinite(values)).all():
        return ~is_finite if invalid is None else invalid | ~is_finite
    return invalid


def prepare(pixels: np.ndarray, mask: np.ndarray | None, settings: Settings) -> Damaged:
    """The values to fill and their masks. `mask` must have as many axes as `pixels`."""
    if settings.method.fills_classes:
        values = np.array(np.asarray(pixels), order="C")
    else:
        values = as_floats(pixels, settings.preserve_range)
    invalid = find_invalid(pixels, values)
    wanted = None
    if mask is None:
        missing = np.zeros((1,) * values.ndim, bool) if invalid is None else invalid
    elif invalid is None:
        missing = as_flags(mask)
    else:
        wanted = as_flags(mask)
        missing = invalid | wanted
    std = None
    if settings.returns_std:
        std = np.zeros(values.shape, values.real.dtype)
        std.reshape(-1)[np.flatnonzero(np.broadcast_to(missing, values.shape))] = np.nan
    return Damaged(values, missing, wanted, std)


def gradient_parts(gradient: Any, shape: tuple[int, ...], axes: list[int]) -> list[Any]:
    """`gradient`, given along `axes`, as one array of this `shape` per axis in ascending order."""
    if len(axes) == 1 and getattr(gradient, "shape", None) == shape:
        gradient = [gradient]  # np.gradient returns a bare array for one axis
    parts = list(gradient) if np.iterable(gradient) else []
    if len(parts) != len(axes) or any(np.shape(part) != shape for part in parts):
        raise ValueError(
            f"`gradient` must hold {len(axes)} arrays of shape {shape}, one per spatial axis, "
            "as `np.gradient(image, axis=spatial_axes)` returns."
        )
    return [as_pixels(parts[index], "gradient", keep_lazy=True) for index in np.argsort(axes)]


def gradient_floats(parts: list[Any], dtype: np.dtype, preserve_range: bool) -> list[np.ndarray]:
    """The gradient of an image of this `dtype` in the units of `as_floats`, NaN where unknown."""
    unit = np.iinfo(dtype).max if dtype.kind in "iu" and not preserve_range else 1
    return [np.where(np.ma.getmask(part), np.nan, np.asarray(part, float) / unit) for part in parts]


# --------------------------------------------------------------------------------------------------
# Check a guide, and pack it so that it can be cut and chunked like a mask.
#
# A packed guide has one element for each pixel: the bits of a boolean guide's channels as an
# integer, or else a record of floats.

_MOST_BITS = 32


def check_guide(guide: Any, shape: tuple[int, ...], axes: Axes) -> Any:
    """`guide`, packed, with the axes of an image of this `shape`, of which some may broadcast."""
    if getattr(getattr(guide, "dtype", None), "names", None) == ("guide",):
        return guide
    guide = as_pixels(guide, "guide", keep_lazy=True)
    if sum(size > 1 for size in axes.spatial_part(shape)) > 3:
        raise ValueError("A `guide` takes up to three spatial axes. Name those with `axes`.")
    for kept in axes.spatial, sorted(axes.spatial + axes.items):
        sizes = tuple(shape[axis] for axis in kept)
        if sizes in (guide.shape, guide.shape[:-1]) and guide.size:
            packed = pack(guide[..., np.newaxis] if guide.shape == sizes else guide)
            return packed[tuple(slice(None) if a in kept else None for a in range(len(shape)))]
    raise ValueError(
        f"`guide` has shape {guide.shape}, but needs the image's spatial shape, "
        f"{axes.spatial_part(shape)}, and perhaps a last axis of channels."
    )


def as_barrier_if_two_valued(picture: np.ma.MaskedArray) -> np.ndarray:
    """Files and viewers hold a land mask as numbers. Any other `picture` is returned as it is."""
    is_high = picture == picture.max()
    return is_high.filled(False) if (is_high | (picture == picture.min())).all() else picture


def pack(guide: Any) -> Any:
    """From ``(..., channel)``, which may be lazy."""
    count, is_boolean = guide.shape[-1], guide.dtype == bool
    if is_boolean and count > _MOST_BITS:
        raise ValueError(f"A boolean `guide` may have up to {_MOST_BITS} channels, not {count}.")
    floats = np.result_type(guide.dtype, np.float32) if guide.dtype.itemsize <= 8 else np.float64
    dtype = np.dtype([("guide", np.uint32) if is_boolean else ("guide", floats, (count,))])
    if is_dask(guide):
        meta = np.empty((0,) * (guide.ndim - 1), dtype)
        return guide.rechunk({-1: -1}).map_blocks(
            pack, drop_axis=guide.ndim - 1, meta=meta, dtype=dtype
        )
    packed = np.empty(guide.shape[:-1], dtype)
    if is_boolean:
        packed["guide"] = (np.ma.filled(guide, False) != 0) @ 2 ** np.arange(count, dtype=np.uint32)
    else:
        packed["guide"] = np.ma.filled(guide.astype(floats), np.nan)
    return packed


def is_barrier(packed: Any) -> bool:
    """Whether a guide, which may be None, is boolean."""
    return packed is not None and packed.dtype["guide"].kind == "u"


def unpack(packed: np.ndarray | None) -> np.ndarray | None:
    """From ``(1, *spatial)``: integers, ``(*spatial)``; or floats, ``(*spatial, channel)``."""
    return None if packed is None else np.ascontiguousarray(packed[0]["guide"])
