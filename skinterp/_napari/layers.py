"""The data of napari's layers, and where they lie on each other."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Image, Labels, Layer
from scipy import ndimage


def finest(layer: Image | Labels) -> Any:
    """The layer's data at full resolution."""
    return layer.data[0] if layer.multiscale else layer.data


def is_rgb(layer: Layer) -> bool:
    """Whether the last axis of the layer's data holds colours."""
    return isinstance(layer, Image) and layer.rgb


def shape_of(layer: Image | Labels) -> tuple[int, ...]:
    """Without the colours."""
    return tuple(finest(layer).shape[: layer.ndim])


def find_plane(order: Sequence[int], layer: Layer) -> tuple[int, ...]:
    """The two axes of the `layer` that a viewer shows in this `order`, counted from the end."""
    from_end = [axis - len(order) for axis in order]
    return tuple(sorted([axis for axis in from_end if axis >= -layer.ndim][-2:]))


class Overlay(NamedTuple):
    """An image's pixels lie at ``matrix @ index + offset`` in the data of another layer."""

    matrix: np.ndarray
    offset: np.ndarray
    shape: tuple[int, ...]  # of the image, along as many last axes as the other layer has

    def regrid(self, values: np.ndarray, outside: float = 0) -> np.ndarray:
        """The other layer's `values` at the image's pixels."""
        is_aligned = np.allclose(self.matrix, np.eye(values.ndim)) and np.allclose(self.offset, 0)
        if is_aligned and values.shape == self.shape:
            return values
        return ndimage.affine_transform(values, *self, order=0, mode="grid-constant", cval=outside)


def lay_over(layer: Layer, image: Image | Labels, role: str) -> Overlay:
    """As they are shown. But a picture that nobody has placed is matched pixel by pixel."""
    ndim = layer.ndim
    if ndim > image.ndim:
        raise ValueError(
            f"The {role} {layer.name!r} has {ndim} axes, but the image has {image.ndim}. "
            f"Choose a {role} with no more axes than the image."
        )
    shape, corner = shape_of(image)[-ndim:], np.ones(ndim)
    if isinstance(layer, Image) and np.allclose(layer.data_to_world(corner), corner):
        if shape_of(layer) == shape:
            return Overlay(np.eye(ndim), np.zeros(ndim), shape)
        # A finer guide often sets the unit, and the image is scaled to match it.
        extents = layer.extent.world, image.extent.world[:, -ndim:]
        if (np.abs(extents[0] - extents[1]) >= image.extent.step[-ndim:]).any():
            raise ValueError(
                f"The {role} {layer.name!r} has shape {shape_of(layer)}, but the image "
                f"{image.name!r} has {shape}. Open a {role} of the image's size."
            )
    probes = np.vstack([np.zeros(image.ndim), np.eye(image.ndim)[-ndim:]])
    seen = [image.data_to_world(probe)[-ndim:] for probe in probes]
    origin, *steps = (np.array(layer.world_to_data(place)) for place in seen)
    return Overlay(np.transpose(steps - origin), origin, shape)
