"""The widget follows what a user opens, selects and paints."""

import threading

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from qtpy.QtCore import QCoreApplication, QEvent
from skimage import data
from support.scenes import disc, smooth_field

from skinterp import inpaint_nonuniform
from skinterp._napari import job

GREY = smooth_field((60, 80), 4)
SPOT = disc(GREY.shape, (30, 40), 5)


def chosen(user):
    return user.widget["image"].value, user.widget["mask"].value


def test_paint_fill_look_and_paint_more(hand):
    scratched = np.full((100, 140), 200, np.uint8)
    scratched[[30, 70], 20:120] = 0
    photo = hand.viewer.add_image(scratched, name="photo", contrast_limits=(0, 255))
    labels = hand.press_new_labels()
    hand.stroke((30, 18), (30, 122))
    painted = hand.look((30, 70))
    (filled,), _ = hand.fill()
    assert np.flatnonzero(filled.data.min(axis=1) == 0).tolist() == [70]
    assert_array_equal(hand.look((30, 70)), 200)

    centre = hand.viewer.scene.camera.center
    hand.stroke((70, 18), (70, 122))
    assert hand.viewer.scene.camera.center == centre
    assert_allclose(hand.look((70, 70)), painted, atol=2)
    hand.fill()
    assert list(hand.layers) == [photo, filled, labels]
    assert (filled.data == 200).all()
    assert_array_equal(photo.data, scratched)


def test_shapes_can_be_drawn_on_too(hand):
    hand.viewer.add_image(GREY)
    shapes = hand.viewer.add_shapes()
    shapes.mode = "add_rectangle"
    for count, row in enumerate([10, 40], 1):
        hand.stroke((row, 20), (row + 8, 30))
        assert shapes.nshapes == count and shapes.opacity > 0.5
        (filled,), _ = hand.fill()
        assert filled.data[row + 4, 25] != GREY[row + 4, 25]
    assert len(hand.layers) == 3


@pytest.mark.parametrize("second", [GREY[::-1], GREY.T], ids=["same size", "another size"])
def test_each_photograph_is_filled_under_its_own_paint(user, second):
    one = user.viewer.add_image(GREY, name="one")
    on_one = user.press_new_labels()
    on_one.paint((20, 20), 1)
    (first_fill,), _ = user.fill()
    before = first_fill.data.copy()
    two = user.viewer.add_image(second, name="two")
    assert "no NaN pixels" in user.fill()[1]
    on_two = user.press_new_labels()
    on_two.paint((40, 40), 1)
    (filled,), _ = user.fill()
    assert "'two'" in user.status
    assert_array_equal(filled.data, inpaint_nonuniform(second, on_two.data))
    assert_array_equal(first_fill.data, before)
    for layer in one, on_two, first_fill, filled, on_one, two:
        user.select(layer)
        assert chosen(user) == ((one, on_one) if "one" in layer.name else (two, on_two))


def test_layers_that_were_there_before_the_widget(user):
    user.viewer.window.remove_dock_widget(user.dock)
    user.widget.native.deleteLater()
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    user.viewer.add_image(GREY)
    two, labels = user.viewer.add_image(GREY.T), user.viewer.add_labels(SPOT.T)
    user.open_widget()
    assert chosen(user) == (two, labels)


def test_hiding_moving_and_removing(user):
    one, two = user.viewer.add_image(GREY), user.viewer.add_image(GREY[::-1])
    two.visible = False
    labels = user.viewer.add_labels(SPOT)
    assert chosen(user) == (one, labels)
    two.visible = True
    user.layers.move(2, 1)
    user.layers.move(1, 3)
    assert chosen(user) == (two, labels)
    user.layers.remove(user.fill()[0][0])
    (filled,), _ = user.fill()
    user.layers.remove(two)
    assert filled in user.widget["image"].choices
    user.layers.clear()
    assert "no image layer" in user.fill()[1]


def test_one_mask_serves_each_channel_that_is_selected(user):
    channels = user.viewer.add_image(np.array([GREY, GREY[::-1]]), channel_axis=0)
    labels = user.viewer.add_labels(SPOT)
    for channel in channels:
        user.select(channel)
        (filled,), _ = user.fill()
        assert_array_equal(filled.data, inpaint_nonuniform(channel.data, SPOT))
        assert channel.visible == (channel.blending != "additive"), "or it adds to its fill"
        assert user.layers.selection.active is labels


def test_a_fill_can_be_filled_again(user):
    user.viewer.add_image(np.where(SPOT, np.nan, GREY))
    (first,), _ = user.fill()
    user.widget["image"].value = first
    labels = user.press_new_labels()
    labels.paint((10, 10), 1)
    (second,), _ = user.fill()
    assert_array_equal(second.data, inpaint_nonuniform(first.data, labels.data))


@pytest.mark.parametrize("stack", ["slice by slice", "as a volume"])
def test_paint_on_one_slice_may_serve_all(user, stack):
    volume = smooth_field((4, 60, 80), 3)
    user.viewer.add_image(volume)
    user.press_new_labels().data[2] = SPOT
    (filled,), _ = user.fill(method="biharmonic", stack=stack)
    assert (filled.data != volume).any(axis=(1, 2)).tolist() == [False, False, True, False]
    assert "1 of its 4 slices" in user.status and "every slice" in user.status
    user.fill(every_slice=True)
    assert_array_equal(filled.data != volume, [SPOT] * 4)


@pytest.mark.parametrize("kind", ["grey.png", "colour.jpg", "layer.png"])
def test_an_opened_mask(user, tmp_path, kind):
    photo, marks = data.astronaut()[:60, :80], 255 * SPOT.view(np.uint8)
    pictures = {"grey": marks, "colour": np.dstack([marks] * 3), "layer": np.dstack([photo, marks])}
    Image.fromarray(pictures[kind.partition(".")[0]]).save(tmp_path / kind)
    source = user.viewer.add_image(photo, scale=(2, 2))
    (mask,) = user.viewer.open(tmp_path / kind)
    assert chosen(user) == (source, mask)
    (filled,), _ = user.fill()
    expected = inpaint_nonuniform(photo, SPOT, channel_axis=-1, preserve_range=True)
    assert_array_equal(filled.data, expected.round())
    assert not mask.visible


def test_a_mask_that_was_opened_first_or_does_not_fit(user):
    mask, source = user.viewer.add_image(SPOT), user.viewer.add_image(GREY)
    assert_array_equal(user.fill(mask=mask)[0][0].data, inpaint_nonuniform(GREY, SPOT))
    small = user.viewer.add_image(SPOT[:50])
    assert "(50, 80)" in user.fill(mask=small)[1]
    assert chosen(user) == (source, small)


def test_labels_are_filled_as_classes(user):
    truth = np.where(np.indices(GREY.shape)[1] < 40, 3, 900).astype(np.uint16)
    photo, classes = user.viewer.add_image(GREY), user.viewer.add_labels(truth * ~SPOT)
    user.widget["errors"].value = True
    user.widget["image"].value = classes
    user.press_new_labels().data[SPOT] = 1
    (filled,), _ = user.fill()
    assert type(filled) is type(classes) and filled.data.dtype == np.uint16
    assert_array_equal(filled.data, truth)
    assert_array_equal(user.fill(mask="zero pixels")[0][0].data, truth)
    filled.paint((5, 5), 7)
    user.fill()
    assert filled.data[5, 5] == 7, "what the user has edited is theirs"
    user.select(photo)
    assert user.widget["method"].value == "auto"


@pytest.mark.parametrize("level", [0, 1])
def test_the_error_map_shows_on_any_ground_and_has_a_scale(hand, level):
    ground = level + 0.01 * np.random.default_rng(0).normal(size=GREY.shape)
    hand.viewer.add_image(ground, contrast_limits=(0.1, 0.9))
    labels = hand.viewer.add_labels(SPOT)
    (_, errors), _ = hand.fill(errors=True)
    labels.visible = False
    assert np.ptp(hand.look((30, 40))) > 60
    assert_array_equal(hand.look((50, 20)), 255 * level)
    assert errors.colorbar.visible
    assert 0.005 < errors.contrast_limits[1] < 0.03
    hand.fill(errors=False)
    assert errors not in hand.layers


def test_compiling_is_announced_whenever_it_happens(user, qtbot, monkeypatch):
    user.viewer.add_image(GREY)
    labels = user.press_new_labels()
    user.fill()
    assert user.status.startswith("Nothing was filled. The mask marks no pixel")
    labels.paint((30, 40), 1)
    user.fill()
    go_on, fill = threading.Event(), job.inpaint_nonuniform

    def compiling(*arguments, **options):
        numba.njit(lambda: 0)()
        go_on.wait(60)
        return fill(*arguments, **options)

    monkeypatch.setattr(job, "inpaint_nonuniform", compiling)
    user.widget["fill"].native.click()
    assert "Compiling" not in user.status
    qtbot.waitUntil(lambda: "Compiling" in user.status, timeout=60_000)
    go_on.set()
    qtbot.waitUntil(lambda: user.status.startswith("Filled"), timeout=60_000)


@pytest.mark.parametrize("blending", ["translucent", "additive"])
def test_undo_takes_the_fill_back_and_redo_returns_it(user, blending):
    source = user.viewer.add_image(np.array([GREY] * 3), blending=blending)
    labels = user.press_new_labels()
    opacity = labels.opacity
    labels.paint((1, 10, 10), 1)
    labels.paint((2, 30, 40), 1)
    (filled, errors), _ = user.fill(errors=True)
    user.viewer.dims.set_point(0, 0)
    assert labels.opacity == 0 and filled.visible and "hidden" in user.status
    labels.undo()
    assert labels.opacity == opacity and "hidden" not in user.status
    assert source.visible and not filled.visible and not errors.visible
    labels.redo()
    assert filled.visible and errors.visible and source.visible == (blending != "additive")
    labels.undo()
    user.fill()
    assert labels.opacity == 0 and filled.visible
    assert_array_equal(filled.data != source.data, labels.data)
    user.layers.remove(filled)
    assert labels.opacity == opacity


def test_a_fill_stays_on_show_until_its_paint_is_taken_away(user):
    user.viewer.add_image(GREY)
    shapes = user.viewer.add_shapes([[10, 10], [20, 20]], shape_type="rectangle")
    (filled,), _ = user.fill()
    shapes.add_rectangles([[30, 30], [40, 40]])
    assert filled.visible and shapes.opacity > 0
    shapes.selected_data = {0}
    shapes.remove_selected()
    assert not filled.visible


def test_paint_that_serves_two_images_comes_back(user):
    channels = user.viewer.add_image(np.array([GREY, GREY[::-1]]), channel_axis=0)
    labels = user.viewer.add_labels(SPOT.astype(int), opacity=0.6)
    for channel in *channels, *channels:
        user.select(channel)
        user.fill()
        assert labels.opacity == 0
    labels.paint((5, 5), 1)
    assert labels.opacity == 0.6


@pytest.mark.parametrize("role", ["guide", "duplicate"])
def test_a_picture_that_was_opened_after_a_fill_does_not_hide_the_next(hand, role):
    image = hand.viewer.add_image(np.where(SPOT, 0, 200).astype(np.uint8))
    labels = hand.viewer.add_labels(SPOT.astype(int))
    hand.fill()
    cover = hand.viewer.add_image(np.uint8(np.indices(SPOT.shape)[1]), contrast_limits=(0, 255))
    aside = hand.viewer.add_image(GREY, translate=(0, 100))
    guide = {"guide": cover} if role == "guide" else {}
    (filled,), _ = hand.fill(**guide, image=image, mask=labels)
    hand.viewer.reset_view()
    assert hand.look(np.argwhere(SPOT).mean(axis=0)).min() > 190
    assert cover.visible and hand.layers.index(aside) > hand.layers.index(filled)
