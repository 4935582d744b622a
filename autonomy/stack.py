"""The flight stack as a whole: messages in, rotor speeds out."""

from collections.abc import Sequence

import numpy as np

from autonomy.arrays import Floats
from autonomy.control import Airframe, Controller
from autonomy.estimation import Estimate, Estimator
from autonomy.messages import NS_PER_S, Event
from autonomy.mission.pilot import MOTORS_OFF, Pilot
from autonomy.mission.steps import Step

ATTITUDE_PERIOD_NS = 2_000_000
POSITION_PERIOD_NS = 10_000_000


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
        self._stopped = np.zeros(len(frame.rotor_spins))

    def command(self, now_ns: int) -> Floats:
        """Rotor speeds in rad/s. Call it at every multiple of `ATTITUDE_PERIOD_NS`."""
        controller = self._controller
        if now_ns % POSITION_PERIOD_NS == 0:
            self.estimate = self._estimator.estimate(now_ns)
            self.order = self.pilot.order(now_ns, self.estimate, controller.load)
            if self.order.reference is None or self.estimate is None:
                controller.hold(self.order.load)
            else:
                controller.track(self.estimate, self.order.reference, POSITION_PERIOD_NS / NS_PER_S)
        if self.order is MOTORS_OFF:
            return self._stopped
        return controller.rotor_speeds(self._estimator.body_rate(), ATTITUDE_PERIOD_NS / NS_PER_S)

    @property
    def events(self) -> list[Event]:
        return self.pilot.events + self._estimator.events
