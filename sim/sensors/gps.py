"""A GPS receiver that solves for its place from the satellites that the world lets it hear."""

import math

import numpy as np

from autonomy.arrays import Bools, Floats
from autonomy.calibration import GpsCalibration
from autonomy.geometry import so3
from autonomy.messages import NS_PER_S, GpsFix, to_ns
from sim.noise import GaussMarkov
from sim.render.space import Hits
from sim.sensors.directions import ring, spiral
from sim.sensors.interface import Surroundings, motion_of, placement
from sim.sensors.spec import CalibrationError, GpsSpec

SATELLITES = 16
"""Above the mask: about what two constellations give."""
ELEVATION_MASK = math.radians(10.0)
MIN_SATELLITES = 5
MAX_DILUTION = 20.0
"""A fix whose σ would be this many times that under an open sky is withheld."""
LOCK_NS = to_ns(0.5)
"""A satellite is used once it has been heard for this long."""
SKY_RANGE = 1000.0
WALL_RAYS = 12
WALL_RANGE = 60.0
"""m. Further walls reflect too little."""
ECHO_PULL = 0.25
"""The σ of the error that an echo adds to a direct signal, over the echo's detour."""
MAX_PULLING_DETOUR = 15.0
"""m. The receiver's correlator is no more misled by a longer one."""
ECHO_TIME = 5.0
"""s. The correlation time of that error, as the echo's phase turns."""

_SAME_WALL = math.cos(math.radians(5.0))
_STAND_OFF = 0.01  # m. A ray from a wall starts this far out.


class GpsSensor:
    def measure(self, now_ns: int, state: Floats, blacked_out: bool) -> GpsFix | None:
        T_world_sensor, velocity, _ = motion_of(state, self._mount)
        position, spec, time_s = T_world_sensor[:3, 3], self._spec, now_ns / NS_PER_S
        direct = np.isinf(self._look(position, self._sky, SKY_RANGE, time_s).range)
        detours = self._detours(position, time_s) if spec.multipath else np.zeros(SATELLITES)
        used = self._locked(direct | (detours > 0), now_ns)

        pull = ECHO_PULL * np.minimum(detours, MAX_PULLING_DETOUR) * self._echo_phase.step()
        range_errors = spec.position_noise * self._per_unit * self._wander.step()
        range_errors += np.where(direct, pull, detours)
        rate_errors = spec.velocity_noise * self._per_unit * self._rng.standard_normal(SATELLITES)
        if blacked_out or used.sum() < MIN_SATELLITES:
            return None

        solver = _solver(self._sky[used])
        horizontal, vertical = self._per_unit * _dilution(solver)
        if horizontal > MAX_DILUTION:
            return None
        return GpsFix(
            self._name,
            now_ns,
            *self._geodetic(position + solver @ range_errors[used]),
            T_world_sensor[:3, :3] @ velocity + solver @ rate_errors[used],
            float(spec.position_noise * horizontal),
            float(spec.position_noise * vertical),
            int(used.sum()),
        )

    def __init__(
        self, name: str, spec: GpsSpec, around: Surroundings, rng: np.random.Generator
    ) -> None:
        self._name, self._spec, self._rng = name, spec, rng
        self._space, self._origin = around.renderer.space, around.origin
        self._mount = spec.T_body_sensor
        turn = so3.exp(np.array([0.0, 0.0, rng.uniform(0, 2 * math.pi)]))
        self._sky = spiral(SATELLITES, math.pi / 2 - ELEVATION_MASK) @ turn.T
        self._per_unit = 1 / _dilution(_solver(self._sky))[0]
        """The σ of a range that gives a σ of 1 on each level axis under an open sky."""
        each, dt = np.ones(SATELLITES), 1 / spec.rate_hz
        self._wander = GaussMarkov(rng, each, spec.wander_time, dt)
        self._echo_phase = GaussMarkov(rng, each, ECHO_TIME, dt)
        self._silent_ns = np.full(SATELLITES, -LOCK_NS)
        """When each satellite was last not heard."""

    def calibration(self, error: CalibrationError, rng: np.random.Generator) -> GpsCalibration:
        sheet = self._spec.model_dump(include={"position_noise", "wander_time", "velocity_noise"})
        return GpsCalibration(
            **placement(self._spec), **sheet, velocity_wander=0.0, stamp_sigma=0.0
        )

    def _detours(self, position: Floats, time_s: float) -> Floats:
        """For each satellite, how much longer its shortest path by way of a wall is; 0 if none."""
        around = ring(WALL_RAYS)
        walls = self._look(position, around, WALL_RANGE, time_s)
        normals = walls.normal[np.isfinite(walls.range)]
        facing = self._sky @ normals.T
        satellite, wall = np.nonzero(facing > 0)
        sky, normal, cosine = self._sky[satellite], normals[wall], facing[satellite, wall]

        to_wall = sky - 2 * cosine[:, None] * normal
        bounce = self._look(position, to_wall, SKY_RANGE, time_s)
        on = np.isfinite(bounce.range) & (np.vecdot(bounce.normal, normal) > _SAME_WALL)
        spots = position + bounce.range[on, None] * to_wall[on] + _STAND_OFF * normal[on]
        clear = np.isinf(self._look(spots, sky[on], SKY_RANGE, time_s).range)

        # The wall is range × cosine away, and the detour is twice that times the cosine.
        lengths = 2 * bounce.range[on] * cosine[on] ** 2
        shortest = np.full(SATELLITES, np.inf)
        np.minimum.at(shortest, satellite[on][clear], lengths[clear])
        return np.where(np.isfinite(shortest), shortest, 0.0)

    def _look(self, origins: Floats, directions: Floats, reach: float, time_s: float) -> Hits:
        origins = np.broadcast_to(origins, directions.shape)
        return self._space.hits(origins, directions, reach, time_s, through_glass=True)

    def _locked(self, heard: Bools, now_ns: int) -> Bools:
        self._silent_ns[~heard] = now_ns
        return now_ns - self._silent_ns >= LOCK_NS

    def _geodetic(self, p_world: Floats) -> tuple[float, float, float]:
        from pymap3d import enu2geodetic

        origin = self._origin
        place = enu2geodetic(*p_world, origin.latitude_deg, origin.longitude_deg, origin.altitude)
        return float(place[0]), float(place[1]), float(place[2])


def _solver(to_satellites: Floats) -> Floats:
    """(3, n): least squares from errors of range to the error of position, with a free clock."""
    geometry = np.column_stack([-to_satellites, np.ones(len(to_satellites))])
    return np.asarray(np.linalg.pinv(geometry)[:3])


def _dilution(solver: Floats) -> Floats:
    """The σ on each level axis and upward, for independent range errors of σ 1."""
    east, north, up = np.square(solver).sum(axis=1)
    return np.sqrt([(east + north) / 2, up])
