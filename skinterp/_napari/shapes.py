"""Mark the pixels that shapes cover.

Napari's own ``to_masks`` ignores the width of a line, and bends one that leaves the image.
"""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from skimage.draw import polygon

# Lines are drawn in pieces of up to this many pixels, so that a slanted one searches a small box.
_PIECE = 64


class Shape(NamedTuple):
    """One shape, as napari keeps it."""

    corners: np.ndarray  # (corner, axis); for an ellipse, those of the box around it
    kind: str  # line, path, rectangle, polygon or ellipse
    width: float  # of a line or path


def draw_shapes(
    shapes: Iterable[Shape], matrix: np.ndarray, offset: np.ndarray, size: tuple[int, ...]
) -> np.ndarray:
    """A mask of this `size`, whose pixels lie at ``matrix @ index + offset`` among the `shapes`."""
    mask, inverse = np.zeros(size, bool), np.linalg.inv(matrix)
    for corners, kind, width in shapes:
        corners = (corners - offset) @ inverse.T
        if not np.allclose(corners[:, :-2], corners[0, :-2]):
            raise ValueError("Shapes must lie in the image's last two axes. Use a labels layer.")
        index, corners = np.rint(corners[0, :-2]).astype(int), corners[:, -2:]
        if ((index < 0) | (index >= size[:-2])).any():
            continue
        plane = mask[tuple(index)]
        if kind == "ellipse":
            centre, half_axes = corners.mean(axis=0), (corners[[1, 3]] - corners[0]).T / 2
            if np.linalg.det(half_axes):
                _sweep(plane, centre, centre, half_axes)
        elif kind in ("line", "path"):
            _trace(plane, corners, np.eye(2) / 2)  # however thin, it covers what it runs through
            if width > 0:
                _trace(plane, corners, inverse[-2:, -2:] * width / 2)
        else:
            plane[polygon(*corners.T, plane.shape)] = True
    return mask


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
