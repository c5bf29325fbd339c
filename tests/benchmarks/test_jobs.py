"""Whole jobs, each beside the tools that people use for it today."""

import functools
import warnings
from pathlib import Path

import cv2
import numpy as np
import pandas as pd
import pytest
import xarray
from astropy.convolution import convolve_fft, interpolate_replace_nans
from matplotlib.cbook import get_sample_data
from rasterio.fill import fillnodata
from scipy import ndimage
from scipy.interpolate import CubicSpline, PchipInterpolator
from skimage import color, data, draw, img_as_ubyte
from skimage.io import imread
from skimage.restoration import inpaint_biharmonic
from support import stacks
from support.contenders import CONTENDERS
from support.damage import wipe
from support.records import dropouts, seasons, voice
from support.scenes import disc, gap_psnr, make_mask, smooth_field, star_field

from skinterp import inpaint_nonuniform


def astropy_fill(image, mask):
    """With a Gaussian of sigma one, doubled for as long as that leaves a hole open."""
    filled, sigma = np.where(mask, np.nan, image), 1
    with warnings.catch_warnings(action="ignore"):
        while np.isnan(filled).any():
            bell = np.exp(-0.5 * (np.arange(-4 * sigma, 4 * sigma + 1) / sigma) ** 2)
            kernel = functools.reduce(np.multiply.outer, [bell] * image.ndim)
            # By default the outside counts as zero, and wide kernels take seconds.
            options = {"convolve": convolve_fft, "min_wt": 1e-8} if sigma > 2 else {}
            filled = interpolate_replace_nans(filled, kernel, fill_value=np.nan, **options)
            sigma *= 2
    return filled


def gdal_fill(image, mask):
    return fillnodata(image.copy(), (~mask).view(np.uint8))


def along_first_axis(interpolator):
    def fill(values, mask):
        is_lost = mask.reshape(len(mask), -1)[:, 0]
        curve, filled = interpolator(np.flatnonzero(~is_lost), values[~is_lost]), values.copy()
        filled[is_lost] = curve(np.flatnonzero(is_lost))
        return filled

    return fill


def each(fill, axis):
    """`fill` for each frame or band in turn."""

    def fill_each(images, masks):
        pairs = zip(np.moveaxis(images, axis, 0), np.moveaxis(masks, axis, 0), strict=True)
        return np.stack([fill(image.copy(), mask.copy()) for image, mask in pairs], axis)

    return fill_each


def demosaic(image, mask):
    colours = cv2.cvtColor(image.max(axis=-1), cv2.COLOR_BayerRGGB2RGB_VNG)
    return np.where(mask, colours, image) / 255


def masked(truth, kind):
    return truth, make_mask(kind, truth.shape)


def with_dropouts(truth, length):
    return truth, dropouts(len(truth), length)


def record(name, dtype):
    return np.fromfile(get_sample_data(name, asfileobj=False), dtype).astype(float)


def terrain():
    return get_sample_data("jacksboro_fault_dem.npz")["elevation"].astype(float)


def deep_field():
    return color.rgb2gray(data.hubble_deep_field()[:512, :512])


def grains():
    field = smooth_field((96, 96, 96), 3.5)
    return 1 / (1 + np.exp(-8 * (field - field.mean()) / field.std()))


def clip():
    """A video of 24 frames, 25 x 14 pixels each."""
    return color.rgb2gray(imread(Path(data.__file__).parent / "no_time_for_that_tiny.gif"))


def every_sixth_slice(volume):
    return volume, np.indices(volume.shape)[0] % 6 == 3


def by_band(choose):
    image = data.astronaut()
    return image, choose(*np.indices(image.shape))


def scratched():
    image = np.tile(data.astronaut(), (6, 8, 1))
    line = np.zeros(image.shape[:2], bool)
    line[draw.line(300, 400, 900, 1500)] = True
    return image, ndimage.maximum_filter(line, 3)


def fringes():
    y, x = np.indices((256, 256))
    return np.random.default_rng(0).normal(0.5 + 0.4 * np.sin(0.6 * x + 3 * np.sin(y / 60)), 0.01)


def chessboard():
    y, x = np.indices((256, 256))
    return np.random.default_rng(0).normal(0.1 + 0.8 * ((x // 11 + y // 11) % 2), 0.01)


def with_disc(image):
    return img_as_ubyte(image), disc(image.shape, (120, 140), 30)


PATTERNS = {
    "skinterp": inpaint_nonuniform,
    "scikit-image": inpaint_biharmonic,
    "FSR_FAST": CONTENDERS["FSR_FAST"],
}
RASTERS = {
    "skinterp": inpaint_nonuniform,
    "scikit-image": inpaint_biharmonic,
    "astropy": astropy_fill,
    "GDAL": gdal_fill,
}
SIGNALS = {
    "skinterp": inpaint_nonuniform,
    "pandas": lambda y, mask: pd.Series(y).mask(mask).interpolate(limit_direction="both").values,
    "PchipInterpolator": along_first_axis(PchipInterpolator),
    "CubicSpline": along_first_axis(CubicSpline),
}
VOLUMES = {
    "skinterp": inpaint_nonuniform,
    '"biharmonic"': CONTENDERS["biharmonic"],
    "astropy": astropy_fill,
}
SLICES = {**VOLUMES, "CubicSpline": along_first_axis(CubicSpline)}
STACKS = {
    "skinterp": functools.partial(inpaint_nonuniform, axes=(1, 2)),
    **{name: each(fill, 0) for name, fill in RASTERS.items() if name != "skinterp"},
}
BANDS = {"skinterp": functools.partial(inpaint_nonuniform, channel_axis=-1)}


def clouded(count, side):
    """Tiles of a smaller scene, under clouds that are as much larger."""
    stack, times = stacks.seasons(count, 250, noise=0.02), side // 250
    mask = stacks.clouds(stack.shape, 1 / 3).repeat(times, 1).repeat(times, 2)
    return np.tile(stack, (1, times, times)), mask


def xarray_fill(stack, mask):
    field = xarray.DataArray(np.where(mask, np.nan, stack), dims=("time", "y", "x"))
    lines = field.interpolate_na("time", use_coordinate=False).to_numpy()
    return (
        pd.DataFrame(lines.reshape(len(lines), -1)).ffill().bfill().to_numpy().reshape(stack.shape)
    )


CLOUDS = {
    "skinterp": inpaint_nonuniform,
    "slice by slice": STACKS["skinterp"],
    "EOF, rank 4": stacks.eof_fill,
    "xarray, linear": xarray_fill,
}

# For each table and job, what makes its truth and mask, and who does it.
JOBS = {
    "measured": {
        "terrain, lines": (lambda: masked(terrain(), "lines"), RASTERS),
        "terrain, blocks": (lambda: masked(terrain(), "blocks"), RASTERS),
        "terrain, hole": (lambda: masked(terrain(), "hole"), RASTERS),
        "deep field, random1": (lambda: masked(deep_field(), "random1"), RASTERS),
        "deep field, scratches": (lambda: masked(deep_field(), "scratches"), RASTERS),
        "star counts, random1": (
            lambda: masked(star_field((512, 512), 400, 1.3), "random1"),
            RASTERS,
        ),
        "cell, random50": (lambda: masked(data.cell() / 255, "random50"), RASTERS),
        "blurred clock, blocks": (lambda: masked(data.clock() / 255, "blocks"), RASTERS),
        "200 faces, random10": (lambda: masked(data.lfw_subset(), "random10"), STACKS),
    },
    "patterns": {
        "curved fringes": (lambda: with_disc(fringes()), PATTERNS),
        "chessboard": (lambda: with_disc(chessboard()), PATTERNS),
        "brick": (lambda: with_disc(data.brick()[:256, :256]), PATTERNS),
    },
    "dropouts": {
        "EEG, dropouts of 5": (lambda: with_dropouts(record("eeg.dat", "<f8")[::4], 5), SIGNALS),
        "membrane, random50": (lambda: masked(record("membrane.dat", "<f4"), "random50"), SIGNALS),
        "share price, dropouts of 20": (
            lambda: with_dropouts(get_sample_data("goog.npz")["price_data"]["close"], 20),
            SIGNALS,
        ),
        "seasons, dropouts of 20": (lambda: with_dropouts(seasons(2600), 20), SIGNALS),
        "voice, dropouts of 100": (lambda: with_dropouts(voice(16_000), 100), SIGNALS),
        "voice, 1e6 samples, random10": (lambda: masked(voice(10**6), "random10"), SIGNALS),
    },
    "volumes": {
        "grains, random50": (lambda: masked(grains(), "random50"), VOLUMES),
        "grains, every sixth slice": (lambda: every_sixth_slice(grains()), SLICES),
        "video, random50": (lambda: masked(clip(), "random50"), VOLUMES),
        "video, every sixth frame": (lambda: every_sixth_slice(clip()), SLICES),
    },
    "clouds": {
        "24 x 250 x 250": (lambda: clouded(24, 250), CLOUDS),
        "46 x 1000 x 1000": (lambda: clouded(46, 1000), dict(list(CLOUDS.items())[:2])),
    },
    "colour": {
        "scratch in 12 megapixels": (scratched, {**BANDS, "OpenCV": CONTENDERS["Telea"]}),
        "dead rows in red": (
            lambda: by_band(lambda y, x, band: (y % 24 < 4) & (band == 0)),
            {**BANDS, "OpenCV": each(CONTENDERS["Telea"], -1)},
        ),
        "Bayer mosaic": (
            lambda: by_band(lambda y, x, band: y % 2 + x % 2 != band),
            {**BANDS, "OpenCV": demosaic},
        ),
    },
}
CELLS = [
    (table, job, name)
    for table, jobs in JOBS.items()
    for job, (_, tools) in jobs.items()
    for name in tools
]


@pytest.mark.parametrize(("table", "job", "name"), CELLS)
def test_job(benchmark, measure, table, job, name):
    make, tools = JOBS[table][job]
    truth, mask = make()
    damaged = np.nan_to_num(wipe(truth, mask, -1))
    result = measure(table, job, name, lambda: tools[name](damaged, mask))
    truth = truth / 255 if truth.dtype == np.uint8 else truth
    score = gap_psnr(truth, result, mask) + 20 * np.log10(np.ptp(truth))
    benchmark.extra_info["psnr"] = score
    assert score > 0
