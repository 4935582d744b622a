"""Distances to the surface points of the occupancy map, for kernels and for Python.

A query is an exact search, so its answer does not depend on those before it. Two caches make it
short. Each block's points are *packed* by octant under tight boxes, and each *cell* (the space of a
block, seen or not) lists the few blocks that can be nearest to some place in it. Both are made when
first needed, and again once the surface has changed near them.
"""

import math
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats, Ints, Ints32
from autonomy.compiled import entry, subroutine
from autonomy.geometry.vec3 import Vec3
from autonomy.mapping.blocks import (
    BLOCK_BITS,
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

CELLS = (128, 128, 16)
"""The cache wraps round after so many cells."""
LISTED_BLOCKS = 2_000_000
"""When the lists hold so many, all are dropped."""

_OCTANTS = 8
_SLACK = 1e-6  # m². Rounding must not drop a block that ties for the nearest.
_BOX = np.dtype(
    [
        *((name, "f8") for name in ("x0", "y0", "z0", "x1", "y1", "z1")),  # m. Inside out if empty.
        ("start", "i4"),  # Its points.
        ("stop", "i4"),
        ("room", "i4"),  # Of a whole block: how many points it has space for,
        ("packed_in", "i4"),  # and after which sweep they were copied.
    ]
)
_CELL = np.dtype(
    [
        *((name, "i4") for name in ("i", "j", "k")),
        ("era", "i4"),  # The list is there if this is the cache's era.
        ("start", "i4"),
        ("stop", "i4"),
        ("good_in", "i4"),  # The last sweep after which the list was known to be right.
        ("margin", "f4"),  # m round the cell, past which nothing matters to it.
    ]
)
_CACHE = np.dtype([(name, "i8") for name in ("era", "listed", "packed")])


class Slab(NamedTuple):
    """Makes a field flat: only surfaces between two heights count, and only level distances."""

    low: float
    high: float
    plane: float
    """The height between them at which `is_free` looks."""


WHOLE = Slab(-math.inf, math.inf, math.nan)


class Field(NamedTuple):
    """Queries write to it, so only one thread may use it."""

    grid: Grid
    slab: tuple[float, float, float]
    """A `Slab`."""
    offsets: Ints
    """(n, 4) from a cell to the blocks that may matter, and the square of the gap, in blocks."""
    cells: Records
    """CELLS of _CELL."""
    lists: Ints32
    boxes: Records
    """(blocks,) _BOX."""
    octants: Records
    """(blocks, 8) _BOX."""
    points: Floats
    """(capacity, 3) m."""
    cache: Records
    """(1,) _CACHE: how often `lists` has been emptied, and how much it and `points` hold."""


@entry
def distance(field: Field, p: Vec3) -> float:
    """m from `p` to the nearest surface, at most REACH. Unknown space is empty; NaN gives 0."""
    return _query(field, p)[0]


@entry
def nearest(field: Field, p: Vec3) -> tuple[float, Vec3]:
    """The `distance`, and the surface point at it: `p` itself if there is none within REACH."""
    length, n = _query(field, p)
    if n == NONE:
        return length, p
    x, y, z = _point(field.points, n)
    return length, (x, y, z if math.isnan(field.slab[2]) else p[2])


@entry
def is_free(field: Field, p: Vec3) -> bool:
    """Whether the voxel at `p` has been seen, and is not occupied."""
    return state_at(field.grid, _flattened(field, p)) == FREE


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


def field_over(grid: Grid, slab: Slab = WHOLE) -> Field:
    """A field with empty caches. It stays right for as long as the grid keeps its arrays."""
    reach = (REACH * grid.per_metre + OVERHANG) / BLOCK_SIDE
    most = math.ceil(reach)
    is_flat = not math.isnan(slab.plane)
    depth = ((slab.high - slab.low) * grid.per_metre + OVERHANG) / BLOCK_SIDE
    extent = np.array([most, most, math.ceil(depth) if is_flat else most])
    steps = np.indices((2 * extent + 1).tolist()).reshape(3, -1).T - extent
    gaps = np.sum(np.maximum(np.abs(steps[:, : 2 if is_flat else 3]) - 1, 0) ** 2, axis=1)
    order = np.lexsort((np.vecdot(steps, steps), gaps))
    return Field(
        grid,
        (float(slab.low), float(slab.high), float(slab.plane)),
        np.ascontiguousarray(np.column_stack([steps, gaps])[order]),
        np.zeros(CELLS, _CELL),
        np.empty(LISTED_BLOCKS + len(steps), np.int32),
        np.zeros(len(grid.blocks), _BOX),
        np.zeros((len(grid.blocks), _OCTANTS), _BOX),
        # A block that outgrows its room takes twice what it needs, and all of those sum to 4n.
        np.empty((4 * len(grid.surfels), 3)),
        np.array([(1, 0, 0)], _CACHE),
    )


@entry
def _measure(field: Field, points: Floats, result: Floats) -> None:
    for n in range(len(points)):
        result[n] = _query(field, _point(points, n))[0]


@subroutine
def _query(field: Field, p: Vec3) -> tuple[float, int]:
    """The distance, and the index of the point at it or NONE."""
    p = _flattened(field, p)
    at = in_voxels(field.grid, p)
    if not within_extent(at):
        return (0.0 if math.isnan(p[0] + p[1] + p[2]) else REACH), NONE
    i = math.floor(at[0]) >> BLOCK_BITS
    j = math.floor(at[1]) >> BLOCK_BITS
    k = math.floor(at[2]) >> BLOCK_BITS
    cell = field.cells[i & (CELLS[0] - 1), j & (CELLS[1] - 1), k & (CELLS[2] - 1)]
    listed = cell["i"] == i and cell["j"] == j and cell["k"] == k
    listed = listed and cell["era"] == field.cache[0]["era"]
    sweep = field.grid.tally[0]["sweeps"]
    if not listed or (cell["good_in"] != sweep and _has_changed(field, cell)):
        cell["i"], cell["j"], cell["k"] = i, j, k
        _make_list(field, cell)
    cell["good_in"] = sweep

    least, first = REACH**2, NONE
    for n in range(cell["start"], cell["stop"]):
        gap = _gap(field.boxes[field.lists[n]], p)
        first = n if gap < least else first
        least = min(gap, least)
    if first == NONE:
        return REACH, NONE
    least, best = _search(field.octants, field.points, field.lists[first], p, REACH**2, NONE)
    for n in range(cell["start"], cell["stop"]):
        if _gap(field.boxes[field.lists[n]], p) < least and n != first:
            least, best = _search(field.octants, field.points, field.lists[n], p, least, best)
    return (REACH if best == NONE else math.sqrt(least)), best


@subroutine
def _search(
    octants: Records, points: Floats, block: int, p: Vec3, least: float, best: int
) -> tuple[float, int]:
    """Better the `least` squared distance and the `best` point by those of a packed block."""
    smallest, first = math.inf, 0
    for n in range(_OCTANTS):
        gap = _gap(octants[block, n], p)
        first = n if gap < smallest else first
        smallest = min(gap, smallest)
    for n in range(_OCTANTS):
        octant = octants[block, n ^ first]
        if _gap(octant, p) < least:
            for m in range(octant["start"], octant["stop"]):
                square = _square(_point(points, m), p)
                best = m if square < least else best
                least = min(square, least)
    return least, best


@subroutine
def _has_changed(field: Field, cell: Record) -> bool:
    """Whether any surface that matters to a cell may have, since its list was last good."""
    grid, (low, high, plane) = field.grid, field.slab
    x, y, z = _centre(grid, cell)
    beside = (1 + OVERHANG) * grid.resolution
    radius = cell["margin"] + BLOCK_SIDE / 2 * grid.resolution + beside
    low, high = (z - radius, z + radius) if math.isnan(plane) else (low - beside, high + beside)
    for i in range(region_of(x - radius), region_of(x + radius) + 1):
        for j in range(region_of(y - radius), region_of(y + radius) + 1):
            for k in range(region_of(low), region_of(high) + 1):
                if grid.changed_in[note_of(i, j, k)] > cell["good_in"]:
                    return True
    return False


@subroutine
def _make_list(field: Field, cell: Record) -> None:
    """List the blocks round a cell, but for those that the point nearest to its centre beats."""
    grid, cache, offsets = field.grid, field.cache[0], field.offsets
    if cache["listed"] + len(offsets) > len(field.lists):
        cache["era"] += 1
        cache["listed"] = 0
    start = stop = cache["listed"]
    centre, side = _centre(grid, cell), BLOCK_SIDE * grid.resolution
    least, best, margin = math.inf, NONE, REACH
    for n in range(len(offsets)):
        if offsets[n, 3] * side**2 > (margin + OVERHANG * grid.resolution) ** 2:
            break
        i = (cell["i"] + offsets[n, 0]) * BLOCK_SIDE
        j = (cell["j"] + offsets[n, 1]) * BLOCK_SIDE
        k = (cell["k"] + offsets[n, 2]) * BLOCK_SIDE
        block = np.int64(grid.table[slot_of(grid, key_of(i, j, k))])
        if block == NONE or grid.blocks[block]["changed_in"] == 0:
            continue
        if field.boxes[block]["packed_in"] < grid.blocks[block]["changed_in"]:
            _pack(field, int(block))
        field.lists[stop] = block
        stop += 1
        if _gap(field.boxes[block], centre) < least:
            least, best = _search(field.octants, field.points, int(block), centre, least, best)
            margin = min(math.sqrt(least) + math.sqrt(3) / 2 * side, REACH)
    kept = start
    for n in range(start, start if best == NONE else stop):
        field.lists[kept] = field.lists[n]
        kept += _matters(field.boxes[field.lists[n]], centre, side / 2, _point(field.points, best))
    cell["era"], cell["start"], cell["stop"], cell["margin"] = cache["era"], start, kept, margin
    cache["listed"] = kept


@subroutine
def _matters(box: Record, centre: Vec3, half: float, rival: Vec3) -> bool:
    """Whether a point q in `box` can be in REACH of some x in a cell, and as near as `rival`.

    |x − q|² − |x − rival|² is linear in x, so it is least at a corner, and the axes separate.
    """
    x = _lead(box["x0"] - centre[0], box["x1"] - centre[0], half, rival[0] - centre[0])
    y = _lead(box["y0"] - centre[1], box["y1"] - centre[1], half, rival[1] - centre[1])
    z = _lead(box["z0"] - centre[2], box["z1"] - centre[2], half, rival[2] - centre[2])
    return x[0] + y[0] + z[0] < REACH**2 and x[1] + y[1] + z[1] < _SLACK


@subroutine
def _lead(low: float, high: float, half: float, rival: float) -> tuple[float, float]:
    """For q from `low` to `high` and x within ±`half`: the least (x − q)², and of that less
    (x − rival)²."""
    upper = (min(max(half, low), high) - half) ** 2 - (rival - half) ** 2
    lower = (min(max(-half, low), high) + half) ** 2 - (rival + half) ** 2
    return max(max(low - half, -half - high), 0.0) ** 2, min(upper, lower)


@subroutine
def _pack(field: Field, block: int) -> None:
    """Copy a block's occupied points to `points`, by octant, and draw the boxes round them."""
    grid, whole, octants = field.grid, field.boxes[block], field.octants
    for n in range(_OCTANTS):
        _empty(octants[block, n])
        octants[block, n]["room"] = 0
    count, index = 0, grid.blocks[block]["first_surfel"]
    while index != NONE:
        octants[block, _octant_of(grid.surfels[index])]["room"] += 1
        count, index = count + 1, grid.surfels[index]["next"]
    if count > whole["room"]:
        whole["start"], whole["room"] = field.cache[0]["packed"], 2 * count
        field.cache[0]["packed"] += 2 * count
    _empty(whole)
    start = whole["start"]
    for n in range(_OCTANTS):
        octants[block, n]["start"] = octants[block, n]["stop"] = start
        start += octants[block, n]["room"]
    index = grid.blocks[block]["first_surfel"]
    while index != NONE:
        surfel = grid.surfels[index]
        index = surfel["next"]
        z = (surfel["k"] + np.float64(surfel["z"])) * grid.resolution
        if surfel["odds"] > 0 and field.slab[0] <= z <= field.slab[1]:
            octant = octants[block, _octant_of(surfel)]
            n = octant["stop"]
            octant["stop"] = n + 1
            field.points[n, 0] = (surfel["i"] + np.float64(surfel["x"])) * grid.resolution
            field.points[n, 1] = (surfel["j"] + np.float64(surfel["y"])) * grid.resolution
            field.points[n, 2] = z if math.isnan(field.slab[2]) else field.slab[2]
            _enclose(octant, _point(field.points, n))
            _enclose(whole, _point(field.points, n))
    whole["packed_in"] = grid.tally[0]["sweeps"]


@subroutine
def _flattened(field: Field, p: Vec3) -> Vec3:
    return p if math.isnan(field.slab[2]) else (p[0], p[1], field.slab[2])


@subroutine
def _octant_of(surfel: Record) -> int:
    top = BLOCK_BITS - 1
    i, j, k = surfel["i"] >> top & 1, surfel["j"] >> top & 1, surfel["k"] >> top & 1
    return int(i << 2 | j << 1 | k)


@subroutine
def _empty(box: Record) -> None:
    box["x0"] = box["y0"] = box["z0"] = math.inf
    box["x1"] = box["y1"] = box["z1"] = -math.inf


@subroutine
def _enclose(box: Record, p: Vec3) -> None:
    box["x0"], box["x1"] = min(box["x0"], p[0]), max(box["x1"], p[0])
    box["y0"], box["y1"] = min(box["y0"], p[1]), max(box["y1"], p[1])
    box["z0"], box["z1"] = min(box["z0"], p[2]), max(box["z1"], p[2])


@subroutine
def _gap(box: Record, p: Vec3) -> float:
    """The square of the distance to a box; infinite to an empty one."""
    x = min(max(p[0], box["x0"]), box["x1"])
    y = min(max(p[1], box["y0"]), box["y1"])
    z = min(max(p[2], box["z0"]), box["z1"])
    return _square((x, y, z), p)


@subroutine
def _centre(grid: Grid, cell: Record) -> Vec3:
    side = BLOCK_SIDE * grid.resolution
    return (cell["i"] + 0.5) * side, (cell["j"] + 0.5) * side, (cell["k"] + 0.5) * side


@subroutine
def _point(points: Floats, n: int) -> Vec3:
    return points[n, 0], points[n, 1], points[n, 2]


@subroutine
def _square(a: Vec3, b: Vec3) -> float:
    return (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2
