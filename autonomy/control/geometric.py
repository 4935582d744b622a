"""Geometric tracking control on SE(3) (Lee, Leok and McClamroch 2010), with feed-forward.

docs/methods/control.md has the equations.
"""

import math
from typing import NamedTuple

from autonomy.arrays import Floats
from autonomy.compiled import kernel
from autonomy.control.airframe import Airframe
from autonomy.control.mixer import mix, mixer_for
from autonomy.estimation.interface import Estimate
from autonomy.geometry import quat, vec3
from autonomy.geometry.quat import Quat
from autonomy.geometry.vec3 import GRAVITY, UP, ZERO, Vec3

# Gains give accelerations, so that one set suits every mass and inertia.
POSITION_GAIN = (9.0, 9.0, 14.0)
VELOCITY_GAIN = (5.0, 5.0, 7.0)
ATTITUDE_GAIN = (110.0, 110.0, 25.0)
RATE_GAIN = (21.0, 21.0, 9.0)
TRIM_GAIN = (150.0, 150.0, 15.0)
"""Of the attitude error's integral, which takes up the torque of a steady wind."""
MAX_TRIM = 10.0
"""rad/s²."""
OBSERVER_BANDWIDTH = 6.0
"""rad/s, of the estimate of drag, wind and mass error."""
MAX_TILT = math.radians(50.0)
MIN_LIFT = 0.1 * GRAVITY
"""m/s². With no thrust at all, the wanted attitude would be undefined."""
MAX_RATE = 6.0
"""rad/s."""

_LEVEL = (0.0, 0.0, 0.0, 1.0)


class _Goal(NamedTuple):
    """What the position loop asks of the attitude loop."""

    q_goal_body: Quat
    """The attitude error."""
    rate: Vec3
    angular_acceleration: Vec3
    """Both in the goal's frame."""
    thrust: float
    """m/s²."""


class GeometricController:
    def __init__(self, airframe: Airframe) -> None:
        self._airframe = airframe
        self._mixer = mixer_for(airframe)
        lift = airframe.thrust_coefficient * len(airframe.rotor_spins) / airframe.mass
        self._max_thrust = lift * airframe.max_rotor_speed**2
        self.hold(0.0)

    @property
    def load(self) -> float:
        return self._goal.thrust / GRAVITY

    def track(self, estimate: Estimate, reference: Floats, dt: float) -> None:
        q, v = estimate.q_xyzw, estimate.velocity
        lag = -math.expm1(-dt / self._airframe.motor_lag)
        self._thrust += lag * (self._goal.thrust - self._thrust)
        self._disturbance, acceleration = _observe(
            self._disturbance, q, self._thrust, self._velocity or v, v, dt
        )
        self._velocity = v
        state = (q, estimate.position, v, acceleration)
        self._goal = _Goal(*_position_loop(state, reference, self._disturbance, self._max_thrust))
        self._error = self._goal.q_goal_body
        self._steering = True

    def hold(self, load: float) -> None:
        self._goal = _Goal(_LEVEL, ZERO, ZERO, load * GRAVITY)
        self._error = _LEVEL
        self._steering = False
        self._thrust = load * GRAVITY
        self._velocity: Vec3 | None = None
        self._disturbance = self._trim = ZERO

    def rotor_speeds(self, body_rate: Vec3, dt: float) -> Floats:
        _, rate, angular_acceleration, thrust = self._goal
        torque, error, self._trim = _attitude_loop(
            self._error,
            body_rate,
            rate,
            angular_acceleration,
            self._trim,
            self._airframe.inertia,
            dt,
        )
        if self._steering:
            self._error = error
        return mix(self._mixer, self._airframe.mass * thrust, torque)


@kernel
def _position_loop(
    state: tuple[Quat, Vec3, Vec3, Vec3], reference: Floats, disturbance: Vec3, max_thrust: float
) -> tuple[Quat, Vec3, Vec3, float]:
    """The fields of a `_Goal`, from the attitude, position, velocity and acceleration."""
    q, p, v, a = state
    p_error = vec3.sub(vec3.row(reference, 0), p)
    v_error = vec3.sub(vec3.row(reference, 1), v)
    a_error = vec3.sub(vec3.row(reference, 2), a)
    force = vec3.add(vec3.row(reference, 2), _feedback(p_error, v_error))
    force = vec3.add_scaled(vec3.sub(force, disturbance), GRAVITY, UP)
    force_rate = vec3.add(vec3.row(reference, 3), _feedback(v_error, a_error))

    # Height has the first claim on the thrust.
    lift = min(max(force[2], MIN_LIFT), 0.95 * max_thrust)
    room = min(lift * math.tan(MAX_TILT), math.sqrt(max_thrust**2 - lift**2))
    sideways = vec3.clamp((force[0], force[1], 0.0), room)
    if sideways[0] != force[0] or sideways[1] != force[1] or lift != force[2]:
        force_rate = ZERO
    force = (sideways[0], sideways[1], lift)

    strength = vec3.norm(force)
    up = vec3.scale(1 / strength, force)
    q_goal = quat.from_tilt_and_yaw(up, reference[0, 3])
    tilting = vec3.scale(1 / strength, vec3.cross(up, force_rate))
    # Tilting by the shortest way also turns the body about its own z axis.
    spin = reference[1, 3] - tilting[2] / (1 + up[2])
    rate = vec3.clamp(quat.unrotate(q_goal, vec3.add_scaled(tilting, spin, up)), MAX_RATE)

    snap = vec3.cross(up, vec3.row(reference, 4))
    turning = vec3.add_scaled(snap, -2 * vec3.dot(up, force_rate), tilting)
    turning = vec3.add_scaled(vec3.scale(1 / strength, turning), reference[2, 3], up)
    turning = vec3.add_scaled(turning, spin, vec3.cross(tilting, up))

    thrust = min(max(vec3.dot(force, quat.rotate(q, UP)), 0.0), max_thrust)
    return quat.multiply(quat.inverse(q_goal), q), rate, quat.unrotate(q_goal, turning), thrust


@kernel
def _feedback(error: Vec3, error_rate: Vec3) -> Vec3:
    return vec3.add(vec3.times(POSITION_GAIN, error), vec3.times(VELOCITY_GAIN, error_rate))


@kernel
def _attitude_loop(
    q_goal_body: Quat,
    body_rate: Vec3,
    goal_rate: Vec3,
    goal_acceleration: Vec3,
    trim: Vec3,
    inertia: Vec3,
    dt: float,
) -> tuple[Vec3, Quat, Vec3]:
    """The torque; and the attitude error and the trim `dt` later."""
    error = quat.log(q_goal_body)
    wanted_rate = quat.unrotate(q_goal_body, goal_rate)
    rate_error = vec3.sub(body_rate, wanted_rate)
    alpha = quat.unrotate(q_goal_body, goal_acceleration)
    alpha = vec3.sub(alpha, vec3.cross(body_rate, wanted_rate))
    alpha = vec3.sub(alpha, vec3.times(ATTITUDE_GAIN, error))
    alpha = vec3.sub(alpha, vec3.times(RATE_GAIN, rate_error))
    alpha = vec3.sub(alpha, trim)
    gyroscopic = vec3.cross(body_rate, vec3.times(inertia, body_rate))
    torque = vec3.add(vec3.times(inertia, alpha), gyroscopic)
    trim = vec3.clamp(vec3.add_scaled(trim, dt, vec3.times(TRIM_GAIN, error)), MAX_TRIM)
    return torque, quat.advance(q_goal_body, rate_error, dt), trim


@kernel
def _observe(
    disturbance: Vec3, q: Quat, thrust: float, v_before: Vec3, v: Vec3, dt: float
) -> tuple[Vec3, Vec3]:
    """The acceleration that thrust and gravity leave unexplained, low-passed; and the total."""
    explained = vec3.add_scaled(quat.rotate(q, (0.0, 0.0, thrust)), -GRAVITY, UP)
    surprise = vec3.add_scaled(vec3.sub(v, v_before), -dt, vec3.add(explained, disturbance))
    disturbance = vec3.clamp(vec3.add_scaled(disturbance, OBSERVER_BANDWIDTH, surprise), GRAVITY)
    return disturbance, vec3.add(explained, disturbance)
