"""Tell the user that a wait is the compiler's."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from numba.core import event

COMPILING = "Compiling for the first use, which can take half a minute. Later runs skip this."


@contextlib.contextmanager
def when_compiling(notify: Callable[[], Any]) -> Iterator[None]:
    """Call `notify` whenever Numba starts to compile, on the thread that does.

    Loading from the cache does not count.
    """

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            notify()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
