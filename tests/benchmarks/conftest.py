import ctypes
import re
import sys
import time
from pathlib import Path

import pytest
from skimage import data
from support.contenders import CONTENDERS, OURS
from support.scenes import MASK_KINDS, make_mask, smooth_field

_SECONDS_PER_BENCHMARK = 1.5

collect_ignore = ["report.py", "tables.py"]


def pytest_addoption(parser):
    parser.addoption("--images", type=Path, help="a folder of pictures for the quality table")


def _memory(field):
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


@pytest.fixture
def measure(benchmark):
    """Time `call` for one cell of a table. A first, untimed run gives its extra peak memory."""

    def run(table, row, column, call, **facts):
        benchmark.group = f"{table}: {row}"
        benchmark.extra_info.update(table=table, row=row, column=column, **facts)
        if sys.platform == "linux":  # resident memory, so that C libraries count too
            getattr(ctypes.CDLL(None), "malloc_trim", lambda _: None)(0)
            Path("/proc/self/clear_refs").write_text("5")
            before = _memory("VmRSS")
        start = time.perf_counter()
        call()
        rounds = min(15, max(1, int(_SECONDS_PER_BENCHMARK / (time.perf_counter() - start))))
        if sys.platform == "linux":
            benchmark.extra_info["bytes"] = _memory("VmHWM") - before
        return benchmark.pedantic(call, rounds=rounds)

    return run


@pytest.fixture(scope="session", autouse=True)
def compiled():
    """Load or compile the kernels, so that no first run counts that as its memory."""
    for name in OURS:
        for kind in MASK_KINDS:
            CONTENDERS[name](data.camera(), make_mask(kind, (512, 512)))
        for shape in (32, 32, 32), (5000,):
            CONTENDERS[name](smooth_field(shape, 1), make_mask("random50", shape))
