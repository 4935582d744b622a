"""An estimator made of an IMU, the fusion filter, and the sources that feed it."""

import math
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import Calibration, ImuCalibration, Start
from autonomy.compiled import kernel
from autonomy.estimation import unscented
from autonomy.estimation.belief import Belief, inertial_layout
from autonomy.estimation.easing import Easing
from autonomy.estimation.filter import HORIZON_NS, FusionFilter
from autonomy.estimation.interface import Estimate, Initialization, UnsuitableSensors
from autonomy.estimation.unscented import ACCEL_BIAS, GYRO_BIAS, POSITION, ROTATION, VELOCITY
from autonomy.geometry import quat, se3, so3, vec3
from autonomy.geometry.quat import Quat
from autonomy.geometry.vec3 import GRAVITY, Vec3
from autonomy.messages import NS_PER_S, Event, Imu, Message

LEVELLING_NS = 50_000_000
"""The first readings, averaged over this time, give the tilt."""
GYRO_VIBRATION = 3e-4
"""rad/s/√Hz, added to the data sheet's noise for the rotor tones that survive integration."""
ACCEL_VIBRATION = 6e-3
"""m/s²/√Hz, likewise."""
MOVING_START_TILT_SIGMA = 0.15
"""rad. In motion, the accelerometer does not point straight up."""
MOVING_START_SPEED_SIGMA = 2.0
"""m/s."""
KNOWN_START_SIGMA = 1e-3
"""rad, m and m/s, for the heading, position and velocity that define the frame."""


class Source(Protocol):
    """Turns the messages of some sensors into updates of the filter."""

    sensors: tuple[str, ...]

    def process(self, message: Message, fusion: FusionFilter, events: list[Event]) -> bool:
        """Use a message whose stamp is within the filter's reach. True if it aided the filter."""


def the_imu(calibration: Calibration) -> tuple[str, ImuCalibration]:
    """The IMU that the filter runs on: the first by name."""
    for name, imu in calibration.of_type(ImuCalibration).items():
        return name, imu
    raise UnsuitableSensors("needs a sensor of type imu")


class FusedEstimator:
    _accel_vibration = ACCEL_VIBRATION

    def __init__(
        self,
        calibration: Calibration,
        sources: Sequence[Source],
        floor_height: Callable[[], float | None] = lambda: None,
        reach_ns: int = HORIZON_NS,
    ) -> None:
        """Sources that share a sensor get each of its messages in their order."""
        self.events: list[Event] = []
        self.initialization: Initialization | None = None
        self._imu_name, self._imu = the_imu(calibration)
        self._start = calibration.start
        self._imu_to_body = se3.as_tuples(se3.inverse(self._imu.mount))
        self._sources = {
            name: [other for other in sources if name in other.sensors]
            for source in sources
            for name in source.sensors
        }
        self._floor_height, self._reach_ns = floor_height, reach_ns
        self._fusion: FusionFilter | None = None
        self._levelling: list[Imu] = []
        self._waiting: list[Message] = []
        self._aided_ns: int | None = None
        """When a source last aided the filter. A known start counts as that."""
        self._gyro_bias = np.zeros(3)
        self._body_rate = (0, vec3.ZERO)
        self._too_late: set[str] = set()

    def receive(self, message: Message) -> None:
        if isinstance(message, Imu):
            if message.sensor == self._imu_name:
                self._receive_imu(message)
        elif message.sensor in self._sources and self._fusion:
            self._admit(message, self._fusion.newest_imu.stamp_ns)
        if self._waiting and self._fusion:
            self._process_waiting(self._fusion)

    def estimate(self, stamp_ns: int) -> Estimate | None:
        if self._fusion is None or self._aided_ns is None:
            return None
        belief, imu = self._fusion.newest(), self._fusion.newest_imu
        ahead = (stamp_ns - belief.stamp_ns) / NS_PER_S
        q, p, v = _body_state(belief.mean, imu.gyro, imu.accel, ahead, *self._imu_to_body)
        unaided_s = (stamp_ns - self._aided_ns) / NS_PER_S
        covariance = belief.covariance[:GYRO_BIAS, :GYRO_BIAS]
        return Estimate(stamp_ns, q, p, v, covariance, unaided_s, self._floor_height())

    def body_rate(self) -> tuple[int, Vec3]:
        return self._body_rate

    def _receive_imu(self, imu: Imu) -> None:
        if self._fusion:
            if imu.stamp_ns > self._fusion.newest_imu.stamp_ns:
                self._fusion.add_imu(imu)
                rate = unbiased_body_rate(imu.gyro, self._gyro_bias, self._imu_to_body[0])
                self._body_rate = (imu.stamp_ns, rate)
            return
        self._levelling.append(imu)
        self._body_rate = (imu.stamp_ns, vec3.ZERO)
        if imu.stamp_ns - self._levelling[0].stamp_ns >= LEVELLING_NS:
            belief = first_belief(self._levelling, self._imu, self._start, self._accel_vibration)
            self._fusion = FusionFilter(belief, imu, self._reach_ns)
            self._aided_ns = imu.stamp_ns if self._start else None

    def _admit(self, message: Message, imu_ns: int) -> None:
        if imu_ns - message.stamp_ns <= HORIZON_NS:
            # While the IMU is silent, what has waited longer than the horizon is of no more use.
            oldest_ns = message.stamp_ns - HORIZON_NS
            self._waiting = [*(m for m in self._waiting if m.stamp_ns >= oldest_ns), message]
        elif message.sensor not in self._too_late:
            self._too_late.add(message.sensor)
            text = f"{message.sensor} comes over {HORIZON_NS / NS_PER_S} s late: ignored"
            self.events.append(Event(imu_ns, "estimator", text))

    def _process_waiting(self, fusion: FusionFilter) -> None:
        """A message waits until the IMU has reached its stamp."""
        newest_ns = fusion.newest_imu.stamp_ns
        messages, self._waiting = self._waiting, []
        for message in messages:
            if message.stamp_ns > newest_ns:
                self._waiting.append(message)
            elif fusion.within_reach(message.stamp_ns):
                self._process(message, fusion)

    def _process(self, message: Message, fusion: FusionFilter) -> None:
        for source in self._sources[message.sensor]:
            if source.process(message, fusion, self.events):
                self._aided_ns = max(self._aided_ns or 0, message.stamp_ns)
                fusion.aided_ns[message.sensor] = message.stamp_ns
                self._gyro_bias = fusion.at(message.stamp_ns).mean[GYRO_BIAS:ACCEL_BIAS]


class EasedEstimator(FusedEstimator):
    """Its position never steps, however far an update moves the filter's."""

    def __init__(
        self,
        calibration: Calibration,
        sources: Sequence[Source],
        floor_height: Callable[[], float | None] = lambda: None,
        reach_ns: int = HORIZON_NS,
    ) -> None:
        super().__init__(calibration, sources, floor_height, reach_ns)
        self._easing = Easing()

    def estimate(self, stamp_ns: int) -> Estimate | None:
        if (estimate := super().estimate(stamp_ns)) is None:
            return None
        position = vec3.sub(estimate.position, self._easing.pending(stamp_ns))
        return estimate._replace(position=position)

    def _process_waiting(self, fusion: FusionFilter) -> None:
        with self._easing.watching(fusion):
            super()._process_waiting(fusion)


def first_belief(
    readings: list[Imu], imu: ImuCalibration, start: Start | None, accel_vibration: float
) -> Belief:
    """Tilt from gravity; position and heading from `start`, or zero if there is none."""
    T_body_imu = imu.mount
    x, y, z = T_body_imu[:3, :3] @ np.mean([reading.accel for reading in readings], axis=0)
    length = math.hypot(x, y, z) or 1.0
    q_body_level = quat.from_tilt_and_yaw((x / length, y / length, z / length), 0.0)
    R_heading = so3.exp(np.array([0.0, 0.0, start.yaw if start else 0.0]))
    R_world_body = R_heading @ so3.from_quaternion(q_body_level).T
    T_world_body = se3.pose(R_world_body, np.array(start.position if start else vec3.ZERO))
    T_world_imu = T_world_body @ T_body_imu

    mean = np.zeros(unscented.INERTIAL)
    mean[ROTATION:POSITION] = so3.log(T_world_imu[:3, :3])
    mean[POSITION:VELOCITY] = T_world_imu[:3, 3]
    # Twice the bias's own effect leaves room for the noise of so short an average.
    at_rest = start is not None and start.at_rest
    tilt = 2 * imu.accel_bias_sigma / GRAVITY + 0.005 if at_rest else MOVING_START_TILT_SIGMA
    speed = KNOWN_START_SIGMA if at_rest else MOVING_START_SPEED_SIGMA
    sigma = np.repeat(
        [tilt, KNOWN_START_SIGMA, speed, imu.gyro_bias_sigma, imu.accel_bias_sigma], 3
    )
    sigma[ROTATION + 2] = KNOWN_START_SIGMA
    layout = inertial_layout(
        math.hypot(imu.gyro_noise, GYRO_VIBRATION),
        math.hypot(imu.accel_noise, accel_vibration),
        imu.gyro_walk,
        imu.accel_walk,
    )
    return Belief(readings[-1].stamp_ns, mean, np.diag(sigma**2), layout)


@kernel
def unbiased_body_rate(gyro: Floats, bias: Floats, q_imu_body: Quat) -> Vec3:
    return quat.unrotate(q_imu_body, vec3.sub(vec3.load(gyro, 0), vec3.load(bias, 0)))


@kernel
def _body_state(
    mean: Floats, gyro: Floats, accel: Floats, ahead: float, q_imu_body: Quat, p_imu_body: Vec3
) -> tuple[Quat, Vec3, Vec3]:
    """The body's pose and velocity `ahead` seconds after the IMU's state `mean`."""
    rate = vec3.sub(vec3.load(gyro, 0), vec3.load(mean, GYRO_BIAS))
    q, p, v = unscented.strapdown(
        quat.exp(vec3.load(mean, ROTATION)),
        vec3.load(mean, POSITION),
        vec3.load(mean, VELOCITY),
        rate,
        vec3.sub(vec3.load(accel, 0), vec3.load(mean, ACCEL_BIAS)),
        ahead,
    )
    p = vec3.add(p, quat.rotate(q, p_imu_body))
    v = vec3.add(v, quat.rotate(q, vec3.cross(rate, p_imu_body)))
    return quat.multiply(q, q_imu_body), p, v
