"""Files beside an image that belong to it: world files, projections and GDAL's notes."""

import glob
import io
import math
import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile

from . import output
from .frames import Frame, decoding, warn_lost
from .numbers import parse_nodata
from .previews import PREVIEWS, without_pictures

_NOTES, _OVERVIEWS, _MASK = ".aux.xml", ".ovr", ".msk"
# These show the pixels, and so are never copied.
_DERIVED = (_OVERVIEWS, _MASK, _MASK + _OVERVIEWS)
# These take the place of the image's extension, and so may be another image's as well.
_WORLD, _PROJECTION = ".wld", ".prj"
# So do these, in which a satellite's picture has its sensor model and its description.
_OF_SENSOR = (".rpb", "_rpc.txt", ".imd")


class Changes(NamedTuple):
    """What an output's sidecars must say differently from the input's."""

    keeps_values: bool  # or else the notes on its bands, such as a nodata value, do not hold
    mask: np.ndarray | None  # the missing pixels, if the file itself has no place for them
    has_own_place: bool  # the file itself is georeferenced, and so no world file counts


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
    endings = f".{kind[0]}{kind[-1]}w", f".{kind}w", _WORLD, _PROJECTION, *_OF_SENSOR
    return [*(image.with_name(image.stem + end) for end in endings), Path(f"{image}{_NOTES}")]


def _spellings(path: Path) -> list[Path]:
    """The files that have the name `path`, with its ending in either case."""
    return [spelt for spelt in (path, _in_capitals(path)) if spelt.is_file()]


def _in_capitals(path: Path) -> Path:
    return path.with_name(re.sub(r"(_rpc)?\.\w+$", lambda end: end[0].upper(), path.name))


def _find(path: Path) -> Path | None:
    return next(iter(_spellings(path)), None)


def _list_all(image: Path) -> list[Path]:
    """The sidecars that exist for an `image`, whether or not that does."""
    names = [*_copied(image), *(Path(f"{image}{suffix}") for suffix in _DERIVED)]
    return list(dict.fromkeys(path for name in names for path in _spellings(name)))


def list_owned(images: Iterable[Path]) -> set[Path]:
    """The resolved paths of these `images` and of their sidecars."""
    return {path.resolve() for image in images for path in (image, *_list_all(image))}


def read(frame: Frame, source: Path) -> None:
    """Tell a `frame` what the sidecars of its `source` say: what is missing, and if it is a map."""
    frame.is_geographic |= any(map(_find, _copied(source)[:-1]))
    if (path := _find(Path(f"{source}{_MASK}"))) is not None:
        apply_mask_file(frame, path)
    if (path := _find(Path(f"{source}{_NOTES}"))) is None:
        return
    notes = path.read_text("utf-8", "replace")
    frame.is_geographic |= "<GeoTransform>" in notes or "<GCPList" in notes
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


def plan(
    source: Path, target: Path, changes: Changes, force: bool, inputs: set[Path]
) -> dict[Path, bytes | None]:
    """The contents, or None to remove, that give `target` just the sidecars of `source`.

    Only `force` replaces or removes one, and never one of the `inputs`, from `list_owned`, or one
    that a file of the same stem may own. If that is in the way, the output is refused.
    """
    present = _list_all(target)
    by_name = [path for path in present if path.name.startswith(f"{target.name}.")]
    protected = []
    if shared := [path for path in present if path not in by_name]:
        owned = list_owned(_list_namesakes(target))
        protected = [path for path in shared if path.resolve() in inputs or path.resolve() in owned]
    wanted = _list_wanted(source, target, changes, protected)
    updates: dict[Path, bytes | None] = dict(wanted)
    for path in present:
        twin = next((own for own in wanted if own.exists() and own.samefile(path)), None)
        if twin is not None and wanted[twin] == path.read_bytes():
            updates.pop(twin, None)
        elif force and path not in protected and (twin or path in by_name or target.exists()):
            updates.setdefault(twin or path, None)
        elif twin is not None or not _is_overruled(path, changes, wanted):
            cure = "choose another -o" if path in protected else "move it away"
            if twin is not None or path in by_name:
                cure += "" if force else ", or pass --force"
            raise ValueError(
                f"{path} exists, and other programs would apply it to {target.name}; {cure}"
            )
    if _find(Path(f"{source}{_OVERVIEWS}")) is not None:
        warn_lost("overviews")
    return updates


def apply(updates: dict[Path, bytes | None]) -> None:
    """Carry out a `plan`."""
    for path, content in updates.items():
        if content is None:
            path.unlink(missing_ok=True)
        else:
            with output.writing(path, force=True) as file:
                file.write(content)


def _list_namesakes(target: Path) -> list[Path]:
    """The other files with the stem of `target`, which may own a sidecar that it would share."""
    return [
        path
        for path in target.parent.glob(f"{glob.escape(target.stem)}.*")
        if path.stem == target.stem and path != target and not _is_world_file(path)
        if path.suffix.lower() not in (_PROJECTION, *_OF_SENSOR)
    ]


def _is_world_file(path: Path) -> bool:
    return bool(re.fullmatch(r"(?i)\.(wld|\w{2,4}w)", path.suffix))


def _is_overruled(path: Path, changes: Changes, wanted: dict[Path, bytes]) -> bool:
    """Whether other programs pass over a stray sidecar, since the output has its own place."""
    if path.suffix.lower() == _WORLD and any(map(_is_world_file, wanted)):
        return True
    return changes.has_own_place and (_is_world_file(path) or path.suffix.lower() == _PROJECTION)


def _list_wanted(
    source: Path, target: Path, changes: Changes, protected: list[Path]
) -> dict[Path, bytes]:
    """The sidecars that `target` needs, and their contents."""
    wanted, names = {}, _copied(target)
    for usual, new in zip(_copied(source), names, strict=True):
        if (old := _find(usual)) is None:
            continue
        stored = old.read_bytes()
        content = without_pictures(stored)
        if content != stored:
            warn_lost(PREVIEWS)
        if not changes.keeps_values:
            content = _without_bands(content)
        if old != usual:
            new = _in_capitals(new)
        if new.resolve() != old.resolve() or content != stored:
            content = without_statistics(content)
        elif without_statistics(content) != content:
            warnings.warn(f"the statistics in {old} are those of the old pixels", stacklevel=1)
        if new.suffix == _WORLD and new in protected and new.read_bytes() != content:
            new = names[0]  # which is the target's alone, and is read first
        wanted[new] = content
    if changes.mask is not None and changes.mask.any():
        wanted[Path(f"{target}{_MASK}")] = encode_mask_file(changes.mask)
    return wanted


# --------------------------------------------------------------------------------------------------
# GDAL's masks: a TIFF page that is zero where pixels are missing, in an image or beside it.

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
