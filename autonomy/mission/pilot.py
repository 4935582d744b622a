"""Flies a mission's steps one after another, and gives up safely when it must."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from autonomy.arrays import Floats
from autonomy.control.airframe import Airframe
from autonomy.estimation.interface import Estimate
from autonomy.messages import BatteryState, Message
from autonomy.mission import steps
from autonomy.mission.battery import BatteryGauge, Charge
from autonomy.mission.corrected import corrected_waypoints, in_estimator_frame, plan
from autonomy.mission.deck import Deck
from autonomy.mission.helm import Helm
from autonomy.mission.navigator import Navigator, Shortfall, check_flyable
from autonomy.mission.orders import HELD, MOTORS_OFF, TICK_S, Mode, Order, Orders

if TYPE_CHECKING:
    from autonomy.mapping.system import Mapping
    from autonomy.mission.expedition import Expedition
    from autonomy.mission.eyes import Eyes
    from autonomy.mission.surroundings import Surroundings

MAX_UNAIDED_S = 3.0
"""On the IMU alone for longer than this, the pilot abandons the mission and lands."""
READY_UNAIDED_S = 0.5
"""Take-off waits for an estimate at least this fresh."""
MAX_BLIND_S = 10.0
"""In mid-air with no estimate for so long, the pilot gives up and sinks."""


class Pilot:
    """Decides what is flown next: a step, or a failsafe. The helm or the navigator flies it."""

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
        check_flyable(mission, around)
        self._mapping, self._around = mapping, around
        self._helm = Helm(frame.gear_height, deck or Deck(), self._T_map_est, release_ns)
        self._navigator = Navigator(self._helm, frame, around, eyes, deadline_ns)
        self._gauge, self._charge = BatteryGauge(frame), Charge.GOOD
        self._orders = self._fly(mission)
        self.events = self._helm.events
        self.snapshots = self._navigator.snapshots
        """Of its explorations."""
        self.step: steps.Step | None = None
        self.steps_done = 0
        self.finished = False
        self.mode = Mode.IDLE
        self.failure = ""
        """Why the mission was abandoned for want of an estimate, if it was."""

    def order(self, now_ns: int, estimate: Estimate | None, load: float) -> Order:
        """What to do now. `load` is the controller's thrust over the weight."""
        helm = self._helm
        helm.now_ns, helm.estimate, helm.load = now_ns, estimate, load
        if helm.airborne:
            if not usable(estimate):
                self._abandon("the estimate is not finite", helm.sink_blind())
            elif estimate and estimate.unaided_s > MAX_UNAIDED_S and not self.failure:
                reason = f"no sensor has aided the IMU for {MAX_UNAIDED_S:g} s"
                self._abandon(reason, helm.stop_and_land())
        if self._gauge.charge > self._charge:
            self._spare_the_battery()
        order = next(self._orders, None)
        if order is None:
            self.finished = True
            return helm.waiting()
        if order.reference is not None:
            if not math.isfinite(sum(order.reference.ravel().tolist())):
                self._abandon("the reference is not finite", helm.sink_blind())
                return next(self._orders)
            helm.reference = order.reference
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
        return self._helm.release_ns is None and not isinstance(self.step, passing)

    @property
    def shortfall(self) -> Shortfall | None:
        """What, other than a `failure`, kept it from doing all that the mission asked."""
        return self._navigator.shortfall

    @property
    def expedition(self) -> "Expedition | None":
        """The latest."""
        return self._navigator.expedition

    def _fly(self, mission: Sequence[steps.Step]) -> Orders:
        helm, navigator = self._helm, self._navigator
        for step, following in zip(mission, [*mission[1:], None], strict=True):
            self.step = step
            if helm.release_ns not in (None, math.inf) and type(step) is not steps.WaitForEstimate:
                yield from self._catch_itself()
                if self.failure:
                    return
            helm.note(step.name)
            match step:
                case steps.Takeoff():
                    yield from self._take_off(step)
                case steps.Hover():
                    yield from (helm.waiting() for _ in helm.during(step.duration))
                case steps.WaitForEstimate():
                    yield from self._wait_for_estimate(step.timeout)
                case steps.Land():
                    yield from helm.land(step.speed)
                case steps.Goto():
                    yield from navigator.go_to(step)
                case steps.Explore():
                    yield from navigator.explore(step)
                    if following is None:
                        self.step = steps.Land()
                        yield from helm.land()
                case steps.Search():
                    if not (yield from navigator.search(step)):
                        self.step = None
                        yield from helm.land()
                        return
                case steps.Velocity():
                    yield from navigator.obey(step, not isinstance(following, steps.Velocity))
                case steps.Waypoints() if self._mapping and self._mapping.graph:
                    references = corrected_waypoints(step, helm.reference, self._T_map_est, TICK_S)
                    yield from (Order(Mode.TRAJECTORY, reference) for reference in references)
                case _:
                    local = in_estimator_frame(step, self._T_map_est())
                    yield from helm.follow(plan(local, helm.reference))
            if self.failure:
                return
            self.steps_done += 1

    def _take_off(self, step: steps.Takeoff) -> Orders:
        helm = self._helm
        helm.home = None
        yield from (MOTORS_OFF for _ in helm.during(step.stand))
        for _ in helm.during(MAX_UNAIDED_S):
            if self._ready():
                break
            yield MOTORS_OFF
        if helm.estimate is not None and self._ready():
            yield from helm.take_off(step, helm.estimate)
        else:
            self._abandon("there is no estimate to take off on", iter(()))

    def _catch_itself(self) -> Orders:
        """Once it is let go and has an estimate, brake to a hover."""
        helm = self._helm
        while helm.waiting() is HELD:
            yield HELD
        yield from self._wait_for_estimate(MAX_BLIND_S)
        if helm.estimate is not None and not self.failure:
            yield from helm.catch(helm.estimate)

    def _wait_for_estimate(self, timeout: float) -> Orders:
        helm = self._helm
        for _ in helm.during(timeout):
            if self._ready():
                return
            yield helm.waiting()
        if not self._ready():
            self._abandon(f"there is no estimate after {timeout:g} s", helm.come_down())
            yield helm.waiting()

    def _spare_the_battery(self) -> None:
        """Low, it flies home if it has a map, and lands. Critical, it lands where it is."""
        helm, navigator = self._helm, self._navigator
        on_its_way = helm.airborne or isinstance(self.step, steps.Takeoff)
        if self.failure or self.mode is Mode.LANDING or not on_its_way:
            return
        self._charge = self._gauge.charge
        volts = f"{self._gauge.cell_volts:.2f} V a cell at rest"
        reason = f"the battery is {self._charge.name.lower()}, at {volts}"
        navigator.shortfall = ("low_battery", reason)
        if not helm.airborne:
            plan_of_action, self._orders = "it stays on the ground", iter(())
        elif self._charge == Charge.LOW and (
            way_home := navigator.way_home(self.step, "the battery is low")
        ):
            plan_of_action, self._orders = "it flies home", way_home
        else:
            plan_of_action, self._orders = "it lands", navigator.break_off(self.step)
        helm.note(f"{reason}: {plan_of_action}", "failsafe")
        self.step = None

    def _abandon(self, reason: str, orders: Orders) -> None:
        self.failure = self.failure or reason
        self._helm.note(reason, "failsafe")
        self.step, self._orders = None, orders

    def _ready(self) -> bool:
        estimate = self._helm.estimate
        return estimate is not None and usable(estimate) and estimate.unaided_s < READY_UNAIDED_S

    def _T_map_est(self) -> Floats:
        return self._mapping.T_map_est if self._mapping else np.eye(4)


def usable(estimate: Estimate | None) -> bool:
    return estimate is not None and math.isfinite(
        sum(estimate.position) + sum(estimate.velocity) + sum(estimate.q_xyzw)
    )
