"""Sensors that measure distance along rays: the laser scanner and the range altimeter."""

import math

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import MountCalibration
from autonomy.messages import LaserScan, Range, to_ns
from sim.sensors.interface import Surroundings, motion_of, placement
from sim.sensors.spec import AltimeterSpec, CalibrationError, LaserSpec


class _RangeFinder:
    def __init__(
        self,
        name: str,
        spec: LaserSpec | AltimeterSpec,
        around: Surroundings,
        rng: np.random.Generator,
    ) -> None:
        self._name, self._spec, self._rng = name, spec, rng
        self._geometry, self._mount = around.renderer.geometry, spec.T_body_sensor

    def calibration(self, error: CalibrationError, rng: np.random.Generator) -> MountCalibration:
        return MountCalibration(type=self._spec.type, **placement(self._spec))

    def _ranges(self, T_world_sensor: Floats, origins: Floats, directions: Floats) -> Floats:
        """Noisy ranges along rays (n, 3) in the sensor's frame; infinite where out of range."""
        spec, R, p = self._spec, T_world_sensor[:3, :3], T_world_sensor[:3, 3]
        ranges = self._geometry.cast(origins @ R.T + p, directions @ R.T, spec.max_range)
        ranges = ranges + spec.noise * self._rng.standard_normal(len(ranges))
        return np.where((ranges >= spec.min_range) & (ranges <= spec.max_range), ranges, np.inf)


class LaserSensor(_RangeFinder):
    """The mirror turns once a period. Each beam leaves from the pose at its own instant."""

    def __init__(
        self, name: str, spec: LaserSpec, around: Surroundings, rng: np.random.Generator
    ) -> None:
        super().__init__(name, spec, around, rng)
        fov = math.radians(spec.fov_deg)
        angles = np.linspace(-fov / 2, fov / 2, spec.beams)
        self._directions = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(spec.beams)])
        self._sweep_s = spec.fov_deg / 360 / spec.rate_hz
        self._times = np.linspace(-self._sweep_s, 0.0, spec.beams)[:, None]
        self._fan = (-fov / 2, fov / (spec.beams - 1), self._sweep_s / (spec.beams - 1))

    def measure(self, now_ns: int, state: Floats, blacked_out: bool) -> LaserScan | None:
        T_world_sensor, velocity, rate = motion_of(state, self._mount)
        directions = self._directions + self._times * np.cross(rate, self._directions)
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        ranges = self._ranges(T_world_sensor, self._times * velocity, directions)
        stamp_ns = now_ns - to_ns(self._sweep_s)
        if blacked_out or stamp_ns < 0:
            return None
        return LaserScan(self._name, stamp_ns, *self._fan, ranges.astype(np.float32))


class AltimeterSensor(_RangeFinder):
    def measure(self, now_ns: int, state: Floats, blacked_out: bool) -> Range | None:
        T_world_sensor = motion_of(state, self._mount).T_world_sensor
        distance = self._ranges(T_world_sensor, np.zeros((1, 3)), np.array([[0.0, 0.0, -1.0]]))
        return None if blacked_out else Range(self._name, now_ns, float(distance[0]))
