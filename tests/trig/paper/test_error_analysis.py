import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.dense import band, dense_interpolant, jittered, waves

from skinterp import averaged_error, error_kernel, lebesgue_constant


@pytest.mark.parametrize("pattern", ["u1", "u2", "gn1", "gn2", "rn1", "rn2"])
def test_averaged_error_is_the_numerical_average_over_shifts(pattern):
    harmonics, offset = np.arange(-15, 16), 0.3 if pattern[0] == "r" else None
    spectrum = np.random.default_rng(0).normal(size=62).view(complex)
    t = jittered(5) if pattern[0] == "g" else np.arange(5) * 2 * np.pi / 5
    channels = [] if offset is None else [(t + offset, 0)]
    channels += [] if pattern == "rn2" else [(t, 0)]
    channels += [(t, 1)] if pattern[-1] == "2" else []

    def sample(numbers):
        return np.vstack([waves(times, numbers, order=order) for times, order in channels])

    kept, grid = band(5 * len(channels)), np.arange(64) * np.pi / 32
    shifted = (spectrum * waves(-grid, harmonics)).T
    rebuilt = waves(grid, kept) @ np.linalg.solve(sample(kept), sample(harmonics) @ shifted)
    expected = np.sqrt(np.mean(np.abs(rebuilt - waves(grid, harmonics) @ shifted) ** 2))
    positions = t if pattern[0] == "g" else 5
    assert averaged_error(pattern, positions, harmonics, spectrum, offset=offset) == pytest.approx(
        expected
    )


def test_rn2_kernel_matches_its_closed_form():
    m, offset, lowest = 8, 0.2, -7
    n = np.r_[-40:lowest, lowest + 2 * m : 40]
    k = (n - lowest) // m + 1  # the paper prints fix, which is wrong below the band
    once, often = np.exp(1j * m * offset), np.exp(1j * (k - 1) * m * offset)
    upper, lower = 2 * m + n - k * m, m + n - k * m
    energy = abs(upper * often - n * once) ** 2 + abs(n - lower * often) ** 2
    expected = 1 + energy / abs(upper - lower * once) ** 2
    assert_allclose(error_kernel("rn2", m, n, offset=offset), expected)


@pytest.mark.parametrize("derivatives", [False, True])
@pytest.mark.parametrize("count", [8, 15])
def test_lebesgue_constant_matches_a_dense_search(count, derivatives):
    t, grid = jittered(count), np.linspace(0, 2 * np.pi, 20_001)
    cardinals = dense_interpolant(
        t, np.eye(count), grid, np.zeros((count, count)) if derivatives else None
    )
    expected = np.abs(cardinals).sum(axis=1).max()
    assert lebesgue_constant(t, derivatives=derivatives) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("gn3", 8, [1]), "Unknown pattern"),
        (("rn1", 8, [1]), "offset"),
        (("gn1", jittered(40_000), np.arange(100)), "limit"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        error_kernel(*arguments)
