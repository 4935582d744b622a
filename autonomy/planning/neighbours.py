"""A k-d tree that grows a point at a time, and finds the k nearest.

It is never balanced: points that arrive in random order give a depth near 2 ln n.
"""

import math
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats, Ints
from autonomy.compiled import subroutine
from autonomy.geometry import vec3
from autonomy.geometry.vec3 import Vec3
from autonomy.planning.space import put

NONE = -1
"""The index of no point."""


class Neighbours(NamedTuple):
    """Point 0 is the root. Lengths are in m."""

    points: Floats
    """(capacity, 3)."""
    axis: Ints
    """(capacity,). The axis across which each point cuts its cell."""
    halves: Ints
    """(capacity, 2). The first point below the cut, and the first above it."""
    cell: Floats
    """(3,). Scratch: the sides of the cell that an insertion has reached."""
    pending: Ints
    """(capacity,). Scratch: the branches that a query has yet to visit."""
    pending_gap: Floats
    """(capacity,). Scratch: a lower bound on the squared distance to each."""
    found: Ints
    """(most,). The result of the last query, nearest first."""
    found_gap: Floats
    """(most,). The distance to each."""


def empty(capacity: int, most: int) -> Neighbours:
    """Room for `capacity` points, and for queries of up to `most`."""
    return Neighbours(
        points=np.empty((capacity, 3)),
        axis=np.empty(capacity, np.int64),
        halves=np.empty((capacity, 2), np.int64),
        cell=np.empty(3),
        pending=np.empty(capacity, np.int64),
        pending_gap=np.empty(capacity),
        found=np.empty(most, np.int64),
        found_gap=np.empty(most),
    )


@subroutine
def insert(index: Neighbours, new: int, p: Vec3, sides: Vec3) -> None:
    """Add `p` as point `new`, the next in turn. All points lie in a box with these `sides`.

    Each point cuts the longest side of its cell, so that a flat box gives a 2-D tree.
    """
    put(index.points, new, p)
    index.halves[new, 0] = NONE
    index.halves[new, 1] = NONE
    for axis in range(3):
        index.cell[axis] = sides[axis]
    at = 0
    while at != new:
        axis = index.axis[at]
        index.cell[axis] *= 0.5
        half = 1 if p[axis] >= index.points[at, axis] else 0
        if index.halves[at, half] == NONE:
            index.halves[at, half] = new
        at = index.halves[at, half]
    longest = 0
    for axis in range(1, 3):
        if index.cell[axis] > index.cell[longest]:
            longest = axis
    index.axis[new] = longest


@subroutine
def find(index: Neighbours, p: Vec3, wanted: int) -> int:
    """Put the `wanted` points nearest to `p` in `found`, and say how many there are."""
    count = 0
    worst = math.inf
    index.pending[0] = 0
    index.pending_gap[0] = 0.0
    waiting = 1
    while waiting > 0:
        waiting -= 1
        at = index.pending[waiting]
        bound = index.pending_gap[waiting]
        while at != NONE and bound < worst:
            offset = (
                p[0] - index.points[at, 0],
                p[1] - index.points[at, 1],
                p[2] - index.points[at, 2],
            )
            gap = vec3.dot(offset, offset)
            if gap < worst:
                count = min(count + 1, wanted)
                _rank(index.found, index.found_gap, count - 1, at, gap)
                if count == wanted:
                    worst = index.found_gap[count - 1]
            beyond = offset[index.axis[at]]
            half = 1 if beyond >= 0.0 else 0
            if index.halves[at, 1 - half] != NONE:
                index.pending[waiting] = index.halves[at, 1 - half]
                index.pending_gap[waiting] = max(bound, beyond * beyond)
                waiting += 1
            at = index.halves[at, half]
    for i in range(count):
        index.found_gap[i] = math.sqrt(index.found_gap[i])
    return count


@subroutine
def _rank(found: Ints, gaps: Floats, last: int, point: int, gap: float) -> None:
    """Put `point` in its place by `gap`, dropping the entry at `last`."""
    while last > 0 and gaps[last - 1] > gap:
        found[last] = found[last - 1]
        gaps[last] = gaps[last - 1]
        last -= 1
    found[last] = point
    gaps[last] = gap
