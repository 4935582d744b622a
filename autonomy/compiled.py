"""The decorators that compile hot loops with numba.

numba checks only a kernel's own file before it reuses a cached build. After editing a helper that
kernels in other files call, delete the `__pycache__` folders.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., Any])

# Division by zero gives inf or NaN, as in NumPy, and loops with a division can vectorise.
_OPTIONS = {"cache": True, "nogil": True, "error_model": "numpy"}
# Everything of fast-math but the promise that no value is NaN or infinite.
_REORDERING = {"nsz", "arcp", "contract", "afn", "reassoc"}


def kernel(function: F) -> F:
    """Compile `function`, with IEEE arithmetic.

    Unless told, numba gives a function the fast-math of its first caller, and caches that. Results
    would then depend on which scenario was the first ever flown.
    """
    return cast(F, numba.njit(fastmath=False, **_OPTIONS)(function))


def fast_kernel(function: F) -> F:
    """Compile `function`, and let the compiler reorder its arithmetic so that sums vectorise."""
    return cast(F, numba.njit(fastmath=_REORDERING, **_OPTIONS)(function))


def inlined(function: F) -> F:
    """Compile a small helper into each caller, so that arrays pass to it at no cost."""
    return cast(F, numba.njit(inline="always", fastmath=False, **_OPTIONS)(function))


# The decorators below are for code that allocates nothing, and so need not count references. It
# compiles in half the time, and arrays pass from function to function for nothing.
_UNCOUNTED = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# Multiply-adds and reciprocals, but sums keep the order in which they are written.
_FUSED = {"nsz", "arcp", "contract"}


def entry(function: F) -> F:
    """Compile and cache a function that allocates nothing, for Python to call."""
    return cast(F, numba.njit(cache=True, nogil=True, fastmath=_FUSED, **_UNCOUNTED)(function))


def subroutine(function: F) -> F:
    """Compile `function` when an `entry` needs it."""
    return cast(F, register_jitable(fastmath=_FUSED, **_UNCOUNTED)(function))


def exact_subroutine(function: F) -> F:
    """A subroutine with IEEE arithmetic, in which a × b − b × a is exactly zero."""
    return cast(F, register_jitable(fastmath=False, **_UNCOUNTED)(function))


class _ExactPowers(event.Listener):  # type: ignore[misc]
    """Has `x ** n` compiled with IEEE arithmetic before anything else is.

    numba compiles it once a process, with the fast-math of its first caller, and copies that into
    every later one. What the cache holds would then depend on which flight filled it.
    """

    def __init__(self) -> None:
        self._is_done = False

    def on_start(self, _: event.Event) -> None:
        if not self._is_done:
            self._is_done = True
            numba.njit("(float64, float32)", fastmath=False, error_model="numpy")(_squares)

    def on_end(self, _: event.Event) -> None:
        pass


def _squares(double: float, single: float) -> tuple[float, float]:
    return double**2, single**2


event.register("numba:compile", _ExactPowers())
