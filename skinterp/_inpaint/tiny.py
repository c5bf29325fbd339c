"""Added to a divisor that may be zero. Neither changes any other."""

import numpy as np

TINY = 1e-300
TINY32 = np.finfo(np.float32).tiny
