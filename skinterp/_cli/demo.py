"""``skinterp demo``: damage a photograph, then restore it with each method."""

import functools
import itertools
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from skimage import data, img_as_float, img_as_ubyte
from skimage.metrics import peak_signal_noise_ratio
from skimage.restoration import inpaint_biharmonic

from .._inpaint.api import inpaint_nonuniform
from . import console, output

_MISSING_SHARE = 0.5
_CAPTION_HEIGHT = 32
_PANELS_PER_ROW = 4


def run_demo(path: Path | None, force: bool) -> None:
    """Print each method's PSNR and time, and write their results as one picture."""
    path = path or _unused_name()
    output.check_free(path, force)
    original = img_as_float(data.astronaut())
    mask = np.random.default_rng(0).random(original.shape[:2]) < _MISSING_SHARE
    damaged = np.where(mask[..., np.newaxis], 0, original)
    print(f"Restoring a 512 x 512 colour photograph with {mask.mean():.0%} of its pixels missing.")
    print("Each method runs once before it is timed, so compiling is not counted.", flush=True)

    contenders: dict[str, Callable[..., np.ndarray]] = {}
    for method in "adaptive", "biharmonic", "gn1", "gn2":
        contenders[method] = functools.partial(inpaint_nonuniform, method=method)
        contenders[method](damaged, mask, channel_axis=-1)
    contenders["scikit-image"] = inpaint_biharmonic

    panels = {"original": original, "damaged": damaged}
    print(f"\n{'method':<14}{'PSNR':>9}{'warm time':>12}")
    for name, inpaint in contenders.items():
        start = time.perf_counter()
        restored = inpaint(damaged, mask, channel_axis=-1)
        milliseconds = 1000 * (time.perf_counter() - start)
        psnr = peak_signal_noise_ratio(original, restored)
        print(f"{name:<14}{psnr:6.2f} dB{milliseconds:9.0f} ms", flush=True)
        panels[f"{name}: {psnr:.2f} dB, {milliseconds:.0f} ms"] = restored
    with output.writing(path, force) as file:
        _side_by_side(panels).save(file, format="PNG")
    console.report(f"\nWrote {path}")


def _unused_name() -> Path:
    """The first default name that no file has."""
    numbered = (f"skinterp-demo-{number}.png" for number in itertools.count(2))
    paths = map(Path, itertools.chain(["skinterp-demo.png"], numbered))
    return next(path for path in paths if not path.exists())


def _side_by_side(panels: dict[str, np.ndarray]) -> Image.Image:
    """One sheet of equally sized `panels`, each under its caption."""
    height, width = next(iter(panels.values())).shape[:2]
    height += _CAPTION_HEIGHT
    rows = -(-len(panels) // _PANELS_PER_ROW)
    sheet = Image.new("RGB", (_PANELS_PER_ROW * width, rows * height), "white")
    pen = ImageDraw.Draw(sheet)
    font = ImageFont.load_default(_CAPTION_HEIGHT * 0.7)
    for index, (caption, panel) in enumerate(panels.items()):
        left = index % _PANELS_PER_ROW * width
        top = index // _PANELS_PER_ROW * height
        pen.text((left + 6, top + 3), caption, fill="black", font=font)
        sheet.paste(Image.fromarray(img_as_ubyte(panel)), (left, top + _CAPTION_HEIGHT))
    return sheet
