"""An elastic band (Quinlan and Khatib): close points that are pulled taut and pushed off surfaces.

The push uses the room to each side and not the field's gradient, which says nothing of a sill
while a jamb is nearer, or of a wall while the floor is.
"""

import math

from autonomy.arrays import Floats
from autonomy.compiled import entry, subroutine
from autonomy.geometry import vec3
from autonomy.geometry.vec3 import Vec3
from autonomy.mapping.distance import distance
from autonomy.planning.space import LEAST_STEP, Space, boxed, passable, put

SWEEPS = 6
"""The times that each point is moved."""
TENSION = 0.5
"""The share of the way to its neighbours' middle that a point is pulled in a sweep."""
SETTLED = 0.002
"""m. A smaller move is not worth the test of its legs."""
PROBE_SHARE = 0.9
"""The size of the ball that feels for room, over the clearance. It slides past a rough surface."""
BISECTIONS = 3
"""Halvings of the step in which that ball meets a surface, before the contact is interpolated."""


@entry
def relax(space: Space, points: Floats, wanted: Floats) -> None:
    """Move the inner `points` (n, 3) to the clearance `wanted` (n,), or else to the middle.

    A move leaves both its legs passable, or gains clearance where they were not.
    """
    for _ in range(SWEEPS):
        for i in range(1, len(points) - 1):
            before = vec3.row(points, i - 1)
            here = vec3.row(points, i)
            after = vec3.row(points, i + 1)
            p = vec3.blend(here, vec3.blend(before, after, 0.5), TENSION)
            if distance(space.field, p) < wanted[i]:
                for direction in _across(vec3.sub(after, before)):
                    p = _pushed(space, p, direction, wanted[i])
            if vec3.norm(vec3.sub(p, here)) < SETTLED:
                continue
            if _joins(space, before, p, after) or (
                distance(space.field, p) > distance(space.field, here)
                and not _joins(space, before, here, after)
            ):
                put(points, i, p)


@subroutine
def _joins(space: Space, before: Vec3, p: Vec3, after: Vec3) -> bool:
    return passable(space, before, p) and passable(space, p, after)


@subroutine
def _across(tangent: Vec3) -> tuple[Vec3, Vec3]:
    """Two unit vectors at right angles to `tangent`, of which the second is level."""
    run = math.hypot(tangent[0], tangent[1])
    if run < 1e-9:
        return (1.0, 0.0, 0.0), (0.0, 1.0, 0.0)
    level = (-tangent[1] / run, tangent[0] / run, 0.0)
    return vec3.scale(1.0 / vec3.norm(tangent), vec3.cross(tangent, level)), level


@subroutine
def _pushed(space: Space, p: Vec3, direction: Vec3, wanted: float) -> Vec3:
    """`p`, moved along ±`direction` until both ways have `wanted` m of room, or the same room."""
    if direction[2] != 0.0 and space.low[2] == space.high[2]:
        return p
    room = distance(space.field, p)
    probe = PROBE_SHARE * room
    slack = wanted - probe
    if slack <= 0.0:
        return p
    ahead = _free_run(space, p, room, direction, probe, 2.0 * slack)
    behind = _free_run(space, p, room, vec3.scale(-1.0, direction), probe, 2.0 * slack)
    if ahead + behind < 2.0 * slack:
        shift = 0.5 * (ahead - behind)
    else:
        shift = max(slack - behind, 0.0) - max(slack - ahead, 0.0)
    return boxed(space, vec3.add_scaled(p, shift, direction))


@subroutine
def _free_run(
    space: Space, p: Vec3, room: float, direction: Vec3, probe: float, limit: float
) -> float:
    """How far a ball of radius `probe` can go from `p`, whose clearance is `room`, to `limit`."""
    free, blocked = 0.0, math.inf
    free_room, blocked_room = room, 0.0
    halvings = 0
    while halvings < BISECTIONS:
        if free >= limit:
            return limit
        if blocked == math.inf:
            trial = free + max(math.sqrt(max(free_room**2 - probe**2, 0.0)), LEAST_STEP)
        else:
            trial = 0.5 * (free + blocked)
            halvings += 1
        room = distance(space.field, vec3.add_scaled(p, trial, direction))
        if room >= probe:
            free, free_room = trial, room
        else:
            blocked, blocked_room = trial, room
    return min(free + (blocked - free) * (free_room - probe) / (free_room - blocked_room), limit)
