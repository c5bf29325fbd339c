"""Folders of images and of masks."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from support.files import MASK, PHOTO, filled, load, save_mask


@pytest.fixture(autouse=True)
def folders(skinterp):
    for folder in "photos", "masks", "empty":
        Path(folder).mkdir()
    for number in range(5):
        Image.fromarray(PHOTO).save(f"photos/IMG_{number}.{'BMP' if number else 'JPG'}")
        save_mask(f"masks/img_{number}.png", np.roll(MASK, number, axis=0))
    for stranger in "._IMG_1.BMP", "notes.txt":
        Path("photos", stranger).write_text("no picture")


def test_files_are_paired_by_name(skinterp):
    assert skinterp("inpaint photos --mask masks -o out").out.count("wrote") == 5
    for number in range(1, 5):
        expected = filled(PHOTO, np.roll(MASK, number, axis=0))
        assert_array_equal(load(f"out/IMG_{number}.BMP"), expected)


def test_an_image_without_one_mask_fails_alone(skinterp):
    Path("masks/img_1.png").unlink()
    save_mask("masks/img_2.tif")
    run = skinterp("inpaint photos --mask masks -o out", code=1)
    assert "name one IMG_1.png" in run.err and "img_2.png and img_2.tif" in run.err
    assert len(list(Path("out").iterdir())) == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("empty --mask masks -o out", "holds no image"),
        ("photos --mask photos -o out", "a folder of their own"),
        ("photos --mask masks -o out.png", "need a folder"),
    ],
)
def test_folders_that_cannot_work(skinterp, arguments, message):
    assert message in skinterp(f"inpaint {arguments}", code=1).err


def test_a_warning_is_printed_once(skinterp):
    for number in range(9):
        Image.fromarray(PHOTO).save(f"empty/{number}.jpg")
    (line,) = skinterp("inpaint empty --mask masks/img_0.png -o out").lines
    assert "2.jpg and 6 more: JPEG is lossy" in line
