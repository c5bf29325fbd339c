"""The checked options of one call."""

from typing import NamedTuple

from ..._methods.table import Method
from .axes import Axes


class Settings(NamedTuple):
    """As the user gave them, but with ``"auto"`` decided and the axes sorted by role."""

    method: Method
    axes: Axes
    preserve_range: bool
    clip: bool
    block_size: int | None
    max_gap: int | None
    bounds: tuple[float, float] | None = None  # to clip to, in place of the known range
    periodic: tuple[int, ...] = ()
    returns_std: bool = False
    sight: int | None = None  # in a chunk, how far into a gap the next one can see the same rim
