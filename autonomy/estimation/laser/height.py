"""Height from a laser's mirrored beams, from altimeters, and from a barometer."""

import math

import numpy as np

from autonomy.arrays import Floats, Floats32
from autonomy.calibration import Calibration
from autonomy.estimation.belief import POSE, Belief, Landmark, Measurement
from autonomy.estimation.filter import FusionFilter
from autonomy.estimation.laser import mounting
from autonomy.estimation.laser.mounting import Motion
from autonomy.estimation.laser.storeys import Storeys
from autonomy.estimation.laser.surfaces import HEIGHT, NAME, Beam, Reading, Surfaces
from autonomy.geometry import quat, vec3
from autonomy.geometry.vec3 import UP
from autonomy.messages import BarometricAltitude, Event, LaserScan, Message, Range

MIN_HEARD = 0.8
"""The share of a mirror's beams that must come back."""
MAX_SCATTER = 1.5
"""A mirror's beams meet one level surface if their σ is at most so many times the noise."""
MIN_UPRIGHT = 0.7
"""The least cosine between a beam and the vertical."""
UNEVENNESS = 0.003
"""m. The σ of a surface about its level."""
CEILING_WALK = 0.004
"""m/√s. Ceilings are less even than floors, so they yield to what is below."""
BAROMETER_SIGMA = 0.3
"""m."""
BAROMETER_WALK = 0.06
"""m/√s, of its offset."""
BAROMETER_GATE = 25.0
"""Squared Mahalanobis length."""
MAX_CREEP = 1.5
"""m. A reading that is this near to the last one believed passes the gate."""
MAX_BAROMETER_REFUSALS = 10
"""After so many in a row, the pressure is taken to have changed, and the offset is found anew."""
FLOOR_GONE_NS = 150_000_000
"""Once the floor has been out of sight for so long, every reading is used."""
BLIND_NS = 2_000_000_000
"""It reports having met no level surface for so long."""

_OFFSET = f"{NAME}/barometer"


class HeightSource:
    """Uses every laser and altimeter, and the first barometer by name.

    Height alone does not count as aiding the filter, since nothing then holds it sideways.
    """

    def __init__(self, calibration: Calibration, ground_walk: float = 0.0) -> None:
        """`ground_walk` is how fast it comes to doubt the height of what is below, in m/√s."""
        lasers, altimeters, barometers = (
            mounting.mounts(calibration, kind) for kind in ("laser", "altimeter", "barometer")
        )
        self._mounts = lasers | altimeters | dict(list(barometers.items())[:1])
        self.sensors = tuple(self._mounts)
        self._fallback = "the barometer" if barometers else "the IMU"
        below = Surfaces("below", ground_walk)
        above = Surfaces("above", CEILING_WALK, may_slope=True)
        self._beams = {name: (Beam(below), Beam(above)) for name in lasers | altimeters}
        self._gauges = {name: mounting.NoiseGauge() for name in lasers}
        self._storeys = Storeys()
        start = calibration.start
        self._start_height = start.position[2] if start and start.at_rest else None
        self._used_ns: dict[str, int] = {}
        self._ranged_ns: int | None = None
        self._blind = False
        self._zero = 0.0
        """The z at which the barometer read zero, by the last reading that was believed."""
        self._refusals = MAX_BAROMETER_REFUSALS

    def process(self, message: Message, fusion: FusionFilter, events: list[Event]) -> bool:
        if not self._is_due(message):
            return False
        self._used_ns[message.sensor] = message.stamp_ns
        belief = fusion.at(message.stamp_ns)
        if isinstance(message, BarometricAltitude):
            self._fuse_pressure(message, belief, fusion)
        else:
            assert isinstance(message, LaserScan | Range)
            for reading in self._readings(message, belief, fusion):
                self._fuse_range(message.sensor, reading, belief, fusion, events)
        self._report_blindness(message.stamp_ns, events)
        return False

    def floor_height(self) -> float | None:
        """The z of this storey's floor. Until a beam has met it, the z at which the body stood."""
        return self._storeys.floor.height if self._storeys.floor else self._start_height

    def _is_due(self, message: Message) -> bool:
        """Over a floor, some readings are enough. Over stairs, each tread is seen but briefly."""
        last_ns = self._used_ns.get(message.sensor)
        if last_ns is None:
            return True
        floor = self._storeys.floor
        hurried = floor and message.stamp_ns - floor.seen_ns > FLOOR_GONE_NS
        return message.stamp_ns - last_ns >= (1 if hurried else mounting.MIN_PERIOD_NS)

    def _readings(
        self, message: LaserScan | Range, belief: Belief, fusion: FusionFilter
    ) -> list[Reading]:
        mount = self._mounts[message.sensor]
        if isinstance(message, Range):
            motion, noise = mounting.motion_of(mount, belief, fusion), mounting.USUAL_RANGE_NOISE
            readings = [_reading(belief, motion, -message.distance, noise, 0.0)]
        elif len(message.down) or len(message.up):
            # The beams to the floor leave just before the level ones, and the others just after.
            delay, noise = mounting.sweep_time(message), self._gauges[message.sensor].sigma(message)
            motion = mounting.motion_of(mount, belief, fusion, delay)
            tilt = math.hypot(*quat.rotate(motion.q_xyzw, UP)[:2])
            down = _mean_range(message.down, noise, tilt * message.angle_step)
            up = _mean_range(message.up, noise, tilt * message.angle_step)
            readings = [
                _reading(belief, motion, -down[0], down[1], 0.0),
                _reading(belief, motion, up[0], up[1], delay),
            ]
        else:
            readings = []
        return [reading for reading in readings if reading]

    def _fuse_range(
        self,
        sensor: str,
        reading: Reading,
        belief: Belief,
        fusion: FusionFilter,
        events: list[Event],
    ) -> None:
        surface = self._beams[sensor][reading.is_above].follow(reading, fusion)
        if surface is None:
            return
        self._ranged_ns = reading.stamp_ns
        if not reading.is_above and self._storeys.pass_over(surface, belief.mean[HEIGHT]):
            text = f"on another floor, at z = {round(surface.height, 1) + 0.0} m"
            events.append(Event(reading.stamp_ns, NAME, text))

    def _fuse_pressure(
        self, message: BarometricAltitude, belief: Belief, fusion: FusionFilter
    ) -> None:
        """The state holds the z at which the barometer would read zero."""
        if not math.isfinite(message.altitude):
            return
        motion = mounting.motion_of(self._mounts[message.sensor], belief, fusion)
        stamp_ns = message.stamp_ns
        offset = motion.position[2] - belief.mean[HEIGHT] - message.altitude

        def residual(states: Floats) -> Floats:
            return np.asarray(states[:, -1:] - states[:, HEIGHT : HEIGHT + 1] - offset)

        noise = np.array([[BAROMETER_SIGMA**2]])
        if self._refusals >= MAX_BAROMETER_REFUSALS:
            believed = fusion.add(
                Landmark(stamp_ns, NAME, _OFFSET, HEIGHT, offset, BAROMETER_SIGMA, BAROMETER_WALK)
            )
        else:
            # A miss that has crept in is the filter's own, since a change of pressure is sudden.
            crept = abs(offset + belief.mean[HEIGHT] - self._zero) < MAX_CREEP
            gate = np.inf if crept else BAROMETER_GATE
            believed = fusion.add(
                Measurement(stamp_ns, NAME, (POSE, _OFFSET), residual, noise, gate)
            )
        self._refusals = 0 if believed else self._refusals + 1
        if believed:
            self._zero = offset + fusion.at(stamp_ns).mean[HEIGHT]

    def _report_blindness(self, stamp_ns: int, events: list[Event]) -> None:
        if self._ranged_ns is None:
            self._ranged_ns = stamp_ns
        blind = stamp_ns - self._ranged_ns > BLIND_NS
        if blind and not self._blind:
            text = f"no range to floor or ceiling: height rests on {self._fallback}"
            events.append(Event(stamp_ns, NAME, text))
        elif self._blind and not blind:
            events.append(Event(stamp_ns, NAME, "height from ranges again"))
        self._blind = blind


def _mean_range(beams: Floats32, noise: float, slant: float) -> tuple[float, float]:
    """The mean of a mirror's beams and its σ; infinite unless they all meet one level surface.

    On a tilted vehicle, the range may change by the share `slant` from beam to beam.
    """
    heard = [beam for beam in beams.tolist() if math.isfinite(beam)]
    if not heard or len(heard) < MIN_HEARD * len(beams):
        return math.inf, math.inf
    mean = sum(heard) / len(heard)
    scatter = sum((beam - mean) ** 2 for beam in heard) / len(heard)
    if scatter > (MAX_SCATTER * noise) ** 2 + (mean * slant * len(beams)) ** 2 / 12:
        return math.inf, math.inf
    return mean, noise / math.sqrt(len(heard))


def _reading(
    belief: Belief, motion: Motion, along: float, sigma: float, delay: float
) -> Reading | None:
    """Of what lay `along` m up the sensor's z axis, `delay` s after the belief's stamp."""
    axis = quat.rotate(motion.q_xyzw, UP)
    axis = vec3.add_scaled(axis, delay, vec3.cross(motion.rate, axis))
    if not math.isfinite(along) or abs(axis[2]) < MIN_UPRIGHT:
        return None
    x, y, z = vec3.add_scaled(vec3.add_scaled(motion.position, delay, motion.velocity), along, axis)
    tilt_sigma = math.sqrt(max(belief.covariance[0, 0], belief.covariance[1, 1]))
    lean = math.hypot(axis[0], axis[1]) + tilt_sigma
    sigma = math.hypot(sigma, UNEVENNESS, along * lean * tilt_sigma)
    return Reading(belief.stamp_ns, z - belief.mean[HEIGHT], sigma, x, y, along * axis[2] > 0)
