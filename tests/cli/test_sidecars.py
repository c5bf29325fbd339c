"""What becomes of the files beside an output that is replaced."""

from pathlib import Path

import pytest
import rasterio
from support.files import PHOTO, save_mask
from support.rasters import PLACE, create, read

FAR = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 8e5, 0, -30, 4e6)}


@pytest.fixture(autouse=True)
def sources(skinterp):
    """``in.tif`` at the usual place, and ``far.png`` elsewhere, by its sidecars."""
    save_mask()
    create(PHOTO[..., 0]).close()
    size = {"count": 1, "height": 48, "width": 64, "dtype": "uint8"}
    with rasterio.open("far.png", "w", driver="PNG", worldfile="yes", **size, **FAR) as dataset:
        dataset.write(PHOTO[..., 1], 1)


def snapshot():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


def test_a_replaced_output_takes_its_sidecars_with_it(skinterp):
    before = snapshot()
    skinterp("inpaint far.png --mask mask.png -o g.tif")
    for suffix in "ovr", "msk":
        Path(f"g.tif.{suffix}").write_text("of the old pixels")
    with rasterio.open("g.tif") as dataset:
        assert dataset.transform == FAR["transform"]
    assert skinterp("inpaint in.tif --mask mask.png -o g.tif --force").lines == []
    assert read("g.tif")[1]["transform"] == PLACE["transform"]
    assert snapshot().keys() - before.keys() == {"g.tif"}


def test_a_stray_sidecar_never_moves_a_new_output(skinterp):
    skinterp("inpaint far.png --mask mask.png -o g.tif")
    Path("g.tif").unlink()
    before = snapshot()
    refusal = skinterp("inpaint in.tif --mask mask.png -o g.tif", code=1)
    assert "g.tif.aux.xml exists" in refusal.err and "--force" in refusal.err
    assert snapshot() == before
    skinterp("inpaint in.tif --mask mask.png -o g.tif --force")
    assert read("g.tif")[1]["transform"] == PLACE["transform"]


def test_the_old_overviews_go_when_a_file_is_repaired_in_place(skinterp):
    with rasterio.Env(TIFF_USE_OVR=True), rasterio.open("in.tif", "r+") as dataset:
        dataset.build_overviews([2])
    assert "overviews" in skinterp("inpaint in.tif --mask mask.png -o in.tif --force").err
    with rasterio.open("in.tif") as dataset:
        assert dataset.overviews(1) == []


@pytest.mark.parametrize(
    "arguments",
    [
        "far.png --mask mask.png -o far.tif",
        "far.png --mask mask.png -o far.png",
        "in.tif --mask mask.png -o far.tif",
    ],
)
def test_the_sidecars_of_inputs_and_of_namesakes_are_never_touched(skinterp, arguments):
    Path("far.tif").write_bytes(Path("in.tif").read_bytes())
    notes = Path("far.png.aux.xml")
    statistics = '<Metadata><MDI key="STATISTICS_MEAN">1</MDI></Metadata></PAMDataset>'
    notes.write_text(notes.read_text().replace("</PAMDataset>", statistics))
    before = {name: Path(name).read_bytes() for name in (notes.name, "far.wld")}
    skinterp(f"inpaint {arguments} --force")
    assert snapshot().items() >= before.items()


def test_a_world_file_that_a_namesake_owns_gets_a_name_of_its_own(skinterp):
    Path("in.wld").write_text("30\n0\n0\n-30\n15\n-15\n")
    theirs = Path("far.wld").read_bytes()
    skinterp("inpaint in.tif --mask mask.png -o far.tif --force")
    assert Path("far.wld").read_bytes() == theirs
    assert Path("far.tfw").read_bytes() == Path("in.wld").read_bytes()
