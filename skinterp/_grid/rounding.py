"""Allowances for rounding."""

import numpy as np

# Added to a divisor that may be zero. Neither changes any other.
TINY = 1e-300
TINY32 = np.finfo(np.float32).tiny
# Counts and levels are often exact multiples of each other. A threshold that is a multiple of one
# of them is raised by this factor, or a change of unit would tip the ties by its rounding.
PAST_TIES = 1 + 1e-3 * 2**0.5
