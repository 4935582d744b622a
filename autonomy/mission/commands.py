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
"""m between the places ahead that are checked,"""
FARTHEST = 50.0
"""and m to the last of them, at most."""
COASTING = 0.1
"""m/s. The command is cut while the vehicle's own motion is too fast by this much."""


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


class Guard:
    """Keeps a run of commands off the map's surfaces."""

    def __init__(self, around: "Surroundings") -> None:
        self._around = around
        self._least = 0.0
        """The room to keep. It is under the stand-off only until the vehicle has had more."""

    def share(self, reference: Floats, command: Vec3, braking: float) -> float:
        """Of `command`, such that the vehicle can still stop short of what the map holds."""
        position, velocity = reference[0, :YAW], vec3.of(reference[1, :YAW])
        room = float(self._around.room(position[None])[0])
        wanted = min(self._around.hull + STAND_OFF, room - GUARD_SPACING / 2)
        self._least = max(self._least, wanted)
        least = min(self._least, room)
        moving, speed = vec3.norm(velocity), vec3.norm(command)
        excess = moving - COASTING
        if excess > 0 and self._safe_speed(position, velocity, least, braking) < excess:
            return 0.0
        return self._safe_speed(position, command, least, braking) / speed if speed else 1.0

    def _safe_speed(self, position: Floats, velocity: Vec3, least: float, braking: float) -> float:
        speed, lag = vec3.norm(velocity), REACTION_S + 2 / BANDWIDTH
        needed = min(speed * lag + speed**2 / (2 * braking), FARTHEST)
        ways = np.arange(0.0, needed + GUARD_SPACING, GUARD_SPACING)
        blocked = self._around.room(position + np.outer(ways / speed, velocity)) < least
        if not blocked.any():
            return speed
        free = ways[max(int(np.argmax(blocked)) - 1, 0)]
        return min(float(braking * (math.sqrt(lag**2 + 2 * free / braking) - lag)), speed)
