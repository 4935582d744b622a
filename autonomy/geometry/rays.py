"""Arrays of directions."""

import numpy as np

from autonomy.arrays import Floats


def cross(a: Floats, b: Floats) -> Floats:
    """a × b along the last axis. It is several times quicker than NumPy's on short arrays."""
    ax, ay, az, bx, by, bz = a[..., 0], a[..., 1], a[..., 2], b[..., 0], b[..., 1], b[..., 2]
    return np.stack([ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx], axis=-1)


def lengths(vectors: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("...i,...i", vectors, vectors)))


def tangents(rays: Floats) -> Floats:
    """(n, 2, 3): two unit vectors at right angles to each unit ray (n, 3) and to each other."""
    x, y, z = rays.T
    sign = np.copysign(1.0, z)
    a = -1 / (sign + z)
    b = x * y * a
    rows = [1 + sign * x * x * a, sign * b, -sign * x, b, sign + y * y * a, -y]
    return np.stack(rows, axis=-1).reshape(-1, 2, 3)


def apply(matrices: Floats, vectors: Floats) -> Floats:
    """Each matrix (n, a, b) times its vector (n, b)."""
    return np.asarray(np.einsum("nab,nb->na", matrices, vectors))


def inverse_2x2(matrices: Floats) -> Floats:
    """Of symmetric matrices (n, 2, 2)."""
    a, b, d = matrices[:, 0, 0], matrices[:, 0, 1], matrices[:, 1, 1]
    return np.asarray(np.stack([d, -b, -b, a], axis=-1) / (a * d - b * b)[:, None]).reshape(
        -1, 2, 2
    )
