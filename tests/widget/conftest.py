"""A user at a real viewer. Run as ``xvfb-run -a pytest tests/widget``, with the extra."""

import napari
import numpy as np
import pytest
from napari.utils.notifications import notification_manager
from qtpy.QtCore import QPoint, Qt
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication


class User:
    def __init__(self, qtbot, show):
        self.qtbot = qtbot
        self.viewer = napari.Viewer(show=show)
        self.layers = self.viewer.layers
        self.open_widget()

    def open_widget(self):
        """As from the menu."""
        self.dock, self.widget = self.viewer.window.add_plugin_dock_widget(
            "skinterp", "Paint and fill"
        )

    def fill(self, **choices):
        """Returns the layers that were made of the image, and the notifications."""
        for name, value in choices.items():
            self.widget[name].value = value
        before = len(notification_manager.records)
        self.widget["fill"].native.click()
        self.qtbot.waitUntil(lambda: self.widget["fill"].enabled, timeout=120_000)
        notes = " ".join(note.message for note in notification_manager.records[before:])
        image = self.widget["image"].value
        names = [] if image is None else [f"{image.name} filled", f"{image.name} error"]
        return [self.layers[name] for name in names if name in self.layers], notes

    def select(self, layer):
        self.layers.selection.active = layer

    def press_new_labels(self):
        self.viewer.window._qt_viewer.layerButtons.newLabelsButton.click()
        labels = self.layers.selection.active
        labels.mode, labels.brush_size = "paint", 7
        return labels

    def stroke(self, start, stop):
        """Drag the mouse across the canvas, between two places in the world."""
        canvas = self.viewer.window._qt_viewer.canvas.native
        QApplication.processEvents()
        camera, middle = self.viewer.scene.camera, np.array([canvas.height(), canvas.width()]) / 2
        places = middle + camera.zoom * (np.linspace(start, stop, 8) - camera.center[-2:])
        points = [QPoint(int(x), int(y)) for y, x in places]
        QTest.mousePress(canvas, Qt.MouseButton.LeftButton, pos=points[0])
        for point in points[1:]:
            QTest.mouseMove(canvas, point)
            self.qtbot.wait(20)
        QTest.mouseRelease(canvas, Qt.MouseButton.LeftButton, pos=points[-1])

    def look(self, place):
        """The colour on the screen at a `place` in the world."""
        picture, camera = self.viewer.screenshot(flash=False), self.viewer.scene.camera
        middle = np.array(picture.shape[:2]) / 2
        y, x = (middle + camera.zoom * np.subtract(place, camera.center[-2:])).astype(int)
        return picture[y, x, :3].astype(int)

    @property
    def status(self):
        return self.widget["status"].value


@pytest.fixture
def user(qtbot):
    user = User(qtbot, show=False)
    yield user
    user.viewer.close()


@pytest.fixture
def hand(qtbot):
    """A user whose viewer is on the screen."""
    user = User(qtbot, show=True)
    user.viewer.window.resize(1200, 700)
    qtbot.wait(200)
    yield user
    user.viewer.close()
