"""Stacks, as ImageJ and readers of OME-TIFF find their pixels."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from support.files import MASK, PHOTO, filled, save_mask
from support.stacks import clouds, seasons

from skinterp import inpaint_nonuniform

STACK = np.array([np.roll(PHOTO[..., 0], shift, 1) for shift in range(6)])
EXPECTED = np.array(list(map(filled, STACK)))


@pytest.fixture(autouse=True)
def mask_file(skinterp):
    save_mask()


def as_imagej_reads(name):
    """It takes the count from the first description, and all slices in a row from the first."""
    with tifffile.TiffFile(name) as file:
        first, count = file.pages[0], file.imagej_metadata["images"]
        dtype = first.dtype.newbyteorder(file.byteorder)
    data = np.frombuffer(Path(name).read_bytes(), dtype, count * first.size, first.dataoffsets[0])
    return data.reshape(count, *first.shape)


@pytest.mark.parametrize(
    "options",
    [{}, {"byteorder": ">"}, {"colormap": np.uint16([np.arange(256) * 256, [0] * 256, [9] * 256])}],
)
def test_an_imagej_stack_stays_unbroken(skinterp, options):
    metadata = {"axes": "ZCYX", "spacing": 2.5, "Labels": list("abcdef")}
    tifffile.imwrite(
        "in.tif", STACK.reshape(3, 2, 48, 64), imagej=True, metadata=metadata, **options
    )
    assert skinterp("inpaint in.tif --mask mask.png -o out.tif").lines == []
    assert_array_equal(as_imagej_reads("out.tif"), EXPECTED)
    with tifffile.TiffFile("in.tif") as old, tifffile.TiffFile("out.tif") as new:
        assert new.imagej_metadata == old.imagej_metadata
        assert_array_equal(new.pages[0].colormap, old.pages[0].colormap)


@pytest.mark.parametrize("named", ["in.ome.tif", "other.ome.tif"])
def test_ome_xml_does_not_lead_back_to_unfilled_pixels(skinterp, named):
    xml = (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
        'UUID="urn:uuid:1"><Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" '
        'Type="uint8" SizeX="64" SizeY="48" SizeZ="6" SizeC="1" SizeT="1"><TiffData PlaneCount="6">'
        f'<UUID FileName="{named}">urn:uuid:{1 + ("other" in named)}</UUID></TiffData>'
        "</Pixels></Image></OME>"
    )
    tifffile.imwrite("in.ome.tif", STACK, description=xml, metadata=None, ome=False)
    warnings = skinterp("inpaint in.ome.tif --mask mask.png -o out.ome.tif").err
    with tifffile.TiffFile("out.ome.tif") as file:
        assert file.is_ome == ("OME-XML" not in warnings) == (named == "in.ome.tif")
        assert named not in file.pages[0].description
        assert_array_equal(file.asarray(), EXPECTED)


def test_an_empty_page_is_left_or_filled_from_its_neighbours(skinterp):
    stack = np.where(MASK, np.nan, STACK).astype("f4")
    stack[2] = np.nan
    tifffile.imwrite("in.tif", stack)
    (line,) = skinterp("inpaint in.tif -o pages.tif").lines
    assert "page 3" in line
    assert "--invert-mask" not in line
    assert_array_equal(np.isnan(tifffile.imread("pages.tif")).mean(axis=(1, 2)), np.eye(6)[2])
    skinterp("inpaint in.tif --volume -o volume.tif")
    assert_array_equal(tifffile.imread("volume.tif"), inpaint_nonuniform(stack))


def test_a_volume_does_not_mix_the_channels_of_a_hyperstack(skinterp):
    stack = np.where(MASK, np.nan, STACK).astype("f4").reshape(3, 2, 48, 64)
    tifffile.imwrite("in.tif", stack, imagej=True, metadata={"axes": "ZCYX"})
    skinterp("inpaint in.tif --volume -o out.tif")
    assert_array_equal(tifffile.imread("out.tif"), inpaint_nonuniform(stack, axes=(0, 2, 3)))


def test_a_volume_of_dates_is_filled_across_them(skinterp):
    stack = seasons(20, 48).astype("f4")
    tifffile.imwrite("in.tif", np.where(clouds(stack.shape), np.nan, stack))
    skinterp("inpaint in.tif --volume -o out.tif")
    skinterp("inpaint in.tif -o apart.tif")
    together, apart = (np.std(tifffile.imread(name) - stack) for name in ("out.tif", "apart.tif"))
    assert together < apart / 3


def test_channels_first_in_an_array_are_pointed_out(skinterp):
    np.save("in.npy", np.where(MASK, np.nan, STACK[:3]))
    assert "--channel-axis 0" in skinterp("inpaint in.npy -o out.npy").err
    assert skinterp("inpaint in.npy --volume -o quiet.npy").lines == []
