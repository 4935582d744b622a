"""Flies a mission's steps one after another, and gives up safely when it must."""

import math
from collections.abc import Generator, Iterator, Sequence
from itertools import chain
from typing import TYPE_CHECKING, Literal

import numpy as np

from autonomy.arrays import Floats
from autonomy.control.airframe import Airframe
from autonomy.estimation.interface import Estimate
from autonomy.exploration.record import Snapshot
from autonomy.geometry import quat, se3, vec3
from autonomy.geometry.vec3 import GRAVITY, UP
from autonomy.messages import NS_PER_S, BatteryState, Event, Message
from autonomy.mission import commands, steps
from autonomy.mission.battery import BatteryGauge, Charge
from autonomy.mission.corrected import corrected_waypoints, in_estimator_frame, plan, yaw_of
from autonomy.mission.deck import Deck
from autonomy.mission.landing import Descent
from autonomy.mission.orders import BLIND_HOVER, HELD, MOTORS_OFF, Mode, Order, Orders
from autonomy.planning.ramps import brake
from autonomy.planning.steering import is_still
from autonomy.planning.trajectory import YAW, Trajectory, hold, rest
from autonomy.planning.waypoints import Limits, through_waypoints
from autonomy.plugins.loading import is_own, load
from autonomy.streams import stream

if TYPE_CHECKING:
    from autonomy.mapping.system import Mapping
    from autonomy.mission.expedition import Expedition
    from autonomy.mission.eyes import Eyes
    from autonomy.mission.sortie import Sortie
    from autonomy.mission.surroundings import Surroundings

TICK_S = 0.01
"""The pilot is asked for an order so often."""
SPOOL_UP_S = 0.4
MAX_UNAIDED_S = 3.0
"""On the IMU alone for longer than this, the pilot abandons the mission and lands."""
READY_UNAIDED_S = 0.5
"""Take-off waits for an estimate at least this fresh."""
GENTLE_ACCELERATION = 1.5
"""m/s², for taking off, and for braking before an emergency landing."""
TOUCHDOWN_LOAD = 0.55
TOUCHDOWN_S = 0.1
"""It has landed after so long on under `TOUCHDOWN_LOAD` of its weight and half its sink rate."""
SPIN_DOWN_S = 0.4
LANDING_S = 3.0
"""What a landing takes besides its descent."""
MAX_BLIND_S = 10.0
"""In mid-air with no estimate for so long, the pilot gives up and sinks."""
BLIND_SINK_RATE = 0.7
"""m/s."""
BLIND_TOUCHDOWN_S = 0.5
"""With no estimate, it has landed after so long on under `TOUCHDOWN_LOAD` of its weight."""
CATCH_ACCELERATION = 4.0
"""m/s², for braking to a hover after a start in mid-air."""
GUARD_TICKS = 10
"""A velocity command is checked against the map once in so many."""

Shortfall = tuple[Literal["goal_missed", "low_battery"], str]


class Pilot:
    """Each step is a generator that yields one order for each tick of the position loop."""

    def __init__(
        self,
        mission: Sequence[steps.Step],
        frame: Airframe,
        release_ns: float | None = None,
        mapping: "Mapping | None" = None,
        around: "Surroundings | None" = None,
        deadline_ns: float = math.inf,
        deck: Deck | None = None,
        eyes: "Eyes | None" = None,
    ) -> None:
        """`release_ns` is when it is let go in mid-air: inf for never, and None if it stands."""
        _check(mission, around)
        self._frame, self._deck, self._eyes = frame, deck or Deck(), eyes
        self._sortie: Sortie | None = None
        """The latest."""
        self.events: list[Event] = []
        self.step: steps.Step | None = None
        self.steps_done = 0
        self.finished = False
        self.mode = Mode.IDLE
        self.failure = ""
        """Why the mission was abandoned for want of an estimate, if it was."""
        self.shortfall: Shortfall | None = None
        """What else kept it from doing all that the mission asked."""
        self.snapshots: list[Snapshot] = []
        """Of its explorations."""
        self.expedition: Expedition | None = None
        """The latest."""
        self._deadline_ns, self._ground = deadline_ns, 0.0
        """The second is the height that it last took off from."""
        self._gear_height, self._mapping, self._around = frame.gear_height, mapping, around
        self._gauge, self._charge = BatteryGauge(frame), Charge.GOOD
        self._home: Floats | None = None
        """Where its last take-off ended, in the map's frame."""
        self._guard: commands.Guard | None = None
        self._rng = stream(0, "planner")
        self._orders = self._fly(mission)
        self._airborne = False
        """Whether it flies on the estimate."""
        self._release_ns = release_ns
        """None once it has caught itself, or has come down."""
        self._reference = rest(np.zeros(3), 0.0)
        self._now_ns = 0
        self._estimate: Estimate | None = None
        self._load = 0.0

    def order(self, now_ns: int, estimate: Estimate | None, load: float) -> Order:
        """What to do now. `load` is the controller's thrust over the weight."""
        self._now_ns, self._estimate, self._load = now_ns, estimate, load
        if self._airborne:
            if not usable(estimate):
                self._abandon("the estimate is not finite", self._sink_blind())
            elif estimate and estimate.unaided_s > MAX_UNAIDED_S and not self.failure:
                reason = f"no sensor has aided the IMU for {MAX_UNAIDED_S:g} s"
                self._abandon(reason, self._stop_and_land())
        if self._gauge.charge > self._charge:
            self._spare_the_battery()
        order = next(self._orders, None)
        if order is None:
            self.finished = True
            return self._waiting()
        if order.reference is not None:
            if not math.isfinite(sum(order.reference.ravel().tolist())):
                self._abandon("the reference is not finite", self._sink_blind())
                return next(self._orders)
            self._reference = order.reference
        self.mode = order.mode
        return order

    def receive(self, message: Message) -> None:
        if isinstance(message, BatteryState):
            self._gauge.receive(message)
        elif self._around:
            self._around.sight.receive(message)

    @property
    def cruising(self) -> bool:
        """Whether it flies the mission proper: no start, landing or failsafe."""
        passing = steps.Takeoff | steps.Land | None
        return self._release_ns is None and not isinstance(self.step, passing)

    def _fly(self, mission: Sequence[steps.Step]) -> Orders:
        for step, following in zip(mission, [*mission[1:], None], strict=True):
            self.step = step
            if self._release_ns not in (None, math.inf) and type(step) is not steps.WaitForEstimate:
                yield from self._catch_itself()
                if self.failure:
                    return
            self.events.append(Event(self._now_ns, "mission", step.name))
            match step:
                case steps.Takeoff():
                    yield from self._take_off(step)
                case steps.Hover():
                    yield from (self._waiting() for _ in self._during(step.duration))
                case steps.WaitForEstimate():
                    yield from self._wait_for_estimate(step.timeout)
                case steps.Land():
                    yield from self._land(step.speed)
                case steps.Goto():
                    yield from self._go_to(step)
                case steps.Explore():
                    yield from self._explore(step, lands=following is None)
                case steps.Search():
                    if not (yield from self._search(step)):
                        return
                case steps.Velocity():
                    yield from self._obey(step)
                    if not isinstance(following, steps.Velocity):
                        self._guard = None
                        yield from self._brake(step.acceleration)
                case steps.Waypoints() if self._mapping and self._mapping.graph:
                    yield from self._follow_corrected(step)
                case _:
                    local = in_estimator_frame(step, self._T_map_est())
                    yield from self._follow(plan(local, self._reference))
            if self.failure:
                return
            self.steps_done += 1

    def _waiting(self) -> Order:
        """The order that changes nothing."""
        if self._airborne:
            return Order(Mode.HOVER, self._reference)
        if self._release_ns is None:
            return MOTORS_OFF
        return HELD if self._now_ns < self._release_ns else BLIND_HOVER

    def _wait_for_estimate(self, timeout: float) -> Orders:
        for _ in self._during(timeout):
            if self._ready():
                return
            yield self._waiting()
        if not self._ready():
            self._abandon(f"there is no estimate after {timeout:g} s", self._come_down())
            yield self._waiting()

    def _catch_itself(self) -> Orders:
        """Once it is let go and has an estimate, brake to a hover."""
        while self._waiting() is HELD:
            yield HELD
        yield from self._wait_for_estimate(MAX_BLIND_S)
        if self._estimate is None or self.failure:
            return
        self.events.append(Event(self._now_ns, "mission", "braking to a hover"))
        self._airborne = True
        yield from self._follow(_braking(self._estimate))
        self._release_ns = None

    def _come_down(self) -> Orders:
        """From wherever it has waited in vain."""
        if self._airborne:
            yield from self._stop_and_land()
        elif self._waiting() is BLIND_HOVER:
            yield from self._sink_blind()

    def _take_off(self, step: steps.Takeoff) -> Orders:
        self._home = None
        yield from (MOTORS_OFF for _ in self._during(step.stand))
        for _ in self._during(MAX_UNAIDED_S):
            if self._ready():
                break
            yield MOTORS_OFF
        if self._estimate is None or not self._ready():
            self._abandon("there is no estimate to take off on", iter(()))
            return
        position = np.array(self._estimate.position)
        self._reference = rest(position, quat.yaw(self._estimate.q_xyzw))
        self._ground = float(position[2])
        yield from (Order(Mode.TAKEOFF, load=t / SPOOL_UP_S) for t in self._during(SPOOL_UP_S))
        self._airborne = True
        position += (step.height - self._gear_height) * self._deck.up
        limits = Limits(step.speed, GENTLE_ACCELERATION, 1.0)
        climb = through_waypoints(self._reference, position[None], None, limits)
        yield from self._follow(climb, Mode.TAKEOFF)
        self._home = se3.apply(self._T_map_est(), position)

    def _land(self, speed: float) -> Orders:
        descent, loaded_s = Descent(self._reference, speed, self._T_map_est, self._deck.up), 0.0
        for t in self._during(math.inf):
            reference = descent.reference(t, TICK_S)
            sinking = (
                self._estimate is not None and self._estimate.velocity[2] < reference[1, 2] / 2
            )
            if sinking or self._load > TOUCHDOWN_LOAD:
                loaded_s = t
            elif t - loaded_s >= TOUCHDOWN_S:
                break
            yield Order(Mode.LANDING, reference)
        yield from self._touch_down()

    def _follow(self, trajectory: Trajectory, mode: Mode = Mode.TRAJECTORY) -> Orders:
        yield from (Order(mode, trajectory.sample(t)) for t in self._during(trajectory.duration))
        self._reference = trajectory.sample(trajectory.duration)

    def _follow_corrected(self, step: steps.Waypoints) -> Orders:
        references = corrected_waypoints(step, self._reference, self._T_map_est, TICK_S)
        yield from (Order(Mode.TRAJECTORY, reference) for reference in references)

    def _go_to(self, step: steps.Goto) -> Orders:
        from autonomy.mission.routing import Router
        from autonomy.mission.trip import Trip

        assert self._around
        router, began_ns, failure = Router(step, self._around, self._rng), self._now_ns, ""
        if step.planner == "reactive":
            from autonomy.mission.dash import Dash

            dash = Dash(step, self._reference, self._around, self._now_ns, self._rng)
            while self._estimate and (order := dash.order(self._now_ns, TICK_S, self._estimate)):
                yield order
            self._reference, failure = dash.reference, dash.failure
        if not failure:
            trip = Trip(router, self._reference, self._around, began_ns, self.events)
            while self._estimate and (order := trip.order(self._now_ns, TICK_S, self._estimate)):
                yield order
            self._reference, failure = trip.reference, trip.failure
        if failure:
            x, y, z = step.position
            reason = f"the goal ({x:g}, {y:g}, {z:g}) was given up, as {failure}"
            self.events.append(Event(self._now_ns, "mission", reason))
            self.shortfall = self.shortfall or ("goal_missed", reason)

    def _explore(self, step: steps.Explore, lands: bool) -> Orders:
        from autonomy.mission.expedition import Expedition

        assert self._around
        landing = steps.Land()
        landing_s = LANDING_S + max(self._reference[0, 2] - self._ground, 0.0) / landing.speed
        times = (self._now_ns, self._deadline_ns - NS_PER_S * landing_s)
        records = (self.events, self.snapshots)
        self.expedition = Expedition(step, self._around, self._reference, *times, *records)
        yield from self._see_through(self.expedition)
        if lands:
            self.step = landing
            yield from self._land(landing.speed)

    def _see_through(self, expedition: "Expedition") -> Orders:
        while self._estimate and (order := expedition.order(self._now_ns, TICK_S, self._estimate)):
            yield order
        self._reference = expedition.reference
        if expedition.failure:
            reason = f"the exploration was given up, as {expedition.failure}"
            self.events.append(Event(self._now_ns, "mission", reason))
            self.shortfall = self.shortfall or ("goal_missed", reason)

    def _search(self, step: steps.Search) -> Generator[Order, None, bool]:
        """Returns whether the mission can go on."""
        from autonomy.mission.sortie import Sortie

        assert self._eyes
        parts = (step, self._eyes, self._frame, self._reference, lambda: self._now_ns, self.events)
        self._sortie = sortie = Sortie(*parts, earlier=self._sortie)
        yield from sortie.orders()
        self._reference = sortie.reference
        if sortie.failure:
            self.events.append(Event(self._now_ns, "mission", sortie.failure))
            self.shortfall = self.shortfall or ("goal_missed", sortie.failure)
        if sortie.must_land:
            self.step = None
            yield from self._land(steps.Land().speed)
        return not sortie.must_land

    def _obey(self, step: steps.Velocity) -> Orders:
        share = 1.0
        if self._around and not self._guard:
            self._guard = commands.Guard(self._around)
        guard = self._guard
        for tick, _ in enumerate(self._during(step.duration)):
            turn_map_est = yaw_of(self._T_map_est())
            if guard and tick % GUARD_TICKS == 0:
                command = commands.velocity_of(self._reference, step, turn_map_est)
                share = guard.share(self._reference, command, step.acceleration)
            reference = commands.commanded(self._reference, step, turn_map_est, share, TICK_S)
            yield Order(Mode.VELOCITY, reference)

    def _brake(self, acceleration: float) -> Orders:
        while not is_still(self._reference):
            yield Order(Mode.VELOCITY, commands.released(self._reference, acceleration, TICK_S))
        self._reference = rest(self._reference[0, :YAW], self._reference[0, YAW])

    def _spare_the_battery(self) -> None:
        """Low, it flies home if it has a map, and lands. Critical, it lands where it is."""
        on_its_way = self._airborne or isinstance(self.step, steps.Takeoff)
        if self.failure or self.mode is Mode.LANDING or not on_its_way:
            return
        self._charge = self._gauge.charge
        expedition = self.expedition if isinstance(self.step, steps.Explore) else None
        sortie = self._sortie if isinstance(self.step, steps.Search) else None
        can_plan = sortie or (self._around and not self._around.objection(steps.CLEARANCE))
        homing = self._charge == Charge.LOW and (
            expedition or (can_plan and self._home is not None)
        )
        plan_of_action = "it lands" if not homing else "it flies home"
        volts = f"{self._gauge.cell_volts:.2f} V a cell at rest"
        reason = f"the battery is {self._charge.name.lower()}, at {volts}"
        self.shortfall = ("low_battery", reason)
        if not self._airborne:
            plan_of_action, self._orders = "it stays on the ground", iter(())
        elif homing and expedition:
            expedition.turn_home("the battery is low")
            self._orders = chain(self._see_through(expedition), self._come_home(None))
        elif homing and sortie and self._home is not None:
            way_home = sortie.come_home(self._deck.in_map(self._home))
            self._orders = chain(way_home, self._come_home(None))
        else:
            braking = self.step.acceleration if isinstance(self.step, steps.Goto) else 0.0
            self._orders = self._come_home(self._home if homing else None, braking)
        self.events.append(Event(self._now_ns, "failsafe", f"{reason}: {plan_of_action}"))
        self.step = None

    def _come_home(self, home: Floats | None, braking: float = 0.0) -> Orders:
        yield from self._brake(max(CATCH_ACCELERATION, braking))
        if home is not None:
            yield from self._go_to(steps.Goto(position=vec3.of(home)))
        yield from self._land(steps.Land().speed)

    def _T_map_est(self) -> Floats:
        return self._mapping.T_map_est if self._mapping else np.eye(4)

    def _stop_and_land(self) -> Orders:
        position, velocity = self._reference[:2, :3]
        speed = float(np.linalg.norm(velocity))
        stop = position + velocity * speed / GENTLE_ACCELERATION
        limits = Limits(max(speed, 0.5), 2 * GENTLE_ACCELERATION, 1.0)
        yield from self._follow(through_waypoints(self._reference, stop[None], None, limits))
        yield from self._land(steps.Land().speed)

    def _sink_blind(self) -> Orders:
        self._airborne, loaded_s = False, 0.0
        for t in self._during(math.inf):
            if self._load > TOUCHDOWN_LOAD:
                loaded_s = t
            elif t - loaded_s >= BLIND_TOUCHDOWN_S:
                break
            yield Order(Mode.BLIND, blind_sink=BLIND_SINK_RATE)
        yield from self._touch_down()

    def _touch_down(self) -> Orders:
        self._airborne, self._release_ns = False, None
        self.events.append(Event(self._now_ns, "mission", "touchdown"))
        yield from (MOTORS_OFF for _ in self._during(SPIN_DOWN_S))

    def _abandon(self, reason: str, orders: Orders) -> None:
        self.failure = self.failure or reason
        self.events.append(Event(self._now_ns, "failsafe", reason))
        self.step, self._orders = None, orders

    def _ready(self) -> bool:
        estimate = self._estimate
        return estimate is not None and usable(estimate) and estimate.unaided_s < READY_UNAIDED_S

    def _during(self, duration: float) -> Iterator[float]:
        """The time since it was first asked, once a tick, until `duration` has passed."""
        start_ns = self._now_ns
        while (t := (self._now_ns - start_ns) / NS_PER_S) < duration:
            yield t


def _check(mission: Sequence[steps.Step], around: "Surroundings | None") -> None:
    for i, step in enumerate(mission):
        if not isinstance(step, steps.Goto | steps.Explore):
            continue
        exploring = isinstance(step, steps.Explore)
        if is_own(name := step.method if isinstance(step, steps.Explore) else step.planner):
            load(name)
        if objection := around.objection(step.clearance, exploring) if around else "it needs a map":
            raise steps.UnflyableStep(f"mission.{i}.{step.name}: {objection}")
        if (
            isinstance(step, steps.Goto)
            and step.planner == "reactive"
            and around
            and around.has_laser
        ):
            raise steps.UnflyableStep(
                f"mission.{i}.goto.planner: `reactive` flies on a stereo pair or a depth camera, "
                "and would not see the people whom a laser keeps out of the map; remove the laser"
            )


def _braking(estimate: Estimate) -> Trajectory:
    """To rest from the estimate. It begins with the acceleration that the present tilt gives."""
    x, y, _ = quat.rotate(estimate.q_xyzw, UP)
    leaning = vec3.clamp((GRAVITY * x, GRAVITY * y, 0.0), CATCH_ACCELERATION)
    state = np.array([estimate.position, estimate.velocity, leaning, vec3.ZERO])
    position = brake(state, [(slice(YAW), CATCH_ACCELERATION)])
    return Trajectory(position, hold(np.array([quat.yaw(estimate.q_xyzw)]), position.durations[0]))


def usable(estimate: Estimate | None) -> bool:
    return estimate is not None and math.isfinite(
        sum(estimate.position) + sum(estimate.velocity) + sum(estimate.q_xyzw)
    )
