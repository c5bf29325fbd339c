"""
The paper's image experiment
============================

Section 6 of Cheng and Kou wipes out 43.5 % of a photograph's pixels and restores them in blocks of
eight, followed by the correction CRT. It reports 30.56 dB for GN1 + CRT, 31.91 dB for GN2 + CRT,
26.76 dB for MED + CRT and 26.84 dB for CRT + MED, where MED is a 3 x 3 median. Its photograph is
not part of scikit-image, so this repeats the experiment on another one.

GN1 and GN2 interpolate generic nonuniform samples, without and with derivatives. The correction
clamps a pixel that is brighter or darker than all its neighbours.

**What reproduces:** GN1 + CRT beats both median filters by a wide margin.

**What does not:** in blocks of eight, GN2 is worse than GN1, not better, even with the gradient of
the undamaged image. Blocks wrap around and extrapolate into clustered gaps, and derivatives make
that worse. The medians also fall far short of the printed figures, since under independent damage
impulses often fill half of a 3 x 3 window.

The same formulas on windows centred on each gap, as without ``block_size``, do rank as the paper
says. Rows marked ``*`` use **the undamaged image's gradient**, as the paper's GN2 does. That leaks
the answer, so they cannot be compared with the others. The medians get salt-and-pepper damage and
no mask; all other rows know the mask.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import median_filter
from skimage import data, metrics

from skinterp import correct_extrema, inpaint_nonuniform

image = data.camera()[60:316, 150:406]
rng = np.random.default_rng(0)
mask = rng.random(image.shape) < 0.435
damaged = np.where(mask, rng.choice([0, 255], image.shape), image).astype(np.uint8)
leak = np.gradient(image)


def restore(method, **options):
    restored = inpaint_nonuniform(damaged, mask, method, preserve_range=True, **options)
    return restored.round().astype(np.uint8)


results = {
    "damaged": damaged,
    "MED + CRT": correct_extrema(median_filter(damaged, 3)),
    "CRT + MED": median_filter(correct_extrema(damaged), 3),
    "GN1 + CRT, printed": restore("gn1", block_size=8),
    "GN2 + CRT, printed *": restore("gn2", block_size=8, gradient=leak),
    "GN1 + CRT, default": restore("gn1"),
    "GN2 + CRT, default": restore("gn2"),
    "GN2 + CRT, default *": restore("gn2", gradient=leak),
    "adaptive": restore("adaptive"),
}

print(f"{'':22}  RMSE   PSNR      CC")
figure, axes = plt.subplots(3, 3, figsize=(9, 9.8), layout="constrained")
for view, (name, result) in zip(axes.flat, results.items(), strict=True):
    psnr = metrics.peak_signal_noise_ratio(image, result)
    correlation = np.corrcoef(image.ravel(), result.ravel())[0, 1]
    print(f"{name:22}{metrics.normalized_root_mse(image, result):.4f}{psnr:7.2f}{correlation:8.4f}")
    view.imshow(result, cmap="gray", vmin=0, vmax=255)
    view.set_title(f"{name}: {psnr:.1f} dB", fontsize=11)
    view.axis("off")
figure.supxlabel("* uses the gradient of the undamaged image", fontsize=11)
plt.show()
