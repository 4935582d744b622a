"""Keeping clear of people, who are taken to walk on as they do and to make way for nothing.

`movers` (k, 5) are x, y, their rates, and a radius. All is in one frame, the field's.
"""

import math

import numpy as np

from autonomy.arrays import Floats
from autonomy.compiled import kernel
from autonomy.geometry import vec3
from autonomy.geometry.vec3 import ZERO, Vec3
from autonomy.mapping.distance import Field, distance, is_free
from autonomy.planning.steering import glide

HORIZON = 3.0
STEP = 0.1
TIMES = np.arange(0.0, HORIZON + STEP / 2, STEP)
"""s from now, at which things are predicted."""
BERTH = 0.25
"""m to keep between the hull and a person..."""
BERTH_GROWTH = 0.06
"""...and so much more for each second ahead..."""
PAUSED_SPEED = 0.4
PAUSED_GROWTH = 0.35
"""...or this, for up to half the horizon, if they are under that speed and may set off any way."""
WALL_BERTH = 0.12
"""m that a dodge keeps between the hull and the map's surfaces."""
ACCELERATION = 4.0
"""m/s²."""

# Each way out holds a level velocity for some time, and then stops.
_DIRECTIONS = np.exp(2j * np.pi * np.arange(16) / 16)
_WAYS = np.array(
    [(0.0, 0.0, 0.0)]
    + [
        (speed * direction.real, speed * direction.imag, held)
        for direction in _DIRECTIONS
        for speed, times in ((0.4, (0.2, 0.5, 1.2)), (0.9, (0.6, 1.0, 2.5)), (1.6, (0.7, 1.3, 2.5)))
        for held in times
    ]
)
# What a way out costs: for each m² s of berth lost, for each s in unseen space, for each metre,
# and for each m/s by which it differs from the last command.
_PERSON_COST, _WALL_COST, _UNSEEN_COST, _TRAVEL_COST, _CHANGE_COST = 300.0, 2e4, 0.3, 0.1, 0.03
_LANE_COST = 5.0  # For each m² of berth that it would lose later.


@kernel
def intrusion(x: float, y: float, t: float, hull: float, movers: Floats) -> float:
    """How far a hull at (x, y) would be inside the berth of any person, `t` from now."""
    deepest = 0.0
    for mover in movers:
        berth = hull + mover[4] + BERTH + BERTH_GROWTH * t
        if math.hypot(mover[2], mover[3]) < PAUSED_SPEED:
            berth += PAUSED_GROWTH * min(t, HORIZON / 2)
        apart = math.hypot(mover[0] + t * mover[2] - x, mover[1] + t * mover[3] - y)
        deepest = max(deepest, berth - apart)
    return deepest


@kernel
def is_clear(points: Floats, hull: float, movers: Floats) -> bool:
    """Whether a vehicle that is at `points` (n, 3) at `TIMES` loses no berth that it has now."""
    already = intrusion(points[0, 0], points[0, 1], 0.0, hull, movers)
    for i in range(1, len(points)):
        if intrusion(points[i, 0], points[i, 1], STEP * i, hull, movers) > already + 1e-3:
            return False
    return True


def way_out(field: Field, state: Floats, last: Vec3, hull: float, movers: Floats) -> Vec3:
    """The best velocity to command, from position, velocity and acceleration `state` (3, 3)."""
    costs = _TRAVEL_COST * np.hypot(_WAYS[:, 0], _WAYS[:, 1]) * _WAYS[:, 2]
    costs += _CHANGE_COST * np.hypot(_WAYS[:, 0] - last[0], _WAYS[:, 1] - last[1])
    _add_dangers(field, np.ascontiguousarray(state), hull, movers, _WAYS, costs)
    x, y, _ = _WAYS[np.argmin(costs)].tolist()
    return x, y, 0.0


@kernel
def _add_dangers(
    field: Field, state: Floats, hull: float, movers: Floats, ways: Floats, costs: Floats
) -> None:
    least = math.inf
    wall_berth = min(hull + WALL_BERTH, distance(field, vec3.row(state, 0)))
    for way in range(len(ways)):
        p, v, a = vec3.row(state, 0), vec3.row(state, 1), vec3.row(state, 2)
        for i in range(1, round(HORIZON / STEP) + 1):
            t = STEP * i
            command = (ways[way, 0], ways[way, 1], 0.0) if t <= ways[way, 2] + STEP / 2 else ZERO
            for _ in range(2):
                p, v, a = glide(p, v, a, command, ACCELERATION, STEP / 2)
            # What is further off is less sure, and leaves time to think again.
            cost = _PERSON_COST * intrusion(p[0], p[1], t, hull, movers) ** 2 / (1 + t * t)
            cost += _WALL_COST * max(wall_berth - distance(field, p), 0.0) ** 2
            costs[way] += STEP * (cost + (0.0 if is_free(field, p) else _UNSEEN_COST))
            if costs[way] > least:
                break
        costs[way] += _LANE_COST * _in_a_lane(p[0], p[1], hull, movers) ** 2
        least = min(least, costs[way])


@kernel
def _in_a_lane(x: float, y: float, hull: float, movers: Floats) -> float:
    """How far into its berth anybody would walk after the horizon. So it steps aside, not back."""
    deepest = 0.0
    for mover in movers:
        speed, dx, dy = math.hypot(mover[2], mover[3]), x - mover[0], y - mover[1]
        if speed >= PAUSED_SPEED and dx * mover[2] + dy * mover[3] > HORIZON * speed**2:
            aside = abs(dx * mover[3] - dy * mover[2]) / speed
            deepest = max(deepest, hull + mover[4] + BERTH - aside)
    return deepest
