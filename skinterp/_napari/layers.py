"""The data of napari's layers, and where they lie on each other."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Image, Labels, Layer, Shapes
from scipy import ndimage
from skimage.draw import polygon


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


# --------------------------------------------------------------------------------------------------
# Mark the pixels that shapes cover.
#
# Napari's own ``to_masks`` ignores the width of a line, and bends one that leaves the image.

# Lines are drawn in pieces of up to this many pixels, so that a slanted one searches a small box.
_PIECE = 64


class Shape(NamedTuple):
    """One shape, as napari keeps it."""

    corners: tuple[tuple[float, ...], ...]  # for an ellipse, those of the box around it
    kind: str  # line, path, rectangle, polygon or ellipse
    width: float  # of a line or path


def copy_shapes(layer: Shapes) -> list[Shape]:
    """Later edits leave them as they are."""
    corners = [tuple(map(tuple, own)) for own in layer.data]
    return list(map(Shape, corners, layer.shape_type, layer.edge_width))


def draw_shapes(shapes: Iterable[Shape], overlay: Overlay, plane: tuple[int, ...]) -> np.ndarray:
    """A mask. A line along one axis is in two planes, and gets its width in this `plane`."""
    mask, inverse = np.zeros(overlay.shape, bool), np.linalg.inv(overlay.matrix)
    for shape in shapes:
        corners = (shape.corners - overlay.offset) @ inverse.T
        every = range(-mask.ndim, 0)
        spanned = [axis for axis in every if not np.allclose(corners[:, axis], corners[0, axis])]
        if len(spanned) > 2:
            raise ValueError("Shapes must lie in the slices of the image. Use a labels layer.")
        axes = sorted(sorted(every, key=lambda axis: (axis in spanned, axis in plane))[-2:])
        slices = np.moveaxis(mask, axes, (-2, -1))
        index = np.rint(np.delete(corners[0], axes)).astype(int)
        if ((index >= 0) & (index < slices.shape[:-2])).all():
            pen = inverse[np.ix_(axes, axes)] * shape.width / 2
            _draw(slices[tuple(index)], corners[:, axes], shape.kind, pen)
    return mask


def _draw(plane: np.ndarray, corners: np.ndarray, kind: str, pen: np.ndarray) -> None:
    if kind == "ellipse":
        centre, half_axes = corners.mean(axis=0), (corners[[1, 3]] - corners[0]).T / 2
        if np.linalg.det(half_axes):
            _sweep(plane, centre, centre, half_axes)
    elif kind in ("line", "path"):
        _trace(plane, corners, np.eye(2) / 2)  # however thin, it covers what it runs through
        if pen.any():
            _trace(plane, corners, pen)
    else:
        plane[polygon(*corners.T, plane.shape)] = True


def _trace(plane: np.ndarray, corners: np.ndarray, pen: np.ndarray) -> None:
    """`_sweep` along a path."""
    for first, last in itertools.pairwise(corners):
        count = int(np.abs(last - first).max() // _PIECE) + 2
        for start, stop in itertools.pairwise(np.linspace(first, last, count)):
            _sweep(plane, start, stop, pen)


def _sweep(plane: np.ndarray, start: np.ndarray, stop: np.ndarray, pen: np.ndarray) -> None:
    """Mark what an ellipse covers between two places. Its half-axes are the columns of `pen`."""
    reach = np.linalg.norm(pen, axis=1)
    lows = np.floor(np.minimum(start, stop) - reach).clip(0, plane.shape).astype(int)
    highs = np.ceil(np.maximum(start, stop) + reach + 1).clip(0, plane.shape).astype(int)
    box = tuple(map(slice, lows, highs))
    to_circle = np.linalg.inv(pen)
    places = (np.moveaxis(np.mgrid[box], 0, -1) - start) @ to_circle.T
    way = to_circle @ (stop - start)
    shares = (places @ way / (way @ way or 1)).clip(0, 1)
    plane[box] |= np.linalg.norm(places - shares[..., np.newaxis] * way, axis=-1) <= 1 + 1e-9
