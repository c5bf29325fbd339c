"""The adaptive method along one axis."""

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, signal
from scipy.interpolate import CubicSpline, PchipInterpolator, make_smoothing_spline
from support.damage import refill
from support.records import dropouts, seasons, tide, voice
from support.scenes import gap_psnr, make_mask

from skinterp import inpaint_nonuniform
from skinterp._methods.autoregressive import autoregression, frames, spline

COUNT = 5000
RECORDS = {
    "voice": voice(COUNT),
    "tide": tide(np.arange(COUNT)) + np.random.default_rng(0).normal(0, 0.02, COUNT),
    "seasons": seasons(COUNT),
}
MASKS = {
    **{kind: make_mask(kind, (COUNT,)) for kind in ("random10", "random50")},
    **{f"dropouts{length}": dropouts(COUNT, length) for length in (5, 20, 100)},
}


def lead(record, mask):
    t = np.arange(len(record))
    known = t[~mask], record[~mask]
    simple = np.interp(t, *known), PchipInterpolator(*known)(t), CubicSpline(*known)(t)
    best = max(gap_psnr(record, fill, mask) for fill in (*simple, known[1].mean()))
    return gap_psnr(record, refill(record, mask), mask) - best


def test_the_fill_is_the_conditional_mean_of_the_fitted_process():
    @numba.njit
    def fit_and_fill(values, unknown, order):
        frame = frames._new_frame(len(values), order, len(unknown))
        for i in range(len(values)):
            frame.values[i], frame.weights[i] = values[i], 1
        for i in range(len(unknown)):
            frame.unknown[i] = unknown[i]
        variance, _ = autoregression.fit_model(frame, len(values), order, 0.0)
        autoregression.factorise(frame, len(values), order, len(unknown))
        autoregression.fill_values(frame, len(values), order, len(unknown))
        return frame.model, variance, frame.values[: len(values)]

    truth = [1, -1.2, 0.8, -0.2]
    values = signal.lfilter([1], truth, np.random.default_rng(0).normal(size=1501))
    mask = make_mask("random30", values.shape)
    mask[:3] = mask[-9:] = mask[500:540] = True
    model, variance, filled = fit_and_fill(values, np.flatnonzero(mask), 11)
    assert_allclose(model, np.pad(truth, (0, 8)), atol=0.12)
    assert variance == pytest.approx(1, rel=0.1)
    covariance = linalg.toeplitz(np.fft.irfft(np.abs(np.fft.rfft(model, 2**14)) ** -2)[:1501])
    weights = np.linalg.solve(covariance[np.ix_(~mask, ~mask)], values[~mask])
    assert_allclose(filled[mask], covariance[np.ix_(mask, ~mask)] @ weights, atol=1e-9)


@pytest.mark.parametrize("kind", MASKS)
@pytest.mark.parametrize("name", RECORDS)
def test_beats_every_simple_fill(name, kind):
    assert lead(RECORDS[name], MASKS[kind]) > 0.5


@pytest.mark.parametrize("kind", MASKS)
def test_a_random_walk_loses_little_to_straight_lines(kind):
    walks = np.random.default_rng(0).normal(size=(12, COUNT)).cumsum(axis=1)
    assert np.mean([lead(walk, MASKS[kind]) for walk in walks]) > -0.2


def test_short_records():
    assert_allclose(inpaint_nonuniform([0, 1, 4, np.nan, 16, 25, 36]), np.arange(7) ** 2)
    mask = np.isin(np.arange(40), [9, 20, 21, 33])
    assert lead(np.sin(np.arange(40) * 0.7), mask) > 3


@pytest.mark.parametrize("gap", [np.s_[:150], np.s_[-150:], np.s_[700:1900]])
def test_trend_and_seasons_carry_on(gap):
    record, mask = seasons(2600), np.zeros(2600, bool)
    mask[gap] = True
    assert np.sqrt(np.mean((refill(record, mask, clip=False) - record)[mask] ** 2)) < 1


@pytest.mark.parametrize("gap", [np.s_[500:], np.s_[300:-300], np.s_[:-500]])
def test_a_gap_too_long_to_predict_settles_to_the_level(gap):
    record = 7 + signal.lfilter([0.4], [1, -0.9], np.random.default_rng(0).normal(size=20_000))
    record[gap] = np.nan
    filled = inpaint_nonuniform(record, clip=False)[gap]
    assert np.sqrt(np.mean((filled - 7) ** 2)) < 0.5  # the record itself strays by 0.9


def test_clipped_peaks_are_restored():
    record = RECORDS["voice"]
    mask = np.abs(record) > 0.5
    clipped = record.clip(-0.5, 0.5)
    restored = inpaint_nonuniform(clipped, mask, clip=False)
    assert gap_psnr(record, restored, mask) > gap_psnr(record, clipped, mask) + 12


@pytest.mark.parametrize("kind", ["random10", "dropouts100"])
def test_related_channels_help_and_unrelated_ones_do_not_matter(kind):
    left, other = RECORDS["voice"], RECORDS["seasons"]
    channels = np.c_[left, 0.6 * left + 0.01 * voice(COUNT + 50, 1)[50:], other]
    mask = np.column_stack([np.roll(MASKS[kind], 333 * c) for c in range(3)])
    result = refill(channels, mask, channel_axis=1)
    alone = [refill(channels[:, c], mask[:, c]) for c in range(3)]
    assert gap_psnr(left, result[:, 0], mask[:, 0]) > gap_psnr(left, alone[0], mask[:, 0]) + 4
    assert_array_equal(result[:, 2], alone[2])


def test_unit_and_offset_carry_through():
    record, mask = RECORDS["tide"], MASKS["random10"] | MASKS["dropouts100"]
    result = (refill(5e3 - 1e-3 * record, mask) - 5e3) / -1e-3
    assert_allclose(result, refill(record, mask), atol=1e-5)


@pytest.mark.parametrize("count", [2401, 4801])
@pytest.mark.parametrize(("step", "limit"), [(3, 1e-6), (24, 1e-3), (100, 0.01)])
def test_a_record_on_a_finer_grid_than_its_own(count, step, limit):
    t = np.arange(count)
    wave = np.sin(t / 150)
    assert_allclose(refill(wave, t % step > 0, clip=False), wave, atol=limit)


@pytest.mark.parametrize("role", [{"axes": 0}, {"channel_axis": 1}])
def test_a_slow_column_beside_a_full_one(role):
    t = np.arange(4001)
    table = np.c_[np.sin(t / 40), np.cos(t / 300)]
    mask = np.outer(t % 50 > 0, [False, True])
    assert_allclose(refill(table, mask, **role), table, atol=1e-3)


@pytest.mark.slow
def test_the_deviance_is_that_of_the_known_samples_under_the_fitted_process():
    @numba.njit
    def fit_and_judge(values, unknown, order):
        length, count = len(values), len(unknown)
        frame = frames._new_frame(length, order, count)
        frame.values[:length], frame.weights[:length], frame.unknown[:] = values, 1, unknown
        autoregression.fit_model(frame, length, order, 0.0)
        autoregression.factorise(frame, length, order, count)
        autoregression.fill_values(frame, length, order, count)
        return autoregression.deviance(frame, length, order, count, length - count), frame.model

    values = signal.lfilter([1], [1, -1.2, 0.8], np.random.default_rng(0).normal(size=200))
    known = ~make_mask("random30", values.shape)
    deviance, model = fit_and_judge(values, np.flatnonzero(~known), 6)
    lags = np.fft.irfft(np.abs(np.fft.rfft(model, 2**14)) ** -2)[:200]
    covariance = linalg.toeplitz(lags)[np.ix_(known, known)]
    scale = values[known] @ np.linalg.solve(covariance, values[known]) / known.sum()
    assert deviance == pytest.approx(np.linalg.slogdet(scale * covariance)[1])


@pytest.mark.parametrize("noise", [0, 0.05])
def test_the_first_fill_is_a_spline_of_scipy_s(noise):
    @numba.njit
    def fill(values, knots):
        best, cubic = values.copy(), values.copy()
        spline.fill_between(spline.new_spline(len(knots)), knots, 1e9, best, cubic)
        return best, cubic

    t, rng = np.arange(600), np.random.default_rng(0)
    wave, knots = np.sin(t / 40), np.flatnonzero(rng.random(600) < 0.4)
    values = wave + rng.normal(0, noise, 600)
    inner = np.setdiff1d(t[100:500], knots)
    best, cubic = (result[inner] for result in fill(values, knots))
    assert_allclose(cubic, CubicSpline(knots, values[knots])(inner), atol=1e-9)
    rival = make_smoothing_spline(knots, values[knots])(inner)
    assert np.std(best - wave[inner]) < 1.2 * np.std(rival - wave[inner]) + 1e-6


@pytest.mark.parametrize("rate", [1 / 150, 0.11, 0.7])
def test_a_tone_does_not_swell_beside_a_long_gap(rate):
    t = np.arange(2400)
    for mask in (t > 600) & (t % 470 > 0), (t > 700) & (t < 1600):
        result = refill(np.sin(rate * t), mask, clip=False)
        assert np.abs(result).max() < 1.5
        first = mask.argmax()
        assert_allclose(result[first : first + 20], np.sin(rate * t[first : first + 20]), atol=0.1)


@pytest.mark.parametrize(("length", "period"), [(24, 7), (36, 12), (30, 12)])
def test_a_few_noisy_cycles_are_carried_across_a_gap(length, period):
    rng, t = np.random.default_rng(3), np.arange(length)
    cycles = np.sin(2 * np.pi * t / period + rng.uniform(0, 7, (100, 1)))
    cycles += rng.normal(0, 0.3, cycles.shape)
    mask = abs(t - length // 2) < 3
    errors = (refill(cycles, mask[np.newaxis], axes=1) - cycles)[:, mask]
    assert np.sqrt(np.mean(errors**2)) < 0.55


def test_one_season_is_no_cycle_and_its_ends_stay_level():
    rng, days = np.random.default_rng(3), np.arange(0, 365, 5)
    spring, autumn = rng.normal((120, 280), 8, (50, 2)).T[..., np.newaxis]
    green = 0.2 + 0.3 * (np.tanh((days - spring) / 16) - np.tanh((days - autumn) / 24))
    mask = (days < 60) | (days > 320)
    noisy = green + rng.normal(0, 0.015, green.shape)
    errors = (refill(noisy, mask[np.newaxis], axes=1) - green)[:, mask]
    assert np.sqrt(np.mean(errors**2)) < 0.04


@pytest.mark.parametrize(("gap", "dry"), [(6, 50), (40, 200), (300, 900)])
def test_no_rain_falls_in_a_dry_spell(gap, dry):
    rain = np.random.default_rng(0).exponential(1, 4000)
    rain[2000 - dry : 2000 + dry] = 0
    lost = abs(np.arange(4000) - 2000) <= gap // 2
    assert not refill(rain, lost)[lost].any()


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(("noise", "limit"), [(0, 1e-6), (0.1, 0.5)])
def test_a_trend_goes_on_past_either_end(noise, limit, step):
    ramp = np.random.default_rng(0).normal(np.arange(100.0), noise)[::step]
    filled = refill(ramp, (np.arange(100) >= 90)[::step], clip=False)
    assert_allclose(filled, ramp, atol=limit)


@pytest.mark.parametrize("width", [10, 15, 20])
def test_a_season_without_noise_stays_at_rest_in_winter(width):
    days = np.arange(0, 365, 5)
    green = 0.2 + 0.3 * (np.tanh((days - 140) / width) - np.tanh((days - 250) / width))
    assert_allclose(refill(green, (days < 75) | (days > 305)), green, atol=0.01)
