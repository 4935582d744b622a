"""How a search did: how near it came to its goal, and its findings against the true world."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats
from autonomy.geometry import se3
from autonomy.messages import NS_PER_S
from autonomy.mission.steps import Search
from autonomy.search.record import Finding, Kind
from sim.evaluation.errors import interpolate, poses
from sim.log import Log
from sim.render.queries import Geometry
from sim.scenario.schema import Scenario
from sim.sensors.camera_spec import ThermalSpec
from sim.world.listing import R_world_ship
from sim.world.scene import Fire, Person, Scene

PLACED = 0.5
"""m, level, from a finding to the middle of the fire or person."""
VIEW_RANGE, VIEW_SHARE, VIEW_FRAMES = 4.0, 0.2, 3
"""A target came into view if, within so many metres, this share of it was in so many frames."""

_FLAME = np.array(
    [
        (x, y, z)
        for z in (0.1, 0.3, 0.5)
        for x, y in ((0, 0), (0.5, 0), (-0.5, 0), (0, 0.5), (0, -0.5))
    ]
)
"""Places in a flame, as shares of its radius and height."""


class _Target(NamedTuple):
    kind: Kind
    thing: Fire | Person

    def middle(self, time_s: float) -> Floats:
        thing = self.thing
        return np.array(thing.base if isinstance(thing, Fire) else thing.bounds(time_s)[0])

    def places(self, time_s: float) -> Floats:
        """(n, 3) spread through it."""
        if isinstance(fire := self.thing, Fire):
            return np.asarray(fire.base + _FLAME * (fire.radius, fire.radius, fire.height))
        capsules = fire.capsules(time_s)
        return np.asarray((capsules[:, :3] + capsules[:, 3:6]) / 2)


def measure_search(log: Log, spec: Scenario, scene: Scene, geometry: Geometry) -> dict[str, float]:
    if log.search is None or log.truth is None:
        return {}
    R = R_world_ship(spec.world)
    goals = [R @ step.position for step in spec.mission if isinstance(step, Search)]
    misses = [np.linalg.norm(log.truth.position - goal, axis=1).min() for goal in goals]
    metrics = {"goal_distance_m": float(max(misses))}
    cameras = {n: s for n, s in sorted(spec.sensors.items()) if isinstance(s, ThermalSpec)}
    if not cameras:
        return metrics
    targets = [_Target("fire", fire) for fire in scene.fires]
    targets += [_Target("person", person) for person in scene.people]
    errors = np.array([[_error(f, t, R) for t in targets] for f in log.search.findings])
    errors = errors.reshape(len(log.search.findings), len(targets))
    name = min(cameras)
    in_view = np.array(
        [sum(_sightings(t, log, name, cameras[name], geometry)) >= VIEW_FRAMES for t in targets],
        bool,
    )
    nearest = errors.min(axis=1, initial=np.inf)
    metrics["targets_in_view"] = float(in_view.sum())
    metrics["missed_targets"] = float((in_view & ~(errors <= PLACED).any(axis=0)).sum())
    metrics["false_findings"] = float((nearest > PLACED).sum())
    metrics["finding_error_m"] = float(nearest[nearest <= PLACED].max(initial=0.0))
    return metrics


def _error(finding: Finding, target: _Target, R_world_map: Floats) -> float:
    if finding.kind != target.kind:
        return math.inf
    middle = target.middle(finding.stamp_ns / NS_PER_S)
    return math.dist((R_world_map @ finding.position)[:2], middle[:2])


def _sightings(
    target: _Target, log: Log, name: str, camera: ThermalSpec, geometry: Geometry
) -> Iterator[bool]:
    """For each frame taken within `VIEW_RANGE`, whether enough of the target is in it."""
    assert log.truth
    stamps_ns, lens = log.sensor_stamps[name], camera.true_lens()
    for stamp_ns, T in zip(stamps_ns, poses(interpolate(log.truth, stamps_ns)), strict=True):
        T_world_cam, time_s = T @ camera.T_body_sensor, stamp_ns / NS_PER_S
        origin = T_world_cam[:3, 3]
        if math.dist(origin[:2], target.middle(time_s)[:2]) <= VIEW_RANGE:
            offsets = target.places(time_s) - origin
            ranges = np.linalg.norm(offsets, axis=1)
            framed = lens.contains(
                lens.project(se3.apply(se3.inverse(T_world_cam), offsets + origin))
            )
            met = geometry.cast(
                np.tile(origin, (len(ranges), 1)), offsets / ranges[:, None], np.inf
            )
            yield bool(np.mean(framed & (met >= ranges)) >= VIEW_SHARE)
