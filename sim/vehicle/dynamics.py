"""Rigid-body dynamics of a multirotor in free flight.

A state is one vector, laid out by the constants below: position and velocity in the world frame,
attitude as x, y, z, w, angular velocity in the body frame, and then each rotor's speed.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from autonomy.arrays import Floats
from autonomy.compiled import kernel
from autonomy.geometry import quat, se3, so3, vec3
from autonomy.geometry.vec3 import GRAVITY, UP, ZERO, Vec3
from sim.vehicle.spec import VehicleSpec

POSITION, VELOCITY, ATTITUDE, BODY_RATE, ROTORS = 0, 3, 6, 10, 13


class Model(NamedTuple):
    """`VehicleSpec` as the kernels take it."""

    mass: float
    inertia: Vec3
    rotors: Floats
    """(rotors, 4): each rotor's position and spin."""
    thrust_coefficient: float
    torque_coefficient: float
    max_rotor_speed: float
    motor_lag: float
    rotor_drag: Vec3
    body_drag: Vec3


@kernel
def step(values: tuple[Any, ...], state: Floats, command: Floats, wind: Vec3, dt: float) -> Floats:
    """The state `dt` later, by the classical Runge-Kutta method.

    `values` are those of a `Model`: a plain tuple passes to a kernel three times as fast.
    """
    model, n = Model(*values), len(state)
    trial, result, slope = state.copy(), state.copy(), np.empty(n)
    for weight, reach in ((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1.0), (1 / 6, 0.0)):
        _derivative(model, trial, command, wind, slope)
        for i in range(n):
            result[i] += weight * dt * slope[i]
            trial[i] = state[i] + reach * dt * slope[i]
    quat.store(result, ATTITUDE, quat.load(result, ATTITUDE))
    return result


@kernel
def _derivative(model: Model, state: Floats, command: Floats, wind: Vec3, slope: Floats) -> None:
    q, rate = quat.load(state, ATTITUDE), vec3.load(state, BODY_RATE)
    force, torque = wrench(model, state, wind)
    acceleration = vec3.add_scaled(vec3.scale(-GRAVITY, UP), 1 / model.mass, quat.rotate(q, force))
    torque = vec3.sub(torque, vec3.cross(rate, vec3.times(model.inertia, rate)))
    turning = quat.multiply(q, (rate[0] / 2, rate[1] / 2, rate[2] / 2, 0.0))
    for i in range(3):
        slope[POSITION + i] = state[VELOCITY + i]
        slope[VELOCITY + i] = acceleration[i]
        slope[BODY_RATE + i] = torque[i] / model.inertia[i]
    for i in range(4):
        slope[ATTITUDE + i] = turning[i]
    for i in range(len(command)):
        wanted = min(command[i], model.max_rotor_speed) if command[i] > 0 else 0.0
        slope[ROTORS + i] = (wanted - state[ROTORS + i]) / model.motor_lag


@kernel
def wrench(model: Model, state: Floats, wind: Vec3) -> tuple[Vec3, Vec3]:
    """The force and torque of the rotors and the air, in the body frame."""
    airspeed = quat.unrotate(quat.load(state, ATTITUDE), vec3.sub(vec3.load(state, VELOCITY), wind))
    rate = vec3.load(state, BODY_RATE)
    force = vec3.scale(-vec3.norm(airspeed), vec3.times(model.body_drag, airspeed))
    torque = ZERO
    for i in range(len(model.rotors)):
        speed, hub = state[ROTORS + i], vec3.row(model.rotors, i)
        hub_airspeed = vec3.add(airspeed, vec3.cross(rate, hub))
        push = vec3.scale(-speed, vec3.times(model.rotor_drag, hub_airspeed))
        push = vec3.add_scaled(push, model.thrust_coefficient * speed * speed, UP)
        reaction = -model.rotors[i, 3] * model.torque_coefficient * speed * speed
        force = vec3.add(force, push)
        torque = vec3.add_scaled(vec3.add(torque, vec3.cross(hub, push)), reaction, UP)
    return force, torque


@kernel
def between(before: Floats, after: Floats, share: float, dt: float) -> Floats:
    """The state a `share` of the way through a step of `dt`, with the pose on a parabola."""
    state = np.empty(len(before))
    for i in range(len(before)):
        state[i] = before[i] + share * (after[i] - before[i])
    q = quat.load(before, ATTITUDE)
    turned = quat.log(quat.multiply(quat.inverse(q), quat.load(after, ATTITUDE)))
    sag = -0.5 * share * (1 - share) * dt
    rate_change = vec3.sub(vec3.load(after, BODY_RATE), vec3.load(before, BODY_RATE))
    turn = vec3.add_scaled(vec3.scale(share, turned), sag, rate_change)
    quat.store(state, ATTITUDE, quat.multiply(q, quat.exp(turn)))
    for i in range(3):
        state[POSITION + i] += sag * (after[VELOCITY + i] - before[VELOCITY + i])
    return state


def model_of(spec: VehicleSpec) -> Model:
    frame = spec.airframe()
    in_plane, axial = spec.rotor_drag
    return Model(
        spec.mass,
        spec.inertia,
        np.column_stack([frame.rotor_positions, frame.rotor_spins]),
        spec.thrust_coefficient,
        spec.torque_coefficient,
        spec.max_rotor_speed,
        spec.motor_lag,
        (in_plane, in_plane, axial),
        spec.body_drag,
    )


def at_rest(position: Floats, yaw: float, rotor_count: int) -> Floats:
    """A level state with the rotors stopped."""
    state = np.zeros(ROTORS + rotor_count)
    state[POSITION:VELOCITY] = position
    state[ATTITUDE:BODY_RATE] = (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))
    return state


def pose_of(state: Floats) -> Floats:
    """`T_world_body`."""
    return se3.pose(so3.from_quaternion(state[ATTITUDE:BODY_RATE]), state[POSITION:VELOCITY])
