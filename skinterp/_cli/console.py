"""Messages of the command line. Results go to standard output and all else to standard error."""

import contextlib
import dis
import functools
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Iterator
from pathlib import Path

_HEARTBEAT_SECONDS = 5.0
# A warning names this many of the files that it concerns.
_MOST_NAMED = 3


def report(text: str) -> None:
    """Print a result."""
    encoding = sys.stdout.encoding or "utf-8"  # a file name must not fail in an ASCII terminal
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def note(text: str) -> None:
    """Print one line to standard error."""
    print(" ".join(text.splitlines()), file=sys.stderr, flush=True)


def report_error(error: Exception, shows_traceback: bool, path: Path | None = None) -> None:
    """Print an `error`, which may concern the file at `path`, in one line."""
    if shows_traceback:
        traceback.print_exception(error)
    where = "" if path is None else f"{path}: "
    note(f"skinterp: error: {where}{explain(error)}")


def explain(error: Exception) -> str:
    """An `error` in words, without Python's wrapping."""
    if isinstance(error, MemoryError):
        return "out of memory; crop the image, or use the library with Dask"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}: {error.filename}" if error.filename else error.strerror
    if isinstance(error, OSError) or _is_refusal(error):
        return str(error) or type(error).__name__
    return (
        f"unexpected {type(error).__name__}: {error}. This is a fault of skinterp, not of your "
        "input; run again with --traceback to see where it happened, and please report it"
    )


def _is_refusal(error: Exception) -> bool:
    """Whether the package raised `error` on purpose. NumPy's errors have the same types."""
    place = error.__traceback__
    if place is None or not isinstance(error, ValueError | TypeError):
        return False
    while place.tb_next is not None:
        place = place.tb_next
    is_ours = place.tb_frame.f_globals.get("__name__", "").startswith("skinterp.")
    return is_ours and dis.opname[place.tb_frame.f_code.co_code[place.tb_lasti]] == "RAISE_VARARGS"


class Warnings:
    """Collects the warnings of a run, and at its end prints each once, with the files concerned."""

    def __init__(self) -> None:
        self._files: dict[str, dict[Path, None]] = {}

    @contextlib.contextmanager
    def about(self, path: Path) -> Iterator[None]:
        """Collect those about one file, unless an error ends the work on it."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield
        for warning in caught:
            self._files.setdefault(str(warning.message), {})[path] = None

    def __enter__(self) -> "Warnings":
        return self

    def __exit__(self, *_: object) -> None:
        for message, paths in self._files.items():
            names = ", ".join(map(str, list(paths)[:_MOST_NAMED]))
            if len(paths) > _MOST_NAMED:
                names += f" and {len(paths) - _MOST_NAMED} more"
            note(f"skinterp: warning: {names}: {message}")


@contextlib.contextmanager
def announcing_compilation() -> Iterator[None]:
    """Say so, once, if Numba starts to compile."""
    from .._jit.decorators import (
        COMPILING,  # which loads Numba
        when_compiling,  # which loads Numba
    )

    with when_compiling(functools.cache(lambda: note(COMPILING))):
        yield


class Progress:
    """While in use, says every few seconds what is being worked on."""

    def __init__(self, name: str) -> None:
        self.stage = "reading"
        self._name = name
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._beat, daemon=True)

    def _beat(self) -> None:
        start = time.monotonic()
        while not self._done.wait(_HEARTBEAT_SECONDS):
            note(f"{self._name}: {self.stage} ({time.monotonic() - start:.0f} s)")

    def __enter__(self) -> "Progress":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()
