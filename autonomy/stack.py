"""The flight stack as a whole: messages in, rotor speeds out."""

from collections.abc import Sequence

import numpy as np

from autonomy.arrays import Floats
from autonomy.control import Airframe, Controller
from autonomy.estimation import Estimate, Estimator
from autonomy.geometry.vec3 import ZERO
from autonomy.messages import NS_PER_S, Event
from autonomy.mission.pilot import MOTORS_OFF, Pilot
from autonomy.mission.steps import Step

ATTITUDE_PERIOD_NS = 2_000_000
POSITION_PERIOD_NS = 10_000_000
MAX_GYRO_AGE_NS = 60_000_000
"""Steering by an older reading would do more harm than not steering."""

_ATTITUDE_DT, _POSITION_DT = ATTITUDE_PERIOD_NS / NS_PER_S, POSITION_PERIOD_NS / NS_PER_S


class Stack:
    def __init__(
        self, estimator: Estimator, controller: Controller, mission: Sequence[Step], frame: Airframe
    ) -> None:
        self.receive = estimator.receive
        self.pilot = Pilot(mission, frame.gear_height)
        self.estimate: Estimate | None = None
        """What the position loop last flew on."""
        self.order = MOTORS_OFF
        self._estimator = estimator
        self._controller = controller
        self._coasting = False
        self._events: list[Event] = []
        self._stopped = np.zeros(len(frame.rotor_spins))

    def command(self, now_ns: int) -> Floats:
        """Rotor speeds in rad/s. Call it at every multiple of `ATTITUDE_PERIOD_NS`."""
        rate_ns, body_rate = self._estimator.body_rate()
        if now_ns % POSITION_PERIOD_NS == 0:
            self._position_loop(now_ns, now_ns - rate_ns > MAX_GYRO_AGE_NS)
        if self.order is MOTORS_OFF:
            return self._stopped
        if self._coasting:
            return self._controller.rotor_speeds(ZERO, 0.0, _ATTITUDE_DT)
        return self._controller.rotor_speeds(body_rate, (now_ns - rate_ns) / NS_PER_S, _ATTITUDE_DT)

    @property
    def events(self) -> list[Event]:
        return self.pilot.events + self._estimator.events + self._events

    @property
    def failure(self) -> str:
        """Why the pilot gave up, with the latest news of the sensors; empty if it has not."""
        news = sorted(self._estimator.events + self._events)
        if self.pilot.failure and news:
            return f"{self.pilot.failure}; last event: {news[-1].text}"
        return self.pilot.failure

    def _position_loop(self, now_ns: int, imu_silent: bool) -> None:
        controller = self._controller
        self.estimate = self._estimator.estimate(now_ns)
        self.order = self.pilot.order(now_ns, self.estimate, controller.load)
        coasting = imu_silent and self.order is not MOTORS_OFF
        if coasting and not self._coasting:
            self._events.append(Event(now_ns, "failsafe", "the IMU is silent: no more torque"))
        self._coasting = coasting
        if self.order.reference is None or self.estimate is None:
            controller.hold(self.order.load)
        elif coasting:
            controller.hold(controller.load)
        else:
            controller.track(self.estimate, self.order.reference, _POSITION_DT)
