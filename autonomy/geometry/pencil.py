"""The generalised eigenproblem of small symmetric matrices."""

import numpy as np
from scipy.linalg.lapack import dsygv

from autonomy.arrays import Floats


def eigen(matrix: Floats, metric: Floats) -> tuple[Floats, Floats]:
    """Rising λ (n,), and columns v (n, n) with `matrix` v = λ `metric` v and vᵀ `metric` v = 1.

    This is `scipy.linalg.eigh` without its checks, which take ten times as long as the solve.
    """
    values, vectors, failure = dsygv(matrix, metric)
    if failure:
        raise np.linalg.LinAlgError("the metric is not positive definite")
    return values, vectors
