"""Images, masks and measures shared by the tests and the benchmarks."""

import numpy as np
from scipy import ndimage
from skimage import color, data, draw, img_as_float, metrics

PHOTOGRAPHS = ("camera", "astronaut", "coffee", "chelsea", "coins", "brick", "text", "gravel")
MASK_KINDS = ("random10", "random50", "random80", "scratches", "blocks", "hole")


def centre(image, side=256):
    top, left = (max((size - side) // 2, 0) for size in image.shape[:2])
    return image[top : top + side, left : left + side]


def photograph(name, side=256, grey=False):
    """The centre of a scikit-image sample, scaled to [0, 1]."""
    image = img_as_float(centre(getattr(data, name)(), side))
    return color.rgb2gray(image) if grey and image.ndim == 3 else image


def smooth_field(shape, sigma, seed=0):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), sigma)
    return (field - field.min()) / np.ptp(field)


def make_mask(kind, shape, seed=1):
    rng = np.random.default_rng(seed)
    mask = np.zeros(shape, bool)
    if kind.startswith("random"):
        mask = rng.random(shape, np.float32) < float(kind.removeprefix("random")) / 100
    elif kind == "scratches":
        for ends in rng.integers(0, shape, (shape[0] // 16, 2, 2)):
            mask[draw.line(*ends.ravel())] = True
        mask = ndimage.maximum_filter(mask, 3)
    elif kind == "blocks":
        rows, columns = ((np.arange(n) - rng.integers(8, 28)) % 48 < 16 for n in shape)
        mask[8:-8, 8:-8] = np.outer(rows, columns)[8:-8, 8:-8]
    elif kind == "hole":
        mask[tuple(slice(size // 4, size // 4 + size // 2) for size in shape)] = True
    elif kind == "lines":
        mask[rng.random(shape[0]) < 0.06] = mask[:, rng.random(shape[1]) < 0.06] = True
    elif kind == "lattice":
        mask[1::2] = mask[:, 1::2] = True
    elif kind == "mixed":
        mask = make_mask("scratches", shape, seed) | make_mask("random10", shape, seed)
        mask[shape[0] // 3] = mask[:, -1] = True
        mask[draw.disk((shape[0] * 0.7, shape[1] * 0.3), shape[0] / 16)] = True
    else:
        raise ValueError(kind)
    return mask


def random_case(seed, axes=None):
    """A small noisy image of random shape, and a mask with dots, a box and a dead line."""
    rng = np.random.default_rng(seed)
    axes = axes or 1 + seed % 3
    shape = tuple(rng.integers(2, (300, 70, 18, 7)[axes - 1], axes))
    mask = rng.random(shape) < rng.choice([0.02, 0.3, 0.6, 0.9])
    mask[tuple(slice(*np.sort(rng.integers(0, size + 1, 2))) for size in shape)] = True
    mask[rng.choice([0, -1, shape[0] // 2])] = True
    mask.flat[rng.integers(mask.size)] = False
    return rng.random(shape), mask


def psnr(truth, result):
    return metrics.peak_signal_noise_ratio(truth, result, data_range=1)


def gap_psnr(truth, result, mask):
    """The PSNR of the masked pixels alone."""
    return -10 * np.log10(np.mean((truth - result)[mask] ** 2))


def disc(shape, middle, radius):
    mask = np.zeros(shape, bool)
    mask[draw.disk(middle, radius, shape=shape)] = True
    return mask


def star_field(shape, count, width, seed=0):
    """Photon counts of stars whose fluxes follow a power law."""
    rng, peaks = np.random.default_rng(seed), np.zeros(shape)
    peaks[tuple(rng.integers(0, shape, (count, 2)).T)] = np.minimum(
        30 + 30 * rng.pareto(1, count), 5e3
    )
    return rng.poisson(100 + 6 * width**2 * ndimage.gaussian_filter(peaks, width)).astype(float)
