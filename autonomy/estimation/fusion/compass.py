"""Heading from a magnetometer. The field's dip and strength only say how far to trust it."""

import math
from functools import partial

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import Calibration, MagnetometerCalibration
from autonomy.estimation.belief import POSE, Heading, Measurement, Parameter
from autonomy.estimation.filter import FusionFilter
from autonomy.estimation.fused import the_imu
from autonomy.estimation.fusion.gate import Gate
from autonomy.geometry import se2, so3
from autonomy.messages import NS_PER_S, Event, MagneticField, Message

NAME = "compass"
IRON, DECLINATION = f"{NAME}/iron", f"{NAME}/declination"

MICROTESLA = 1e-6
"""The unit of the hard iron in the state, which keeps the covariance well scaled."""
PERIOD_NS = 90_000_000
"""A reading that follows the last one used sooner than this is passed over."""
MIN_NOISE = 0.2
"""µT."""
IRON_WALK = 0.01
"""1/√s, as a share of the hard iron's first σ."""
KNOWN_DECLINATION, UNKNOWN_DECLINATION = 0.002, 0.3
"""rad. The σ of the field's direction, with and without a calibration that states it."""
FIRST_SIGMA = 0.3
"""rad, of a heading from one reading."""
ANOMALY_TIME = 1.0
"""s, over which the field's level and upright parts are averaged, to compare with the Earth's."""
ANOMALY_FACTOR = 5.0
"""The σ across the field, over the anomaly in those parts. Steel's pull lasts many readings."""
SURVEY_TIME = 60.0
"""s, over which an unknown Earth's field is learnt."""
MIN_LEVEL_FIELD = 2.0
"""µT. A weaker level part, as near a magnetic pole, points nowhere."""


class Compass:
    """Uses the first magnetometer by name. It does not count as aiding the filter."""

    def __init__(self, calibration: Calibration) -> None:
        name, sensor = next(iter(calibration.of_type(MagnetometerCalibration).items()))
        self.sensors: tuple[str, ...] = (name,)
        self._R_imu_sensor = the_imu(calibration)[1].mount[:3, :3].T @ sensor.mount[:3, :3]
        self._noise = max(sensor.noise / MICROTESLA, MIN_NOISE)
        self._iron_sigma = max(sensor.hard_iron / MICROTESLA, MIN_NOISE)
        self._surveying = sensor.field_world is None
        east, north, up = np.divide(sensor.field_world or (0.0, MICROTESLA, 0.0), MICROTESLA)
        self._bearing = math.atan2(north, east)
        self._earth = np.array([math.hypot(east, north), up])
        self._recent: Floats | None = None
        self._gate = Gate(f"{name}'s heading")
        self._used_ns: int | None = None
        has_gps = any(other.type == "gps" for other in calibration.sensors.values())
        # With neither GPS nor a known start, magnetic north is as good as any.
        free = self._surveying and (has_gps or calibration.start is not None)
        self._declination_sigma = UNKNOWN_DECLINATION if free else KNOWN_DECLINATION

    def process(self, message: Message, fusion: FusionFilter, events: list[Event]) -> bool:
        assert isinstance(message, MagneticField)
        stamp_ns, field = message.stamp_ns, self._R_imu_sensor @ message.field / MICROTESLA
        last_ns = self._used_ns
        if not np.isfinite(field).all() or (last_ns is not None and stamp_ns - last_ns < PERIOD_NS):
            return False
        self._used_ns = stamp_ns
        if last_ns is None:
            self._begin(stamp_ns, fusion)
        belief = fusion.at(stamp_ns)
        east, north, up = belief.T_world_imu[:3, :3] @ (field - belief.value(IRON))
        level = math.hypot(east, north)
        anomaly = self._anomaly(np.array([level, up]), stamp_ns - (last_ns or stamp_ns))
        if level > MIN_LEVEL_FIELD:
            variance = self._gate.distrust * self._noise**2 + (ANOMALY_FACTOR * anomaly) ** 2
            residual = partial(_residuals, field, self._bearing)
            blocks, noise = (POSE, IRON, DECLINATION), np.array([[variance / level**2]])
            self._gate.offer(Measurement(stamp_ns, NAME, blocks, residual, noise), fusion, events)
        return False

    def find_north(self, message: Message, fusion: FusionFilter) -> bool:
        """Turn a filter that nothing has aided yet, if `message` says how. True if it did."""
        if not isinstance(message, MagneticField) or message.sensor not in self.sensors:
            return False
        R_world_imu = fusion.at(message.stamp_ns).T_world_imu[:3, :3]
        east, north, _ = R_world_imu @ self._R_imu_sensor @ message.field / MICROTESLA
        if not MIN_LEVEL_FIELD < math.hypot(east, north) < math.inf:
            return False
        turn = self._bearing - math.atan2(north, east)
        return fusion.add(Heading(message.stamp_ns, NAME, turn, FIRST_SIGMA))

    def _begin(self, stamp_ns: int, fusion: FusionFilter) -> None:
        sigma = self._iron_sigma
        fusion.add(Parameter(stamp_ns, NAME, IRON, (0.0, 0.0, 0.0), sigma, IRON_WALK * sigma))
        fusion.add(Parameter(stamp_ns, NAME, DECLINATION, (0.0,), self._declination_sigma, 0.0))

    def _anomaly(self, parts: Floats, elapsed_ns: int) -> float:
        """How far the field's level and upright `parts` have lately been from the Earth's, µT."""
        if self._recent is None:
            self._earth = parts if self._surveying else self._earth
            self._recent = self._earth
        seconds = elapsed_ns / NS_PER_S
        self._recent = parts + (self._recent - parts) * math.exp(-seconds / ANOMALY_TIME)
        if self._surveying:
            self._earth = parts + (self._earth - parts) * math.exp(-seconds / SURVEY_TIME)
        return math.dist(self._recent, self._earth)


def _residuals(field: Floats, bearing: float, states: Floats) -> Floats:
    """The angle from the Earth's field to the levelled reading.

    Each row of `states` (s, 10) holds the pose, the hard iron and the declination's error.
    """
    seen = np.einsum("sij,sj->si", so3.exp_all(states[:, :3]), field - states[:, 6:9])
    angles = np.arctan2(seen[:, 1], seen[:, 0]) - bearing - states[:, 9]
    # Wrapped as one, so that sigma points on both sides of ±π stay together.
    centre = se2.wrap(angles[-1])
    return np.asarray(centre + (angles - angles[-1] + math.pi) % math.tau - math.pi)[:, None]
