"""Copy Exif directories entry by entry, without the previews and whatever may hide one.

Pillow can rewrite Exif data too, but it replaces every letter beyond ASCII by a question mark.
"""

import io
import struct
from typing import BinaryIO, NamedTuple

from ..previews import LEAST_PICTURE, PREVIEWS, holds_picture

# The tags that point to the directories of the camera's settings, of GPS, and of interoperability.
EXIF_POINTER, GPS_POINTER = 34665, 34853
_POINTERS = (EXIF_POINTER, GPS_POINTER, 40965)
# The MakerNote, and the tags that point to the pixels of a preview.
_HIDING = {37500, 273, 279, 324, 325, 330, 513, 514}
# These hold the user's own words, though not as ASCII: UserComment and Windows' five.
_TEXT = {37510, *range(40091, 40096)}
_ASCII, _LONG, _LONG8, _UTF8 = 2, 4, 16, 129
# The size of a value of each type, in bytes.
_SIZES = dict(enumerate([1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4], 1)) | {16: 8, 17: 8, _UTF8: 1}
# No entry of sound Exif data is larger than this, in bytes.
_LARGEST = 2**16
_PREFIX = b"Exif\0\0"


class Entry(NamedTuple):
    """The value of one tag, as stored."""

    kind: int
    length: int  # the number of values
    data: bytes


Directory = dict[int, "Entry | Directory"]


class NumberFormat(NamedTuple):
    """How a TIFF structure stores its numbers."""

    order: str  # "<" or ">"
    is_big: bool = False

    @property
    def counter(self) -> struct.Struct:
        """The number of entries, with which a directory starts."""
        return struct.Struct(self.order + ("Q" if self.is_big else "H"))

    @property
    def word(self) -> struct.Struct:
        """An offset."""
        return struct.Struct(self.order + ("Q" if self.is_big else "I"))

    @property
    def entry(self) -> struct.Struct:
        """A tag, its type, the number of its values, and those or their offset."""
        return struct.Struct(self.order + ("HHQ8s" if self.is_big else "HHI4s"))


def read_directory(
    file: BinaryIO, offset: int, layout: NumberFormat, extras: dict, pointers: tuple = _POINTERS
) -> Directory:
    """The one at this `offset`. What is dropped from it is noted among a frame's `extras`."""

    def read(start: int, size: int) -> bytes:
        file.seek(min(start, 2**62))
        return file.read(min(size, _LARGEST))

    head = read(offset, layout.counter.size).ljust(layout.counter.size, b"\0")
    size = layout.counter.unpack(head)[0] * layout.entry.size
    rows = read(offset + len(head), size + layout.word.size)
    if any(rows[size:]):  # the next directory is that of the preview
        extras[PREVIEWS] = None
    rows = rows[: min(size, len(rows) // layout.entry.size * layout.entry.size)]
    directory: Directory = {}
    for tag, kind, length, field in layout.entry.iter_unpack(rows):
        size, (place,) = length * _SIZES.get(kind, 0), layout.word.unpack(field)
        if tag in _POINTERS:
            if tag in pointers and tag not in directory:  # so that no loop is followed
                others = tuple(pointer for pointer in pointers if pointer != tag)
                directory[tag] = read_directory(file, place, layout, extras, others)
            continue
        data = field[:size] if size <= len(field) else read(place, size)
        is_text = kind in (_ASCII, _UTF8) or tag in _TEXT
        if tag in _HIDING or holds_picture(data) or (size > LEAST_PICTURE and not is_text):
            extras[PREVIEWS] = None
        elif size and len(data) == size:
            directory[tag] = Entry(kind, length, data)
    return directory


def encode_directory(directory: Directory, offset: int, layout: NumberFormat) -> bytes:
    """The bytes of a `directory` and of its values, to be stored at this even `offset`."""
    rows, values = [layout.counter.pack(len(directory))], b""
    start = offset + layout.counter.size + len(directory) * layout.entry.size + layout.word.size
    for tag, entry in sorted(directory.items()):
        place = start + len(values)
        if isinstance(entry, dict):
            rows.append(encode_pointer(tag, place, layout))
            values += encode_directory(entry, place, layout)
        elif len(entry.data) <= layout.word.size:
            rows.append(layout.entry.pack(tag, *entry))
        else:
            rows.append(layout.entry.pack(tag, entry.kind, entry.length, layout.word.pack(place)))
            values += entry.data + bytes(len(entry.data) % 2)
    return b"".join([*rows, layout.word.pack(0), values])


def encode_pointer(tag: int, offset: int, layout: NumberFormat) -> bytes:
    """The entry that points to a directory at this `offset`."""
    return layout.entry.pack(tag, _LONG8 if layout.is_big else _LONG, 1, layout.word.pack(offset))


def clean_block(block: bytes, extras: dict) -> bytes:
    """The Exif `block` of a JPEG, PNG or WebP, built anew from the entries that may stay."""
    block = block.removeprefix(_PREFIX).ljust(8, b"\0")
    layout = NumberFormat("<" if block.startswith(b"II") else ">")
    (offset,) = layout.word.unpack(block[4:8])
    directory = read_directory(io.BytesIO(block), offset, layout, extras)
    return _PREFIX + block[:4] + layout.word.pack(8) + encode_directory(directory, 8, layout)
