"""Sensors that time a pulse of light: the laser scanner and the range altimeter."""

import math

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import MountCalibration
from autonomy.geometry import so3
from autonomy.messages import NS_PER_S, LaserScan, Range, to_ns
from sim.sensors.interface import Surroundings, motion_of, placement
from sim.sensors.spec import AltimeterSpec, CalibrationError, LaserSpec

GRAZING_WIDTH = math.radians(1.0)
"""The scale of the logistic curve by which returns fade round `grazing_deg`."""
GLINT_ANGLE = math.radians(2.0)
"""Glass throws a beam back only when it is hit this near to square-on."""
GLASS_PASSES = 0.25
"""The chance that any other beam comes back from what lies behind the glass."""


class _RangeFinder:
    def __init__(
        self,
        name: str,
        spec: LaserSpec | AltimeterSpec,
        around: Surroundings,
        rng: np.random.Generator,
    ) -> None:
        self._name, self._spec, self._rng = name, spec, rng
        self._space, self._mount = around.renderer.space, spec.T_body_sensor
        scene = around.renderer.scene
        self._glass = np.array([*(material.glass for material in scene.materials), False, False])
        """By material. The last two are for `PERSON` and `NOTHING`."""
        self._smoky = bool(scene.smoke)

    def calibration(self, error: CalibrationError, rng: np.random.Generator) -> MountCalibration:
        return MountCalibration(type=self._spec.type, **placement(self._spec))

    def _ranges(self, T_world_sensor: Floats, rays: tuple[Floats, Floats], time_s: float) -> Floats:
        """Noisy ranges along origins and directions (n, 3) in the sensor's frame; inf if lost."""
        spec, R, p = self._spec, T_world_sensor[:3, :3], T_world_sensor[:3, 3]
        origins, directions = rays[0] @ R.T + p, rays[1] @ R.T
        count = len(origins)
        grazing_luck, glass_luck = self._rng.random((2, count))
        ranges, incidence = self._echoes(origins, directions, time_s, glass_luck)
        beyond = (incidence - math.radians(spec.grazing_deg)) / GRAZING_WIDTH
        heard = grazing_luck * (1 + np.exp(beyond)) < 1
        if self._smoky:
            # The echo goes as exp(−2τ) / r², and at `max_range` in clear air it is just heard.
            depth = self._space.optical_depth(
                origins, directions, np.minimum(ranges, spec.max_range)
            )
            heard &= ranges <= spec.max_range * np.exp(-depth)
        ranges = ranges + spec.noise * self._rng.standard_normal(count)
        heard &= (ranges >= spec.min_range) & (ranges <= spec.max_range)
        return np.where(heard, ranges, np.inf)

    def _echoes(
        self, origins: Floats, directions: Floats, time_s: float, luck: Floats
    ) -> tuple[Floats, Floats]:
        """The true range of what answers each beam, and the angle from its normal."""
        reach = self._spec.max_range
        hits = self._space.hits(origins, directions, reach, time_s, through_glass=False)
        ranges, incidence = hits.range, _incidence(hits.normal, directions)
        aslant = self._glass[hits.material] & (incidence > GLINT_ANGLE)
        if aslant.any():
            ranges[aslant] = np.inf
            on = aslant & (luck < GLASS_PASSES)
            behind = self._space.hits(
                origins[on], directions[on], reach, time_s, through_glass=True
            )
            ranges[on], incidence[on] = behind.range, _incidence(behind.normal, directions[on])
        return ranges, incidence


def _incidence(normals: Floats, directions: Floats) -> Floats:
    return np.asarray(np.arccos(np.minimum(np.abs(np.vecdot(normals, directions)), 1.0)))


class LaserSensor(_RangeFinder):
    """The beam turns once a period, and leaves from the pose at its own instant."""

    def __init__(
        self, name: str, spec: LaserSpec, around: Surroundings, rng: np.random.Generator
    ) -> None:
        super().__init__(name, spec, around, rng)
        fov, mirrored = math.radians(spec.fov_deg), spec.mirror_beams
        angles, angle_step = np.linspace(-fov / 2, fov / 2, spec.beams, retstep=True)
        sweep_s = spec.fov_deg / 360 / spec.rate_hz
        times, time_step = np.linspace(-sweep_s, 0.0, spec.beams, retstep=True)
        self._down, self._level, self._up = (
            slice(0, mirrored),
            slice(mirrored, spec.beams - mirrored),
            slice(spec.beams - mirrored, spec.beams),
        )
        self._directions = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(spec.beams)])
        # A mirror turns its part of the fan as a whole, so the middle beam is the vertical one.
        spread = (np.arange(mirrored) - (mirrored - 1) / 2) * angle_step
        upward = np.column_stack([np.sin(spread), np.zeros(mirrored), np.cos(spread)])
        self._directions[self._down], self._directions[self._up] = -upward, upward
        self._upright = np.cos(spread).astype(np.float32)
        self._times, self._sweep_s = times[:, None], sweep_s
        self._stamp_ns = to_ns(times[mirrored])
        self._fan = (float(angles[mirrored]), float(angle_step), float(time_step))

    def measure(self, now_ns: int, state: Floats, blacked_out: bool) -> LaserScan | None:
        T_world_sensor, velocity, rate = motion_of(state, self._mount)
        directions = self._directions + self._times * (self._directions @ so3.hat(rate).T)
        directions /= np.sqrt(np.vecdot(directions, directions))[:, None]
        rays, middle_s = (self._times * velocity, directions), now_ns / NS_PER_S - self._sweep_s / 2
        ranges = self._ranges(T_world_sensor, rays, max(middle_s, 0.0)).astype(np.float32)
        if blacked_out or now_ns < to_ns(self._sweep_s):
            return None
        down, up = ranges[self._down] * self._upright, ranges[self._up] * self._upright
        return LaserScan(
            self._name, now_ns + self._stamp_ns, *self._fan, ranges[self._level], down, up
        )


class AltimeterSensor(_RangeFinder):
    def measure(self, now_ns: int, state: Floats, blacked_out: bool) -> Range | None:
        T_world_sensor = motion_of(state, self._mount).T_world_sensor
        beam = np.zeros((1, 3)), np.array([[0.0, 0.0, -1.0]])
        distance = self._ranges(T_world_sensor, beam, now_ns / NS_PER_S)
        return None if blacked_out else Range(self._name, now_ns, float(distance[0]))
