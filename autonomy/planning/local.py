"""The local planner: the library's best path, then CHOMP, then minimum snap (Fang et al., §5.3)."""

import math
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats
from autonomy.mapping.nearest import NearestField
from autonomy.planning import chomp
from autonomy.planning.footprint import gaps
from autonomy.planning.polyline import length_of, spaced
from autonomy.planning.snap_timing import timed_curve
from autonomy.planning.trajectory import YAW, Trajectory, evaluate

TRIES = 5
"""So many of the library's best paths are optimised, until one is free all the way."""
SEGMENTS, SHORTEST_SEGMENT = 5, 0.3
"""Of the curve; and m."""
SHORTEST_PATH = 0.03
"""m."""
MAX_DETOUR = 0.15
"""m by which a curve may be longer than its path, as when that is too short to stop in."""
STOP_SHORT = 1.0
"""m before the place where a path is blocked. Nearer, a wall across a corridor would fill the view,
and leave the odometry nothing to tell a sideways motion by."""
CHECK_SPACING, CHECK_PERIOD = 0.04, 0.04
"""m along a path, and s along a curve."""
KEPT_SHARE = 0.5
"""Of the clearance, which a curve must keep. The rest is for its rounding, and for noise."""
SLACK_SHARE = 0.1
"""Of its gap, by which a curve may leave the path so as to be smoother."""
CREEP, GAP_SPEED = 0.3, 5.0
"""m/s with nothing to spare, and what it may add for each metre of gap."""


class Rules(NamedTuple):
    spheres: Floats
    """(m, 4) of the vehicle's footprint."""
    clearance: float
    """m."""
    speed: float
    acceleration: float


def plan(
    field: NearestField, start: Floats, goal: Floats, rules: Rules
) -> tuple[Trajectory | None, float]:
    """A curve from the reference `start` to rest, as near to the pose `goal` as is free.

    Also the free path's length, m. The curve is None if the vehicle cannot keep to that path.
    """
    path = free_path(field, start[0], goal, rules)
    if path is None:
        return None, 0.0
    curve, length = curve_along(field, start, path, rules), length_of(path)
    flown = length_of(poses_at(curve, np.linspace(0, curve.duration, 30)))
    follows = flown <= length + MAX_DETOUR and is_free(field, curve, 0.0, rules)
    return curve if follows else None, length


def free_path(field: NearestField, start: Floats, goal: Floats, rules: Rules) -> Floats | None:
    """Poses (n, 4) from the pose `start`."""
    problem = chomp.Problem(field, rules.spheres, goal, math.dist(start[:YAW], goal[:YAW]))
    guesses, stumps = chomp.library(start, goal), []
    for guess in guesses[np.argsort(chomp.costs(problem, guesses), kind="stable")[:TRIES]]:
        path = chomp.optimised(problem, guess)
        path = spaced(path, math.ceil(length_of(path) / CHECK_SPACING) + 1)
        room = gaps(field, rules.spheres, path)
        blocked = np.flatnonzero(room < min(rules.clearance, room[0] - 0.005))
        if not len(blocked):
            return path if length_of(path) >= SHORTEST_PATH else None
        stumps.append(path[: max(blocked[0] - round(STOP_SHORT / CHECK_SPACING), 1)])
    # The longest may only have slid along what blocks them all.
    stump = sorted(stumps, key=len)[len(stumps) // 2]
    return stump if length_of(stump) >= SHORTEST_PATH else None


def curve_along(field: NearestField, start: Floats, path: Floats, rules: Rules) -> Trajectory:
    """Through a few poses of `path` (n, 4), and slower where there is less room."""
    count = min(max(int(length_of(path) / SHORTEST_SEGMENT), 1), SEGMENTS)
    samples = spaced(path, 8 * count + 1)
    room = gaps(field, rules.spheres, samples[1:]).reshape(count, -1).min(axis=1)
    speeds = np.minimum(CREEP + GAP_SPEED * np.maximum(room, 0.0), rules.speed)
    slack = SLACK_SHARE * np.maximum(np.minimum(room[:-1], room[1:]), 0.0)
    return timed_curve(start, samples[8::8], speeds, rules.acceleration, slack)


def is_free(field: NearestField, curve: Trajectory, elapsed: float, rules: Rules) -> bool:
    """Of the rest of a curve. One that is already too near a surface may still leave."""
    times = np.arange(elapsed, max(curve.duration, elapsed) + CHECK_PERIOD, CHECK_PERIOD)
    room = gaps(field, rules.spheres, poses_at(curve, times))
    return bool(room.min() >= min(KEPT_SHARE * rules.clearance, room[0] - 0.005))


def poses_at(curve: Trajectory, times: Floats) -> Floats:
    return np.hstack([evaluate(part, times)[:, 0] for part in (curve.position, curve.yaw)])
