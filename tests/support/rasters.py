"""Small GeoTIFFs, written and read by GDAL."""

import numpy as np
import rasterio

from .files import MASK

PLACE = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 5e5, 0, -30, 4e6)}
TILES = {"tiled": True, "blockxsize": 16, "blockysize": 16}


def create(bands, name="in.tif", driver="GTiff", **options):
    """An open dataset that holds `bands`."""
    bands = np.reshape(bands, (-1, *MASK.shape))
    size = {"count": len(bands), "height": 48, "width": 64, "dtype": bands.dtype}
    dataset = rasterio.open(name, "w", driver=driver, **size, **PLACE, **options)
    dataset.write(bands)
    return dataset


def read(name):
    with rasterio.open(name) as dataset:
        assert (dataset.crs, dataset.transform) == tuple(PLACE.values())
        return dataset.read(masked=True), dataset.profile, dataset.tags(ns="IMAGE_STRUCTURE")
