"""From napari's layers to a mask in the pixels of an image, and from a result to new layers."""

from typing import Any

import numpy as np
from napari.layers import Image, Labels, Shapes
from scipy import ndimage

from .job import Outcome

_PLACEMENT = "scale", "translate", "rotate", "shear"
_STROKES = "line", "path"


def finest(layer: Image | Labels) -> Any:
    """The layer's data at full resolution."""
    return layer.data[0] if layer.multiscale else layer.data


def read_mask(drawing: Labels | Shapes, image: Image) -> np.ndarray:
    """What a layer covers of the `image` as it is shown, along as many last axes as it has."""
    if drawing.ndim > image.ndim:
        raise ValueError(
            f"The mask {drawing.name!r} has {drawing.ndim} axes, but the image has {image.ndim}. "
            "Close the stacks, and add the mask again."
        )
    shape = finest(image).shape[image.ndim - drawing.ndim : image.ndim]
    matrix, offset = _map_pixels(image, drawing)
    if isinstance(drawing, Shapes):
        return _draw(drawing, np.linalg.inv(matrix), offset, shape)
    flags = np.asarray(finest(drawing)) != 0
    if flags.shape == shape and np.allclose(
        np.c_[matrix, offset], np.eye(len(shape), len(shape) + 1)
    ):
        return flags
    return ndimage.affine_transform(flags, matrix, offset, shape, order=0, mode="grid-constant")


def _map_pixels(image: Image, drawing: Labels | Shapes) -> tuple[np.ndarray, np.ndarray]:
    """The matrix and offset from the image's last axes to the data of the `drawing`."""
    probes = np.vstack([np.zeros(image.ndim), np.eye(image.ndim)[-drawing.ndim :]])
    seen = [image.data_to_world(probe)[-drawing.ndim :] for probe in probes]
    origin, *steps = (np.array(drawing.world_to_data(place)) for place in seen)
    return np.transpose(steps - origin), origin


def _draw(shapes: Shapes, inverse: np.ndarray, offset: np.ndarray, shape: tuple) -> np.ndarray:
    """Areas count whole, and lines with their width."""
    mask = np.zeros(shape, bool)
    zoom = abs(np.linalg.det(inverse[-2:, -2:])) ** 0.5
    for corners, kind, width in zip(shapes.data, shapes.shape_type, shapes.edge_width, strict=True):
        corners = (corners - offset) @ inverse.T
        index = np.rint(corners[0, :-2]).astype(int)
        if not np.allclose(corners[:, :-2], corners[0, :-2]):
            raise ValueError("Shapes must lie in the image's last two axes. Use a labels layer.")
        if ((index >= 0) & (index < shape[:-2])).all():
            flags = Shapes([corners[:, -2:]], shape_type=kind).to_masks(shape[-2:])[0]
            if kind in _STROKES and flags.any():
                flags = ndimage.distance_transform_edt(~flags) <= zoom * width / 2
            mask[tuple(index)] |= flags
    return mask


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
