"""Table 1 of Cheng and Kou: the relative errors in a function and in its Hilbert transform."""

import numpy as np
import pytest
from support.dense import jittered

from skinterp import interpolate, interpolate_recurrent

TABLE = [
    (36, "RN1", 0.8560, 0.8358),
    (36, "GN1", 0.5548, 0.5535),
    (36, "U1", 0.5120, 0.5116),
    (36, "RN2", 0.6163, 0.6159),
    (36, "GN2", 1.0752, 1.0550),
    (36, "U2", 0.9241, 0.8381),
    (54, "RN1", 0.1955, 0.1922),
    (54, "GN1", 0.1501, 0.1498),
    (54, "U1", 0.1376, 0.1376),
    (54, "RN2", 0.1830, 0.1830),
    (54, "GN2", 0.2829, 0.2794),
    (54, "U2", 0.2582, 0.2483),
    (72, "RN1", 0.0437, 0.0426),
    (72, "GN1", 0.0321, 0.0320),
    (72, "U1", 0.0291, 0.0291),
    (72, "RN2", 0.0355, 0.0355),
    (72, "GN2", 0.0647, 0.0636),
    (72, "U2", 0.0557, 0.0520),
    (108, "RN1", 0.0018, 0.0017),
    (108, "GN1", 0.0013, 0.0013),
    (108, "U1", 0.0012, 0.0012),
    (108, "RN2", 0.0014, 0.0014),
    (108, "GN2", 0.0028, 0.0028),
    (108, "U2", 0.0023, 0.0021),
]
GRID = np.arange(2048) * 2 * np.pi / 2048


def phi(t):
    z = np.exp(1j * t)
    first = (0.08 * z**2 + 0.06 * z**10) / ((1.3 - z) * (1.5 - z))
    return first + (0.05 * z**3 + 0.09 * z**10) / ((1.2 + z) * (1.3 + z))


def slope(t):
    return (phi(t + 1e-6) - phi(t - 1e-6)).real / 2e-6


def errors(total, pattern, seed):
    count = total if pattern in ("GN1", "U1") else total // 2
    t = jittered(count, seed) if pattern[0] == "G" else np.arange(count) * 2 * np.pi / count
    dydt = slope(t) if pattern[-1] == "2" else None
    if pattern[0] == "R":
        y = phi(t).real if dydt is None else None
        p = interpolate_recurrent(phi(t + np.pi / total).real, np.pi / total, y=y, dydt=dydt)
    else:
        p = interpolate(t, phi(t).real, dydt=dydt)
    pairs = (p, phi(GRID).real), (p.hilbert(), phi(GRID).imag)
    return [np.linalg.norm(ours(GRID) - truth) / np.linalg.norm(truth) for ours, truth in pairs]


@pytest.mark.parametrize(("total", "pattern", "signal_error", "hilbert_error"), TABLE)
def test_row(total, pattern, signal_error, hilbert_error):
    printed = [signal_error, hilbert_error]
    if pattern[0] == "G":
        means = np.mean([errors(total, pattern, seed) for seed in range(200)], axis=0)
        assert means == pytest.approx(printed, rel=0.1, abs=1e-4)
    else:
        assert np.round(errors(total, pattern, 0), 4).tolist() == printed
