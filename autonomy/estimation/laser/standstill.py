"""Holds the filter still while the vehicle stands, before its motors start."""

import math

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import Calibration
from autonomy.estimation.belief import Measurement
from autonomy.estimation.filter import FusionFilter
from autonomy.estimation.fused import GYRO_VIBRATION, the_imu
from autonomy.messages import NS_PER_S

NAME = "at rest"
"""It sorts before the laser, which may then clone the pose that it has held."""

STIR_SIGMAS = 8.0
"""An accelerometer reading so many σ of its noise from the first ends the standstill."""
MIN_STIR = 0.1
"""m/s². The least such change, however good the IMU."""
SPEED_SIGMA = 0.003
"""m/s, of a vehicle on its legs."""
GATE = 40.0
"""Squared Mahalanobis length, of six dimensions."""


class Standstill:
    """This gives the gyro's bias before take-off, also where the walls leave a direction open."""

    def __init__(self, calibration: Calibration) -> None:
        imu, start = the_imu(calibration)[1], calibration.start
        self._standing = start is not None and start.at_rest
        self._stir = max(STIR_SIGMAS * imu.accel_noise * math.sqrt(imu.rate_hz), MIN_STIR)
        self._gyro_noise = math.hypot(imu.gyro_noise, GYRO_VIBRATION)
        self._first_accel: Floats | None = None
        self._held_ns = 0

    def hold(self, stamp_ns: int, fusion: FusionFilter) -> None:
        """Fuse that it has not moved since the last call, unless it ever has. Stamps must rise."""
        if not self._standing:
            return
        accel, since_ns, self._held_ns = fusion.newest_imu.accel, self._held_ns, stamp_ns
        if self._first_accel is None:
            self._first_accel = accel
        elif np.linalg.norm(accel - self._first_accel) > self._stir:
            self._standing = False
        elif fusion.within_reach(since_ns):
            still = np.concatenate([np.zeros(3), fusion.mean_gyro(since_ns, stamp_ns)])
            gyro_variance = self._gyro_noise**2 * NS_PER_S / (stamp_ns - since_ns)
            noise = np.diag(np.repeat([SPEED_SIGMA**2, gyro_variance], 3))
            blocks = ("velocity", "gyro_bias")
            self._standing = fusion.add(
                Measurement(stamp_ns, NAME, blocks, lambda states: states - still, noise, GATE)
            )
