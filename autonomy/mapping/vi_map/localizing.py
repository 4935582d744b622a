"""Finds each keyframe in an earlier flight's visual-inertial map."""

import math

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import Calibration
from autonomy.geometry import se3
from autonomy.geometry.rays import lengths
from autonomy.mapping.graph_paths import adjoints
from autonomy.mapping.pose_graph import PoseGraph
from autonomy.mapping.vi_map.association import MIN_LIKENESS
from autonomy.mapping.vi_map.record import ViMap
from autonomy.mapping.visual_slam.pnp import Points, locate
from autonomy.mapping.visual_slam.slam import NAME, VisualSlam
from autonomy.mapping.visual_slam.verification import LEAST_SIGMA, MAX_TILT, NOISE_FACTOR, pairs
from autonomy.messages import Event

START_SIGMAS = np.repeat([0.2, 0.5], 3)
"""rad and m by which the map's frame may differ from the one that the flight starts in."""
VIEW_SPARE = 0.3
"""rad beyond the view, within which landmarks are candidates too."""
MAX_CANDIDATES = 3000
"""The nearest."""
POINT_SIGMA = 0.02
"""m."""
MIN_INLIERS = 30
MAX_SHIFT = 1.5
"""m from where it believes that it is. A fix that is farther is of a place that looks alike."""


class Localizer(VisualSlam):
    """It closes no loops of its own."""

    _period_ns = 450_000_000

    def __init__(self, calibration: Calibration, vi_map: ViMap) -> None:
        super().__init__(calibration)
        self.graph = PoseGraph(start_sigmas=START_SIGMAS)
        self._map, seen = vi_map, vi_map.sightings
        R_map_cam = (vi_map.T_map_imu @ vi_map.T_imu_cam)[seen.keyframes, :3, :3]
        looks = np.zeros_like(vi_map.points)
        np.add.at(looks, seen.landmarks, np.matvec(R_map_cam, seen.rays))
        self._looks = looks / np.maximum(lengths(looks), 1e-9)[:, None]
        """The mean direction in which each landmark was seen."""

    def finish(self) -> None:
        super().finish()
        if self._keyframes and not self.graph.fixes:
            self.events.append(Event(self.graph.stamps_ns[-1], NAME, "it never knew the saved map"))

    def _close_loop(self, node: int) -> None:
        keyframe, graph = self._keyframes[node], self.graph
        T_map_cam = graph.T_map_body[node] @ self._cameras[self.sensors[0]].T_body_cam
        seen = np.flatnonzero(np.isfinite(keyframe.points.rays[:, 0]))
        rays = keyframe.points.rays[seen] @ graph.T_map_est[:3, :3].T
        if len(seen) < MIN_INLIERS or len(near := self._in_view(T_map_cam, rays)) < MIN_INLIERS:
            return
        ours, theirs = pairs(self._map.descriptors[near], keyframe.look.descriptors[seen])
        offsets = self._map.points[near[ours]] - T_map_cam[:3, 3]
        nearness = 1 / lengths(offsets)
        points = Points(offsets * nearness[:, None], nearness, POINT_SIGMA * nearness**2)
        fit = locate(points, rays[theirs], keyframe.ray_sigma, self._rng)
        if fit is None or fit.inliers.sum() < MIN_INLIERS:
            return
        change = fit.T_earlier_later
        if change[2, 2] < math.cos(MAX_TILT) or math.hypot(*change[:3, 3]) > MAX_SHIFT:
            return
        T_map_level = se3.pose(np.eye(3), T_map_cam[:3, 3])
        T_level_body = se3.inverse(T_map_level) @ graph.T_map_body[node]
        to_body = adjoints(se3.inverse(T_level_body)[None])[0]
        covariance = NOISE_FACTOR**2 * to_body @ fit.covariance @ to_body.T + np.diag(
            LEAST_SIGMA**2
        )
        if not graph.fixes:
            self.events.append(
                Event(graph.stamps_ns[-1], NAME, "it has found itself in the saved map")
            )
        graph.fix(T_map_level @ change @ T_level_body, covariance)

    def _in_view(self, T_map_cam: Floats, rays: Floats) -> np.ndarray:
        """The landmarks that may be among `rays` (n, 3), and would look as they did."""
        offsets, axis = self._map.points - T_map_cam[:3, 3], T_map_cam[:3, 2]
        ranges = np.maximum(lengths(offsets), 1e-6)
        widest = min(math.acos(np.clip((rays @ axis).min(), -1, 1)) + VIEW_SPARE, math.pi)
        likely = offsets @ axis > math.cos(widest) * ranges
        near = np.flatnonzero(likely & (np.vecdot(offsets, self._looks) > MIN_LIKENESS * ranges))
        return near[np.argsort(ranges[near], kind="stable")[:MAX_CANDIDATES]]
