"""Metadata are kept, but no copy of the unrepaired picture is."""

import base64
import io
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import ExifTags, Image, IptcImagePlugin, PngImagePlugin
from support.files import PHOTO, load, save_mask

Image.fromarray(PHOTO[::-1]).save(_preview := io.BytesIO(), "JPEG")
PREVIEW = _preview.getvalue()
LINES = base64.encodebytes(PREVIEW).replace(b"\n", b"&#xA;")
XMP = (
    b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="r"><rdf:Description xmlns:xmp="x" '
    b'xmlns:xmpGImg="g" xmlns:GImage="i" xmp:Rating="5" GImage:Data="%s"><xmp:Thumbnails>'
    b"<xmpGImg:image>%s</xmpGImg:image></xmp:Thumbnails></rdf:Description></rdf:RDF></x:xmpmeta>"
) % (base64.b64encode(PREVIEW), LINES)
ARTIST = "Müller".encode()


@pytest.fixture(autouse=True)
def mask_file(skinterp):
    save_mask()


def make_exif():
    exif = Image.Exif()
    exif[ExifTags.Base.Artist] = "Mueller"
    exif[ExifTags.IFD.Exif] = {
        ExifTags.Base.ISOSpeedRatings: 400,
        ExifTags.Base.MakerNote: b"Nikon\0" + PREVIEW,
    }
    exif[ExifTags.IFD.GPSInfo] = {ExifTags.GPS.GPSLatitude: (48.0, 8.0, 15.5)}
    return exif


def reloaded(exif):
    """Pillow's TIFF writer takes only Exif data that it has read."""
    (loaded := Image.Exif()).load(exif.tobytes())
    return loaded


def assert_no_preview(run, name):
    assert sum("embedded pictures" in line for line in run.lines) == 1
    data = Path(name).read_bytes()
    for form in PREVIEW, base64.b64encode(PREVIEW), LINES, PREVIEW.hex().encode():
        assert form[-60:-20] not in data


@pytest.mark.parametrize("suffix", ["jpg", "png", "webp", "tif"])
def test_previews_go_and_the_rest_stays(skinterp, suffix):
    notes, exif = PngImagePlugin.PngInfo(), make_exif()
    notes.add_itxt("XML:com.adobe.xmp", XMP.decode(), zip=True)
    if suffix == "tif":
        exif[700] = XMP
        exif = reloaded(exif)
    else:  # Pillow would write a question mark
        exif = exif.tobytes().replace(b"Mueller", ARTIST)
    Image.fromarray(PHOTO).save(source := Path(f"in.{suffix}"), exif=exif, xmp=XMP, pnginfo=notes)
    source.write_bytes(source.read_bytes().replace(b"Mueller", ARTIST))
    run = skinterp(f"inpaint in.{suffix} --mask mask.png -o out.{suffix}")
    assert_no_preview(run, f"out.{suffix}")
    with Image.open(f"out.{suffix}") as result:
        assert b'xmp:Rating="5"' in result.info["xmp"] and len(result.info["xmp"]) < 300
        assert result.getexif().get_ifd(ExifTags.IFD.Exif) == {ExifTags.Base.ISOSpeedRatings: 400}
        assert result.getexif().get_ifd(ExifTags.IFD.GPSInfo)[2] == (48, 8, 15.5)
    assert ARTIST in Path(f"out.{suffix}").read_bytes()


@pytest.mark.parametrize(
    ("kind", "body"),
    [
        (b"prVW", PREVIEW),
        (b"zTXt", b"Raw profile type 8bim\0\0" + zlib.compress(PREVIEW.hex("\n", -36).encode())),
        (b"tEXt", b"workflow\0" + base64.b64encode(PREVIEW)),
    ],
    ids=["private", "hexadecimal", "base 64"],
)
def test_chunks_that_hide_a_picture(skinterp, kind, body):
    notes = PngImagePlugin.PngInfo()
    notes.add(kind, body)
    notes.add_text("Title", "größer")
    Image.fromarray(PHOTO).save("in.png", pnginfo=notes)
    assert_no_preview(skinterp("inpaint in.png --mask mask.png -o out.png"), "out.png")
    assert kind + body[:4] not in Path("out.png").read_bytes()
    assert load("out.png").text == {"Title": "größer"}


def test_jpeg_keeps_iptc_and_loses_its_exif_thumbnail(skinterp):
    record = b"Photoshop 3.0\x008BIM\x04\x04\0\0\0\0\0\x08\x1c\x02\x78\x00\x03abc"
    fields = struct.pack("<HHHIIHHIII", 2, 513, 4, 1, 56, 514, 4, 1, len(PREVIEW), 0)
    exif = b"Exif\0\0II*\0" + struct.pack("<IHHHIII", 8, 1, 274, 3, 1, 1, 26) + fields + PREVIEW
    segment = b"\xff\xed" + (len(record) + 2).to_bytes(2) + record
    Image.fromarray(PHOTO).save("in.jpg", exif=exif, extra=segment, quality=100)
    assert_no_preview(skinterp("inpaint in.jpg --mask mask.png -o out.jpg"), "out.jpg")
    assert IptcImagePlugin.getiptcinfo(load("out.jpg")) == {(2, 120): b"abc"}
    assert load("out.jpg").getexif()[274] == 1
    assert "IPTC" in skinterp("inpaint in.jpg --mask mask.png -o out.tif").err


def test_clean_metadata_draw_no_warning(skinterp):
    exif = make_exif()
    exif[ExifTags.IFD.Exif].pop(ExifTags.Base.MakerNote, None)
    for suffix in "png", "tif":
        Image.fromarray(PHOTO).save(f"in.{suffix}", exif=reloaded(exif))
        assert skinterp(f"inpaint in.{suffix} --mask mask.png -o out.{suffix}").lines == []
    with tifffile.TiffFile("out.tif") as file:
        assert file.pages[0].tags["ExifTag"].value == {"ISOSpeedRatings": 400}
        assert np.array_equal(file.asarray(), load("out.png"))
