"""A router whose paths follow the roadmap, and so never leave the space that has been seen."""

import numpy as np

from autonomy.arrays import Floats
from autonomy.exploration.roadmap import Roadmap
from autonomy.geometry import se3, vec3
from autonomy.mapping.blocks import NONE
from autonomy.mission.routing import DEVIATIONS, Router
from autonomy.mission.steps import Goto
from autonomy.mission.surroundings import Surroundings
from autonomy.planning.pacing import PacedCurve
from autonomy.planning.paths import centred, clearance
from autonomy.planning.shortening import subdivided
from autonomy.planning.steering import STILL
from autonomy.planning.trajectory import YAW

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
        field = self._roadmap.field()
        if clearance(field, path) > self.comfort - TIGHT:
            return path
        box = self._box(
            np.array(self._roadmap.lattice.low), np.array(self._roadmap.lattice.high), 0, 0
        )
        better = centred(field, path, box._replace(radius=(self.radius + self.least) / 2))
        legs = np.diff(better, axis=0)
        gentle = (
            np.hypot(legs[:, 0], legs[:, 1])
            >= (np.abs(legs[:, 2]) - SLOPE_SPARE) / self._roadmap.slope
        )
        seen = self._roadmap.are_seen(subdivided(better, 0.2)[1:]).all()
        return better if seen and gentle.all() and self._is_free(better) else path

    def _will_do(self, curve: PacedCurve, reference: Floats, deviation: float) -> bool:
        """A curve that rounds its corners, or overshoots, must do so in seen space too."""
        if not super()._will_do(curve, reference, deviation):
            return False
        if deviation == DEVIATIONS[-1] and np.linalg.norm(reference[1, :YAW]) < 10 * STILL:
            return True
        points = se3.apply(self._around.T_map_est, curve.ahead().points[::4])
        return bool(self._roadmap.are_seen(points, self._around.hull).all())
