"""Feeds the occupancy map from the rig's sensors, and keeps it in step with the pose graph."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import Calibration, DepthCalibration
from autonomy.geometry import vec3
from autonomy.mapping import beams
from autonomy.mapping.beams import Beams
from autonomy.mapping.history import PoseHistory
from autonomy.mapping.occupancy import OccupancyMap
from autonomy.mapping.options import MapSettings
from autonomy.mapping.stereo_beams import StereoBeams
from autonomy.mapping.views import Views
from autonomy.mapping.witness import Witness
from autonomy.messages import ColourImage, DepthImage, Image, LaserScan, Message, to_ns
from autonomy.perception import scans
from autonomy.perception.movers import MoverTracker

if TYPE_CHECKING:
    from autonomy.mapping.pose_graph import PoseGraph

LASER_PERIOD_NS, DEPTH_PERIOD_NS = to_ns(0.095), to_ns(0.19)
"""The least time between the readings that are used. Each is a little short, for jitter."""

SMALL_MOVE, LARGE_MOVE = 0.5, 2.0
"""Voxels. The map is rebuilt when sweeps have moved by the first, and sooner by the second."""
REBUILD_SHARE = 3.0
"""Rebuilds replay at most so many rays for each that came from a sensor, so cost stays linear."""
RESERVE = 3.0
"""A small move must leave the means for this many rebuilds, less the one that it takes."""

MOVER_MARGIN = 0.15
"""m. A depth camera's hits so near to a mover's disc are taken to be on it."""
MOVER_HEIGHTS = (-2.0, 1.0)
"""m from the camera's own height, between which a mover is taken to stand."""


class Mapper:
    """Raises `UnsuitableSensors` if the rig has nothing that measures range."""

    def __init__(
        self,
        calibration: Calibration,
        settings: MapSettings,
        parallax_error: Callable[[], Floats] | None = None,
    ) -> None:
        self.voxels = OccupancyMap(settings.resolution)
        """In the map's frame. A rebuild replaces it."""
        self._prior = calibration.prior_map
        self._adopt_prior()
        self.views = Views()
        self.rebuilds = 0
        self._lasers = sorted(n for n, s in calibration.sensors.items() if s.type == "laser")
        self._depth = {
            name: beams.DepthBeams(camera, settings.resolution)
            for name, camera in calibration.of_type(DepthCalibration).items()
        }
        has_others = self._lasers or self._depth
        self._stereo = None if has_others else StereoBeams(calibration, settings, parallax_error)
        self.stereo_range = self._stereo.range if self._stereo else 0.0
        self.sensors = self._stereo.names if self._stereo else (*self._lasers, *self._depth)
        self.movers = MoverTracker() if self._lasers else None
        """It follows the first laser, in the estimator's frame."""
        self.listener: Callable[[Message, Beams], None] | None = None
        """It is shown each sweep, in the map's frame."""
        self._witness: Witness | None = None
        self._mounts = {name: calibration.sensors[name].mount for name in self.sensors}
        self._used_ns: dict[str, int] = {}
        self._revision = 0
        self._credit = 0.0
        """How many rays may be replayed,"""
        self._price: float | None = None
        """and how many it takes before the rebuild that is wanted may be made."""

    def process(self, message: Message, poses: PoseHistory, graph: "PoseGraph | None") -> None:
        """Use a message of one of its `sensors`, whose stamp `poses` covers."""
        seen = self._beams(message, poses)
        if seen is None:
            return
        if graph is None:
            self.voxels.insert(*seen)
        else:
            self._follow(graph)
            seen = seen.moved(graph.T_map_est)
            self.views.add(self.voxels, message.sensor, message.stamp_ns, graph.T_map_est, seen)
            self._credit += REBUILD_SHARE * len(seen.ends)
        if self.listener:
            self.listener(message, seen)

    def finish(self, graph: "PoseGraph | None") -> None:
        """Make the map agree with the final graph, whatever that costs."""
        if graph is not None and self._moved(graph) > SMALL_MOVE:
            self._rebuild(graph)

    def _beams(self, message: Message, poses: PoseHistory) -> Beams | None:
        """In the estimator's frame. None for a message that is not due, or is half of a pair."""
        if isinstance(message, LaserScan) and self._take(message, LASER_PERIOD_NS):
            return self._of_laser(message, poses)
        if isinstance(message, DepthImage) and self._take(message, DEPTH_PERIOD_NS):
            T_est_cam = poses.T_est_body(message.stamp_ns) @ self._mounts[message.sensor]
            seen = self._depth[message.sensor].of(message.depth).moved(T_est_cam)
            if self._witness:
                seen = seen._replace(vouched=self._witness.vouch(seen, message.stamp_ns))
            return self._without_movers(seen, message.stamp_ns)
        if isinstance(message, Image | ColourImage) and self._stereo:
            return self._stereo.take(message, poses)
        return None

    def _take(self, message: Message, period_ns: int) -> bool:
        last_ns = self._used_ns.get(message.sensor)
        due = last_ns is None or message.stamp_ns - last_ns >= period_ns
        if due:
            self._used_ns[message.sensor] = message.stamp_ns
        return due

    def _of_laser(self, scan: LaserScan, poses: PoseHistory) -> Beams:
        T_est_body = poses.T_est_body(scan.stamp_ns)
        T_est_laser = T_est_body @ self._mounts[scan.sensor]
        velocity, rate = poses.motion(scan.stamp_ns)
        origin: Floats = T_est_laser[:3, 3].copy()
        velocity = vec3.add(velocity, vec3.cross(rate, vec3.of(origin - T_est_body[:3, 3])))
        sweep = scans.deskew(scan, T_est_laser, velocity, rate)
        if self.movers and scan.sensor == self._lasers[0]:
            on_mover = self.movers.update(scan.stamp_ns, origin, sweep)
        else:
            on_mover = np.zeros(len(sweep.hit), bool)
        if self._depth and scan.sensor == self._lasers[0]:
            self._witness = Witness(scan, sweep, origin)
        return beams.of_laser(scan, sweep, T_est_laser, on_mover)

    def _without_movers(self, seen: Beams, stamp_ns: int) -> Beams:
        """The laser could clear only one slice of a person whom a depth camera had mapped."""
        discs = self.movers.movers(stamp_ns) if self.movers else ()
        if not len(discs):
            return seen
        x, y, z = seen.ends.T
        within = np.zeros(len(x), bool)
        for centre_x, centre_y, _, _, radius in discs:
            within |= (x - centre_x) ** 2 + (y - centre_y) ** 2 < (radius + MOVER_MARGIN) ** 2
        lowest, highest = seen.origin[2] + np.array(MOVER_HEIGHTS)
        return seen._replace(hit=seen.hit & ~(within & (z > lowest) & (z < highest)))

    def _follow(self, graph: "PoseGraph") -> None:
        """Rebuild if the graph has moved the sweeps, and as soon as that can be paid for."""
        if graph.revision != self._revision:
            self._revision, self._price = graph.revision, None
            moved = self._moved(graph)
            if moved > SMALL_MOVE:
                self.views.close(self.voxels)  # No view may mix sweeps from before and after.
                self._price = self.views.rays * (1 if moved > LARGE_MOVE else RESERVE)
        if self._price is not None and self._credit >= self._price:
            self._rebuild(graph)

    def _moved(self, graph: "PoseGraph") -> float:
        return self.views.displacement(graph.corrections) / self.voxels.resolution

    def _rebuild(self, graph: "PoseGraph") -> None:
        self.voxels = self.views.rebuild(self.voxels, graph.corrections)
        self._adopt_prior()
        self._credit -= self.views.rays
        self._price = None
        self.rebuilds += 1

    def _adopt_prior(self) -> None:
        if prior := self._prior:
            free = np.empty((0, 3)) if prior.free is None else (prior.free + 0.5) * prior.resolution
            self.voxels.adopt(prior.points, np.asarray(free, float))
