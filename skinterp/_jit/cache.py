"""A disk cache that killed processes, full disks and other processors cannot spoil.

Numba keeps one index for all the signatures of a function, writes it before the data, and takes no
lock. So each signature is compiled here under a name of its own, made of all that its machine code
depends on. Whoever writes a file of that name then writes the same thing. A seal, written last,
holds the checksum of those files, and without a matching seal they are never loaded.
"""

import contextlib
import time
import zlib
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any

import numba

from .. import __version__
from . import fingerprint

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
        current = f"{kernel}__{_RELEASE}_{fingerprint.of_code(function, options)}"
        twin = FunctionType(function.__code__, function.__globals__, None, function.__defaults__)
        twin.__qualname__ = name = f"{current}_{fingerprint.of_variant(signature)}"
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
