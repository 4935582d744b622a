"""A router whose paths follow the roadmap, and so never leave the space that has been seen."""

import numpy as np

from autonomy.arrays import Floats
from autonomy.exploration.fit import PROBE_SPACING
from autonomy.exploration.roadmap import Roadmap
from autonomy.geometry import se3, vec3
from autonomy.mapping.blocks import NONE
from autonomy.mapping.distance import distances
from autonomy.mission.routing import DEVIATIONS, Router
from autonomy.mission.steps import Goto
from autonomy.mission.surroundings import LEVEL, Surroundings
from autonomy.planning.pacing import SPACING, PacedCurve
from autonomy.planning.paths import centred, clearance
from autonomy.planning.shortening import subdivided
from autonomy.planning.steering import STILL
from autonomy.planning.trajectory import YAW

SNUG, KEPT_GAP = 0.1, 0.85
"""Where a curve has less than so many metres to spare, it keeps this share of its path's gap."""
TIGHT = 0.08
"""m. A path that lacks so much of the comfort is centred."""
SLOPE_SPARE = 0.1
"""m by which centring may make a leg rise more than the roadmap's slope allows."""


class Wayfinder(Router):
    def __init__(
        self, step: Goto, around: Surroundings, rng: np.random.Generator, roadmap: Roadmap
    ) -> None:
        super().__init__(step, around, rng)
        self.comfort, self._roadmap = roadmap.body.comfort, roadmap
        self._node, self._measured = NONE, False

    def aim(self, node: int, place: Floats | None = None) -> None:
        """At a node, or at a `place` beside it. The roadmap has just been measured."""
        self._node, self._measured = node, True
        self.goal = self._roadmap.places(node) if place is None else place

    def search(self, start: Floats) -> Floats | None:
        if not self._measured:
            self._roadmap.measure(vec3.of(start))
        self._measured = False
        path = None if self._node == NONE else self._roadmap.way(vec3.of(start), self._node)
        if path is None:
            return None
        if not self._is_free(np.array([path[-1], self.goal])):
            self.goal = path[-1]
        if np.linalg.norm(path[-1] - self.goal) > self.step.tolerance / 2:
            path = np.vstack([path, self.goal])
        return self._centred(path)

    def mend(self, path: Floats) -> Floats | None:
        """A new search costs no more."""
        return None

    def why_not(self) -> str:
        return "no way leads there through the space that has been seen"

    def _centred(self, path: Floats) -> Floats:
        roadmap = self._roadmap
        if clearance(roadmap.field(), path) > self.comfort - TIGHT:
            return path
        box = self._box(np.array(roadmap.lattice.low), np.array(roadmap.lattice.high), 0.0, 0.0)
        box = box._replace(radius=self.least)
        if np.ptp(path[:, 2]) < LEVEL:
            box.low[2] = box.high[2] = path[0, 2]
        better = centred(roadmap.field(), path, box)
        x, y, z = np.diff(better, axis=0).T
        gentle = np.hypot(x, y) >= (np.abs(z) - SLOPE_SPARE) / roadmap.slope
        seen = roadmap.are_seen(subdivided(better, PROBE_SPACING)[1:], self._around.hull)
        roomier = clearance(roadmap.field(), better) >= clearance(roadmap.field(), path) - 0.005
        return better if seen.all() and gentle.all() and roomier else path

    def _will_do(
        self, curve: PacedCurve, path: Floats, reference: Floats, deviation: float
    ) -> bool:
        """A curve that rounds its corners, or overshoots, must do so in seen and open space."""
        if not super()._will_do(curve, path, reference, deviation):
            return False
        if deviation == DEVIATIONS[-1] and np.linalg.norm(reference[1, :YAW]) < 10 * STILL:
            return True
        points, hull = se3.apply(self._around.T_map_est, curve.ahead().points), self._around.hull
        return self._keeps_its_gaps(points, path) and bool(
            self._roadmap.are_seen(points[::4], hull).all()
        )

    def _keeps_its_gaps(self, points: Floats, path: Floats) -> bool:
        field, hull = self._roadmap.field(), self._around.hull
        gaps = distances(field, points) - hull
        snug = gaps < SNUG
        if not snug.any():
            return True
        line = subdivided(path, SPACING)
        beside = np.linalg.norm(points[snug, None] - line, axis=2) < 2 * SNUG
        offered = np.where(beside, distances(field, line) - hull, SNUG).min(axis=1)
        return bool((gaps[snug] >= KEPT_GAP * offered).all())
