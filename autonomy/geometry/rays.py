"""Arrays of directions."""

import numpy as np

from autonomy.arrays import Floats
from autonomy.compiled import kernel
from autonomy.geometry import vec3


def cross(a: Floats, b: Floats) -> Floats:
    """a × b along the last axis. It is several times quicker than NumPy's on short arrays."""
    ax, ay, az, bx, by, bz = a[..., 0], a[..., 1], a[..., 2], b[..., 0], b[..., 1], b[..., 2]
    return np.stack([ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx], axis=-1)


def lengths(vectors: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("...i,...i", vectors, vectors)))


@kernel
def tangents(rays: Floats) -> Floats:
    """(n, 2, 3): two unit vectors at right angles to each unit ray (n, 3) and to each other."""
    both = np.empty((len(rays), 2, 3))
    for i in range(len(rays)):
        first, second = vec3.tangents(vec3.row(rays, i))
        vec3.store(both[i, 0], 0, first)
        vec3.store(both[i, 1], 0, second)
    return both


def apply(matrices: Floats, vectors: Floats) -> Floats:
    """Each matrix (n, a, b) times its vector (n, b)."""
    return np.asarray(np.einsum("nab,nb->na", matrices, vectors))


def inverse_2x2(matrices: Floats) -> Floats:
    """Of symmetric matrices (n, 2, 2)."""
    a, b, d = matrices[:, 0, 0], matrices[:, 0, 1], matrices[:, 1, 1]
    return np.asarray(np.stack([d, -b, -b, a], axis=-1) / (a * d - b * b)[:, None]).reshape(
        -1, 2, 2
    )
