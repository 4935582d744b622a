"""What a laser sees of upright surfaces, as short pieces of line with a grid to find them by."""

import math
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Bools, Floats, Ints32
from autonomy.compiled import entry, subroutine
from autonomy.geometry import se2

X, Y, Z, NORMAL_X, NORMAL_Y, VARIANCE, WOBBLE = range(7)
"""The columns of an array of pieces: the middle, the unit normal, the variance of the middle
along the normal in m², and the variance of the normal's direction in rad²."""
COLUMNS = 7

RANGE_NOISE = 0.015
"""m. The σ of a point, unless another is given."""
PIECE_LENGTH = 0.1
"""m. The points within this of a first one make a piece."""
FIT_RADII = (0.48, 0.24, 0.12)
"""m. A piece takes its normal from the widest of these neighbourhoods that is straight."""
MAX_WOBBLE = 0.04
"""rad². A piece whose direction is less sure is dropped."""
CELL = 0.25
"""m, of the grid."""
SIDE = 128
"""The grid wraps round after so many cells, so that it has one size whatever it holds."""


class Grid(NamedTuple):
    rows: Floats
    """(n, 3 or more) points or pieces, x and y first."""
    first: Ints32
    """(SIDE²,) the first row in each cell, or −1."""
    following: Ints32
    """(n,) the next row in the same cell, or −1."""


def fit(points: Floats, noise: float = RANGE_NOISE) -> Floats:
    """Pieces (k, COLUMNS) of the finite `points` (m, 2) or (m, 3), which may be in any order.

    Normals face the origin. Corners, and things too small to have a direction, give no piece.
    """
    spatial = np.zeros((len(points), 3))
    spatial[:, : points.shape[1]] = points
    pieces, taken = np.empty((len(points), COLUMNS)), np.zeros(len(points), np.bool_)
    return pieces[: _fit(grid_of(spatial), float(noise), taken, pieces)]


def bare(points: Floats, noise: float = RANGE_NOISE) -> Floats:
    """Each of `points` (m, 2) as a piece with no normal."""
    pieces = np.zeros((len(points), COLUMNS))
    pieces[:, :Z], pieces[:, VARIANCE] = points, noise**2
    return pieces


def moved(pieces: Floats, pose: Floats) -> Floats:
    """Pieces in the frame in which their own has the planar `pose`."""
    result, turn = pieces.copy(), se2.rotation(pose[2]).T
    result[:, :Z] = pieces[:, :Z] @ turn + pose[:2]
    result[:, NORMAL_X:VARIANCE] = pieces[:, NORMAL_X:VARIANCE] @ turn
    return result


def grid_of(rows: Floats) -> Grid:
    first, following = np.full(SIDE * SIDE, -1, np.int32), np.empty(len(rows), np.int32)
    grid = Grid(np.ascontiguousarray(rows), first, following)
    _link(grid)
    return grid


@subroutine
def cells_within(coordinate: float, reach: float) -> tuple[int, int]:
    """The range of cells along one axis that lie within `reach`."""
    return math.floor((coordinate - reach) / CELL), math.floor((coordinate + reach) / CELL) + 1


@subroutine
def cell_at(column: int, row: int) -> int:
    return (column & (SIDE - 1)) * SIDE + (row & (SIDE - 1))


@entry
def _link(grid: Grid) -> None:
    for i in range(len(grid.rows)):
        cell = cell_at(math.floor(grid.rows[i, X] / CELL), math.floor(grid.rows[i, Y] / CELL))
        grid.following[i] = grid.first[cell]
        grid.first[cell] = i


@entry
def _fit(grid: Grid, noise: float, taken: Bools, pieces: Floats) -> int:
    """Fill the first rows of `pieces` from the grid's points (m, 3), and return how many."""
    count = 0
    for seed in range(len(grid.rows)):
        if taken[seed]:
            continue
        members, x, y, z = _take(grid, seed, taken)
        for radius in FIT_RADII:
            normal_x, normal_y, wobble = _line(grid, x, y, radius, noise, members)
            if wobble <= MAX_WOBBLE:
                facing = -1.0 if normal_x * x + normal_y * y > 0 else 1.0
                pieces[count, X] = x
                pieces[count, Y] = y
                pieces[count, Z] = z
                pieces[count, NORMAL_X] = facing * normal_x
                pieces[count, NORMAL_Y] = facing * normal_y
                pieces[count, VARIANCE] = noise * noise / members
                pieces[count, WOBBLE] = wobble
                count += 1
                break
    return count


@subroutine
def _take(grid: Grid, seed: int, taken: Bools) -> tuple[int, float, float, float]:
    """Mark the free points within a piece's length of `seed`. Returns their number and mean."""
    points = grid.rows
    x, y = points[seed, X], points[seed, Y]
    count, sum_x, sum_y, sum_z = 0, 0.0, 0.0, 0.0
    west, east = cells_within(x, PIECE_LENGTH)
    south, north = cells_within(y, PIECE_LENGTH)
    for column in range(west, east):
        for row in range(south, north):
            i = grid.first[cell_at(column, row)]
            while i >= 0:
                dx, dy = points[i, X] - x, points[i, Y] - y
                if not taken[i] and dx * dx + dy * dy <= PIECE_LENGTH * PIECE_LENGTH:
                    taken[i] = True
                    count += 1
                    sum_x += dx
                    sum_y += dy
                    sum_z += points[i, Z]
                i = grid.following[i]
    return count, x + sum_x / count, y + sum_y / count, sum_z / count


@subroutine
def _line(
    grid: Grid, x: float, y: float, radius: float, noise: float, members: int
) -> tuple[float, float, float]:
    """The normal of the line through the points round (x, y), and the variance of its direction.

    The variance is infinite unless they are straight, within the noise, and (x, y), the mean of
    `members` points, lies on their line.
    """
    count, mean_x, mean_y, xx, xy, yy = _moments(grid, x, y, radius)
    if count < 3:
        return 0.0, 0.0, math.inf
    half_gap = math.sqrt((xx - yy) * (xx - yy) / 4 + xy * xy)
    across = (xx + yy) / 2 - half_gap
    angle = math.atan2(2 * xy, xx - yy) / 2
    normal_x, normal_y = -math.sin(angle), math.cos(angle)
    aside = normal_x * mean_x + normal_y * mean_y
    variance = noise * noise
    # Both tests are at 3 σ: of a sample's variance, and of a mean.
    bent = across > variance * (1 + 3 * math.sqrt(2 / count))
    if bent or aside * aside > 9 * variance / members or half_gap < variance:
        return 0.0, 0.0, math.inf
    return normal_x, normal_y, max(across, variance) / (count * 2 * half_gap)


@subroutine
def _moments(
    grid: Grid, x: float, y: float, radius: float
) -> tuple[int, float, float, float, float, float]:
    """The number of points within `radius` of (x, y), their mean from there, and covariance."""
    count, sum_x, sum_y, xx, xy, yy = 0, 0.0, 0.0, 0.0, 0.0, 0.0
    west, east = cells_within(x, radius)
    south, north = cells_within(y, radius)
    for column in range(west, east):
        for row in range(south, north):
            i = grid.first[cell_at(column, row)]
            while i >= 0:
                dx, dy = grid.rows[i, X] - x, grid.rows[i, Y] - y
                if dx * dx + dy * dy <= radius * radius:
                    count += 1
                    sum_x += dx
                    sum_y += dy
                    xx += dx * dx
                    xy += dx * dy
                    yy += dy * dy
                i = grid.following[i]
    mean_x, mean_y = sum_x / count, sum_y / count
    xx = xx / count - mean_x * mean_x
    xy = xy / count - mean_x * mean_y
    yy = yy / count - mean_y * mean_y
    return count, mean_x, mean_y, xx, xy, yy
