"""Files beside an image that belong to it: world files, projections and GDAL's notes."""

import glob
import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from . import output
from .frames import Frame, warn_lost
from .mask_files import apply_mask_file, encode_mask_file
from .numbers import parse_nodata

_NOTES, _OVERVIEWS, _MASK = ".aux.xml", ".ovr", ".msk"
# These show the pixels, and so are never copied.
_DERIVED = (_OVERVIEWS, _MASK, _MASK + _OVERVIEWS)
# These take the place of the image's extension, and so may be another image's as well.
_WORLD, _PROJECTION = ".wld", ".prj"


class Changes(NamedTuple):
    """What an output's sidecars must say differently from the input's."""

    keeps_values: bool  # or else the notes on its bands, such as a nodata value, do not hold
    mask: np.ndarray | None  # the missing pixels, if the file itself has no place for them


def without_statistics(xml: bytes) -> bytes:
    """GDAL's metadata less what it has counted of the pixels."""
    items = rb'<(Item|MDI)\s+(?:name|key)="STATISTICS_[^>]*>[^<]*</\1>\s*'
    return re.sub(rb"(?s)<Histograms>.*?</Histograms>\s*", b"", re.sub(items, b"", xml))


def _without_bands(xml: bytes) -> bytes:
    """GDAL's notes less those that speak of the stored values."""
    bands = rb"<PAMRasterBand\b[^>]*/>|<PAMRasterBand\b.*?</PAMRasterBand>"
    return re.sub(rb'(?s)(?:%s|<MDI key="NODATA_VALUES">[^<]*</MDI>)\s*' % bands, b"", xml)


def _copied(image: Path) -> list[Path]:
    """The names of the sidecars that an output inherits. Those of two images correspond."""
    kind = image.suffix.lower()[1:] or "wld"
    suffixes = f".{kind[0]}{kind[-1]}w", f".{kind}w", _WORLD, _PROJECTION
    return [*(image.with_suffix(suffix) for suffix in suffixes), Path(f"{image}{_NOTES}")]


def _spellings(path: Path) -> list[Path]:
    """The files that have the name `path`, with its extension in either case."""
    return [p for p in (path, path.with_suffix(path.suffix.upper())) if p.is_file()]


def _find(path: Path) -> Path | None:
    return next(iter(_spellings(path)), None)


def _list_all(image: Path) -> list[Path]:
    """The sidecars that exist for an `image`, whether or not that does."""
    names = [*_copied(image), *(Path(f"{image}{suffix}") for suffix in _DERIVED)]
    return list(dict.fromkeys(path for name in names for path in _spellings(name)))


def list_owned(images: Iterable[Path]) -> set[Path]:
    """The resolved paths of these `images` and of their sidecars."""
    return {path.resolve() for image in images for path in (image, *_list_all(image))}


def mark_missing(frame: Frame, source: Path) -> None:
    """Apply the mask file of `source` and the nodata values in GDAL's notes, if it has any."""
    if (path := _find(Path(f"{source}{_MASK}"))) is not None:
        apply_mask_file(frame, path)
    if (path := _find(Path(f"{source}{_NOTES}"))) is None:
        return
    notes = path.read_text("utf-8", "replace")
    for band, text in re.findall(
        r'(?s)<PAMRasterBand band="(\d{1,9})"[^>/]*>(.*?)</PAMRasterBand>', notes
    ):
        found = re.search(r"<NoDataValue[^>]*>([^<]+)<", text)
        if found and (value := parse_nodata(found[1])) is not None:
            frame.mark_value(value, int(band) - 1)
    if listed := re.search(r'key="NODATA_VALUES">([^<]*)<', notes):
        mark_listed_colour(frame, listed[1])


def mark_listed_colour(frame: Frame, text: str) -> None:
    """Apply GDAL's ``NODATA_VALUES``, which has one value for each band."""
    values = [parse_nodata(word) for word in text.split()]
    if frame.pixels.shape[2:] == (len(values),) and None not in values:
        frame.mark_colour(np.array(values, float))


def update(
    source: Path, target: Path, changes: Changes, is_new: bool, force: bool, inputs: set[Path]
) -> None:
    """Give `target` the sidecars of `source`, and no others.

    Only `force` replaces or removes one, and never one of the `inputs`, from `list_owned`, or one
    that a file of the same stem may own.
    """
    own = {path.resolve() for path in _list_all(target)}
    namesakes = target.parent.glob(f"{glob.escape(target.stem)}.*")
    others = [
        path
        for path in namesakes
        if path.stem == target.stem and path.resolve() not in {target.resolve(), *own}
        if path.suffix.lower() not in (_WORLD, _PROJECTION)
        and not re.match(r"(?i)\.\w\ww$", path.suffix)
    ]
    protected = inputs | list_owned(others)
    current = _copy(source, target, changes.keeps_values, force, protected)
    if changes.mask is not None and changes.mask.any():
        path, content = Path(f"{target}{_MASK}"), encode_mask_file(changes.mask)
        if _write(path, content, "mask of the pixels that are still missing", force, protected):
            current.append(path)
    for path in _list_all(target):
        if not path.exists() or any(map(path.samefile, current)):
            continue
        is_by_name = path.name.startswith(f"{target.name}.")
        if force and path.resolve() not in protected and (is_by_name or not is_new):
            path.unlink()
        else:
            warnings.warn(
                f"{path} was not made for the new pixels of {target.name}, but other programs "
                "will apply it to them; move it away",
                stacklevel=1,
            )
    if source.resolve() != target.resolve() and _find(Path(f"{source}{_OVERVIEWS}")) is not None:
        warn_lost("overviews")


def _copy(
    source: Path, target: Path, keeps_values: bool, force: bool, protected: set[Path]
) -> list[Path]:
    """Copy what may be copied. Returns the sidecars of `target` that are right, or warned of."""
    current = []
    names = _copied(target)
    for old, new in zip(map(_find, _copied(source)), names, strict=True):
        if old is None:
            continue
        content = without_statistics(old.read_bytes())
        if not keeps_values:
            content = _without_bands(content)
        if new.suffix == _WORLD and new.resolve() in protected and new.read_bytes() != content:
            current.append(new)
            new = names[0]  # which is the target's alone, and is read first
        current.append(new)
        if new.is_file() and new.read_bytes() == content:
            continue
        if new.resolve() != old.resolve():
            _write(new, content, old.name, force, protected)
        elif content == without_statistics(old.read_bytes()):
            warnings.warn(f"the statistics in {old} are those of the old pixels", stacklevel=1)
        else:
            warnings.warn(f"{old} describes the old values; move it away", stacklevel=1)
    return current


def _write(path: Path, content: bytes, subject: str, force: bool, protected: set[Path]) -> bool:
    """Write one sidecar, or else warn that its `subject` is lost. Returns whether it is written."""
    if path.resolve() in protected:
        warn_lost(f"{subject}, since {path} belongs to another file; choose another name")
        return False
    if path.exists() and not force:
        warn_lost(f"{subject}, since {path} exists; pass --force to overwrite it")
        return False
    with output.writing(path, force) as file:
        file.write(content)
    return True
