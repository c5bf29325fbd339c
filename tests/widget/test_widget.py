"""What the widget fills, and how."""

import subprocess
import sys
import threading

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data
from support.scenes import disc, smooth_field

from skinterp import inpaint_nonuniform
from skinterp._napari import job

GREY = smooth_field((60, 80), 4)
SPOT = disc(GREY.shape, (30, 40), 5)


def test_paint_and_fill(user):
    placement = {"scale": (2, 0.5), "translate": (7, -3)}
    source = user.viewer.add_image(
        GREY * ~SPOT, colormap="green", contrast_limits=(0.2, 0.7), **placement
    )
    user.viewer.add_labels(np.zeros(GREY.shape, int), **placement).data[SPOT] = 3
    (filled, errors), _ = user.fill(errors=True)
    expected, std = inpaint_nonuniform(GREY, SPOT, return_std=True)
    assert_array_equal(filled.data, expected)
    assert_allclose(errors.data, std, 1e-6)
    assert_array_equal(source.data, GREY * ~SPOT)
    assert (filled.colormap.name, list(filled.contrast_limits)) == ("green", [0.2, 0.7])
    for layer in filled, errors:
        assert_array_equal([layer.scale, layer.translate], list(placement.values()))


@pytest.mark.parametrize("channels", [3, 4])
def test_colour_keeps_its_dtype_and_alpha(user, channels):
    photo = np.dstack([data.astronaut()[:60, :80], 9 * SPOT.view(np.uint8)])[..., :channels]
    user.viewer.add_image(photo, rgb=True)
    user.viewer.add_labels(SPOT)
    (filled,), _ = user.fill()
    expected = inpaint_nonuniform(photo[..., :3], SPOT, channel_axis=-1, preserve_range=True)
    assert filled.rgb
    assert filled.data.dtype == np.uint8
    assert_array_equal(filled.data, np.dstack([expected.round(), photo[..., 3:]]))


@pytest.mark.parametrize(("stack", "axes"), [("slice by slice", (1, 2)), ("as a volume", None)])
def test_a_flat_mask_serves_every_slice(user, stack, axes):
    volume = smooth_field((5, 60, 80), 3)
    user.viewer.add_image(da.from_array(volume))
    user.viewer.add_labels(SPOT)
    (filled,), _ = user.fill(stack=stack, method="biharmonic")
    expected = inpaint_nonuniform(volume, SPOT[np.newaxis], "biharmonic", axes=axes)
    assert_array_equal(filled.data, expected)


def test_a_mask_counts_where_it_is_shown(user):
    user.viewer.add_image(GREY, scale=(2, 2), translate=(10, 0))
    labels = np.zeros((140, 160), int)
    labels[29:39, 39:59] = 1
    user.viewer.add_labels(labels)
    changed = np.argwhere(user.fill()[0][0].data != GREY)
    assert_array_equal([changed.min(axis=0), changed.max(axis=0)], [[10, 20], [14, 29]])
    shapes = user.viewer.add_shapes()
    shapes.add_rectangles([[29, 39], [39, 59]])
    shapes.add_lines([[90, 20], [90, 120]], edge_width=6)
    changed = user.fill()[0][0].data != GREY
    assert changed[11:14, 21:29].all()
    assert np.flatnonzero(changed[:, 50]).tolist() == [39, 40, 41]


@pytest.mark.parametrize("scale", [(1, 1), (3, 0.5)])
def test_a_line_that_leaves_the_image_keeps_its_course_and_width(user, scale):
    user.viewer.add_image(GREY, scale=scale)
    user.viewer.add_shapes([[-170, -200], [250, 360]], shape_type="line", edge_width=7)
    y, x = np.indices(GREY.shape) * np.reshape(scale, (2, 1, 1))
    assert_array_equal(user.fill()[0][0].data != GREY, abs(0.8 * y - 0.6 * x + 16) <= 3.5 + 1e-9)


def test_a_turned_ellipse_fills_its_own_slice(user):
    user.viewer.add_image(np.array([GREY] * 3))
    box = [[1, 2, 24], [1, 34, 0], [1, 64, 40], [1, 32, 64]]
    user.viewer.add_shapes([np.array(box)], shape_type="ellipse")
    z, y, x = np.indices((3, *GREY.shape)) - np.reshape([1, 33, 32], (3, 1, 1, 1))
    radii = np.hypot((0.8 * y - 0.6 * x) / 20, (0.6 * y + 0.8 * x) / 25)
    assert_array_equal(user.fill()[0][0].data != GREY, (z == 0) & (radii <= 1 + 1e-9))


def test_nan_impulses_and_an_empty_slice(user):
    stack = np.array([np.where(SPOT, np.nan, GREY), GREY * np.nan])
    source = user.viewer.add_image(stack)
    (filled,), notes = user.fill(mask="NaN pixels")
    assert_allclose(filled.data, [GREY, stack[1]], atol=0.05)
    assert "1 slices have no known pixel" in notes
    source.data = np.where(disc(GREY.shape, (9, 9), 0.9), 50, GREY)
    assert_allclose(user.fill(mask="found impulses")[0][0].data, GREY, atol=0.01)


def test_errors_are_notifications(user):
    assert "no image layer" in user.fill()[1]
    user.viewer.add_image(GREY)
    assert "no NaN pixels" in user.fill()[1]
    user.viewer.add_labels(np.zeros(GREY.shape, int))
    assert "Paint the damage" in user.fill()[1]
    assert "no error map" in user.fill(method="gn1", errors=True)[1]
    assert len(user.viewer.layers) == 2


def test_it_runs_on_another_thread_and_can_be_cancelled(user, qtbot, monkeypatch):
    threads, go_on, fill = [], threading.Event(), job.inpaint_nonuniform

    def held(*arguments, **options):
        threads.append(threading.current_thread())
        go_on.wait(60)
        return fill(*arguments, **options)

    monkeypatch.setattr(job, "inpaint_nonuniform", held)
    monkeypatch.setattr(job, "_STEP", 1)
    user.viewer.add_image(np.array([np.where(SPOT, np.nan, GREY)] * 9))
    user.widget["fill"].native.click()
    worker = user.widget._worker
    qtbot.waitUntil(lambda: bool(threads))
    user.widget["cancel"].native.click()
    with qtbot.waitSignal(worker.finished, timeout=120_000):
        go_on.set()
    assert len(threads) == 1
    assert threads[0] is not threading.main_thread()
    assert len(user.viewer.layers) == 1
    assert user.widget["fill"].enabled


def test_the_core_imports_no_qt():
    code = "import sys, skinterp; skinterp.inpaint_nonuniform, skinterp.griddata; "
    code += "assert not {'napari', 'qtpy', 'PyQt6', 'magicgui'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
