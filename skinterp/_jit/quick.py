"""Spare LLVM the work that no kernel gains from. Like `unstable`, it leans on Numba's insides.

Numba optimises each function three times and generates its code, and then does all that again in
every caller. Without this module the first fill of an image was measured to take 1.26 times as
long, and nothing else changes.
"""

import contextlib
import copy
import functools
from typing import Any

_STEPS = "add_ir_module", "_optimize_functions", "_optimize_final_module", "_finalize_final_module"
# These rewrite comprehensions and array expressions, which a function that allocates nothing lacks.
_ARRAY_PASSES = "inline_closure_likes", "nopython_rewrites"


def options(is_called: bool) -> dict[str, Any]:
    """Compile options for a function that Python calls, or else one that is linked into those."""
    try:
        from numba.core.codegen import JITCodeLibrary
        from numba.core.compiler import Compiler
    except ImportError:
        return {}
    if not all(hasattr(JITCodeLibrary, step) for step in _STEPS):
        return {}
    return {"pipeline_class": _compiler(Compiler, JITCodeLibrary, is_called)}


@functools.cache
def _compiler(compiler: Any, library: Any, is_called: bool) -> type:
    """A subclass of Numba's `compiler`, with a leaner kind of its code `library`."""

    class Called(library):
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
            try:
                passes, builder = self._codegen._module_pass_manager()
            except (AttributeError, TypeError):  # as in Numba 0.61
                super()._optimize_final_module()
            else:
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

    class Quick(compiler):
        def __init__(self, *arguments: Any, **keywords: Any) -> None:
            super().__init__(*arguments, **keywords)
            with contextlib.suppress(AttributeError, TypeError):
                kind: Any = type(self.state.flags)
                flags = _flags(kind)(self.state.flags)
                if flags == self.state.flags and hash(flags) == hash(self.state.flags):
                    self.state.flags = flags

        def define_pipelines(self) -> Any:
            codegen, name = self.state.targetctx.codegen(), self.state.func_id.func_qualname
            own = Called if getattr(self.state.flags, "nrt", True) else Uncounted
            self.state.library = (own if is_called else Linked)(codegen, name)
            self.state.library.enable_object_caching()
            pipelines = super().define_pipelines()
            for pipeline in pipelines if own is Uncounted else []:
                with contextlib.suppress(AttributeError):
                    pipeline.passes = [
                        p for p in pipeline.passes if p[0].name() not in _ARRAY_PASSES
                    ]
            return pipelines

    return Quick


@functools.cache
def _flags(flags: Any) -> type:
    """Numba's class of `flags`, but quick to hash and compare, as each typed operator does."""
    defaults = {name: option.default for name, option in flags.options.items()}
    same_for_all = hash(flags())  # Numba hashes only the names of the options

    class Flags(flags):
        def __hash__(self) -> int:
            return same_for_all

        def values(self) -> dict[str, Any]:
            return defaults | self._values

    return Flags
