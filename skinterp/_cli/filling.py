"""Fill the masked pixels of frames, and keep what they say about missing pixels true."""

import itertools
import warnings
from collections.abc import Iterator

import numpy as np

from .._inpaint.api import inpaint_nonuniform
from .frames import Frame


def group_pages(frames: list[Frame], as_volume: bool) -> Iterator[list[int]]:
    """The numbers of the frames that are filled together."""
    if not as_volume or frames[0].format == "NPY":
        yield from ([page] for page in range(len(frames)))
        return
    for stack, group in itertools.groupby(range(len(frames)), lambda page: frames[page].stack):
        pages = np.array(list(group))
        if len({(frames[page].pixels.shape, frames[page].pixels.dtype) for page in pages}) > 1:
            raise ValueError("--volume needs pages of one shape and dtype; leave it out")
        if stack is None:
            yield pages.tolist()
        elif stack.depth_axis is None:
            yield from pages.reshape(-1, 1).tolist()
        else:
            lines = np.moveaxis(pages.reshape(stack.shape), stack.depth_axis, -1)
            yield from lines.reshape(-1, lines.shape[-1]).tolist()


def fill_frames(
    frames: list[Frame], masks: list[np.ndarray], method: str, max_gap: int | None, reveal: bool
) -> bool:
    """Fill one frame, or several as a volume. Returns False if they have nothing to fill from.

    With `reveal`, filled pixels that were transparent become opaque.
    """
    wanted = np.stack([frame.per_channel(mask) for frame, mask in zip(frames, masks, strict=True)])
    if not wanted.any():
        return True
    colours = np.stack([frame.straight_colours() for frame in frames])
    first = frames[0]
    absent = np.stack([frame.per_channel(frame.missing) for frame in frames])
    axis = None if first.channel_axis is None else 1 + first.channel_axis % first.colours.ndim
    if (wanted | absent | ~np.isfinite(colours)).all():
        return False
    if method == "exemplar" and len(frames) > 1:
        raise ValueError("--method exemplar fills no volume; leave out --volume")
    with warnings.catch_warnings():  # an empty band is an item's, which is reported and left
        warnings.filterwarnings("ignore", "1 of 1 items")
        filled = inpaint_nonuniform(
            np.ma.masked_array(colours, absent)[np.newaxis],
            wanted[np.newaxis],
            method,
            channel_axis=None if axis is None else axis + 1,
            axes=[1 + a for a in range(colours.ndim) if a != axis and (a > 0 or len(frames) > 1)],
            preserve_range=True,
            max_gap=max_gap,
        )
    for frame, values, where in zip(frames, np.asarray(filled[0]), wanted, strict=True):
        is_filled = where & ~np.isnan(values)
        if max_gap is None and (where & ~is_filled).any():
            warnings.warn("a band has no known pixel, and is left as it is", stacklevel=1)
        _store(frame, values, is_filled, reveal)
    return True


def _store(frame: Frame, values: np.ndarray, where: np.ndarray, reveal: bool) -> None:
    """Write to the pixels `where` only, so that all others keep every bit."""
    colours = frame.colours
    if frame.has_alpha and (reveal or frame.is_geographic):
        alpha = frame.pixels[..., -1]
        alpha[where.all(axis=-1) & (alpha == 0)] = frame.white
    if frame.is_premultiplied:
        values = values * (frame.pixels[..., -1:] / frame.white)
    exact = values[where]
    stored = (exact if colours.dtype.kind == "f" else np.rint(exact)).astype(colours.dtype)
    for nodata in frame.nodata:  # a filled pixel must not read as missing again
        clashes = stored == nodata
        upward = exact[clashes] >= nodata
        if colours.dtype.kind == "f":
            stored[clashes] = np.nextafter(
                stored[clashes], np.where(upward, np.inf, -np.inf).astype(stored.dtype)
            )
        elif clashes.any():
            limits = np.iinfo(colours.dtype)
            upward = (upward | (nodata == limits.min)) & (nodata != limits.max)
            stored[clashes] = np.where(upward, int(nodata) + 1, int(nodata) - 1)
    colours[where] = stored
    if frame.missing is not None:
        frame.missing = frame.per_channel(frame.missing) & ~where
