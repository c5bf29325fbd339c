"""Whatever befalls the disk cache, the worst case is compiling again."""

import os

import numba
import numpy as np
import pytest
from support.processes import finish, posix_only, python, run

from skinterp._jit import cache, helper

# Small kernels, which compile in a moment. Each dtype is a signature of its own.
KERNELS = """
from skinterp._jit import helper, kernel
FACTOR = 2

@helper
def scale(value):
    return FACTOR * value

@kernel
def total(values):
    result = 0.0
    for value in values:
        result += scale(value)
    return result
"""
CALL = """
    import os, kernels
    from numba.core import event
    with event.install_recorder("numba:compile") as recorder:
        totals = {kernels.total(np.ones(5, dtype)) for dtype in os.environ["DTYPES"].split()}
    print(*totals, "compiled" if recorder.buffer else "loaded")
"""


@pytest.fixture
def place(tmp_path):
    (tmp_path / "kernels.py").write_text(KERNELS)
    return {
        "PYTHONPATH": str(tmp_path),
        "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
        "DTYPES": "f8 i2",
    }


pytestmark = pytest.mark.slow


def files(tmp_path, pattern="*.*"):
    return sorted(path for path in (tmp_path / "cache").rglob(pattern) if path.is_file())


@posix_only
def test_damage_full_disks_and_kills(place, tmp_path):
    assert [run(CALL, **place) for _ in range(2)] == ["10.0 compiled", "10.0 loaded"]
    first, second = files(tmp_path, "*.nbc")
    data = first.read_bytes()
    first.write_bytes(second.read_bytes())  # valid, but for other types
    second.write_bytes(data[:2000] + bytes(2000) + data[4000:])  # as after a power cut
    assert run(CALL, **place) == "10.0 compiled"

    for index in files(tmp_path, "*.nbi"):
        index.write_bytes(index.read_bytes()[:40])
    full = "    import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))"
    assert run(full + CALL, **place) == "10.0 compiled"
    kill = """    import os; real = os.replace
    os.replace = lambda a, b: os._exit(0) if str(b).endswith(".nbc") else real(a, b)"""
    assert run(kill + CALL, **place) == ""
    assert [run(CALL, **place) for _ in range(2)] == ["10.0 compiled", "10.0 loaded"]


def test_eight_cold_starts_at_once(place):
    dtypes = ["f8", "f4", "i2", "u1"] * 2
    orders = [" ".join(np.roll(dtypes, -shift)[:2]) for shift in range(8)]
    processes = [python(CALL, **place | {"DTYPES": order}) for order in orders]
    assert {finish(process).split()[0] for process in processes} == {"10.0"}
    assert run(CALL, **place | {"DTYPES": " ".join(dtypes)}).split()[:-1] == ["10.0"]


def test_processors_share_a_cache_and_an_upgrade_clears_it(place, tmp_path):
    place["DTYPES"] = "f8"
    run(CALL, **place)
    assert run(CALL, **place, NUMBA_CPU_NAME="generic", NUMBA_OPT="2") == "10.0 compiled"
    assert run(CALL, **place) == "10.0 loaded"
    old = files(tmp_path)
    (old[0].parent / "kernels.of_a_release_5f-7.py311.nbi").touch()
    source = tmp_path / "kernels.py"
    times = source.stat()
    source.write_text(KERNELS.replace("FACTOR = 2", "FACTOR = 30"))
    os.utime(source, ns=(times.st_atime_ns, times.st_mtime_ns))
    assert run(CALL, **place) == "150.0 compiled"
    assert len(files(tmp_path)) == 3
    assert not set(files(tmp_path)) & set(old)


def test_a_second_process_loads_the_real_kernels():
    code = """
        from numba.core import event
        with event.install_recorder("numba:compile") as recorder:
            work()
        print(len(recorder.buffer))
    """
    assert run(code) == "0" or run(code) == "0"


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="needs compiled helpers")
def test_the_fingerprint_follows_callees_and_their_constants():
    def name(body, **constants):
        inner, outer = dict(constants), {}
        exec(f"def callee(x): return {body}", inner)
        exec("def caller(x): return callee(x)", outer)
        outer["callee"] = helper(inner["callee"])
        return cache.of_code(outer["caller"], {})

    tables = np.zeros(5000), np.eye(1, 5000, 2500)[0]
    names = [name("x + 1"), name("x + 2"), name("x - 1"), name("x + A", A=1), name("x + A", A=2)]
    names += [name("A[x]", A=table) for table in tables]
    assert len(set(names)) == len(names)
    assert name("x + A", A=1, unused=5) == names[3]
