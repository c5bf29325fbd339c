"""The ways in which a TIFF marks pixels as missing, which are those that GDAL honours."""

import re
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import tifffile

from ...frames import Frame
from ...numbers import parse_number
from .tags import GDAL_METADATA, GDAL_NODATA


def mark_missing(frame: Frame, page: Any, masks: list[Any]) -> None:
    """From the page's nodata tags, and the pages of `masks` that follow it."""
    if GDAL_NODATA in page.tags:
        text = str(page.tags.valueof(GDAL_NODATA)).strip().replace(",", ".")
        frame.mark_value(parse_number(text))
    listed = re.search(r'name="NODATA_VALUES">([^<]*)<', page.tags.valueof(GDAL_METADATA, ""))
    if listed and len(values := listed[1].split()) == page.samplesperpixel > 1:
        frame.mark_colour(np.array(values, float))
    for mask in masks:
        _add_mask(frame, mask.asarray())


def mark_by_mask_file(frame: Frame, source: Path) -> None:
    """From GDAL's mask file beside `source`, if there is one."""
    for suffix in ".msk", ".MSK":
        if (path := source.with_name(source.name + suffix)).is_file():
            _add_mask(frame, tifffile.imread(path, key=0))
            return


def _add_mask(frame: Frame, is_valid: np.ndarray) -> None:
    if is_valid.shape != frame.pixels.shape[:2]:
        raise NotImplementedError("a mask for each band is not read; give the bands a nodata value")
    frame.mark_missing(is_valid == 0)
    frame.needs_mask = True


def blank_lerc_gaps(page: Any, pixels: np.ndarray) -> None:
    """LERC keeps NaN in a mask of its own, which tifffile reads as zeros. Bands come last."""
    height, width = page.chunks[:2] if page.planarconfig == 1 else page.chunks[-2:]
    across = -(-page.imagewidth // width)
    down = -(-page.imagelength // height)
    bands = pixels.reshape(*pixels.shape[:2], -1)
    for data, index in page.parent.filehandle.read_segments(page.dataoffsets, page.databytecounts):
        is_valid = imagecodecs.lerc_decode(data, masks=True)[1] if data else None
        if is_valid is None or is_valid.all():
            continue
        if pixels.dtype.kind != "f":
            raise NotImplementedError("LERC masks on integers are not read; convert it with GDAL")
        band, row, column = np.unravel_index(index, (bands.shape[2], down, across))
        part = bands[row * height :, column * width :][:height, :width]
        gaps = ~is_valid.reshape(-1, width)[: len(part), : part.shape[1]]
        part[gaps, slice(None) if page.planarconfig == 1 else band] = np.nan
