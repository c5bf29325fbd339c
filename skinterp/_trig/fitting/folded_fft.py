"""Long real FFTs for convolution, folded into two dimensions.

When ``rows`` and ``columns`` are coprime, harmonic ``n`` can sit at ``(n % rows, n % columns)``
and convolution still works (Good's prime-factor map). SciPy vectorises the many short transforms,
which is two to three times faster than one long one. Only the order of the signal is scrambled.
"""

import itertools
import math

import numpy as np
from scipy import fft

from ..._jit.threads import thread_count


class FoldedFFT:
    """Between the harmonics from zero up of a real signal and at least `length` of its values."""

    def __init__(self, length: int) -> None:
        odd = (3**a * 5**b * 7**c for a, b, c in itertools.product(range(9), range(7), range(2)))
        shapes = [(1 << (-(-length // columns) - 1).bit_length(), columns) for columns in odd]
        squarish = [shape for shape in shapes if max(shape) <= 4 * math.sqrt(length) + 4]
        self._shape = rows, columns = min(squarish or shapes, key=math.prod)
        self._width = columns // 2 + 1
        # A real FFT stores half of the columns. A harmonic in the other half is kept as its mirror.
        harmonics = np.arange((length + 1) // 2)
        self._mirrored = harmonics % columns >= self._width
        harmonics[self._mirrored] *= -1
        self._slots = harmonics % rows * self._width + harmonics % columns

    def signal(self, upper: np.ndarray) -> np.ndarray:
        """The real values, in scrambled order, whose harmonics from zero on are `upper`."""
        rows, columns = self._shape
        count = len(upper)
        spectrum = np.zeros((rows, self._width), complex)
        spectrum.ravel()[self._slots[:count]] = np.where(
            self._mirrored[:count], upper.conj(), upper
        )
        twice_stored = np.arange(columns, count, columns)  # the first column holds both signs
        spectrum[-twice_stored % rows, 0] = upper[twice_stored].conj()
        return fft.irfft2(
            spectrum, self._shape, norm="forward", overwrite_x=True, workers=thread_count()
        )

    def convolve(self, upper: np.ndarray, signal: np.ndarray) -> np.ndarray:
        """The same harmonics of the product of their signal with another `signal`."""
        product = self.signal(upper)
        product *= signal
        spectrum = fft.rfft2(product, norm="forward", overwrite_x=True, workers=thread_count())
        stored = spectrum.ravel()[self._slots[: len(upper)]]
        return np.conjugate(stored, out=stored, where=self._mirrored[: len(upper)])
