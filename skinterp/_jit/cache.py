"""A disk cache that killed processes, full disks and other processors cannot spoil.

Numba keeps one index for all the signatures of a function, writes it before the data, and takes no
lock. So each signature is compiled here under a name of its own, made of all that its machine code
depends on. Whoever writes a file of that name then writes the same thing. A seal, written last,
holds the checksum of those files, and without a matching seal they are never loaded.
"""

import contextlib
import functools
import hashlib
import sys
import time
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba.extending import is_jitted

from .. import __version__

_SEAL = ".seal"
_RELEASE = "v" + __version__.replace(".", "x")
# A file that has lacked its seal for this long is not being written any more.
_ABANDONED_SECONDS = 3600


def compile_cached(function: Callable[..., Any], options: dict[str, Any], signature: tuple) -> Any:
    """A dispatcher that has `function` compiled for `signature`, or None if the cache is no use."""
    try:
        kernel = function.__name__
        if options.get("parallel"):
            kernel += "_parallel"
        current = f"{kernel}__{_RELEASE}_{of_code(function, options)}"
        twin = FunctionType(function.__code__, function.__globals__, None, function.__defaults__)
        twin.__qualname__ = name = f"{current}_{of_variant(signature)}"
        dispatcher = numba.njit(cache=True, **options)(twin)
        folder = Path(dispatcher.stats.cache_path)
        module = Path(function.__code__.co_filename).stem
        seal = folder / f"{module}.{name}{_SEAL}"
        if not _is_sealed(seal):
            _remove(seal)
    except Exception:  # such as no writable folder
        return None
    try:
        dispatcher.compile(signature)
    except Exception:  # such as a full disk; an error in the kernel is met again by the caller
        with contextlib.suppress(OSError):
            _remove(seal)
        return dispatcher if dispatcher.signatures else None
    if dispatcher.stats.cache_misses:
        with contextlib.suppress(OSError):
            seal.write_text(_checksum(seal))
            _remove_stale(folder, f"{module}.{kernel}__", f"{module}.{current}")
    return dispatcher


def _files(seal: Path) -> list[Path]:
    """Numba's index and data files under the name of `seal`."""
    return sorted(seal.parent.glob(f"{seal.stem}-*.nb[ic]"))


def _checksum(seal: Path) -> str:
    return str([zlib.crc32(path.read_bytes()) for path in _files(seal)])


def _is_sealed(seal: Path) -> bool:
    """Whether `seal` exists and matches its files."""
    try:
        return seal.read_bytes() == _checksum(seal).encode()
    except OSError:
        return False


def _remove(seal: Path) -> None:
    """Delete `seal`, and then its files."""
    for path in seal, *_files(seal):
        path.unlink(missing_ok=True)


def _remove_stale(folder: Path, kernel: str, current: str) -> None:
    """Delete other versions of a `kernel`, other releases and abandoned files, but no variant."""
    for path in [*folder.glob(f"*{_SEAL}"), *folder.glob("*.nb[ic]*")]:
        is_outdated = path.name.startswith(kernel) and not path.name.startswith(current)
        seal = folder / (path.name.removesuffix(_SEAL).partition("-")[0] + _SEAL)
        with contextlib.suppress(OSError):
            is_old = time.time() - path.stat().st_mtime > _ABANDONED_SECONDS
            is_orphan = is_old and (".tmp." in path.name or not seal.exists())
            if is_outdated or is_orphan or f"__{_RELEASE}_" not in path.name:
                path.unlink()


# --------------------------------------------------------------------------------------------------
# Name all that a kernel's machine code depends on. No source file is read: there may be none.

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
