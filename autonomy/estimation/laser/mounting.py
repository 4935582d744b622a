"""Where the filter believes a sensor to be, and how it is moving."""

from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import Calibration
from autonomy.compiled import kernel
from autonomy.estimation.belief import Belief
from autonomy.estimation.filter import FusionFilter
from autonomy.estimation.fused import the_imu
from autonomy.estimation.unscented import GYRO_BIAS, POSITION, ROTATION, VELOCITY
from autonomy.geometry import quat, se3, vec3
from autonomy.geometry.quat import Quat
from autonomy.geometry.vec3 import Vec3
from autonomy.messages import NS_PER_S, LaserScan, to_ns
from autonomy.perception import scans

MIN_PERIOD_NS = 70_000_000
"""A reading that follows the last one used sooner than this is passed over."""
MIN_RANGE_NOISE = 0.01
"""m. No laser is taken to be better."""
USUAL_RANGE_NOISE = 0.015
"""m. For a sensor whose noise cannot be measured."""

Mount = tuple[Quat, Vec3]
"""A sensor's pose in the IMU's frame."""


class Motion(NamedTuple):
    """Of a sensor, in the world frame."""

    q_xyzw: Quat
    position: Vec3
    velocity: Vec3
    rate: Vec3


def mounts(calibration: Calibration, kind: str) -> dict[str, Mount]:
    """Of the sensors whose type is `kind`, in order of name."""
    T_imu_body = se3.inverse(the_imu(calibration)[1].mount)
    return {
        name: se3.as_tuples(T_imu_body @ sensor.mount)
        for name, sensor in sorted(calibration.sensors.items())
        if sensor.type == kind
    }


def motion_of(mount: Mount, belief: Belief, fusion: FusionFilter, seconds: float = 0.0) -> Motion:
    """At the belief's stamp, with the mean angular velocity of the `seconds` that follow."""
    gyro = fusion.mean_gyro(belief.stamp_ns, belief.stamp_ns + to_ns(seconds))
    return Motion(*_motion(belief.mean, np.asarray(gyro), mount))


def sweep_time(scan: LaserScan) -> float:
    return len(scan.ranges) * scan.time_step


class NoiseGauge:
    """Measures a laser's noise from its own scans, since no calibration states it."""

    def __init__(self) -> None:
        self._sigma = USUAL_RANGE_NOISE
        self._measured_ns: int | None = None

    def sigma(self, scan: LaserScan) -> float:
        """Of a range, m."""
        if self._measured_ns is None or scan.stamp_ns - self._measured_ns >= NS_PER_S:
            self._measured_ns, noise = scan.stamp_ns, scans.range_noise(scan)
            if noise is not None:
                self._sigma = max(noise, MIN_RANGE_NOISE)
        return self._sigma


@kernel
def _motion(mean: Floats, gyro: Floats, mount: Mount) -> tuple[Quat, Vec3, Vec3, Vec3]:
    q = quat.exp(vec3.load(mean, ROTATION))
    rate = quat.rotate(q, vec3.sub(vec3.load(gyro, 0), vec3.load(mean, GYRO_BIAS)))
    arm = quat.rotate(q, mount[1])
    velocity = vec3.add(vec3.load(mean, VELOCITY), vec3.cross(rate, arm))
    return quat.multiply(q, mount[0]), vec3.add(vec3.load(mean, POSITION), arm), velocity, rate
