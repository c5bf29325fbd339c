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

# %%
# An ocean section, with its error map
# ------------------------------------
#
# Nine casts span 200 km, and each has a reading every two metres. The axes need no scaling. The
# predicted error is that of the noise on each cast, and grows in the spaces between them.

rng = np.random.default_rng(2)
casts = np.array([0, 15, 30, 55, 70, 125, 150, 180, 200])
distance, depth = (a.ravel() for a in np.meshgrid(casts, np.arange(0, 300, 2)))


def temperature(distance, depth):
    return 11 - 7 * np.tanh((depth - 110 - 35 * np.sin(distance / 25)) / 40)


readings = rng.normal(temperature(distance, depth), 0.05)
mesh = tuple(np.meshgrid(np.linspace(0, 200, 200), np.linspace(0, 298, 150)))
section, std = griddata(
    (1000 * distance, depth), readings, (1000 * mesh[0], mesh[1]), return_std=True
)
errors = np.abs(section - temperature(*mesh))

figure, axes = plt.subplots(1, 3, figsize=(12, 3.2), layout="constrained", sharey=True)
panels = {"temperature": section, "predicted error": std, "true error": errors}
for view, (title, field) in zip(axes, panels.items(), strict=True):
    limits = {} if field is section else {"vmin": 0, "vmax": errors.max()}
    figure.colorbar(view.pcolormesh(*mesh, field, **limits), label="°C")
    view.plot(distance, depth, "w,")
    view.set(title=title, xlabel="km")
axes[0].set(ylabel="depth in m", ylim=(298, 0))
plt.show()
