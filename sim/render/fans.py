"""Neighbouring rays, such as a laser's, go through the tree together and share its box tests."""

import numpy as np

from autonomy.arrays import Floats, Ints, Ints32
from autonomy.compiled import subroutine
from sim.render.bvh import Bvh
from sim.render.queries import hit_range
from sim.render.vectors import Vec, corner, dot, minus, row

MOST_RAYS = 12
SPREAD = 0.06
"""A fan's directions are within so many radians of its first, and its origins so many metres."""

_SLACK = 1e-9  # m. Rounding must not cull a box that a ray grazes.


@subroutine
def fan_end(origins: Floats, directions: Floats, first: int) -> int:
    """The ray after the last that can go with `first`."""
    end = first + 1
    while end < min(first + MOST_RAYS, len(origins)):
        turn = minus(row(directions, end), row(directions, first))
        shift = minus(row(origins, end), row(origins, first))
        if not dot(turn, turn) + dot(shift, shift) < SPREAD**2:
            break
        end += 1
    return end


@subroutine
def first_hits(
    bvh: Bvh,
    origins: Floats,
    directions: Floats,
    rays: tuple[int, int],
    max_range: float,
    stack: Ints32,
    ranges: Floats,
    met: Ints,
) -> None:
    """As `queries.first_hit`, for the rays from one index up to another."""
    boxes, links, triangles, _ = bvh
    start, end = rays
    low_origin, high_origin = _bounds(origins, start, end)
    low, high = _bounds(directions, start, end)
    low_slowness = (1 / low[0], 1 / low[1], 1 / low[2])
    high_slowness = (1 / high[0], 1 / high[1], 1 / high[2])
    for ray in range(start, end):
        ranges[ray], met[ray] = np.inf, -1
    stack[0], top, farthest = 0, 1, max_range
    while top > 0:
        top -= 1
        node = np.uint32(stack[top])
        enter, leave = 0.0, farthest
        # At a range t, the fan lies between low_origin + t × low and high_origin + t × high.
        for k in range(3):
            below = (boxes[node, k + 3] - low_origin[k] + _SLACK) * low_slowness[k]
            above = (boxes[node, k] - high_origin[k] - _SLACK) * high_slowness[k]
            enter = max(enter, below if low_slowness[k] < 0 else 0.0)
            leave = min(leave, below if low_slowness[k] > 0 else np.inf)
            enter = max(enter, above if high_slowness[k] > 0 else 0.0)
            leave = min(leave, above if high_slowness[k] < 0 else np.inf)
        if enter > leave:
            continue
        first, count = links[node, 0], links[node, 1]
        if count < 0:
            backwards = low[-1 - count] + high[-1 - count] < 0
            stack[top], stack[top + 1] = first + 1 - backwards, first + backwards
            top += 2
            continue
        for i in range(first, first + count):
            a = corner(triangles, i, 0)
            b, c = minus(corner(triangles, i, 1), a), minus(corner(triangles, i, 2), a)
            for n in range(np.uint32(start), np.uint32(end)):
                hit = hit_range(minus(row(origins, n), a), row(directions, n), b, c)
                if hit < ranges[n] and hit <= max_range:
                    ranges[n], met[n] = hit, i
        farthest = 0.0
        for ray in range(start, end):
            farthest = max(farthest, min(ranges[ray], max_range))


@subroutine
def _bounds(rows: Floats, start: int, end: int) -> tuple[Vec, Vec]:
    low = high = row(rows, start)
    for n in range(start + 1, end):
        x, y, z = row(rows, n)
        low = (min(low[0], x), min(low[1], y), min(low[2], z))
        high = (max(high[0], x), max(high[1], y), max(high[2], z))
    return low, high
