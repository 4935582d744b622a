"""Velocity commands for fast flight: where each would lead, and whether it could stop after it."""

import math
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats
from autonomy.compiled import kernel
from autonomy.geometry import vec3
from autonomy.geometry.vec3 import ZERO, Vec3
from autonomy.mapping.distance import REACH, Field, distance, is_free
from autonomy.planning.steering import glide

STEP = 0.05
"""s."""
COMMITTED = 0.15
"""s for which a command holds before a brake could answer the next picture."""
COMFORT, COMFORT_GROWTH = 0.4, 0.05
"""m of gap that cost nothing, and so much more for each m/s."""
NEARNESS_COST = 12.0
"""s for each second with no gap at all. It falls with the square of the comfort that is left."""
FEELERS, FEELER_COST = (0.6, 0.4), 0.7
"""m aside and m up, of two places that keep it wide of trunks, whose thin branches it cannot see;
and s for each metre flown with a surface at one of them."""
HEIGHT_COST = 0.15
"""s for each second and each metre above `Craft.height`. Branches begin overhead."""
BLOCKED_COST = 6.0
"""s for each second of the horizon that an obstacle cuts off."""
OFF_GUIDE = 1.15
"""A metre back to the guide counts as so many along it."""
STOPPED = 0.02
"""m/s."""
ROUNDING = 1e-4
"""m. A vehicle that is already too near a surface may come no nearer than by this."""
UNSEEN_SPARE = 0.15
"""m beyond the hull at the start, which a camera is too near to see."""


class Craft(NamedTuple):
    hull: float
    least: float
    """m from the centre: nearer to a surface, a way is blocked."""
    acceleration: float
    speed: float
    """The limit, by which a distance left is a time."""
    start: Vec3
    height: float
    """That of its start or its goal, whichever is higher."""


@kernel
def costs_of(
    field: Field, state: Floats, commands: Floats, horizon: float, guide: Floats, craft: Craft
) -> tuple[Floats, Floats]:
    """(n,) s to the goal by each of `commands` (n, 3), with its penalties; and the feelers' one.

    `state` (3, 3) is position, velocity and acceleration. `guide` (m, 4) is places along the way,
    each with the distance that is left from it.
    """
    costs, crowding = np.zeros(len(commands)), np.zeros(len(commands))
    least = min(craft.least, distance(field, vec3.row(state, 0)) - ROUNDING)
    for n in range(len(commands)):
        p, v, a = vec3.row(state, 0), vec3.row(state, 1), vec3.row(state, 2)
        for i in range(1, round(horizon / STEP) + 1):
            p, v, a = glide(p, v, a, vec3.row(commands, n), craft.acceleration, STEP)
            room, comfort = distance(field, p), COMFORT + COMFORT_GROWTH * vec3.norm(v)
            lost = max(1 - (room - craft.hull) / comfort, 0.0)
            costs[n] += STEP * NEARNESS_COST * lost * lost / (1 + STEP * i)
            costs[n] += STEP * HEIGHT_COST * max(p[2] - craft.height, 0.0)
            if i % 2 == 0:
                crowding[n] += 2 * STEP * FEELER_COST * vec3.norm(v) * _crowding(field, p, v) ** 2
            if room < least:
                costs[n] += BLOCKED_COST * (horizon - STEP * (i - 1)) + 1
                break
        left = math.inf
        for k in range(len(guide)):
            left = min(left, OFF_GUIDE * vec3.norm(vec3.sub(p, vec3.row(guide, k))) + guide[k, 3])
        costs[n] += left / craft.speed
    return costs, crowding


@kernel
def can_stop(field: Field, state: Floats, command: Vec3, craft: Craft) -> bool:
    """Whether it could brake after `COMMITTED`, clear of the map and within what it has seen."""
    p, v, a = vec3.row(state, 0), vec3.row(state, 1), vec3.row(state, 2)
    t = 0.0
    least = min(craft.least, distance(field, p) - ROUNDING)
    while t < COMMITTED or vec3.norm(v) > STOPPED:
        p, v, a = glide(p, v, a, command if t < COMMITTED else ZERO, craft.acceleration, STEP)
        t += STEP
        nose = vec3.add_scaled(p, craft.hull / max(vec3.norm(v), 1e-6), v)
        is_near = vec3.norm(vec3.sub(nose, craft.start)) < craft.hull + UNSEEN_SPARE
        if distance(field, p) < least or not (is_near or _is_seen(field, nose)):
            return False
    return True


@kernel
def _crowding(field: Field, p: Vec3, v: Vec3) -> float:
    """From 0, with nothing in reach of either feeler, to 1."""
    aside = vec3.scale(FEELERS[0] / max(math.hypot(v[0], v[1]), 1e-6), (-v[1], v[0], 0.0))
    above = (p[0], p[1], p[2] + FEELERS[1])
    room = min(distance(field, vec3.add(above, aside)), distance(field, vec3.sub(above, aside)))
    return 1 - room / REACH


@kernel
def _is_seen(field: Field, p: Vec3) -> bool:
    """Rays are a voxel apart, so one that has passed beside the place will do."""
    for side in range(7):
        step, axis = field.grid.resolution * (1 - 2 * (side & 1)), side >> 1
        beside = (step * (axis == 0), step * (axis == 1), step * (axis == 2))
        if is_free(field, vec3.add(p, beside)):
            return True
    return False
