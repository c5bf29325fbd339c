"""The slower paths that stand in when Numba moves something that is not documented."""

import functools
import gc

import numba
import numpy as np
import pytest
from numba.core.compiler import Flags
from numpy.testing import assert_array_equal
from support.scenes import make_mask, photograph

from skinterp import inpaint_nonuniform
from skinterp._jit import helper, kernel, parallel, quick, range_kernel, unstable


@pytest.mark.skipif(numba.config.NUMBA_NUM_THREADS < 2, reason="needs two threads")
def test_python_s_threads_give_the_same_result(monkeypatch):
    image, mask = photograph("camera"), make_mask("mixed", (256, 256))
    expected = inpaint_nonuniform(image, mask)
    assert parallel._locate_driver()
    unlocated = functools.cache(parallel._locate_driver.__wrapped__)
    monkeypatch.setattr(parallel, "_locate_driver", unlocated)
    monkeypatch.delattr(unstable, "locate")
    with pytest.warns(UserWarning, match="slower ones") as caught:
        assert_array_equal(inpaint_nonuniform(image, mask), expected)
    assert len(caught) == 1


def test_kernels_compile_without_the_undocumented_options_and_hooks(monkeypatch):
    assert unstable.supported(_nrt=False, no_such_option=1) == {"_nrt": False}
    monkeypatch.delattr("numba.core.cpu.CPUTargetOptions")
    monkeypatch.delattr("numba.core.compiler_lock.global_compiler_lock")
    monkeypatch.delattr("numba.core.codegen.JITCodeLibrary")
    first = helper(lambda values: values[0])
    double = kernel(lambda values: 2 * first(values))
    monkeypatch.undo()  # this Numba needs them itself
    assert "_nrt" not in double.targetoptions
    assert double(np.full(3, 4.0)) == 8


def test_compiling_takes_the_short_way_and_leaves_the_collector_on():
    first = helper(lambda values: values[0])
    assert kernel(lambda values: 2 * first(values))(np.full(3, 4.0)) == 8
    assert type(first.overloads[first.signatures[0]].library).__name__ == "Linked"
    assert gc.isenabled()


def test_the_quick_flags_compare_as_numba_s_do():
    plain = Flags()
    plain.nrt = not plain.nrt
    own = quick._flags(Flags)(plain)
    assert own.values() == plain.values()
    assert {plain: "found"}[own] == "found"
    assert own != Flags()


def test_an_error_in_a_thread_is_raised():
    @range_kernel
    def fail(start, stop, limit):
        if stop > limit[0]:
            raise ValueError("too far")

    with pytest.raises(ValueError, match="too far"):
        parallel.run_parallel(fail, 1000, np.array([900]), cost=1e4)
