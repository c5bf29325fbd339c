"""Cover the samples with grids, each twice as fine as its parent, wherever that one is crowded.

So time and memory follow the number of samples, however they are spread. The patches depend on the
samples alone, and only those that hold a target are computed.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special
from scipy.spatial import KDTree

from .._grid import cells
from .._grid.sampling import spread_sample
from .._jit import for_each
from .nodes import Snapped, fit_grid, read_between, read_halves


class _Sizes(NamedTuple):
    """For one number of axes. Lengths are in nodes."""

    density: float  # samples per node, where they are as dense as usual
    root: int  # the longest side of a first grid that is mostly empty
    patch: int  # that of the others
    halo: int  # around each; neighbours are blended within half of it
    block: int  # in which crowding is judged


_SIZES = {2: _Sizes(0.27, 64, 512, 16, 8), 3: _Sizes(0.1, 20, 64, 8, 4)}
# The usual density is that around this many of the samples, as far as this many neighbours.
_SAMPLE_SIZE, _NEIGHBOURS = 2000, 8
# An area is crowded if it has this many samples for each node that has one, and this many more.
_CROWDING, _CHANCE = 1.35, 4
# A patch may have this many nodes for each sample that it sets apart, for each other, and anyway.
_NODES_PER_GAIN, _NODES_PER_SAMPLE, _FREE_NODES = 160, 8, 20_000
# No grid is finer than the usual one by more than this many octaves.
_DEEPEST = 10
# The first grid is made coarser until this share of it holds a sample.
_OCCUPIED = 0.4


def fit_surface(points: np.ndarray, values: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """At `targets`, the surface through `values` of about one at two or more distinct `points`."""
    sizes = _SIZES[points.shape[1]]
    low, extent = points.min(axis=0), np.ptp(points, axis=0)
    usual = min(_usual_step(points, sizes.density), extent.max() / (0.37 * sizes.root))
    usual = max(usual, extent.max() * np.finfo(float).eps)
    octaves = max(math.ceil(math.log2(extent.max() / usual / (1.25 * sizes.patch))), 0)
    # Wide spaces are best bridged on a coarse grid, where noise has no slope to carry into them.
    while extent.max() / usual / 2**octaves > sizes.root:
        if _occupancy((points - low) / (usual * 2.0**octaves)) > _OCCUPIED:
            break
        octaves += 1
    step = usual * 2.0**octaves
    # A node lies off every sample by an irrational share, or those of a lattice could fall on ties.
    margin = sizes.halo + 2**0.5 / 10
    shape = np.ceil(extent / step + 2 * margin).astype(int) + 1
    places = (points - low) / step + margin
    with np.errstate(over="ignore"):
        wanted = ((targets - low) / step + margin).clip(0, shape - 1)
    # Borders are mirrors, which would bend a slope.
    centre = places.mean(axis=0)
    slopes = np.linalg.lstsq(places - centre, values - values.mean(), rcond=0.05)[0]
    values = values - np.sum((places - centre) * slopes, axis=1)
    rest = _fit_patch(places, values, wanted, tuple(shape.tolist()), None, octaves + _DEEPEST)
    return rest + np.sum((wanted - centre) * slopes, axis=1)


def _occupancy(places: np.ndarray) -> float:
    """The share of the cells of their box that hold one of these `places`."""
    corners = (places + 2**0.5 / 10).astype(np.intp)
    is_held = np.zeros(corners.max(axis=0) + 1, bool)
    is_held[tuple(corners.T)] = True
    return float(is_held.mean())


def _usual_step(points: np.ndarray, density: float) -> float:
    """The step of the grid that has this `density` of samples at a typical one."""
    ndim, count = points.shape[1], min(_NEIGHBOURS, len(points) - 1)
    tree = KDTree(points, leafsize=256, balanced_tree=False, compact_nodes=False)
    radius = np.median(tree.query(points[spread_sample(len(points), _SAMPLE_SIZE)], [count + 1])[0])
    ball = math.pi ** (ndim / 2) / special.gamma(ndim / 2 + 1)
    return float(radius * (density * ball / count) ** (1 / ndim))


def _fit_patch(
    places: np.ndarray,
    values: np.ndarray,
    targets: np.ndarray,
    shape: tuple[int, ...],
    coarser: np.ndarray | None,
    octaves: int,
) -> np.ndarray:
    """The surface at `targets`, from this grid or from those up to so many `octaves` finer."""
    sizes, snapped = _SIZES[len(shape)], Snapped(places, shape)
    counts, nodes = (
        cells.reduce_around(cells.reduce_in_cells(x, side=sizes.block))
        for x in (snapped.counts, np.minimum(snapped.counts, 1))
    )
    is_crowded = (counts > _CROWDING * nodes + _CHANCE) & (octaves > 0)
    children = [c for c in _list_children(is_crowded, shape, sizes) if _pays(c, places, snapped)]
    is_redone = np.zeros(shape, bool)
    for child in children:
        is_redone[tuple(map(slice, child.first, child.last + 1))] = True
    is_redone &= cells.to_pixels(
        cells.reduce_around(is_crowded, 1, np.logical_and), shape, sizes.block
    )
    grid = fit_grid(places, values, snapped, coarser, ~is_redone)
    if not children:
        return read_between(grid, targets)
    del snapped
    # Between the centres of the blocks, the finer patches fade out.
    shares = np.ones(len(targets))
    fading = np.flatnonzero(~is_redone[tuple(targets.T.astype(np.intp))])
    centres = (targets[fading].T - (sizes.block - 1) / 2) / sizes.block
    shares[fading] = _ease(
        ndimage.map_coordinates(1.0 * is_crowded, centres, order=1, mode="nearest")
    )

    def descend(child: _Child) -> tuple | None:
        chosen, weights = child.weigh(targets, shares)
        if not len(chosen):
            return None
        own = child.holds(places)
        start = read_halves(grid, child.first, child.last)
        samples = 2 * (places[own] - child.first), values[own]
        wanted = 2 * (targets[chosen] - child.first)
        return chosen, weights, _fit_patch(*samples, wanted, child.shape, start, octaves - 1)

    result, rest = np.zeros(len(targets)), np.ones(len(targets))
    for chosen, weights, finer in filter(None, for_each(descend, children)):
        result[chosen] += weights * finer
        rest[chosen] -= weights
    left = np.flatnonzero(rest > 1e-12)
    result[left] += rest[left] * read_between(grid, targets[left])
    return result


def _ease(shares: np.ndarray) -> np.ndarray:
    """A ramp from zero to one, without its corners."""
    shares = shares.clip(0, 1)
    return shares * shares * (3 - 2 * shares)


class _Child(NamedTuple):
    """A patch, in the nodes of its parent."""

    first: np.ndarray
    last: np.ndarray
    low: np.ndarray  # the seams with its neighbours, or infinite
    high: np.ndarray
    blur: float  # the width of a seam

    @property
    def shape(self) -> tuple[int, ...]:
        """In its own nodes."""
        return tuple((2 * (self.last - self.first) + 1).tolist())

    def holds(self, places: np.ndarray) -> np.ndarray:
        """The indices of the `places` inside."""
        is_inside = np.ones(len(places), bool)
        for column, first, last in zip(places.T, self.first, self.last, strict=True):
            is_inside &= (column >= first) & (column <= last)
        return np.flatnonzero(is_inside)

    def weigh(self, targets: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The `targets` for which it counts, and its part of their `shares`."""
        chosen = self.holds(targets)
        weights = shares[chosen]
        for column, low, high in zip(targets[chosen].T, self.low, self.high, strict=True):
            for inward in column - low, high - column:
                near = np.flatnonzero(inward < self.blur / 2)
                weights[near] *= _ease(inward[near] / self.blur + 0.5)
        return chosen[weights > 0], weights[weights > 0]


def _list_children(
    is_crowded: np.ndarray, shape: tuple[int, ...], sizes: _Sizes
) -> Iterator[_Child]:
    """Patches that cover each group of crowded blocks."""
    block, halo = sizes.block, sizes.halo // 2
    covered, merged = is_crowded.copy(), []
    # Boxes that come near each other become one, so that no target is counted twice.
    while covered.any():
        near = cells.reduce_around(covered, merge=np.logical_or)
        merged = ndimage.find_objects(ndimage.label(near, np.ones((3,) * len(shape)))[0] * covered)
        if all(covered[box].all() for box in merged):
            break
        for box in merged:
            covered[box] = True
    for box in merged:
        pieces = []
        for axis, size in zip(box, shape, strict=True):
            start, stop = (
                max(block * axis.start - block // 2 - 1, 0),
                min(block * axis.stop + block // 2, size - 1),
            )
            edges = np.linspace(
                start, stop, math.ceil(2 * (stop - start) / sizes.patch) + 1
            ).astype(int)
            seams = [-np.inf, *edges[1:-1], np.inf]
            ends = np.maximum(edges[:-1] - halo, 0), np.minimum(edges[1:] + halo, size - 1)
            pieces.append(list(zip(*ends, seams[:-1], seams[1:], strict=True)))
        for piece in itertools.product(*pieces):
            first, last, low, high = map(np.array, zip(*piece, strict=True))
            yield _Child(first, last, low, high, halo)


def _pays(child: _Child, places: np.ndarray, snapped: Snapped) -> bool:
    """Whether a patch sets enough samples apart. Repeated ones would be split without end."""
    counts = snapped.counts[tuple(map(slice, child.first, child.last + 1))]
    excess = math.prod(child.shape) - _FREE_NODES - _NODES_PER_SAMPLE * counts.sum()
    if excess <= 0:
        return len(child.holds(places)) > 0
    finer = Snapped(2 * (places[child.holds(places)] - child.first), child.shape)
    return bool(excess < _NODES_PER_GAIN * (len(finer.nodes) - np.count_nonzero(counts)))
