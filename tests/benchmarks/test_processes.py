"""What only a fresh process shows: start-up time, and the memory of an out-of-core run."""

import os
import subprocess
import sys

import dask.array as da
import numpy as np
import pytest
from skimage import data
from support.retouching import crops, opacity
from support.scenes import psnr

SCRIPT = """
import sys
import numpy as np
{}
inpaint(**np.load(sys.argv[1]), channel_axis=-1)
print("done")
"""
IMPORTS = {
    "skinterp": "from skinterp import inpaint_nonuniform as inpaint",
    "scikit-image": "from skimage.restoration import inpaint_biharmonic as inpaint",
}
OUT_OF_CORE = """
import sys, dask.array as da, skinterp
image = da.from_zarr(sys.argv[1])
skinterp.inpaint_nonuniform(image).to_zarr(sys.argv[2])
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def python(*arguments, **environment):
    command = [sys.executable, "-c", *map(str, arguments)]
    return subprocess.check_output(command, env={**os.environ, **environment}, text=True).strip()


@pytest.mark.parametrize(
    ("name", "run"), [("skinterp", "first ever"), ("skinterp", "later"), ("scikit-image", "later")]
)
def test_start_up(benchmark, tmp_path, name, run):
    script, is_first = SCRIPT.format(IMPORTS[name]), run == "first ever"
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)} if is_first else {}
    image, rng = next(crops(1))
    np.savez(photo := tmp_path / "job.npz", image=image, mask=opacity("stamp", rng) > 0)
    benchmark.group = "start-up"
    benchmark.extra_info.update(table="start-up", row=f"{name}, {run}", column="time")
    assert benchmark.pedantic(python, (script, photo), cache, rounds=1 if is_first else 7) == "done"


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
def test_zarr_beyond_memory(benchmark, tmp_path):
    tile = np.tile(data.camera(), (2, 2)).astype(np.float32) / 255
    lost = da.random.default_rng(0).random((16384, 16384), chunks=1024) < 0.5
    da.where(lost, np.float32("nan"), da.tile(tile, (16, 16)).rechunk(1024)).to_zarr(
        tmp_path / "in"
    )
    kibibytes = benchmark.pedantic(python, (OUT_OF_CORE, tmp_path / "in", tmp_path / "out"))
    benchmark.extra_info.update(
        table="zarr", row="16,384 x 16,384", column="time", bytes=1024 * int(kibibytes)
    )
    assert psnr(tile, da.from_zarr(tmp_path / "out")[-1024:, -1024:].compute()) > 30
