import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.dense import band, waves

from skinterp import IllConditionedWarning, interpolate_multichannel, interpolate_recurrent


@pytest.mark.parametrize("lowest", [None, 3])
def test_any_three_filters_recover_the_coefficients(lowest):
    rng = np.random.default_rng(0)
    coefficients = rng.normal(size=(21, 2)) + 1j * rng.normal(size=(21, 2))
    table = rng.normal(size=(3, 21)) + 1j * rng.normal(size=(3, 21))
    samples = [((waves(np.arange(7), band(21, lowest), 7) * b) @ coefficients).T for b in table]
    p = interpolate_multichannel(samples, table, period=7, lowest_harmonic=lowest, axis=-1)
    assert_allclose(p.coefficients, coefficients.T, atol=1e-12)


def test_real_samples_are_real_only_through_real_filters():
    t = np.arange(8) * np.pi / 4
    p = interpolate_multichannel([np.cos(5 * t), -5 * np.sin(5 * t)], [1, lambda n: 1j * n])
    assert p(0.2).dtype == np.float64
    assert p(0.2) == pytest.approx(np.cos(1))
    assert interpolate_multichannel([np.cos(t)], [1j])(0.2) == pytest.approx(-1j * np.cos(0.2))


def test_rn1_matches_the_papers_closed_form():
    m, offset, lowest, t = 5, 0.4, -4, np.array([0.3, 2.2, 5.0])
    z, a = np.exp(1j * t), np.exp(1j * offset)
    common = z**lowest * (z**m - 1) * (a**m - z**m) / (m * (a**m - 1))
    impulse, silence = np.eye(m, dtype=complex)[0], np.zeros(m)
    assert_allclose(interpolate_recurrent(silence, offset, y=impulse)(t), common / (z - 1))
    second = common * a ** (1 - m - lowest) / (a - z)
    assert_allclose(interpolate_recurrent(impulse, offset, y=silence)(t), second)


@pytest.mark.parametrize("channel", ["y", "dydt"])
def test_a_million_samples(channel):
    m, rate = 500_000, 2 * np.pi * 450_001 / 3
    t, offset, t_new = np.arange(m) * 3 / m, 1 / m, np.arange(1000) * 3 / 1000 + 0.1
    other = np.sin(rate * t) if channel == "y" else rate * np.cos(rate * t)
    p = interpolate_recurrent(np.sin(rate * (t + offset)), offset, period=3, **{channel: other})
    assert_allclose(p(t_new), np.sin(rate * t_new), atol=1e-8)


def test_singular_schemes_name_the_harmonic_and_the_offset():
    y = np.ones(8)
    with pytest.raises(ValueError, match=r"harmonic -4.*offset=0\.39"):
        interpolate_recurrent(y, np.pi / 8, dydt=y)
    for offset in 0, np.pi / 4:
        with pytest.raises(ValueError, match=r"singular.*offset"):
            interpolate_recurrent(y, offset, y=y)
    with pytest.raises(ValueError, match="harmonic 0"):
        interpolate_multichannel([y], [lambda n: 1j * n])
    with pytest.warns(IllConditionedWarning, match="offset"):
        interpolate_recurrent(y, 1e-6, y=y)


@pytest.mark.parametrize(
    ("channels", "message"),
    [
        ({}, "exactly one"),
        ({"y": [1, 2], "dydt": [1, 2]}, "exactly one"),
        ({"y": [1, 2, 3]}, "same shape"),
        ({"y": [1, np.nan]}, "missing.*`fit`"),
    ],
)
def test_bad_channels(channels, message):
    with pytest.raises(ValueError, match=message):
        interpolate_recurrent([1, 2], 0.5, **channels)
