"""Geometric tracking control on SE(3) (Lee, Leok and McClamroch 2010), with feed-forward.

docs/methods/control.md has the equations.
"""

import math
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats
from autonomy.compiled import kernel
from autonomy.control.airframe import Airframe
from autonomy.control.mixer import Mixer, effectiveness, mix, mixer_for
from autonomy.estimation.interface import Estimate
from autonomy.geometry import quat, vec3
from autonomy.geometry.quat import Quat
from autonomy.geometry.vec3 import GRAVITY, UP, ZERO, Vec3


class Gains(NamedTuple):
    """They give accelerations, so that one set suits every mass and inertia."""

    position: Vec3
    velocity: Vec3
    attitude: Vec3
    rate: Vec3
    force_bandwidth: float
    """rad/s, of the observer of drag and wind."""
    torque_bandwidth: float
    """rad/s, of the observer of the air's torque."""
    models_rotors: bool = False
    """Whether the observers go by a model of each rotor's speed, and not by what was asked. Fast
    ones must: they would take what saturated rotors lack for the air's doing, and swing."""


GENTLE = Gains((9.0, 9.0, 14.0), (5.0, 5.0, 7.0), (110.0, 110.0, 25.0), (21.0, 21.0, 9.0), 5.0, 8.0)
STIFF = Gains(
    (17.0, 17.0, 25.0), (6.8, 6.8, 9.0), (240.0, 240.0, 80.0), (33.0, 33.0, 16.0), 11.0, 22.0, True
)
"""For the eddies near walls. It needs an estimate whose velocity is smooth."""
STIFFENING_S = 2.0
"""Any gains are reached from `GENTLE` over so long, as stiff ones would fight the ground."""
GAIN_BANDWIDTH = 1.0
"""rad/s, at which a disturbance along the thrust is put down to a wrong mass or rotor constant."""
GAIN_RANGE = (0.5, 2.0)
MAX_TORQUE_DISTURBANCE = 50.0
"""rad/s². It covers a motor at half thrust, and bounds windup against the ground."""
MAX_TILT = math.radians(50.0)
MIN_LIFT = 0.1 * GRAVITY
"""m/s². With no thrust at all, the wanted attitude would be undefined."""
MAX_RATE = 6.0
"""rad/s."""

# The controller's memory is one vector, so that each loop is a single cheap call.
_ERROR = 0
"""`q_goal_body`: set by the position loop, and carried on by the gyro in between."""
_GOAL_RATE, _GOAL_TURNING, _GOAL_THRUST = 4, 7, 10
"""Angular velocity and acceleration in the goal's frame; thrust in m/s²."""
_FORCE, _FORCE_RATE, _LAST_VELOCITY, _ROTOR_THRUST, _GAIN = 11, 14, 17, 20, 21
"""The force observer. The gain is the true thrust over that which the airframe's data promise."""
_TORQUE, _ROTOR_TURNING, _LAST_RATE = 22, 25, 28
"""The torque observer."""
_THRUST_SUM, _THRUST_COUNT = 31, 32
"""Of the modelled rotors, since the position loop last ran."""
_POSITION_GAIN, _VELOCITY_GAIN, _ATTITUDE_GAIN, _RATE_GAIN = 33, 36, 39, 42
_FORCE_BANDWIDTH, _TORQUE_BANDWIDTH = 45, 46
"""The `Gains` in force."""
_GENTLE = np.hstack(GENTLE[:-1])
# So is what it knows of the vehicle: an array passes to a kernel faster than a tuple does.
_MASS, _INERTIA, _MOTOR_LAG, _LOWEST, _HIGHEST = 0, 1, 4, 5, 6


class GeometricController:
    def __init__(self, airframe: Airframe, gains: Gains = GENTLE) -> None:
        self._allocation, lowest, highest = mixer_for(airframe)
        self._gains = np.hstack(gains[:-1])
        self._effect = effectiveness(airframe) / np.c_[[airframe.mass, *airframe.inertia]]
        self._modelled = np.zeros(len(airframe.rotor_spins)) if gains.models_rotors else None
        self._max_thrust = highest / float(self._allocation[:, 0].max()) / airframe.mass
        self._motor_lag, self._rotors = airframe.motor_lag, len(airframe.rotor_spins)
        self._plant = np.array([airframe.mass, *airframe.inertia, self._motor_lag, lowest, highest])
        self._memory, self._steering = _holding(0.0), False
        self._stiffened = 0.0
        """The share of `STIFFENING_S` for which it has tracked."""
        self._observing = False
        """Whether the force observer has a velocity to go on from."""

    @property
    def load(self) -> float:
        return float(self._memory[_GOAL_THRUST]) / GRAVITY

    def track(self, estimate: Estimate, reference: Floats, dt: float) -> None:
        if not self._observing:
            self._steering = self._observing = True
            self._memory[_LAST_VELOCITY : _LAST_VELOCITY + 3] = estimate.velocity
        if self._stiffened < 1:
            self._stiffened = min(self._stiffened + dt / STIFFENING_S, 1.0)
            self._memory[_POSITION_GAIN:] = _GENTLE + self._stiffened**2 * (self._gains - _GENTLE)
        state = (estimate.q_xyzw, estimate.position, estimate.velocity)
        _position_loop(self._memory, state, reference, self._max_thrust, self._motor_lag, dt)

    def push(self, q_xyzw: Quat, thrust: Vec3) -> None:
        memory, self._steering, self._observing = self._memory, True, False
        q_goal = quat.from_tilt_and_yaw(vec3.scale(1 / vec3.norm(thrust), thrust), quat.yaw(q_xyzw))
        quat.store(memory, _ERROR, quat.multiply(quat.inverse(q_goal), q_xyzw))
        memory[_GOAL_RATE:_GOAL_THRUST] = memory[_FORCE:_LAST_VELOCITY] = 0.0
        memory[_THRUST_SUM] = memory[_THRUST_COUNT] = 0.0
        along = max(vec3.dot(thrust, quat.rotate(q_xyzw, UP)), 0.0)
        memory[_GOAL_THRUST] = memory[_ROTOR_THRUST] = min(along, self._max_thrust)

    def hold(self, load: float) -> None:
        self._memory, self._steering, self._observing = _holding(load), False, False
        self._stiffened = 0.0

    def rotor_speeds(self, body_rate: Vec3, age: float, dt: float) -> Floats:
        speeds = np.empty(self._rotors)
        _attitude_loop(
            self._memory, body_rate, age, self._plant, self._allocation, self._steering, dt, speeds
        )
        if self._modelled is not None:
            share = -math.expm1(-dt / self._motor_lag)
            _follow_rotors(self._memory, self._effect, share, speeds, self._modelled)
        return speeds


def _holding(load: float) -> Floats:
    """A memory with no attitude error and fresh observers."""
    memory = np.concatenate([np.zeros(_POSITION_GAIN), _GENTLE])
    memory[_ERROR + 3] = memory[_GAIN] = 1.0
    memory[_GOAL_THRUST] = memory[_ROTOR_THRUST] = load * GRAVITY
    return memory


@kernel
def _position_loop(
    memory: Floats,
    state: tuple[Quat, Vec3, Vec3],
    reference: Floats,
    max_thrust: float,
    motor_lag: float,
    dt: float,
) -> None:
    """Set the attitude loop's goal from the attitude, position and velocity."""
    q, p, v = state
    a = _observe_force(memory, q, v, motor_lag, dt)
    p_error = vec3.sub(vec3.row(reference, 0), p)
    v_error = vec3.sub(vec3.row(reference, 1), v)
    a_error = vec3.sub(vec3.row(reference, 2), a)
    force = vec3.add(vec3.row(reference, 2), _feedback(memory, p_error, v_error))
    force = vec3.add_scaled(vec3.sub(force, vec3.load(memory, _FORCE)), GRAVITY, UP)
    force_rate = vec3.add(vec3.row(reference, 3), _feedback(memory, v_error, a_error))
    force_rate = vec3.sub(force_rate, vec3.load(memory, _FORCE_RATE))

    feasible = _feasible(force, memory[_GAIN] * max_thrust)
    q_goal, rate, turning = _attitude_goal(
        feasible, force_rate if feasible == force else ZERO, reference
    )
    quat.store(memory, _ERROR, quat.multiply(quat.inverse(q_goal), q))
    vec3.store(memory, _GOAL_RATE, vec3.clamp(quat.unrotate(q_goal, rate), MAX_RATE))
    vec3.store(memory, _GOAL_TURNING, quat.unrotate(q_goal, turning))
    memory[_GOAL_THRUST] = max(vec3.dot(feasible, quat.rotate(q, UP)), 0.0) / memory[_GAIN]


@kernel
def _attitude_loop(
    memory: Floats,
    body_rate: Vec3,
    age: float,
    plant: Floats,
    allocation: Floats,
    tracking: bool,
    dt: float,
    speeds: Floats,
) -> None:
    """Write the rotors' `speeds`. While it is not `tracking`, it only damps rotation."""
    inertia, motor_lag = vec3.load(plant, _INERTIA), plant[_MOTOR_LAG]
    since = vec3.add(vec3.load(memory, _ROTOR_TURNING), vec3.load(memory, _TORQUE))
    body_rate = vec3.add_scaled(body_rate, age, since)
    error = quat.load(memory, _ERROR)
    wanted_rate = quat.unrotate(error, vec3.load(memory, _GOAL_RATE))
    rate_error = vec3.sub(body_rate, wanted_rate)
    turning = quat.unrotate(error, vec3.load(memory, _GOAL_TURNING))
    turning = vec3.sub(turning, vec3.cross(body_rate, wanted_rate))
    turning = vec3.sub(turning, vec3.times(vec3.load(memory, _ATTITUDE_GAIN), _tilt_and_yaw(error)))
    turning = vec3.sub(turning, vec3.times(vec3.load(memory, _RATE_GAIN), rate_error))
    if tracking:
        turning = _cancel_torque(memory, turning, body_rate, motor_lag, dt)
        quat.store(memory, _ERROR, quat.advance(error, rate_error, dt))
    vec3.store(memory, _LAST_RATE, body_rate)

    gyroscopic = vec3.cross(body_rate, vec3.times(inertia, body_rate))
    torque = vec3.add(vec3.times(inertia, turning), gyroscopic)
    mixer = Mixer(allocation, plant[_LOWEST], plant[_HIGHEST])
    mix(mixer, plant[_MASS] * memory[_GOAL_THRUST], torque, speeds)


@kernel
def _follow_rotors(
    memory: Floats, effect: Floats, share: float, asked: Floats, speeds: Floats
) -> None:
    """Move the modelled `speeds` a `share` of the way to those `asked`, and tell the observers.

    `effect` (4, rotors) is the thrust and the angular accelerations of a unit of squared speed.
    """
    thrust, turning = 0.0, ZERO
    for i in range(len(speeds)):
        speeds[i] += share * (asked[i] - speeds[i])
        square = speeds[i] * speeds[i]
        thrust += effect[0, i] * square
        turning = vec3.add_scaled(turning, square, (effect[1, i], effect[2, i], effect[3, i]))
    memory[_THRUST_SUM] += thrust
    memory[_THRUST_COUNT] += 1
    vec3.store(memory, _ROTOR_TURNING, turning)


@kernel
def _tilt_and_yaw(error: Quat) -> Vec3:
    """`q_goal_body` as a turn about z and then a tilt, so that no heading error upsets the tilt."""
    yaw = quat.yaw(error)
    x, y, _ = quat.log(quat.multiply(quat.exp((0.0, 0.0, -yaw)), error))
    return x, y, yaw


@kernel
def _feedback(memory: Floats, error: Vec3, error_rate: Vec3) -> Vec3:
    spring = vec3.times(vec3.load(memory, _POSITION_GAIN), error)
    return vec3.add(spring, vec3.times(vec3.load(memory, _VELOCITY_GAIN), error_rate))


@kernel
def _feasible(force: Vec3, max_thrust: float) -> Vec3:
    """`force` within the limits of thrust and tilt. Height has the first claim."""
    lift = min(max(force[2], MIN_LIFT), 0.95 * max_thrust)
    room = min(lift * math.tan(MAX_TILT), math.sqrt(max_thrust**2 - lift**2))
    x, y, _ = vec3.clamp((force[0], force[1], 0.0), room)
    return x, y, lift


@kernel
def _attitude_goal(force: Vec3, force_rate: Vec3, reference: Floats) -> tuple[Quat, Vec3, Vec3]:
    """The attitude that gives `force`, with its angular velocity and acceleration in the world."""
    strength = vec3.norm(force)
    up = vec3.scale(1 / strength, force)
    tilting = vec3.scale(1 / strength, vec3.cross(up, force_rate))
    # Tilting by the shortest way also turns the body about its own z axis.
    spin = reference[1, 3] - tilting[2] / (1 + up[2])

    snap = vec3.cross(up, vec3.row(reference, 4))
    turning = vec3.add_scaled(snap, -2 * vec3.dot(up, force_rate), tilting)
    turning = vec3.add_scaled(vec3.scale(1 / strength, turning), reference[2, 3], up)
    turning = vec3.add_scaled(turning, spin, vec3.cross(tilting, up))
    return quat.from_tilt_and_yaw(up, reference[0, 3]), vec3.add_scaled(tilting, spin, up), turning


@kernel
def _observe_force(memory: Floats, q: Quat, v: Vec3, motor_lag: float, dt: float) -> Vec3:
    """Follow what thrust and gravity leave unexplained, and return the whole acceleration.

    The disturbance's rate is a state too, so that drag is followed round a curve.
    """
    thrust, gain = memory[_ROTOR_THRUST], memory[_GAIN]
    thrust -= math.expm1(-dt / motor_lag) * (memory[_GOAL_THRUST] - thrust)
    if memory[_THRUST_COUNT]:
        thrust = memory[_THRUST_SUM] / memory[_THRUST_COUNT]
        memory[_THRUST_SUM] = memory[_THRUST_COUNT] = 0.0
    push = quat.rotate(q, (0.0, 0.0, thrust))
    explained = vec3.add_scaled(vec3.scale(gain, push), -GRAVITY, UP)

    force, rate = vec3.load(memory, _FORCE), vec3.load(memory, _FORCE_RATE)
    expected = vec3.add_scaled(vec3.load(memory, _LAST_VELOCITY), dt, vec3.add(explained, force))
    surprise = vec3.sub(v, expected)
    rate = vec3.clamp(vec3.add_scaled(rate, memory[_FORCE_BANDWIDTH] ** 2, surprise), GRAVITY)
    force = vec3.add_scaled(force, 2 * memory[_FORCE_BANDWIDTH], surprise)
    force = vec3.clamp(vec3.add_scaled(force, dt, rate), GRAVITY)

    change = GAIN_BANDWIDTH * dt * vec3.dot(force, push) / max(thrust, GRAVITY) ** 2
    memory[_GAIN] = min(max(gain + change, GAIN_RANGE[0]), GAIN_RANGE[1])
    memory[_ROTOR_THRUST] = thrust
    vec3.store(memory, _FORCE, vec3.add_scaled(force, gain - memory[_GAIN], push))
    vec3.store(memory, _FORCE_RATE, rate)
    vec3.store(memory, _LAST_VELOCITY, v)
    return vec3.add(explained, force)


@kernel
def _cancel_torque(
    memory: Floats, wanted: Vec3, body_rate: Vec3, motor_lag: float, dt: float
) -> Vec3:
    """The angular acceleration to ask of the rotors, so that with the air's it is `wanted`."""
    torque, from_rotors = vec3.load(memory, _TORQUE), vec3.load(memory, _ROTOR_TURNING)
    expected = vec3.add_scaled(vec3.load(memory, _LAST_RATE), dt, vec3.add(from_rotors, torque))
    torque = vec3.add_scaled(torque, memory[_TORQUE_BANDWIDTH], vec3.sub(body_rate, expected))
    torque = vec3.clamp(torque, MAX_TORQUE_DISTURBANCE)
    asked = vec3.sub(wanted, torque)
    lag = -math.expm1(-dt / motor_lag)
    vec3.store(memory, _TORQUE, torque)
    vec3.store(memory, _ROTOR_TURNING, vec3.blend(from_rotors, asked, lag))
    return asked
