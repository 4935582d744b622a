"""An IMU's biases, from the time for which it first stands still."""

import math
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibrating.corrections import Uncalibrated
from autonomy.calibration import ImuCalibration
from autonomy.geometry.vec3 import GRAVITY

BLOCK_S, MIN_BLOCKS = 0.5, 4
"""Readings are averaged over so long, and so many such blocks must be alike."""
SIGMAS, LEAST_STIRS = 5.0, (0.003, 0.08)
"""A block has moved if it is so many σ from those before, plus so many rad/s or m/s²."""
MAX_GYRO_BIAS, MAX_ACCEL_BIAS = 0.3, 1.0
"""rad/s and m/s² on an axis. More is a steady turn, or a rig that is not level."""


class Standing(NamedTuple):
    seconds: float
    gyro_bias: Floats
    accel_bias: Floats | None
    """None if the body is far from level. Else the body is taken as level."""


def standing_biases(times: Floats, readings: Floats, imu: ImuCalibration) -> Standing:
    """`readings` (n, 6) hold the gyro and then the accelerometer. Raises `Uncalibrated`."""
    blocks = ((times - times[:1]) / BLOCK_S).astype(int)
    means = np.array(
        [each.mean(axis=0) for each in np.split(readings, np.flatnonzero(np.diff(blocks)) + 1)]
    )
    noise = np.array([imu.gyro_noise, imu.accel_noise]) / math.sqrt(BLOCK_S)
    stirs, count = (SIGMAS * math.sqrt(2) * noise + LEAST_STIRS).repeat(3), 1
    while count < len(means) and (np.abs(means[count] - means[:count].mean(axis=0)) < stirs).all():
        count += 1
    count -= 1  # A motion may have begun in the last.
    if count < MIN_BLOCKS or np.abs(means[0, :3]).max() > MAX_GYRO_BIAS:
        raise Uncalibrated(f"it must first stand still for {(MIN_BLOCKS + 1) * BLOCK_S:g} s")
    mean = means[:count].mean(axis=0)
    accel_bias = mean[3:] - GRAVITY * imu.mount[2, :3]
    is_level = np.abs(accel_bias).max() < MAX_ACCEL_BIAS
    return Standing(count * BLOCK_S, mean[:3], accel_bias if is_level else None)
