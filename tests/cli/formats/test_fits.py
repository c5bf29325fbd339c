"""FITS, written and read back by astropy."""

import sys
from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from astropy.nddata import CCDData, StdDevUncertainty
from astropy.table import Table
from numpy.testing import assert_allclose, assert_array_equal
from support.files import MASK, PHOTO, filled, load, save_mask

from skinterp import inpaint_nonuniform

SKY = PHOTO[..., 0] * np.float32(1.37)
HEADER = fits.Header({"CTYPE1": "RA---TAN", "CRVAL1": 83.6, "OBJECT": "M1"})


@pytest.fixture(autouse=True)
def mask_file(skinterp):
    save_mask()


def test_extensions_headers_and_checksums(skinterp):
    holes, flags = np.where(MASK, np.nan, SKY), MASK * np.int16(4)
    table = fits.BinTableHDU(Table({"flux": [1.5, 2.5]}), name="CAT")
    images = fits.ImageHDU(holes, HEADER, "SCI"), fits.ImageHDU(flags, name="DQ")
    fits.HDUList([fits.PrimaryHDU(), *images, table]).writeto("in.fits", checksum=True)
    for number, source in enumerate(["", "--mask mask.png"]):
        assert skinterp(f"inpaint in.fits {source} -o {number}.fits").lines == []
        with fits.open(f"{number}.fits") as units:
            assert_array_equal(units["SCI"].data, filled(holes))
            assert all(units["SCI"].header[key] == value for key, value in HEADER.items())
            assert_array_equal(units["DQ"].data, flags)
            assert_array_equal(units["CAT"].data["flux"], [1.5, 2.5])
            assert [unit.verify_checksum() for unit in units] == [1] * 4


@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
@pytest.mark.parametrize(("factor", "offset"), [(1, 32768), (0.25, -10.0), (1, 0)])
def test_scaled_integers_with_blank(skinterp, factor, offset, kind):
    stored = np.where(MASK, -999, PHOTO[..., 0].astype("i2") * 9)
    unit = kind(stored)
    unit.header.update(BSCALE=factor, BZERO=offset, BLANK=-999)
    fits.HDUList([fits.PrimaryHDU(), unit]).writeto("in.fits")
    skinterp("inpaint in.fits -o out.fits")
    with fits.open("out.fits", do_not_scale_image_data=True) as units:
        assert type(units[1]) is kind
        assert_array_equal(units[1].data, filled(stored))
    assert_allclose(fits.getdata("out.fits"), filled(stored) * float(factor) + offset)
    skinterp("inpaint in.fits -o out.npy")
    assert_allclose(np.load("out.npy"), fits.getdata("out.fits"))


def test_compressed_floats_keep_their_unmasked_pixels(skinterp):
    fits.HDUList([fits.PrimaryHDU(), fits.CompImageHDU(SKY, HEADER)]).writeto("in.fits")
    assert "GZIP_2" in skinterp("inpaint in.fits --mask mask.png -o out.fits").err
    assert_array_equal(fits.getdata("out.fits"), filled(fits.getdata("in.fits")))
    assert fits.getval("out.fits", "OBJECT", 1) == "M1"


def test_cubes_by_plane_or_as_a_volume(skinterp):
    cube = np.array([[np.where(MASK & (plane == 2), np.nan, SKY + plane) for plane in range(5)]])
    fits.writeto("in.fits", cube)
    skinterp("inpaint in.fits -o planes.fits")
    assert_array_equal(fits.getdata("planes.fits"), inpaint_nonuniform(cube, axes=(2, 3)))
    skinterp("inpaint in.fits --volume -o volume.fits")
    assert_array_equal(fits.getdata("volume.fits"), inpaint_nonuniform(cube))


def test_as_a_mask_and_to_and_from_other_formats(skinterp):
    counts = PHOTO[..., 0].astype("u2") * 200
    fits.writeto("in.fits", counts)
    fits.writeto("mask.fits", MASK * np.uint16(4))
    assert "FITS headers" in skinterp("inpaint in.fits --mask mask.fits -o out.png").err
    assert_allclose(load("out.png"), filled(counts), atol=1)
    skinterp("inpaint out.png --mask mask.fits -o back.fits")
    assert_allclose(fits.getdata("back.fits"), filled(counts), atol=1)


def test_limits_damage_and_no_astropy(skinterp, monkeypatch):
    fits.writeto("in.fits", SKY)
    assert "--max-pixels" in skinterp("inpaint in.fits --max-pixels 99 -o out.fits", code=1).err
    Path("cut.fits").write_bytes(Path("in.fits").read_bytes()[:6000])
    assert "truncated" in skinterp("inpaint cut.fits -o out.fits", code=1).err
    monkeypatch.setitem(sys.modules, "astropy.io", None)
    assert "[fits]" in skinterp("inpaint in.fits -o out.fits", code=1).err
    assert not Path("out.fits").exists()


@pytest.mark.parametrize("science", ["SCI", "CCD1"])
def test_only_the_science_data_are_filled(skinterp, science):
    flags = np.where(np.indices(MASK.shape)[0] < 12, 1, 64).astype("u4")
    others = {
        "PIXELDQ": flags,
        "WHT": 1.0 * ~MASK,
        "ERR": np.where(MASK, np.nan, 1),
        "VAR_FLAT": SKY,
    }
    units = [fits.ImageHDU(data, name=name) for name, data in ({science: SKY} | others).items()]
    preview = fits.ImageHDU(SKY[::2, ::2], name="THUMBNAIL")
    fits.HDUList([fits.PrimaryHDU(), *units, preview]).writeto("in.fits")
    assert "embedded pictures" in skinterp("inpaint in.fits --mask mask.png -o out.fits").err
    with fits.open("out.fits") as units:
        assert [unit.name for unit in units[1:]] == [science, *others]
        assert_array_equal(units[science].data, filled(SKY))
        for name, data in others.items():
            assert_array_equal(units[name].data, data)


def test_the_mask_of_ccddata_marks_what_is_no_data(skinterp):
    sky, is_hot = np.full(MASK.shape, 100.0), np.zeros(MASK.shape, bool)
    sky[20, 20], sky[20, 21], is_hot[20, 21] = np.nan, 60_000, True
    CCDData(sky, unit="adu", mask=is_hot, uncertainty=StdDevUncertainty(1 + 0 * sky)).write(
        "in.fits"
    )
    skinterp("inpaint in.fits -o nan.fits")
    assert_allclose(CCDData.read("nan.fits").data[20, 20:22], [100, 60_000])
    skinterp("inpaint in.fits --nodata tag -o all.fits")
    assert_allclose(CCDData.read("all.fits").data, 100)
    assert_array_equal(CCDData.read("all.fits").mask, is_hot)
