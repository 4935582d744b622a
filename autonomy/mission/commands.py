"""The velocity mode: a command, as from a remote control, becomes a smooth reference."""

import math
from typing import TYPE_CHECKING

import numpy as np

from autonomy.arrays import Floats
from autonomy.geometry import vec3
from autonomy.geometry.vec3 import ZERO, Vec3
from autonomy.mission.steps import Velocity
from autonomy.planning.steering import BANDWIDTH, steered, turn
from autonomy.planning.trajectory import YAW

if TYPE_CHECKING:
    from autonomy.mission.surroundings import Surroundings

STAND_OFF = 0.25
"""m between the hull and a mapped surface, at which a command towards it has no more effect."""
REACTION_S = 0.3
GUARD_SPACING = 0.05
"""m between the places ahead that are checked."""


def commanded(
    reference: Floats, step: Velocity, turn_map_est: float, share: float, dt: float
) -> Floats:
    """The reference `dt` on, under `share` of the step's velocity."""
    command = vec3.scale(share, velocity_of(reference, step, turn_map_est))
    after = steered(reference, command, step.acceleration, dt)
    turn(after, math.radians(step.yaw_rate_deg), dt)
    return after


def released(reference: Floats, acceleration: float, dt: float) -> Floats:
    """The reference `dt` on, with no command."""
    after = steered(reference, ZERO, acceleration, dt)
    turn(after, 0.0, dt)
    return after


def velocity_of(reference: Floats, step: Velocity, turn_map_est: float) -> Vec3:
    """In the estimator's frame."""
    angle = float(reference[0, YAW]) if step.frame == "heading" else -turn_map_est
    (x, y, z), cos, sin = step.linear, math.cos(angle), math.sin(angle)
    return cos * x - sin * y, sin * x + cos * y, z


def safe_share(around: "Surroundings", reference: Floats, command: Vec3, braking: float) -> float:
    """Of `command`, such that the vehicle can still stop short of what the map holds."""
    speed, lag = vec3.norm(command), REACTION_S + 2 / BANDWIDTH
    if not speed:
        return 1.0
    ways = np.arange(0.0, speed * lag + speed**2 / (2 * braking) + GUARD_SPACING, GUARD_SPACING)
    room = around.room(reference[0, :YAW] + np.outer(ways / speed, command))
    blocked = room < min(around.hull + STAND_OFF, room[0] - GUARD_SPACING / 2)
    if not blocked.any():
        return 1.0
    free = ways[np.argmax(blocked) - 1] if room[0] > around.hull + STAND_OFF else 0.0
    return float(braking * (math.sqrt(lag**2 + 2 * free / braking) - lag) / speed)
