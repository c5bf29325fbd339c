"""Skinterp inside other programs. Each case runs in a process of its own, which it might kill."""

import shutil
import signal
import sys
import time
import zipfile

import numpy as np
import pytest
import scipy
from support.processes import PACKAGE, posix_only, python, run

pytestmark = pytest.mark.slow


@pytest.fixture(params=["omp", "workqueue"])
def layer(request):
    if request.param == "omp":
        pytest.importorskip("numba.np.ufunc.omppool", exc_type=ImportError)
    return request.param


def test_threads_call_at_once(layer):
    code = """
        from concurrent.futures import ThreadPoolExecutor
        import numba
        with ThreadPoolExecutor(3) as pool:
            results, expected = pool.map(work, range(4)), work()
            check(results, expected)
        print(numba.threading_layer())
    """
    assert run(code, NUMBA_THREADING_LAYER=layer) == layer


@pytest.mark.parametrize("imported_early", ["threading", "skinterp"])
def test_a_thread_that_outlives_the_main_thread(imported_early):
    if imported_early != "skinterp" and np.lib.NumpyVersion(scipy.__version__) >= "1.18.0":
        pytest.skip("SciPy itself cannot be imported that late")
    code = f"""
        import threading, {imported_early}

        def late():
            threading.main_thread().join()
            import skinterp
            image = np.ones((2000, 2000))
            image[::97, ::89] = np.nan
            stack = skinterp.inpaint_nonuniform(image[:200, :200].reshape(8, 50, 100), axes=(1, 2))
            print(skinterp.inpaint_nonuniform(image).min(), stack.min(), np.isfinite(work()).all())

        threading.Thread(target=late).start()
    """
    assert run(code) == "1.0 1.0 True"


@posix_only
def test_forked_children_after_the_parent_has_called(layer):
    code = """
        import multiprocessing
        expected = work()
        with multiprocessing.get_context("fork").Pool(2) as pool:
            check(pool.map_async(work, range(2)).get(200), expected)
        check([work()], expected)
        print("same")
    """
    assert run(code, NUMBA_THREADING_LAYER=layer).endswith("same")


@pytest.mark.skipif(sys.platform != "linux", reason="only GNU OpenMP minds a fork")
def test_import_in_a_child_whose_parent_used_numba(layer):
    code = """
        import os, numba
        numba.njit(parallel=True)(lambda x: (x + 1).sum())(np.ones(99))
        if os.fork() == 0:
            print(np.isfinite(work()).all(), flush=True)
            os._exit(0)
        os.wait()
    """
    assert run(code, NUMBA_THREADING_LAYER=layer).endswith("True")


def test_the_thread_count_is_respected_and_nothing_global_changes():
    code = """
        import multiprocessing, os, numba
        from skinterp._jit import threads as parallel

        def state():
            method = multiprocessing.get_start_method(allow_none=True)
            return method, dict(os.environ), np.geterr(), np.random.get_state()[1].tolist()

        before, plan, used = state(), parallel.plan_launches, set()

        def spy(*arguments):
            launches = list(plan(*arguments))
            used.update(threads for *_, threads in launches if threads > 1)
            return launches

        parallel.plan_launches = spy
        work()
        assert state() == before and used == {2} and numba.get_num_threads() == 2
        numba.set_num_threads(1)
        used.clear()
        work()
        print(len(used), numba.get_num_threads())
    """
    assert run(code) == "0 1"


def test_import_compiles_nothing():
    code = """
        from numba.core import event
        with event.install_recorder("numba:compile") as recorder:
            from skinterp import *
        print(len(recorder.buffer))
    """
    assert run(code) == "0"


def test_works_with_no_writable_cache_folder(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "skinterp", ignore=shutil.ignore_patterns("__pycache__"))
    # Files in the place of the folders, because permissions would not stop root.
    for module in tmp_path.rglob("__init__.py"):
        (module.parent / "__pycache__").touch()
    nowhere = str(tmp_path / "skinterp" / "__pycache__" / "nowhere")
    folders = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "LOCALAPPDATA"], nowhere)
    code = """
        import skinterp
        filled = skinterp.inpaint_nonuniform([0, np.nan, 2], method="biharmonic")
        print(filled.round(6), skinterp.__file__)
    """
    assert run(code, folder=tmp_path, **folders).startswith(f"[0. 1. 2.] {tmp_path.resolve()}")


@pytest.mark.skipif(sys.platform != "linux", reason="only GNU OpenMP minds a fork")
def test_a_child_forked_after_the_host_used_finufft():
    code = """
        import os, signal, finufft
        t = np.linspace(-3.14, 3.14, 12000)
        finufft.nufft1d1(np.tile(t, 20), np.ones(240_000, complex), 9000, nthreads=2)
        if os.fork() == 0:
            signal.alarm(100)
            import skinterp
            print(skinterp.fit(t, np.cos(t), 2000)(0.0).round(6), flush=True)
            os._exit(0)
        os.wait()
    """
    # FINUFFT may warn before. From Python 3.14 on, a lock of Numba's is reported after `_exit`.
    assert "1.0" in run(code).splitlines()


def test_without_the_jit_one_sentence_says_what_to_do():
    code = """
        import skinterp
        for call in (skinterp.inpaint_nonuniform, lambda y: skinterp.resample(range(3), y, 5)):
            try:
                call([0, np.nan, 2])
            except RuntimeError as error:
                print(error)
    """
    assert run(code, NUMBA_DISABLE_JIT="1").count("unset NUMBA_DISABLE_JIT") == 2


def test_a_zipped_install_without_sources(tmp_path):
    with zipfile.PyZipFile(tmp_path / "frozen.zip", "w") as archive:
        archive.writepy(PACKAGE)
    code = """
        import skinterp
        print(skinterp.correct_extrema([1, 1, 9, 1, 1]), skinterp.__file__)
    """
    output = run(code, folder=tmp_path, PYTHONPATH=str(tmp_path / "frozen.zip"), HOME=str(tmp_path))
    assert output.startswith(f"[1 1 1 1 1] {tmp_path / 'frozen.zip'}")


@posix_only
def test_ctrl_c_stops_a_launch_that_would_take_days():
    code = """
        import signal
        from skinterp import _jit
        signal.signal(signal.SIGINT, signal.default_int_handler)

        @_jit.kernel
        def spin(start, stop, out):
            for i in range(start, stop):
                out[i % 2] += np.sin(i)

        _jit.run_parallel(spin, 10**6, np.zeros(2), cost=20)
        print("running", flush=True)
        _jit.run_parallel(spin, 10**14, np.zeros(2), cost=20)
    """
    with python(code) as process:
        try:
            assert process.stdout.readline() == "running\n"
            time.sleep(0.3)
            process.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in process.communicate(timeout=60)[0]
        finally:
            process.kill()
