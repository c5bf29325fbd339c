"""
A large array with Dask
=======================

A Dask array in gives a lazy Dask array out. This mosaic would take 34 GB in memory, yet looking at
the corner where four chunks meet fills only those four. No seam runs along the dashed lines.

``clip=False`` matters here: clipping needs the range of the whole array, and so one pass over it.
"""

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
from skimage import data

from skinterp import inpaint_nonuniform

SIDE, CHUNK = 65536, 1024
tile = np.roll(np.tile(data.camera() / 255, (2, 2)), (-170, -280), axis=(0, 1))
tile[np.random.default_rng(0).random(tile.shape) < 0.6] = np.nan
mosaic = da.tile(da.from_array(tile, chunks=CHUNK), (SIDE // CHUNK,) * 2)

filled = inpaint_nonuniform(mosaic, clip=False)
print(filled)

corner = (slice(20 * CHUNK - 100, 20 * CHUNK + 100),) * 2
figure, axes = plt.subplots(1, 2, figsize=(8, 4.3), layout="constrained")
for view, array, title in zip(axes, (mosaic, filled), ("60 % NaN", "filled"), strict=True):
    view.imshow(array[corner].compute(), cmap="gray", vmin=0, vmax=1, interpolation="nearest")
    view.axhline(99.5, color="orange", linestyle=(0, (3, 9)))
    view.axvline(99.5, color="orange", linestyle=(0, (3, 9)))
    view.set_title(title)
    view.axis("off")
plt.show()
