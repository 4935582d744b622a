"""References that follow a commanded velocity or heading, smoothly and with no plan."""

import math

import numpy as np

from autonomy.arrays import Floats
from autonomy.compiled import kernel
from autonomy.geometry import vec3
from autonomy.geometry.vec3 import Vec3
from autonomy.planning.trajectory import YAW

BANDWIDTH = 5.0
"""rad/s. A small change of command is followed with a double pole here."""
HEADING_GAIN = 2.5
"""1/s, from the heading's error to the commanded yaw rate."""
YAW_RESPONSE = 8.0
"""1/s, from the yaw rate's error to the yaw acceleration..."""
MAX_YAW_ACCELERATION = 4.0
"""...of at most so many rad/s²."""
STILL = 0.01
"""m/s and rad/s."""


@kernel
def glide(
    p: Vec3, v: Vec3, a: Vec3, command: Vec3, limit: float, dt: float
) -> tuple[Vec3, Vec3, Vec3]:
    """Position, velocity and acceleration after `dt`, with the acceleration within `limit`."""
    wanted = vec3.clamp(vec3.scale(BANDWIDTH / 2, vec3.sub(command, v)), limit)
    next_a = vec3.blend(a, wanted, 1 - math.exp(-2 * BANDWIDTH * dt))
    next_v = vec3.add_scaled(v, dt / 2, vec3.add(a, next_a))
    return vec3.add_scaled(p, dt / 2, vec3.add(v, next_v)), next_v, next_a


def steered(reference: Floats, command: Vec3, limit: float, dt: float) -> Floats:
    """The reference `dt` on, under a velocity command. Its heading is left to `turn`."""
    p, v, a = (vec3.of(row) for row in reference[:3, :YAW])
    after = np.zeros_like(reference)
    after[:3, :YAW] = glide(p, v, a, command, limit, dt)
    after[:, YAW] = reference[:, YAW]
    return after


def turn(reference: Floats, yaw_rate: float, dt: float) -> None:
    """Move the reference's heading on by `dt`, in place, under a commanded rate."""
    yaw, rate = reference[:2, YAW].tolist()
    change = min(max(YAW_RESPONSE * (yaw_rate - rate), -MAX_YAW_ACCELERATION), MAX_YAW_ACCELERATION)
    reference[:, YAW] = yaw + dt * (rate + dt * change / 2), rate + dt * change, change, 0.0, 0.0


def rate_towards(angle: float, limit: float) -> float:
    """The yaw rate to command, with `angle` left to turn."""
    return min(max(HEADING_GAIN * angle, -limit), limit)


def is_still(reference: Floats) -> bool:
    return bool(np.abs(reference[1]).max() < STILL and np.abs(reference[2]).max() < 10 * STILL)
