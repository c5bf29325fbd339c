import functools

import numpy as np
import pandas as pd
import pytest
from scipy import signal
from scipy.interpolate import CubicSpline
from sklearn import impute
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from support import records
from support.dense import dense_interpolant, jittered
from support.scenes import gap_psnr

from skinterp import fill_gaps, interpolate_recurrent, resample

PERIOD = 2 * np.pi


def tones(t, highest):
    harmonics = np.random.default_rng(0).integers(highest, size=8)
    return sum(np.cos(n * t + n) for n in [highest, *harmonics])


def spline(t, y, t_new):
    return CubicSpline(t, y)(t_new)


def recurrent(t, y, t_new):
    return interpolate_recurrent(y[1::2], t[1], y=y[::2])(t_new)


def uniform(count):
    return np.arange(count) * PERIOD / count


def interleaved(count):
    return uniform(count) - np.arange(count) % 2 * (0.3 * PERIOD / count)


def scattered(count):
    return np.sort(np.random.default_rng(0).uniform(0, PERIOD, count))


periodic = functools.partial(resample, period=PERIOD)
SPLINE = ("CubicSpline", spline)
# positions, count, highest harmonic, our call, the peer
CASES = {
    "period, 2001 jittered": (
        jittered,
        2001,
        1000,
        periodic,
        ("dense solve", lambda *a: dense_interpolant(*a).real),
    ),
    "period, 20,000 jittered": (jittered, 20_000, 9000, periodic, SPLINE),
    "period, 1e6 uniform": (
        uniform,
        10**6,
        400_000,
        periodic,
        ("signal.resample", lambda t, y, new: signal.resample(y, len(new))),
    ),
    "RN1, 1e6 interleaved": (interleaved, 10**6, 400_000, recurrent, SPLINE),
    "degree 400,000, 1e6 jittered": (
        jittered,
        10**6,
        400_000,
        functools.partial(periodic, degree=400_000),
        SPLINE,
    ),
    "no period, 1e6 jittered": (jittered, 10**6, 250_000, resample, SPLINE),
    "no period, 1e6 random": (scattered, 10**6, 50_000, resample, SPLINE),
}


@pytest.mark.parametrize("side", ["skinterp", "peer"])
@pytest.mark.parametrize("case", CASES)
def test_signal(benchmark, measure, case, side):
    positions, count, highest, ours, (peer_name, peer) = CASES[case]
    t = positions(count)
    on_grid = positions in (uniform, interleaved)
    t_new = uniform(2 * count) if on_grid else np.linspace(t[12], t[-13], count)
    name, call = ("skinterp", ours) if side == "skinterp" else (peer_name, peer)
    y, truth = tones(t, highest), tones(t_new, highest)
    result = measure("signals", case, side, lambda: call(t, y, t_new), name=name)
    benchmark.extra_info["error"] = error = np.linalg.norm(result - truth) / np.linalg.norm(truth)
    assert error < 1


GAUGES = {
    "river, gaps of 3": (records.river, 3),
    "rain, gaps of 24": (records.rain, 24),
    "solar power, gaps of 24": (records.solar, 24),
    "traffic, gaps of 150": (records.traffic, 150),
}


@pytest.mark.parametrize("name", ["skinterp", "pandas"])
@pytest.mark.parametrize("case", GAUGES)
def test_gauge(benchmark, measure, case, name):
    record, length = GAUGES[case]
    truth, mask = record(20_000), records.dropouts(20_000, length)
    series = pd.Series(truth).mask(mask)
    fill = fill_gaps if name == "skinterp" else pd.Series.interpolate
    errors = abs(measure("gauges", case, name, lambda: fill(series)) - truth)[mask]
    benchmark.extra_info.update(mean=errors.mean(), median=errors.median())
    assert errors.median() < np.median(abs(truth - truth.mean())) or name == "pandas"


TABLE_FILLS = {
    "skinterp": lambda table: fill_gaps(table, channel_dim="columns"),
    "IterativeImputer": lambda table: impute.IterativeImputer(random_state=0).fit_transform(table),
    "KNNImputer": lambda table: impute.KNNImputer().fit_transform(table),
    "pandas": lambda table: table.interpolate(),
}
TABLES = [(4000, 8, 1), (4000, 8, 12), (4000, 8, 150), (10_000, 300, 12), (500_000, 20, 12)]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("name", TABLE_FILLS)
@pytest.mark.parametrize(("rows", "columns", "length"), TABLES)
def test_table(benchmark, measure, rows, columns, length, name):
    if rows * columns > 10**6 and name.endswith("Imputer"):
        pytest.skip("takes many minutes")
    truth = records.stations(rows, columns)
    mask = np.random.default_rng(0).random((-(-rows // length), columns)) < 0.08
    mask = mask.repeat(length, axis=0)[:rows]
    mask[0] = False
    table, label = pd.DataFrame(truth).mask(mask), f"{rows:,} x {columns}, gaps of {length}"
    filled = np.asarray(measure("tables", label, name, lambda: TABLE_FILLS[name](table)))
    benchmark.extra_info["psnr"] = score = gap_psnr(
        truth / np.ptp(truth), filled / np.ptp(truth), mask
    )
    assert score > 12
