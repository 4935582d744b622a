"""Feeds the filter poses while there is depth, and directions while there is none (§4.6)."""

import math
from functools import partial

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import Calibration
from autonomy.estimation.belief import POSE, Clone, Measurement, Parameter
from autonomy.estimation.depth.odometry import the_depth_camera
from autonomy.estimation.directional import constraint
from autonomy.estimation.directional.constraint import TWIST, Directional, believed_motion, motions
from autonomy.estimation.directional.estimator import offer
from autonomy.estimation.filter import FusionFilter
from autonomy.estimation.fisheye_stereo.pose import turned
from autonomy.estimation.fused import the_imu
from autonomy.estimation.interface import Tally
from autonomy.estimation.options import RgbdOptions
from autonomy.estimation.rgbd.anchor import Anchor, Carry
from autonomy.estimation.rgbd.features import FeatureMap
from autonomy.estimation.rgbd.odometry import RgbdOdometry, turn_rate_of
from autonomy.estimation.rgbd.registration import Fit
from autonomy.estimation.rgbd.rejoining import joined
from autonomy.geometry import se3, so3
from autonomy.messages import NS_PER_S, DepthImage, Event, Message
from autonomy.streams import stream

NAME = "rgbd"
KEYFRAMES = (f"{NAME}/keyframe 0", f"{NAME}/keyframe 1")
"""Blocks. A reset changes from one to the other, so that the old map's stays in the filter."""
FULL_INLIERS = 150
NOISE_FACTOR = 2.0
"""On a pose's σ, with so many inliers. With fewer it grows as the fourth root."""
DRIFT = (0.004, 0.006)
"""Of the turn and the travel since the keyframe."""
LEAST_SIGMAS = (5e-4, 0.002)
"""rad and m."""
MAP_DRIFT = 0.02
"""The share of a keyframe's variance that its new features pass on to the map."""
KEY_NOISE = np.diag(np.repeat([3e-4, 1e-3], 3) ** 2)
GATE = 40.0
"""Squared Mahalanobis length."""
MAX_FAILURES = 2
"""After so many frames in a row with depth but no pose that the filter takes, it resets."""
JOIN_PERIOD_NS = 400_000_000
TELL_NS = 300_000_000
"""A change of mode is told once it has lasted so long."""


class RgbdSource:
    def __init__(self, calibration: Calibration, options: RgbdOptions) -> None:
        name, camera = the_depth_camera(calibration)
        self.sensors: tuple[str, ...] = (name,)
        self.tally = Tally()
        self._T_imu_cam = se3.inverse(the_imu(calibration)[1].mount) @ camera.mount
        self._odometry, self._options, self._rng = RgbdOdometry(camera), options, stream(0, NAME)
        self._directional = Directional(self._odometry.tracks, self._T_imu_cam, self._rng)
        self._anchor: Anchor | None = None
        self._retired: tuple[FeatureMap, Anchor] | None = None
        self._last: tuple[int, Floats] | None = None
        """The last frame's stamp, and the filter's `T_world_cam` then."""
        self._failures = self._join_ns = self._steady_ns = 0
        self._told_of_depth = True

    def process(self, message: Message, fusion: FusionFilter, events: list[Event]) -> bool:
        assert isinstance(message, DepthImage)
        odometry, stamp_ns = self._odometry, message.stamp_ns
        if not odometry.tracks.accepts(message):
            return False
        has_depth = odometry.measure(message.depth, self._follow(stamp_ns, fusion))
        self.tally.frames += 1
        self.tally.without_depth += not has_depth
        aided = has_depth and self._use_depth(stamp_ns, fusion, events)
        if self._options.directional:
            steered = None if aided else self._directional.measurement(fusion.at(stamp_ns))
            is_steered = steered is not None and offer(steered, fusion, self.tally)
            self._directional.renew(stamp_ns, fusion, force=not is_steered, refill=not aided)
            aided |= is_steered
        self._tell_of_mode(stamp_ns, has_depth, events)
        self._last = stamp_ns, fusion.at(stamp_ns).T_world_imu @ self._T_imu_cam
        return aided

    def _follow(self, stamp_ns: int, fusion: FusionFilter) -> Floats:
        """Track into the new picture. Returns the camera's rate of turn."""
        T_world_cam = fusion.at(stamp_ns).T_world_imu @ self._T_imu_cam
        if self._last is None:
            sigmas = constraint.TWIST_SIGMA, constraint.TWIST_WALK
            fusion.add(Parameter(stamp_ns, constraint.NAME, TWIST, (0.0,) * 3, *sigmas))
        last_ns, T_world_last = self._last or (stamp_ns, T_world_cam)
        T_new_old = se3.inverse(T_world_cam) @ T_world_last
        self._odometry.follow(T_new_old)
        return turn_rate_of(T_new_old, (stamp_ns - last_ns) / NS_PER_S)

    def _use_depth(self, stamp_ns: int, fusion: FusionFilter, events: list[Event]) -> bool:
        odometry, anchor = self._odometry, self._anchor
        if anchor is None:
            self._reset(stamp_ns, fusion)
            return False
        guess = anchor.T_map_key @ believed_motion(
            fusion.at(stamp_ns), anchor.clone, self._T_imu_cam
        )
        fit = odometry.locate(guess)
        if fit is None or not offer(
            self._measurement(stamp_ns, anchor, fit), fusion, self.tally, has_scale=True
        ):
            self._failures += 1
            if self._failures >= MAX_FAILURES:
                events.append(
                    Event(stamp_ns, NAME, "the view does not fit its map: it starts another")
                )
                self._reset(stamp_ns, fusion)
            return False
        self._failures = 0
        if odometry.wants_more():
            self._take_keyframe(stamp_ns, anchor, fit, fusion)
        if self._retired and stamp_ns >= self._join_ns:
            self._join_ns = stamp_ns + JOIN_PERIOD_NS
            self._join(stamp_ns, fit, *self._retired, fusion, events)
        return True

    def _reset(self, stamp_ns: int, fusion: FusionFilter) -> None:
        """The new map is level, and has its origin at the camera. The larger old one is kept."""
        odometry, anchor, retired = self._odometry, self._anchor, self._retired
        if anchor and (retired is None or odometry.map.count > retired[0].count / 4):
            self._retired = retired = odometry.map, anchor
        clone = KEYFRAMES[retired is not None and retired[1].clone == KEYFRAMES[0]]
        R_world_cam = (fusion.at(stamp_ns).T_world_imu @ self._T_imu_cam)[:3, :3]
        R_map_world = so3.exp(np.array([0, 0, -math.atan2(R_world_cam[1, 2], R_world_cam[0, 2])]))
        odometry.map, self._failures = FeatureMap(), 0
        self._anchor = Anchor(clone, se3.pose(R_map_world @ R_world_cam, np.zeros(3)))
        odometry.extend(self._anchor.T_map_key)
        fusion.add(Clone(stamp_ns, constraint.NAME, clone, KEY_NOISE))

    def _take_keyframe(self, stamp_ns: int, anchor: Anchor, fit: Fit, fusion: FusionFilter) -> None:
        """The new features share this pose's error, so the map drifts by as much as they count."""
        T_old_new = se3.inverse(anchor.T_map_key) @ fit.T_map_cam
        share = self._odometry.extend(fit.T_map_cam)
        R_world_map = (
            fusion.at(stamp_ns).T_world_imu @ self._T_imu_cam @ se3.inverse(fit.T_map_cam)
        )[:3, :3]
        noise = MAP_DRIFT * share * turned(R_world_map, _covariance(fit, T_old_new))
        fusion.add(
            Carry(stamp_ns, constraint.NAME, anchor.clone, self._T_imu_cam, T_old_new, noise)
        )
        self._anchor = Anchor(anchor.clone, fit.T_map_cam)

    def _join(
        self,
        stamp_ns: int,
        fit: Fit,
        old: FeatureMap,
        old_anchor: Anchor,
        fusion: FusionFilter,
        events: list[Event],
    ) -> None:
        """If the view is in the old map, mend the drift since the reset and go on in both."""
        odometry, new = self._odometry, self._odometry.map
        found = joined(old, odometry.points.moved(fit.T_map_cam), odometry.descriptors(), self._rng)
        if found is None:
            return
        T_old_new, slots, rows = found
        odometry.map, old.tracks[:] = old, -1
        old.tracks[slots] = odometry.ids[rows]
        within = odometry.locate(T_old_new @ fit.T_map_cam)
        if not (within and fusion.add(self._measurement(stamp_ns, old_anchor, within))):
            odometry.map = new
            return
        T_old_new, idle = (
            within.T_map_cam @ se3.inverse(fit.T_map_cam),
            ~np.isin(new.tracks, odometry.ids),
        )
        moved = new.used[idle[new.used]]
        old.add(new.points.rows(moved).moved(T_old_new), new.descriptors[moved], new.tracks[moved])
        self._retired = None
        self._take_keyframe(stamp_ns, old_anchor, within, fusion)
        self.tally.joins += 1
        events.append(Event(stamp_ns, NAME, f"its two maps are joined, by {len(slots)} features"))

    def _measurement(self, stamp_ns: int, anchor: Anchor, fit: Fit) -> Measurement:
        T_key_cam = se3.inverse(anchor.T_map_key) @ fit.T_map_cam
        noise = turned(anchor.T_map_key[:3, :3].T, _covariance(fit, T_key_cam))
        residual, blocks = (
            partial(_residuals, self._T_imu_cam, T_key_cam),
            (POSE, anchor.clone, TWIST),
        )
        return Measurement(stamp_ns, constraint.NAME, blocks, residual, noise, GATE)

    def _tell_of_mode(self, stamp_ns: int, has_depth: bool, events: list[Event]) -> None:
        if has_depth == self._told_of_depth:
            self._steady_ns = stamp_ns
        elif stamp_ns - self._steady_ns >= TELL_NS:
            self._told_of_depth = has_depth
            events.append(
                Event(self._steady_ns, NAME, "depth is back" if has_depth else "too little depth")
            )


def _covariance(fit: Fit, T_key_cam: Floats) -> Floats:
    """In the map's axes."""
    scale = NOISE_FACTOR**2 * math.sqrt(max(FULL_INLIERS / fit.inliers.sum(), 1))
    turn, travel = math.hypot(*so3.log(T_key_cam[:3, :3])), math.hypot(*T_key_cam[:3, 3])
    drift = np.hypot(np.multiply(DRIFT, (turn + travel / 4, travel + turn)), LEAST_SIGMAS)
    return np.asarray(scale * fit.covariance + np.diag(drift.repeat(3) ** 2))


def _residuals(T_imu_cam: Floats, T_key_cam: Floats, states: Floats) -> Floats:
    R, travel = motions(states, T_imu_cam)
    return np.hstack([so3.log_all(R @ T_key_cam[:3, :3].T), travel - T_key_cam[:3, 3]])
