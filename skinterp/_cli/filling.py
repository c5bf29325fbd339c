"""Fill the masked pixels of frames, and keep what they say about missing pixels true."""

import itertools
import warnings
from argparse import Namespace
from collections.abc import Iterable, Iterator

import numpy as np

from .._inpaint.api import inpaint_nonuniform
from .._inpaint.inputs import as_barrier_if_two_valued
from .._methods.table import METHODS
from . import formats
from .frames import BANDS, Frame
from .numbers import TAG

# Small pages are filled in one call, up to about this many values.
_BATCH = 2**20
# From this Exif orientation on, rows are shown as columns.
_FIRST_TURNED = 5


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


def batch_groups(frames: list[Frame], groups: Iterable[list[int]]) -> Iterator[list[list[int]]]:
    """Runs of `groups` that are alike, to be the items of one call."""

    def form(group: list[int]) -> tuple:
        frame = frames[group[0]]
        layout = frame.colours.shape, frame.has_alpha, frame.channel_axis, frame.orientation
        return len(group), frame.pixels.dtype, frame.is_premultiplied, frame.holds_classes, *layout

    for _, alike in itertools.groupby(groups, form):
        run = list(alike)
        size = max(_BATCH // max(len(run[0]) * frames[run[0][0]].pixels.size, 1), 1)
        yield from (run[start : start + size] for start in range(0, len(run), size))


def fill_frames(
    frames: list[Frame], masks: list[np.ndarray], items: int, options: Namespace
) -> list[bool]:
    """Fill this many `items`, each of one frame or a volume. Tells which have no known pixel."""
    wanted, depth = (
        _stack(frames, map(Frame.per_channel, frames, masks), items),
        len(frames) // items,
    )
    if not wanted.any():
        return [False] * items
    colours, arguments = _prepare(frames, wanted, options)
    is_unknown = np.ma.getmaskarray(colours) | ~np.isfinite(colours.data)
    is_empty = [bool(a.all() and b.any()) for a, b in zip(is_unknown, wanted, strict=True)]
    if all(is_empty):
        return is_empty
    with warnings.catch_warnings():  # an empty band is an item's, which is reported and left
        warnings.filterwarnings("ignore", r"\d+ of \d+ items")
        filled = inpaint_nonuniform(colours, wanted, **arguments)
    is_filled = wanted & ~np.ma.getmaskarray(filled)
    if frames[0].has_alpha:
        _fill_alpha(frames, is_filled.all(axis=-1), arguments, options)
    for number, frame in enumerate(frames):
        place = divmod(number, depth)
        is_left = (wanted[place] & ~is_filled[place]).any() and not is_empty[place[0]]
        if is_left and options.max_gap is None:
            warnings.warn("a band or region has no known pixel, and is left as it is", stacklevel=1)
        _store(frame, filled.data[place], is_filled[place])
    return is_empty


def _fill_alpha(
    frames: list[Frame], where: np.ndarray, arguments: dict, options: Namespace
) -> None:
    """Fill the alpha `where` the colours were filled, ``(item, page, row, column)``."""
    alpha = np.stack([frame.pixels[..., -1] for frame in frames]).reshape(where.shape)
    if frames[0].is_geographic:  # there it only says what is missing
        alpha[where & (alpha == 0)] = frames[0].white
    elif alpha.min() < alpha.max() and (
        options.mask or any(v.reading == TAG for v in options.nodata)
    ):
        method = "categorical" if frames[0].holds_classes else "auto"
        own = {key: arguments[key] for key in ("axes", "periodic", "preserve_range")}
        filled = inpaint_nonuniform(alpha, where, method, clip=True, **own)
        alpha = np.where(where, filled if alpha.dtype.kind == "f" else np.rint(filled), alpha)
    for frame, own_alpha in zip(frames, alpha.reshape(len(frames), *where.shape[2:]), strict=True):
        frame.pixels[..., -1] = own_alpha


def check_frames(
    frames: list[Frame], masks: list[np.ndarray], items: int, options: Namespace
) -> str:
    """The table of `cross_validate` for the call that `fill_frames` would make."""
    from .._validation.api import cross_validate  # spares other runs its imports

    wanted = _stack(frames, map(Frame.per_channel, frames, masks), items)
    colours, arguments = _prepare(frames, wanted, options)
    return str(cross_validate(colours, wanted, **arguments))


def _stack(frames: list[Frame], arrays: Iterable[np.ndarray], items: int) -> np.ndarray:
    """``(item, page, ...)``, from an array for each of the `frames`."""
    return np.stack(list(arrays)).reshape(items, -1, *frames[0].colours.shape)


def _prepare(
    frames: list[Frame], wanted: np.ndarray, options: Namespace
) -> tuple[np.ma.MaskedArray, dict]:
    """The image and the options for `inpaint_nonuniform`."""
    first, (items, depth) = frames[0], wanted.shape[:2]
    method = "categorical" if first.holds_classes else options.method
    if depth > 1 and 3 not in METHODS[method].axes:
        raise ValueError("--method exemplar fills no volume; leave out --volume")
    colours = _stack(frames, (frame.straight_colours() for frame in frames), items)
    absent = _stack(frames, (frame.per_channel(frame.missing) for frame in frames), items)
    axis = None if first.channel_axis is None else 2 + first.channel_axis % first.colours.ndim
    spatial = [a for a in range(2 if depth == 1 else 1, colours.ndim) if a != axis]
    # The bands of a raster are maps of their own, whereas a colour is one class.
    are_apart = first.holds_classes and first.model == BANDS
    return np.ma.masked_array(colours, absent | wanted), {
        "method": method,
        "channel_axis": None if are_apart else axis,
        "axes": spatial,
        "preserve_range": True,
        "guide": fit_guide(options.guide_pages, tuple(colours.shape[a] for a in spatial), depth),
        "max_gap": options.max_gap,
        "periodic": _list_periodic(options.periodic or "", spatial, first.orientation),
    }


def _list_periodic(names: str, spatial: list[int], orientation: int) -> list[int]:
    """The axes that ``--periodic`` names, in the picture as it is shown."""
    order = "yx" if orientation >= _FIRST_TURNED else "xy"
    if any(order.index(name) >= len(spatial) for name in names):
        raise ValueError("a signal has no axis y; pass --periodic x")
    return [spatial[-1 - order.index(name)] for name in names]


def _store(frame: Frame, values: np.ndarray, where: np.ndarray) -> None:
    """Write to the pixels `where` only, so that all others keep every bit."""
    colours = frame.colours
    if frame.bits is not None:
        values = np.minimum(values, frame.white)
    if frame.is_premultiplied:
        values = values * (frame.pixels[..., -1:] / frame.white)
    exact = values[where]
    stored = (np.rint(exact) if exact.dtype.kind == "f" != colours.dtype.kind else exact).astype(
        colours.dtype
    )
    for nodata in () if frame.holds_classes or exact.dtype.kind == "c" else frame.nodata:
        # a filled pixel must not read as missing again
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


# --------------------------------------------------------------------------------------------------
# ``--guide``: read the picture, and match it to the image.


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
