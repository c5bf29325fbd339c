"""Signals that are filled from the related ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.damage import refill
from support.records import outages, rain, river, solar, stations, tide, traffic

from skinterp._methods import tables
from skinterp._methods.tables import fit_ridge

TABLE = stations(2000, 4)
WEEK = np.zeros(TABLE.shape, bool)
WEEK[900:1068, 1] = True


def error(truth, mask, **options):
    """In each column's standard deviations, or the table's if they are the same."""
    errors = refill(truth, mask, **options or {"channel_axis": 1}) - truth
    return np.sqrt(np.mean(abs(errors / np.maximum(truth.std(axis=0), 1e-300))[mask] ** 2))


def test_a_ridge_is_weak_on_exact_data_and_strong_on_noise():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(200, 5))
    y = np.column_stack([x @ np.arange(5), rng.normal(size=200)])
    factors = fit_ridge(x.T @ x, x.T @ y, (y * y).sum(axis=0), 200)
    assert_allclose(factors[:, 0], np.arange(5), atol=1e-4)
    assert np.linalg.norm(factors[:, 1]) < np.linalg.norm(
        np.linalg.lstsq(x, y[:, 1], rcond=None)[0]
    )


def test_the_gaps_minimise_the_innovations():
    rng = np.random.default_rng(0)
    taps = np.r_[[np.eye(3)], rng.normal(0, 0.2, (3, 3, 3))]
    values, missing = rng.normal(size=(3, 30)), rng.random((3, 30)) < 0.3
    # Three unknown rows lie beyond either end, and zeros beyond those.
    matrix = sum(np.kron(np.eye(39, 36, -k), tap) for k, tap in enumerate(taps))
    gaps = np.pad(missing.T, [(3, 3), (0, 0)], constant_values=True).ravel()
    dense = np.pad(values.T, [(3, 3), (0, 0)]).ravel()
    dense[gaps] = np.linalg.lstsq(matrix[:, gaps], -matrix[:, ~gaps] @ dense[~gaps], rcond=None)[0]
    process = tables.Process(np.zeros((3, 1)), taps)
    filled = tables.apply_process(process, values * ~missing, missing, False)[0]
    assert_allclose(filled, dense.reshape(36, 3)[3:-3].T, atol=2e-3)


def test_a_week_is_filled_from_the_neighbours():
    assert error(TABLE, WEEK) < 0.1 < error(TABLE, WEEK, axes=0) / 3


@pytest.mark.parametrize("lag", [1, -2, 60])
def test_a_shifted_copy_is_used(lag):
    rough = np.random.default_rng(0).normal(size=2000)
    assert error(np.c_[np.roll(rough, lag), rough], WEEK[:, :2], clip=False, channel_axis=1) < 0.1


@pytest.mark.parametrize("length", [1, 12, 100])
def test_unrelated_columns_do_no_harm(length):
    noise = np.random.default_rng(0).normal(size=3000)
    table = np.c_[river(3000), solar(3000), traffic(3000), tide(np.arange(3000)), noise, rain(3000)]
    mask = outages(table.shape, length)
    assert error(table, mask) < 1.023 * error(table, mask, axes=0)  # 0.2 dB


def test_units_constants_copies_and_a_wild_reading():
    table = np.c_[TABLE * [1e-9, 1, 1e12, -3] + [0, 1e6, 0, 0], np.full(2000, 7), TABLE[:, 1]]
    mask, dirty = outages(table.shape, 30), table.copy()
    dirty[mask[:, 1].argmax() + 9, 3], mask[mask[:, 1].argmax() + 9, 3] = -9999, False
    errors = (refill(dirty, mask, channel_axis=1) - table) * mask
    assert not errors[:, 4].any()
    assert (abs(errors).max(axis=0) <= 0.5 * table.std(axis=0)).all()


def test_sensors_at_different_rates_and_blackouts():
    mask = np.zeros(TABLE.shape, bool)
    mask[:, 0], mask[:, 1] = np.arange(2000) % 24 > 0, np.arange(2000) % 6 > 0
    assert error(TABLE, mask) < 0.1
    blackouts = np.broadcast_to(outages((2000, 1), 12), TABLE.shape)
    errors = [
        refill(TABLE, blackouts | WEEK, **o) - TABLE for o in ({"channel_axis": 1}, {"axes": 0})
    ]
    assert errors[0][blackouts].std() < 1.05 * errors[1][blackouts & ~WEEK].std()


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(40, 100), (300, 500), (60_000, 5)])
def test_wide_and_long_tables(shape):
    table, mask = stations(*shape), np.random.default_rng(0).random(shape) < 0.1
    assert error(table, mask) < 0.7 * error(table, mask, axes=0)


def test_the_models_learn_from_a_bounded_sample():
    missing = np.zeros((20, 500_000), bool)
    missing[3, :-300] = missing[7, 123_456] = True
    rows = tables._choose_rows(missing)
    assert len(rows) < 10_000
    assert np.count_nonzero(~missing[3, rows]) > 100
    assert 123_456 in rows


def test_the_guarantees_hold():
    mask = outages(TABLE.shape, 12)
    filled, std = refill(TABLE, mask, channel_axis=1, return_std=True)
    assert_array_equal(filled, refill(TABLE, mask, channel_axis=1))
    assert_array_equal(filled[~mask], TABLE[~mask])
    assert 0.9 < np.mean((abs(filled - TABLE) < 2 * std)[mask]) < 0.99
    assert np.median(std[mask]) < 0.6
    assert_allclose(refill(-3 * TABLE + 99, mask, channel_axis=1), -3 * filled + 99, atol=0.05)
    both = refill(np.array([TABLE, TABLE[::-1]]), mask[np.newaxis], channel_axis=2, axes=1)
    assert_array_equal(both[0], filled)
    assert error(TABLE * np.exp(0.7j), mask) < error(TABLE, mask, axes=0) / 3
