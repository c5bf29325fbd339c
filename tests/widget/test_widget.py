"""What the widget fills, and how."""

import subprocess
import sys
import threading

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data, io
from support.scenes import disc, smooth_field

from skinterp import inpaint_nonuniform
from skinterp._cli.main import main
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


def test_a_rough_stroke_is_grown(user):
    distances = abs(np.indices(GREY.shape)[1] - 40)
    user.viewer.add_image(GREY + np.interp(distances, (1, 4), (2, 0)))
    user.viewer.add_labels(distances < 2)
    assert abs(user.fill()[0][0].data - GREY).max() > 1
    assert abs(user.fill(grow=True)[0][0].data - GREY).max() < 0.1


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


def roll(user, times):
    """Returns the axis that the slider then moves along."""
    for _ in range(times):
        user.viewer.dims.roll()
    return user.viewer.dims.order[0]


@pytest.mark.parametrize("times", [1, 2])
@pytest.mark.parametrize("stack", ["slice by slice", "as a volume"])
def test_the_slices_are_those_that_were_painted(user, times, stack):
    volume = smooth_field((20, 24, 28), 3)
    user.viewer.add_image(volume)
    across = roll(user, times)
    labels = user.press_new_labels()
    labels.paint((10, 12, 14), 1)
    mask = labels.data.any(axis=across, keepdims=True)
    axes = {0, 1, 2} - {across} if stack == "slice by slice" else {0, 1, 2}
    expected = inpaint_nonuniform(volume, mask, "biharmonic", axes=sorted(axes))
    for _ in range(2):
        (filled,), _ = user.fill(method="biharmonic", stack=stack, every_slice=True)
        assert_array_equal(filled.data, expected)
        assert f"in {volume.shape[across]} of its {volume.shape[across]} slices" in user.status
        roll(user, 1)  # to look from another side


def test_shapes_are_drawn_in_rolled_slices(user):
    volume = smooth_field((20, 24, 28), 3)
    user.viewer.add_image(volume)
    assert roll(user, 1) == 2
    shapes = user.viewer.add_shapes(ndim=3)
    shapes.add_lines(np.array([[5, 4, 9], [5, 20, 9]]), edge_width=3)
    changed = user.fill()[0][0].data != volume
    assert np.argwhere(changed[:, 12]).tolist() == [[4, 9], [5, 9], [6, 9]]


def test_a_flat_mask_keeps_its_slices_in_a_rolled_stack(user):
    volume = smooth_field((5, 60, 80), 3)
    user.viewer.add_image(volume)
    user.viewer.add_labels(SPOT)
    roll(user, 1)
    (filled,), _ = user.fill(method="biharmonic")
    assert_array_equal(filled.data, inpaint_nonuniform(volume, SPOT, "biharmonic", axes=(1, 2)))


@pytest.mark.parametrize("closed", ["image", "mask", "guide", "other"])
def test_closing_an_input_cancels_the_fill(user, qtbot, monkeypatch, closed):
    go_on, fill = threading.Event(), job.inpaint_nonuniform
    monkeypatch.setattr(job, "inpaint_nonuniform", lambda *a, **k: go_on.wait(60) and fill(*a, **k))
    for name in "other", "guide", "image":
        user.viewer.add_image(GREY, name=name)
    user.viewer.add_labels(SPOT, name="mask")
    user.widget["guide"].value = user.layers["guide"]
    user.widget["fill"].native.click()
    worker = user.widget._worker
    user.layers.remove(closed)
    assert user.widget["fill"].enabled == ("was closed" in user.status) == (closed != "other")
    with qtbot.waitSignal(worker.finished, timeout=120_000):
        go_on.set()
    qtbot.waitUntil(lambda: user.widget["fill"].enabled)
    assert ("image filled" in user.layers) == (closed == "other")


@pytest.mark.parametrize("kind", ["labels", "picture", "finer picture", "shapes"])
def test_nothing_crosses_the_outlines_of_a_guide(user, kind):
    is_right = np.indices(GREY.shape)[1] >= 40
    is_right[29:32, 37:] = True  # a headland, which only the guide shows
    truth = np.array([np.where(is_right, 35.0, 11)] * 2)
    scale = 2 if kind == "finer picture" else 1
    source = user.viewer.add_image(truth * ~SPOT, scale=(1, scale, scale))
    paint = user.viewer.add_labels(SPOT, scale=(scale, scale))
    if kind == "labels":
        guide = user.viewer.add_labels(np.where(is_right, 900, 4))
    elif kind == "shapes":
        corners = [[[-5, 39.5], [70, 90]], [[28.5, 36.5], [31.5, 50]]]
        guide = user.viewer.add_shapes(corners, shape_type="rectangle")
    else:
        guide = user.viewer.add_image(np.kron(is_right, np.full((scale, scale), 255, np.uint8)))
    user.widget["guide"].value = guide
    user.select(guide)
    assert (user.widget["image"].value, user.widget["mask"].value) == (source, paint)
    assert_allclose(user.fill()[0][0].data, truth)
    assert "takes no guide" in user.fill(method="gn1")[1]
    assert np.abs(user.fill(method="auto", guide="none")[0][0].data - truth).max() > 1


def test_a_photograph_guides_its_depths(user):
    photo, _, depth = (picture[100:200, 380:500] for picture in data.stereo_motorcycle())
    depth = np.where(np.random.default_rng(0).random(depth.shape) < 0.9, np.nan, depth)
    user.viewer.add_image(depth)
    (filled,), _ = user.fill(guide=user.viewer.add_image(photo))
    assert_allclose(filled.data, inpaint_nonuniform(depth, guide=photo), atol=1e-3)
    assert np.abs(filled.data - inpaint_nonuniform(depth)).max() > 1
    assert "(50, 120)" in user.fill(guide=user.viewer.add_image(photo[:50]))[1]


@pytest.mark.parametrize(("dtype", "name"), [("u1", "a.png"), ("u2", "a.tif"), ("f4", "a.tif")])
def test_the_result_is_saved_as_it_is(user, tmp_path, dtype, name):
    user.viewer.add_image((200 * GREY * ~SPOT).astype(dtype), name="photo", contrast_limits=(9, 99))
    user.viewer.add_labels(SPOT)
    (filled,), _ = user.fill()
    user.viewer.layers["photo filled"].save(str(tmp_path / name))
    assert_array_equal(io.imread(tmp_path / name), filled.data, strict=True)


def test_saved_paint_is_a_mask_for_the_command_line(user, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    io.imsave("photo.tif", np.float32(GREY * ~SPOT))
    user.viewer.add_image(io.imread("photo.tif"))
    paint = user.press_new_labels()
    paint.data = paint.data + SPOT
    paint.save("mask.tif")
    assert main(["inpaint", "photo.tif", "--mask", "mask.tif", "-o", "out.tif"]) == 0
    assert_allclose(io.imread("out.tif"), user.fill()[0][0].data, atol=1e-6)
