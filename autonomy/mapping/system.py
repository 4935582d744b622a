"""SLAM and the occupancy map as one part of the stack, beside the estimator."""

from typing import TYPE_CHECKING

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import Calibration
from autonomy.estimation.interface import Estimate, Rigging
from autonomy.mapping.history import SPAN_NS, PoseHistory
from autonomy.mapping.interface import Atlas, Slam
from autonomy.mapping.options import MapSettings
from autonomy.messages import Event, Message

if TYPE_CHECKING:
    from autonomy.mapping.mapper import Mapper
    from autonomy.mapping.pose_graph import PoseGraph

MAX_UNAIDED_S = 1.0
"""What is seen from an estimate that has rested on the IMU for longer is not mapped."""
SAME_FLOOR = 1.0
"""m. Floors nearer in height than this are one storey."""

_IDENTITY = np.eye(4)


class Mapping:
    """Raises `UnsuitableSensors` if the calibration lacks what a part needs."""

    def __init__(
        self,
        calibration: Calibration,
        slam: bool,
        voxels: MapSettings | None,
        graph: "PoseGraph | None" = None,
        rigging: Rigging | None = None,
        plans: bool = False,
    ) -> None:
        """`graph` is the estimator's own, for use where there is no SLAM.

        If the mission `plans` its way, the voxels start from the prior map.
        """
        self.slam = _slam(calibration, rigging) if slam else None
        self.graph = self.slam.graph if self.slam else graph
        told = calibration if plans else calibration.model_copy(update={"prior_map": None})
        self.mapper = _mapper(told, voxels, rigging) if voxels else None
        self.poses = PoseHistory()
        self._sensors = {name for part in (self.slam, self.mapper) if part for name in part.sensors}
        self._waiting: list[Message] = []
        self._floors: dict[int, tuple[int, float]] = {}
        """By storey, the stamp and the height at which the estimator last gave its floor."""

    def receive(self, message: Message) -> None:
        if message.sensor in self._sensors:
            oldest_ns = message.stamp_ns - SPAN_NS
            self._waiting = [*(m for m in self._waiting if m.stamp_ns >= oldest_ns), message]

    def advance(self, estimate: Estimate) -> None:
        """Take the newest estimate, and use the messages that have waited for it."""
        if estimate.unaided_s > MAX_UNAIDED_S or not np.isfinite(sum(estimate.position)):
            self._waiting, self.poses = [], PoseHistory()
            return
        self.poses.add(estimate)
        if not self._waiting:
            return
        messages = self._waiting
        self._waiting = [m for m in messages if m.stamp_ns > estimate.stamp_ns]
        for message in messages:
            if self.poses.covers(message.stamp_ns):
                self._process(message)
        if estimate.floor_height is not None:
            self._note_floor(estimate.stamp_ns, estimate.floor_height)

    @property
    def T_map_est(self) -> Floats:
        """The present correction: a turn about z and a shift (Shen, eq. 7.1)."""
        return self.graph.T_map_est if self.graph else _IDENTITY

    @property
    def events(self) -> list[Event]:
        return self.slam.events if self.slam else []

    def finish(self) -> Atlas:
        """Bring the graph and the map up to date, once the run is over."""
        graph, vi_map = self.graph, None
        if self.slam:
            vi_map = self.slam.finish()
        elif graph:
            graph.optimise()
        if self.mapper:
            self.mapper.finish(graph)
        heights = [
            height + (graph.corrections(np.array([stamp_ns]))[0, 2, 3] if graph else 0.0)
            for stamp_ns, height in self._floors.values()
        ]
        return Atlas(
            graph, self.mapper.voxels if self.mapper else None, tuple(sorted(heights)), vi_map
        )

    def _process(self, message: Message) -> None:
        if self.slam and message.sensor in self.slam.sensors:
            self.slam.process(message, self.poses)
        if self.mapper and message.sensor in self.mapper.sensors:
            self.mapper.process(message, self.poses, self.graph)

    def _note_floor(self, stamp_ns: int, height: float) -> None:
        known = (n for n, (_, other) in self._floors.items() if abs(other - height) < SAME_FLOOR)
        self._floors[next(known, len(self._floors))] = stamp_ns, height


def _slam(calibration: Calibration, rigging: Rigging | None) -> Slam:
    """On the laser if there is one, and else on the cameras: in a saved map, if it has one."""
    if any(sensor.type == "laser" for sensor in calibration.sensors.values()):
        from autonomy.mapping.laser_slam.slam import LaserSlam

        return LaserSlam(calibration)
    if calibration.prior_map and calibration.prior_map.vi_map:
        from autonomy.mapping.vi_map.localizing import Localizer

        return Localizer(calibration, calibration.prior_map.vi_map)
    if rigging:
        from autonomy.mapping.vi_map.building import ViMapper

        return ViMapper(calibration, rigging.parallax_error)
    from autonomy.mapping.visual_slam.slam import VisualSlam

    return VisualSlam(calibration)


def _mapper(calibration: Calibration, settings: MapSettings, rigging: Rigging | None) -> "Mapper":
    from autonomy.mapping.mapper import Mapper

    return Mapper(calibration, settings, rigging.parallax_error if rigging else None)
