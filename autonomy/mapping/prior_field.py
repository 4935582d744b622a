"""The prior map as a distance field, and the rays that can be cast through it."""

import math
from statistics import median_low

import numpy as np

from autonomy.arrays import Bools, Floats, Ints
from autonomy.compiled import entry, subroutine
from autonomy.geometry import vec3
from autonomy.geometry.vec3 import Vec3
from autonomy.mapping.nearest import NearestField, nearest_field, rough_offset
from autonomy.mapping.prior import MARGIN, PriorMap

HIT = 0.9
"""Voxels. A ray that comes so near to a point has met the surface."""
PATCH = 2
"""Voxels each way, over which the floor is looked for and its height is averaged."""
DEEPEST_FLOOR = 10.0
"""m."""


def field_of(prior: PriorMap) -> NearestField:
    """Noise makes a wall several voxels thick, so each is moved to the mean of those round it."""
    side = prior.resolution
    low = prior.points.min(axis=0) - (MARGIN + 0.5) * side
    cells = np.floor((prior.points - low) / side).astype(np.int64)
    x, y, z = (cells.max(axis=0) + MARGIN + 1).tolist()
    occupied = np.zeros((x, y, z), np.bool_)
    occupied[tuple(cells.T)] = True
    shifts = np.zeros(cells.shape)
    _shift_to_the_mean(occupied, cells, shifts)
    return nearest_field(prior.points + side * shifts, vec3.of(low), (x, y, z), side, MARGIN)


def cast(field: NearestField, origin: Floats, directions: Floats, reach: float) -> Floats:
    """Ranges (n,) along unit `directions` (n, 3); infinite for a miss."""
    ranges = np.empty(len(directions))
    _cast_all(field, vec3.of(origin), np.ascontiguousarray(directions), float(reach), ranges)
    return ranges


def distances(field: NearestField, points: Floats) -> Floats:
    """(n,) m from each of `points` (n, 3) to the map, as far as the field reaches."""
    result = np.empty(len(points))
    _measure(field, np.ascontiguousarray(points), result)
    return result


def floor_below(field: NearestField, p: Vec3) -> float:
    """The z of the first surface under `p`; NaN if there is none.

    A patch of rays votes, as one in ten falls between a survey's points, to the deck's underside.
    """
    ranges = np.empty((2 * PATCH + 1) ** 2)
    _cast_down(field, p, ranges)
    hits = [length for length in ranges.tolist() if length < math.inf]
    return _settled(field, p, p[2] - median_low(hits)) if hits else math.nan


@entry
def _cast_down(field: NearestField, p: Vec3, ranges: Floats) -> None:
    for n in range(len(ranges)):
        i, j = divmod(n, 2 * PATCH + 1)
        origin = vec3.add_scaled(p, field.resolution, (float(i - PATCH), float(j - PATCH), 0.0))
        ranges[n] = _cast(field, origin, (0.0, 0.0, -1.0), DEEPEST_FLOOR)


@entry
def _settled(field: NearestField, p: Vec3, z: float) -> float:
    """From `z`, to the mean height of the points in the patch under `p`."""
    for _ in range(3):
        above = 0.0
        for i in range(-PATCH, PATCH + 1):
            for j in range(-PATCH, PATCH + 1):
                probe = (p[0] + i * field.resolution, p[1] + j * field.resolution, z)
                above += rough_offset(field, probe)[1][2]
        z -= above / (2 * PATCH + 1) ** 2
    return z


@entry
def _measure(field: NearestField, points: Floats, result: Floats) -> None:
    for n in range(len(points)):
        result[n] = math.sqrt(rough_offset(field, vec3.row(points, n))[0])


@entry
def _cast_all(
    field: NearestField, origin: Vec3, directions: Floats, reach: float, ranges: Floats
) -> None:
    for n in range(len(ranges)):
        ranges[n] = _cast(field, origin, vec3.row(directions, n), reach)


@subroutine
def _cast(field: NearestField, origin: Vec3, direction: Vec3, reach: float) -> float:
    """By sphere tracing."""
    along, side = 0.0, field.resolution
    while along < reach:
        square, way = rough_offset(field, vec3.add_scaled(origin, along, direction))
        if square < (HIT * side) ** 2:
            return along - vec3.dot(way, direction)
        along += max(math.sqrt(square) - side, side / 2)
    return math.inf


@entry
def _shift_to_the_mean(occupied: Bools, cells: Ints, shifts: Floats) -> None:
    """Add to the zeroed `shifts` (n, 3), in voxels."""
    for n in range(len(cells)):
        count, total = 0, vec3.ZERO
        for i in range(-1, 2):
            for j in range(-1, 2):
                for k in range(-1, 2):
                    if occupied[cells[n, 0] + i, cells[n, 1] + j, cells[n, 2] + k]:
                        count, total = count + 1, vec3.add(total, (float(i), float(j), float(k)))
        vec3.store(shifts[n], 0, vec3.scale(1 / count, total))
