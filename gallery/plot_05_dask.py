"""
A large array with Dask
=======================

A Dask array in gives a lazy Dask array out. One quick pass reads every chunk, for the range and for
wide holes. Looking at the corner where four chunks meet then fills only those four. No seam runs
along the dashed lines.
"""

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from skinterp import inpaint_nonuniform

SIDE, CHUNK = 8192, 1024
tile = np.roll(np.tile(data.camera() / 255, (2, 2)), (-170, -280), axis=(0, 1))
tile[np.random.default_rng(0).random(tile.shape) < 0.6] = np.nan
mosaic = da.tile(da.from_array(tile, chunks=CHUNK), (SIDE // CHUNK,) * 2)

filled = inpaint_nonuniform(mosaic)
print(filled)

corner = (slice(3 * CHUNK - 100, 3 * CHUNK + 100),) * 2
figure, axes = plt.subplots(1, 2, figsize=(8, 4.3), layout="constrained")
for view, array, title in zip(axes, (mosaic, filled), ("60 % NaN", "filled"), strict=True):
    view.imshow(array[corner].compute(), cmap="gray", vmin=0, vmax=1, interpolation="nearest")
    view.axhline(99.5, color="orange", linestyle=(0, (3, 9)))
    view.axvline(99.5, color="orange", linestyle=(0, (3, 9)))
    view.set_title(title)
    view.axis("off")
plt.show()
