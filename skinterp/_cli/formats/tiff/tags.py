"""Which tags stay true when pixels change, and how the others are mended."""

import re
from pathlib import Path
from typing import Any

from ...frames import GEOREFERENCING
from ...previews import PREVIEWS, clean, holds_picture
from ...sidecars import without_statistics
from .. import exif

ORIENTATION = 274
PROFILE = 34675
DESCRIPTION = 270
GDAL_METADATA = 42112
GDAL_NODATA = 42113
DESCRIBED, EXIF = "image description", "Exif and GPS data"
_ASCII, _XMP = 2, 700
# Copied as they are, under the name by which the user is told of their loss.
COPIED = {
    GEOREFERENCING: (33550, 33922, 34264, 34735, 34736, 34737, 50844),
    "GDAL metadata": (GDAL_METADATA, GDAL_NODATA),
    "descriptive tags": (269, 271, 272, 285, 286, 287, 297, 305, 306, 315, 316, _XMP, 33432),
    "colour response": (301, 318, 319),
    "IPTC data": (33723,),
    "ImageJ overlays": (50838, 50839),
}
# Smaller copies of the picture, and Photoshop's resources and layers.
_HIDING = (330, 34377, 37724)
# These describe how the pixels are stored, or are kept in another way.
_HANDLED = {*range(254, 268), DESCRIPTION, 273, ORIENTATION, *range(277, 285), 292, 293, 296, 317}
_HANDLED |= {320, *range(322, 326), 332, *range(338, 342), 347, *range(512, 533), 32997, 32998}
_HANDLED |= {PROFILE, 50674, exif.EXIF_POINTER, exif.GPS_POINTER}


def list_extras(page: Any) -> dict[str, Any]:
    """The page's tags as `Frame.extras`."""
    extras: dict[str, Any] = {}
    for name, codes in COPIED.items():
        found = [_copy(page.tags[code], extras) for code in codes if code in page.tags]
        if any(found):
            extras[name] = list(filter(None, found))
    for tag in page.tags.values():
        if tag.code not in _HANDLED and not any(tag.code in codes for codes in COPIED.values()):
            extras[PREVIEWS if tag.code in _HIDING else f"tag {tag.name}"] = None
    file = page.parent
    layout = exif.Layout(file.byteorder, file.is_bigtiff)
    for code in exif.EXIF_POINTER, exif.GPS_POINTER:
        if code in page.tags:
            directory = exif.read_directory(
                file.filehandle, page.tags[code].valueoffset, layout, extras
            )
            extras.setdefault(EXIF, {})[code] = directory
    return extras


def _copy(tag: Any, extras: dict[str, Any]) -> tuple | None:
    """A tag as an entry of tifffile's ``extratags``, without any picture in it."""
    code, kind, count, value = tag.astuple()[:4]
    if code == GDAL_METADATA:
        value = without_statistics(value)
    if code == _XMP:
        value = clean(value, extras)
        return (code, 1, len(value), value, False) if value else None
    if kind == _ASCII:
        return code, kind, 0, clean(value, extras).rstrip(b"\0"), False
    is_opaque = code in (*COPIED["IPTC data"], *COPIED["ImageJ overlays"])
    if is_opaque and holds_picture(value):
        extras[PREVIEWS] = None
        return None
    return code, kind, count, value, False


def describe(page: Any, source: Path, keeps_layout: bool) -> bytes | None:
    """The description in its own encoding, or None if it would mislead readers of the output."""
    if DESCRIPTION not in page.tags:
        return None
    text = page.tags[DESCRIPTION].astuple()[3].rstrip(b"\0")
    if (page.is_shaped or page.is_ome) and not keeps_layout:
        return None
    return _standalone_ome(text, source) if page.is_ome else text


def _standalone_ome(xml: bytes, source: Path) -> bytes | None:
    """Without the names of this file, which then means itself. None if it names any other."""
    root = re.search(rb"""(<(?:\w+:)?OME\b[^>]*?)\sUUID=["']([^"']*)["']""", xml)
    links = re.compile(rb"<((?:\w+:)?UUID)\b([^>]*?)(?:/>|>([^<]*)</\1>)")
    for _, attributes, identity in links.findall(xml):
        is_own = root is not None and identity.strip() == root[2]
        if not is_own and not re.search(
            rb"[\"']%s[\"']" % re.escape(source.name.encode()), attributes
        ):
            return None
    if b"BinaryOnly" in xml:
        return None
    return links.sub(b"", xml if root is None else xml.replace(root[0], root[1], 1))
