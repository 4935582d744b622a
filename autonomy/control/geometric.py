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
FORCE_BANDWIDTH = 5.0
"""rad/s, of the observer of drag and wind."""
GAIN_BANDWIDTH = 1.0
"""rad/s, at which a disturbance along the thrust is put down to a wrong mass or rotor constant."""
GAIN_RANGE = (0.5, 2.0)
TORQUE_BANDWIDTH = 8.0
"""rad/s, of the observer of the air's torque."""
MAX_TORQUE_DISTURBANCE = 15.0
"""rad/s². The observer must not wind up against the ground or saturated rotors."""
MAX_TILT = math.radians(50.0)
MIN_LIFT = 0.1 * GRAVITY
"""m/s². With no thrust at all, the wanted attitude would be undefined."""
MAX_RATE = 6.0
"""rad/s."""

_LEVEL = (0.0, 0.0, 0.0, 1.0)
_Observer = tuple[Vec3, Vec3, Vec3]
"""A disturbing acceleration, a second state, and the velocity that was seen last."""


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
        q, p, v = estimate.q_xyzw, estimate.position, estimate.velocity
        lag = -math.expm1(-dt / self._airframe.motor_lag)
        self._thrust += lag * (self._goal.thrust - self._thrust)
        self._force, self._gain, a = _observe_force(
            self._force or (ZERO, ZERO, v), self._gain, q, self._thrust, v, dt
        )
        error, rate, turning, thrust = _position_loop(
            (q, p, v, a), reference, self._force, self._gain * self._max_thrust
        )
        self._goal = _Goal(error, rate, turning, thrust / self._gain)
        self._error = self._goal.q_goal_body

    def hold(self, load: float) -> None:
        self._goal = _Goal(_LEVEL, ZERO, ZERO, load * GRAVITY)
        self._error = _LEVEL
        self._thrust = load * GRAVITY
        self._gain = 1.0
        """The true acceleration over that which the airframe's data promise."""
        self._force: _Observer | None = None
        self._torque: _Observer | None = None

    def rotor_speeds(self, body_rate: Vec3, dt: float) -> Floats:
        _, rate, angular_acceleration, thrust = self._goal
        torque, error, observer = _attitude_loop(
            (self._error, rate, angular_acceleration),
            body_rate,
            self._torque or (ZERO, ZERO, body_rate),
            self._airframe.inertia,
            self._airframe.motor_lag,
            dt,
        )
        if self._force:  # Otherwise it holds, and only damps.
            self._error, self._torque = error, observer
        return mix(self._mixer, self._airframe.mass * thrust, torque)


@kernel
def _position_loop(
    state: tuple[Quat, Vec3, Vec3, Vec3], reference: Floats, observer: _Observer, max_thrust: float
) -> tuple[Quat, Vec3, Vec3, float]:
    """The fields of a `_Goal`, from the attitude, position, velocity and acceleration."""
    q, p, v, a = state
    disturbance, disturbance_rate, _ = observer
    p_error = vec3.sub(vec3.row(reference, 0), p)
    v_error = vec3.sub(vec3.row(reference, 1), v)
    a_error = vec3.sub(vec3.row(reference, 2), a)
    force = vec3.add(vec3.row(reference, 2), _feedback(p_error, v_error))
    force = vec3.add_scaled(vec3.sub(force, disturbance), GRAVITY, UP)
    force_rate = vec3.add(vec3.row(reference, 3), _feedback(v_error, a_error))
    force_rate = vec3.sub(force_rate, disturbance_rate)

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
    goal: tuple[Quat, Vec3, Vec3],
    body_rate: Vec3,
    observer: _Observer,
    inertia: Vec3,
    motor_lag: float,
    dt: float,
) -> tuple[Vec3, Quat, _Observer]:
    """The torque; and the attitude error and the torque observer `dt` later.

    The observer's second state is the angular acceleration that the lagging rotors now give.
    """
    q_goal_body, goal_rate, goal_acceleration = goal
    disturbance, from_rotors, last_rate = observer
    expected = vec3.add_scaled(last_rate, dt, vec3.add(from_rotors, disturbance))
    disturbance = vec3.add_scaled(disturbance, TORQUE_BANDWIDTH, vec3.sub(body_rate, expected))
    disturbance = vec3.clamp(disturbance, MAX_TORQUE_DISTURBANCE)

    wanted_rate = quat.unrotate(q_goal_body, goal_rate)
    rate_error = vec3.sub(body_rate, wanted_rate)
    alpha = quat.unrotate(q_goal_body, goal_acceleration)
    alpha = vec3.sub(alpha, vec3.cross(body_rate, wanted_rate))
    alpha = vec3.sub(alpha, vec3.times(ATTITUDE_GAIN, quat.log(q_goal_body)))
    alpha = vec3.sub(alpha, vec3.times(RATE_GAIN, rate_error))
    alpha = vec3.sub(alpha, disturbance)
    gyroscopic = vec3.cross(body_rate, vec3.times(inertia, body_rate))
    torque = vec3.add(vec3.times(inertia, alpha), gyroscopic)

    lag = -math.expm1(-dt / motor_lag)
    from_rotors = vec3.add_scaled(from_rotors, lag, vec3.sub(alpha, from_rotors))
    return torque, quat.advance(q_goal_body, rate_error, dt), (disturbance, from_rotors, body_rate)


@kernel
def _observe_force(
    observer: _Observer, gain: float, q: Quat, thrust: float, v: Vec3, dt: float
) -> tuple[_Observer, float, Vec3]:
    """Follow what thrust and gravity leave unexplained. Also gives the gain and the acceleration.

    The observer's second state is the disturbance's rate, so drag is followed round a curve.
    """
    disturbance, rate, last_v = observer
    push = quat.rotate(q, (0.0, 0.0, thrust))
    explained = vec3.add_scaled(vec3.scale(gain, push), -GRAVITY, UP)
    surprise = vec3.sub(v, vec3.add_scaled(last_v, dt, vec3.add(explained, disturbance)))
    rate = vec3.clamp(vec3.add_scaled(rate, FORCE_BANDWIDTH**2, surprise), GRAVITY)
    disturbance = vec3.add_scaled(disturbance, 2 * FORCE_BANDWIDTH, surprise)
    disturbance = vec3.clamp(vec3.add_scaled(disturbance, dt, rate), GRAVITY)
    acceleration = vec3.add(explained, disturbance)

    change = GAIN_BANDWIDTH * dt * vec3.dot(disturbance, push) / max(thrust, GRAVITY) ** 2
    new_gain = min(max(gain + change, GAIN_RANGE[0]), GAIN_RANGE[1])
    return (vec3.add_scaled(disturbance, gain - new_gain, push), rate, v), new_gain, acceleration
