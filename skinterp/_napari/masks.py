"""From napari's layers to a mask in the pixels of an image."""

import functools
from collections.abc import Callable

import numpy as np
from napari.layers import Image, Labels, Layer, Shapes

from .._inpaint.inputs import as_barrier_if_two_valued
from .._strokes import find_strokes
from .layers import Overlay, copy_shapes, draw_shapes, finest, lay_over, shape_of

# A picture may be a mask if this share of its pixels is within a tenth of its range from either
# end, which allows for soft edges. Set by hand.
_TWO_TONED = 0.97
_MOST_PROBES = 2**16


def looks_like_mask(layer: Image, image: Image | Labels) -> bool:
    """Whether `layer` has the size of the `image`, and is bright marks on a dark ground."""
    pixels = finest(layer)
    if shape_of(layer) != shape_of(image)[-layer.ndim :] or not isinstance(pixels, np.ndarray):
        return False
    step = int(np.ceil((np.prod(shape_of(layer)) / _MOST_PROBES) ** (1 / layer.ndim)))
    probes = pixels[(slice(None, None, step),) * layer.ndim].astype(float)
    if layer.rgb:
        has_holes = probes.shape[-1] == 4 and not probes[..., 3].all()
        probes = probes[..., 3] if has_holes else probes[..., :3].max(axis=-1)
    is_dark, is_bright = np.abs(probes) <= 0.1 * probes.max(), probes > 0.9 * probes.max()
    # A sky with a few stars is two-toned as well, but its ground is not exactly zero.
    return np.mean(is_dark | is_bright) >= _TWO_TONED and np.mean(probes == 0) > 0.5


def read_mask(
    drawing: Layer, image: Image | Labels, plane: tuple[int, ...], role: str = "mask"
) -> Callable[[], np.ndarray]:
    """Copy a layer, and return what makes a mask of that copy on any thread.

    It has what the layer covers of the `image` as it is shown, along as many last axes as it has.
    """
    overlay = lay_over(drawing, image, role)
    if isinstance(drawing, Shapes):
        return functools.partial(draw_shapes, copy_shapes(drawing), overlay, plane)
    if isinstance(drawing, Labels):
        return functools.partial(overlay.regrid, np.asarray(finest(drawing)) != 0)
    pixels, has_colours = np.array(finest(drawing)), drawing.rgb
    is_lossy = str(drawing.source.path).lower().endswith((".jpg", ".jpeg"))
    return lambda: overlay.regrid(_find_marks(pixels, has_colours, is_lossy))


def _find_marks(pixels: np.ndarray, has_colours: bool, is_lossy: bool) -> np.ndarray:
    """What is painted in a picture, as the command line reads it. In other data, what is not 0."""
    colours = pixels[..., :3] if has_colours else pixels[..., np.newaxis]
    if colours.ndim > 3 or pixels.dtype not in (np.uint8, np.uint16):
        return (colours != 0).any(axis=-1)
    alpha = pixels[..., 3] if has_colours and pixels.shape[-1] == 4 else None
    return find_strokes(colours, alpha, np.iinfo(pixels.dtype).max, is_lossy)


# --------------------------------------------------------------------------------------------------
# From napari's layers to a guide in the pixels of an image.


def read_guide(
    layer: Layer, image: Image | Labels, plane: tuple[int, ...]
) -> Callable[[], np.ndarray]:
    """Like `read_mask`, with a last axis of channels. What is drawn has barriers for outlines."""
    if isinstance(layer, Shapes):
        draw = read_mask(layer, image, plane, "guide")
        return lambda: draw()[..., np.newaxis]
    overlay, data = lay_over(layer, image, "guide"), finest(layer)
    if isinstance(layer, Labels):
        labels = np.array(data)
        return lambda: _as_bits(overlay.regrid(labels))
    has_colours = layer.rgb
    return lambda: _regrid_picture(np.asarray(data), has_colours, overlay)


def _as_bits(labels: np.ndarray) -> np.ndarray:
    """Booleans, which differ in some channel wherever the `labels` do."""
    classes = np.unique(labels)
    ranks, count = classes.searchsorted(labels), max((len(classes) - 1).bit_length(), 1)
    return np.stack([ranks & 2**bit > 0 for bit in range(count)], axis=-1)


def _regrid_picture(pixels: np.ndarray, has_colours: bool, overlay: Overlay) -> np.ndarray:
    planes = np.moveaxis(pixels[..., :3], -1, 0) if has_colours else pixels[np.newaxis]
    floats = planes.astype(np.result_type(pixels.dtype, np.float32))
    guide = np.stack([overlay.regrid(plane, outside=np.nan) for plane in floats], axis=-1)
    return np.ma.filled(as_barrier_if_two_valued(np.ma.masked_invalid(guide)), np.nan)
