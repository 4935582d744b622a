"""The four tests for failure (§III-D), and the doubt with which the filter carries on."""

import math

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import ImuCalibration
from autonomy.estimation.patch_ekf.filter import BIAS, VELOCITY, State
from autonomy.estimation.preintegration import Preintegral
from autonomy.geometry import so3
from autonomy.messages import Imu

MIN_TRACKED_SHARE, MIN_SOUGHT = 0.2, 5
"""Of the landmarks that should be in view, if there are so many."""
JOLT = (3.0, 50.0)
"""rad/s and m/s² from one reading to the next."""
BIAS_LIMIT, LEAST_BIAS_LIMITS = 5.0, (0.05, 0.6)
"""Turn-on σ; but at least so many rad/s and m/s²."""
MOUNT_LIMITS = (math.radians(5.0), 0.1)
"""rad and m from the calibration."""
JUMP_LIMITS, JUMP_SIGMAS = (0.3, 0.5), 4.0
"""m and m/s by which one frame may move the state, plus so many of its σ."""
BLOW_SIGMAS = (0.02, 1.5)
"""rad and m/s that the IMU may have missed of a blow, as its readings clip."""
RESTART_SIGMAS = (0.03, 1.5)
"""rad of tilt and m/s."""


def is_jolt(before: Imu, after: Imu) -> bool:
    turn = math.dist(before.gyro.tolist(), after.gyro.tolist())
    return turn > JOLT[0] or math.dist(before.accel.tolist(), after.accel.tolist()) > JOLT[1]


def with_a_blow(link: Preintegral) -> Preintegral:
    """So the landmarks are sought widely, and tell what the IMU missed."""
    turn, speed = np.square(BLOW_SIGMAS)
    dt = link.dt
    doubt = np.array(
        [[turn, 0, 0], [0, speed * dt * dt / 3, speed * dt / 2], [0, speed * dt / 2, speed]]
    )
    covariance = link.covariance.copy()
    covariance[:9, :9] += np.kron(doubt, np.eye(3))
    return link._replace(covariance=covariance)


def restart_doubt(size: int) -> Floats:
    """What a restart adds to a covariance."""
    variances = np.zeros(size)
    variances[:2], variances[VELOCITY:BIAS] = np.square(RESTART_SIGMAS)
    return np.diag(variances)


class Watch:
    def __init__(self, imu: ImuCalibration, T_imu_cam: Floats) -> None:
        sigmas = np.array([imu.gyro_bias_sigma, imu.accel_bias_sigma])
        self._bias_limits = np.maximum(BIAS_LIMIT * sigmas, LEAST_BIAS_LIMITS).repeat(3)
        self._T_imu_cam = T_imu_cam

    def failure(self, before: State, after: State, sought: int, tracked: int) -> str:
        """Of one frame's update; empty if there is none."""
        if sought >= MIN_SOUGHT and tracked < MIN_TRACKED_SHARE * sought:
            return "too few landmarks are tracked"
        if not (np.abs(after.bias) < self._bias_limits).all():
            return "a bias is too large"
        mount, told = after.T_imu_cam, self._T_imu_cam
        turned = math.hypot(*so3.log(mount[:3, :3] @ told[:3, :3].T))
        if turned > MOUNT_LIMITS[0] or math.dist(mount[:3, 3], told[:3, 3]) > MOUNT_LIMITS[1]:
            return "the camera's mount is too far from its calibration"
        sigmas = np.sqrt(before.covariance.diagonal()[3:BIAS].reshape(2, 3).sum(axis=1))
        jumps = math.dist(before.p, after.p), math.dist(before.v, after.v)
        return "" if (jumps < JUMP_LIMITS + JUMP_SIGMAS * sigmas).all() else "the state jumps"
