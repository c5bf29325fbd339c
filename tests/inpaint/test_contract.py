"""The calling conventions of scikit-image, and the errors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data, img_as_float
from support.scenes import make_mask

from skinterp import inpaint_nonuniform

GREY, COLOUR = data.camera()[100:140, 200:250], data.astronaut()[100:140, 200:250]
MASK = make_mask("random50", GREY.shape)


def test_integers_are_scaled_unless_the_range_is_preserved(inpaint):
    scaled = inpaint(GREY, MASK)
    assert_array_equal(scaled, inpaint(img_as_float(GREY), MASK))
    assert_allclose(inpaint(GREY, MASK, preserve_range=True), 255 * scaled, atol=1e-2)


def test_float32_stays_float32(inpaint):
    result = inpaint(GREY.astype(np.float32), MASK)
    assert result.dtype == np.float32
    assert_allclose(result, inpaint(GREY.astype(float), MASK), rtol=1e-6)


@pytest.mark.parametrize("axis", [0, 1, -2, 2])
def test_channels_may_lie_on_any_axis(inpaint, axis):
    result = inpaint(np.moveaxis(COLOUR, -1, axis), MASK, channel_axis=axis)
    assert_array_equal(np.moveaxis(result, axis, -1), inpaint(COLOUR, MASK, channel_axis=-1))


def test_each_channel_is_clipped_to_its_own_known_range(inpaint):
    image = np.stack([GREY > 60, 5 + 2.0 * (GREY > 60)], axis=-1)
    free = inpaint(image, MASK, channel_axis=-1, clip=False)
    assert free[..., 0].max() > 1
    assert_array_equal(inpaint(image, MASK, channel_axis=-1), np.clip(free, [0, 5], [1, 7]))


def test_split_into_regions_changes_nothing(inpaint):
    assert_array_equal(inpaint(GREY, MASK, split_into_regions=True), inpaint(GREY, MASK))


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"mask": MASK.T}, ValueError, r"mask of shape \(40, 50\)"),
        ({"image": COLOUR}, ValueError, "channel_axis=-1"),
        ({"image": COLOUR.transpose(2, 0, 1)}, ValueError, "channel_axis=0"),
        ({"channel_axis": 2}, ValueError, "channel_axis=2"),
        ({"channel_axis": True}, TypeError, "channel_axis"),
        ({"method": "telea"}, ValueError, "Unknown method 'telea'.*'gn1'"),
        ({"method": "gn1", "gradient": np.gradient(GREY)}, ValueError, "gradient.*gn2"),
        ({"block_size": 8}, ValueError, "block_size.*gn1"),
        ({"method": "gn1", "block_size": 0}, ValueError, "block_size.*at least"),
        ({"method": "gn1", "block_size": 2.5}, TypeError, "block_size.*integer"),
        ({"method": "gn2", "gradient": [GREY]}, ValueError, "2 arrays of shape"),
        ({"mask": np.ones(GREY.shape)}, ValueError, "no known pixel"),
        ({"mask": GREY + 1j}, TypeError, "`mask` is complex"),
        ({"clip": (1, 0)}, ValueError, "low <= high"),
        ({"clip": (0, 1, 2)}, TypeError, "two real numbers"),
        ({"image": "photo.png"}, TypeError, "real numbers"),
        ({"image": 1.0}, ValueError, "at least one axis"),
    ],
)
def test_errors_name_the_cause(arguments, error, message):
    with pytest.raises(error, match=message):
        inpaint_nonuniform(**{"image": GREY, "mask": MASK, **arguments})
