"""``skinterp inpaint``: fill a batch of files."""

import itertools
import os
import warnings
from argparse import Namespace
from pathlib import Path

import numpy as np

from .._inpaint.inputs.arrays import looks_like_colour
from .._inpaint.inputs.axes import check_axes
from .._methods.table import METHODS
from . import console, formats, guides, masks, nodata, output, sidecars
from .conversion import can_keep_palette, convert, keeps_values
from .filling import batch_groups, check_frames, fill_frames, group_pages
from .frames import BANDS, GREY, RGB, Frame, mark_transparent
from .numbers import TAG


def run_inpaint(options: Namespace) -> int:
    """Fill each image, report on it, and return the exit code."""
    drawings = None if options.mask is None else _read_mask(options.mask, options.max_pixels)
    options.guide_pages = None if options.guide is None else guides.read_guide(options)
    if options.check and ((code := _check_files(drawings, options)) or options.output is None):
        return code
    targets = _targets(options.images, options.output)
    given = [path for path in [*options.images, options.mask, options.guide] if path is not None]
    inputs = {path.resolve() for path in given}
    untouchable = sidecars.list_owned(path for path in given if path.name)
    written: set[Path] = set()
    has_hinted = options.method not in ("auto", "adaptive")
    for number, (source, target) in enumerate(zip(options.images, targets, strict=True), 1):
        label = f"[{number}/{len(targets)}] {source}" if len(targets) > 1 else str(source)
        try:
            if target.resolve() in (inputs - {source.resolve()}) | written:
                raise ValueError(
                    f"{target} is another input or output of this run; choose another -o"
                )
            with console.reporting_warnings(source), console.Progress(label) as progress:
                is_new = not target.exists()
                share, has_objects, changes = _inpaint_file(
                    source, target, drawings, options, progress
                )
                sidecars.update(source, target, changes, is_new, options.force, untouchable)
        except Exception as error:  # whatever is wrong with one file, the others are still done
            console.report_error(error, options.traceback, source)
            continue
        written.add(target.resolve())
        console.report(f"{label}: {100 * share:.3g}% masked, wrote {target}")
        if has_objects and not has_hinted:
            has_hinted = True
            console.note(
                "Wide holes get a smooth fill. For invented texture, pass --method exemplar."
            )
    return int(len(written) < len(targets))


def _check_files(drawings: list[masks.Drawing] | None, options: Namespace) -> int:
    """Print the errors to expect in each image, from its first pages that have a gap."""
    failures = 0
    for source in options.images:
        try:
            with console.reporting_warnings(source), console.Progress(str(source)):
                frames = formats.read_frames(source, options.max_pixels)
                marks = _mark(frames, drawings, options)
                groups = list(group_pages(frames, options.volume))
                damaged = [group for group in groups if any(marks[page].any() for page in group)]
                batch = next(batch_groups(frames, damaged or groups))
                pages = [page for group in batch for page in group]
                chosen = [frames[page] for page in pages], [marks[page] for page in pages]
                table = check_frames(*chosen, len(batch), options)
            console.report(f"{source}:")
            print(table)
        except Exception as error:  # the other files are still checked
            console.report_error(error, options.traceback, source)
            failures += 1
    return int(failures > 0)


def _read_mask(path: Path, max_pixels: int) -> list[masks.Drawing]:
    """The pages of a mask file. An error names the file."""
    try:
        with console.reporting_warnings(path):
            return [masks.to_drawing(frame) for frame in formats.read_frames(path, max_pixels)]
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from error


def _targets(sources: list[Path], name: str) -> list[Path]:
    """The output of each source, from the file or folder `name`."""
    target = Path(name)
    if target.is_dir() or name.endswith(("/", os.sep)):
        return [target / source.name for source in sources]
    if len(sources) == 1:
        return [target]
    if target.exists() or target.suffix.lower() in formats.SUFFIXES:
        raise ValueError(f"several images need a folder after -o, not the file {target}")
    return [target / source.name for source in sources]


def _inpaint_file(
    source: Path,
    target: Path,
    drawings: list[masks.Drawing] | None,
    options: Namespace,
    progress: console.Progress,
) -> tuple[float, bool, sidecars.Changes]:
    """Return the masked share, whether it looks like object removal, and what sidecars must say."""
    output.check_free(target, options.force)
    frames = formats.read_frames(source, options.max_pixels)
    writer = formats.writer_for(target)
    marks = _mark(frames, drawings, options)
    has_objects = bool(drawings) and any(map(masks.removes_objects, frames, marks))
    for page, frame in enumerate(frames):
        if METHODS[options.method].fills_classes and can_keep_palette(frame, writer):
            marks[page] = np.logical_and.reduce(frame.per_channel(marks[page]), -1)
            frame.keep_palette()
    _fill(frames, marks, options, progress)
    share = float(
        np.average([mark.mean() for mark in marks], weights=[f.colours.size for f in frames])
    )
    if share == 0:
        has_own = any(frame.missing is not None and frame.missing.any() for frame in frames)
        hint = "; the file marks missing pixels itself, which --nodata tag fills" * has_own
        warnings.warn(f"no pixel is masked, so nothing was filled{hint}", stacklevel=1)
    elif drawings and share > 0.5 and not options.invert_mask:
        warnings.warn(
            "most pixels are masked; if black marks the damage, pass --invert-mask", stacklevel=1
        )
    progress.stage = "writing"
    with output.writing(target, options.force) as file:
        writer.write([convert(frame, writer) for frame in frames], file)
    first = frames[0]
    has_no_place = first.needs_mask and first.format == writer.NAME != "TIFF"
    mask = first.missing_pixels() if has_no_place else None
    return share, has_objects, sidecars.Changes(keeps_values(first, writer), mask)


def _mark(
    frames: list[Frame], drawings: list[masks.Drawing] | None, options: Namespace
) -> list[np.ndarray]:
    """Tell freshly read `frames` what they hold, and return the mask of each."""
    mark_transparent(frames)
    if frames[0].format == "NPY":
        choice = "none" if options.volume and options.channel_axis is None else options.channel_axis
        _describe_array(frames[0], choice, drawings)
    if drawings and len(drawings) not in (1, len(frames)):
        raise ValueError(
            f"the mask has {len(drawings)} pages; it needs one, or the image's {len(frames)}"
        )
    return _choose_pixels(frames, drawings, options)


def _choose_pixels(
    frames: list[Frame], drawings: list[masks.Drawing] | None, options: Namespace
) -> list[np.ndarray]:
    """The mask of each frame."""
    if drawings:
        pairs = list(zip(itertools.cycle(drawings), frames))
        # The images in a FITS file may differ in size, and the mask is for those that it fits.
        is_other = [f.format == "FITS" and f.pixels.shape != d.flags.shape for d, f in pairs]
        if any(is_other) and not all(is_other):
            warnings.warn("images of another size than the mask are left as they are", stacklevel=1)
        return [
            np.zeros(frame.pixels.shape, bool)
            if skip and not all(is_other)
            else masks.fit_drawing(drawing, frame) ^ options.invert_mask
            for (drawing, frame), skip in zip(pairs, is_other, strict=True)
        ]
    if options.nodata:
        marks = nodata.find_nodata(frames, options.nodata)
    elif options.impulses:
        marks = list(map(masks.impulse_mask, frames))
    elif any(map(masks.can_hold_nan, frames)):
        marks = list(map(masks.nan_mask, frames))
    elif any(frame.missing is not None for frame in frames):
        raise ValueError(
            "to fill what the file marks as missing, pass --nodata tag; for other pixels, "
            "pass --mask, --nodata or --impulses"
        )
    else:
        raise ValueError("nothing marks the missing pixels; pass --mask, --nodata or --impulses")
    return [mark ^ options.invert_mask for mark in marks]


def _fill(
    frames: list[Frame], marks: list[np.ndarray], options: Namespace, progress: console.Progress
) -> None:
    """Fill the `marks` of all `frames` in place, and report the pages that have no known pixel."""
    empty = []
    reveals = any(value.reading == TAG for value in options.nodata)
    for groups in batch_groups(frames, group_pages(frames, options.volume)):
        pages = [page for group in groups for page in group]
        progress.stage = (
            f"filling page {pages[0] + 1} of {len(frames)}"
            if len(frames) > len(pages)
            else "filling"
        )
        chosen = [frames[page] for page in pages], [marks[page] for page in pages]
        is_empty = fill_frames(*chosen, len(groups), options, reveals)
        empty += [page for group in itertools.compress(groups, is_empty) for page in group]
    if len(empty) == len(frames):
        advice = "try --invert-mask" if options.mask else "there is nothing to fill from"
        raise ValueError(f"every pixel is masked or missing, so none is known; {advice}")
    if empty:
        warnings.warn(
            f"{len(empty)} of {len(frames)} pages, from page {empty[0] + 1} on, have no known "
            "pixel and are left as they are; --volume fills them from their neighbours",
            stacklevel=1,
        )


def _describe_array(
    frame: Frame, choice: int | str | None, drawings: list[masks.Drawing] | None
) -> None:
    """An array does not say which axis holds channels, so take the user's word or infer it."""
    shape = frame.pixels.shape
    if choice is None:
        fits_mask = drawings is not None and drawings[0].flags.shape == shape[:-1]
        frame.channel_axis = -1 if fits_mask or looks_like_colour(shape) else None
        if frame.channel_axis is None and looks_like_colour(shape[::-1]):
            warnings.warn(
                f"the array of shape {shape} is filled as a volume; for colour pass "
                "--channel-axis 0, and to silence this --volume",
                stacklevel=1,
            )
    elif isinstance(choice, int):
        frame.channel_axis = check_axes(None, choice, len(shape)).channel
    if frame.channel_axis is not None:
        frame.model = {1: GREY, 3: RGB}.get(shape[frame.channel_axis], BANDS)
