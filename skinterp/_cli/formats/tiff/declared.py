"""How much the headers of a TIFF ask for, told before anything is decoded."""

import math
import re
from pathlib import Path
from typing import Any

from . import tags

# (planes, shape, bands), as `check_size` takes them.
Image = tuple[int, tuple[int, ...], int]
# Any image may have tiles of this many pixels, however small it is.
_USUAL_TILE = 2**22


def list_pages(pages: list[Any]) -> list[Image]:
    """The `pages` as they are decoded, which is a tile at a time."""
    images: list[Image] = []
    for page in pages:
        shape, tile = (page.imagelength, page.imagewidth), (page.tilelength, page.tilewidth)
        is_odd = math.prod(tile) > max(math.prod(shape), _USUAL_TILE)
        images.append((1, tile if is_odd else shape, page.samplesperpixel))
    return images


def list_described(page: Any, source: Path) -> list[Image] | None:
    """The stacks in the description of a first `page`, or None if they span other files.

    Tifffile would make room for each of their planes, whether the file holds it or not.
    """
    shape, bands, text = (page.imagelength, page.imagewidth), page.samplesperpixel, page.description
    if page.is_ome:
        if tags.describe(page, source, keeps_layout=True) is None:
            return None
        stacks = re.findall(r"<(?:\w+:)?Pixels\b[^>]*", text)
        sizes = (re.findall(r"""Size[ZCT]\s*=\s*["']\s*\+?(\d{1,30})""", stack) for stack in stacks)
        counts = [-(-math.prod(map(int, found)) // bands) for found in sizes]
    elif page.is_imagej:
        axes = re.findall(r"(?m)^(?:slices|frames|channels)=(\d{1,30})", text)
        listed = re.findall(r"(?m)^images=(\d{1,30})", text)
        counts = [max([math.prod(map(int, axes)) // bands, *(int(n) // bands for n in listed)])]
    elif page.is_shaped and (found := re.search(r"shape\W+([\d, ]{1,300})", text)):
        counts = [math.prod(map(int, re.findall(r"\d+", found[1]))) // max(page.size, 1)]
    else:
        counts = []
    return [(max(count, 1), shape, bands) for count in counts]
