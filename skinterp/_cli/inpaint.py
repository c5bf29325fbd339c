"""``skinterp inpaint``: fill a batch of files."""

import os
import warnings
from argparse import Namespace
from pathlib import Path

import numpy as np

from .._inpaint.api import inpaint_nonuniform
from .._inpaint.axes import check_axes
from .._inpaint.inputs import looks_like_colour
from . import console, formats, masks, output
from .frames import BANDS, GREY, RGB, Frame


def run_inpaint(options: Namespace) -> int:
    drawings = None if options.mask is None else _read_mask(options.mask, options.max_pixels)
    targets = _targets(options.images, options.output)
    inputs = {path.resolve() for path in [*options.images, options.mask] if path is not None}
    written: set[Path] = set()
    has_hinted = options.method not in ("auto", "adaptive")
    for number, (source, target) in enumerate(zip(options.images, targets, strict=True), 1):
        label = f"[{number}/{len(targets)}] {source}" if len(targets) > 1 else str(source)
        try:
            if target.resolve() in (inputs - {source.resolve()}) | written:
                raise ValueError(
                    f"{target} is another input or output of this run; choose another -o"
                )
            with (
                warnings.catch_warnings(record=True) as caught,
                console.Progress(label) as progress,
            ):
                warnings.simplefilter("always")
                share, has_objects = _inpaint_file(source, target, drawings, options, progress)
        except Exception as error:  # whatever is wrong with one file, the others are still done
            console.note(f"skinterp: error: {source}: {console.explain(error)}")
            continue
        written.add(target.resolve())
        for message in dict.fromkeys(str(warning.message) for warning in caught):
            console.note(f"skinterp: warning: {source}: {message}")
        console.report(f"{label}: {100 * share:.3g}% masked, wrote {target}")
        if has_objects and not has_hinted:
            has_hinted = True
            console.note(
                "Wide holes get a smooth fill. For invented texture, pass --method exemplar."
            )
    return int(len(written) < len(targets))


def _read_mask(path: Path, max_pixels: int) -> list[masks.Drawing]:
    try:
        return [masks.to_drawing(frame) for frame in formats.read_frames(path, max_pixels)]
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from error


def _targets(sources: list[Path], name: str) -> list[Path]:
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
) -> tuple[float, bool]:
    """Return the share of the values that were masked, and whether it looks like object removal."""
    output.check_free(target, options.force)
    writer, frames = formats.writer_for(target), formats.read_frames(source, options.max_pixels)
    if frames[0].format == "NPY":
        _describe_array(frames[0], options.channel_axis, drawings)
    if drawings and len(drawings) not in (1, len(frames)):
        raise ValueError(
            f"the mask has {len(drawings)} pages; it needs one, or the image's {len(frames)}"
        )
    shares, has_objects = [], False
    for page, frame in enumerate(frames):
        progress.stage = (
            f"filling page {page + 1} of {len(frames)}" if len(frames) > 1 else "filling"
        )
        if drawings:
            mask = masks.fit_drawing(drawings[page % len(drawings)], frame)
        elif options.nodata is not None:
            mask = masks.nodata_mask(frame, options.nodata)
        else:
            mask = masks.detected_mask(frame, options.impulses)
        mask = mask ^ options.invert_mask
        if mask.all():
            raise ValueError("every pixel is masked, so none is known; try --invert-mask")
        _fill_frame(frame, mask, options.method)
        shares.append(mask.mean())
        has_objects |= bool(drawings) and masks.removes_objects(frame, mask)
    share = float(np.average(shares, weights=[frame.colours.size for frame in frames]))
    if share == 0:
        warnings.warn("no pixel is masked, so nothing was filled", stacklevel=1)
    elif drawings and share > 0.5 and not options.invert_mask:
        warnings.warn(
            "most pixels are masked; if black marks the damage, pass --invert-mask", stacklevel=1
        )
    progress.stage = "writing"
    with output.writing(target, options.force) as file:
        writer.write(frames, file)
    return share, has_objects


def _describe_array(
    frame: Frame, choice: int | str | None, drawings: list[masks.Drawing] | None
) -> None:
    """An array does not say which axis holds channels, so take the user's word or infer it."""
    shape = frame.pixels.shape
    if choice is None:
        fits_mask = drawings is not None and drawings[0].flags.shape == shape[:-1]
        frame.channel_axis = -1 if fits_mask or looks_like_colour(shape) else None
    elif isinstance(choice, int):
        frame.channel_axis = check_axes(None, choice, len(shape)).channel
    if frame.channel_axis is not None:
        frame.model = {1: GREY, 3: RGB}.get(shape[frame.channel_axis], BANDS)


def _fill_frame(frame: Frame, mask: np.ndarray, method: str) -> None:
    """Write to the masked pixels only, so that all others keep every bit."""
    colours, axis = frame.colours, frame.channel_axis
    filled = inpaint_nonuniform(colours, mask, method, channel_axis=axis, preserve_range=True)
    if colours.dtype.kind != "f":
        np.rint(filled, out=filled)  # already clipped to the known range
    if axis is not None and mask.ndim < colours.ndim:
        mask = np.expand_dims(mask, axis)
    with np.errstate(all="ignore"):  # unmasked values that do not fit are not copied anyway
        np.copyto(colours, filled, casting="unsafe", where=mask)
