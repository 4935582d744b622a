"""A map as a plan of each floor, cut at the heights at which that floor was flown."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Bools, Bytes, Floats, Ints
from autonomy.messages import NS_PER_S
from sim.log import Track

UNKNOWN, FREE, OCCUPIED = 0, 1, 2
"""A plan's cell takes the highest of these among its voxels."""

ABOVE_FLOOR = 0.25
"""m. Lower voxels are the floor itself."""
_BELOW_FLOOR = 0.2
"""m. A storey begins this far under its floor, so that a vehicle that stands on it is inside."""
_SENSOR_REACH = 0.25
"""m. A band reaches this far past the heights flown, which takes in a laser on top of the hull."""
_WIDEST_BAND = 0.7
"""m, each way from the usual height. Stairs would otherwise stretch a band to the ceiling."""
_DOOR_HEIGHT = 1.9
"""m. A band ends here unless the flight was higher, so that lintels do not shut the doors."""
_UNFLOWN_HEIGHT = 1.2
"""m. A floor with no poses is cut here."""
_FLOWN_SHARES = (0.05, 0.5, 0.95)
_HOVER_SPEED = 0.05
"""m/s. Heights count by the level distance flown at them, and a hover as if it had this speed."""


class Storey(NamedTuple):
    """Heights are z in the map's frame."""

    floor: float | None
    """None where the estimator knows no floors."""
    bottom: float
    top: float
    """The storeys share out all heights between them."""
    band: tuple[float, float]
    """The heights that its plan shows."""

    def holds(self, heights: Floats) -> Bools:
        return (heights >= self.bottom) & (heights < self.top)


class Plan(NamedTuple):
    cells: Bytes
    """(rows, columns). Rows run along +y, and columns along +x."""
    corner: tuple[float, float]
    """The least x and y of cell (0, 0)."""
    resolution: float


def storeys(floor_heights: Sequence[float], path: Track) -> list[Storey]:
    """One for each floor, from the lowest up; or one in all, if no floor is known."""
    path = path.rows(np.asarray(np.isfinite(path.position).all(axis=1)))
    level = np.linalg.norm(
        np.diff(path.position[:, :2], axis=0, prepend=path.position[:1, :2]), axis=1
    )
    waits = np.diff(path.stamps_ns, prepend=path.stamps_ns[:1]) / NS_PER_S
    heights, weights = path.position[:, 2], level + _HOVER_SPEED * waits
    floors: Sequence[float | None] = floor_heights or [None]
    limits = [-math.inf, *(height - _BELOW_FLOOR for height in floor_heights[1:]), math.inf]
    found = []
    for floor, bottom, top in zip(floors, limits[:-1], limits[1:], strict=True):
        here = (heights >= bottom) & (heights < top)
        found.append(Storey(floor, bottom, top, _band(floor, heights[here], weights[here])))
    return found


def plan(
    indices: Ints, occupied: Bools, resolution: float, band: tuple[float, float], max_side: int
) -> Plan:
    """The known voxels (n, 3) in a band of heights, seen from above.

    Cells are a whole number of voxels wide: the least that keeps each side to `max_side`, which
    must be at least 2. With nothing known, the plan is one unknown cell.
    """
    low, high = band[0] / resolution, band[1] / resolution
    middle = math.floor((low + high) / 2)
    lowest, highest = min(math.ceil(low - 0.5), middle), max(math.floor(high - 0.5), middle)
    chosen = (indices[:, 2] >= lowest) & (indices[:, 2] <= highest)
    if not chosen.any():
        return Plan(np.full((1, 1), UNKNOWN, np.uint8), (0.0, 0.0), resolution)
    columns, occupied = indices[chosen, :2].astype(np.int64), occupied[chosen]
    first = columns.min(axis=0)
    columns -= first
    width = int(columns.max()) // max_side + 1
    x, y = (columns // width).T
    cells = np.full((y.max() + 1, x.max() + 1), UNKNOWN, np.uint8)
    cells[y, x] = FREE
    cells[y[occupied], x[occupied]] = OCCUPIED
    corner_x, corner_y = (first * resolution).tolist()
    return Plan(cells, (corner_x, corner_y), width * resolution)


def _band(floor: float | None, heights: Floats, weights: Floats) -> tuple[float, float]:
    """Round the heights flown on one storey, since that is where a level sensor looked."""
    if len(heights):
        order = np.argsort(heights, kind="stable")
        flown = np.cumsum(weights[order])
        rows = np.searchsorted(flown, flown[-1] * np.array(_FLOWN_SHARES))
        lowest, usual, highest = heights[order[rows]].tolist()
    else:
        lowest = usual = highest = (floor or 0.0) + _UNFLOWN_HEIGHT
    low = max(lowest - _SENSOR_REACH, usual - _WIDEST_BAND)
    high = min(highest + _SENSOR_REACH, usual + _WIDEST_BAND)
    # With no floor known, the lowest pose is on the ground, unless the whole path is at its height.
    ground = float(heights.min(initial=usual)) if floor is None else floor
    low = max(low, min(ground + ABOVE_FLOOR, usual - _SENSOR_REACH / 2))
    if floor is not None:
        high = min(high, max(floor + _DOOR_HEIGHT, usual + _SENSOR_REACH))
    return low, high
