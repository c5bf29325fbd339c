"""The weights of GN1 and GN2 for every gap along a line. Integer positions allow a table."""

import functools
import math

import numpy as np

from ..._jit import kernel
from ..._trig.paper.product_form import real_kernels

# The longest step between known pixels that is bridged, and how far from a pixel samples are
# sought. Bridging 16-pixel holes too would lose 2 dB to the biharmonic fill.
MAX_SPAN = 12
# GN1 leaves out a second sample that lies further than this behind the first.
_MAX_OUTER = 8
# Long enough that a window does not wrap around.
_PERIOD_IN_SPANS = 3.0
# An entry weighs the known pixels on either side of the gap, and the next ones outward. For GN2 the
# slopes at the former stand in for the latter. Each weight is times the `TRUST` in the axis.
OUTER_BEFORE, BEFORE, AFTER, OUTER_AFTER, TRUST = range(5)


@functools.cache
def weight_table(with_slopes: bool) -> np.ndarray:
    """``(span, outer left, outer right, step, entry)``, for the pixel `step` into a gap.

    `span` lies between the gap's two known pixels. The outer distances lead on from those to the
    next ones, and are zero for none.
    """
    outer = 1 if with_slopes else _MAX_OUTER + 1
    table = np.zeros((MAX_SPAN + 1, outer, outer, MAX_SPAN, TRUST + 1))
    _tabulate(table, with_slopes)
    return table


@kernel(allocates=True)
def _tabulate(table: np.ndarray, with_slopes: bool) -> None:
    """Fill the `weight_table`. At distances ``a`` and ``b``, the trust is ``(a + b) / (a b)^2``."""
    nodes = np.empty(4)
    slots = np.empty(4, np.intp)
    for span in range(2, MAX_SPAN + 1):
        for left in range(table.shape[1]):
            for right in range(table.shape[2]):
                to_angle = 2 * math.pi / (_PERIOD_IN_SPANS * (left + span + right))
                count = 0
                for slot, position in enumerate((-left, 0, span, span + right)):
                    if (left or slot != OUTER_BEFORE) and (right or slot != OUTER_AFTER):
                        nodes[count] = position * to_angle
                        slots[count] = slot
                        count += 1
                targets = np.empty(span - 1)
                for step in range(1, span):
                    targets[step - 1] = step * to_angle
                of_values, of_slopes = real_kernels(nodes[:count], targets, with_slopes)
                for step in range(1, span):
                    entry = table[span, left, right, step]
                    entry[TRUST] = trust = span / (step * (span - step)) ** 2
                    for p in range(count):
                        entry[slots[p]] = trust * of_values[step - 1, p]
                    if with_slopes:
                        entry[OUTER_BEFORE] = trust * of_slopes[step - 1, 0] / to_angle
                        entry[OUTER_AFTER] = trust * of_slopes[step - 1, 1] / to_angle
