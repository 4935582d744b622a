"""Where the vehicle's centre may be, and the test of a straight leg against the distance field."""

import math
from typing import NamedTuple

from autonomy.arrays import Floats
from autonomy.compiled import entry, subroutine
from autonomy.geometry import vec3
from autonomy.geometry.vec3 import Vec3
from autonomy.mapping.distance import Field, distance, is_free

LEAST_STEP = 0.01
"""m. A step this long misses at most 0.01² / (8 × radius) of clearance."""
LEAVING_SLOPE = 0.5
"""The clearance that a path gains for each metre from an end that is too near a surface."""
_ROUNDING = 1e-9  # m


class Space(NamedTuple):
    """One query's view of the map. Lengths are in m."""

    field: Field
    radius: float
    low: Vec3
    high: Vec3
    known_only: bool
    start: Vec3
    start_clearance: float


@entry
def is_passable(space: Space, a: Vec3, b: Vec3) -> bool:
    """Whether every point from `a` to `b` is allowed."""
    return passable(space, a, b)


@subroutine
def passable(space: Space, a: Vec3, b: Vec3) -> bool:
    """Whether every point from `a` to `b` is allowed.

    A ball of radius d that holds no surface holds √(d² − radius²) of the tube that the vehicle
    sweeps, each way from its centre. Steps of that length leave no part of the tube untested.
    """
    length = vec3.norm(vec3.sub(b, a))
    along = 0.0
    while along < length:
        p = vec3.blend(a, b, along / length)
        room = distance(space.field, p)
        if room >= space.radius:
            along += max(math.sqrt(room * room - space.radius * space.radius), LEAST_STEP)
        elif room >= _required(space, p):
            along += LEAST_STEP
        else:
            return False
    return allowed(space, b) and (not space.known_only or _stays_known(space, a, b))


@subroutine
def allowed(space: Space, p: Vec3) -> bool:
    """Whether the vehicle may be at `p`."""
    if space.known_only and not _known(space, p):
        return False
    room = distance(space.field, p)
    return room >= space.radius or room >= _required(space, p)


@subroutine
def boxed(space: Space, p: Vec3) -> Vec3:
    """The point of the box that is nearest to `p`."""
    return (
        min(max(p[0], space.low[0]), space.high[0]),
        min(max(p[1], space.low[1]), space.high[1]),
        min(max(p[2], space.low[2]), space.high[2]),
    )


@subroutine
def put(points: Floats, i: int, p: Vec3) -> None:
    """Write `p` to row `i` of `points` (n, 3)."""
    points[i, 0] = p[0]
    points[i, 1] = p[1]
    points[i, 2] = p[2]


@subroutine
def _required(space: Space, p: Vec3) -> float:
    """The clearance needed at `p`: the radius, but less near a start that has less."""
    beyond = max(vec3.norm(vec3.sub(p, space.start)) - space.radius, 0.0)
    return min(space.start_clearance + LEAVING_SLOPE * beyond - _ROUNDING, space.radius)


@subroutine
def _known(space: Space, p: Vec3) -> bool:
    """Whether `p` was seen free, or is where the vehicle is, which its sensors cannot see."""
    return is_free(space.field, p) or vec3.norm(vec3.sub(p, space.start)) <= space.radius


@subroutine
def _stays_known(space: Space, a: Vec3, b: Vec3) -> bool:
    """Whether every voxel from `a` to `b` is known, by visiting each of them."""
    size = space.field.grid.resolution
    leg = vec3.sub(b, a)
    share = 0.0
    while share < 1.0:
        p = vec3.add_scaled(a, share, leg)
        if not _known(space, p):
            return False
        to_face = math.inf
        for axis in range(3):
            if leg[axis] != 0.0:
                face = (math.floor(p[axis] / size) + (leg[axis] > 0.0)) * size
                to_face = min(to_face, (abs(face - p[axis]) + _ROUNDING) / abs(leg[axis]))
        share += to_face
    return True
