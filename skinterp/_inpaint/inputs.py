"""Check what users pass as images and masks, and bring it into one layout."""

import operator
import sys
from typing import Any

import numpy as np
from skimage.util import img_as_float

_COLOUR_CHANNELS = (3, 4)


def is_dask(array: Any) -> bool:
    return isinstance(array, getattr(sys.modules.get("dask.array"), "Array", ()))


def as_pixels(image: Any, name: str = "image", keep_lazy: bool = False) -> Any:
    """`image` as an array of real numbers, without a copy where possible. Masked arrays stay so."""
    if getattr(image, "mode", None) in ("P", "PA") and hasattr(image, "convert"):
        # The array of a PIL palette image holds indices, not colours.
        if name == "mask":
            image = np.asarray(image.convert("RGB")).any(axis=-1)
        else:
            image = image.convert("RGBA" if image.has_transparency_data else "RGB")
    stays = np.ma.isMaskedArray(image) or (keep_lazy and is_dask(image))
    pixels = image if stays else np.asarray(image)
    if np.isnan(pixels.shape).any():
        raise ValueError(f"`{name}` has unknown chunk sizes. Call its `compute_chunk_sizes()`.")
    if pixels.dtype.kind == "c":
        raise TypeError(f"`{name}` is complex. Pass its real and imaginary parts separately.")
    if pixels.dtype.kind not in "biuf":
        raise TypeError(f"`{name}` must be an array of real numbers, not of dtype {pixels.dtype}.")
    if pixels.ndim == 0:
        raise ValueError(f"`{name}` is a scalar. Pass an array with at least one axis.")
    return pixels


def check_channel_axis(channel_axis: int | None, ndim: int) -> int | None:
    """`channel_axis` counted from the front."""
    if channel_axis is None:
        return None
    if isinstance(channel_axis, bool) or not hasattr(channel_axis, "__index__"):
        raise TypeError(f"`channel_axis` must be an integer or None, not {channel_axis!r}.")
    if ndim < 2 or not -ndim <= channel_axis < ndim:
        raise ValueError(
            f"`channel_axis={channel_axis}` does not fit an image with {ndim} axes, of which at "
            "least one must be spatial. Pass None for a grey image."
        )
    return operator.index(channel_axis) % ndim


def spatial_shape(shape: tuple[int, ...], channel_axis: int | None) -> tuple[int, ...]:
    return tuple(size for axis, size in enumerate(shape) if axis != channel_axis)


def looks_like_colour(shape: tuple[int, ...]) -> bool:
    return len(shape) == 3 and shape[-1] in _COLOUR_CHANNELS and min(shape[:2]) > shape[-1]


def check_mask_shape(
    mask_shape: tuple[int, ...], shape: tuple[int, ...], channel_axis: int | None
) -> None:
    expected = spatial_shape(shape, channel_axis)
    if mask_shape in (shape, expected):
        return
    problem = f"`mask` has shape {mask_shape} but `image` has shape {shape}."
    for axis in reversed(range(len(shape))):
        if mask_shape == spatial_shape(shape, axis):
            advice = -1 if axis == len(shape) - 1 else axis
            raise ValueError(
                f"{problem} For a colour or multichannel image, pass `channel_axis={advice}`."
            )
    raise ValueError(f"{problem} Pass a mask of shape {expected}.")


def channels_first(array: np.ndarray, channel_axis: int | None) -> np.ndarray:
    """A view of `array` as ``(channels, *spatial)``."""
    return array[np.newaxis] if channel_axis is None else np.moveaxis(array, channel_axis, 0)


def restore_layout(planes: np.ndarray, channel_axis: int | None) -> np.ndarray:
    """Undo `channels_first`, in C order."""
    if channel_axis is None:
        return planes[0]
    return np.ascontiguousarray(np.moveaxis(planes, 0, channel_axis))


def mask_planes(mask: Any, shape: tuple[int, ...], channel_axis: int | None) -> np.ndarray:
    """`mask` as booleans of shape ``(1 or channels, *spatial)``."""
    values = np.asarray(as_pixels(mask, "mask"))
    check_mask_shape(values.shape, shape, channel_axis)
    planes = channels_first(values, channel_axis if values.shape == shape else None)
    # Compare bytes: a boolean array from PIL or from a view may hold 255 for True.
    return np.not_equal(planes.view(np.uint8) if planes.dtype == bool else planes, 0, order="C")


def float_dtype(dtype: np.dtype) -> np.dtype:
    """The dtype of the result, by scikit-image's rule."""
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64)


def float_planes(pixels: np.ndarray, channel_axis: int | None, preserve_range: bool) -> np.ndarray:
    """A new C-ordered floating-point array of shape ``(channels, *spatial)``."""
    planes = channels_first(np.asarray(pixels), channel_axis)
    if pixels.dtype.kind in "iu" and not preserve_range:
        return img_as_float(np.ascontiguousarray(planes, dtype=planes.dtype.newbyteorder("=")))
    with np.errstate(over="ignore", invalid="ignore"):  # whatever lies under the mask is harmless
        return np.array(planes, dtype=float_dtype(pixels.dtype), order="C")


def invalid_planes(image: Any, planes: np.ndarray, channel_axis: int | None) -> np.ndarray:
    """Where `image`, given also as `planes`, is not finite or is masked by ``np.ma``."""
    invalid = ~np.isfinite(planes)
    if np.ma.is_masked(image):
        invalid |= channels_first(np.ma.getmaskarray(image), channel_axis)
    return invalid


def prepare(
    image: np.ndarray, mask: Any, channel_axis: int | None, preserve_range: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """New float planes, the pixels in them that are no data, and those that are to be filled."""
    planes = float_planes(image, channel_axis, preserve_range)
    missing = invalid_planes(image, planes, channel_axis)
    if mask is None:
        return planes, missing, missing
    wanted = mask_planes(mask, image.shape, channel_axis)
    missing |= wanted
    return planes, missing, wanted if len(wanted) == len(planes) else wanted.repeat(len(planes), 0)


def gradient_parts(gradient: Any, shape: tuple[int, ...], channel_axis: int | None) -> list[Any]:
    """`gradient` as one array of this `shape` per spatial axis."""
    axes = len(spatial_shape(shape, channel_axis))
    if axes == 1 and getattr(gradient, "shape", None) == shape:
        gradient = [gradient]  # np.gradient returns a bare array for one axis
    parts = list(gradient) if np.iterable(gradient) else []
    if len(parts) != axes or any(np.shape(part) != shape for part in parts):
        raise ValueError(
            f"`gradient` must hold {axes} arrays of shape {shape}, one per spatial axis, "
            "as `np.gradient(image, axis=spatial_axes)` returns."
        )
    return [as_pixels(part, "gradient", keep_lazy=True) for part in parts]


def gradient_planes(
    parts: list[Any], pixels: np.ndarray, channel_axis: int | None, preserve_range: bool
) -> np.ndarray:
    """The gradient as ``(spatial axes, channels, *spatial)``, in the units of `float_planes`."""
    planes = np.empty((len(parts), *channels_first(pixels, channel_axis).shape))
    for plane, part in zip(planes, parts, strict=True):
        plane[...] = float_planes(part, channel_axis, True)
        plane[invalid_planes(part, plane, channel_axis)] = np.nan
    if pixels.dtype.kind in "iu" and not preserve_range:
        planes /= np.iinfo(pixels.dtype).max
    return planes
