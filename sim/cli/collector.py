"""Keeps Python's garbage collector out of the two stages of start-up that it would slow."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def importing() -> Iterator[None]:
    """Packages hold no garbage, and looking for it among them takes a fifth of their import."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def paused_by_compiling() -> Iterator[None]:
    """Collects once after each kernel. Collecting throughout takes a tenth of a first run."""
    from numba.core import event

    class Listener(event.Listener):  # type: ignore[misc]
        depth = 0  # A kernel's helpers are compiled within it.

        def on_start(self, _: Any) -> None:
            self.depth += 1
            gc.disable()

        def on_end(self, _: Any) -> None:
            self.depth -= 1
            if self.depth == 0:
                gc.enable()

    with event.install_listener("numba:compile", Listener()):
        yield
