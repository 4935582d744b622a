"""A search's way through the prior map: legs between the corners at which it stops and turns."""

import math

import numpy as np

from autonomy.arrays import Floats
from autonomy.mapping.prior import PriorMap
from autonomy.planning.footprint import Footprint
from autonomy.planning.polyline import along, lengths_along
from autonomy.planning.voronoi import mission_points

HEADROOM = 0.1
"""m above and below the vehicle, of the map that makes the floor plan."""
THICKENING = 0.1
"""m by which noise may have moved a wall into a passage. The local planner has the last word."""
SHARP = math.radians(30.0)
"""Its camera would not see the way round a sharper corner."""
SHORTEST_LEG = 0.35
"""m. Corners that are nearer count as one."""
STEEPEST = 0.25
"""The slope at which it climbs or sinks to the goal's height."""
LOOK_AHEAD = 2.0
"""m."""
LEAST_RUN = 0.1
"""m, level. A leg that goes less far is flown without a turn."""
SPACING = 0.02
"""m between the places of a leg."""


class Leg:
    """A line through `corners` (n, 3), in the map's frame, and how far along it the vehicle is."""

    def __init__(self, corners: Floats) -> None:
        lengths = lengths_along(corners)
        self._places = along(
            corners, lengths, np.append(np.arange(0, lengths[-1], SPACING), np.inf)
        )
        self._reached = 0
        self.end = corners[-1]

    @property
    def left(self) -> float:
        """m."""
        return (len(self._places) - 1 - self._reached) * SPACING

    def follow(self, p_map: Floats) -> None:
        near = self.ahead(LOOK_AHEAD)
        self._reached += int(np.argmin(np.linalg.norm(near - p_map, axis=1)))

    def rewind(self, p_map: Floats) -> None:
        """After it has backed out."""
        passed = self._places[: self._reached + 1]
        self._reached = int(np.argmin(np.linalg.norm(passed - p_map, axis=1)))

    def ahead(self, distance: float) -> Floats:
        """(n, 3) the places from the vehicle's on."""
        return self._places[self._reached : self._reached + round(distance / SPACING) + 1]

    def heading(self, present: float) -> float:
        """The way to look, which is along the next metre; `present` if that has no direction."""
        last = min(self._reached + round(1 / SPACING), len(self._places) - 1)
        x, y, _ = self._places[last] - self._places[max(last - round(1 / SPACING), 0)]
        return math.atan2(y, x) if math.hypot(x, y) > LEAST_RUN else present


class Plan:
    """The prior map's walls, and those found since."""

    def __init__(self, prior: PriorMap, footprint: Footprint) -> None:
        self._prior, self._least = prior, max(footprint.half_width - THICKENING, prior.resolution)
        heights, radii = footprint.spheres[:, 2], footprint.spheres[:, 3]
        self._band = (heights - radii).min() - HEADROOM, (heights + radii).max() + HEADROOM
        self._found = np.empty((0, 2))

    def bar(self, centre: Floats, radius: float) -> None:
        """Fill a circle round the place `centre`."""
        steps = np.arange(-radius, radius, self._prior.resolution / 2)
        grid = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
        self._found = np.vstack([self._found, centre[:2] + grid[np.hypot(*grid.T) <= radius]])

    def crowds(self, place: Floats) -> bool:
        """Whether the map leaves the vehicle no room there."""
        walls = self._walls(place[2], place[2])
        return bool((np.linalg.norm(walls - place[:2], axis=1) < self._least).any())

    def _walls(self, low: float, high: float) -> Floats:
        """(n, 2) what a vehicle between these heights would meet."""
        points, (below, above) = self._prior.points, self._band
        return points[(points[:, 2] > low + below) & (points[:, 2] < high + above), :2]

    def legs(self, start: Floats, goal: Floats) -> list[Leg] | None:
        """None if no way leads there."""
        walls = self._walls(*sorted((start[2], goal[2])))
        found = self._found[np.linalg.norm(self._found - start[:2], axis=1) > self._least]
        walls, side = np.vstack([walls, found]), self._prior.resolution
        points = mission_points(walls, side, start[:2], goal[:2], self._least)
        if points is None:
            return None
        corners = _with_heights(points, start[2], goal[2])
        stops = _sharp_corners(points)
        return [
            Leg(corners[a : b + 1]) for a, b in zip([0, *stops], [*stops, len(points)], strict=True)
        ]


def _with_heights(points: Floats, first: float, last: float) -> Floats:
    rise = STEEPEST * lengths_along(points)
    heights = np.append(np.clip(last, first - rise, first + rise)[:-1], last)
    return np.column_stack([points, heights])


def _sharp_corners(points: Floats) -> list[int]:
    """Where the way over `SHORTEST_LEG` before and after differs most, and by over `SHARP`."""
    lengths = lengths_along(points)
    before, after = (along(points, lengths, lengths + s) for s in (-SHORTEST_LEG, SHORTEST_LEG))
    turns = np.abs(np.angle((after - points) @ (1, 1j) * np.conj((points - before) @ (1, 1j))))
    stops: list[int] = []
    for corner in np.argsort(-turns, kind="stable").tolist():
        apart = np.abs(lengths[[0, *stops, -1]] - lengths[corner]).min()
        if turns[corner] > SHARP and apart > SHORTEST_LEG:
            stops.append(corner)
    return sorted(stops)
