"""Small pictures for the tests of the command line, and what it should make of them."""

import numpy as np
from PIL import Image
from skimage import data

from skinterp import inpaint_nonuniform

PHOTO = data.astronaut()[100:148, 200:264]
MASK = np.zeros(PHOTO.shape[:2], bool)
MASK[8:16, 16:40] = MASK[30:33, 5:50] = True


def save_mask(name="mask.png", mask=MASK):
    Image.fromarray(mask).save(name)


def filled(pixels, mask=MASK, has_alpha=False, **options):
    expected = pixels.copy()
    colours = expected[..., :-1] if has_alpha else expected
    axis = -1 if pixels.ndim > mask.ndim else None
    result = inpaint_nonuniform(colours, mask, channel_axis=axis, preserve_range=True, **options)
    colours[mask] = (result if pixels.dtype.kind == "f" else result.round())[mask]
    if has_alpha:
        alpha = inpaint_nonuniform(pixels[..., -1], mask, preserve_range=True, clip=True)
        expected[..., -1] = alpha.round()
    return expected


def load(name):
    with Image.open(name) as image:
        image.load()
    return image
