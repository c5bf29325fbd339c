"""Keep a gap within a flat step flat, where a stationary model would drift toward the mean.

Equal ends do not prove a step: two nights are equal, with a day between them. So the record is
asked. Of its pairs of equal samples that lie as far apart as those ends, how many are flat between?
"""

import numpy as np

from ..._grid.ragged import Ragged, expand_runs

# Both by hand, on steps and set points, against rain, sunshine and rounded cycles.
# As that share goes from the first of these to the second, the fill moves onto the step.
_FLAT_SHARES = (0.6, 0.9)
# As the fill lies between these numbers of its std from the step, it is no drift but a forecast.
_FORECAST = (2.0, 3.0)


def hold_steps(
    signal: np.ndarray, missing: np.ndarray, records: Ragged, variances: np.ndarray, flat: float
) -> None:
    """Mend the filled `signal` in place. Samples that differ by under `flat` are equal."""
    known = np.flatnonzero(~missing)
    values, layout = signal[known], records.among(known)
    is_new = np.append(True, np.abs(np.diff(values)) > flat)
    is_new[layout.firsts] = True
    # A gap lies within a step if the two samples on either side of it do.
    is_within = ~(is_new[1:-2] | is_new[2:-1] | is_new[3:]) & (np.diff(known)[1:-1] > 1)
    before = np.flatnonzero(is_within) + 1
    if not len(before):
        return
    steps, widths = is_new.cumsum(), known[before + 1] - known[before]
    lasts = np.broadcast_to(layout.spread(layout.lasts), known.shape)
    lags, shares = 2 ** np.ceil(np.log2(widths)), np.empty(len(before))
    for lag in np.unique(lags):
        later = known.searchsorted(known + lag)
        is_pair, later = later <= lasts, np.minimum(later, lasts)
        ties = layout.reduce(np.add, 1 * (is_pair & (np.abs(values[later] - values) <= flat)))
        flats = layout.reduce(np.add, 1 * (is_pair & (steps[later] == steps)))
        shares[lags == lag] = ((flats + 1) / (ties + 1))[layout.owners(before[lags == lag])]
    gaps, places = Ragged.of_counts(widths - 1), expand_runs(known[before] + 1, widths - 1)
    strays = signal[places] - gaps.spread(values[before])
    scores = gaps.reduce(np.maximum, np.abs(strays) / (np.sqrt(variances[places]) + flat))
    weights = np.interp(shares, _FLAT_SHARES, (0, 1)) * np.interp(scores, _FORECAST, (1, 0))
    signal[places] -= gaps.spread(weights) * strays
