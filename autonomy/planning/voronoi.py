"""The global planner: A* on the Voronoi diagram of a floor plan (Fang et al. 2016, §5.1)."""

import heapq
import math

import numpy as np
from scipy.ndimage import distance_transform_edt

from autonomy.arrays import Bools, Floats, Ints

BORDER = 1.5
"""m round the map, the start and the goal, at which the plan ends in a wall."""
MAX_CELLS = 16_000_000
COMFORT = 0.45
"""m from a wall. A straight leg stands for the diagram if it keeps this much, or else..."""
SLACK = 1.25
"""...all but so many cells of what the diagram has there."""

Cell = tuple[int, int]
_NEIGHBOURS = [(i, j, math.hypot(i, j)) for i in (-1, 0, 1) for j in (-1, 0, 1) if i or j]


def mission_points(
    walls: Floats, resolution: float, start: Floats, goal: Floats, least: float
) -> Floats | None:
    """The corners (k, 2) of a way from `start` to `goal` that stays `least` from `walls` (n, 2).

    None if there is none.
    """
    everything = np.vstack([walls, start, goal])
    low = (np.floor((everything.min(axis=0) - BORDER) / resolution)) * resolution
    shape = np.ceil((everything.max(axis=0) + BORDER - low) / resolution).astype(int)
    if shape.prod() > MAX_CELLS:
        return None
    free = np.zeros(shape, bool)
    free[1:-1, 1:-1] = True
    cells = ((everything - low) / resolution).astype(int)
    free[tuple(cells[:-2].T)] = False
    room, nearest = distance_transform_edt(free, return_indices=True)
    first, last = ((i, j) for i, j in cells[-2:].tolist())
    if room[last] < least / resolution or not free[first]:
        return None
    roads = diagram(room, nearest, least / resolution)
    for end in (first, last):
        _join(roads, room, nearest, end)
    if (way := _a_star(roads, first, last)) is None:
        return None
    corners = low + (_straightened(way, room, COMFORT / resolution) + 0.5) * resolution
    return np.vstack([start, corners[1:-1], goal])


def diagram(room: Floats, nearest: Ints, least: float) -> Bools:
    """The cells with `least` room, or more, where the nearest wall changes for another.

    `room` (x, y) is in cells, and `nearest` (2, x, y) names a wall's cell. Walls less than `least`
    apart count as one, or each bump would grow a branch.
    """
    roads = np.zeros(room.shape, bool)
    for axis in (0, 1):
        changes = np.hypot(*np.diff(nearest, axis=axis + 1)) > max(least, 1.5)
        for side in (slice(1, None), slice(-1)):
            roads[(slice(None),) * axis + (side,)] |= changes
    return roads & (room >= least)


def _join(roads: Bools, room: Floats, nearest: Ints, cell: Cell) -> None:
    """Add the way from `cell` to the diagram, which leads straight away from the nearest wall."""
    place = np.array(cell, float)
    spur: list[Cell] = []
    while not roads[cell] and room[cell] > 0 and len(spur) < 2 * sum(roads.shape):
        spur.append(cell)
        place += (cell - nearest[:, cell[0], cell[1]]) / room[cell] / 2
        cell = round(place[0]), round(place[1])
    for cell in spur:
        roads[cell] = True


def _a_star(roads: Bools, first: Cell, last: Cell) -> Ints | None:
    """The cells (n, 2) of the shortest way."""
    open_roads = {(i, j) for i, j in np.argwhere(roads).tolist()}
    parents: dict[Cell, Cell] = {}
    queue = [(0.0, 0.0, first, first)]
    while queue and last not in parents:
        _, length, cell, parent = heapq.heappop(queue)
        if cell in parents:
            continue
        parents[cell] = parent
        for i, j, step in _NEIGHBOURS:
            if (other := (cell[0] + i, cell[1] + j)) in open_roads and other not in parents:
                heapq.heappush(
                    queue, (length + step + math.dist(other, last), length + step, other, cell)
                )
    if last not in parents:
        return None
    way = [last]
    while way[-1] != first:
        way.append(parents[way[-1]])
    return np.array(way[::-1])


def _straightened(way: Ints, room: Floats, comfort: float) -> Ints:
    """From each corner, the longest straight leg that has about as much room as `way` has."""
    needed, corners = np.minimum(room[tuple(way.T)], comfort) - SLACK, [0]

    def will_do(first: int, last: int) -> bool:
        leg = np.rint(np.linspace(way[first], way[last], last - first + 1)).astype(int)
        return bool((room[tuple(leg.T)] >= np.maximum(needed[first : last + 1], 1)).all())

    while (first := corners[-1]) < len(way) - 1:
        stride = max((len(way) - first) // 200, 1)
        ends = range(len(way) - 1, first + 1, -stride)
        farthest = next((last for last in ends if will_do(first, last)), first + 1)
        if farthest < len(way) - 1:
            # It turns best at a junction, where there is most room.
            near = range(farthest, max(farthest - round(2 * comfort), first), -1)
            ends_there = [last for last in near if last == farthest or will_do(first, last)]
            farthest = max(ends_there, key=lambda last: round(room[tuple(way[last])]))
        corners.append(farthest)
    return way[corners]
