"""Rotations as (3, 3) matrices, for code outside kernels."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from autonomy.arrays import Floats
from autonomy.geometry import quat, vec3

_GENERATORS = np.cross(np.eye(3), np.eye(3)[:, None]).reshape(3, 9)


def exp(phi: Floats) -> Floats:
    return from_quaternion(quat.exp(vec3.of(phi)))


def log(R: Floats) -> Floats:
    return np.array(quat.log(to_quaternion(R)))


def exp_all(phi: Floats) -> Floats:
    """`exp` of each vector (..., 3)."""
    return np.asarray(Rotation.from_rotvec(phi).as_matrix())


def log_all(R: Floats) -> Floats:
    """`log` of each matrix (..., 3, 3)."""
    return np.asarray(Rotation.from_matrix(R, assume_valid=True).as_rotvec())


def hat_all(a: Floats) -> Floats:
    """`hat` of each vector (..., 3)."""
    return np.asarray(a @ _GENERATORS).reshape(*a.shape, 3)


def from_quaternion(q_xyzw: quat.Quat | Floats) -> Floats:
    x, y, z, w = q_xyzw
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)],
        ]
    )


def from_quaternions(q_xyzw: Floats) -> Floats:
    """`from_quaternion` of each (n, 4)."""
    return np.asarray(Rotation.from_quat(q_xyzw).as_matrix())


def to_quaternion(R: Floats) -> quat.Quat:
    """By Shepperd's method: the rows below are the quaternion times four times one of its entries.

    SciPy's conversion takes ten times as long for one matrix.
    """
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = R.tolist()
    rows = (
        (1 + xx - yy - zz, xy + yx, xz + zx, zy - yz),
        (xy + yx, 1 - xx + yy - zz, yz + zy, xz - zx),
        (xz + zx, yz + zy, 1 - xx - yy + zz, yx - xy),
        (zy - yz, xz - zx, yx - xy, 1 + xx + yy + zz),
    )
    x, y, z, w = rows[max(range(4), key=lambda i: rows[i][i])]
    length = math.hypot(x, y, z, w)
    return x / length, y / length, z / length, w / length


def from_roll_pitch_yaw(angles: Floats) -> Floats:
    """Roll about x, then pitch about y, then yaw about z, all of them fixed axes."""
    return np.asarray(Rotation.from_euler("xyz", angles).as_matrix())


def hat(a: Floats) -> Floats:
    """The matrix for which hat(a) @ b = a × b."""
    return np.array([[0.0, -a[2], a[1]], [a[2], 0.0, -a[0]], [-a[1], a[0], 0.0]])


def between(target: Floats, source: Floats) -> Floats:
    """The rotation that brings the vectors `source` (n, 3) closest to `target` (n, 3)."""
    u, _, vt = np.linalg.svd(target.T @ source)
    return np.asarray(u @ np.diag([1.0, 1.0, np.linalg.det(u @ vt)]) @ vt)
