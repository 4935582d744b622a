"""From a goal to a curve: where to seek a path, and how to lay a trajectory along it."""

import math
from collections.abc import Iterator

import numpy as np

from autonomy.arrays import Bools, Floats
from autonomy.geometry import se3
from autonomy.mapping.distance import distances
from autonomy.mission.steps import Goto
from autonomy.mission.surroundings import LEVEL, Surroundings
from autonomy.planning.b_spline import smoothed
from autonomy.planning.pacing import PacedCurve
from autonomy.planning.paths import Search, centred, clearance, find_path
from autonomy.planning.trajectory import YAW
from autonomy.planning.waypoints import Limits, through_waypoints
from autonomy.plugins.guidance import own_path
from autonomy.plugins.loading import Own, is_own

COMFORT = 0.45
"""m between the hull and any surface, where there is room."""
DETOURS = (5.0, 20.0)
"""m. A path is sought within so much of the box round the start and the goal, in turn."""
HEADROOM = 2.0
"""m. Last of all, a vehicle that sees in three dimensions also seeks so far above and below."""
SAMPLES, MAX_SAMPLES = 300, 10_000
"""To improve a path, and before giving up."""
KEPT_SHARE = 0.5
"""Of the step's clearance, which a curve must keep. The rest is for its rounding, and for noise."""
DEVIATIONS = (0.2, 0.05, 0.015)
"""m. A curve is laid ever nearer to its path until it is free."""
BRAKING = 3.0
"""m/s², or the step's acceleration if that is more."""
SLOWEST_CLOCK = 0.3

_ANGLES = np.linspace(0, math.tau, 16, endpoint=False)
_RING = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES), 0 * _ANGLES])
_ROUND_A_GOAL = np.vstack([np.zeros(3), 0.45 * _RING, 0.9 * _RING])


class Router:
    """Its paths are in the map's frame."""

    def __init__(self, step: Goto, around: Surroundings, rng: np.random.Generator) -> None:
        hull = around.hull
        self.goal, self.radius = np.array(step.position), hull + step.clearance
        self.least = hull + KEPT_SHARE * step.clearance
        """A curve that comes nearer than this to a surface is blocked."""
        self.comfort = max(hull + COMFORT, self.radius)
        self.step, self._around, self._rng = step, around, rng
        self._is_flat = around.sight.is_flat
        self._first_height: float | None = None
        self._own = (
            Own(step.planner, "plan", step.planner_options) if is_own(step.planner) else None
        )

    def search(self, start: Floats) -> Floats | None:
        """A path (n, 3) to the goal, or to a stop on the way. Unseen space is taken to be free.

        A slope would lead a flat view through what it cannot see. So its paths are level or plumb.
        """
        if self._first_height is None:
            self._first_height = float(start[2])
        for goal in self._targets(start):
            path = self._in_levels(start, goal) if self._is_flat else self._search(start, goal)
            if path is not None:
                return path
        # It may have come down into a pen, whose walls it could not see from above.
        back = np.array([start, np.append(start[:2], self._first_height)])
        if not (self._is_flat and abs(start[2] - back[1, 2]) > LEVEL and self._is_free(back)):
            return None
        return None if self._in_levels(back[1], self._targets(start)[0]) is None else back

    def mend(self, path: Floats) -> Floats | None:
        """The same way, moved off what has been seen since; None if that does not free it."""
        if not self._own and (not self._is_flat or np.ptp(path[:, 2]) <= 2 * LEVEL):
            box = self._box(path.min(axis=0), path.max(axis=0), DETOURS[0], 0.0)
            path = centred(self._around.field_for(path), path, box)
        return path if self._is_free(path) else None

    def lay(self, path: Floats, reference: Floats, rate: float) -> PacedCurve | None:
        """A free minimum-jerk curve that goes on from `reference`, in the estimator's frame.

        `rate` is that of the last curve's clock. The new clock takes it over, so that a vehicle
        that creeps does not surge.
        """
        step = self.step
        pull = np.linalg.norm(reference[2, :YAW]) / step.acceleration
        rate = min(max(rate, SLOWEST_CLOCK, float(pull) ** 0.5), 1.0)
        start = reference / rate ** np.arange(len(reference))[:, None]
        start[:, YAW] = 0.0
        points = se3.apply(se3.inverse(self._around.T_map_est), path[1:])
        limits = Limits(step.speed, step.acceleration, 1.0)
        for deviation in DEVIATIONS:
            spline = step.smoothing == "b-spline" and smoothed(start, points, limits, deviation)
            trajectory = spline or through_waypoints(start, points, None, limits, "jerk", deviation)
            curve = PacedCurve(trajectory, step.speed, max(BRAKING, step.acceleration), rate)
            if self._will_do(curve, path, reference, deviation):
                return curve
        return None

    def blocked(self, room: Floats) -> Bools:
        """Of the distances along a curve. One that starts too near a surface may still leave."""
        return np.asarray(room < min(self.least, room[0] - 0.01))

    def why_not(self) -> str:
        """The reason that `search` has failed."""
        goal = self.goal[None]
        if distances(self._around.field_for(goal), goal)[0] < self.radius:
            return "it is in or too near an obstacle"
        return "no free path leads there"

    def _will_do(
        self, curve: PacedCurve, path: Floats, reference: Floats, deviation: float
    ) -> bool:
        return not self.blocked(self._around.room(curve.ahead().points)).any()

    def _in_levels(self, start: Floats, goal: Floats) -> Floats | None:
        if abs(start[2] - goal[2]) <= LEVEL:
            return self._search(start, goal)
        climb = np.array([start, np.append(start[:2], goal[2])])
        if self._is_free(climb) and self._search(climb[1], goal) is not None:
            return climb
        under_goal = np.append(goal[:2], start[2])
        if math.dist(start, under_goal) > LEVEL and self._is_free(np.array([goal, under_goal])):
            return self._search(start, under_goal)
        return None

    def _targets(self, start: Floats) -> list[Floats]:
        """The goal if there is room at it, and then the nearest place that will do for it."""
        places = self.goal + self.step.tolerance * _ROUND_A_GOAL
        has_room = distances(self._around.field_for(places), places) >= self.radius
        others = places[1:][has_room[1:]]
        if not len(others) or (has_room[0] and self.step.tolerance < self.radius / 2):
            return [self.goal]
        nearest = others[np.argmin(np.linalg.norm(others - start, axis=1))]
        return [self.goal, nearest] if has_room[0] else [nearest]

    def _is_free(self, path: Floats) -> bool:
        field = self._around.field_for(path)
        at_start = float(distances(field, path[:1])[0])
        return clearance(field, path) >= min((self.radius + self.least) / 2, at_start - 0.005)

    def _search(self, start: Floats, goal: Floats) -> Floats | None:
        ends = np.array([start, goal])
        field = self._around.field_for(ends)
        for box in self._boxes(ends.min(axis=0), ends.max(axis=0)):
            if self._own:
                path = own_path(self._own, self._around.voxels(), field, ends, box, self._rng)
            else:
                path = find_path(field, start, goal, box, self._rng)
            if path is not None:
                return path
        return None

    def _boxes(self, low: Floats, high: Floats) -> Iterator[Search]:
        yield from (self._box(low, high, detour, 0.0) for detour in DETOURS)
        if not self._is_flat:
            yield self._box(low, high, DETOURS[0], HEADROOM)

    def _box(self, low: Floats, high: Floats, detour: float, headroom: float) -> Search:
        margin = np.array([detour, detour, headroom])
        return Search(
            radius=self.radius,
            comfort=self.comfort,
            low=low - margin,
            high=high + margin,
            informed=self.step.planner != "rrt-star",
            samples=SAMPLES,
            max_samples=MAX_SAMPLES,
        )
