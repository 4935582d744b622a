"""The `laser` estimator for a rig with no IMU: a robot on a level floor, with or without wheels."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import Calibration
from autonomy.estimation.interface import Estimate, Initialization, UnsuitableSensors
from autonomy.geometry import se2
from autonomy.geometry.vec3 import Vec3
from autonomy.mapping.laser_slam.search import Window, search
from autonomy.messages import NS_PER_S, Event, LaserScan, Message, WheelOdometry
from autonomy.perception import icp, outline, scans

KEYFRAME_SHIFT = 0.3
"""m. A scan joins the local map when the body has moved so far from the last that did."""
KEYFRAME_TURN = 0.2
"""rad. Or when it has turned so far."""
KEYFRAMES = 30
"""The local map holds so many of the newest."""
MAX_RANGE = 40.0
NOISE = 0.015
SPREAD = 0.1
MIN_INLIER_SHARE = 0.2
MIN_POINTS = 10
INFLATION = 9.0


class _Fix(NamedTuple):
    stamp_ns: int
    pose: Floats
    covariance: Floats


class PlanarLaser:
    def __init__(self, calibration: Calibration) -> None:
        sensors = sorted(calibration.sensors.items())
        lasers = [(name, s.mount) for name, s in sensors if s.type == "laser"]
        if not lasers:
            raise UnsuitableSensors("needs a laser")
        self.events: list[Event] = []
        self.initialization: Initialization | None = None
        self._laser, self._T_body_laser = lasers[0]
        self._wheels: Floats | None = None
        self._last_wheels: Floats | None = None
        self._fix: _Fix | None = None
        self._step = np.zeros(3)
        self._keyframes: deque[Floats] = deque(maxlen=KEYFRAMES)
        self._matched_ns = 0

    def receive(self, message: Message) -> None:
        if isinstance(message, WheelOdometry):
            self._wheels = message.pose
        elif isinstance(message, LaserScan) and message.sensor == self._laser:
            self._track(message)

    def _track(self, scan: LaserScan) -> None:
        sweep = scans.deskew(scan, self._T_body_laser, np.zeros(3), np.zeros(3))
        points = sweep.ends[sweep.hit & (scan.ranges < MAX_RANGE), :2]
        if self._fix is None:
            self._fix = _Fix(scan.stamp_ns, np.zeros(3), 1e-8 * np.eye(3))
            self._add(points)
        else:
            step = self._step
            if self._wheels is not None and self._last_wheels is not None:
                step = se2.between(self._last_wheels, self._wheels)
            guess = se2.compose(self._fix.pose, step)
            found = search(self._points, points, guess, Window(0.3, 0.3))
            matches = [icp.align(points, self._target, g, SPREAD) for g in (guess, found.pose)]
            match = max(matches, key=lambda m: m.inlier_share)
            self._step = se2.between(self._fix.pose, match.pose)
            own = np.linalg.inv(match.information / INFLATION + np.diag([100, 100, 100]))
            self._fix = _Fix(scan.stamp_ns, match.pose, self._key.covariance + own)
            moved = se2.between(self._key.pose, match.pose)
            if math.hypot(*moved[:2]) > KEYFRAME_SHIFT or abs(moved[2]) > KEYFRAME_TURN:
                self._add(points)
        self._last_wheels = self._wheels

    def _add(self, points: Floats) -> None:
        assert self._fix
        self._key = self._fix
        self._keyframes.append(se2.apply(self._fix.pose, points))
        self._points = np.concatenate(self._keyframes)
        self._target = outline.grid_of(outline.fit(self._points, NOISE))

    def estimate(self, stamp_ns: int) -> Estimate | None:
        if self._fix is None:
            return None
        x, y, yaw = self._fix.pose.tolist()
        covariance = 1e-8 * np.eye(9)
        covariance[np.ix_([3, 4, 2], [3, 4, 2])] = self._fix.covariance
        q = (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))
        unaided_s = (stamp_ns - self._fix.stamp_ns) / NS_PER_S
        return Estimate(stamp_ns, q, (x, y, 0.0), (0.0, 0.0, 0.0), covariance, unaided_s)

    def body_rate(self) -> tuple[int, Vec3]:
        return 0, (0.0, 0.0, 0.0)
