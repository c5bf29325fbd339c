"""The exact fill along one axis, which is a discrete cubic spline.

Solving for the spline's bends keeps full accuracy in gaps of any length, whereas the equations
for the values themselves lose it with the fourth power of that length.
"""

import numpy as np
from scipy.linalg import solveh_banded


def solve_line(signals: np.ndarray, missing: np.ndarray) -> None:
    """Fill ``(channel, sample)`` in place."""
    known = np.flatnonzero(~missing)
    wanted = np.flatnonzero(missing)
    # Each end is a mirror, so the outer intervals reach to the image of the outermost sample.
    knots = np.concatenate([[-1 - known[0]], known, [2 * len(missing) - 1 - known[-1]]])
    widths = np.diff(knots).astype(float)
    own = widths / 3 + 1 / (6 * widths)
    shared = (widths - 1 / widths) / 6
    bands = np.array([own[:-1] + own[1:], shared[1:]])
    bands[0, 0] += shared[0]
    bands[0, -1] += shared[-1]
    del own, shared
    interval = knots.searchsorted(wanted) - 1
    width = widths[interval]
    after = (wanted - knots[interval]) / width
    sag = after * (after - 1) * width**2 / 6
    for signal in signals:
        values = np.pad(signal[known], 1, "edge")
        kinks = np.diff(np.diff(values) / widths)
        bends = solveh_banded(bands, kinks, lower=True) if len(known) > 1 else kinks
        bends = np.pad(bends, 1, "edge")
        chord = values[interval] + after * (values[interval + 1] - values[interval])
        signal[wanted] = chord + sag * (
            bends[interval] * (2 - after) + bends[interval + 1] * (1 + after)
        )
