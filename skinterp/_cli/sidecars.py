"""Files beside an image that belong to it: world files, projections and GDAL's notes."""

import re
from pathlib import Path

import numpy as np

from . import output
from .frames import Frame, warn_lost

_NOTES = ".aux.xml"


def without_statistics(xml: bytes) -> bytes:
    """GDAL's metadata less what it has counted of the pixels."""
    items = rb'<(Item|MDI)\s+(?:name|key)="STATISTICS_[^>]*>[^<]*</\1>\s*'
    return re.sub(rb"(?s)<Histograms>.*?</Histograms>\s*", b"", re.sub(items, b"", xml))


def _beside(image: Path) -> list[Path]:
    """The names that sidecars of `image` may have. Those of two images correspond."""
    kind = image.suffix.lower()[1:] or "wld"
    suffixes = f".{kind[0]}{kind[-1]}w", f".{kind}w", ".wld", ".prj"
    return [*(image.with_suffix(suffix) for suffix in suffixes), Path(f"{image}{_NOTES}")]


def _find(path: Path) -> Path | None:
    """`path` if it exists, with its extension in either case."""
    return next((p for p in (path, path.with_suffix(path.suffix.upper())) if p.is_file()), None)


def mark_missing(frame: Frame, source: Path) -> None:
    """Apply the nodata values in GDAL's notes on `source`, if it has any."""
    if (path := _find(Path(f"{source}{_NOTES}"))) is None:
        return
    notes = path.read_text("utf-8", "replace")
    for band, text in re.findall(
        r'(?s)<PAMRasterBand band="(\d+)"[^>/]*>(.*?)</PAMRasterBand>', notes
    ):
        if value := re.search(r"<NoDataValue[^>]*>([^<]+)<", text):
            frame.mark_value(float(value[1]), int(band) - 1)
    listed = re.search(r'key="NODATA_VALUES">([^<]*)<', notes)
    if listed and frame.pixels.shape[2:] == (len(values := listed[1].split()),):
        frame.mark_colour(np.array(values, float))


def copy(source: Path, target: Path, force: bool) -> None:
    """Give `target` the sidecars of `source`. Only `force` replaces one that is in the way."""
    for old, new in zip(map(_find, _beside(source)), _beside(target), strict=True):
        if old is None:
            continue
        content = without_statistics(old.read_bytes())
        if new.is_file() and new.read_bytes() == content:
            continue
        if new.exists() and not force:
            warn_lost(f"{old.name}, since {new} exists; pass --force to overwrite it")
            continue
        with output.writing(new, force) as file:
            file.write(content)
    if (overviews := _find(Path(f"{target}.ovr"))) is not None:
        warn_lost(f"overviews: {overviews} still shows the old pixels, so build it again")
    elif _find(Path(f"{source}.ovr")) is not None:
        warn_lost("overviews")
