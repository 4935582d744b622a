"""A user's planner and explorer, and the view of the map that they get."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from autonomy.arrays import Bools, Floats
from autonomy.exploration.interface import Look, Whereabouts
from autonomy.exploration.record import Snapshot
from autonomy.exploration.roadmap import Roadmap
from autonomy.mapping.distance import Field, distances
from autonomy.mapping.occupancy import UNKNOWN, OccupancyMap
from autonomy.planning.paths import Search, clearance
from autonomy.plugins.loading import Own

SAME_PLACE = 0.01
"""m."""
ARRIVED, VISITED = 0.5, 1.0
"""m from its goal, an explorer looks round; and so near to one that it has left, it has none."""


@dataclass
class MapView:
    """A `Space`."""

    radius: float
    low: Floats
    high: Floats
    rng: np.random.Generator
    _field: Field
    _voxels: OccupancyMap

    def distance(self, points: ArrayLike) -> Floats:
        return distances(self._field, _rows(points))

    def is_unknown(self, points: ArrayLike) -> Bools:
        return np.asarray(self._voxels.states(_rows(points)) == UNKNOWN)


def _rows(points: ArrayLike) -> Floats:
    rows = np.array(points, float).reshape(-1, 3)
    if not np.isfinite(rows).all():
        raise ValueError("the points must be finite")
    return rows


def own_path(
    own: Own,
    voxels: OccupancyMap,
    field: Field,
    ends: Floats,
    search: Search,
    rng: np.random.Generator,
) -> Floats | None:
    """As `find_path`, between `ends` (2, 3). A path through an obstacle is an error."""
    low, high = np.minimum(search.low, ends.min(axis=0)), np.maximum(search.high, ends.max(axis=0))
    given = own(MapView(search.radius, low, high, rng, field, voxels), *ends.copy())
    if given is None:
        return None
    inner = own.array("the path", given, (-1, 3)) if np.size(given) else np.empty((0, 3))
    apart = np.linalg.norm(inner[:, None] - ends, axis=2).min(axis=1) > SAME_PLACE
    path = np.vstack([ends[0], inner[apart], ends[1]])
    if (gap := clearance(field, path)) < min(search.radius, distances(field, ends).min()) / 2:
        raise own.unfit(f"its path comes within {gap:.2f} m of a surface; keep space.radius away")
    return path


class OwnExplorer:
    """It is asked for one goal at a time. The vehicle flies there, and looks all round."""

    def __init__(
        self,
        own: Own,
        roadmap: Roadmap,
        voxels: Callable[[], OccupancyMap],
        rng: np.random.Generator,
    ) -> None:
        """`voxels` gives the present map."""
        self._own, self._roadmap, self._voxels, self._rng = own, roadmap, voxels, rng
        self._goal: int | None = None
        self._last_bearing: float | None = None
        """At which the look round the goal ends."""
        self._left: list[Floats] = []
        self.nbytes = 0

    def goal(self, here: Whereabouts) -> int | None:
        roadmap = self._roadmap
        nodes = np.flatnonzero(roadmap.can_stop_at())
        if self._goal is not None and self._goal in nodes:
            return self._goal
        for place in self._left:
            nodes = nodes[np.linalg.norm(roadmap.places(nodes) - place, axis=1) > VISITED]
        self._goal = self._last_bearing = None
        if not len(nodes):
            return None
        low, high = np.array([roadmap.low, roadmap.high])
        view = MapView(roadmap.body.radius, low, high, self._rng, roadmap.field(), self._voxels())
        costs = roadmap.costs.cost[nodes].astype(float)
        chosen = self._own(view, np.array(here.position), roadmap.places(nodes), costs)
        if chosen is None:
            return None
        if not (isinstance(chosen, int | np.integer) and 0 <= chosen < len(nodes)):
            raise self._own.unfit(f"should return an index of places or None, not {chosen!r:.60}")
        self._goal = int(nodes[chosen])
        return self._goal

    def bearing(self, here: Whereabouts) -> float | None:
        if self._last_bearing is None:
            goals = self._goals()
            if not len(goals) or math.dist(here.position, goals[0]) > ARRIVED:
                return None
            self._last_bearing = here.bearing + math.tau
        return min(here.bearing + math.pi / 2, self._last_bearing)

    def leave(self) -> None:
        self._left += list(self._goals())
        self._goal = self._last_bearing = None

    def snapshot(self, stamp_ns: int) -> Snapshot:
        goals = np.insert(self._goals(), 3, np.nan, axis=1).astype(np.float32)
        return Snapshot(stamp_ns, np.empty((0, 3), np.float32), 0, goals)

    def adopt(self, places: Floats) -> None:
        """It keeps no map of its own."""

    def observe(self, look: Look) -> None:
        """Likewise."""

    def is_spent(self) -> bool:
        return False

    def _goals(self) -> Floats:
        return self._roadmap.places(np.array([] if self._goal is None else [self._goal], np.int64))
