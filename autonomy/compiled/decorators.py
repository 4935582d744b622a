"""How each kind of function is compiled. An edit to this file recompiles everything."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar, cast

import numba
from numba.core import event, types
from numba.core.registry import CPUDispatcher
from numba.core.types.misc import unliteral
from numba.extending import register_jitable

from autonomy.compiled.cache import KernelCache
from autonomy.compiled.fingerprint import OPTIONS

F = TypeVar("F", bound=Callable[..., Any])

# Division by zero gives inf or NaN, as in NumPy, and loops with a division can vectorise.
_COMMON = {"error_model": "numpy", "no_cfunc_wrapper": True}
# Everything of fast-math but the promise that no value is NaN or infinite.
_REORDERING = {"nsz", "arcp", "contract", "afn", "reassoc"}
# Multiply-adds and reciprocals, but sums keep the order in which they are written.
_FUSED = {"nsz", "arcp", "contract"}


def kernel(function: F) -> F:
    """Compile `function`, with IEEE arithmetic.

    Unless told, numba gives a function the fast-math of its first caller, and caches that. Results
    would then depend on which scenario was the first ever flown.
    """
    return _compiled(function, fastmath=False)


def fast_kernel(function: F) -> F:
    """Compile `function`, and let the compiler reorder its arithmetic so that sums vectorise."""
    return _compiled(function, fastmath=_REORDERING)


def inlined(function: F) -> F:
    """Compile a small helper into each caller, so that arrays pass to it at no cost."""
    return _compiled(function, fastmath=False, inline="always")


# The decorators below are for code that allocates nothing, and so need not count references. It
# compiles in half the time, and arrays pass from function to function for nothing.


def entry(function: F) -> F:
    """Compile a function that allocates nothing, for Python to call."""
    return _compiled(function, fastmath=_FUSED, _nrt=False)


def subroutine(function: F) -> F:
    """Compile `function` when an `entry` needs it."""
    return _jitable(function, fastmath=_FUSED, _nrt=False)


def exact_subroutine(function: F) -> F:
    """A subroutine with IEEE arithmetic, in which a × b − b × a is exactly zero."""
    return _jitable(function, fastmath=False, _nrt=False)


def _compiled(function: F, **options: Any) -> F:
    _note(function, options)
    if numba.config.DISABLE_JIT:
        return function
    return cast(F, _Kernel(function, _COMMON | options | {"nopython": True, "nogil": True}))


def _jitable(function: F, **options: Any) -> F:
    _note(function, options)
    return cast(F, register_jitable(**_COMMON, **options)(function))


def _note(function: F, options: dict[str, Any]) -> None:
    plain = [(key, sorted(v) if isinstance(v, set) else v) for key, v in options.items()]
    setattr(function, OPTIONS, plain)


class _Cached(CPUDispatcher):  # type: ignore[misc]
    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        super().__init__(function, targetoptions=options)
        self._cache = KernelCache(function, type(self).__name__)


class _Kernel(_Cached):
    """As Python calls it. Compiled code calls its twin."""

    @cached_property
    def _twin(self) -> "_Callee":
        return _Callee(self.py_func, self.targetoptions | {"no_cpython_wrapper": True})

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._twin)


class _Callee(_Cached):
    """It has no way in from Python, which would be most of the cost of compiling a helper."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """numba would compile it again for each constant that it is given."""
        plain = {name: unliteral(kind) for name, kind in dict(kws).items()}
        return super().get_call_template(tuple(map(unliteral, args)), plain)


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
            numba.njit("(float64, float32)", fastmath=False, **_COMMON)(_squares)

    def on_end(self, _: event.Event) -> None:
        pass


def _squares(double: float, single: float) -> tuple[float, float]:
    return double**2, single**2


event.register("numba:compile", _ExactPowers())
