"""Sensors that time a pulse of light: the laser scanner and the range altimeter."""

import math

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import MountCalibration
from autonomy.compiled import entry
from autonomy.geometry import vec3
from autonomy.messages import NS_PER_S, LaserScan, Range, to_ns
from sim.sensors.interface import Motion, Surroundings, motion_of, placement
from sim.sensors.spec import AltimeterSpec, CalibrationError, LaserSpec

GRAZING_WIDTH = math.radians(1.0)
"""The scale of the logistic curve by which returns fade round `grazing_deg`."""
GLINT_ANGLE = math.radians(2.0)
"""Glass throws a beam back only when it is hit this near to square-on."""
GLASS_PASSES = 0.25
"""The chance that any other beam comes back from what lies behind the glass."""

_GRAZING_REACH = 20 * GRAZING_WIDTH  # So far short of `grazing_deg`, 2 in a billion are lost.
_DOWNWARD = np.array([[0.0, 0.0, -1.0, 0.0]])
_ONES = np.ones(3)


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

    def _ranges(self, motion: Motion, beams: Floats, time_s: float) -> Floats:
        """Noisy ranges of `beams` (n, 4), or inf: directions on the sensor, and s from `motion`."""
        spec, count = self._spec, len(beams)
        origins, directions = np.empty((2, count, 3))
        _aim(*motion, beams, origins, directions)
        grazing_luck, glass_luck = self._rng.random((2, count))
        ranges, facing = self._echoes(origins, directions, time_s, glass_luck)
        if self._smoky:
            # The echo goes as exp(−2τ) / r², and at `max_range` in clear air it is just heard.
            depth = self._space.optical_depth(
                origins, directions, np.minimum(ranges, spec.max_range)
            )
            ranges[ranges > spec.max_range * np.exp(-depth)] = np.inf
        ranges += spec.noise * self._rng.standard_normal(count)
        limits = math.radians(spec.grazing_deg), spec.min_range, spec.max_range
        _drop_unheard(ranges, facing, grazing_luck, *limits)
        return ranges

    def _echoes(
        self, origins: Floats, directions: Floats, time_s: float, luck: Floats
    ) -> tuple[Floats, Floats]:
        """The true range of what answers each beam, and the cosine of its incidence."""
        reach = self._spec.max_range
        hits = self._space.hits(origins, directions, reach, time_s, through_glass=False)
        ranges, facing = hits.range, _facing(hits.normal, directions)
        aslant = self._glass.take(hits.material) & (facing < math.cos(GLINT_ANGLE))
        if aslant.any():
            ranges[aslant] = np.inf
            on = aslant & (luck < GLASS_PASSES)
            behind = self._space.hits(
                origins[on], directions[on], reach, time_s, through_glass=True
            )
            ranges[on], facing[on] = behind.range, _facing(behind.normal, directions[on])
        return ranges, facing


def _facing(normals: Floats, directions: Floats) -> Floats:
    return np.asarray(np.abs((normals * directions) @ _ONES))


@entry
def _aim(
    T_world_sensor: Floats,
    velocity: Floats,
    rate: Floats,
    beams: Floats,
    origins: Floats,
    directions: Floats,
) -> None:
    """Fill in where each of `beams` leaves from, and which way, in the world."""
    position = T_world_sensor[0, 3], T_world_sensor[1, 3], T_world_sensor[2, 3]
    v_world = vec3.transform(T_world_sensor, vec3.load(velocity, 0))
    for i in range(len(beams)):
        ray, delay = vec3.row(beams, i), beams[i, 3]
        ray = vec3.add_scaled(ray, delay, vec3.cross(vec3.load(rate, 0), ray))
        ray = vec3.transform(T_world_sensor, vec3.scale(1 / vec3.norm(ray), ray))
        vec3.store(origins[i], 0, vec3.add_scaled(position, delay, v_world))
        vec3.store(directions[i], 0, ray)


@entry
def _drop_unheard(
    ranges: Floats, facing: Floats, luck: Floats, grazing: float, nearest: float, farthest: float
) -> None:
    square_enough = math.cos(max(grazing - _GRAZING_REACH, 0.0))
    for i in range(len(ranges)):
        heard = nearest <= ranges[i] <= farthest
        if heard and facing[i] <= square_enough:
            beyond = (math.acos(facing[i]) - grazing) / GRAZING_WIDTH
            heard = luck[i] * (1 + math.exp(beyond)) < 1
        if not heard:
            ranges[i] = np.inf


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
        self._beams = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(spec.beams), times])
        # A mirror turns its part of the fan as a whole, so the middle beam is the vertical one.
        spread = (np.arange(mirrored) - (mirrored - 1) / 2) * angle_step
        upward = np.column_stack([np.sin(spread), np.zeros(mirrored), np.cos(spread)])
        self._beams[self._down, :3], self._beams[self._up, :3] = -upward, upward
        self._upright = np.cos(spread).astype(np.float32)
        self._sweep_s = sweep_s
        self._stamp_ns = to_ns(times[mirrored])
        self._fan = (float(angles[mirrored]), float(angle_step), float(time_step))

    def measure(self, now_ns: int, state: Floats, blacked_out: bool) -> LaserScan | None:
        motion, middle_s = motion_of(state, self._mount), now_ns / NS_PER_S - self._sweep_s / 2
        ranges = self._ranges(motion, self._beams, max(middle_s, 0.0)).astype(np.float32)
        if blacked_out or now_ns < to_ns(self._sweep_s):
            return None
        down, up = ranges[self._down] * self._upright, ranges[self._up] * self._upright
        return LaserScan(
            self._name, now_ns + self._stamp_ns, *self._fan, ranges[self._level], down, up
        )


class AltimeterSensor(_RangeFinder):
    def measure(self, now_ns: int, state: Floats, blacked_out: bool) -> Range | None:
        distance = self._ranges(motion_of(state, self._mount), _DOWNWARD, now_ns / NS_PER_S)
        return None if blacked_out else Range(self._name, now_ns, float(distance[0]))
