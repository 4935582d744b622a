"""3-vectors as tuples, for kernels: unlike small arrays, they live in registers."""

import math

from autonomy.arrays import Floats
from autonomy.compiled import kernel

Vec3 = tuple[float, float, float]

GRAVITY = 9.81
"""m/s², along −z of the world."""
UP = (0.0, 0.0, 1.0)
ZERO = (0.0, 0.0, 0.0)


@kernel
def load(values: Floats, at: int) -> Vec3:
    return values[at], values[at + 1], values[at + 2]


@kernel
def store(values: Floats, at: int, a: Vec3) -> None:
    values[at] = a[0]
    values[at + 1] = a[1]
    values[at + 2] = a[2]


@kernel
def row(matrix: Floats, i: int) -> Vec3:
    return matrix[i, 0], matrix[i, 1], matrix[i, 2]


@kernel
def add(a: Vec3, b: Vec3) -> Vec3:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@kernel
def sub(a: Vec3, b: Vec3) -> Vec3:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@kernel
def scale(k: float, a: Vec3) -> Vec3:
    return k * a[0], k * a[1], k * a[2]


@kernel
def add_scaled(a: Vec3, k: float, b: Vec3) -> Vec3:
    """a + k b."""
    return a[0] + k * b[0], a[1] + k * b[1], a[2] + k * b[2]


@kernel
def blend(a: Vec3, b: Vec3, share: float) -> Vec3:
    """A `share` of the way from a to b."""
    return add_scaled(a, share, sub(b, a))


@kernel
def times(a: Vec3, b: Vec3) -> Vec3:
    """The product of each component."""
    return a[0] * b[0], a[1] * b[1], a[2] * b[2]


@kernel
def dot(a: Vec3, b: Vec3) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vec3, b: Vec3) -> Vec3:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def norm(a: Vec3) -> float:
    return math.sqrt(dot(a, a))


@kernel
def clamp(a: Vec3, length: float) -> Vec3:
    """`a`, shortened to `length` if it is longer."""
    actual = norm(a)
    return scale(length / actual, a) if actual > length else a


@kernel
def transform(matrix: Floats, a: Vec3) -> Vec3:
    """`matrix` (3, 3) times `a`."""
    return dot(row(matrix, 0), a), dot(row(matrix, 1), a), dot(row(matrix, 2), a)


@kernel
def tangents(unit: Vec3) -> tuple[Vec3, Vec3]:
    """Two unit vectors at right angles to `unit` and to each other (Duff et al. 2017)."""
    x, y, z = unit
    sign = math.copysign(1.0, z)
    k = -1 / (sign + z)
    return (1 + sign * x * x * k, sign * x * y * k, -sign * x), (x * y * k, sign + y * y * k, -y)


def of(values: Floats) -> Vec3:
    """A (3,) array as kernels take it."""
    x, y, z = values.tolist()
    return x, y, z
