"""Rigid poses as (4, 4) matrices."""

import numpy as np

from autonomy.arrays import Floats
from autonomy.geometry import so3, vec3
from autonomy.geometry.quat import Quat
from autonomy.geometry.vec3 import Vec3


def pose(R: Floats, p: Floats) -> Floats:
    T = np.eye(4)
    T[:3, :3] = R
    T[:3, 3] = p
    return T


def inverse(T: Floats) -> Floats:
    R = T[:3, :3].T
    return pose(R, -R @ T[:3, 3])


def apply(T: Floats, points: Floats) -> Floats:
    """`points` (..., 3), moved by `T`."""
    return np.asarray(points @ T[:3, :3].T + T[:3, 3])


def as_tuples(T: Floats) -> tuple[Quat, Vec3]:
    """The rotation and translation of `T`, as kernels take them."""
    return so3.to_quaternion(T[:3, :3]), vec3.of(T[:3, 3])
