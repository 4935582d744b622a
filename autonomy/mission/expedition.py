"""One `explore`: it asks an explorer for goals, flies to them without a pause, and comes home."""

import math
from collections.abc import Iterator

import numpy as np

from autonomy.arrays import Floats
from autonomy.estimation.interface import Estimate
from autonomy.exploration.interface import Look
from autonomy.exploration.record import PERIOD_NS, Snapshot
from autonomy.geometry import se3, vec3
from autonomy.mapping.blocks import NONE
from autonomy.messages import NS_PER_S, Event, to_ns
from autonomy.mission import outfit
from autonomy.mission.footing import Footing
from autonomy.mission.orders import Mode, Order
from autonomy.mission.rover import Rover
from autonomy.mission.steps import Explore
from autonomy.mission.surroundings import Surroundings
from autonomy.mission.trip import MAX_SILENT_NS, SILENT_NS
from autonomy.planning.trajectory import YAW
from autonomy.streams import stream

TICK_NS = to_ns(0.1)
SPENT_NS, DECIDE_NS, DISTANT_NS = to_ns(0.5), to_ns(1.5), to_ns(3.0)
"""Between two decisions: if the goal is spent, as a rule, and if the goal is over `DISTANT`."""
DISTANT = 8.0
"""m."""
FACING = math.radians(8.0)
DWELL_NS, MAX_DWELL_NS = to_ns(0.7), to_ns(8.0)
"""It leaves a goal when it has faced the last thing there for the first, or after the second."""
STUCK_NS = to_ns(15.0)
"""It also leaves a goal when it has got nowhere for so long."""
PATIENCE_NS = to_ns(30.0)
"""It waits so long for a way to open: the way home, or one to most of what it could reach."""
CUT_OFF = 0.7
"""It is cut off while it can reach less than this share of the most nodes that it has."""
PENNED = 1.0
"""m. If it can get no further from its start than this, it has failed."""
HOMEWARD, TURNING_HOME_S = 1.5, 10.0
"""The way home is allowed so many times as long as it would take at speed, and so much more."""
TOP_SPEED, LEG = 1.25, 1.5
"""m/s and m. Indoors it is no faster than the first, nor than it gets in a leg of the second."""

Ticks = Iterator[None]


class Expedition:
    """`deadline_ns` is when it must be home."""

    def __init__(
        self,
        step: Explore,
        around: Surroundings,
        reference: Floats,
        now_ns: int,
        deadline_ns: float,
        events: list[Event],
        snapshots: list[Snapshot],
    ) -> None:
        self.failure = ""
        """What kept it from exploring, or from getting home."""
        self._step, self._around, self._events, self._snapshots = step, around, events, snapshots
        self._deadline_ns = min(deadline_ns, now_ns + NS_PER_S * (step.time_limit or math.inf))
        self._home = se3.apply(around.T_map_est, reference[0, :YAW])
        self.roadmap, self.explorer = outfit.equip(step, around, self._home, stream(0, "explorer"))
        self._rover = Rover(step, around, self.roadmap, reference, now_ns, events)
        self._trip, self._footing = self._rover.trip, Footing()
        self._now_ns = self._tick_ns = self._snapshot_ns = now_ns
        self._ticks: Ticks = self._set_out()
        self._homeward = self._over = self._detour = False
        """The last is whether the present way should be planned again."""
        around.show_depth_to(self._observe)

    @property
    def reference(self) -> Floats:
        return self._trip.reference

    def order(self, now_ns: int, dt: float, estimate: Estimate) -> Order | None:
        """None once it is at rest: at home, or else with a `failure`."""
        self._now_ns = now_ns
        if now_ns >= self._tick_ns and not self._over:
            self._tick_ns = now_ns + TICK_NS
            self._watch(estimate)
            next(self._ticks, None)
        order = self._trip.order(now_ns, dt, estimate)
        if order or not self._over:
            return order or Order(Mode.HOVER, self.reference)
        self._around.show_depth_to(None)
        self._snapshots.append(self.explorer.snapshot(now_ns))
        return None

    def turn_home(self, reason: str) -> None:
        if not self._homeward:
            self._tell(f"{reason}: it flies home")
            self._homeward, self._ticks = True, self._come_home()

    def _observe(self, look: Look) -> None:
        self._rover.viewpoints.append(look.beams.origin)
        if not self._homeward:
            self.explorer.observe(look)

    def _watch(self, estimate: Estimate) -> None:
        if self._now_ns >= self._snapshot_ns:
            self._snapshot_ns = self._now_ns + PERIOD_NS
            self._snapshots.append(self.explorer.snapshot(self._now_ns))
        if self._around.has_laser and (
            lane := self._footing.warning(estimate, self._around.T_map_est)
        ):
            heights = f"from z = {lane.low:.1f} to {lane.high:.1f} m"
            self._tell(f"the estimate has no hold here {heights}: it keeps out")
            self.roadmap.shun(lane)
            self._detour = True
        if self._silent_ns() > MAX_SILENT_NS:
            self._stop("the sensors that feed the map are silent")
        elif self._trip.is_stricken:
            self._stop(self._trip.failure)

    def _set_out(self) -> Ticks:
        inside = np.clip(self._home, self.roadmap.low, self.roadmap.high)
        if math.dist(inside, self._home) > self.roadmap.body.radius:
            self._stop("its start lies outside the bounds")
            return
        yield from self._look_round()
        self.explorer.adopt(self._rover.survey_all())
        yield from self._explore()

    def _look_round(self) -> Ticks:
        rover, trip = self._rover, self._trip
        turn = math.tau - self._around.sight.half_width
        longest_ns = STUCK_NS + to_ns(math.degrees(turn) / self._step.yaw_rate_deg)
        began_ns, began_at = self._now_ns, rover.whereabouts().bearing
        while (bearing := rover.whereabouts().bearing) < began_at + turn:
            if self._silent_ns() > SILENT_NS / 2:
                began_ns, began_at = self._now_ns, bearing
            elif trip.failure or self._now_ns - began_ns > longest_ns or self._is_late():
                return
            rover.face(bearing + math.pi / 2)
            yield

    def _explore(self) -> Ticks:
        rover, explorer = self._rover, self.explorer
        goal, most, open_ns = NONE, 0, self._now_ns
        visit: Iterator[bool] = iter(())
        while True:
            rover.survey()
            reached = len(self.roadmap.reached())
            most = max(most, reached)
            open_ns = self._now_ns if reached >= CUT_OFF * most else open_ns
            chosen = explorer.goal(rover.whereabouts())
            if self._is_late():
                return self.turn_home("time is short")
            if chosen is None and not 0 < self._now_ns - open_ns < PATIENCE_NS:
                return self._finish()
            if chosen is not None and (chosen != goal or self._detour):
                rover.go_to(self._now_ns, chosen)
                visit = self._visit()
            goal, self._detour = NONE if chosen is None else chosen, False
            decided_ns = self._now_ns
            while self._now_ns - decided_ns < self._period_ns(goal) and not self._detour:
                yield
                while self._silent_ns() > SILENT_NS:
                    yield
                if goal != NONE and next(visit):
                    explorer.leave()
                    goal = NONE
                    break

    def _visit(self) -> Iterator[bool]:
        """Turn the camera for a tick, and say whether it is time to leave the goal."""
        rover, trip = self._rover, self._trip
        began_ns = away_ns = busy_ns = self._now_ns
        while True:
            now_ns, here = self._now_ns, rover.whereabouts()
            rover.face(bearing := self.explorer.bearing(here))
            turning = bearing is not None and math.cos(bearing - here.bearing) < math.cos(FACING)
            away_ns = away_ns if trip.is_there() else now_ns
            busy_ns = now_ns if turning else max(busy_ns, away_ns)
            done = now_ns - busy_ns >= (TICK_NS if bearing is None else DWELL_NS)
            stuck = min(rover.still_ns(now_ns), now_ns - began_ns) > STUCK_NS
            yield done or stuck or now_ns - away_ns >= MAX_DWELL_NS or bool(trip.failure)

    def _period_ns(self, goal: int) -> int:
        if goal == NONE or self.explorer.is_spent():
            return SPENT_NS
        return DISTANT_NS if self.roadmap.costs.cost[goal] > DISTANT else DECIDE_NS

    def _finish(self) -> None:
        places = np.vstack([self.roadmap.places(self.roadmap.reached()), self._rover.viewpoints])
        if (np.linalg.norm(places - self._home, axis=1) > PENNED).any():
            self.turn_home("nothing is left to explore")
        else:
            self._stop("it has seen no space round its start that it fits in")

    def _come_home(self) -> Ticks:
        rover, trip = self._rover, self._trip
        began_ns, aimed_ns, self._detour = self._now_ns, 0, True
        while True:
            now_ns = self._now_ns
            if min(rover.still_ns(now_ns), now_ns - began_ns) > PATIENCE_NS:
                return self._stop("no way leads home through the space that it has seen")
            if self._detour or (trip.failure and now_ns - aimed_ns >= SPENT_NS):
                rover.survey()
                rover.go_to(now_ns, self._node_at_home(), self._home)
                aimed_ns, self._detour = now_ns, False
            rover.face(None)
            self._over = trip.has_arrived
            yield

    def _stop(self, reason: str) -> None:
        self._trip.give_up(reason)
        self._rover.face(None)
        self.failure, self._over, self._homeward, self._ticks = reason, True, True, iter(())

    def _is_late(self) -> bool:
        step, node = self._step, self._node_at_home()
        way = 0.0 if node == NONE else float(self.roadmap.costs.cost[node])
        speed = min(step.speed, TOP_SPEED, math.sqrt(step.acceleration * LEG))
        needed_s = HOMEWARD * way / speed + 2 * speed / step.acceleration + TURNING_HOME_S
        return self._now_ns + NS_PER_S * needed_s > self._deadline_ns

    def _node_at_home(self) -> int:
        nodes = self.roadmap.near(vec3.of(self._home), PENNED)
        return int(next(iter(nodes[np.isfinite(self.roadmap.costs.cost[nodes])]), NONE))

    def _silent_ns(self) -> int:
        return self._now_ns - self._around.sight.heard_ns

    def _tell(self, text: str) -> None:
        self._events.append(Event(self._now_ns, "explorer", text))
