"""Name all that a kernel's machine code depends on. No source file is read: there may be none."""

import contextlib
import functools
import hashlib
import sys
from collections.abc import Callable, Iterator
from types import CodeType, ModuleType
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba.extending import is_jitted

_PACKAGE = __name__.partition(".")[0]
_SETTINGS = ["BOUNDSCHECK", "CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "OPT", "DEBUGINFO_DEFAULT"]


def of_code(function: Callable[..., Any], options: dict[str, Any]) -> str:
    """Changes with the function, what it calls, the constants that they read, and the compiler."""
    versions = numba.__version__, llvmlite.__version__, np.__version__
    return _digest([versions, options, *_describe_function(function, set())])


def of_variant(signature: tuple) -> str:
    """Changes with the types of the arguments, the processor and Numba's settings."""
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    return _digest([sys.version, _processor(), settings, *map(_describe_type, signature)])


def _digest(parts: list[Any]) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


@functools.cache
def _processor() -> list[str]:
    """The platform, model and features of this machine."""
    traits = [llvmlite.binding.get_process_triple(), llvmlite.binding.get_host_cpu_name()]
    with contextlib.suppress(RuntimeError):  # not known on every system
        traits.append(llvmlite.binding.get_host_cpu_features().flatten())
    return traits


def _describe_type(kind: Any) -> Any:
    """A Numba type, with the field names of any named tuples in it."""
    if not isinstance(kind, numba.types.BaseTuple):
        return str(kind)
    named = getattr(kind, "instance_class", tuple)
    return (
        named.__module__,
        named.__name__,
        getattr(named, "_fields", ()),
        [*map(_describe_type, kind)],
    )


def _walk(code: CodeType) -> Iterator[CodeType]:
    """`code` and all that is nested in it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _walk(constant)


def _describe_code(code: CodeType) -> list[Any]:
    """Sets are sorted, since their order differs between processes."""
    return [
        (
            part.co_code,
            part.co_names,
            [
                sorted(map(repr, c)) if isinstance(c, frozenset) else c
                for c in part.co_consts
                if not isinstance(c, CodeType)
            ],
        )
        for part in _walk(code)
    ]


def _describe_function(function: Any, seen: set[int]) -> Iterator[Any]:
    """The code of `function` and all that it refers to, but for the functions `seen` already."""
    yield function.__code__.co_firstlineno, function.__defaults__, _describe_code(function.__code__)
    names = sorted({name for part in _walk(function.__code__) for name in part.co_names})
    yield from _describe_names(function.__globals__, names, seen)


def _describe_names(space: dict[str, Any], names: list[str], seen: set[int]) -> Iterator[Any]:
    """What these `names` stand for in a module's `space`."""
    for name, value in ((name, space[name]) for name in names if name in space):
        if isinstance(value, np.ndarray):
            yield name, value.dtype.str, value.shape, value.tobytes()
        elif isinstance(value, int | float | str | tuple | np.generic):
            yield name, value
        elif isinstance(value, ModuleType):
            if value.__name__.partition(".")[0] == _PACKAGE:
                yield from _describe_names(vars(value), names, seen)
        elif is_jitted(value):
            yield name, value.py_func.__module__, value.py_func.__name__, value.targetoptions
            if id(value) not in seen:
                seen.add(id(value))
                yield from _describe_function(value.py_func, seen)
        else:  # a named tuple, or an intrinsic, which its whole module defines
            yield name, getattr(value, "_fields", None) or _describe_module(value.__module__)


@functools.cache
def _describe_module(name: str) -> str:
    """A digest of one of our modules, or the name of anyone else's."""
    if name.partition(".")[0] != _PACKAGE:
        return name
    loader: Any = sys.modules[name].__loader__
    return _digest(_describe_code(loader.get_code(name)))
