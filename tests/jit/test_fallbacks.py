"""The slower paths that stand in when Numba moves something that is not documented."""

import functools
import gc

import numpy as np
import pytest
from numba.core.compiler import Flags

from skinterp._jit import cache, helper, internals, kernel, run_parallel


def test_kernels_compile_without_the_undocumented_options_and_hooks(monkeypatch):
    assert internals.supported(_nrt=False, no_such_option=1) == {"_nrt": False}
    monkeypatch.delattr("numba.core.cpu.CPUTargetOptions")
    monkeypatch.delattr("numba.core.compiler_lock.global_compiler_lock")
    monkeypatch.delattr("numba.core.compiler.Compiler")
    first = helper(lambda values: values[0])
    double = kernel(lambda values: 2 * first(values))
    monkeypatch.undo()  # this Numba needs them itself
    assert "_nrt" not in double.targetoptions
    assert double(np.full(3, 4.0)) == 8


def broken(*_):
    raise AttributeError("Numba has moved this.")


@pytest.mark.parametrize("part", ["library", "flags", "cache"])
def test_kernels_compile_when_a_shortcut_breaks_in_use(part, monkeypatch):
    if part == "library":
        monkeypatch.delattr("numba.core.codegen.JITCodeLibrary")
    elif part == "flags":
        monkeypatch.setattr(internals, "_quick_flags", broken)
    else:
        monkeypatch.setattr(cache, "compile_cached", broken)
    for name in "_quick_compiler", "_quick_compiler_works":
        monkeypatch.setattr(internals, name, functools.cache(getattr(internals, name).__wrapped__))
    first = helper(lambda values: values[0])
    assert kernel(lambda values: 3 * first(values))(np.full(3, 4.0)) == 12
    assert first.signatures
    assert internals._quick_compiler_works() == (part == "cache")


def test_compiling_takes_the_short_way_and_leaves_the_collector_on():
    first = helper(lambda values: values[0])
    assert kernel(lambda values: 2 * first(values))(np.full(3, 4.0)) == 8
    assert type(first.overloads[first.signatures[0]].library).__name__ == "Linked"
    assert gc.isenabled()


def test_the_quick_flags_compare_as_numba_s_do():
    plain = Flags()
    plain.nrt = not plain.nrt
    own = internals._quick_flags(Flags)(plain)
    assert own.values() == plain.values()
    assert {plain: "found"}[own] == "found"
    assert own != Flags()


def test_an_error_in_a_thread_is_raised():
    @kernel
    def fail(start, stop, limit):
        if stop > limit[0]:
            raise ValueError("too far")

    with pytest.raises(ValueError, match="too far"):
        run_parallel(fail, 1000, np.array([900]), cost=1e4)
