"""GDAL's masks: a TIFF page that is zero where pixels are missing, in an image or beside it."""

import io
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from .frames import Frame, decoding

_GDAL_METADATA = 42112
# GDAL's flag for one mask that serves all bands, of which these formats have at most four.
_PER_DATASET, _MOST_BANDS = 2, 4


def apply_mask_file(frame: Frame, path: Path) -> None:
    """Mark what the mask file at `path` does."""
    if frame.format in ("FITS", "NPY"):  # programs differ on which way up these lie
        warnings.warn(
            f"{path.name} is not read beside {frame.format}, so the pixels that it masks count as "
            "data; set them to NaN, or convert the image to TIFF with GDAL",
            stacklevel=1,
        )
        return
    with decoding(f"{path.name} is "), tifffile.TiffFile(path) as file:
        add_mask(frame, file.pages.first)


def add_mask(frame: Frame, page: Any) -> None:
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
    frame.mark_by_mask(flags)


def encode_mask_file(missing: np.ndarray) -> bytes:
    """The content of a mask file that marks these pixels in all bands."""
    flags = "".join(
        f'<Item name="INTERNAL_MASK_FLAGS_{band + 1}">{_PER_DATASET}</Item>'
        for band in range(_MOST_BANDS)
    )
    content = io.BytesIO()
    tifffile.imwrite(
        content,
        np.uint8(255) * ~missing,
        photometric="minisblack",
        compression="deflate",
        metadata=None,
        extratags=[(_GDAL_METADATA, "s", 0, f"<GDALMetadata>{flags}</GDALMetadata>", True)],
    )
    return content.getvalue()
