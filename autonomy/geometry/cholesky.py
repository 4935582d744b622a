"""Cholesky's method for small matrices inside kernels, where calling LAPACK costs more."""

import math

import numpy as np

from autonomy.arrays import Floats
from autonomy.compiled import fast_kernel

_PIVOT_FLOOR = 1e-13


@fast_kernel
def factor(matrix: Floats) -> Floats:
    """The lower L with L Lᵀ = `matrix` (n, n), which may be only semi-definite.

    A direction with no variance gets a tiny one. A filter has such directions just after it
    clones a state.
    """
    lower = np.zeros(matrix.shape)
    for i in range(len(matrix)):
        for j in range(i + 1):
            lower[i, j] = matrix[i, j]
    factor_in_place(lower)
    return lower


@fast_kernel
def factor_in_place(lower: Floats) -> None:
    """Likewise, of the matrix whose lower triangle is in `lower`."""
    for i in range(len(lower)):
        for j in range(i + 1):
            rest = lower[i, j]
            for k in range(j):
                rest -= lower[i, k] * lower[j, k]
            if j < i:
                lower[i, j] = rest / lower[j, j]
            else:
                lower[i, i] = math.sqrt(max(rest, _PIVOT_FLOOR * lower[i, i], 1e-30))


@fast_kernel
def forward(lower: Floats, right: Floats) -> None:
    """Replace `right` (n, m) by L⁻¹ `right`."""
    for i in range(right.shape[0]):
        for k in range(i):
            for j in range(right.shape[1]):
                right[i, j] -= lower[i, k] * right[k, j]
        for j in range(right.shape[1]):
            right[i, j] /= lower[i, i]


@fast_kernel
def solve(lower: Floats, right: Floats) -> None:
    """Replace the vector `right` (n,) by (L Lᵀ)⁻¹ `right`."""
    n = len(right)
    for i in range(n):
        for k in range(i):
            right[i] -= lower[i, k] * right[k]
        right[i] /= lower[i, i]
    for i in range(n - 1, -1, -1):
        for k in range(i + 1, n):
            right[i] -= lower[k, i] * right[k]
        right[i] /= lower[i, i]
