"""``skinterp inpaint``: fill a batch of files."""

import functools
import itertools
import os
import warnings
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

import numpy as np

from .._inpaint.inputs import check_axes, looks_like_colour
from . import console, filling, formats, masks, output, sidecars
from . import masks as nodata
from .conversion import convert, keeps_values
from .filling import batch_groups, check_frames, fill_frames, group_pages
from .formats import SUFFIXES
from .frames import BANDS, GEOREFERENCING, GREY, RGB, Frame, mark_transparent

# The pages of a mask file, or None without ``--mask``.
Drawings = list[masks.Drawing] | None


def run_inpaint(options: Namespace) -> int:
    """Fill each image, report on it, and return the exit code."""
    images = list_images(options.images)
    with console.Warnings() as log:
        mask_paths, find_drawings = _open_masks(options, log)
        options.guide_pages = None
        if options.guide is not None:
            with log.about(options.guide):
                options.guide_pages = filling.read_guide(options)
        if options.check:
            code = _check_files(images, find_drawings, options, log)
            if code or options.output is None:
                return code
        targets = list_targets(images, options.output, images != options.images)
        given = [*images, *mask_paths, *filter(None, [options.guide])]
        taken = {path.resolve() for path in given}
        untouchable = sidecars.list_owned(path for path in given if path.name)
        failures, has_hinted = 0, options.method not in ("auto", "adaptive")
        for number, (source, target) in enumerate(zip(images, targets, strict=True), 1):
            label = f"[{number}/{len(targets)}] {source}" if len(targets) > 1 else str(source)
            try:
                is_in_place = target.resolve() == source.resolve() and images.count(source) == 1
                if target.resolve() in taken and not is_in_place:
                    raise ValueError(
                        f"{target} is another input or output of this run; choose another -o"
                    )
                drawings = find_drawings(source)
                with log.about(source), console.Progress(label) as progress:
                    share, has_objects = _inpaint_file(
                        source, target, drawings, options, progress, untouchable
                    )
            except Exception as error:  # whatever is wrong with one file, the others are still done
                console.report_error(error, options.traceback, source)
                failures += 1
                continue
            taken.add(target.resolve())
            console.report(f"{label}: {100 * share:.3g}% masked, wrote {target}")
            if has_objects and not has_hinted:
                has_hinted = True
                console.note(
                    "Wide holes get a smooth fill. For invented texture, pass --method exemplar."
                )
    return int(failures > 0)


def _open_masks(
    options: Namespace, log: console.Warnings
) -> tuple[list[Path], Callable[[Path], Drawings]]:
    """The files that ``--mask`` stands for, and what gives the mask of an image."""

    @functools.lru_cache(1)
    def read(path: Path) -> Drawings:
        try:
            with log.about(path):
                return list(map(masks.to_drawing, formats.read_frames(path, options.max_pixels)))
        except (ValueError, TypeError) as error:
            raise ValueError(f"{path}: {error}") from error

    if options.mask is None:
        return [], lambda _: None
    if options.mask.is_dir():
        folder = MaskFolder(options.mask)
        return folder.paths, lambda image: read(folder.find(image))
    drawings = read(options.mask)
    return [options.mask], lambda _: drawings


def _check_files(
    images: list[Path],
    find_drawings: Callable[[Path], Drawings],
    options: Namespace,
    log: console.Warnings,
) -> int:
    """Print the errors to expect in each image, from its first pages that have a gap."""
    failures = 0
    for source in images:
        try:
            drawings = find_drawings(source)
            with log.about(source), console.Progress(str(source)):
                frames = formats.read_frames(source, options.max_pixels)
                marks = _mark(frames, drawings, options)
                groups = list(group_pages(frames, options.volume))
                damaged = [group for group in groups if any(marks[page].any() for page in group)]
                items = next(batch_groups(frames, damaged or groups))
                pages = [page for group in items for page in group]
                chosen = [frames[page] for page in pages], [marks[page] for page in pages]
                table = check_frames(*chosen, len(items), options)
            console.report(f"{source}:")
            print(table)
        except Exception as error:  # the other files are still checked
            console.report_error(error, options.traceback, source)
            failures += 1
    return int(failures > 0)


def _inpaint_file(
    source: Path,
    target: Path,
    drawings: Drawings,
    options: Namespace,
    progress: console.Progress,
    untouchable: set[Path],
) -> tuple[float, bool]:
    """Return the masked share, and whether it looks like object removal."""
    output.check_free(target, options.force)
    frames = formats.read_frames(source, options.max_pixels)
    writer, first = formats.writer_for(target), frames[0]
    marks = _mark(frames, drawings, options)
    has_objects = bool(drawings) and any(map(masks.removes_objects, frames, marks))
    _fill(frames, marks, options, progress)
    share = float(
        np.average([mark.mean() for mark in marks], weights=[f.colours.size for f in frames])
    )
    if share == 0:
        hint = "; the file marks missing pixels itself, which --nodata tag fills"
        hint *= any(map(Frame.has_missing, frames))
        warnings.warn(f"no pixel is masked, so nothing was filled{hint}", stacklevel=1)
    elif drawings and share > 0.5 and not options.invert_mask:
        warnings.warn(
            "most pixels are masked; if black marks the damage, pass --invert-mask", stacklevel=1
        )
    progress.stage = "writing"
    converted = [convert(frame, writer) for frame in frames]
    has_no_place = first.needs_mask and first.format == writer.NAME != "TIFF"
    changes = sidecars.Changes(
        keeps_values(first, writer),
        first.missing_pixels() if has_no_place else None,
        GEOREFERENCING in first.extras,
    )
    updates = sidecars.plan(source, target, changes, options.force, untouchable)
    with output.writing(target, options.force) as file:
        writer.write(converted, file)
    sidecars.apply(updates)
    return share, has_objects


def _mark(frames: list[Frame], drawings: Drawings, options: Namespace) -> list[np.ndarray]:
    """Tell freshly read `frames` what they hold, and return the mask of each."""
    mark_transparent(frames)
    if frames[0].format == "NPY":
        choice = "none" if options.volume and options.channel_axis is None else options.channel_axis
        _describe_array(frames[0], choice, drawings)
    if drawings and len(drawings) not in (1, len(frames)):
        raise ValueError(
            f"the mask has {len(drawings)} pages; it needs one, or the image's {len(frames)}"
        )
    marks = _choose_pixels(frames, drawings, options)
    if options.grow:
        marks = [masks.grow(*pair, options.grow) for pair in zip(frames, marks, strict=True)]
    for page, frame in enumerate(frames):
        is_map_of_classes = frame.indices is not None and frame.is_geographic
        if is_map_of_classes and options.method not in ("auto", "categorical"):
            raise ValueError(
                f"--method {options.method} would mix the codes of these classes; leave it out"
            )
        frame.holds_classes = is_map_of_classes or options.method == "categorical"
        if frame.holds_classes and frame.indices is not None:
            marks[page] = np.logical_and.reduce(frame.per_channel(marks[page]), -1)
            frame.keep_palette()
    return marks


def _choose_pixels(frames: list[Frame], drawings: Drawings, options: Namespace) -> list[np.ndarray]:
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
    else:
        marks = list(map(masks.nan_mask, frames))
        if not any(map(np.any, marks)) and any(map(Frame.has_missing, frames)):
            raise ValueError(
                "to fill what the file marks as missing, pass --nodata tag; for other pixels, "
                "pass --mask, --nodata or --impulses"
            )
        if not any(map(masks.can_hold_nan, frames)):
            raise ValueError(
                "nothing marks the missing pixels; pass --mask, --nodata or --impulses"
            )
    return [mark ^ options.invert_mask for mark in marks]


def _fill(
    frames: list[Frame], marks: list[np.ndarray], options: Namespace, progress: console.Progress
) -> None:
    """Fill the `marks` of all `frames` in place, and report the pages that have no known pixel."""
    empty = []
    for groups in batch_groups(frames, group_pages(frames, options.volume)):
        pages = [page for group in groups for page in group]
        progress.stage = (
            f"filling page {pages[0] + 1} of {len(frames)}"
            if len(frames) > len(pages)
            else "filling"
        )
        chosen = [frames[page] for page in pages], [marks[page] for page in pages]
        is_empty = fill_frames(*chosen, len(groups), options)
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


def _describe_array(frame: Frame, choice: int | str | None, drawings: Drawings) -> None:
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


# --------------------------------------------------------------------------------------------------
# The files of one run: each image with its mask and its output.


def list_images(paths: list[Path]) -> list[Path]:
    """The `paths`, with each folder replaced by the images in it."""
    images = []
    for path in paths:
        if not path.is_dir():
            images.append(path)
        elif found := _list_folder(path):
            images += found
        else:
            raise ValueError(f"{path} holds no image; name the folder that the files are in")
    return images


def _list_folder(folder: Path) -> list[Path]:
    """Hidden files are left out, such as those that macOS puts beside each picture."""
    paths = (path for path in folder.iterdir() if path.suffix.lower() in SUFFIXES)
    return sorted(path for path in paths if path.is_file() and not path.name.startswith("."))


def list_targets(images: list[Path], name: str, has_folder: bool) -> list[Path]:
    """The output of each image, from the file or folder `name`."""
    target = Path(name)
    if not (target.is_dir() or name.endswith(("/", os.sep))):
        if len(images) == 1 and not has_folder:
            return [target]
        if target.exists() or target.suffix.lower() in SUFFIXES:
            raise ValueError(f"several images need a folder after -o, not the file {target}")
    return [target / image.name for image in images]


class MaskFolder:
    """Pairs each image with the mask that has its name, with any extension and in any case."""

    def __init__(self, folder: Path) -> None:
        self._folder, self.paths = folder, _list_folder(folder)
        self._by_name: dict[str, list[Path]] = {}
        for path in self.paths:
            self._by_name.setdefault(path.stem.casefold(), []).append(path)

    def find(self, image: Path) -> Path:
        """The mask of this `image`."""
        if image.parent.samefile(self._folder):
            raise ValueError("it lies in the folder of the masks; give those a folder of their own")
        found = self._by_name.get(image.stem.casefold(), [])
        found = [path for path in found if path.name == image.name] or found
        if not found:
            raise ValueError(f"{self._folder} has no mask for it; name one {image.stem}.png")
        if len(found) > 1:
            names = " and ".join(path.name for path in found)
            raise ValueError(f"its mask may be {names}; remove all but one from {self._folder}")
        return found[0]
