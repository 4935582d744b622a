"""Unit Hamilton quaternions as (x, y, z, w) tuples, for kernels."""

import math

from autonomy.arrays import Floats
from autonomy.compiled import kernel
from autonomy.geometry import vec3
from autonomy.geometry.vec3 import Vec3

Quat = tuple[float, float, float, float]


@kernel
def load(values: Floats, at: int) -> Quat:
    return values[at], values[at + 1], values[at + 2], values[at + 3]


@kernel
def store(values: Floats, at: int, q: Quat) -> None:
    """Write `q`, normalised so that rounding errors cannot pile up."""
    length = math.sqrt(q[0] ** 2 + q[1] ** 2 + q[2] ** 2 + q[3] ** 2)
    for i in range(4):
        values[at + i] = q[i] / length


@kernel
def multiply(a: Quat, b: Quat) -> Quat:
    return (
        a[3] * b[0] + a[0] * b[3] + a[1] * b[2] - a[2] * b[1],
        a[3] * b[1] - a[0] * b[2] + a[1] * b[3] + a[2] * b[0],
        a[3] * b[2] + a[0] * b[1] - a[1] * b[0] + a[2] * b[3],
        a[3] * b[3] - a[0] * b[0] - a[1] * b[1] - a[2] * b[2],
    )


@kernel
def inverse(q: Quat) -> Quat:
    return -q[0], -q[1], -q[2], q[3]


@kernel
def rotate(q: Quat, a: Vec3) -> Vec3:
    axis = (q[0], q[1], q[2])
    twice = vec3.scale(2.0, vec3.cross(axis, a))
    return vec3.add(vec3.add_scaled(a, q[3], twice), vec3.cross(axis, twice))


@kernel
def unrotate(q: Quat, a: Vec3) -> Vec3:
    return rotate(inverse(q), a)


@kernel
def exp(phi: Vec3) -> Quat:
    """The rotation by the vector `phi`."""
    angle2 = vec3.dot(phi, phi)
    if angle2 < 1e-4:  # The series is exact to rounding here, and quicker.
        k = 0.5 - angle2 / 48 + angle2 * angle2 / 3840
        w = 1.0 - angle2 / 8 + angle2 * angle2 / 384
    else:
        angle = math.sqrt(angle2)
        k = math.sin(angle / 2) / angle
        w = math.cos(angle / 2)
    return k * phi[0], k * phi[1], k * phi[2], w


@kernel
def log(q: Quat) -> Vec3:
    """The rotation vector of `q`, at most π long."""
    axis = (q[0], q[1], q[2])
    sine2 = vec3.dot(axis, axis)
    if sine2 < 1e-5:
        k = 2.0 + sine2 / 3 + 0.15 * sine2 * sine2
    else:
        sine = math.sqrt(sine2)
        k = 2.0 * math.atan2(sine, abs(q[3])) / sine
    return vec3.scale(math.copysign(k, q[3]), axis)


@kernel
def minus(a: Quat, b: Quat) -> Vec3:
    """The δ for which a = Exp(δ) b."""
    return log(multiply(a, inverse(b)))


@kernel
def advance(q: Quat, body_rate: Vec3, dt: float) -> Quat:
    """`q` after turning for `dt` at a constant rate in its own frame."""
    return multiply(q, exp(vec3.scale(dt, body_rate)))


@kernel
def from_tilt_and_yaw(up: Vec3, yaw: float) -> Quat:
    """Turn by `yaw` about z, then tilt z the shortest way onto the unit vector `up`."""
    w = math.sqrt(max(0.5 * (1.0 + up[2]), 0.0))
    tilt = (-up[1] / (2 * w), up[0] / (2 * w), 0.0, w) if w > 1e-6 else (1.0, 0.0, 0.0, 0.0)
    return multiply(tilt, (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2)))


@kernel
def yaw(q: Quat) -> float:
    """The heading in (−π, π], as `from_tilt_and_yaw` defines it."""
    return math.atan2(2 * q[2] * q[3], q[3] * q[3] - q[2] * q[2])
