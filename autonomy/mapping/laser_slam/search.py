"""Exhaustive search for a scan's pose in a window, on a grid of distances to a map's points.

After Olson, *Real-Time Correlative Scan Matching*. Unlike ICP it needs no good guess, and since it
scores every pose it also tells whether another would do nearly as well.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from autonomy.arrays import Bytes, Floats
from autonomy.compiled import entry
from autonomy.geometry import se2

FINEST_CELL = 0.1
"""m. ICP does the rest."""
MAX_CELLS = 20
"""From the middle of a window to its edge. A wider window has larger cells."""
FALLOFF = 2.5
"""Cells from the map, at which a point has ceased to score."""
MAX_POINTS = 256
"""Of a scan. Their scores, of a byte each, then add up within 16 bits."""
MAX_RANGE = 40.0
"""m. Further points are left out, which bounds the grid."""
LEVER_QUANTILE = 0.8
"""One step of angle moves this share of a scan by a cell or less."""
RIVAL_CELLS = 5
"""A pose that is this many steps of shift or of angle from the best is another answer."""
EDGE_PENALTY = 0.02
"""What a pose at the window's edge must score above the guess to be preferred to it."""

_FULL = 255


class Window(NamedTuple):
    """How far to look on each side of a guess."""

    shift: float
    """m, along x and along y."""
    turn: float
    """rad, up to π."""


class Found(NamedTuple):
    pose: Floats
    """(3,) x, y and yaw of the scan's frame in the map's."""
    score: float
    """From 0, to 1 where every point lies on the map."""
    rival: float
    """The best score of any pose in the window that is another answer; 0 if there is none."""


def search(map_points: Floats, scan: Floats, guess: Floats, window: Window) -> Found:
    """The best pose of `scan` (m, 2) among `map_points` (n, 2), within `window` of `guess` (3,).

    Points count alike, so the scan should be spread evenly over what it sees.
    """
    scan = scan[np.hypot(scan[:, 0], scan[:, 1]) < MAX_RANGE]
    if not (len(scan) and len(map_points)):
        return Found(np.array(guess), 0.0, 0.0)
    scan = np.ascontiguousarray(scan[:: math.ceil(len(scan) / MAX_POINTS)])
    ranges = np.sort(np.hypot(scan[:, 0], scan[:, 1]))
    cell = max(FINEST_CELL, window.shift / MAX_CELLS)
    shifts = _steps(window.shift, cell)
    turns = _steps(window.turn, cell / max(ranges[int(LEVER_QUANTILE * len(ranges))], 1.0))

    middle = math.ceil(ranges[-1] / cell) + len(shifts)
    grid = np.zeros((2 * middle + 1, 2 * middle + 1), np.uint8)
    _draw_nearness((map_points - guess[:2]) / cell + middle, grid)
    sums = np.zeros((len(turns), len(shifts), len(shifts)), np.uint16)
    _correlate(grid, scan / cell, guess[2] + turns, sums)

    full = _FULL * len(scan)
    turn, x, y = _best(sums, EDGE_PENALTY * full)
    pose = guess + np.array([shifts[x], shifts[y], turns[turn]])
    score = sums[turn, x, y] / full
    apart = np.abs(se2.wrap(turns - turns[turn]))
    sums[apart < RIVAL_CELLS * (turns[1] - turns[0]), _around(x), _around(y)] = 0
    return Found(pose, float(score), float(sums.max() / full))


def _steps(reach: float, step: float) -> Floats:
    count = max(math.ceil(reach / step), 1)
    return np.asarray(np.arange(-count, count + 1) * step, float)


def _around(index: int) -> slice:
    return slice(max(index - RIVAL_CELLS + 1, 0), index + RIVAL_CELLS)


@entry
def _draw_nearness(points: Floats, grid: Bytes) -> None:
    """A truncated distance transform of `points` (n, 2), which are in cells.

    Each cell of `grid` becomes 1 − (d / FALLOFF)², in 255ths, at a distance d from the nearest.
    """
    size = len(grid)
    for index in range(len(points)):
        x = points[index, 0]
        y = points[index, 1]
        for row in range(max(math.ceil(x - FALLOFF), 0), min(math.ceil(x + FALLOFF), size)):
            for column in range(max(math.ceil(y - FALLOFF), 0), min(math.ceil(y + FALLOFF), size)):
                squared = (row - x) * (row - x) + (column - y) * (column - y)
                nearness = int(_FULL * (1.0 - squared / (FALLOFF * FALLOFF)))
                if nearness > grid[row, column]:
                    grid[row, column] = nearness


@entry
def _correlate(grid: Bytes, scan: Floats, yaws: Floats, sums: NDArray[np.uint16]) -> None:
    """Add up the cells under `scan` (m, 2), in cells, into `sums` (yaws, shifts, shifts).

    The middle shift puts the scan's origin on the middle cell. No point may leave the grid.
    """
    width = sums.shape[1]
    corner = len(grid) // 2 - width // 2 + 0.5
    for turn in range(len(yaws)):
        cos = math.cos(yaws[turn])
        sin = math.sin(yaws[turn])
        for index in range(len(scan)):
            row = int(corner + cos * scan[index, 0] - sin * scan[index, 1])
            column = int(corner + sin * scan[index, 0] + cos * scan[index, 1])
            for x in range(width):
                cells = grid[row + x, column:]
                totals = sums[turn, x]
                for y in range(width):
                    totals[y] += cells[y]


@entry
def _best(sums: NDArray[np.uint16], edge_penalty: float) -> tuple[int, int, int]:
    """The indices of the greatest sum, less a penalty that grows as the square from the middle."""
    half_turn = sums.shape[0] // 2
    half_shift = sums.shape[1] // 2
    best = (half_turn, half_shift, half_shift)
    greatest = -1.0
    for turn in range(sums.shape[0]):
        for x in range(sums.shape[1]):
            for y in range(sums.shape[2]):
                if sums[turn, x, y] > greatest:
                    a = (turn - half_turn) / half_turn
                    b = (x - half_shift) / half_shift
                    c = (y - half_shift) / half_shift
                    value = sums[turn, x, y] - edge_penalty * (a * a + b * b + c * c)
                    if value > greatest:
                        greatest = value
                        best = (turn, x, y)
    return best
