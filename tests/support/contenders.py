"""Every method and peer behind one signature, on 8-bit images, with results in [0, 1]."""

import functools

import cv2
import numpy as np
from skimage.restoration import inpaint_biharmonic

from skinterp import inpaint_nonuniform


def _with_channel_axis(inpaint, image, mask, **options):
    return inpaint(image, mask, channel_axis=-1 if image.ndim > mask.ndim else None, **options)


def _opencv(flag, image, mask):
    return cv2.inpaint(image, mask.view(np.uint8), 3, flag) / 255


def _fsr_fast(image, mask):
    source = np.ascontiguousarray(image[..., ::-1]) if image.ndim == 3 else image  # it expects BGR
    result = np.empty_like(source)
    cv2.xphoto.inpaint(source, (~mask).view(np.uint8), result, cv2.xphoto.INPAINT_FSR_FAST)
    return (result[..., ::-1] if image.ndim == 3 else result) / 255


OURS = ("adaptive", "biharmonic", "gn1", "gn2")
CONTENDERS = {
    **{
        name: functools.partial(_with_channel_axis, inpaint_nonuniform, method=name)
        for name in OURS
    },
    "scikit-image": functools.partial(_with_channel_axis, inpaint_biharmonic),
    "Telea": functools.partial(_opencv, cv2.INPAINT_TELEA),
    "NS": functools.partial(_opencv, cv2.INPAINT_NS),
    "FSR_FAST": _fsr_fast,
}
