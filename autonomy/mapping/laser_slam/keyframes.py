"""The scans that SLAM keeps, one for each node of the pose graph, and the maps made of them.

A keyframe's *level frame* is the body's without its roll and pitch.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Bools, Floats
from autonomy.geometry import se2, se3
from autonomy.mapping.history import PoseHistory
from autonomy.mapping.pose_graph import PoseGraph
from autonomy.messages import LaserScan
from autonomy.perception import outline, scans

SPACING = 0.15
"""m. For the search, one point is kept in each square of this side."""
SAME_FLOOR = 1.2
"""m. Floors that the map puts nearer in height are one layer. It is under half of any storey."""
SAME_HEIGHT = 0.75
"""m. Scans that are further apart in height see different things."""

_PLANAR = np.ix_([3, 4, 2], [3, 4, 2])
"""Where x, y and yaw are in an estimate's covariance."""


class Outline(NamedTuple):
    """Upright surfaces, in a keyframe's level frame."""

    points: Floats
    """(n, 2) spread evenly, for the search."""
    pieces: Floats
    """(m, `outline.COLUMNS`), for ICP."""


class Keyframe(NamedTuple):
    seen: Outline
    T_level_body: Floats
    altitude: float
    """m over the floor of its storey; NaN if the estimator knows of no floors."""
    planar_covariance: Floats
    """(3, 3) of the estimator's x, y and yaw."""
    height_variance: float


def take(scan: LaserScan, T_body_laser: Floats, poses: PoseHistory) -> Keyframe:
    T_est_body, estimate = poses.T_est_body(scan.stamp_ns), poses.estimate(scan.stamp_ns)
    height = float(T_est_body[2, 3])
    T_level_est = se3.inverse(se2.to_matrix(se2.from_matrix(T_est_body), height))
    T_level_body = T_level_est @ T_est_body
    T_level_laser = T_level_body @ T_body_laser
    velocity, rate = np.array(poses.motion(scan.stamp_ns)) @ T_level_est[:3, :3].T
    sweep = scans.deskew(scan, T_level_laser, velocity + np.cross(rate, T_level_laser[:3, 3]), rate)
    ends = sweep.ends[scans.on_walls(scan, T_level_laser, sweep)]
    noise = max(scans.range_noise(scan) or 0.0, outline.RANGE_NOISE)
    return Keyframe(
        Outline(thinned(ends[:, :2]), outline.fit(ends, noise)),
        T_level_body,
        np.nan if estimate.floor_height is None else height - estimate.floor_height,
        estimate.covariance[_PLANAR],
        float(estimate.covariance[5, 5]),
    )


def thinned(points: Floats) -> Floats:
    """The first of `points` (n, 2) in each square of side `SPACING`, in their order."""
    return scans.thinned(points, SPACING)


class Layers:
    """The keyframes, wherever the graph now puts them."""

    def __init__(self, graph: PoseGraph) -> None:
        self.keyframes: list[Keyframe] = []
        self._graph = graph

    def outline(self, nodes: Iterable[int], origin: int) -> Outline:
        """What one or more `nodes` saw, in the level frame of `origin`."""
        points, pieces = [], []
        for node in nodes:
            seen, (pose, rise) = self.keyframes[node].seen, self.between(origin, node)
            points.append(se2.apply(pose, seen.points))
            pieces.append(outline.moved(seen.pieces, pose))
            pieces[-1][:, outline.Z] += rise
        return Outline(np.concatenate(points), np.concatenate(pieces))

    def between(self, origin: int, node: int) -> tuple[Floats, float]:
        """The planar pose of `node` from `origin`, and how much higher it is."""
        a, b = self._graph.T_map_body[origin], self._graph.T_map_body[node]
        return se2.between(se2.from_matrix(a), se2.from_matrix(b)), float(b[2, 3] - a[2, 3])

    def comparable(self, node: int) -> Bools:
        """Which keyframes (n,) are on the same floor as `node`, and about as high over it.

        This is all that tells floors with one plan apart. Where there is no floor to go by, it is
        the height in the map.
        """
        heights = np.array([T[2, 3] for T in self._graph.T_map_body])
        altitudes = np.array([keyframe.altitude for keyframe in self.keyframes])
        rise, over_floor = heights - heights[node], altitudes - altitudes[node]
        over_floor = np.where(np.isnan(over_floor), rise, over_floor)
        same_floor = np.abs(rise - over_floor) < SAME_FLOOR
        return np.asarray(same_floor & (np.abs(over_floor) < SAME_HEIGHT))
