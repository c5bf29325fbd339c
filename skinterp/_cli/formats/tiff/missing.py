"""The ways in which a TIFF marks pixels as missing, which are those that GDAL honours."""

import math
import re
from typing import Any

import imagecodecs
import numpy as np

from ...frames import Frame
from ...mask_files import add_mask
from ...numbers import parse_nodata
from ...sidecars import mark_listed_colour
from .tags import GDAL_METADATA, GDAL_NODATA


def mark_missing(frame: Frame, page: Any, masks: list[Any]) -> None:
    """From the page's nodata tags, and the pages of `masks` that follow it."""
    if (nodata := parse_nodata(str(page.tags.valueof(GDAL_NODATA, "")))) is not None:
        _blank_absent_segments(page, frame.pixels, nodata)
        frame.mark_value(nodata)
    metadata = str(page.tags.valueof(GDAL_METADATA, ""))
    if listed := re.search(r'name="NODATA_VALUES">([^<]*)<', metadata):
        mark_listed_colour(frame, listed[1])
    for mask in masks:
        add_mask(frame, mask)


def _segment(page: Any, pixels: np.ndarray, index: int) -> np.ndarray:
    """``(row, column, band)``: a view of one strip or tile of `pixels`, whose bands come last."""
    height = page.tilelength or page.rowsperstrip
    width = page.tilewidth or page.imagewidth
    rest, column = divmod(index, -(-page.imagewidth // width))
    band, row = divmod(rest, -(-page.imagelength // height))
    part = np.atleast_3d(pixels)[row * height :, column * width :][:height, :width]
    return part if page.planarconfig == 1 else part[..., band : band + 1]


def _blank_absent_segments(page: Any, pixels: np.ndarray, nodata: float) -> None:
    """A sparse file leaves out what is all `nodata`. Tifffile reads some values of that as zero."""
    if pixels.dtype.kind == "f":
        largest = float(np.finfo(pixels.dtype).max)
        nodata = min(max(nodata, -largest), largest) if abs(nodata) < math.inf else nodata
    elif pixels.dtype.kind not in "iu" or not (
        np.iinfo(pixels.dtype).min <= nodata <= np.iinfo(pixels.dtype).max
    ):
        return
    for index, place in enumerate(zip(page.dataoffsets, page.databytecounts, strict=True)):
        if not all(place):
            _segment(page, pixels, index)[...] = nodata


def blank_lerc_gaps(page: Any, pixels: np.ndarray) -> None:
    """LERC keeps NaN in a mask of its own, which tifffile reads as zeros. Bands come last."""
    for data, index in page.parent.filehandle.read_segments(page.dataoffsets, page.databytecounts):
        is_valid = imagecodecs.lerc_decode(data, masks=True)[1] if data else None
        if is_valid is None or is_valid.all():
            continue
        if pixels.dtype.kind != "f":
            raise NotImplementedError("LERC masks on integers are not read; convert it with GDAL")
        part = _segment(page, pixels, index)
        is_valid = is_valid.reshape(-1, page.tilewidth or page.imagewidth)
        part[~is_valid[: len(part), : part.shape[1]]] = np.nan
