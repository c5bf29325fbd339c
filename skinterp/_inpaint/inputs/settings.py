"""The checked options of one call."""

from typing import NamedTuple

from ..._bounds import Clip
from ..._methods.table import Method
from .axes import Axes


class Settings(NamedTuple):
    """As the user gave them, but with ``"auto"`` decided and the axes sorted by role."""

    method: Method
    axes: Axes
    preserve_range: bool
    clip: Clip
    limits: tuple[float, float]  # of the input's dtype, in the units of the result
    block_size: int | None
    max_gap: int | None
    periodic: tuple[int, ...] = ()
    returns_std: bool = False
    sight: int | None = None  # in a chunk, how far into a gap the next one can see the same rim

    @property
    def clips_to_data(self) -> bool:
        """Whether the bounds have to be found from the known values."""
        return self.clip is None or self.clip is True
