"""The decorators that compile hot loops with numba.

numba checks only a kernel's own file before it reuses a cached build. After editing a helper that
kernels in other files call, delete the `__pycache__` folders.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# Division by zero gives inf or NaN, as in NumPy, and loops with a division can vectorise.
_OPTIONS = {"cache": True, "nogil": True, "error_model": "numpy"}
# Everything of fast-math but the promise that no value is NaN or infinite.
_REORDERING = {"nsz", "arcp", "contract", "afn", "reassoc"}


def kernel(function: F) -> F:
    """Compile `function`, with IEEE arithmetic."""
    return cast(F, numba.njit(**_OPTIONS)(function))


def fast_kernel(function: F) -> F:
    """Compile `function`, and let the compiler reorder its arithmetic so that sums vectorise."""
    return cast(F, numba.njit(fastmath=_REORDERING, **_OPTIONS)(function))


def inlined(function: F) -> F:
    """Compile a small helper into each caller, so that arrays pass to it at no cost."""
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))
