"""IMU preintegration: the motion between two instants, in the frame of the first.

Rotation errors are on the left throughout, R = Exp(δθ) R̂. An error vector holds rotation, position,
velocity, gyro bias and accelerometer bias, in that order.
"""

import math
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats, Ints
from autonomy.compiled import entry, kernel
from autonomy.geometry import quat, so3, vec3
from autonomy.geometry.vec3 import GRAVITY, Vec3
from autonomy.messages import NS_PER_S, Imu

G_WORLD = np.array([0.0, 0.0, -GRAVITY])
HISTORY_NS = 30 * NS_PER_S
"""Readings are kept for at least this long."""


class Motion(NamedTuple):
    """The IMU's state in the world frame. Each array may have a leading axis, for many."""

    R: Floats
    p: Floats
    v: Floats
    bias: Floats
    """(6,) of the gyro, then of the accelerometer."""

    def moved(self, step: Floats) -> "Motion":
        """By error vectors (..., 15)."""
        turn, shift, boost, drift = step[..., :3], step[..., 3:6], step[..., 6:9], step[..., 9:]
        return Motion(so3.exp_all(turn) @ self.R, self.p + shift, self.v + boost, self.bias + drift)

    def minus(self, other: "Motion") -> Floats:
        """The error vectors that move `other` here."""
        turn = so3.log_all(self.R @ other.R.mT)
        return np.concatenate(
            [turn, self.p - other.p, self.v - other.v, self.bias - other.bias], -1
        )

    def at(self, index: int | Ints) -> "Motion":
        return Motion(self.R[index], self.p[index], self.v[index], self.bias[index])


class Preintegral(NamedTuple):
    """What the readings over `dt` seconds add up to, given `bias`."""

    dt: float
    bias: Floats
    R: Floats
    p: Floats
    v: Floats
    jacobian: Floats
    """(9, 6) of the rotation, position and velocity by the bias."""
    covariance: Floats
    """(15, 15) of those three, and of the bias's walk."""

    def predict(self, before: Motion) -> Motion:
        """The state at the end, given that at the start."""
        change = self.jacobian @ (before.bias - self.bias)
        R = before.R @ so3.exp(change[:3]) @ self.R
        p = (
            before.p
            + self.dt * (before.v + G_WORLD * self.dt / 2)
            + before.R @ (self.p + change[3:6])
        )
        v = before.v + G_WORLD * self.dt + before.R @ (self.v + change[6:])
        return Motion(R, p, v, before.bias)

    def retrodict(self, after: Motion) -> Motion:
        """The state at the start, given that at the end with this `bias`."""
        R = after.R @ self.R.T
        v = after.v - G_WORLD * self.dt - R @ self.v
        p = after.p - self.dt * (v + G_WORLD * self.dt / 2) - R @ self.p
        return Motion(R, p, v, after.bias)

    def propagate(self, before: Motion, covariance: Floats) -> Floats:
        """The `covariance` at the end. Its last 15 rows are the state's; any others stay."""
        turn, step = np.zeros((15, 15)), np.zeros(covariance.shape)
        _error_step(
            np.ascontiguousarray(before.R), self.dt, self.p, self.v, self.jacobian, turn, step
        )
        result = step @ covariance @ step.T
        result[-15:, -15:] += turn @ self.covariance @ turn.T
        return result


class ImuHistory:
    """Recent readings, which are taken to change linearly from one to the next."""

    def __init__(self, noise: Floats, walk: Floats, turn_doubt: float = 0.0) -> None:
        """The densities (2,) are the gyro's and the accelerometer's, in their units per √Hz.

        `turn_doubt` is a further σ of each preintegral's angle, as a share of it.
        """
        self._turn_doubt = turn_doubt
        self._noise, self._walk = np.repeat(noise, 3) ** 2, np.diag(np.repeat(walk, 3) ** 2)
        self._stamps_ns, self._readings = np.empty(256, np.int64), np.empty((256, 6))
        self._count = 0
        self.newest: Imu | None = None

    @property
    def oldest_ns(self) -> int:
        return int(self._stamps_ns[0])

    def add(self, imu: Imu) -> bool:
        """False for a reading that is not finite or no newer than the last, which is ignored."""
        if self.newest and imu.stamp_ns <= self.newest.stamp_ns:
            return False
        if not math.isfinite(sum(imu.gyro.tolist()) + sum(imu.accel.tolist())):
            return False
        if self._count == len(self._stamps_ns):
            self._make_room(imu.stamp_ns - HISTORY_NS)
        self._stamps_ns[self._count], row = imu.stamp_ns, self._readings[self._count]
        row[:3], row[3:] = imu.gyro, imu.accel
        self._count, self.newest = self._count + 1, imu
        return True

    def integrate(self, start_ns: int, end_ns: int, bias: Floats) -> Preintegral:
        """Before the first reading and after the last, those hold."""
        stamps_ns = self._stamps_ns[: self._count]
        first = int(stamps_ns.searchsorted(start_ns, "right"))
        motion, jacobian, covariance = np.empty(10), np.zeros((9, 6)), np.zeros((15, 15))
        span = start_ns, end_ns, first
        _integrate(stamps_ns, self._readings, span, bias, self._noise, motion, jacobian, covariance)
        dt = (end_ns - start_ns) / NS_PER_S
        covariance[9:, 9:] = self._walk * dt
        q_xyzw = tuple(motion[:4].tolist())
        doubt = self._turn_doubt * np.array(quat.log(q_xyzw))
        covariance[:3, :3] += doubt[:, None] * doubt
        R = so3.from_quaternion(q_xyzw)
        return Preintegral(dt, bias, R, motion[4:7], motion[7:], jacobian, covariance)

    def _make_room(self, oldest_ns: int) -> None:
        first = min(int(self._stamps_ns.searchsorted(oldest_ns)), self._count - 1)
        self._count -= first
        self._stamps_ns = np.resize(self._stamps_ns[first:], 2 * self._count)
        self._readings = np.resize(self._readings[first:], (2 * self._count, 6))


@kernel
def _integrate(
    stamps_ns: Ints,
    readings: Floats,
    span: tuple[int, int, int],
    bias: Floats,
    noise: Floats,
    motion: Floats,
    jacobian: Floats,
    covariance: Floats,
) -> None:
    """Write the quaternion, position and velocity to `motion` (10,), by the midpoint rule.

    `span` is the start, the end, and the index of the first reading after the start. `noise` (6,)
    holds squared densities. `jacobian` and `covariance` come as zeros.
    """
    now_ns, end_ns, after = span
    q, p, v = (0.0, 0.0, 0.0, 1.0), vec3.ZERO, vec3.ZERO
    by_bias = np.zeros((9, 6))
    while now_ns < end_ns:
        until_ns = min(stamps_ns[after], end_ns) if after < len(stamps_ns) else end_ns
        dt = (until_ns - now_ns) / NS_PER_S
        low, high = max(after - 1, 0), min(after, len(stamps_ns) - 1)
        since_ns = now_ns - stamps_ns[low] + (until_ns - now_ns) / 2
        share = since_ns / (stamps_ns[high] - stamps_ns[low]) if high > low else 0.0
        gyro = vec3.blend(vec3.load(readings[low], 0), vec3.load(readings[high], 0), share)
        accel = vec3.blend(vec3.load(readings[low], 3), vec3.load(readings[high], 3), share)
        rate = vec3.sub(gyro, vec3.load(bias, 0))
        halfway = quat.advance(q, rate, dt / 2)
        force = quat.rotate(halfway, vec3.sub(accel, vec3.load(bias, 3)))

        for k in range(3):
            axis = quat.rotate(halfway, (1.0 * (k == 0), 1.0 * (k == 1), 1.0 * (k == 2)))
            tipped = vec3.cross(force, axis)
            for i in range(3):
                by_bias[i, k] = by_bias[6 + i, 3 + k] = -dt * axis[i]
                by_bias[3 + i, 3 + k] = -dt * dt / 2 * axis[i]
                by_bias[6 + i, k] = dt * dt / 2 * tipped[i]
                by_bias[3 + i, k] = dt * dt * dt / 4 * tipped[i]
        _carry_errors(jacobian, force, dt)
        _carry_errors(covariance, force, dt)
        for i in range(9):
            for j in range(i):
                covariance[i, j], covariance[j, i] = covariance[j, i], covariance[i, j]
        _carry_errors(covariance, force, dt)
        for i in range(9):
            for k in range(6):
                jacobian[i, k] += by_bias[i, k]
                for j in range(9):
                    covariance[i, j] += by_bias[i, k] * noise[k] / dt * by_bias[j, k]
        for i in range(3):
            # White noise also moves the position in a way that its mean over the step does not.
            covariance[3 + i, 3 + i] += noise[3 + i] * dt**3 / 12

        p = vec3.add_scaled(vec3.add_scaled(p, dt, v), dt * dt / 2, force)
        v = vec3.add_scaled(v, dt, force)
        q = quat.advance(q, rate, dt)
        now_ns, after = until_ns, after + 1
    quat.store(motion, 0, q)
    vec3.store(motion, 4, p)
    vec3.store(motion, 7, v)


@kernel
def _carry_errors(errors: Floats, force: Vec3, dt: float) -> None:
    """Take each column of rotation, position and velocity errors through one step."""
    for j in range(errors.shape[1]):
        push = vec3.cross((errors[0, j], errors[1, j], errors[2, j]), force)
        for i in range(3):
            errors[3 + i, j] += dt * errors[6 + i, j] + dt * dt / 2 * push[i]
            errors[6 + i, j] += dt * push[i]


@entry
def _error_step(
    R: Floats, dt: float, p: Floats, v: Floats, jacobian: Floats, turn: Floats, step: Floats
) -> None:
    """Fill, from zeros, how a link's errors `turn` into the world's, and earlier ones `step`."""
    first = len(step) - 15
    travel, boost = vec3.transform(R, vec3.load(p, 0)), vec3.transform(R, vec3.load(v, 0))
    for k in range(len(step)):
        step[k, k] = 1.0
    for k in range(9, 15):
        turn[k, k] = 1.0
    for j in range(3):
        axis = 1.0 * (j == 0), 1.0 * (j == 1), 1.0 * (j == 2)
        step[first + 3 + j, first + 6 + j] = dt
        for i in range(3):
            step[first + 3 + i, first + j] = vec3.cross(axis, travel)[i]
            step[first + 6 + i, first + j] = vec3.cross(axis, boost)[i]
            for block in (0, 3, 6):
                turn[block + i, block + j] = R[i, j]
                for k in range(6):
                    step[first + block + i, first + 9 + k] += R[i, j] * jacobian[block + j, k]
