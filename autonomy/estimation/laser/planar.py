"""The `laser` estimator for a rig with no IMU: a robot on a level floor, with or without wheels."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import Calibration, Mounted
from autonomy.estimation.interface import Estimate, Initialization, UnsuitableSensors
from autonomy.estimation.laser.planar_map import Gaussian, LocalMap
from autonomy.geometry import se2
from autonomy.geometry.vec3 import Vec3
from autonomy.messages import NS_PER_S, Event, LaserScan, Message, WheelOdometry
from autonomy.perception import scans

KEYFRAME_SHIFT = 0.3
"""m. A scan joins the local map when the body has moved so far since the last that did."""
KEYFRAME_TURN = 0.3
"""rad. Or when it has turned so far."""
MAX_RANGE = 40.0
"""m. Farther returns are too sparse to match."""
WHEEL_SIGMA = np.array([0.03, 0.03, 0.03])
"""m, m and rad: the error of any step by the wheels, mostly from when they were read."""
WHEEL_SLIP = 0.08
"""The further error of each, for every metre driven and every radian turned."""
MAX_WHEEL_SPEED = 5.0
"""m/s, over at least a second. Wheels that claim more have had their count reset."""
COAST_SIGMA = np.array([0.03, 0.03, 0.05])
"""m, m and rad: the error of any step at constant velocity."""
COAST_SIGMA_RATE = np.array([0.2, 0.2, 0.3])
"""m/s, m/s and rad/s: the further error, for every second."""
MAX_COAST_S = 2.0
"""A velocity is taken to last no longer."""
VELOCITY_SPAN_NS = 400_000_000
"""Velocity is measured over at least this long, since a logger's stamps come in bursts."""
LEVEL_SIGMA = 1e-3
"""m, rad and m/s: of the height, tilt and climb, which are taken to be zero."""

_PLANAR = np.ix_([3, 4, 2], [3, 4, 2])
"""Where x, y and yaw are in an estimate's covariance."""


class _Fix(NamedTuple):
    """The body's pose at a scan."""

    stamp_ns: int
    pose: Floats
    covariance: Floats
    """(3, 3) with all the drift since the start."""
    wheels: Floats | None
    """The body's pose by the wheels, if they were read since the scan before."""


class PlanarLaser:
    """Matches each scan against the last few metres' scans. Height, roll and pitch stay zero."""

    def _track(self, scan: LaserScan, last: _Fix) -> None:
        points = self._points(scan)
        prior = self._predict(last, scan.stamp_ns)
        found = self._map.locate(points, prior)
        covariance = _carried(self._anchor, found) if found else _carried(last, prior)
        fix = _Fix(scan.stamp_ns, (found or prior).pose, covariance, self._wheels)
        self._note_match(scan.stamp_ns, found is not None)
        self._extend_map(fix, scan, points, found is not None)
        self._add_fix(fix)

    def __init__(self, calibration: Calibration) -> None:
        lasers, wheels = (_named(calibration, kind) for kind in ("laser", "wheel_odometry"))
        if not lasers:
            raise UnsuitableSensors("needs a laser")
        self.events: list[Event] = []
        self.initialization: Initialization | None = None
        self._laser, self._T_body_laser = lasers[0][0], lasers[0][1].mount
        self._wheels_body = {name: se2.inverse(se2.from_matrix(s.mount)) for name, s in wheels[:1]}
        start = calibration.start
        pose = np.array([*start.position[:2], start.yaw]) if start else np.zeros(3)
        self._map = LocalMap()
        self._anchor = _Fix(0, pose, LEVEL_SIGMA**2 * np.eye(3), None)
        """The newest keyframe's fix; before there is one, the start."""
        self._matched_ns = 0
        self._fixes: deque[_Fix] = deque()
        """The newest, back to the first that is `VELOCITY_SPAN_NS` old."""
        self._wheels: Floats | None = None
        self._twist = np.zeros(3)
        """Speeds ahead and to the left, and the rate of turn."""
        self._lost = False

    def receive(self, message: Message) -> None:
        if isinstance(message, WheelOdometry) and message.sensor in self._wheels_body:
            if np.isfinite(message.pose).all():
                self._wheels = se2.compose(message.pose, self._wheels_body[message.sensor])
        elif isinstance(message, LaserScan) and message.sensor == self._laser:
            if not self._fixes:
                self._begin(message)
            elif message.stamp_ns > self._fixes[-1].stamp_ns:
                self._track(message, self._fixes[-1])

    def estimate(self, stamp_ns: int) -> Estimate | None:
        if not self._fixes:
            return None
        last = self._fixes[-1]
        pose, planar = last.pose, last.covariance
        if stamp_ns > last.stamp_ns:
            coasted = self._coast(last, stamp_ns)
            pose, planar = coasted.pose, _carried(last, coasted)
        x, y, yaw = pose.tolist()
        vx, vy = (se2.rotation(yaw) @ self._twist[:2]).tolist()
        covariance = np.diag([*[LEVEL_SIGMA] * 6, *COAST_SIGMA_RATE[:2], LEVEL_SIGMA]) ** 2
        covariance[_PLANAR] = planar
        q_xyzw = (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))
        unaided_s = max(stamp_ns - self._matched_ns, 0) / NS_PER_S
        return Estimate(stamp_ns, q_xyzw, (x, y, 0.0), (vx, vy, 0.0), covariance, unaided_s)

    def body_rate(self) -> tuple[int, Vec3]:
        return self._fixes[-1].stamp_ns if self._fixes else 0, (0.0, 0.0, float(self._twist[2]))

    def _begin(self, scan: LaserScan) -> None:
        fix = self._anchor._replace(stamp_ns=scan.stamp_ns, wheels=self._wheels)
        self._matched_ns = scan.stamp_ns
        self._extend_map(fix, scan, self._points(scan), matched=False)
        self._add_fix(fix)

    def _points(self, scan: LaserScan) -> Floats:
        """(m, 2) in the body frame."""
        ahead, left, rate = self._twist.tolist()
        x, y = self._T_body_laser[:2, 3].tolist()
        velocity = (ahead - rate * y, left + rate * x, 0.0)
        points = scans.level(scan, self._T_body_laser, velocity, (0.0, 0.0, rate))
        return points[np.hypot(points[:, 0], points[:, 1]) < MAX_RANGE]

    def _predict(self, last: _Fix, stamp_ns: int) -> Gaussian:
        """The covariance is that of the step alone."""
        if self._wheels is None or last.wheels is None:
            return self._coast(last, stamp_ns)
        step = se2.between(last.wheels, self._wheels)
        distance = math.hypot(step[0], step[1])
        if distance > MAX_WHEEL_SPEED * max((stamp_ns - last.stamp_ns) / NS_PER_S, 1.0):
            return self._coast(last, stamp_ns)
        sigma = WHEEL_SIGMA + WHEEL_SLIP * (distance + abs(step[2]))
        return Gaussian(se2.compose(last.pose, step), np.diag(sigma**2))

    def _coast(self, last: _Fix, stamp_ns: int) -> Gaussian:
        elapsed_s = (stamp_ns - last.stamp_ns) / NS_PER_S
        step = self._twist * min(elapsed_s, MAX_COAST_S)
        step[:2] = se2.rotation(step[2] / 2) @ step[:2]
        sigma = COAST_SIGMA + COAST_SIGMA_RATE * elapsed_s
        return Gaussian(se2.compose(last.pose, step), np.diag(sigma**2))

    def _extend_map(self, fix: _Fix, scan: LaserScan, points: Floats, matched: bool) -> None:
        """A scan that fits nowhere joins the map too, so that the next has something to fit."""
        ahead, left, turn = se2.between(self._anchor.pose, fix.pose).tolist()
        moved = math.hypot(ahead, left) > KEYFRAME_SHIFT or abs(turn) > KEYFRAME_TURN
        wanted = moved or not matched
        if wanted and self._map.add(se2.apply(fix.pose, points), scans.range_noise(scan)):
            self._anchor = fix

    def _add_fix(self, fix: _Fix) -> None:
        self._wheels = None
        self._fixes.append(fix)
        while len(self._fixes) > 2 and fix.stamp_ns - self._fixes[1].stamp_ns >= VELOCITY_SPAN_NS:
            self._fixes.popleft()
        step = se2.between(self._fixes[0].pose, fix.pose)
        step[:2] = se2.rotation(-step[2] / 2) @ step[:2]
        span_ns = max(fix.stamp_ns - self._fixes[0].stamp_ns, VELOCITY_SPAN_NS)
        self._twist = step * (NS_PER_S / span_ns)

    def _note_match(self, stamp_ns: int, matched: bool) -> None:
        if matched:
            self._matched_ns = stamp_ns
        if matched == self._lost:
            text = "scans match again" if matched else "a scan matches nothing: dead reckoning"
            self.events.append(Event(stamp_ns, self._laser, text))
        self._lost = not matched


def _named(calibration: Calibration, kind: str) -> list[tuple[str, Mounted]]:
    return [(name, s) for name, s in sorted(calibration.sensors.items()) if s.type == kind]


def _carried(origin: _Fix, relative: Gaussian) -> Floats:
    """The covariance of a pose that is known relative to `origin`."""
    dx, dy = (relative.pose - origin.pose)[:2].tolist()
    lever = np.array([[1, 0, -dy], [0, 1, dx], [0, 0, 1]])
    return np.asarray(lever @ origin.covariance @ lever.T + relative.covariance)
