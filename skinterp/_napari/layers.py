"""From napari's layers to a mask in the pixels of an image, and from a result to new layers."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Shapes
from scipy import ndimage

from .job import Outcome
from .shapes import Shape, draw_shapes

_PLACEMENT = "scale", "translate", "rotate", "shear"


def finest(layer: Image | Labels) -> Any:
    """The layer's data at full resolution."""
    return layer.data[0] if layer.multiscale else layer.data


def read_mask(drawing: Labels | Shapes, image: Image) -> Callable[[], np.ndarray]:
    """Copy a layer, and return what makes a mask of that copy on any thread.

    It has what the layer covers of the `image` as it is shown, along as many last axes as it has.
    """
    if drawing.ndim > image.ndim:
        raise ValueError(
            f"The mask {drawing.name!r} has {drawing.ndim} axes, but the image has {image.ndim}. "
            "Close the stacks, and add the mask again."
        )
    shape = finest(image).shape[image.ndim - drawing.ndim : image.ndim]
    matrix, offset = _map_pixels(image, drawing)
    if isinstance(drawing, Shapes):
        corners = map(np.array, drawing.data)
        shapes = list(map(Shape, corners, drawing.shape_type, drawing.edge_width))
        return functools.partial(draw_shapes, shapes, matrix, offset, shape)
    return functools.partial(_regrid, np.asarray(finest(drawing)) != 0, matrix, offset, shape)


def _map_pixels(image: Image, drawing: Labels | Shapes) -> tuple[np.ndarray, np.ndarray]:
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


def make_layers(image: Image, outcome: Outcome) -> list[Image]:
    """The result, placed and shown like the `image`, and any error map."""
    placement = {name: np.copy(getattr(image, name)) for name in _PLACEMENT}
    placement |= {"affine": image.affine.affine_matrix.copy(), "units": image.units}
    display = {name: getattr(image, name) for name in ("rgb", "colormap", "gamma", "blending")}
    filled = Image(outcome.filled, name=f"{image.name} filled", **display, **placement)
    filled.contrast_limits_range = image.contrast_limits_range
    filled.contrast_limits = image.contrast_limits
    if outcome.errors is None:
        return [filled]
    limits = 0, float(np.nanmax(outcome.errors)) or 1
    style = {"colormap": "magma", "contrast_limits": limits, "blending": "additive", "rgb": False}
    return [filled, Image(outcome.errors, name=f"{image.name} error", **style, **placement)]
