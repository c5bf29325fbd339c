"""Run code in a Python of its own."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import skinterp

PACKAGE = Path(skinterp.__file__).parent
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")

WORK = """
import numpy as np

def work(_=None):
    import skinterp
    rng = np.random.default_rng(0)
    image, mask = rng.random((300, 300)), rng.random((300, 300)) < 0.7
    t = np.arange(12000) + rng.random(12000) / 3
    results = [skinterp.inpaint_nonuniform(image, mask, m) for m in ("auto", "biharmonic", "gn2")]
    for options in {}, {"period": 12000}, {"period": 12000, "degree": 2000}:
        results.append(skinterp.resample(t, np.sin(t), t[:9000] + 0.3, **options))
    return np.concatenate([result.ravel() for result in results])

def check(results, expected):
    for result in results:
        np.testing.assert_allclose(result, expected, atol=1e-9, rtol=0)
"""


def python(code, folder=PACKAGE.parent, **environment):
    return subprocess.Popen(
        [sys.executable, "-c", WORK + textwrap.dedent(code)],
        cwd=folder,
        env={**os.environ, "NUMBA_NUM_THREADS": "2", **environment},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def run(code, **options):
    return finish(python(code, **options))


def finish(process):
    with process:
        try:
            output = process.communicate(timeout=300)[0]
        finally:
            process.kill()
    assert process.returncode == 0, output
    return output.strip()
