"""Records that are skewed, bounded, seasonal or dirty, through each of the three entries."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.damage import refill, wipe
from support.records import dropouts, rain, river, solar, straight_lines, tide, traffic

from skinterp import fill_gaps, resample
from skinterp._methods.records import rivals
from skinterp._methods.records.rivals import find_periods, learn_season

pytestmark = pytest.mark.filterwarnings("ignore::skinterp.IllConditionedWarning")


def by_pandas(t, y, mask):
    return fill_gaps(pd.Series(wipe(y, mask), t)).to_numpy()


def by_resample(t, y, mask):
    return resample(t[~mask], y[~mask], t)


def adaptively(t, y, mask):
    return resample(t[~mask], y[~mask], t, adaptive=True)


ENTRIES = [by_pandas, by_resample, adaptively]


def times(count, is_even):
    return np.cumsum(np.ones(count) if is_even else np.random.default_rng(0).uniform(1, 9, count))


@pytest.mark.parametrize("length", [1, 5])
def test_the_calm_flow_of_a_river_stays_calm(length):
    flow, mask = river(6000), dropouts(6000, length) | np.roll(dropouts(6000, length, 1), 50)
    ours, lines = (abs(x - flow)[mask] for x in (refill(flow, mask), straight_lines(flow, mask)))
    assert np.median(ours) < 1.5 * np.median(lines)
    assert ours.mean() < 1.05 * lines.mean()


@pytest.mark.parametrize("length", [3, 24])
def test_dry_hours_stay_dry_and_the_total_is_kept(length):
    truth, mask = rain(40_000), dropouts(40_000, length)
    filled = refill(truth, mask, clip=False)
    assert filled.min() == 0
    assert np.mean(filled[mask] > 0) < 0.3
    assert filled[mask].sum() == pytest.approx(straight_lines(truth, mask)[mask].sum(), rel=0.15)


@pytest.mark.parametrize("entry", [by_pandas, adaptively])
@pytest.mark.parametrize("length", [24, 150])
def test_no_sun_shines_at_night(entry, length):
    power, mask = solar(6000), dropouts(6000, length)
    filled = entry(np.arange(6000), power, mask)
    assert abs(filled[mask & (power == 0)]).max() < 25
    assert filled[mask].sum() == pytest.approx(power[mask].sum(), rel=0.1)


@pytest.mark.parametrize("length", [3, 24, 700])
def test_the_week_is_carried_across_a_gap(length):
    cars, mask = traffic(16_000), dropouts(16_000, length)
    noise = np.sqrt(2 / np.pi * cars[mask]).mean()  # the mean size of Poisson's
    assert abs(refill(cars, mask) - cars)[mask].mean() < 1.3 * noise


def test_the_year_is_carried_across_a_season():
    days = np.arange(8 * 365)
    snow = np.random.default_rng(0).lognormal(0, 0.1, len(days)) * (abs(days % 365 - 40) < 25)
    mask = (days > 1400) & (days < 1600)
    assert abs(refill(snow, mask) - snow)[mask].mean() < 0.04


def test_periods_are_found():
    nothing = np.zeros(5000, bool)
    assert list(find_periods(traffic(5000), nothing)) == [24, 168]
    assert not find_periods(np.random.default_rng(0).normal(size=5000), nothing)


def test_a_profile_is_the_median_of_the_nearest_other_cycles():
    rng = np.random.default_rng(0)
    record, missing = rng.normal(size=300), rng.random(300) < 0.3
    for at, value in enumerate(learn_season(record, missing, 7).profile):
        same = [k for k in range(at % 7, 300, 7) if not missing[k]]
        nearest = [k for k in same if k < at][-8:] + [k for k in same if k > at][:8]
        assert value == pytest.approx(np.median(record[nearest]))


@pytest.mark.parametrize(("record", "length"), [(river, 3), (rain, 3), (solar, 24), (traffic, 24)])
def test_the_std_follows_the_level(record, length):
    truth, mask = record(20_000), dropouts(20_000, length)
    filled, std = (x[mask] for x in refill(truth, mask, return_std=True))
    is_covered = abs(filled - truth[mask]) <= 2 * std
    low, high = filled <= np.quantile(filled, 0.3), filled > np.quantile(filled, 0.88)
    assert np.median(std[low]) < np.median(std[high]) / 2
    assert min(is_covered[low].mean(), is_covered[high].mean()) > 0.85


def test_a_season_that_barely_counts_leaves_the_std_alone():
    hours, shares = np.arange(900), []
    mask = abs(hours - 450) <= 40
    for rng in map(np.random.default_rng, range(20)):
        level = np.sin(hours / 4) + rng.normal(0, 0.06, 900).cumsum() + rng.normal(0, 0.05, 900)
        filled, std = (x[mask] for x in refill(level, mask, return_std=True))
        assert max(std[0], std[-1]) < std[30:50].min()
        shares.append(np.mean(abs(filled - level[mask]) < 2 * std))
    assert np.mean(shares) > 0.92


@pytest.mark.parametrize("entry", ENTRIES)
@pytest.mark.parametrize("is_even", [True, False])
@pytest.mark.parametrize("count", [40, 400])
@pytest.mark.parametrize("wild", [9999, 0])
def test_a_wild_reading_affects_only_the_gaps_that_touch_it(entry, is_even, count, wild):
    t, entries = times(count, is_even), np.arange(count)
    truth = 40 + 160 * np.exp(-4 * t / t[-1])
    readings, mask = np.where(np.isin(entries, [4, 5, 20]), wild, truth), entries % 5 == 2
    filled = entry(t, readings, mask)
    assert_array_equal(filled[~mask], readings[~mask])
    lines = np.interp(t, t[~mask], truth[~mask])
    assert abs(filled - truth)[mask].max() < 3 * abs(lines - truth)[mask].max()


@pytest.mark.parametrize("entry", [by_pandas, adaptively])
def test_many_wild_readings_cost_a_tide_nothing(entry):
    t, mask = np.arange(3000), dropouts(3000, 20)
    level = tide(t) + np.random.default_rng(0).normal(0, 0.01, 3000)
    dirty = np.where(np.random.default_rng(1).random(3000) < 0.03, -999, level)
    assert np.std((entry(t, dirty, mask) - level)[mask]) < 0.07


def test_pulses_that_come_like_clockwork_are_no_wild_readings():
    t, mask = np.arange(380), np.isin(np.arange(380), range(190, 210))
    pulses = np.random.default_rng(0).normal(1.0 * (t % 25 == 0), 0.001)
    assert refill(pulses, mask)[200] > 0.7


@pytest.mark.parametrize("entry", ENTRIES)
def test_a_power_law_is_followed_over_four_decades(entry):
    t, mask = np.geomspace(1, 1e4, 40), np.arange(40) % 7 == 3
    ours, lines = entry(t, t**-2, mask), np.interp(t, t[~mask], t[~mask] ** -2)
    assert abs(ours * t**2 - 1).max() < 4 * abs(lines * t**2 - 1).max()


@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_a_room_that_is_logged_on_change_stays_a_room(adaptive, seed):
    t = np.arange(2 * 86400.0)
    ages = (t - np.random.default_rng(seed).integers(0, len(t), (8, 1))).clip(0)
    draughts = 3 * np.sum((1 - np.exp(-ages / 60)) * np.exp(-ages / 900), axis=0)
    room = (20 + 2 * np.sin(2 * np.pi * t / 86400) - draughts).round(1)
    changes = np.flatnonzero(np.diff(room, prepend=0))
    curve = resample(t[changes], room[changes], 20_000, adaptive=adaptive)
    assert room.min() - 2.5 < curve.min() < curve.max() < room.max() + 2.5


@pytest.mark.parametrize("entry", ENTRIES)
@pytest.mark.parametrize("is_even", [True, False])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_running_total_never_falls(entry, is_even, sign):
    total = sign * np.cumsum(solar(1500) + rain(1500))
    filled = entry(times(1500, is_even), total, dropouts(1500, 9))
    assert (sign * np.diff(filled)).min() >= 0


def test_plain_resampling_is_still_its_matrix_of_weights():
    rng = np.random.default_rng(0)
    t, y = np.arange(60) + rng.uniform(0, 0.4, 60), rng.normal(size=60)
    assert_allclose(resample(t, np.eye(60), 500) @ y, resample(t, y, 500), atol=1e-9)


def test_each_long_record_of_a_batch_gets_what_it_would_alone():
    records = np.array([solar(1000), rain(1000), river(1000), tide(np.arange(1000))])
    masks = np.array([dropouts(1000, 12, seed) for seed in range(4)])
    together = refill(records, masks, axes=1, return_std=True)
    for number, pair in enumerate(zip(records, masks, strict=True)):
        assert_allclose(np.array(together)[:, number], refill(*pair, return_std=True), 1e-6, 1e-9)


def test_a_tide_needs_no_trial(monkeypatch):
    level = np.random.default_rng(0).normal(tide(np.arange(8000)), 0.02)
    monkeypatch.setattr(rivals, "Trial", None)
    assert np.std(refill(level, dropouts(8000, 20)) - level) < 0.02


@pytest.mark.parametrize(("start", "length"), [(300, 3), (300, 4), (300, 40), (0, 3), (0, 40)])
def test_a_wild_run_spoils_no_gap_far_from_it(start, length):
    t = np.arange(1000.0)
    y = np.random.default_rng(0).normal(np.sin(t / 5), 0.02)
    mask, dirty = (t % 50 < 6) & (t > 400), y.copy()
    dirty[start : start + length] = 500
    errors = [abs(refill(record, mask) - y)[mask].mean() for record in (dirty, y)]
    assert errors[0] < 1.5 * errors[1]


def test_a_gap_within_a_shifted_stretch_is_shifted_too():
    t = np.arange(1000.0)
    y = np.random.default_rng(0).normal(np.sin(t / 5) + 300 * (abs(t - 500) < 60), 0.02)
    assert_allclose(refill(y, abs(t - 500) < 8), y, atol=0.3)


@pytest.mark.parametrize("seed", range(4))
def test_a_gap_within_a_flat_step_stays_flat(seed):
    rng, t = np.random.default_rng(seed), np.arange(6000)
    steps = rng.random(40)[np.searchsorted(np.sort(rng.integers(0, 2500, 39)), t % 3000)]
    mask = abs(t - 2750) < 150
    assert_allclose(refill(steps, mask), steps, atol=1e-9)


def test_equal_ends_do_not_wipe_out_a_day():
    t = np.arange(3000)
    day = np.maximum(np.sin(2 * np.pi * t / 100), 0).round(1)
    assert_allclose(refill(day, abs(t - 1525) < 45), day, atol=0.15)
