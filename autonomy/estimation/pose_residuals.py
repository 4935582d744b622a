"""Measurement functions for sensors that report a pose. Residuals are rotation, then position."""

import math

import numpy as np

from autonomy.arrays import Floats
from autonomy.compiled import kernel
from autonomy.geometry import quat, vec3
from autonomy.geometry.quat import Quat
from autonomy.geometry.vec3 import Vec3

Pose = tuple[Quat, Vec3]


@kernel
def absolute_pose(mount: Pose, measured: Pose, states: Floats) -> Floats:
    """For a sensor at `mount` on the IMU that measures its pose in the world.

    `states` (s, 6) are poses of the IMU.
    """
    residuals = np.empty((len(states), 6))
    for i in range(len(states)):
        q, p = _sensor_pose(states[i], mount)
        vec3.store(residuals[i], 0, quat.minus(q, measured[0]))
        vec3.store(residuals[i], 3, vec3.sub(p, measured[1]))
    return residuals


@kernel
def relative_pose(mount: Pose, measured: Pose, states: Floats) -> Floats:
    """For odometry that measures a sensor's pose in the frame of its keyframe.

    `states` (s, 16) hold the IMU's pose, its pose at the keyframe, the logarithm of the odometry's
    scale, and a small turn of the mount. The residuals are in the keyframe's frame.
    """
    residuals = np.empty((len(states), 6))
    for i in range(len(states)):
        twisted = quat.multiply(mount[0], quat.exp(vec3.load(states[i], 13))), mount[1]
        q, p = _sensor_pose(states[i], twisted)
        q_key, p_key = _sensor_pose(states[i, 6:], twisted)
        turned = quat.multiply(quat.inverse(q_key), q)
        moved = quat.unrotate(q_key, vec3.sub(p, p_key))
        moved = vec3.scale(math.exp(states[i, 12]), moved)
        vec3.store(residuals[i], 0, quat.minus(turned, measured[0]))
        vec3.store(residuals[i], 3, vec3.sub(moved, measured[1]))
    return residuals


@kernel
def _sensor_pose(imu_pose: Floats, mount: Pose) -> Pose:
    q = quat.exp(vec3.load(imu_pose, 0))
    return quat.multiply(q, mount[0]), vec3.add(vec3.load(imu_pose, 3), quat.rotate(q, mount[1]))
