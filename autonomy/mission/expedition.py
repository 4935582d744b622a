"""One `explore`: it asks an explorer for goals, flies to them without a pause, and comes home."""

import math

import numpy as np

from autonomy.arrays import Floats
from autonomy.estimation.interface import Estimate
from autonomy.exploration.interface import Look, Whereabouts
from autonomy.exploration.record import PERIOD_NS, Snapshot
from autonomy.exploration.roadmap import Lane
from autonomy.geometry import se3, vec3
from autonomy.mapping.blocks import NONE
from autonomy.messages import NS_PER_S, Event, to_ns
from autonomy.mission import outfit
from autonomy.mission.corrected import yaw_of
from autonomy.mission.footing import Footing
from autonomy.mission.gaze import Gaze
from autonomy.mission.orders import Mode, Order
from autonomy.mission.steps import Explore, Goto
from autonomy.mission.surroundings import Surroundings
from autonomy.mission.trip import Trip
from autonomy.mission.wayfinding import SNUG, Wayfinder
from autonomy.planning.trajectory import YAW

TICK_NS = to_ns(0.1)
SPENT_NS, DECIDE_NS, DISTANT_NS = to_ns(0.5), to_ns(1.5), to_ns(3.0)
"""Between two decisions: if the goal is spent, as a rule, and if the goal is over `DISTANT`."""
DISTANT = 8.0
"""m."""
THERE = 0.1
"""m from a goal."""
FACING = math.radians(8.0)
DWELL_NS, MAX_DWELL_NS = to_ns(0.7), to_ns(8.0)
"""It leaves a goal when it has faced the last thing there for the first, or after the second."""
STUCK, STUCK_NS = 0.1, to_ns(15.0)
"""It also leaves a goal when it has not moved so many metres in so long."""
HOMEWARD_PATIENCE = 8
"""On the way home it waits so many times as long."""
LONGEST_S = 86_400.0
HOMEWARD = 1.5
"""The way home is allowed so many times as long as it would take at full speed,"""
LANDING_S = 15.0
"""and this besides."""
COASTING_S = 0.3
"""It takes about twice as long to stop turning."""
SNUG_AHEAD = 0.7
"""m. So far before a snug place, it turns its narrowest side to the way."""


class Expedition:
    """`deadline_ns` is when it must be home and down."""

    def __init__(
        self,
        step: Explore,
        around: Surroundings,
        reference: Floats,
        now_ns: int,
        deadline_ns: float,
        rng: np.random.Generator,
        events: list[Event],
        snapshots: list[Snapshot],
    ) -> None:
        self._step, self._around, self._events, self._snapshots = step, around, events, snapshots
        self._deadline_ns = min(deadline_ns, now_ns + NS_PER_S * (step.time_limit or math.inf))
        self._home = se3.apply(around.T_map_est, reference[0, :YAW])
        self.roadmap, self.explorer = outfit.equip(step, around, self._home, rng)
        leg = Goto(
            position=vec3.of(self._home),
            tolerance=THERE,
            timeout=LONGEST_S,
            **step.model_dump(include={"speed", "acceleration", "yaw_rate_deg", "clearance"}),
        )
        self._router = Wayfinder(leg, around, rng, self.roadmap)
        self._gaze = Gaze(around.sight, math.radians(step.yaw_rate_deg), reference[0, YAW])
        self._gaze.crabs = step.method != "plain-sdee"
        self._trip = Trip(self._router, reference, around, now_ns, events, self._gaze)
        self._trip.tells_of_paths, self._trip.dodging_speed = False, step.speed
        self._first_turn_to = reference[0, YAW] + math.tau - around.sight.half_width
        self._goal, self._homeward = NONE, False
        self._tick_ns = self._decided_ns = self._snapshot_ns = self._busy_ns = now_ns
        self._away_ns = now_ns
        """When it was last on its way to the goal."""
        self._moved_ns, self._moved_to = now_ns, vec3.of(self._home)
        self._footing = Footing()
        self._viewpoints = [self._home]
        """Since the roadmap was refreshed."""
        around.show_depth_to(self._observe)

    @property
    def reference(self) -> Floats:
        return self._trip.reference

    @property
    def failure(self) -> str:
        """Why it did not get home."""
        return self._trip.failure

    def order(self, now_ns: int, dt: float, estimate: Estimate) -> Order | None:
        """None once it is home, or at rest with a `failure`."""
        if now_ns >= self._tick_ns:
            self._tick_ns = now_ns + TICK_NS
            if lane := self._footing.warning(estimate, self._around.T_map_est):
                self._shun(now_ns, lane)
            self._tick(now_ns)
        order = self._trip.order(now_ns, dt, estimate)
        if order or not self._homeward:
            return order or Order(Mode.HOVER, self.reference)
        self._around.show_depth_to(None)
        self._snapshots.append(self.explorer.snapshot(now_ns))
        return None

    def turn_home(self, now_ns: int, reason: str) -> None:
        if self._homeward:
            return
        self._events.append(Event(now_ns, "explorer", f"{reason}: it flies home"))
        self._homeward = True
        self._aim_home(now_ns)

    def _aim_home(self, now_ns: int) -> None:
        self._survey(self._whereabouts())
        self._router.aim(self._node_at_home(), self._home)
        self._trip.redirect(now_ns)

    def _shun(self, now_ns: int, lane: Lane) -> None:
        text = f"the estimate has no hold here from z = {lane.low:.1f} to {lane.high:.1f} m"
        self._events.append(Event(now_ns, "explorer", f"{text}: it keeps out"))
        self.roadmap.shun(lane)
        if self._homeward:
            self._aim_home(now_ns)
        elif self._goal != NONE:
            self._goal = NONE
            self._decide(now_ns, self._whereabouts())

    def _observe(self, look: Look) -> None:
        self._viewpoints.append(look.beams.origin)
        if not self._homeward:
            self.explorer.observe(look)

    def _tick(self, now_ns: int) -> None:
        if now_ns >= self._snapshot_ns:
            self._snapshot_ns = now_ns + PERIOD_NS
            self._snapshots.append(self.explorer.snapshot(now_ns))
        here = self._whereabouts()
        if math.dist(here.position, self._moved_to) > STUCK * min(self._step.speed, 1.0):
            self._moved_ns, self._moved_to = now_ns, here.position
        elif now_ns - self._moved_ns > STUCK_NS * (HOMEWARD_PATIENCE if self._homeward else 1):
            self._moved_ns = now_ns
            self._trip.give_up("it has stopped getting anywhere")
        if self._homeward:
            self._turn_camera(here)
            if now_ns - self._decided_ns >= DISTANT_NS:
                self._decided_ns = now_ns
                self._refresh()
            return
        if self._trip.is_stricken:
            self.turn_home(now_ns, self._trip.failure)
        elif self.reference[0, YAW] < self._first_turn_to:
            self._gaze.interest = self.reference[0, YAW] + math.pi / 2
            if now_ns > self._deadline_ns - NS_PER_S * LANDING_S:
                self.turn_home(now_ns, "time is short")
        else:
            self._first_turn_to = -math.inf
            self._explore(now_ns, here)

    def _explore(self, now_ns: int, here: Whereabouts) -> None:
        bearing = self._turn_camera(here)
        there = self._trip.is_there()
        if not there:
            self._away_ns = self._busy_ns = now_ns
        elif bearing is not None and abs(math.remainder(bearing - here.bearing, math.tau)) > FACING:
            self._busy_ns = now_ns
        dwell_ns = TICK_NS if bearing is None else DWELL_NS
        done = now_ns - self._busy_ns >= dwell_ns or now_ns - self._away_ns >= MAX_DWELL_NS
        if done or self._trip.failure or self._goal == NONE:
            self.explorer.leave()
            self._goal = NONE
            self._decide(now_ns, here)
        elif now_ns - self._decided_ns >= self._period_ns():
            self._decide(now_ns, here)

    def _period_ns(self) -> int:
        if self.explorer.is_spent():
            return SPENT_NS
        return DISTANT_NS if self.roadmap.costs.cost[self._goal] > DISTANT else DECIDE_NS

    def _turn_camera(self, here: Whereabouts) -> float | None:
        around, reference = self._around, self.reference
        bearing = None if self._homeward else self.explorer.bearing(here)
        if self._gaze.crabs and self._trip.gap_within(SNUG_AHEAD) < SNUG:
            headings = self._gaze.course + around.slim_turns
            coasting_to = reference[0, YAW] + COASTING_S * reference[1, YAW]
            self._gaze.interest = headings[np.argmax(np.cos(headings - coasting_to))]
        elif bearing is None or not (self._gaze.crabs or self._trip.is_there()):
            self._gaze.interest = None
        else:
            self._gaze.interest = bearing - yaw_of(around.T_map_est) - around.sight.facing
        return bearing

    def _decide(self, now_ns: int, here: Whereabouts) -> None:
        self._decided_ns = now_ns
        self._survey(here)
        goal = self.explorer.goal(here)
        if goal is None:
            self.turn_home(now_ns, "nothing is left to explore")
        elif self._is_late(now_ns):
            self.turn_home(now_ns, "time is short")
        elif goal != self._goal:
            self._goal, self._away_ns, self._busy_ns = goal, now_ns, now_ns
            self._router.aim(goal)
            self._trip.redirect(now_ns)

    def _survey(self, here: Whereabouts) -> None:
        self._refresh()
        self.roadmap.measure(here.position, here.velocity)

    def _refresh(self) -> None:
        reach = outfit.reach_of(self._around) * np.array([1.0, 1.0, 0.5])
        places, self._viewpoints = np.array(self._viewpoints), self._viewpoints[-1:]
        self.roadmap.refresh(places.min(axis=0) - reach, places.max(axis=0) + reach)

    def _is_late(self, now_ns: int) -> bool:
        node = self._node_at_home()
        way = 0.0 if node == NONE else self.roadmap.costs.cost[node]
        needed_s = HOMEWARD * way / self._step.speed + LANDING_S
        return bool(now_ns + NS_PER_S * needed_s > self._deadline_ns)

    def _node_at_home(self) -> int:
        nodes = self.roadmap.near(vec3.of(self._home), 1.0)
        return int(next(iter(nodes[np.isfinite(self.roadmap.costs.cost[nodes])]), NONE))

    def _whereabouts(self) -> Whereabouts:
        T_map_est, reference = self._around.T_map_est, self.reference
        return Whereabouts(
            vec3.of(se3.apply(T_map_est, reference[0, :YAW])),
            vec3.of(T_map_est[:3, :3] @ reference[1, :YAW]),
            float(reference[0, YAW]) + yaw_of(T_map_est) + self._around.sight.facing,
            float(reference[1, YAW]),
        )
