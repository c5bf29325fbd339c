"""The checked options of one call."""

from typing import NamedTuple

from .axes import Axes


class Settings(NamedTuple):
    method: str
    axes: Axes
    preserve_range: bool
    clip: bool
    block_size: int | None
    max_gap: int | None
