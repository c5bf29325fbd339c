"""From napari's layers to a guide in the pixels of an image."""

from collections.abc import Callable

import numpy as np
from napari.layers import Image, Labels, Layer, Shapes

from .._inpaint.inputs.guides import as_barrier_if_two_valued
from .layers import Overlay, finest, lay_over
from .masks import read_mask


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
