"""Takes vertices out of a path, by the longest legs that will do."""

import numpy as np

from autonomy.arrays import Bools, Floats
from autonomy.compiled import entry, subroutine
from autonomy.geometry import vec3
from autonomy.geometry.vec3 import Vec3
from autonomy.mapping.distance import distance
from autonomy.planning.space import Space, passable

SPACING = 0.4
"""Radii between the points into which a path is cut."""
ROUNDS = 3
"""Short-cuts are taken this many times, from each end in turn."""


def shortened(space: Space, path: Floats) -> Floats:
    """`path` (n, 3) by its longest free legs, then with short-cuts between points along those."""
    path = _longest_free_legs(space, path)
    for _ in range(ROUNDS):
        path = _longest_free_legs(space, subdivided(path[::-1], SPACING * space.radius))
    return np.ascontiguousarray(path[:: (-1) ** ROUNDS])


def subdivided(path: Floats, spacing: float) -> Floats:
    """`path` (n, 3) with each leg cut into equal pieces of at most `spacing` m."""
    legs = np.diff(path, axis=0)
    pieces = np.ceil(np.linalg.norm(legs, axis=1) / spacing).astype(np.int64)
    leg = np.repeat(np.arange(len(legs)), pieces)
    share = (np.arange(len(leg)) - (np.cumsum(pieces) - pieces)[leg]) / pieces[leg]
    return np.vstack([path[leg] + share[:, None] * legs[leg], path[-1:]])


def _longest_free_legs(space: Space, points: Floats) -> Floats:
    kept = np.zeros(len(points), np.bool_)
    keep_corners(space, points, np.zeros(len(points)), kept)
    return points[kept]


@entry
def keep_corners(space: Space, points: Floats, needed: Floats, kept: Bools) -> None:
    """Mark in `kept` (n,) the ends of long legs that can stand for `points` (n, 3).

    Those already marked stay. See `stands_for` for `needed`.
    """
    last = len(points) - 1
    kept[0] = True
    kept[last] = True
    first = 0
    while first < last:
        end = first + 1
        limit = end
        while not kept[limit]:
            limit += 1
        stride = limit - end
        while stride > 0:
            a = vec3.row(points, first)
            b = vec3.row(points, end + stride)
            if _stands_for(space, a, b, points, needed, first, end + stride):
                end += stride
                stride = min(stride, limit - end)
            else:
                stride //= 2
        kept[end] = True
        first = end


@entry
def stands_for(
    space: Space, a: Vec3, b: Vec3, points: Floats, needed: Floats, first: int, last: int
) -> bool:
    """Whether the leg from `a` to `b` can replace `points` (n, 3) from `first` to `last`.

    It must be passable, and have the clearance `needed` (n,) where it is nearest to each point.
    """
    return _stands_for(space, a, b, points, needed, first, last)


@subroutine
def _stands_for(
    space: Space, a: Vec3, b: Vec3, points: Floats, needed: Floats, first: int, last: int
) -> bool:
    if not passable(space, a, b):
        return False
    leg = vec3.sub(b, a)
    squared = max(vec3.dot(leg, leg), 1e-18)
    for i in range(first, last + 1):
        if needed[i] > space.radius:
            share = vec3.dot(vec3.sub(vec3.row(points, i), a), leg) / squared
            if distance(space.field, vec3.blend(a, b, min(max(share, 0.0), 1.0))) < needed[i]:
                return False
    return True
