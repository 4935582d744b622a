"""Queues the readings of all sensors, and hands each to its source in order of time."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from autonomy.calibration import Calibration, CameraCalibration, MocapCalibration
from autonomy.estimation.belief import POSE, Doubt
from autonomy.estimation.filter import HORIZON_NS, FusionFilter
from autonomy.estimation.fused import EasedEstimator, Source
from autonomy.estimation.fusion.compass import Compass
from autonomy.estimation.fusion.gps import GpsSource
from autonomy.estimation.fusion.gravity import PseudoGravity
from autonomy.estimation.fusion.queue import Queue
from autonomy.estimation.fusion.usage import Ledger, Use
from autonomy.estimation.interface import Estimate, UnsuitableSensors
from autonomy.estimation.laser.height import HeightSource
from autonomy.estimation.laser.standstill import NAME as AT_REST
from autonomy.estimation.laser.standstill import Standstill
from autonomy.estimation.options import FusionOptions
from autonomy.estimation.unscented import POSITION, VELOCITY
from autonomy.geometry import se3
from autonomy.messages import NS_PER_S, Event, Imu, Message, to_ns

if TYPE_CHECKING:
    from autonomy.mapping.pose_graph import PoseGraph

BATCH_NS = 50_000_000
"""The queue is emptied so often. Each time, the filter works its way to the present again."""
GROUND_WALK = 0.004
"""m/√s. Out of doors, the ground is not quite level."""
NORTH_WAIT_NS = NS_PER_S
"""With no known start, the other sensors wait so long for the magnetometer to give a heading."""
GAP_PERIODS = 3
"""So long a wait for the IMU is a gap, across which a straight line is only a guess."""
GAP_RATE_SIGMA, GAP_FORCE_SIGMA = 0.2, 1.0
"""rad/s and m/s², of that guess."""


class FusionEstimator(EasedEstimator):
    """Uses every kind of sensor that the calibration has a source for, and any `extra` sources."""

    _accel_vibration = 3e-3
    """m/s²/√Hz. With several sensors, none needs the slack that hides one's own small errors."""

    def __init__(
        self,
        calibration: Calibration,
        options: FusionOptions | None = None,
        extra: Sequence[Source] = (),
    ) -> None:
        options = options or FusionOptions()
        kinds = {sensor.type for sensor in calibration.sensors.values()}
        self._gps = GpsSource(calibration) if "gps" in kinds else None
        self._compass = Compass(calibration) if "magnetometer" in kinds else None
        holding = [*_odometry(calibration, options), *filter(None, [self._gps]), *extra]
        if not holding:
            raise UnsuitableSensors("needs a gps, a laser, two of camera, or a mocap")
        height = HeightSource(calibration, GROUND_WALK)
        self._horizon_ns = to_ns(options.horizon)
        sources = [height, *holding, *filter(None, [self._compass])]
        reach_ns = self._horizon_ns + BATCH_NS + HORIZON_NS
        super().__init__(calibration, sources, height.floor_height, reach_ns)

        self.graph: PoseGraph | None = self._gps.graph if self._gps else None
        """Where GPS puts the path. Its correction leads from the estimate to the world."""
        self._queue = Queue(self._horizon_ns, self.events)
        self._ledger, self._gravity = Ledger(AT_REST), PseudoGravity()
        self._standstill = None if "laser" in kinds else Standstill(calibration)
        self._need_north: list[Source] = [s for s in (self._gps, self._compass) if s]
        self._oriented = calibration.start is not None or not self._need_north
        self._awaited: set[str] = set()
        """A data set on GPS alone begins once these have spoken. Until then it could only drift."""
        if calibration.start is None and holding == [self._gps]:
            if self._compass is None:
                raise UnsuitableSensors(
                    "needs a magnetometer to use GPS, as the heading is unknown"
                )
            self._awaited = {name for source in self._need_north for name in source.sensors}

    def receive(self, message: Message) -> None:
        if self._awaited:
            self._awaited.discard(message.sensor)
            return
        if not isinstance(message, Imu):
            if message.sensor in self._sources:
                self._queue.add(message)
            return
        last_ns = self._fusion.newest_imu.stamp_ns if self._fusion else None
        super().receive(message)
        fusion, now_ns = self._fusion, message.stamp_ns
        if fusion is None or last_ns is None or fusion.newest_imu.stamp_ns == last_ns:
            return
        self._doubt_gap(last_ns, now_ns, fusion)
        self._queue.tick(now_ns)
        if now_ns // BATCH_NS > last_ns // BATCH_NS:
            with self._easing.watching(fusion):
                self._apply(now_ns - self._horizon_ns, fusion)

    def estimate(self, stamp_ns: int) -> Estimate | None:
        """Its covariance is of the error in the world, so it includes the correction."""
        if (estimate := super().estimate(stamp_ns)) is None:
            return None
        position, off = np.array(estimate.position), np.array(self._easing.pending(stamp_ns))
        if self.graph:
            off += se3.apply(self.graph.T_map_est, position) - position
        covariance = estimate.covariance.copy()
        covariance[POSITION:VELOCITY, POSITION:VELOCITY] += off[:, None] * off
        unaided_s = max(estimate.unaided_s - (self._horizon_ns + BATCH_NS) / NS_PER_S, 0.0)
        return estimate._replace(covariance=covariance, unaided_s=unaided_s)

    def usage(self) -> list[Use]:
        return self._ledger.uses()

    def _apply(self, until_ns: int, fusion: FusionFilter) -> None:
        """Fuse all that is stamped before `until_ns`, and so can be overtaken by nothing."""
        for message in self._queue.release(until_ns):
            if fusion.within_reach(message.stamp_ns) and self._orient(message, fusion):
                with self._ledger.watching(message.sensor, fusion):
                    self._process(message, fusion)
        if not fusion.within_reach(until_ns - 1):
            return
        if self._standstill:
            self._standstill.hold(until_ns - 1, fusion)
        if self._aided_ns is not None:
            with self._ledger.watching(self._imu_name, fusion):
                self._gravity.hold(until_ns - 1, self._aided_ns, fusion)

    def _orient(self, message: Message, fusion: FusionFilter) -> bool:
        """Whether the filter's frame is settled. With no known start, the compass turns it."""
        if self._oriented:
            return True
        if self._compass and message.stamp_ns - fusion.first_ns < NORTH_WAIT_NS:
            self._oriented = self._compass.find_north(message, fusion)
            return False
        for name in (name for source in self._need_north for name in source.sensors):
            self._sources[name] = []
            text = f"{name} is ignored: neither a known start nor a magnetometer gave a heading"
            self.events.append(Event(message.stamp_ns, "estimator", text))
        self._oriented = True
        return True

    def _doubt_gap(self, last_ns: int, now_ns: int, fusion: FusionFilter) -> None:
        if (gap := (now_ns - last_ns) / NS_PER_S) > GAP_PERIODS / self._imu.rate_hz:
            turn = np.diag([1.0, 1, 1, 0, 0, 0]) * (GAP_RATE_SIGMA * gap) ** 2
            fusion.add(Doubt(now_ns, "gap", POSE, turn))
            fusion.add(Doubt(now_ns, "gap", "velocity", np.eye(3) * (GAP_FORCE_SIGMA * gap) ** 2))


def _odometry(calibration: Calibration, options: FusionOptions) -> list[Source]:
    """The sources of poses. A rig with no camera need not load OpenCV."""
    sources: list[Source] = []
    if any(sensor.type == "laser" for sensor in calibration.sensors.values()):
        from autonomy.estimation.laser.source import LaserSource

        sources.append(LaserSource(calibration))
    if len(calibration.of_type(CameraCalibration)) > 1:
        from autonomy.estimation.fisheye_stereo.source import FisheyeStereoSource
        from autonomy.estimation.stereo.source import StereoSource

        kind = StereoSource if options.vision == "stereo" else FisheyeStereoSource
        sources.append(kind(calibration))
    if calibration.of_type(MocapCalibration):
        from autonomy.estimation.mocap import MocapSource

        sources.append(MocapSource(calibration))
    return sources
