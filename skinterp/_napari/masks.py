"""From napari's layers to a mask in the pixels of an image."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer, Shapes
from scipy import ndimage

from .._strokes import find_strokes
from .shapes import Shape, draw_shapes

# A picture may be a mask if this share of its pixels is within a tenth of its range from either
# end, which allows for soft edges. Set by hand.
_TWO_TONED = 0.97
_MOST_PROBES = 2**16


def finest(layer: Image | Labels) -> Any:
    """The layer's data at full resolution."""
    return layer.data[0] if layer.multiscale else layer.data


def is_rgb(layer: Layer) -> bool:
    """Whether the last axis of the layer's data holds colours."""
    return isinstance(layer, Image) and layer.rgb


def shape_of(layer: Image | Labels) -> tuple[int, ...]:
    """Without the colours."""
    return tuple(finest(layer).shape[: layer.ndim])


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


def read_mask(drawing: Layer, image: Image | Labels) -> Callable[[], np.ndarray]:
    """Copy a layer, and return what makes a mask of that copy on any thread.

    It has what the layer covers of the `image` as it is shown, along as many last axes as it has.
    """
    if drawing.ndim > image.ndim:
        raise ValueError(
            f"The mask {drawing.name!r} has {drawing.ndim} axes, but the image has {image.ndim}. "
            "Select the image, and add a new labels layer."
        )
    shape = shape_of(image)[-drawing.ndim :]
    matrix, offset = _map_pixels(image, drawing)
    if isinstance(drawing, Shapes):
        corners = map(np.array, drawing.data)
        shapes = list(map(Shape, corners, drawing.shape_type, drawing.edge_width))
        return functools.partial(draw_shapes, shapes, matrix, offset, shape)
    if isinstance(drawing, Labels):
        return functools.partial(_regrid, np.asarray(finest(drawing)) != 0, matrix, offset, shape)
    pixels, has_colours = np.array(finest(drawing)), drawing.rgb
    is_lossy = str(drawing.source.path).lower().endswith((".jpg", ".jpeg"))
    corner = np.ones(drawing.ndim)
    if np.allclose(drawing.data_to_world(corner), corner):  # nobody has placed it
        if shape_of(drawing) != shape:
            raise ValueError(
                f"The mask {drawing.name!r} has shape {shape_of(drawing)}, but the image "
                f"{image.name!r} has {shape}. Open a mask of the image's size."
            )
        matrix, offset = np.eye(len(shape)), np.zeros(len(shape))
    return lambda: _regrid(_find_marks(pixels, has_colours, is_lossy), matrix, offset, shape)


def _find_marks(pixels: np.ndarray, has_colours: bool, is_lossy: bool) -> np.ndarray:
    """What is painted in a picture, as the command line reads it. In other data, what is not 0."""
    colours = pixels[..., :3] if has_colours else pixels[..., np.newaxis]
    if colours.ndim > 3 or pixels.dtype not in (np.uint8, np.uint16):
        return (colours != 0).any(axis=-1)
    alpha = pixels[..., 3] if has_colours and pixels.shape[-1] == 4 else None
    return find_strokes(colours, alpha, np.iinfo(pixels.dtype).max, is_lossy)


def _map_pixels(image: Layer, drawing: Layer) -> tuple[np.ndarray, np.ndarray]:
    """The matrix and offset from the image's last axes to the data of the `drawing`."""
    probes = np.vstack([np.zeros(image.ndim), np.eye(image.ndim)[-drawing.ndim :]])
    seen = [image.data_to_world(probe)[-drawing.ndim :] for probe in probes]
    origin, *steps = (np.array(drawing.world_to_data(place)) for place in seen)
    return np.transpose(steps - origin), origin


def _regrid(flags: np.ndarray, matrix: np.ndarray, offset: np.ndarray, shape: tuple) -> np.ndarray:
    """`flags` at the pixels of an image of this `shape`."""
    if flags.shape == shape and np.allclose(matrix, np.eye(len(shape))) and np.allclose(offset, 0):
        return flags
    return ndimage.affine_transform(flags, matrix, offset, shape, order=0, mode="grid-constant")
