"""``--guide``: read the picture, and match it to the image."""

from argparse import Namespace

import numpy as np

from .._inpaint.inputs.guides import as_barrier_if_two_valued
from .._methods.table import METHODS
from . import formats
from .frames import Frame


def read_guide(options: Namespace) -> np.ndarray:
    """``(page, *spatial[, channel])``, boolean if it has two values. An error names the file."""
    if "guide" not in METHODS[options.method].options:
        raise ValueError(f"--method {options.method} takes no --guide; leave out one of them")
    try:
        frames = formats.read_frames(options.guide, options.max_pixels)
        pages = np.ma.stack(list(map(_as_guide, frames)))
    except (ValueError, TypeError) as error:
        raise ValueError(f"{options.guide}: {error}") from error
    return as_barrier_if_two_valued(pages)


def _as_guide(frame: Frame) -> np.ndarray:
    colours = np.ma.masked_array(frame.colours, frame.per_channel(frame.missing))
    return colours if frame.channel_axis is None else np.moveaxis(colours, frame.channel_axis, -1)


def fit_guide(pages: np.ndarray | None, shape: tuple[int, ...], depth: int) -> np.ndarray | None:
    """The guide for an item of this spatial `shape`, which is a volume of `depth` pages or one."""
    if pages is None:
        return None
    guide = pages[0] if depth == len(pages) == 1 else pages
    if shape not in (guide.shape, guide.shape[:-1]):
        raise ValueError(
            f"--guide has the shape {guide.shape}, but needs {shape}; resample it to the image, "
            "and pass --volume if it has several pages"
        )
    return guide
