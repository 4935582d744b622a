"""Two controllers for flight near hover: a cascaded PID, and an LQR. They differ in their gains.

docs/methods/control.md has the equations.
"""

import math
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats
from autonomy.compiled import kernel
from autonomy.control.airframe import Airframe
from autonomy.control.mixer import Mixer, mix, mixer_for
from autonomy.estimation.interface import Estimate
from autonomy.geometry import quat, vec3
from autonomy.geometry.quat import Quat
from autonomy.geometry.vec3 import GRAVITY, UP, ZERO, Vec3


class Gains(NamedTuple):
    """Each (3,) by axis. They give accelerations or rates, so they suit any mass and inertia."""

    position: Floats
    position_integral: Floats
    velocity: Floats
    attitude: Floats
    attitude_integral: Floats
    """From the attitude's error to the wanted rate."""
    rate: Floats
    rate_integral: Floats
    max_tilt: float


PID = Gains(
    position=np.array([6.0, 6.0, 12.0]),
    position_integral=np.array([3.0, 3.0, 8.0]),
    velocity=np.array([3.8, 3.8, 6.0]),
    attitude=np.array([8.0, 8.0, 3.0]),
    attitude_integral=np.array([1.0, 1.0, 0.3]),
    rate=np.array([22.0, 22.0, 9.0]),
    rate_integral=np.array([30.0, 30.0, 5.0]),
    max_tilt=math.radians(15.0),
)
"""Qayyum (2015), §5.4.2."""

# The LQR's weights follow Bryson's rule: each is one over the square of what is acceptable.
LEVEL_LIMITS = (0.1, 0.06, 0.3, 0.3, 3.0, 4.0)
"""Of the position's integral, position, velocity, tilt, its rate, and the angular acceleration."""
HEIGHT_LIMITS = (0.1, 0.08, 0.3, 0.8)
"""Of the height's integral, height, its rate, and the acceleration."""
HEADING_LIMITS = (0.5, 0.15, 1.0, 3.0)
LQR_MAX_TILT = math.radians(35.0)
MAX_INTEGRALS = (4.0, 1.0, 30.0)
"""What each integral may add: m/s², rad/s and rad/s²."""
LOADS = (0.1, 1.8)
"""The least and the most thrust, over the weight."""


def lqr_gains() -> Gains:
    """About hover, each axis is a chain of integrators, and has a Riccati equation of its own."""
    level = _regulator((1.0, 1.0, GRAVITY, 1.0), LEVEL_LIMITS)
    height, heading = (_regulator((1.0, 1.0), each) for each in (HEIGHT_LIMITS, HEADING_LIMITS))
    # u = −K x is regrouped as loops, one inside the other. That changes no number.
    summed, position, velocity = GRAVITY * level[:3] / level[3]
    return Gains(
        position=np.array([position, position, height[1]]),
        position_integral=np.array([summed, summed, height[0]]),
        velocity=np.array([velocity, velocity, height[2]]),
        attitude=np.array([level[3] / level[4]] * 2 + [heading[1] / heading[2]]),
        attitude_integral=np.array([0.0, 0.0, heading[0] / heading[2]]),
        rate=np.array([level[4], level[4], heading[2]]),
        rate_integral=np.zeros(3),
        max_tilt=LQR_MAX_TILT,
    )


def _regulator(links: tuple[float, ...], limits: tuple[float, ...]) -> Floats:
    """K for a chain: each state's rate is a link times the next, and the last's is the input."""
    from scipy.linalg import solve_continuous_are

    weights, pushed = np.array(limits) ** -2.0, np.eye(len(links) + 1)[:, -1:]
    cost = solve_continuous_are(
        np.diag(links, 1), pushed, np.diag(weights[:-1]), weights[-1:, None]
    )
    return np.asarray(cost[-1] / weights[-1])


class LinearController:
    def __init__(self, airframe: Airframe, gains: Gains) -> None:
        self._frame, self._gains, self._mixer = airframe, gains, mixer_for(airframe)
        self._inner = np.array(gains[3:7])
        self._summed: Floats
        self.hold(0.0)

    @property
    def load(self) -> float:
        return self._thrust / GRAVITY

    def track(self, estimate: Estimate, reference: Floats, dt: float) -> None:
        gains, (wanted, speed, acceleration) = self._gains, reference[:3, :3]
        error = wanted - estimate.position
        summed = self._summed + dt * gains.position_integral * error
        force = gains.position * error + gains.velocity * (speed - estimate.velocity)
        x, y, z = (force + summed + acceleration).tolist()
        lift = min(max(z + GRAVITY, LOADS[0] * GRAVITY), LOADS[1] * GRAVITY)
        share = min(lift * math.tan(gains.max_tilt) / max(math.hypot(x, y), 1e-9), 1.0)
        if share < 1:  # At the limit of tilt, the integral would only wind up.
            summed[:2] = self._summed[:2]
        self._summed = np.clip(summed, -MAX_INTEGRALS[0], MAX_INTEGRALS[0])
        self._aim(estimate.q_xyzw, (share * x, share * y, lift), reference[0, 3], reference[1, 3])

    def push(self, q_xyzw: Quat, thrust: Vec3) -> None:
        self._aim(q_xyzw, thrust, quat.yaw(q_xyzw), 0.0)

    def hold(self, load: float) -> None:
        self._thrust, self._yaw_rate, self._steering = load * GRAVITY, 0.0, False
        self._summed, self._memory = np.zeros(3), np.zeros(10)
        """The second is `q_goal_body`, and the integrals of the attitude and the rate loops."""
        self._memory[3] = 1.0

    def rotor_speeds(self, body_rate: Vec3, age: float, dt: float) -> Floats:
        speeds, frame = np.empty(len(self._frame.rotor_spins)), self._frame
        step = dt if self._steering else 0.0
        turning = _inner_loops(self._memory, self._inner, body_rate, self._yaw_rate, step)
        mix(
            Mixer(*self._mixer),
            frame.mass * self._thrust,
            vec3.times(frame.inertia, turning),
            speeds,
        )
        return speeds

    def _aim(self, q_xyzw: Quat, thrust: Vec3, yaw: float, yaw_rate: float) -> None:
        q_goal = quat.from_tilt_and_yaw(vec3.scale(1 / vec3.norm(thrust), thrust), yaw)
        self._memory[:4] = quat.multiply(quat.inverse(q_goal), q_xyzw)
        self._thrust = max(vec3.dot(thrust, quat.rotate(q_xyzw, UP)), 0.0)
        self._yaw_rate, self._steering = yaw_rate, True


@kernel
def _inner_loops(
    memory: Floats, gains: Floats, body_rate: Vec3, yaw_rate: float, dt: float
) -> Vec3:
    """PI on the attitude, and PI on the rate. Returns the angular acceleration.

    The gyro carries the attitude's error on until the position loop sets it again.
    """
    q_error, turning = quat.load(memory, 0), (0.0, 0.0, yaw_rate)
    error = vec3.sub(ZERO, quat.log(q_error))
    summed = vec3.add_scaled(vec3.load(memory, 4), dt, vec3.times(vec3.row(gains, 1), error))
    vec3.store(memory, 4, vec3.clamp(summed, MAX_INTEGRALS[1]))
    wanted = vec3.add(vec3.add(vec3.times(vec3.row(gains, 0), error), summed), turning)
    slip = vec3.sub(wanted, body_rate)
    summed = vec3.add_scaled(vec3.load(memory, 7), dt, vec3.times(vec3.row(gains, 3), slip))
    vec3.store(memory, 7, vec3.clamp(summed, MAX_INTEGRALS[2]))
    quat.store(memory, 0, quat.advance(q_error, vec3.sub(body_rate, turning), dt))
    return vec3.add(vec3.times(vec3.row(gains, 2), slip), summed)
