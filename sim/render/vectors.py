"""3-vectors as tuples, which compiled code keeps in registers. The parts may be `simd.Lanes`."""

import numpy as np

from autonomy.arrays import Floats, Floats32
from autonomy.compiled import exact_subroutine
from autonomy.compiled.simd import Lanes

Vec = tuple[float, float, float]
Vecs = tuple[Lanes, Lanes, Lanes]
"""A vector in each lane."""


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
def rotated(R: Floats32, v: Vec) -> Vec:
    return dot(row(R, 0), v), dot(row(R, 1), v), dot(row(R, 2), v)


@exact_subroutine
def length(a: Vec) -> float:
    return float(np.sqrt(dot(a, a)))


@exact_subroutine
def from_camera(origin: tuple[Vec, Vec], p: Vec) -> Vec:
    """`p` less an origin that `split` has made."""
    return minus(minus(p, origin[0]), origin[1])


def split(p: Floats) -> tuple[Vec, Vec]:
    """`p` in single precision, and what that leaves out."""
    rounded = p.astype(np.float32)
    return tuple(rounded), tuple((p - rounded).astype(np.float32))


def as_vec(p: Floats | Vec) -> Vec:
    return float(p[0]), float(p[1]), float(p[2])
