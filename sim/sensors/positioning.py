"""Sensors that tell where the vehicle is: GPS, the barometer and motion capture."""

import math

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import MocapCalibration, MountCalibration
from autonomy.compiled import kernel
from autonomy.geometry import quat, se3, vec3
from autonomy.geometry.quat import Quat
from autonomy.geometry.vec3 import Vec3
from autonomy.messages import BarometricAltitude, GpsFix, MocapPose
from sim.noise import GaussMarkov, WhiteNoise
from sim.sensors.interface import Surroundings, motion_of, placement
from sim.sensors.spec import BarometerSpec, CalibrationError, GpsSpec, MocapSpec
from sim.vehicle.dynamics import ATTITUDE, POSITION

SKY_RAYS = 48
ELEVATION_MASK = math.radians(15.0)
MIN_OPEN_SKY = 0.3
"""With a smaller share of the sky above the mask in view, a receiver has no fix."""
SKY_RANGE = 1000.0


class GpsSensor:
    def __init__(
        self, name: str, spec: GpsSpec, around: Surroundings, rng: np.random.Generator
    ) -> None:
        self._name, self._spec, self._around, self._rng = name, spec, around, rng
        self._mount = spec.T_body_sensor
        self._error = GaussMarkov(rng, np.ones(3), spec.wander_time, 1 / spec.rate_hz)
        # A golden-angle spiral spreads the rays evenly.
        z = np.linspace(math.sin(ELEVATION_MASK), 1.0, SKY_RAYS, endpoint=False)
        azimuth, radius = np.arange(SKY_RAYS) * math.pi * (3 - math.sqrt(5)), np.sqrt(1 - z * z)
        self._sky = np.column_stack([radius * np.cos(azimuth), radius * np.sin(azimuth), z])

    def measure(self, now_ns: int, state: Floats, blacked_out: bool) -> GpsFix | None:
        from pymap3d import enu2geodetic

        T_world_sensor, velocity, _ = motion_of(state, self._mount)
        position, spec, origin = T_world_sensor[:3, 3], self._spec, self._around.origin
        origins = np.tile(position, (SKY_RAYS, 1))
        open_sky = np.isinf(
            self._around.renderer.geometry.cast(origins, self._sky, SKY_RANGE)
        ).mean()
        wander, jitter = self._error.step(), self._rng.standard_normal(3)
        if blacked_out or open_sky < MIN_OPEN_SKY:
            return None
        sigma = float(spec.position_noise / open_sky)
        east, north, up = position + sigma * wander
        latitude, longitude, altitude = enu2geodetic(
            east, north, up, origin.latitude_deg, origin.longitude_deg, origin.altitude
        )
        v_world = T_world_sensor[:3, :3] @ velocity + spec.velocity_noise / open_sky * jitter
        return GpsFix(
            self._name, now_ns, float(latitude), float(longitude), float(altitude), v_world, sigma
        )

    def calibration(self, error: CalibrationError, rng: np.random.Generator) -> MountCalibration:
        return MountCalibration(type="gps", **placement(self._spec))


class BarometerSensor:
    def __init__(
        self, name: str, spec: BarometerSpec, around: Surroundings, rng: np.random.Generator
    ) -> None:
        self._name, self._spec, self._rng = name, spec, rng
        self._mount, self._origin = spec.T_body_sensor, around.origin
        self._drift = GaussMarkov(rng, spec.drift, spec.drift_time, 1 / spec.rate_hz)

    def measure(self, now_ns: int, state: Floats, blacked_out: bool) -> BarometricAltitude | None:
        altitude = self._origin.altitude + motion_of(state, self._mount).T_world_sensor[2, 3]
        altitude += self._drift.step()[0] + self._spec.noise * self._rng.standard_normal()
        return None if blacked_out else BarometricAltitude(self._name, now_ns, float(altitude))

    def calibration(self, error: CalibrationError, rng: np.random.Generator) -> MountCalibration:
        return MountCalibration(type="barometer", **placement(self._spec))


class MocapSensor:
    def __init__(
        self, name: str, spec: MocapSpec, around: Surroundings, rng: np.random.Generator
    ) -> None:
        self._name, self._spec = name, spec
        self._mount = se3.as_tuples(spec.T_body_sensor)
        self._sigma = (spec.position_noise, math.radians(spec.rotation_noise_deg))
        self._white = WhiteNoise(rng, 6)

    def measure(self, now_ns: int, state: Floats, blacked_out: bool) -> MocapPose | None:
        pose = _marker_pose(state, self._mount, self._sigma, self._white.draw())
        return None if blacked_out else MocapPose(self._name, now_ns, pose[:3], pose[3:])

    def calibration(self, error: CalibrationError, rng: np.random.Generator) -> MocapCalibration:
        position, rotation = self._sigma
        return MocapCalibration(
            **placement(self._spec), position_sigma=position, rotation_sigma=rotation
        )


@kernel
def _marker_pose(
    state: Floats, mount: tuple[Quat, Vec3], sigma: tuple[float, float], white: Floats
) -> Floats:
    """Position and quaternion (7,), with noise from six normal draws."""
    q = quat.load(state, ATTITUDE)
    position = vec3.add(vec3.load(state, POSITION), quat.rotate(q, mount[1]))
    wobble = quat.exp(vec3.scale(sigma[1], vec3.load(white, 3)))
    pose = np.empty(7)
    vec3.store(pose, 0, vec3.add_scaled(position, sigma[0], vec3.load(white, 0)))
    quat.store(pose, 3, quat.multiply(wobble, quat.multiply(q, mount[0])))
    return pose
