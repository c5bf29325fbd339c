"""What `griddata` takes. Samples are hidden in groups, each as wide as the space between them."""

from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np
from scipy import interpolate

from .._methods.matern.likelihood import list_nearest
from .._scattered.api import griddata
from .._scattered.surface import number_groups
from . import rivals
from .grids import HiddenValues

# The budget: a neighbourhood of this many samples. Its groups fall into this many folds, which are
# taken until this many samples were hidden.
_MOST_SAMPLES, _FOLDS, _ENOUGH = 20_000, 10, 100


class ScatteredData:
    """`values`, ``(sample[, column])``, at `points`."""

    def __init__(self, values: Any, points: Any, options: dict[str, Any]) -> None:
        self.labels: list[Hashable] = list(getattr(values, "columns", []))
        points = np.stack(np.broadcast_arrays(*points), -1) if isinstance(points, tuple) else points
        points, values = (
            np.asarray(points, float),
            np.ma.filled(1.0 * np.ma.asarray(values), np.nan),
        )
        if not (values.ndim and points.ndim and len(points) == len(values)):
            raise ValueError(
                f"`points` has shape {points.shape} and the values have {values.shape}. Pass one "
                "row of coordinates for each value."
            )
        points, self._options = points.reshape(len(points), -1), options
        is_used = np.isfinite(points).all(axis=1) & np.isfinite(
            values.reshape(len(values), -1)
        ).any(1)
        self._points, self._values = points[is_used], values[is_used]
        self.labels = self.labels or list(range(values[:1].size))

    def list_tasks(self, repeats: int, rng: np.random.Generator) -> Iterator[list[HiddenValues]]:
        """For each repeat, some folds."""
        for _ in range(repeats if len(self._points) >= _FOLDS else 0):
            points, values = self._points, self._values
            units = (
                np.ptp(points, axis=0) if self._options.get("rescale") else np.ones(points.shape[1])
            )
            places = points / np.where(units > 0, units, 1)
            if len(points) > _MOST_SAMPLES:
                centre = [int(rng.integers(len(points)))]
                (rows,) = list_nearest(places, centre, _MOST_SAMPLES, np.eye(points.shape[1]))
                points, places, values = points[rows], places[rows], values[rows]
            groups = number_groups(places)
            turns = rng.permutation(groups.max() + 1)[groups] % _FOLDS
            folds = [
                turns == turn for turn in range(min(-(-_ENOUGH * _FOLDS // len(points)), _FOLDS))
            ]
            yield [self._hide(points, values, flags) for flags in folds if 0 < flags.mean() < 0.5]

    def _hide(self, points: np.ndarray, values: np.ndarray, is_hidden: np.ndarray) -> HiddenValues:
        truth = values[is_hidden].reshape(is_hidden.sum(), -1)
        is_known = np.isfinite(truth)

        def fill(method: Any) -> tuple:
            given, std = (points[~is_hidden], values[~is_hidden], points[is_hidden]), None
            if callable(method):
                filled = method(*given)
            elif method in rivals.BASELINES:
                filled = interpolate.griddata(*given, method)
            elif method in ("auto", "adaptive"):
                filled, std = griddata(*given, **self._options | {"return_std": True})
            else:
                raise ValueError(
                    f"With `points`, {method!r} is no method. Pass 'auto', 'linear' or 'nearest'."
                )
            return tuple(
                x if x is None else np.reshape(x, truth.shape)[is_known] for x in (filled, std)
            )

        channels = is_known.nonzero()[1]
        return HiddenValues(truth[is_known], channels, 0 * channels, fill)
