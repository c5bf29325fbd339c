"""Bound, from its header, what a file may ask for."""

import math
from collections.abc import Iterable
from pathlib import Path

# A pixel is allowed the values of RGBA, and a plane costs as much as this many pixels.
_VALUES_PER_PIXEL = 4
_PIXELS_PER_PLANE = 1000
# A file that really holds its bands or planes is no threat: any may have this many for each byte.
_VALUES_PER_BYTE, _PLANES_PER_BYTE = 32, 1


def check_size(
    path: Path, images: Iterable[tuple[int, tuple[int, ...], int]], max_pixels: int
) -> None:
    """Refuse a file whose `images`, each ``(planes, shape, bands)``, hold too much or nothing."""
    planes = pixels = values = 0
    for count, shape, bands in images:
        planes += count
        pixels += count * math.prod(shape)
        values += count * math.prod(shape) * bands
    size = path.stat().st_size
    # Each with the least `max_pixels` that admits it.
    demands = {f"{pixels:,} pixels": pixels}
    if values > _VALUES_PER_BYTE * size:
        demands[f"{values:,} values in all bands, {_VALUES_PER_PIXEL} to a pixel,"] = -(
            -values // _VALUES_PER_PIXEL
        )
    if planes > _PLANES_PER_BYTE * size:
        demands[f"{planes:,} planes, each as {_PIXELS_PER_PLANE} pixels,"] = (
            planes * _PIXELS_PER_PLANE
        )
    for what, demand in demands.items():
        if demand > max_pixels:
            raise ValueError(
                f"{what} exceed the limit of {max_pixels:,}; raise --max-pixels to "
                f"{max(demands.values())}"
            )
    if values <= 0:
        raise ValueError("the file holds no pixel")
