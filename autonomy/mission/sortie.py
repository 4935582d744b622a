"""One `search`: out through the prior map, round what it lacks, and home again."""

import math
from collections.abc import Callable, Generator
from enum import Enum

import numpy as np

from autonomy.arrays import Floats
from autonomy.control.airframe import Airframe
from autonomy.messages import NS_PER_S, Event
from autonomy.mission import commands
from autonomy.mission.eyes import Eyes
from autonomy.mission.legs import LOOK_AHEAD, Leg, Plan
from autonomy.mission.orders import TICK_S, Mode, Order, Orders
from autonomy.mission.steps import Search
from autonomy.planning import local
from autonomy.planning.footprint import footprint_of, gaps
from autonomy.planning.snap_timing import LEVER, timed_curve
from autonomy.planning.steering import is_still
from autonomy.planning.trajectory import YAW, Trajectory, rest

PLAN_PERIOD_S = 0.4
BRAKING = 2.5
"""m/s²."""
SIGHT_SPEED, SIGHT_SPARE = 0.8, 0.7
"""It flies at most so many m/s for each metre that it sees beyond so many."""
THERE, NEAR_ENOUGH = 0.06, 0.3
"""m from the end of a leg, at which it has arrived; and at which it has if it gets no nearer."""
FINAL_APPROACH = 1.1
"""m from the end of a leg, within which it keeps to a free curve that ends there."""
PROGRESS, PATIENCE_S = 0.1, 3.0
"""It is stuck when it has not gained so many metres in so long."""
OVERRUN = 0.3
"""m. With no new curve, it keeps to the last unless that runs so far past the free path's end."""
BARRIER, BARRIER_AHEAD = 0.35, 1.1
"""m. The radius of what it then puts in the floor plan, and how far ahead, if it sees no cause."""
MAX_ROUTES = 12
FIRE_BERTH = 0.8
"""m, from a fire's middle to the vehicle's."""
TURN_SPARE, TURN_RATE, LEAST_TURN = 0.05, 1.0, math.radians(12.0)
"""m that a turn on the spot needs round the vehicle; rad/s; and the least that is worth one."""
LOOKING_S = 0.4
"""After a turn, while the map fills."""
TRAIL_SPACING, BACKING_SPEED = 0.25, 0.4
"""m between the poses that it remembers, and m/s at which it flies back through them."""
RETREAT, MAX_BACKING = 4, 10
"""Poses that it backs through when it is blind; and at most, to find room for a turn."""
MAX_BLIND_S = 3.0
"""It waits so long for its sight after backing out, and then lands."""
SAME_PLACE = 1.0
"""m. Blinded twice within this, it takes the way to be full of smoke."""


class Halt(Enum):
    """Why a leg ended."""

    ARRIVED = "it has arrived"
    STUCK = "the way is blocked"
    FIRE = "a fire is in the way"
    SMOKE = "the depth camera sees nothing ahead"
    BLIND = "the depth camera stays blind"
    CRAMPED = "there is no room to turn"


class Sortie:
    def __init__(
        self,
        step: Search,
        eyes: Eyes,
        frame: Airframe,
        reference: Floats,
        clock: Callable[[], int],
        events: list[Event],
        earlier: "Sortie | None" = None,
    ) -> None:
        self.reference, self.failure = reference, ""
        self.must_land = False
        """Whether it is blind, and should land where it is."""
        self._step, self._eyes, self._clock, self._events = step, eyes, clock, events
        self._footprint = footprint_of(frame)
        self._plan = Plan(eyes.prior, self._footprint)
        self._trail: list[Floats] = [reference[0].copy()]
        if earlier and math.dist(earlier.reference[0], reference[0]) < THERE:
            self._trail = earlier._trail
        self._blinded_at: list[Floats] = []
        self._fires = np.empty((0, 3))
        """Those that are in the floor plan."""

    def orders(self) -> Orders:
        step, home = self._step, self._place()
        missed = yield from self._travel(np.array(step.position))
        self._tell(f"{missed}: it turns back" if missed else "at the goal")
        self._tell(self._eyes.lookout.account())
        if missed and (step.must_arrive or self.must_land):
            self.failure = f"the search did not reach its goal, as {missed}"
        if step.come_back and not self.must_land and (missed := (yield from self._travel(home))):
            self.failure = self.failure or f"the search did not come back, as {missed}"

    def come_home(self, home: Floats) -> Orders:
        """From full flight, to a place in the map."""
        yield from self._brake()
        yield from self._travel(home)

    def _travel(self, goal: Floats) -> Generator[Order, None, str]:
        """Returns why it did not get to `goal`, a place in the map; empty if it did."""
        why = ""
        for _ in range(MAX_ROUTES):
            if (legs := self._plan.legs(self._place(), goal)) is None:
                return f"{why}, and no other way leads there" if why else self._why_not(goal)
            self._tell(f"a new route, {sum(leg.left for leg in legs):.1f} m long")
            for leg in legs:
                halt = yield from self._fly(leg)
                if halt is not Halt.ARRIVED:
                    break
            else:
                return ""
            if halt in (Halt.BLIND, Halt.CRAMPED):
                self.must_land = halt is Halt.BLIND
                return str(halt.value)
            why = halt.value
            self._tell(f"{halt.value}, at ({self._place()[0]:.1f}, {self._place()[1]:z.1f})")
        return f"{MAX_ROUTES} routes in a row were blocked"

    def _why_not(self, goal: Floats) -> str:
        for name, place in (("the goal", goal), ("the vehicle", self._place())):
            if self._plan.crowds(place):
                return f"no way leads there in the map: {name} is too near a wall or the floor"
        return "no way leads there in the map"

    def _fly(self, leg: Leg) -> Generator[Order, None, Halt]:
        """It ends at rest, and with whatever stopped it in the floor plan."""
        if not (yield from self._face(leg)):
            return Halt.CRAMPED
        while (halt := (yield from self._advance(leg))) is Halt.BLIND:
            self._tell("the depth camera is blind: it stops and backs out")
            place, ahead = self._place(), leg.ahead(BARRIER_AHEAD)[-1]
            yield from self._brake()
            yield from self._back_out(RETREAT)
            yield from self._wait(MAX_BLIND_S, lambda: not self._eyes.is_blind(self._clock()))
            if self._eyes.is_blind(self._clock()):
                return Halt.BLIND
            if any(math.dist(place, other) < SAME_PLACE for other in self._blinded_at):
                self._plan.bar(ahead, BARRIER)
                return Halt.SMOKE
            self._blinded_at.append(place)
            leg.rewind(self._place())
        yield from self._brake()
        if halt is Halt.STUCK:
            self._plan.bar(self._obstruction(leg), BARRIER)
        return halt

    def _advance(self, leg: Leg) -> Generator[Order, None, Halt]:
        """Plan, fly the first part, and plan again."""
        curve, began_ns = None, 0
        least_left, gained_ns = math.inf, self._clock()
        while True:
            leg.follow(self._place())
            if leg.left < least_left - PROGRESS:
                least_left, gained_ns = leg.left, self._clock()
            if self._since(gained_ns) > PATIENCE_S:
                break
            if self._finds_a_fire_on(leg):
                return Halt.FIRE
            if leg.left <= THERE:
                if curve:
                    yield from self._follow(curve, began_ns)
                break
            goal, rules = self._local_goal(leg), self._rules()
            field = self._eyes.map.field(np.array([self.reference[0, :YAW], goal[:YAW]]))
            if curve and not local.is_free(field, curve, self._since(began_ns), rules):
                curve = None
            end = curve.sample(curve.duration)[0, :YAW] if curve else np.full(3, np.inf)
            is_arriving = leg.left < FINAL_APPROACH and math.dist(end, goal[:YAW]) < THERE / 2
            if not is_arriving:
                new, free = local.plan(field, self.reference, goal, rules)
                if new:
                    curve, began_ns = new, self._clock() - round(TICK_S * NS_PER_S)
                elif math.dist(self.reference[0, :YAW], end) > free + OVERRUN:
                    # It is free, but may end so near a wall that the camera goes blind.
                    curve = None
            for _ in range(round(PLAN_PERIOD_S / TICK_S)):
                if self._eyes.is_blind(self._clock()):
                    return Halt.BLIND
                yield self._order(curve, began_ns)
            if math.dist(self.reference[0, :YAW], self._trail[-1][:YAW]) >= TRAIL_SPACING:
                self._trail.append(self.reference[0].copy())
        is_there = math.dist(self._place(), leg.end) <= NEAR_ENOUGH
        return Halt.ARRIVED if is_there else Halt.STUCK

    def _obstruction(self, leg: Leg) -> Floats:
        """A place just inside what blocks a leg, so that a junction before it stays open."""
        places = leg.ahead(LOOK_AHEAD)
        poses = np.insert(self._eyes.deck.in_world(places), YAW, self._heading(leg), axis=1)
        room = gaps(self._eyes.map.field(poses[:, :YAW]), self._footprint.spheres, poses)
        blocked = np.flatnonzero(room < self._step.clearance)
        to_front = math.dist(places[0], places[blocked[0]]) if len(blocked) else BARRIER_AHEAD
        return np.asarray(leg.ahead(to_front + self._footprint.half_width + BARRIER / 2)[-1])

    def _local_goal(self, leg: Leg) -> Floats:
        return np.append(self._eyes.deck.in_world(leg.ahead(LOOK_AHEAD)[-1]), self._heading(leg))

    def _heading(self, leg: Leg) -> float:
        """Along a leg, by the shorter turn from the present heading."""
        yaw = float(self.reference[0, YAW])
        return yaw + math.remainder(leg.heading(yaw) - yaw, math.tau)

    def _rules(self) -> local.Rules:
        step, by_sight = self._step, SIGHT_SPEED * (self._eyes.reach - SIGHT_SPARE)
        speed = min(max(by_sight, local.CREEP), step.speed)
        return local.Rules(self._footprint.spheres, step.clearance, speed, step.acceleration)

    def _finds_a_fire_on(self, leg: Leg) -> bool:
        """Flames are not solid, and the depth camera does not see them."""
        for fire in self._eyes.lookout.fires():
            known = (np.linalg.norm(self._fires - fire, axis=1) < FIRE_BERTH / 2).any()
            ways = np.linalg.norm(leg.ahead(1.5 * LOOK_AHEAD)[:, :2] - fire[:2], axis=1)
            if not known and ways.min() < FIRE_BERTH and ways.argmin():
                self._fires = np.vstack([self._fires, fire])
                self._plan.bar(fire, FIRE_BERTH - self._footprint.half_width / 2)
                return True
        return False

    def _face(self, leg: Leg) -> Generator[Order, None, bool]:
        """Turn on the spot to look along a leg, backing out to find room. False if none is."""
        for backed in range(MAX_BACKING + 1):
            turn = self._heading(leg) - self.reference[0, YAW]
            if abs(turn) < LEAST_TURN:
                return True
            room = self._room_to_turn(turn)
            if room >= TURN_SPARE or len(self._trail) == 1 or backed == MAX_BACKING:
                break
            yield from self._back_out(1)
        if room < self._step.clearance:
            return False
        poses = self.reference[0] + np.outer(np.linspace(0, turn, 5)[1:], (0, 0, 0, 1))
        yield from self._through(poses, LEVER * TURN_RATE)
        self._trail = [self.reference[0].copy()]
        yield from self._wait(LOOKING_S, lambda: False)
        return True

    def _room_to_turn(self, turn: float) -> float:
        poses = self.reference[0] + np.outer(np.linspace(0, turn, 13), (0, 0, 0, 1))
        field = self._eyes.map.field(poses[:, :YAW])
        return float(gaps(field, self._footprint.spheres, poses).min())

    def _back_out(self, count: int) -> Orders:
        """Through the last poses of its trail, which are known to be free."""
        poses = [self.reference[0]]
        while len(poses) <= count and self._trail:
            if math.dist((pose := self._trail.pop())[:YAW], poses[-1][:YAW]) > TRAIL_SPACING / 2:
                poses.append(pose)
        self._trail.append(poses[-1].copy())
        if len(poses) > 1:
            yield from self._through(np.array(poses[1:]), BACKING_SPEED)

    def _through(self, poses: Floats, speed: float) -> Orders:
        speeds = np.full(len(poses), speed)
        curve = timed_curve(self.reference, poses, speeds, self._step.acceleration)
        yield from self._follow(curve, self._clock())

    def _follow(self, curve: Trajectory, began_ns: int) -> Orders:
        while self._since(began_ns) < curve.duration:
            yield self._order(curve, began_ns)
        self.reference = curve.sample(curve.duration)

    def _brake(self) -> Orders:
        while not is_still(self.reference):
            yield self._order(None, 0)
        self.reference = rest(self.reference[0, :YAW], self.reference[0, YAW])

    def _wait(self, seconds: float, is_over: Callable[[], bool]) -> Orders:
        began_ns = self._clock()
        while self._since(began_ns) < seconds and not is_over():
            yield Order(Mode.HOVER, self.reference)

    def _order(self, curve: Trajectory | None, began_ns: int) -> Order:
        """With no curve, it brakes."""
        if curve is None:
            self.reference = commands.released(self.reference, BRAKING, TICK_S)
            return Order(Mode.VELOCITY, self.reference)
        self.reference = curve.sample(self._since(began_ns))
        return Order(Mode.TRAJECTORY, self.reference)

    def _place(self) -> Floats:
        """In the map."""
        return self._eyes.deck.in_map(self.reference[0, :YAW])

    def _since(self, then_ns: int) -> float:
        return (self._clock() - then_ns) / NS_PER_S

    def _tell(self, text: str) -> None:
        self._events.append(Event(self._clock(), "search", text))
