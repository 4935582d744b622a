"""The occupancy map beside OctoMap, on the same scans and depth frames of a flight."""

import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from autonomy.arrays import Floats
from autonomy.calibration import DepthCalibration
from autonomy.geometry import vec3
from autonomy.mapping import beams
from autonomy.mapping.history import PoseHistory
from autonomy.mapping.occupancy import MAX_RANGE, OccupancyMap
from autonomy.messages import DepthImage, LaserScan, Message
from autonomy.perception import scans
from sim.flight import Flight
from sim.scenario.loader import load_scenario
from sim.world.build import build_world
from tools import pages

RESOLUTIONS = (0.1, 0.05)
SEED = 1
SCENARIO = """
format_version: 1
world: building
vehicle: pelican
sensors:
  imu0: {type: imu}
  mocap0: {type: mocap}
  laser0: {type: laser, rate_hz: 10, mirror_beams: 20, position: [0, 0, 0.12]}
  depth0: {type: depth, rate_hz: 5}
stack: {estimator: mocap}
mission:
  - takeoff: {height: 1.5}
  - turn: {yaw_deg: 90}
  - turn: {yaw_deg: 0}
  - waypoints: {points: [[12, 0, 1.8]], speed: 1.5}
"""
HEADING = (
    "Voxel",
    "Sweeps, rays",
    "Insertion: ours, OctoMap",
    "Ratio",
    "Memory: ours, OctoMap",
    "Same state where both know",
    "Occupied voxels beside one of the other's: ours, OctoMap",
)

Sweeps = list[tuple[Floats, Floats]]
"""Origins (3,) and hits (n, 3)."""


def table() -> str:
    flight, readings = _fly()
    return pages.table(HEADING, [_row(_sweeps(flight, readings, r), r) for r in RESOLUTIONS])


def _row(sweeps: Sweeps, resolution: float) -> list[str]:
    import octomap

    _ours(sweeps[:1], resolution)  # Compiling is not timed.
    began = time.process_time()
    ours = _ours(sweeps, resolution)
    our_s = time.process_time() - began

    # OctoMap is given the better of two modes. The lazy one does not prune, so it takes more room.
    their_s = their_bytes = np.inf
    for lazy in (False, True):
        tree, began = octomap.OcTree(resolution), time.process_time()
        for origin, ends in sweeps:
            tree.insertPointCloud(ends, origin, MAX_RANGE, lazy_eval=lazy, discretize=True)
        tree.updateInnerOccupancy()
        their_s = min(their_s, time.process_time() - began)
        their_bytes = min(their_bytes, tree.memoryUsage())

    indices, occupied = ours.known()
    labels = tree.getLabels((indices + 0.5) * resolution)
    same = (labels == 1)[labels >= 0] == occupied[labels >= 0]
    our_walls = ours.occupied()
    their_walls = np.array(
        [leaf.getCoordinate() for leaf in tree.begin_leafs() if tree.isNodeOccupied(leaf)]
    )
    beside = [
        np.mean(KDTree(b).query(a)[0] < 1.01 * np.sqrt(3) * resolution)
        for a, b in ((our_walls, their_walls), (their_walls, our_walls))
    ]
    return [
        f"{resolution} m",
        f"{len(sweeps)}, {sum(len(ends) for _, ends in sweeps):,}",
        f"{our_s:.2f} s, {their_s:.2f} s",
        f"{their_s / our_s:.1f}×",
        f"{ours.nbytes / 1e6:.1f} MB, {their_bytes / 1e6:.1f} MB",
        f"{100 * same.mean():.1f} %",
        f"{100 * beside[0]:.1f} %, {100 * beside[1]:.1f} %",
    ]


def _ours(sweeps: Sweeps, resolution: float) -> OccupancyMap:
    voxels = OccupancyMap(resolution)
    for origin, ends in sweeps:
        voxels.insert(origin, ends, np.ones(len(ends), bool))
    return voxels


def _fly() -> tuple[Flight, list[tuple[Message, Floats]]]:
    """Each scan and depth frame, with the estimated pose of its sensor."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "map-insertion.yaml"
        path.write_text(SCENARIO, encoding="utf-8")
        scenario = load_scenario(str(path), {}, SEED)
    flight, poses = Flight(scenario, build_world(scenario.world, SEED)), PoseHistory()
    messages: list[Message] = []
    flight.listener = messages.append
    readings: list[tuple[Message, Floats]] = []
    last = None
    while not flight.step():
        estimate = flight.stack.estimate
        if estimate is None or estimate is last:
            continue
        poses.add(last := estimate)
        readings += [
            (m, poses.T_est_body(m.stamp_ns) @ flight.calibration.sensors[m.sensor].mount)
            for m in messages
            if isinstance(m, LaserScan | DepthImage) and poses.covers(m.stamp_ns)
        ]
        messages[:] = [m for m in messages if m.stamp_ns > estimate.stamp_ns]
    return flight, readings


def _sweeps(flight: Flight, readings: list[tuple[Message, Floats]], resolution: float) -> Sweeps:
    """The hits, thinned as the mapper thins them. OctoMap has no use for the other rays."""
    camera = flight.calibration.of_type(DepthCalibration)["depth0"]
    depth, sweeps = beams.DepthBeams(camera, resolution), []
    for message, T_map_sensor in readings:
        if isinstance(message, LaserScan):
            sweep = scans.deskew(message, T_map_sensor, vec3.ZERO, vec3.ZERO)
            seen = beams.of_laser(message, sweep, T_map_sensor, np.zeros_like(sweep.hit))
        else:
            assert isinstance(message, DepthImage)
            seen = depth.of(message.depth).moved(T_map_sensor)
        if seen.hit.any():
            sweeps.append((seen.origin.copy(), seen.ends[seen.hit]))
    return sweeps
