"""The flight stack as a whole: messages in, rotor speeds out."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import Calibration, DepthCalibration
from autonomy.control import Airframe, Controller
from autonomy.control.fallback import Fallback
from autonomy.estimation import Estimate, Estimator
from autonomy.geometry.vec3 import ZERO
from autonomy.mapping.system import Mapping
from autonomy.messages import NS_PER_S, Event, Message
from autonomy.mission.deck import Deck
from autonomy.mission.geodetic import in_world_frame
from autonomy.mission.orders import MOTORS_OFF
from autonomy.mission.pilot import MAX_UNAIDED_S, Pilot, usable
from autonomy.mission.steps import Search, Step, UnflyableStep

if TYPE_CHECKING:
    from autonomy.mission.eyes import Eyes
    from autonomy.mission.surroundings import Surroundings

ATTITUDE_PERIOD_NS = 2_000_000
POSITION_PERIOD_NS = 10_000_000
MAX_GYRO_AGE_NS = 60_000_000
"""Steering by an older reading would do more harm than not steering."""
MIN_AHEAD = math.cos(math.radians(15.0))
"""The least cosine between the body's x axis and that of a camera that looks ahead."""

_ATTITUDE_DT, _POSITION_DT = ATTITUDE_PERIOD_NS / NS_PER_S, POSITION_PERIOD_NS / NS_PER_S


class Stack:
    def __init__(
        self,
        estimator: Estimator,
        controller: Controller,
        mission: Sequence[Step],
        frame: Airframe,
        calibration: Calibration,
        release_ns: float | None = None,
        mapping: Mapping | None = None,
        deadline_ns: float = math.inf,
    ) -> None:
        """`release_ns` is when it is let go in mid-air: inf for never, and None if it stands.

        An exploration turns for home in time to be down by `deadline_ns`.
        """
        around = _surroundings(mapping, calibration, frame) if mapping else None
        mission = in_world_frame(mission, calibration.origin)
        deck = Deck(estimator)
        self.eyes = _eyes(mission, calibration, deck, mapping)
        """Only for a mission that searches."""
        self.pilot = Pilot(
            mission, frame, release_ns, mapping, around, deadline_ns, deck, self.eyes
        )
        self.estimate: Estimate | None = None
        """What the position loop last flew on."""
        self.order = MOTORS_OFF
        self.mapping = mapping
        self.estimator = estimator
        self._controller = controller
        self._frame, self._calibration = frame, calibration
        self._fallback: Fallback | None = None
        """Only while it flies on the IMU alone."""
        self._coasting = False
        self._events: list[Event] = []
        self._stopped = np.zeros(len(frame.rotor_spins))

    def receive(self, message: Message) -> None:
        self.estimator.receive(message)
        self.pilot.receive(message)
        if self.mapping:
            self.mapping.receive(message)
        if self.eyes:
            self.eyes.receive(message)
        if self._fallback:
            self._fallback.receive(message)

    def command(self, now_ns: int) -> Floats:
        """Rotor speeds in rad/s. Call it at every multiple of `ATTITUDE_PERIOD_NS`."""
        rate_ns, body_rate = self.estimator.body_rate()
        if now_ns % POSITION_PERIOD_NS == 0:
            self._position_loop(now_ns, now_ns - rate_ns > MAX_GYRO_AGE_NS)
        if self.order is MOTORS_OFF:
            return self._stopped
        if self._coasting:
            rate_ns, body_rate = now_ns, ZERO
        speeds = self._controller.rotor_speeds(
            body_rate, (now_ns - rate_ns) / NS_PER_S, _ATTITUDE_DT
        )
        if self._fallback:
            self._fallback.commanded(speeds, now_ns + ATTITUDE_PERIOD_NS)
        return speeds

    @property
    def events(self) -> list[Event]:
        mapped = self.mapping.events if self.mapping else []
        seen = self.eyes.events if self.eyes else []
        return self.pilot.events + self.estimator.events + mapped + seen + self._events

    @property
    def failure(self) -> str:
        """Why the pilot gave up, with the latest news of the sensors; empty if it has not."""
        news = sorted(self.estimator.events + self._events)
        if self.pilot.failure and news:
            return f"{self.pilot.failure}; last event: {news[-1].text}"
        return self.pilot.failure

    def _position_loop(self, now_ns: int, imu_silent: bool) -> None:
        controller, last = self._controller, self.estimate
        self.estimate = self.estimator.estimate(now_ns)
        if self.mapping and self.estimate:
            self.mapping.advance(self.estimate)
        if self.eyes and self.estimate and usable(self.estimate):
            self.eyes.advance(self.estimate)
        self.order = self.pilot.order(now_ns, self.estimate, controller.load)
        coasting = imu_silent and self.order is not MOTORS_OFF
        if coasting and not self._coasting:
            self._events.append(Event(now_ns, "failsafe", "the IMU is silent: no more torque"))
        self._coasting = coasting
        if self.order.blind_sink is not None:
            self._fallback = self._fallback or self._fall_back(now_ns, last)
            self._fallback.steer(controller, now_ns, self.order.blind_sink, _POSITION_DT)
            if coasting:
                controller.hold(1.0)
            return
        self._fallback = None
        if self.order.reference is None or self.estimate is None:
            controller.hold(self.order.load)
        elif coasting:
            controller.hold(controller.load)
        else:
            controller.track(self.estimate, self.order.reference, _POSITION_DT)

    def _fall_back(self, now_ns: int, last: Estimate | None) -> Fallback:
        if last and not (usable(last) and last.unaided_s <= MAX_UNAIDED_S):
            last = None
        return Fallback(self._calibration, self._frame, now_ns, last, self._controller.load)


def _surroundings(
    mapping: Mapping, calibration: Calibration, frame: Airframe
) -> "Surroundings | None":
    if mapping.mapper is None:
        return None
    from autonomy.mission.surroundings import Surroundings

    return Surroundings(mapping, mapping.mapper, calibration, frame)


def _eyes(
    mission: Sequence[Step], calibration: Calibration, deck: Deck, mapping: Mapping | None
) -> "Eyes | None":
    searches = {i: step for i, step in enumerate(mission) if isinstance(step, Search)}
    if not searches:
        return None
    where, cameras = f"mission.{min(searches)}.search", calibration.of_type(DepthCalibration)
    if calibration.prior_map is None:
        raise UnflyableStep(f"{where}: it needs a map to plan in; add `prior_map: true`")
    if not cameras or cameras[min(cameras)].mount[0, 2] < MIN_AHEAD:
        raise UnflyableStep(f"{where}: it needs a sensor of type depth that looks ahead; mount one")
    if mapping and mapping.graph:
        raise UnflyableStep(f"{where}: it cannot follow loop closures; use the `depth` estimator")
    for i, step in searches.items():
        if objection := calibration.prior_map.objection(np.array(step.position)):
            raise UnflyableStep(f"mission.{i}.search.position: {objection}")
    from autonomy.mission.eyes import Eyes

    return Eyes(calibration, deck)
