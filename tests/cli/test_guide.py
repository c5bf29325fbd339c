"""``--guide``."""

import numpy as np
import pytest
from PIL import Image

Y, X = np.indices((64, 64))
IS_SEA = X + Y / 3 > 40
FIELD = np.where(IS_SEA, 35.0, 2)


@pytest.mark.parametrize("picture", [255 * IS_SEA, np.dstack([200 * IS_SEA, X // 9, Y // 9])])
def test_a_guide_keeps_the_sides_apart(skinterp, picture):
    np.save("in.npy", np.where(np.random.default_rng(0).random(X.shape) < 0.8, np.nan, FIELD))
    Image.fromarray(picture.astype(np.uint8)).save("guide.png")
    skinterp("inpaint in.npy --guide guide.png -o out.npy")
    assert np.abs(np.load("out.npy") - FIELD).mean() < 0.1


def test_errors_name_the_cause(skinterp):
    np.save("in.npy", np.where(X == 9, np.nan, FIELD))
    np.save("guide.npy", IS_SEA[1:])
    assert "needs (64, 64)" in skinterp("inpaint in.npy --guide guide.npy -o out.npy", code=1).err
    assert (
        "no --guide"
        in skinterp("inpaint in.npy --guide guide.npy --method gn1 -o o.npy", code=1).err
    )
