"""
Terrain from scattered soundings
================================

Heights from Matplotlib's sample terrain, at random places above and along tracks below. Linear
interpolation shows its triangles and stops at the samples' hull. `~skinterp.griddata` learns which
way the ridges run.
"""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib import cbook, colors
from scipy import interpolate, ndimage

from skinterp import griddata

terrain = cbook.get_sample_data("jacksboro_fault_dem.npz")["elevation"][80:200, 60:240] * 1.0
mesh = tuple(np.mgrid[0:119:360j, 0:179:540j])
truth = ndimage.map_coordinates(terrain, mesh, mode="mirror")
along, across = np.meshgrid(np.linspace(0, 179, 400), np.arange(3, 117, 5.0))
surveys = (
    np.random.default_rng(0).uniform(0, [119, 179], (3500, 2)),
    np.column_stack([(across + 2 * np.sin(along / 15 + across / 9)).ravel(), along.ravel()]),
)

figure, axes = plt.subplots(2, 3, figsize=(12, 5.9), layout="constrained")
for row, points in zip(axes, surveys, strict=True):
    heights = ndimage.map_coordinates(terrain, points.T, mode="mirror")
    panels = {"truth and samples": truth}
    linear = interpolate.griddata(points, heights, mesh)
    for name, surface in ("SciPy, linear", linear), ("skinterp", griddata(points, heights, mesh)):
        panels[f"{name}: off by {np.std((surface - truth)[np.isfinite(linear)]):.1f} m"] = surface
    for view, (title, surface) in zip(row, panels.items(), strict=True):
        shade = colors.LightSource().hillshade(np.nan_to_num(surface, nan=500), dx=15, dy=15)
        view.imshow(np.ma.masked_where(np.isnan(surface), shade), cmap="gray")
        view.set_title(title)
        view.axis("off")
    row[0].plot(*3 * points.T[::-1], "r,")
plt.show()
