"""Decorators for compiled code that allocates nothing, and so need not count references.

Such code compiles in half the time of that from `autonomy.compiled`, and arrays pass from function
to function for nothing. Python calls an `entry`; a `subroutine` is for compiled callers.
"""

from typing import cast

import numba
from numba.extending import register_jitable

from autonomy.compiled import F

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# Multiply-adds and reciprocals, but sums keep the order in which they are written.
_FUSED = {"nsz", "arcp", "contract"}


def entry(function: F) -> F:
    """Compile and cache an entry point."""
    return cast(F, numba.njit(cache=True, nogil=True, fastmath=_FUSED, **_OPTIONS)(function))


def subroutine(function: F) -> F:
    """Compile `function` when an entry point needs it."""
    return cast(F, register_jitable(fastmath=_FUSED, **_OPTIONS)(function))


def exact_subroutine(function: F) -> F:
    """A subroutine with IEEE arithmetic, in which a × b − b × a is exactly zero."""
    return cast(F, register_jitable(fastmath=False, **_OPTIONS)(function))
