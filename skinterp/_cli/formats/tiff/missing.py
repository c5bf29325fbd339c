"""The ways in which a TIFF marks pixels as missing, which are those that GDAL honours."""

import math
import re
import warnings
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import tifffile

from ...frames import Frame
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
        _add_mask(frame, mask)


def mark_by_mask_file(frame: Frame, source: Path) -> None:
    """From GDAL's mask file beside `source`, if there is one."""
    for suffix in ".msk", ".MSK":
        if (path := source.with_name(source.name + suffix)).is_file():
            with tifffile.TiffFile(path) as file:
                _add_mask(frame, file.pages.first)
            return


def _add_mask(frame: Frame, page: Any) -> None:
    """Mark what is zero in this `page`, which has one band or as many as the frame."""
    height, width, *bands = frame.pixels.shape
    fits = (page.imagedepth, page.imagelength, page.imagewidth) == (1, height, width)
    is_modest = math.prod(page.chunks) <= 16 * frame.pixels.size + 2**24
    if not (fits and is_modest and page.samplesperpixel in (1, *bands)):
        warnings.warn("a mask that does not fit the image is ignored", stacklevel=1)
        return
    flags = page.asarray() == 0
    if page.samplesperpixel > 1:
        flags = np.moveaxis(flags, page.axes.index("S"), -1)[..., : frame.colours.shape[-1]]
    frame.mark_missing(flags)
    frame.needs_mask = True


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
