"""A dense distance map in which each cell names its nearest surface point.

Distances are taken to the point itself, so they are finer than the cells. A query is one or eight
look-ups, which suits particles and gradient descent; `distance.py` serves maps of any extent.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from autonomy.arrays import Floats
from autonomy.compiled import entry, subroutine
from autonomy.geometry import vec3
from autonomy.geometry.vec3 import Vec3

Keys = NDArray[np.uint32]

MAX_REACH = 11
"""Cells. Twice its square fits the top byte of a key."""
_INDEX_BITS = 24
_NO_POINT = (1 << _INDEX_BITS) - 1


class NearestField(NamedTuple):
    low: Vec3
    """The lowest corner of its box, m."""
    resolution: float
    reach: float
    """m. No distance is greater."""
    keys: Keys
    """(x, y, z) the squared distance in cells, above the index of the point at it."""
    points: Floats
    """(n, 3) m."""


def nearest_field(
    points: Floats, low: Vec3, shape: tuple[int, int, int], resolution: float, reach: int
) -> NearestField:
    """Over a box of cells, out to `reach` cells. A cell keeps the last of its `points` (n, 3)."""
    assert reach <= MAX_REACH
    keys = np.full(shape, reach**2 << _INDEX_BITS | _NO_POINT, np.uint32)
    points, spare = np.ascontiguousarray(points, float), np.empty_like(keys)
    _mark(NearestField(low, resolution, 0.0, keys, points))
    x, y, z = shape
    # The squared distance is a sum over the axes, so each has a pass of its own.
    for before, length, after in ((x * y, z, 1), (x, y, z), (1, x, y * z)):
        _spread(keys.reshape(before, length * after), after, reach, spare.reshape(before, -1))
        keys, spare = spare, keys
    return NearestField(low, resolution, reach * resolution, keys, points)


@subroutine
def rough_offset(field: NearestField, p: Vec3) -> tuple[float, Vec3]:
    """The squared distance to the point that `p`'s cell names, and the way from it to `p`."""
    return _offset(field, p, _cell(field, p, 0.0), field.reach**2, vec3.ZERO)


@subroutine
def offset(field: NearestField, p: Vec3) -> tuple[float, Vec3]:
    """Likewise, to the nearest of those that the eight cells round `p` name."""
    i, j, k = _cell(field, p, 0.5)
    least, way = field.reach**2, vec3.ZERO
    for corner in range(8):
        cell = (i + (corner >> 2), j + (corner >> 1 & 1), k + (corner & 1))
        least, way = _offset(field, p, cell, least, way)
    return least, way


@subroutine
def _offset(
    field: NearestField, p: Vec3, cell: tuple[int, int, int], least: float, way: Vec3
) -> tuple[float, Vec3]:
    if not _holds(field.keys, cell):
        return least, way
    n = field.keys[cell] & _NO_POINT
    if n == _NO_POINT:
        return least, way
    other = (p[0] - field.points[n, 0], p[1] - field.points[n, 1], p[2] - field.points[n, 2])
    square = vec3.dot(other, other)
    return (square, other) if square < least else (least, way)


@subroutine
def _cell(field: NearestField, p: Vec3, less: float) -> tuple[int, int, int]:
    x, y, z = vec3.scale(1 / field.resolution, vec3.sub(p, field.low))
    return math.floor(x - less), math.floor(y - less), math.floor(z - less)


@subroutine
def _holds(keys: Keys, cell: tuple[int, int, int]) -> bool:
    x, y, z = keys.shape
    return bool(0 <= cell[0] < x and 0 <= cell[1] < y and 0 <= cell[2] < z)


@entry
def _mark(field: NearestField) -> None:
    for n in range(len(field.points)):
        cell = _cell(field, vec3.row(field.points, n), 0.0)
        if _holds(field.keys, cell):
            field.keys[cell] = n


@entry
def _spread(rows: Keys, stride: int, reach: int, result: Keys) -> None:
    """Each key becomes the least within `reach` strides along its row, with that way added."""
    for row in range(len(rows)):
        source, target = rows[row], result[row]
        for i in range(len(source)):
            target[i] = source[i]
        for step in range(1, min(reach, len(source) // stride)):
            cost, shift = np.uint32(step * step << _INDEX_BITS), step * stride
            _lower(target[shift:], source, cost)
            _lower(target[:-shift], source[shift:], cost)


@subroutine
def _lower(target: Keys, source: Keys, cost: np.uint32) -> None:
    for i in range(len(target)):
        target[i] = min(target[i], np.uint32(source[i] + cost))
