"""What both of Qayyum's estimators share: an IMU, a camera's source, gravity and a compass."""

from typing import Protocol

from scipy.special import chdtri

from autonomy.calibration import Calibration, MagnetometerCalibration
from autonomy.estimation.belief import Measurement
from autonomy.estimation.directional.scale import Scaleless
from autonomy.estimation.filter import FusionFilter
from autonomy.estimation.fused import EasedEstimator, Source
from autonomy.estimation.fusion.compass import Compass
from autonomy.estimation.fusion.gravity import PseudoGravity
from autonomy.estimation.interface import Tally, Tallying
from autonomy.estimation.laser.standstill import Standstill
from autonomy.messages import Imu, Message

STANDSTILL_NS = 100_000_000
"""How often it fuses that the vehicle still stands."""


class Vision(Source, Tallying, Protocol):
    pass


class DirectionalEstimator(EasedEstimator):
    def __init__(self, calibration: Calibration, vision: Vision) -> None:
        """With no known start, the heading is arbitrary, and a magnetometer is not used."""
        has_compass = calibration.of_type(MagnetometerCalibration) and calibration.start
        super().__init__(calibration, [vision, *([Compass(calibration)] if has_compass else [])])
        self.tally = vision.tally
        self._standstill, self._gravity = Standstill(calibration), PseudoGravity(in_hover=True)
        self._held_ns = 0

    def receive(self, message: Message) -> None:
        super().receive(message)
        fusion = self._fusion
        if (
            isinstance(message, Imu)
            and fusion
            and fusion.newest_imu.stamp_ns >= self._held_ns + STANDSTILL_NS
        ):
            self._held_ns = fusion.newest_imu.stamp_ns
            self._standstill.hold(self._held_ns, fusion)
            if self._aided_ns is not None:
                self._gravity.hold(self._held_ns, self._aided_ns, fusion)


def offer(
    measurement: Measurement, fusion: FusionFilter, tally: Tally, has_scale: bool = False
) -> bool:
    """Fuse it, and count whether its innovation is inside its 95 % bound. True if it was fused."""
    after, surprise = measurement.weigh(fusion.at(measurement.stamp_ns))
    tally.innovations += 1
    tally.inside += bool(surprise <= chdtri(len(measurement.noise), 0.05))
    return after is not None and fusion.add(measurement if has_scale else Scaleless(measurement))
