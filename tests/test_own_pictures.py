import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image
from skimage import data
from support.own_pictures import read_pictures


def test_pictures_come_as_their_centre_in_eight_bits(tmp_path):
    Image.fromarray(data.astronaut()).convert("RGBA").save(tmp_path / "colour.PNG")
    ramp = np.tile(np.arange(256), (100, 1))
    tifffile.imwrite(tmp_path / "deep.tif", (1000 + 4 * ramp).astype(np.uint16))
    (tmp_path / "notes.txt").write_text("no picture")
    pictures, reasons = read_pictures(tmp_path)
    assert list(pictures) == ["colour.PNG", "deep.tif"] and not reasons
    assert_array_equal(pictures["colour.PNG"], data.astronaut()[128:384, 128:384])
    assert_array_equal(pictures["deep.tif"], ramp)


@pytest.mark.parametrize(
    ("pixels", "reason"),
    [
        (np.eye(20), "under 64 pixels"),
        (np.ones((70, 70)), "blank"),
        (np.where(np.eye(70), np.nan, 1), "missing pixels"),
        (np.ones((70, 70, 5)), "neither grey nor RGB"),
    ],
)
def test_an_unusable_picture_is_named_with_the_reason(tmp_path, pixels, reason):
    np.save(tmp_path / "bad.npy", pixels)
    with pytest.raises(ValueError, match=f"bad.npy: .*{reason}"):
        read_pictures(tmp_path)
    np.save(tmp_path / "good.npy", np.eye(70))
    pictures, reasons = read_pictures(tmp_path)
    assert list(pictures) == ["good.npy"] and reason in reasons["bad.npy"]


def test_a_missing_folder_is_refused(tmp_path):
    with pytest.raises(ValueError, match="no folder"):
        read_pictures(tmp_path / "absent")
