"""The shortcuts that lean on undocumented parts of Numba. Each is checked before it is used.

Without one, kernels run slower or take longer to compile, but give the same results.
"""

import contextlib
import copy
import functools
import gc
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np

# These passes rewrite comprehensions and array expressions, which only allocating functions have.
_ARRAY_PASSES = "inline_closure_likes", "nopython_rewrites"


def supported(**options: Any) -> dict[str, Any]:
    """Those of these compile options that Numba knows."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


@contextlib.contextmanager
def _collecting_later() -> Iterator[None]:
    """Pause the garbage collector, which would walk the compiler's objects over and over."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def supply_overloads(dispatcher: Any, supplier: Callable[[tuple], Any]) -> None:
    """Let `dispatcher` take each new signature from the twin that `supplier` gives, if any."""
    if not all(hasattr(dispatcher, name) for name in ("compile", "add_overload", "overloads")):
        return
    try:
        from numba.core.compiler_lock import global_compiler_lock
    except ImportError:
        return
    compile_itself = dispatcher.compile

    def compile_once(signature: tuple) -> Any:
        with global_compiler_lock, _collecting_later():
            with contextlib.suppress(Exception):  # then it is compiled in every process
                if signature not in dispatcher.overloads and (twin := supplier(signature)):
                    dispatcher.add_overload(twin.overloads[signature])
            return compile_itself(signature)

    dispatcher.compile = compile_once


def quick_options(is_called: bool) -> dict[str, Any]:
    """Compile options for a function that Python calls, or else one that is linked into those.

    Numba optimises each function three times and generates its code, and then does all that again
    in every caller. Sparing it that nearly halves the time of the first fill.
    """
    try:
        from numba.core.compiler import Compiler
    except ImportError:
        return {}
    return {"pipeline_class": _checked_compiler(Compiler, is_called)}


@functools.cache
def _checked_compiler(plain: type, is_called: bool) -> type:
    """What gives the quick compiler if that works with this Numba, and else the `plain` one."""

    class Checked:
        def __new__(cls, *arguments: Any, **keywords: Any) -> Any:
            if _quick_compiler_works():
                return _quick_compiler(is_called)(*arguments, **keywords)
            return plain(*arguments, **keywords)

    return Checked


@functools.cache
def _quick_compiler_works() -> bool:
    """Try it on a small kernel and its helper. That happens only when something compiles."""
    try:
        linked = supported(no_cpython_wrapper=True, no_cfunc_wrapper=True)
        first = numba.njit(lambda x: x[0], pipeline_class=_quick_compiler(False), **linked)
        called = supported(no_cfunc_wrapper=True, _nrt=False)
        double = numba.njit(lambda x: 2 * first(x), pipeline_class=_quick_compiler(True), **called)
        return bool(double(np.full(1, 4.0)) == 8)
    except Exception:
        return False


@functools.cache
def _quick_compiler(is_called: bool) -> type:
    """A subclass of Numba's compiler, with a leaner kind of its code library."""
    from numba.core.codegen import JITCodeLibrary
    from numba.core.compiler import Compiler

    class Called(JITCodeLibrary):
        """Optimised as a whole only, and without the wrapper that unpacks Python's objects."""

        def add_ir_module(self, module: Any) -> None:
            for function in module.functions:
                if function.name.startswith("_ZN7cpython") and not function.is_declaration:
                    function.attributes.add("noinline")
                    function.attributes.add("optnone")
            super().add_ir_module(module)

        def _optimize_functions(self, module: Any) -> None:
            module.data_layout = self._codegen._data_layout

    class Uncounted(Called):
        """Has no reference counts, so it needs no first round of passes to prune them."""

        def _optimize_final_module(self) -> None:
            passes, builder = self._codegen._module_pass_manager()
            passes.run(self._final_module, builder)

    class Linked(Called):
        """Kept as it was lowered, with no machine code."""

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalize_dynamic_globals()
            self._finalized = True

        def get_pointer_to_function(self, name: str) -> int:
            return 0

        @property
        def codegen(self) -> Any:
            stand_in = copy.copy(self._codegen)
            stand_in.set_env = lambda *_: None  # it would be written into the machine code
            return stand_in

    class Quick(Compiler):
        def __init__(self, *arguments: Any, **keywords: Any) -> None:
            super().__init__(*arguments, **keywords)
            kind: Any = type(self.state.flags)
            flags = _quick_flags(kind)(self.state.flags)
            if flags == self.state.flags and hash(flags) == hash(self.state.flags):
                self.state.flags = flags

        def define_pipelines(self) -> Any:
            library: type
            if not is_called:
                library = Linked
            elif self.state.flags.nrt:
                library = Called
            else:
                library = Uncounted
            codegen, name = self.state.targetctx.codegen(), self.state.func_id.func_qualname
            self.state.library = library(codegen, name)
            self.state.library.enable_object_caching()
            pipelines = super().define_pipelines()
            if not self.state.flags.nrt:
                for pipeline in pipelines:
                    passes = pipeline.passes
                    pipeline.passes = [p for p in passes if p[0].name() not in _ARRAY_PASSES]
            return pipelines

    return Quick


@functools.cache
def _quick_flags(flags: Any) -> type:
    """Numba's class of `flags`, but quick to hash and compare, as each typed operator does."""
    defaults = {name: option.default for name, option in flags.options.items()}
    same_for_all = hash(flags())  # Numba hashes only the names of the options

    class Flags(flags):
        def __hash__(self) -> int:
            return same_for_all

        def values(self) -> dict[str, Any]:
            return defaults | self._values

    return Flags
