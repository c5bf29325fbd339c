import functools

import numpy as np
import pytest
from skimage import data, img_as_ubyte, metrics
from support.contenders import CONTENDERS, OURS
from support.damage import refill, wipe
from support.own_pictures import read_pictures
from support.scenes import MASK_KINDS, PHOTOGRAPHS, gap_psnr, make_mask, photograph, psnr

EXACT = 100  # the PSNR of a fill with no error, which would otherwise be infinite
KINDS = ("random1", *MASK_KINDS)
FAST_ENOUGH = [name for name in CONTENDERS if name != "FSR_FAST"]


def similarity(truth, result):
    axis = -1 if truth.ndim == 3 else None
    return metrics.structural_similarity(truth, result, data_range=1, channel_axis=axis)


@pytest.fixture(scope="module")
def truths(pytestconfig):
    if (folder := pytestconfig.getoption("images")) is None:
        return [photograph(sample) for sample in PHOTOGRAPHS]
    return [picture / 255 for picture in read_pictures(folder)[0].values()]


@pytest.mark.parametrize("name", CONTENDERS)
@pytest.mark.parametrize("kind", [*KINDS, "lines", "lattice", "mixed"])
def test_quality(benchmark, pytestconfig, truths, kind, name):
    masks = [make_mask(kind, truth.shape[:2], 100 + seed) for seed, truth in enumerate(truths)]
    inputs = [
        wipe(img_as_ubyte(truth), mask, -1) for truth, mask in zip(truths, masks, strict=True)
    ]
    benchmark.group = f"quality: {kind}"
    is_timed = name in OURS and pytestconfig.getoption("images") is None
    results = benchmark.pedantic(
        lambda: list(map(CONTENDERS[name], inputs, masks)), rounds=3 if is_timed else 1
    )
    for truth, mask, result in zip(truths, masks, results, strict=True):
        result[~mask] = truth[~mask]  # FSR_FAST rounds known pixels on its way through YCrCb
    with np.errstate(divide="ignore"):
        scores = [min(score, EXACT) for score in map(psnr, truths, results)]
    benchmark.extra_info.update(
        table="quality",
        row=kind,
        column=name,
        psnr=scores,
        ssim=list(map(similarity, truths, results)),
    )
    # A user's picture may be anything, such as noise.
    assert min(scores) > (0 if pytestconfig.getoption("images") else 10)


@pytest.mark.parametrize("kind", KINDS)
def test_quality_of_the_std(benchmark, truths, kind):
    def share(truth, seed):
        mask = make_mask(kind, truth.shape[:2], 100 + seed)
        axis = -1 if truth.ndim == 3 else None
        result, std = refill(truth, mask, channel_axis=axis, return_std=True)
        return float(np.mean(abs(result - truth)[mask] <= 2 * std[mask]))

    shares = benchmark.pedantic(lambda: list(map(share, truths, range(len(truths)))))
    benchmark.extra_info.update(table="coverage", row=kind, column="adaptive", shares=shares)
    assert np.mean(shares) > 0.5


@pytest.mark.parametrize("name", FAST_ENOUGH)
@pytest.mark.parametrize("case", [*KINDS, *(f"colour {kind}" for kind in KINDS)])
def test_speed(measure, case, name):
    image = data.astronaut() if case.startswith("colour") else data.camera()
    mask = make_mask(case.split()[-1], (512, 512))
    damaged = wipe(image, mask, -1)
    result = measure("speed", case, name, lambda: CONTENDERS[name](damaged, mask))
    assert psnr(image / 255, result) > 10


# None repeats a case of the speed table, with which noise would make it disagree.
GROWTH = [
    *[("random50", (side, side)) for side in (128, 1024, 2048, 4096)],
    *[("hole", (side, side)) for side in (1024, 4096)],
    *[("random90", shape) for shape in ((512, 512), (256, 256, 256))],
]


def can_run(name, kind, shape):
    if name == "scikit-image":  # beyond this it takes minutes and gigabytes
        return np.prod(shape) <= (1024 if kind == "random50" else 512) ** 2
    return len(shape) == 2 or name in OURS


@pytest.mark.parametrize(
    ("kind", "shape", "name"),
    [
        (*case, name)
        for case in GROWTH
        for name in (*OURS, "scikit-image", "Telea")
        if can_run(name, *case)
    ],
    ids=str,
)
def test_growth(measure, kind, shape, name):
    tiled = np.tile(data.camera(), (8, 8))[: shape[-2], : shape[-1]]
    image = (
        np.array([np.roll(tiled, depth, 0) for depth in range(shape[0])])
        if len(shape) == 3
        else tiled
    )
    mask = make_mask(kind, shape)
    damaged, row = wipe(image, mask, -1), f"{kind}, {' x '.join(map(str, shape))}"
    result = measure("growth", row, name, lambda: CONTENDERS[name](damaged, mask), pixels=mask.size)
    assert_filled(image, result, mask, kind)


def assert_filled(image, result, mask, kind):
    """That a timed call did its work, which the damaged image would not pass for."""
    truth, slack = image / 255, 3
    if kind == "hole":  # no smooth fill foresees what it hides, but each meets the row above it
        truth, mask, slack = np.roll(truth, 1, axis=0), mask & ~np.roll(mask, 1, axis=0), 0
    assert gap_psnr(truth, result, mask) > gap_psnr(truth, image.mean() / 255, mask) - slack


PICTURES = "camera astronaut coffee chelsea rocket coins text page grass gravel moon clock brick"


@pytest.mark.parametrize("name", ["adaptive", "scikit-image"])
@pytest.mark.parametrize("kind", ["random1", "random10", "random50", "scratches", "blocks", "hole"])
@pytest.mark.parametrize("picture", PICTURES.split())
def test_speed_on_many_pictures(measure, picture, kind, name):
    image = getattr(data, picture)()
    mask = make_mask(kind, image.shape[:2])
    damaged = wipe(image, mask, -1)
    call = functools.partial(CONTENDERS[name], damaged, mask)
    result = measure("pictures", f"{kind}, {picture}", name, call)
    assert_filled(image, result, mask, kind)
