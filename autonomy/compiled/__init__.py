"""The decorators that compile hot loops with numba, and keep the result between runs."""

from autonomy.compiled.decorators import (
    entry,
    exact_subroutine,
    fast_kernel,
    inlined,
    kernel,
    subroutine,
)

__all__ = ["entry", "exact_subroutine", "fast_kernel", "inlined", "kernel", "simd", "subroutine"]
