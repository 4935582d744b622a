"""3-vectors as tuples, which compiled code keeps in registers."""

import numpy as np

from autonomy.arrays import Floats, Floats32
from autonomy.compiled import exact_subroutine

Vec = tuple[float, float, float]


@exact_subroutine
def corner(triangles: Floats32, triangle: int, k: int) -> Vec:
    """Corner `k` of one of `triangles` (n, 3, 3), in double precision."""
    return (
        np.float64(triangles[triangle, k, 0]),
        np.float64(triangles[triangle, k, 1]),
        np.float64(triangles[triangle, k, 2]),
    )


@exact_subroutine
def row(vectors: Floats | Floats32, i: int) -> Vec:
    return vectors[i, 0], vectors[i, 1], vectors[i, 2]


@exact_subroutine
def minus(a: Vec, b: Vec) -> Vec:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@exact_subroutine
def scaled(a: Vec, factor: float) -> Vec:
    return a[0] * factor, a[1] * factor, a[2] * factor


@exact_subroutine
def moved(a: Vec, along: Vec, by: float) -> Vec:
    return a[0] + by * along[0], a[1] + by * along[1], a[2] + by * along[2]


@exact_subroutine
def dot(a: Vec, b: Vec) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@exact_subroutine
def cross(a: Vec, b: Vec) -> Vec:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@exact_subroutine
def length(a: Vec) -> float:
    return float(np.sqrt(dot(a, a)))


@exact_subroutine
def single(v: Vec) -> Vec:
    return np.float32(v[0]), np.float32(v[1]), np.float32(v[2])  # type: ignore[return-value]


def as_vec(p: Floats | Vec) -> Vec:
    return float(p[0]), float(p[1]), float(p[2])
