"""Positions on the circle, in radians within [-pi, pi]."""

import math
from typing import Any

import numpy as np

# Angles this close to a grid differ from it by rounding alone.
ANGLE_ROUNDING = 16 * math.pi * float(np.finfo(float).eps)


def wrap(angles: np.ndarray) -> np.ndarray:
    """The same points of the circle, within [-pi, pi]."""
    return angles - 2 * math.pi * np.rint(angles / (2 * math.pi))


def grid(count: int, start: float = 0.0) -> np.ndarray:
    """`count` evenly spaced angles from `start` on."""
    return wrap(start + np.arange(count) * (2 * math.pi / count))


def is_grid(angles: np.ndarray) -> bool:
    """Whether `angles` step evenly once around the circle."""
    return bool(np.abs(wrap(angles - grid(len(angles), angles[0]))).max() <= ANGLE_ROUNDING)


def circular_gaps(angles: np.ndarray) -> np.ndarray:
    """The step from each sorted angle to the next one around the circle."""
    return np.diff(angles, append=angles[0] + 2 * math.pi)


def waves(harmonics: Any, angles: Any) -> np.ndarray:
    """``(angle, harmonic)``: the matrix ``exp(i n t)``."""
    return np.exp(1j * np.multiply.outer(angles, harmonics))
