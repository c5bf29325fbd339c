"""Bring values to a size of about one, and back. All is halved, since a range can overflow."""

from typing import Any, NamedTuple

import numpy as np


class Scale(NamedTuple):
    """``scaled = (value - centre) / unit``. Both broadcast with the values."""

    centre: Any
    unit: Any

    @classmethod
    def of_range(cls, values: np.ndarray, axis: Any = None) -> "Scale":
        """That which maps the `values` along an `axis` to [-1, 1], or to zero if all are equal."""
        low, high = (end(values, axis, keepdims=axis is not None) / 2 for end in (np.min, np.max))
        return cls(low + high, np.where(high > low, high - low, 1))

    @classmethod
    def near_zero(cls, low: np.ndarray, high: np.ndarray) -> "Scale":
        """That which maps a range into [-1, 1] from its point nearest zero.

        Of all centres, that one costs small values the least precision.
        """
        centre = np.clip(0, low, high)
        unit = np.maximum(high - centre, centre - low)
        return cls(centre, np.where(unit > 0, unit, 1))

    def apply(self, values: np.ndarray) -> np.ndarray:
        """The scaled `values`."""
        with np.errstate(over="ignore"):
            return (values / 2 - self.centre / 2) / self.unit * 2

    def undo(self, scaled: np.ndarray) -> np.ndarray:
        """The inverse of `apply`."""
        with np.errstate(over="ignore"):
            return (self.centre / 2 + self.unit / 2 * scaled) * 2
