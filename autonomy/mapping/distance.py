"""Distances to the surface points of the occupancy map, for kernels and for Python.

Space is cut into cubic *cells*. The first query in a cell lists the few points that are the nearest
to some place in it, and later ones only scan that list. The answer is therefore exact, whatever was
asked before. A list is made again once the surface has changed near its cell.
"""

import math
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats, Floats32, Ints
from autonomy.compiled import entry, subroutine
from autonomy.geometry.vec3 import Vec3
from autonomy.mapping.blocks import (
    BLOCK_SIDE,
    FREE,
    NONE,
    OVERHANG,
    Grid,
    Record,
    Records,
    in_voxels,
    key_of,
    note_of,
    region_of,
    slot_of,
    state_at,
    within_extent,
)

REACH = 1.2
"""m. No distance is greater."""

CELL_VOXELS, MAX_CELL_SIDE = 6, 0.4
"""A cell's side is the less of these, in voxels and m. Larger ones are fewer, with longer lists."""
CELLS = (128, 128, 16)
"""The cache wraps round after so many cells."""
LISTED_POINTS = 2_000_000
"""When the lists hold so many, all are dropped."""

_SLACK = 1e-5  # m². Rounding must not drop a point that ties for the nearest.
_CELL = np.dtype(
    [
        *((name, "i4") for name in ("i", "j", "k")),
        ("era", "i4"),  # The list is there if this is the cache's era.
        ("start", "i4"),
        ("stop", "i4"),
        ("good_in", "i4"),  # The last sweep after which the list was known to be right.
        ("radius", "f4"),  # m from the centre along any axis, past which nothing matters to it.
    ]
)
_CACHE = np.dtype([("era", "i8"), ("used", "i8")])


class Field(NamedTuple):
    """Queries write to it, so only one thread may use it."""

    grid: Grid
    side: float
    """Of a cell, m."""
    offsets: Ints
    """(n, 3) from a cell's own block to the others that may matter, the nearest first."""
    cells: Records
    """CELLS of _CELL."""
    points: Floats32
    """(capacity, 3) the lists, in m from their cells' centres."""
    cache: Records
    """(1,) _CACHE: how much of `points` is used, and how often it has been emptied."""


@entry
def distance(field: Field, p: Vec3) -> float:
    """m from `p` to the nearest surface, at most REACH. Unknown space is empty; NaN gives 0."""
    return _nearest(field, p)[0]


@entry
def nearest(field: Field, p: Vec3) -> tuple[float, Vec3]:
    """The `distance`, and the surface point at it: `p` itself if there is none within REACH."""
    return _nearest(field, p)


@entry
def is_free(field: Field, p: Vec3) -> bool:
    """Whether the voxel at `p` has been seen, and is not occupied."""
    return state_at(field.grid, p) == FREE


def distances(field: Field, points: Floats) -> Floats:
    """(n,) the `distance` of each of `points` (n, 3)."""
    points = as_points(points)
    result = np.empty(len(points))
    _measure(field, points, result)
    return result


def as_points(points: Floats) -> Floats:
    """`points` (n, 3), as the one type of array for which the kernels are compiled."""
    points = np.require(points, float, ["C", "W"])
    if points.size and points.shape[1:] != (3,):
        raise ValueError(f"points must have the shape (n, 3), not {points.shape}")
    return points.reshape(-1, 3)


def field_over(grid: Grid, earlier: Field | None) -> Field:
    """A field that takes over the cache of an `earlier` one, from before the grid grew."""
    if earlier is not None and len(earlier.points) >= LISTED_POINTS // 2 + len(grid.surfels):
        return earlier._replace(grid=grid)
    side = min(CELL_VOXELS * grid.resolution, MAX_CELL_SIDE)
    reach = (REACH + side / 2) * grid.per_metre + OVERHANG
    most = math.ceil(reach / BLOCK_SIDE)
    offsets = np.indices((2 * most + 1,) * 3).reshape(3, -1).T - most
    gaps = np.maximum(np.abs(offsets) - 1, 0)
    offsets = offsets[np.lexsort((np.vecdot(offsets, offsets), np.vecdot(gaps, gaps)))]
    points = np.empty((LISTED_POINTS + len(grid.surfels), 3), np.float32)
    return Field(grid, side, offsets, np.zeros(CELLS, _CELL), points, np.array([(1, 0)], _CACHE))


@entry
def _measure(field: Field, points: Floats, result: Floats) -> None:
    for n in range(len(points)):
        result[n] = _nearest(field, (points[n, 0], points[n, 1], points[n, 2]))[0]


@subroutine
def _nearest(field: Field, p: Vec3) -> tuple[float, Vec3]:
    if not within_extent(in_voxels(field.grid, p)):
        return (0.0 if math.isnan(p[0] + p[1] + p[2]) else REACH), p
    side = field.side
    i, j, k = math.floor(p[0] / side), math.floor(p[1] / side), math.floor(p[2] / side)
    centre = ((i + 0.5) * side, (j + 0.5) * side, (k + 0.5) * side)
    cell = field.cells[i & (CELLS[0] - 1), j & (CELLS[1] - 1), k & (CELLS[2] - 1)]
    listed = cell["i"] == i and cell["j"] == j and cell["k"] == k
    listed = listed and cell["era"] == field.cache[0]["era"]
    sweep = field.grid.tally[0]["sweeps"]
    if not listed or (cell["good_in"] != sweep and _has_changed(field.grid, cell, centre)):
        cell["i"], cell["j"], cell["k"] = i, j, k
        _make_list(field, cell, centre)
    cell["good_in"] = sweep
    if cell["start"] == cell["stop"]:
        return REACH, p
    local = (p[0] - centre[0], p[1] - centre[1], p[2] - centre[2])
    q = _closest(field.points, cell["start"], cell["stop"], local)
    length = math.sqrt(_square((q[0] - local[0], q[1] - local[1], q[2] - local[2])))
    if length >= REACH:
        return REACH, p
    return length, (centre[0] + q[0], centre[1] + q[1], centre[2] + q[2])


@subroutine
def _closest(points: Floats32, start: int, stop: int, p: Vec3) -> Vec3:
    """The nearest to `p` of the points from `start` to `stop`, of which there must be one."""
    least, best = math.inf, np.uint64(start)
    for n in range(np.uint64(start), np.uint64(stop)):  # Unsigned indices need no wrapping.
        square = _square((points[n, 0] - p[0], points[n, 1] - p[1], points[n, 2] - p[2]))
        if square < least:
            least, best = square, np.uint64(n)
    return np.float64(points[best, 0]), np.float64(points[best, 1]), np.float64(points[best, 2])


@subroutine
def _has_changed(grid: Grid, cell: Record, centre: Vec3) -> bool:
    """Whether any surface that matters to a cell may have, since its list was last good."""
    x, y, z = centre
    radius = cell["radius"] + (1 + OVERHANG) * grid.resolution
    for i in range(region_of(x - radius), region_of(x + radius) + 1):
        for j in range(region_of(y - radius), region_of(y + radius) + 1):
            for k in range(region_of(z - radius), region_of(z + radius) + 1):
                if grid.changed_in[note_of(i, j, k)] > cell["good_in"]:
                    return True
    return False


@subroutine
def _make_list(field: Field, cell: Record, centre: Vec3) -> None:
    """List the points that may be the nearest to some place in a cell."""
    cache, half = field.cache[0], field.side / 2
    if cache["used"] + field.grid.tally[0]["surfels"] > len(field.points):
        cache["era"] += 1
        cache["used"] = 0
    start = cache["used"]
    stop, radius = _gather(field, centre, start)
    if stop > start:
        rival = _closest(field.points, start, stop, (0.0, 0.0, 0.0))
        stop = _thin(field.points, start, stop, rival, half)
        for n in range(8):
            corner = (half if n & 1 else -half, half if n & 2 else -half, half if n & 4 else -half)
            rival = _closest(field.points, start, stop, corner)
            stop = _thin(field.points, start, stop, rival, half)
    cell["era"], cell["start"], cell["stop"], cell["radius"] = cache["era"], start, stop, radius
    cache["used"] = stop


@subroutine
def _gather(field: Field, centre: Vec3, stop: int) -> tuple[int, float]:
    """Copy points round a cell to `stop` on, but for those that the nearest so far beats.

    Returns where they stop, and the cell's radius.
    """
    grid, half = field.grid, field.side / 2
    resolution, diagonal = grid.resolution, 2 * math.sqrt(3) * half
    width = (BLOCK_SIDE + 2 * OVERHANG) * resolution
    home_i = math.floor(centre[0] * grid.per_metre) & -BLOCK_SIDE
    home_j = math.floor(centre[1] * grid.per_metre) & -BLOCK_SIDE
    home_k = math.floor(centre[2] * grid.per_metre) & -BLOCK_SIDE
    rival, radius = (1e3, 1e3, 1e3), REACH + diagonal / 2
    for n in range(len(field.offsets)):
        a, b, c = field.offsets[n, 0], field.offsets[n, 1], field.offsets[n, 2]
        gaps = (max(abs(a) - 1.0, 0.0), max(abs(b) - 1.0, 0.0), max(abs(c) - 1.0, 0.0))
        if _square(gaps) * BLOCK_SIDE**2 > (radius * grid.per_metre + 2 * OVERHANG) ** 2:
            break
        i, j, k = home_i + a * BLOCK_SIDE, home_j + b * BLOCK_SIDE, home_k + c * BLOCK_SIDE
        low = (
            (i - OVERHANG) * resolution - centre[0],
            (j - OVERHANG) * resolution - centre[1],
            (k - OVERHANG) * resolution - centre[2],
        )
        if not _box_matters(low, width, rival, half):
            continue
        block = grid.table[slot_of(grid, key_of(i, j, k))]
        index = NONE if block == NONE else grid.blocks[block]["first_surfel"]
        while index != NONE:
            surfel = grid.surfels[index]
            index = surfel["next"]
            q = (
                (surfel["i"] + np.float64(surfel["x"])) * resolution - centre[0],
                (surfel["j"] + np.float64(surfel["y"])) * resolution - centre[1],
                (surfel["k"] + np.float64(surfel["z"])) * resolution - centre[2],
            )
            if surfel["odds"] > 0 and _square(q) < radius**2 and _matters(q, rival, half):
                field.points[stop, 0], field.points[stop, 1], field.points[stop, 2] = q
                stop += 1
                if _square(q) < _square(rival):
                    rival = q
                    radius = min(radius, math.sqrt(_square(q)) + diagonal)
    return stop, min(radius, REACH + half)


@subroutine
def _thin(points: Floats32, start: int, stop: int, rival: Vec3, half: float) -> int:
    """Drop the points that `rival` beats all over the cell. Returns where the rest stop."""
    kept = np.uint64(start)
    for n in range(np.uint64(start), np.uint64(stop)):
        q = (np.float64(points[n, 0]), np.float64(points[n, 1]), np.float64(points[n, 2]))
        points[kept, 0], points[kept, 1], points[kept, 2] = q
        kept += np.uint64(_matters(q, rival, half))
    return int(np.int64(kept))


@subroutine
def _matters(q: Vec3, rival: Vec3, half: float) -> bool:
    """Whether `q` is as near as `rival` to some x in the cube ±`half`.

    |x − q|² − |x − rival|² is linear in x, so it is least at a corner.
    """
    apart = abs(q[0] - rival[0]) + abs(q[1] - rival[1]) + abs(q[2] - rival[2])
    return _square(q) - 2 * half * apart < _square(rival) + _SLACK


@subroutine
def _box_matters(low: Vec3, width: float, rival: Vec3, half: float) -> bool:
    """Whether any point of a cube is in REACH of the cell and `_matters`. The axes separate."""
    gap = least = 0.0
    for axis in range(3):
        upper = min(max(half, low[axis]), low[axis] + width)
        lower = min(max(-half, low[axis]), low[axis] + width)
        gap += max(lower - half, -half - upper, 0.0) ** 2
        least += min(
            upper * upper - 2 * half * (upper - rival[axis]),
            lower * lower + 2 * half * (lower - rival[axis]),
        )
    return gap < REACH**2 and least < _square(rival) + _SLACK


@subroutine
def _square(a: Vec3) -> float:
    return a[0] * a[0] + a[1] * a[1] + a[2] * a[2]
