"""Make ``napari.png`` for the manual: ``xvfb-run -a python docs/screenshot.py``."""

from pathlib import Path

import napari
import numpy as np
from qtpy.QtWidgets import QApplication
from skimage import data

photo = data.chelsea()
viewer = napari.Viewer()
viewer.window.resize(1200, 700)
_, widget = viewer.window.add_plugin_dock_widget("skinterp", "Paint and fill")
viewer.add_image(photo, name="cat")
strokes = viewer.add_labels(np.zeros(photo.shape[:2], int), name="damage")
strokes.brush_size = 7
for x in range(40, 410):
    strokes.paint((150 + 90 * np.sin(x / 45), x), 1)
strokes.mode, widget["errors"].value = "paint", True
widget["fill"].native.click()
while not widget["fill"].enabled:
    QApplication.processEvents()
viewer.reset_view()
for _ in range(50):
    QApplication.processEvents()
viewer.screenshot(str(Path(__file__).with_name("napari.png")), canvas_only=False, flash=False)
viewer.close()
