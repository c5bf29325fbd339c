"""Check what users pass as images and masks, and bring it into one layout."""

from typing import Any

import numpy as np
from skimage.util import img_as_float

from ..._containers import is_instance, is_table, with_own_mask
from ..._jit import for_each
from ..._methods.damaged import Damaged
from .settings import Settings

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
