"""Keep copies of the unrepaired picture out of an output's metadata."""

import re

# The name under which the user is told of whatever was dropped for this reason.
PREVIEWS = "embedded pictures, or the blocks that may hide one"
# How JPEG, PNG, GIF and TIFF begin, and the preview of an IPTC record.
_PICTURE = re.compile(rb"\xff\xd8\xff|\x89PNG|GIF8[79]a|II\*\x00|MM\x00\*|\x1c\x02\xca")
# Binary data as text: lines of base 64 or of hexadecimal digits, or GDAL's list of bytes.
_ENCODED = re.compile(rb"(?:[A-Za-z0-9+/]{32,}(?:\s|&#\w+;)*)+[A-Za-z0-9+/=]*|(?:0x\w\w ?){32,}")
# Any picture takes more bytes than this, and checksums or identifiers take fewer.
LEAST_PICTURE = 200
_THUMBNAILS = re.compile(rb"(?s)<(\w+:Thumbnails)>.*?</\1>")


def holds_picture(block: bytes) -> bool:
    """Whether a binary `block` has a picture in it."""
    return bool(_PICTURE.search(block)) or without_pictures(block) != block


def without_pictures(text: bytes) -> bytes:
    """XMP or other `text`, less any binary data that are encoded in it."""
    is_utf_16 = b"<\x00x\x00" in text
    if is_utf_16 or _PICTURE.search(text):
        return b""

    def drop(found: re.Match) -> bytes:
        return b"" if len(found[0]) >= LEAST_PICTURE else found[0]

    return _THUMBNAILS.sub(b"", _ENCODED.sub(drop, text))


def clean(text: bytes, extras: dict) -> bytes:
    """`without_pictures`, with a note among a frame's `extras` if there were any."""
    cleaned = without_pictures(text)
    if cleaned != text:
        extras[PREVIEWS] = None
    return cleaned
