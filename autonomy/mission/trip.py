"""One `goto`: it plans, watches the curve as the map grows, gives way to people, and arrives."""

import math

import numpy as np

from autonomy.arrays import Floats
from autonomy.estimation.interface import Estimate
from autonomy.geometry import se3, vec3
from autonomy.geometry.vec3 import ZERO
from autonomy.messages import NS_PER_S, Event
from autonomy.mission import pace
from autonomy.mission.corrected import STALE_END, yaw_of
from autonomy.mission.gaze import Gaze
from autonomy.mission.orders import Mode, Order
from autonomy.mission.routing import Router
from autonomy.mission.surroundings import Surroundings
from autonomy.planning import dodging
from autonomy.planning.pacing import PacedCurve, Stretch
from autonomy.planning.steering import BANDWIDTH, STILL, is_still, steered, turn
from autonomy.planning.trajectory import YAW, rest

WATCH_PERIOD_NS = 100_000_000
WATCHED = 4.0
"""m of the curve that are checked each time, besides what it flies in `dodging.HORIZON`."""
PLAN_PERIOD_NS = 500_000_000
"""The least time between two plans. The whole curve is checked as often."""
RETRY_NS = 1_500_000_000
MAX_FAILURES = 4
"""So many searches in a row must fail, since the map forgets what has moved away."""
STALE_SHARE = 0.02
"""A correction may move the curve's end by this share of the way there, and by `STALE_END`."""
NARROWED = 0.15
"""A curve is centred again when a gap ahead has shrunk by this share since it was laid."""
WORTH_TELLING = 0.2
"""m. A shorter path makes no event."""
SILENT_NS = 1_200_000_000
"""It stands still while the map's sensors have sent nothing for so long..."""
MAX_SILENT_NS = 10_000_000_000
"""...and gives up after this."""
HELD_OFF, HELD_NS = 0.3, 2_000_000_000
"""It gives up when the estimate has been so many metres from the reference for so long."""


class Trip:
    def __init__(
        self,
        router: Router,
        reference: Floats,
        around: Surroundings,
        now_ns: int,
        events: list[Event],
        gaze: Gaze | None = None,
    ) -> None:
        step = router.step
        self.reference, self.failure = reference, ""
        self.is_stricken = False
        """Whether the vehicle itself is held back, which no other goal would mend."""
        self.tells_of_paths, self.dodging_speed = True, math.inf
        self._step, self._around, self._events = step, around, events
        self._router = router
        self._gaze = gaze or Gaze(around.sight, math.radians(step.yaw_rate_deg), reference[0, YAW])
        self._curve: PacedCurve | None = None
        """With none, it follows `_command`."""
        self._command = ZERO
        self._path, self._passings = np.empty((0, 3)), np.empty(0)
        """The curve's corners in the map, and its clock at each."""
        self._room_laid = np.empty(0)
        """At each of the curve's samples, when it was laid."""
        self.began_ns = now_ns
        """The step's timeout counts from this."""
        self._watch_ns = self._plan_ns = self._followed_ns = now_ns
        self._failures, self.has_arrived, self._doing = 0, False, ""

    def order(self, now_ns: int, dt: float, estimate: Estimate) -> Order | None:
        """None once it is at rest again: at the goal, or else with a `failure`."""
        if now_ns >= self._watch_ns:
            self._watch_ns = now_ns + WATCH_PERIOD_NS
            self._check_following(now_ns, estimate)
            self._watch(now_ns)
        before = self.reference
        if self._curve:
            self.reference = self._curve.advance(dt)
            self.reference[:, YAW] = before[:, YAW]
        else:
            self.reference = steered(before, self._command, dodging.ACCELERATION, dt)
        yaw_rate = 0.0 if self.failure else self._gaze.rate(now_ns, before[0, YAW])
        turn(self.reference, yaw_rate, dt)
        over = self.failure or (self.has_arrived and now_ns - self._followed_ns < WATCH_PERIOD_NS)
        if over and self._command == ZERO and abs(yaw_rate) < STILL and is_still(self.reference):
            self.reference = rest(self.reference[0, :YAW], self.reference[0, YAW])
            return None
        if self._curve:
            return Order(Mode.TRAJECTORY, self.reference)
        return Order(Mode.HOVER if self._command == ZERO else Mode.VELOCITY, self.reference)

    def redirect(self, now_ns: int) -> None:
        """Make for the router's new goal, from full flight if a free curve leads there."""
        if self.is_stricken:
            return
        self.failure, self._failures, self.has_arrived = "", 0, False
        self.began_ns = self._watch_ns = self._plan_ns = now_ns
        self._gaze.resume()
        if old := self._curve:
            self._plan_ns = now_ns + PLAN_PERIOD_NS
            self._plan(now_ns, None)
            old.halted = True

    def give_up(self, reason: str) -> None:
        if not (self.has_arrived or self.failure):
            self.failure = reason
            if self._curve:
                self._curve.halted = True

    def is_there(self) -> bool:
        place = se3.apply(self._around.T_map_est, self.reference[0, :YAW])
        return math.dist(place, self._router.goal) <= self._step.tolerance

    def gap_within(self, length: float) -> float:
        """The least between the hull and a surface over so much of the curve ahead, m."""
        if self._curve is None:
            return math.inf
        stretch = self._curve.ahead()
        room = self._around.room(stretch.points[stretch.lengths <= length])
        return float(room.min()) - self._around.hull

    def _check_following(self, now_ns: int, estimate: Estimate) -> None:
        if math.dist(estimate.position, self.reference[0, :YAW].tolist()) < HELD_OFF:
            self._followed_ns = now_ns
        elif now_ns - self._followed_ns > HELD_NS and not self.failure:
            self.failure, self._curve, self._command = "something holds it back", None, ZERO
            self.is_stricken = True
            self.reference = rest(np.array(estimate.position), self.reference[0, YAW])

    def _watch(self, now_ns: int) -> None:
        movers = self._around.movers(now_ns, self.reference[0, 2])
        silent_ns = now_ns - self._around.sight.heard_ns
        self._gaze.notice(now_ns, movers[:, :2] - self.reference[0, :2], movers[:, 2:4])
        if (now_ns - self.began_ns) / NS_PER_S > self._step.timeout:
            self.give_up(f"it was not reached in {self._step.timeout:g} s")
        if silent_ns > MAX_SILENT_NS:
            self.give_up("the sensors that feed the map are silent")
        if self._curve and self._step.tolerance > STALE_END and self.is_there():
            self._curve.halted = True
        ending = self.failure or self.has_arrived
        if now_ns >= self._plan_ns and self._command == ZERO and not ending:
            self._plan_ns = now_ns + PLAN_PERIOD_NS
            self._review(now_ns)
        if self._curve:
            self._set_pace(now_ns, self._curve, movers, silent_ns > SILENT_NS)
        if self._curve is None:
            self._keep_clear(now_ns, movers)

    def _review(self, now_ns: int) -> None:
        """Plan if there is no curve, or if it is blocked, narrowed, or moved by a correction."""
        curve, around = self._curve, self._around
        if curve is None:
            if self._is_moving():
                return
            if self.is_there():
                self._arrive()
            else:
                self._plan(now_ns, None)
            return
        if curve.halted and self.is_there():
            return
        stretch = curve.ahead()
        room, hull = around.room(stretch.points), around.hull
        gap_laid = np.minimum(self._room_laid[-len(room) :], self._router.comfort) - hull
        narrowed = (room - hull < (1 - NARROWED) * gap_laid)[stretch.lengths < WATCHED].any()
        off = math.dist(se3.apply(around.T_map_est, stretch.points[-1]), self._path[-1])
        stale = off > STALE_END + STALE_SHARE * stretch.lengths[-1]
        if stale or narrowed or self._router.blocked(room).any():
            corners = self._path[:-1][self._passings[:-1] > curve.time + curve.lag]
            self._plan(now_ns, np.vstack([corners, self._path[-1]]))

    def _plan(self, now_ns: int, corners: Floats | None) -> None:
        """By the old way's `corners` if it can be mended, and else by a new search."""
        router = self._router
        start = se3.apply(self._around.T_map_est, self.reference[0, :YAW])
        path = None if corners is None else router.mend(np.vstack([start, corners]))
        if path is None:
            path = router.search(start)
            length = 0 if path is None else np.linalg.norm(np.diff(path, axis=0), axis=1).sum()
            if length > WORTH_TELLING and self.tells_of_paths:
                self._events.append(Event(now_ns, "planner", f"a new path, {length:.1f} m long"))
        rate = self._curve.rate if self._curve else 1.0
        curve = None if path is None else router.lay(path, self.reference, rate)
        if path is not None and curve is not None:
            self._adopt(path, curve)
        elif self._curve is None:
            self._fail_once(now_ns)
        elif router.blocked(self._around.room(self._curve.ahead().points)).any():
            self._curve.halted = True

    def _adopt(self, path: Floats, curve: PacedCurve) -> None:
        stretch = curve.ahead()
        places = se3.apply(self._around.T_map_est, stretch.points)
        nearest = np.linalg.norm(places - path[:, None], axis=2).argmin(axis=1)
        self._path, self._passings = path, stretch.times[nearest]
        self._curve, self._failures = curve, 0
        self._room_laid = self._around.room(stretch.points)

    def _fail_once(self, now_ns: int) -> None:
        self._failures, self._plan_ns = self._failures + 1, now_ns + RETRY_NS
        if self._failures >= MAX_FAILURES:
            self.give_up(f"it is unreachable: {self._router.why_not()}")

    def _set_pace(self, now_ns: int, curve: PacedCurve, movers: Floats, blind: bool) -> None:
        around, yaw, whole = self._around, self.reference[0, YAW], curve.ahead()
        speed = self._step.speed
        watched = WATCHED + speed * dodging.HORIZON + speed**2 / (2 * pace.SLOWING)
        stretch = Stretch(*(part[: np.searchsorted(whole.lengths, watched)] for part in whole))
        room = around.room(stretch.points)
        blocked, seen = self._router.blocked(room), around.seen(stretch, yaw)
        allowed = pace.allowed_speeds(stretch, room, seen, blocked, around.hull)
        facing = self._gaze.follow(stretch, yaw)
        curve.target = (
            0.0 if blind or curve.halted else facing * pace.clock_rate(curve, stretch, allowed)
        )
        doing = "waiting for the map's sensors" if blind else ""
        if len(movers):
            if not dodging.is_clear(pace.going_on(curve, stretch, allowed), around.hull, movers):
                curve.target, doing = 0.0, "giving way to a person"
            if not curve.target and not dodging.is_clear(
                pace.stopping(curve, stretch), around.hull, movers
            ):
                self._curve = None
                return
        self._report(now_ns, doing)
        if curve.finished or (curve.halted and not self._is_moving()):
            self._curve, self._plan_ns = None, now_ns

    def _arrive(self) -> None:
        self.has_arrived, yaw_deg = True, self._step.yaw_deg
        turn_map_est = yaw_of(self._around.T_map_est)
        self._gaze.settle(None if yaw_deg is None else math.radians(yaw_deg) - turn_map_est)

    def _keep_clear(self, now_ns: int, movers: Floats) -> None:
        """With no curve it hovers, unless somebody would walk into it."""
        around, state = self._around, self.reference[:3, :YAW]
        run_on = 2 / BANDWIDTH * -np.expm1(-dodging.TIMES * BANDWIDTH / 2)
        if dodging.is_clear(state[0] + np.outer(run_on, state[1]), around.hull, movers):
            self._command = ZERO
            return
        self.has_arrived = False
        self._gaze.resume()
        self._report(now_ns, "dodging a person")
        T, R = around.T_map_est, around.T_map_est[:3, :3]
        state, movers = state @ R.T, movers.copy()
        state[0] += T[:3, 3]
        movers[:, :2], movers[:, 2:4] = (
            movers[:, :2] @ R[:2, :2].T + T[:2, 3],
            movers[:, 2:4] @ R[:2, :2].T,
        )
        last = vec3.of(R @ self._command)
        way_out = dodging.way_out(around.field_for(state[:1]), state, last, around.hull, movers)
        self._command = vec3.clamp(vec3.of(R.T @ way_out), self.dodging_speed)
        self._plan_ns = now_ns + 2 * WATCH_PERIOD_NS

    def _is_moving(self) -> bool:
        speed, pull = np.linalg.norm(self.reference[1:3, :YAW], axis=1)
        return bool(speed > 5 * STILL or pull > 30 * STILL)

    def _report(self, now_ns: int, doing: str) -> None:
        if doing and doing != self._doing:
            self._events.append(Event(now_ns, "planner", doing))
        self._doing = doing
