"""Hypothesis strategies for data and masks with structure, which random ones lack."""

import dataclasses
import functools

import numpy as np
from hypothesis import strategies as st

# By the number of axes.
LONGEST_AXES = {1: 5000, 2: 110, 3: 26, 4: 9}


def _along(shape, axis):
    """The index of every element along one axis."""
    return np.indices(shape)[axis % len(shape)]


def _all_but(count, shape, rng):
    mask = np.ones(shape, bool)
    first = rng.integers(mask.size)
    mask.flat[[first, (first + rng.choice([1, 1, 7, mask.size // 2])) % mask.size][:count]] = False
    return mask


def _box(shape, rng):
    mask = np.zeros(shape, bool)
    mask[tuple(slice(rng.integers(n // 2 + 1), n - rng.integers(n // 2 + 1)) for n in shape)] = True
    return mask


def _specks(shape, rng):
    """A few small boxes, which in a large array are cut out and filled side by side."""
    mask = np.zeros(shape, bool)
    for _ in range(rng.integers(1, 9)):
        side = rng.choice([1, 3, 20])
        mask[tuple(slice(at := rng.integers(n), at + min(side, n // 4 + 1)) for n in shape)] = True
    return mask


# Each takes a shape, a step and a generator.
MASKS = {
    "specks": lambda shape, n, rng: _specks(shape, rng),
    "random": lambda shape, n, rng: rng.random(shape) < rng.choice([0.02, 0.3, 0.6, 0.95]),
    "every n-th": lambda shape, n, rng: np.arange(np.prod(shape)).reshape(shape) % n > 0,
    "lattice": lambda shape, n, rng: (np.indices(shape) % (2 + n % 7) > 0).any(axis=0),
    "rows": lambda shape, n, rng: _along(shape, n) % (2 + n % 5) > 0,
    "margin": lambda shape, n, rng: (i := _along(shape, n)) < rng.uniform(0, 0.9) * i.max(),
    "slices": lambda shape, n, rng: (rng.random(max(shape)) < 0.3)[_along(shape, n)],
    "rate drop": lambda shape, n, rng: ((i := _along(shape, -1)) > shape[-1] // 4) & (i % n > 0),
    "box": lambda shape, n, rng: _box(shape, rng),
    "all but one": lambda shape, n, rng: _all_but(1, shape, rng),
    "all but two": lambda shape, n, rng: _all_but(2, shape, rng),
}


def _tone(shape, rng):
    rates = rng.normal(size=len(shape)) / rng.choice([1, 9, 150])
    return np.sin(np.tensordot(rates, np.indices(shape), 1) + rng.uniform(0, 7))


# Each takes a shape and a generator.
DATA = {
    "tone": _tone,
    "constant": lambda shape, rng: np.full(shape, rng.choice([0, 0.3, -7])),
    "partly flat": lambda shape, rng: np.where(
        _along(shape, -1) < 0.75 * shape[-1], 0.3, rng.random(shape)
    ),
    "steps": lambda shape, rng: np.floor(2 * _tone(shape, rng)),
    "counts": lambda shape, rng: 1.0 * rng.poisson(np.exp(2 * _tone(shape, rng) - 1)),
    "peaks": lambda shape, rng: rng.pareto(1, shape) * (rng.random(shape) < 0.02),
    "ramp": lambda shape, rng: np.tensordot(rng.normal(size=len(shape)), np.indices(shape), 1),
    "noise": lambda shape, rng: rng.normal(size=shape),
    "far from zero": lambda shape, rng: 1e6 + _tone(shape, rng) + rng.normal(0, 0.05, shape),
}


@dataclasses.dataclass(frozen=True)
class Case:
    """Complete data, and a mask that leaves at least one value known."""

    shape: tuple
    data: str
    gaps: str
    step: int
    seed: int

    @functools.cached_property
    def truth(self):
        return DATA[self.data](self.shape, np.random.default_rng(self.seed))

    @functools.cached_property
    def mask(self):
        mask = MASKS[self.gaps](self.shape, self.step, np.random.default_rng(self.seed + 1))
        mask.flat[0] &= not mask.all()
        return mask

    @property
    def damaged(self):
        return np.where(self.mask, np.nan, self.truth)

    @property
    def known(self):
        return self.truth[~self.mask]

    @property
    def rounding(self):
        """An error that the size of the values alone explains."""
        return 1e-9 * np.abs(self.known).max() + 1e-12


@st.composite
def shapes(draw, axes=(1, 1, 2, 2, 3, 4)):
    """Long axes, among which one or more may be short."""
    count = draw(st.sampled_from(axes))
    long = st.integers(LONGEST_AXES[count] // 3, LONGEST_AXES[count])
    lengths = st.one_of(long, long, long, st.integers(1, min(LONGEST_AXES[count] // 3, 50)))
    return tuple(draw(lengths) for _ in range(count))


@st.composite
def large_shapes(draw):
    """Those beyond the sizes from which arrays are sampled and cut up, with axes of length one."""
    shape = list(draw(st.sampled_from([(40_000,), (200, 190), (8, 90, 90), (40, 30, 32)])))
    for _ in range(draw(st.integers(0, 2))):
        shape.insert(draw(st.integers(0, len(shape))), 1)
    return tuple(shape)


def cases(shape=None, gaps=tuple(MASKS)):
    """`shape` is a strategy, by default for one to four axes."""
    return st.builds(
        Case,
        shapes() if shape is None else shape,
        st.sampled_from(list(DATA)),
        st.sampled_from(gaps),
        st.one_of(st.integers(2, 30), st.integers(2, 500)),
        st.integers(0, 2**16),
    )


@st.composite
def families(draw, shape=None):
    """Two to four cases of one shape."""
    common = st.just(draw(shapes(axes=(1, 1, 2, 2, 3)) if shape is None else shape))
    return draw(st.lists(cases(common), min_size=2, max_size=4))


UNITS = st.sampled_from([(0.1, 5), (-3, 0), (1e-20, 0), (255, -1000), (1e290, 0)])
