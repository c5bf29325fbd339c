"""Seeded problems to tune on: data inside installed packages, synthetic scenes, and a folder."""

import functools
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib import cbook
from scipy import ndimage
from skimage import color, data, draw, img_as_float, io, transform
from support import records, scenes
from support.damage import restore
from support.simple_fills import gaussian_mean, harmonic

from skinterp import inpaint_nonuniform

SHAPES = {2: (128, 128), 3: (20, 36, 36)}
PHOTOGRAPHS = (
    *("astronaut", "brick", "camera", "chelsea", "coffee", "coins", "grass", "gravel"),
    *("immunohistochemistry", "moon", "page", "rocket", "text", "clock"),
)
MASKS = {
    2: ("random10", "random50", "random80", "scratches", "blocks", "discs") * 3
    + ("random3", "random30", "random95", "lines", "lattice", "rows", "margin", "hole", "band"),
    3: ("random10", "random50", "random80", "rows", "lines", "discs"),
}


class Problem(NamedTuple):
    group: str
    gaps: str
    truth: np.ndarray
    mask: np.ndarray
    peer: float  # the score of the best simple fill


@functools.cache
def _pictures(group, folder):
    if group == "folder":
        pictures = [io.imread(path) for path in sorted(Path(folder).iterdir())]
    elif group == "photographs":
        pictures = [getattr(data, name)() for name in PHOTOGRAPHS] + [data.stereo_motorcycle()[0]]
    else:
        disparity = data.stereo_motorcycle()[2]
        nearest = ndimage.distance_transform_edt(~np.isfinite(disparity), None, False, True)
        with cbook.get_sample_data("s1045.ima.gz") as file:
            scan = np.frombuffer(file.read(), np.uint16).reshape(256, 256)[50:210, 50:210]
        terrain = cbook.get_sample_data("jacksboro_fault_dem.npz")["elevation"]
        pictures = [terrain, scan, disparity[tuple(nearest)], data.hubble_deep_field(), data.cell()]
        pictures.append(data.retina()[300:1100, 300:1100])
    return [
        img_as_float(picture[..., :3] if picture.ndim == 3 else picture) for picture in pictures
    ]


def _cut_out(picture, shape, rng):
    """A random part, in colour or grey. A volume pans and turns across the picture."""
    if picture.ndim == 3 and len(shape) == 2 and rng.random() < 0.7:
        seed = rng.integers(2**30)
        return np.dstack(
            [_cut_out(p, shape, np.random.default_rng(seed)) for p in picture.T]
        ).swapaxes(0, 1)
    picture = color.rgb2gray(picture) if picture.ndim == 3 else picture
    if min(picture.shape) > 2 * max(shape) and rng.random() < 0.3:
        picture = transform.downscale_local_mean(picture, 2)[:-1, :-1]
    picture = np.pad(picture, [(0, max(max(shape) - n, 0)) for n in picture.shape], "symmetric")
    corner = rng.integers(0, np.subtract(picture.shape, shape[-2:]) + 1)
    places = np.indices(shape)[-2:] + corner.reshape(2, *[1] * len(shape))
    if len(shape) == 3:
        time = np.indices(shape)[0]
        drift = rng.normal(0, 0.6, (2, 1, 1, 1)) + rng.normal(0, 0.01) * np.indices(shape)[:0:-1]
        places = places + time * drift
    part = ndimage.map_coordinates(picture, places, order=1, mode="mirror")
    return part + rng.normal(0, rng.choice([0, 0.003, 0.01]) * (len(shape) - 2), shape)


def _fractal(shape, rng, slopes=(2, 4.5)):
    waves = np.meshgrid(*map(np.fft.fftfreq, shape), indexing="ij", sparse=True)
    power = (sum(w * w for w in waves) + 1e-4) ** (-(rng.uniform(*slopes) + len(shape) - 2) / 4)
    field = np.fft.ifftn(np.fft.fftn(rng.normal(size=shape)) * power).real
    return (field - field.mean()) / field.std()


def _cells(shape, rng):
    """Flat areas with curved borders."""
    fields = [ndimage.gaussian_filter(rng.normal(size=shape), max(shape) / 9) for _ in range(6)]
    return rng.random(6)[np.argmax(fields, axis=0)]


def _smooth(shape, rng):
    return scenes.smooth_field(shape, rng.choice([2, 4, 6, 8, 14, 20]), rng.integers(2**30))


def _stripes(shape, rng):
    rates = rng.uniform(-1.8, 1.8, len(shape))
    phase = np.tensordot(rates, np.indices(shape), 1) + 8 * _smooth(shape, rng) * rng.random()
    return np.cos(phase) + rng.normal(0, rng.choice([0, 0.02]), shape)


def _lines(shape, rng):
    is_line = (rng.random((len(shape), max(shape))) < 0.02)[0][np.indices(shape)].any(axis=0)
    return np.where(is_line, 0, 1 + 0.02 * _fractal(shape, rng, (0, 4)))


def _stars(shape, rng):
    peaks = 400 * rng.pareto(1, shape) * (rng.random(shape) < 0.003)
    return 1.0 * rng.poisson(30 + ndimage.gaussian_filter(peaks, rng.uniform(0.9, 1.6)))


SCENES = {
    "cartoons": _cells,
    "blurred": lambda shape, rng: rng.normal(ndimage.gaussian_filter(_cells(shape, rng), 3), 0.003),
    "smooth": _smooth,
    "quantised": lambda shape, rng: np.round(rng.choice([255, 2000]) * _smooth(shape, rng)),
    "stripes": _stripes,
    "lines": _lines,
    "stars": _stars,
    "counts": lambda shape, rng: 1.0 * rng.poisson(np.exp(_fractal(shape, rng, (3, 5)))),
    "lognormal": lambda shape, rng: np.exp(2 * _fractal(shape, rng, (4, 5))),
    "floored": lambda shape, rng: _fractal(shape, rng, (3.5, 4.5)).clip(0),
    "fractal": _fractal,
    "noise": lambda shape, rng: _fractal(shape, rng, (0, 2)),
}


def _mask(kind, shape, rng):
    first, *_, last = places = np.indices(shape)
    if kind == "discs" and len(shape) == 3:
        return ndimage.maximum_filter(rng.random(shape) < 6e-4, rng.integers(3, 8))
    if kind == "discs":
        mask = np.zeros(shape, bool)
        for _ in range(2):
            mask[draw.disk(rng.uniform(20, 108, 2), rng.uniform(9, 28), shape=shape)] = True
        return mask
    if kind == "rows":
        return first % rng.integers(2, 5) > 0 if len(shape) == 2 else first % 6 == 3
    if kind == "lattice":
        return (places % rng.integers(2, 5) > 0).any(axis=0)
    if kind == "margin":
        return last + rng.uniform(-0.4, 0.4) * (first - 64) < rng.uniform(10, 30)
    if kind == "band":
        return abs(first - rng.integers(30, 98)) < rng.integers(3, 12)
    return scenes.make_mask(kind, shape, rng.integers(2**30))


def _score(truth, result, mask):
    """In dB on the masked pixels. Errors under 1e-5 of the range all count alike."""
    return -10 * np.log10(np.mean((truth - result)[mask] ** 2) / np.ptp(truth) ** 2 + 1e-10)


def make_case(ndim, seed, folder=None, zoom=1):
    """Half are photographs or the user's own, a fifth measurements, and the rest synthetic.

    With a `zoom` the array is that much larger, and has one wide hole.
    """
    rng, shape = np.random.default_rng([ndim, seed]), tuple(zoom * n for n in SHAPES[ndim])
    while True:
        groups = ["folder" if folder else "photographs", "photographs", "measured", "scenes"]
        group = str(rng.choice(groups, p=[0.25, 0.25, 0.2, 0.3]))
        if group == "scenes":
            group = str(rng.choice(list(SCENES)))
            truth = SCENES[group](shape, rng)
        else:
            pictures = _pictures(group, folder)
            truth = _cut_out(pictures[rng.integers(len(pictures))], shape, rng)
        kind = str(rng.choice(MASKS[ndim])) if zoom == 1 else "hole"
        mask = _mask(kind, shape, rng)
        if mask.any() and np.ptp(truth[~mask]) > 0:
            return group, kind, truth, mask


def make_problem(ndim, seed, folder=None):
    group, kind, truth, mask = make_case(ndim, seed, folder)
    fills = [restore(inpaint_nonuniform, truth, mask, method="biharmonic")]
    fills += [gaussian_mean(truth, mask)] if truth.ndim == ndim else []
    fills += [harmonic(truth, mask)] if ndim == 2 else []
    return Problem(group, kind, truth, mask, max(_score(truth, fill, mask) for fill in fills))


@functools.cache
def _recordings():
    def read(name, dtype):
        return np.fromfile(cbook.get_sample_data(name, asfileobj=False), dtype).astype(float)

    prices = cbook.get_sample_data("goog.npz")["price_data"]
    measured = *read("eeg.dat", "<f8").reshape(-1, 4).T, read("membrane.dat", "<f4")
    return [*measured, measured[-1], prices["close"], records.seasons(3000), records.voice(16_000)]


def make_signal(seed):
    """A recording, some rows of a picture, or a synthetic signal; and its mask."""
    rng = np.random.default_rng([1, seed])
    length, source = rng.choice([50, 300, 3000, 3000]), rng.random()
    if source < 0.3:
        whole = _recordings()[rng.integers(len(_recordings()))]
    elif source < 0.6:  # cycles, as of tides or seasons, amid weather
        rates, phases = np.exp(rng.uniform(-3.5, -0.3, (2, 4, 1))) * [[[1]], [[50]]]
        cycles = rng.exponential(1, 4) @ np.cos(rates * np.arange(length) + phases)
        whole = cycles + _fractal((length,), rng, (1, 3)) * 10 ** rng.uniform(-2, 0)
    elif source < 0.75:
        pictures = _pictures(str(rng.choice(["photographs", "measured"])), None)
        rows = _cut_out(pictures[rng.integers(len(pictures))], (128, 128), rng)[::4]
        whole = np.array([np.atleast_3d(rows)[y, :: (-1) ** y, 0] for y in range(32)]).ravel()
    else:
        make = rng.choice([_stripes, _smooth, _fractal, lambda *given: _fractal(*given, (1, 3))])
        whole = make((length,), rng)
        whole = rng.normal(whole, rng.choice([0, 0.02, 0.2]) * whole.std())
    truth = whole[rng.integers(max(len(whole) - length, 0) + 1) :][:length]
    run = rng.choice([1, 1, 1, 5, 20, 100]) if length > 300 else rng.choice([1, 1, 5])
    starts = rng.random(len(truth)) < rng.choice([0.1, 0.35, 0.6] if run == 1 else [0.1]) / run
    if rng.random() < 0.15:  # a slower rate
        return truth, np.arange(len(truth)) % rng.choice([2, 3, 8, 8 + length // 100]) > 0
    starts[len(truth) // 2] = True
    return truth, ndimage.maximum_filter(starts, run)


def make_mosaic(seed):
    """Part of a colour photograph, with a mask for each channel."""
    rng = np.random.default_rng([4, seed])
    pictures = [picture for picture in _pictures("photographs", None) if picture.ndim == 3]
    top, left = rng.integers(0, 170, 2)
    truth = pictures[seed % len(pictures)][top : top + 128, left : left + 128]
    y, x, band = np.indices(truth.shape)
    masks = y % 2 + x % 2 != band, (y % 20 < 3) & (band == 0), rng.random(y.shape) < 0.3
    return truth, masks[rng.integers(3)]


def lead(problem):
    """The default's dB over the best simple fill."""
    result = restore(inpaint_nonuniform, problem.truth, problem.mask)
    return _score(problem.truth, result, problem.mask) - problem.peer
