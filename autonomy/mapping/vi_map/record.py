"""What a visual-inertial map holds. It is apart, so that reading one loads no solver."""

from typing import NamedTuple

from autonomy.arrays import Bools, Bytes, Floats, Ints


class Sightings(NamedTuple):
    """Of landmarks from keyframes, m in all."""

    keyframes: Ints
    landmarks: Ints
    rays: Floats
    """(m, 3) unit, in the camera's frame."""
    nearness: Floats
    """1 / range, 1/m; NaN where it was not measured."""
    nearness_sigma: Floats

    def rows(self, chosen: Bools) -> "Sightings":
        return Sightings._make(part[chosen] for part in self)


class ViMap(NamedTuple):
    """k keyframes joined by the IMU's readings, and n landmarks. All in the map's frame."""

    stamps_ns: Ints
    T_map_imu: Floats
    """(k, 4, 4)"""
    velocities: Floats
    """(k, 3)"""
    biases: Floats
    """(k, 6) of the gyro, then of the accelerometer."""
    T_imu_cam: Floats
    imu_stamps_ns: Ints
    imu_readings: Floats
    """(r, 6) likewise."""
    points: Floats
    """(n, 3)"""
    descriptors: Bytes
    """(n, 32) upright ORB."""
    sightings: Sightings
