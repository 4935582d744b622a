"""A laser's scan beside PyBullet's `rayTestBatch`, on the same rays and triangles."""

import math
import time
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats
from sim.render.renderer import Renderer
from sim.scenario.loader import load_world
from sim.sensors.spec import LaserSpec
from sim.vehicle.contact import import_pybullet
from sim.world.build import build_world
from tools.pages import table
from tools.performance.frames import WORLDS
from tools.performance.targets import Findings, at_least, figure
from tools.validation.rays import TOLERANCE, free_poses

POSES = 200
_LASER = LaserSpec()


class _Race(NamedTuple):
    triangles: int
    ours_ms: float
    theirs_ms: float
    hit_percent: float
    agreeing_percent: float

    @property
    def ratio(self) -> float:
        return self.theirs_ms / self.ours_ms


def measure() -> Findings:
    races = {world: _race(world) for world in WORLDS}
    rows = [
        [
            f"`{world}`",
            f"{race.triangles:,}",
            figure(race.theirs_ms),
            f"{figure(race.ours_ms)} ({race.ratio:.1f}×)",
            f"{race.hit_percent:.0f}",
            f"{race.agreeing_percent:.3f}",
        ]
        for world, race in races.items()
    ]
    heading = ["World", "Triangles", "PyBullet, ms", "quadloop, ms", "Beams that hit, %"]
    if (agreeing := min(race.agreeing_percent for race in races.values())) < 99.9:
        raise RuntimeError(f"only {agreeing:.2f} % of the ranges agree, so the times mean nothing")
    work = f"A scan of {_LASER.beams} beams beside PyBullet, in the worst world"
    return Findings(
        {"scan": table([*heading, "Ranges that agree, %"], rows)},
        [at_least(work, min(race.ratio for race in races.values()), 8)],
    )


def _race(world: str) -> _Race:
    """They take turns at each pose. Neither is timed while its rays or results change form."""
    renderer, bullet = Renderer(build_world(load_world(world)[0], seed=1)), import_pybullet()
    vertices, indices = np.unique(
        renderer.scene.triangles.reshape(-1, 3), axis=0, return_inverse=True
    )
    on = {"physicsClientId": bullet.connect(bullet.DIRECT)}
    mesh = {"vertices": vertices.tolist(), "indices": indices.ravel().tolist()}
    bullet.createMultiBody(0, bullet.createCollisionShape(bullet.GEOM_MESH, **mesh, **on), **on)
    reach, times, ours, theirs = _LASER.max_range, [], [], []
    for T in free_poses(renderer, POSES):
        origins, directions = _level_fan(T)
        ends = origins.tolist(), (origins + reach * directions).tolist()
        began = time.process_time()
        hits = renderer.space.hits(origins, directions, reach, 0.0, through_glass=False)
        between = time.process_time()
        results = bullet.rayTestBatch(*ends, **on)
        times.append((between - began, time.process_time() - between))
        ours.append(np.minimum(hits.range, reach))
        theirs.append([reach * fraction for _, _, fraction, _, _ in results])
    bullet.disconnect(**on)
    ranges = np.array(ours)
    agreeing = np.abs(ranges - theirs) <= TOLERANCE * np.maximum(ranges, 1)
    ours_ms, theirs_ms = 1e3 * np.median(times, axis=0)
    hit = 100 * float(np.mean(ranges < reach))
    return _Race(len(renderer.scene.triangles), ours_ms, theirs_ms, hit, 100 * agreeing.mean())


def _level_fan(T: Floats) -> tuple[Floats, Floats]:
    """The beams' origins and directions (n, 3), at the pose's position and heading."""
    half = math.radians(_LASER.fov_deg) / 2
    angles = math.atan2(T[1, 0], T[0, 0]) + np.linspace(-half, half, _LASER.beams)
    directions = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(_LASER.beams)])
    return np.tile(T[:3, 3], (_LASER.beams, 1)), directions
