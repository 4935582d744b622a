"""Laser SLAM: keyframes matched to the map behind them, and loops closed by looks and by scans."""

import math
from typing import TYPE_CHECKING

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import Calibration, CameraCalibration
from autonomy.geometry import se2
from autonomy.mapping.history import PoseHistory
from autonomy.mapping.laser_slam import edges, keyframes, loops
from autonomy.mapping.laser_slam.edges import Planar
from autonomy.mapping.laser_slam.keyframes import SAME_HEIGHT, Keyframe, Layers
from autonomy.mapping.laser_slam.search import search
from autonomy.mapping.pose_graph import PoseGraph
from autonomy.messages import NS_PER_S, ColourImage, Event, Image, LaserScan, Message

if TYPE_CHECKING:
    from autonomy.perception.places import PlaceIndex

KEYFRAME_SHIFT = 0.5
"""m. A scan becomes a keyframe when the body has moved so far since the last."""
KEYFRAME_TURN, TURN_SHARE = 0.4, 0.5
"""Or when it has turned by so many radians, and this share of what the scan spans beyond 180°."""
LOCAL_NODES = 10
"""A keyframe is matched to the map of so many before it."""
MIN_INLIER_SHARE = 0.3
"""With a worse match, the estimator's step stands."""
STEP_GATE = 50.0
"""So it does if the χ² between the two is more. No closure could undo such an edge, since the
graph trusts it. The gate is wide because an estimator that slips does not always know."""
STEP_SIGMA = np.array([0.02, 0.02, 0.005])
"""m, m and rad: the error of the estimator's step, beyond what its covariance admits."""
CLIMB_SIGMA, CLIMB_SIGMA_SHARE = 0.005, 0.03
"""The same of its change in height: m, and a share of that change."""
MAX_TRIES = 2
"""Of candidates for a loop, at each keyframe."""
LOOK_NODES = 2
"""An image is described at most once in so many keyframes."""
MIN_LIKENESS = 0.8
"""An image suggests a loop if it scores this share of the best, which is usually the last one."""
NEWS_NODES = 20
"""A closure is an event if there has been none for so many keyframes."""


class LaserSlam:
    """Uses the first laser by name, and the first camera if there is one."""

    def process(self, message: Message, poses: PoseHistory) -> None:
        if isinstance(message, Image | ColourImage):
            self._recognise(message)
        elif isinstance(message, LaserScan) and self._has_moved(message, poses):
            keyframe = keyframes.take(message, self._T_body_laser, poses)
            self._extend(message.stamp_ns, poses.T_est_body(message.stamp_ns), keyframe)
            for candidate in loops.nearby(self.graph, self._layers)[:MAX_TRIES]:
                if self._close(candidate, "its scans"):
                    break

    def __init__(self, calibration: Calibration) -> None:
        laser = min(name for name, s in calibration.sensors.items() if s.type == "laser")
        cameras = list(calibration.of_type(CameraCalibration))[:1]
        self.sensors = (laser, *cameras)
        self.graph = PoseGraph()
        self.events: list[Event] = []
        self._T_body_laser = calibration.sensors[laser].mount
        self._layers = Layers(self.graph)
        self._places = _place_index() if cameras else None
        self._looked, self._closed = -LOOK_NODES, -NEWS_NODES
        """The last nodes that were given an image, and a closure."""

    def finish(self) -> None:
        self.graph.optimise()

    def _has_moved(self, scan: LaserScan, poses: PoseHistory) -> bool:
        stamp_ns, span = scan.stamp_ns, abs(scan.angle_step) * len(scan.ranges)
        if not self.graph.stamps_ns:
            return True
        estimate, last = poses.estimate(stamp_ns), self.graph.T_est_body[-1]
        _, _, z, w = estimate.q_xyzw
        turn = se2.wrap(2 * math.atan2(z, w) - se2.from_matrix(last)[2])
        far = math.dist(estimate.position, last[:3, 3].tolist()) > KEYFRAME_SHIFT
        turned = abs(turn) > KEYFRAME_TURN + TURN_SHARE * max(span - math.pi, 0.0)
        return stamp_ns > self.graph.stamps_ns[-1] and (far or turned)

    def _extend(self, stamp_ns: int, T_est_body: Floats, keyframe: Keyframe) -> None:
        """Add the keyframe to the graph, where it fits the map best."""
        edge = np.eye(4), np.eye(6)
        if self._layers.keyframes:
            last, T_est_last = self._layers.keyframes[-1], self.graph.T_est_body[-1]
            rise = float(T_est_body[2, 3] - T_est_last[2, 3])
            rise_variance = (CLIMB_SIGMA + CLIMB_SIGMA_SHARE * abs(rise)) ** 2
            rise_variance += max(keyframe.height_variance - last.height_variance, 0.0)
            step = self._match(keyframe, _step(T_est_last, last, T_est_body, keyframe), rise)
            edge = edges.spatial(last, keyframe, step, rise, rise_variance)
        self.graph.add_node(stamp_ns, T_est_body, *edge)
        self._layers.keyframes.append(keyframe)

    def _match(self, keyframe: Keyframe, step: Planar, rise: float) -> Planar:
        """Improve on the estimator's `step` from the last keyframe."""
        poses = self.graph.T_map_body
        last = len(poses) - 1
        height = poses[last][2, 3] + rise
        recent = range(max(len(poses) - LOCAL_NODES, 0), len(poses))
        nodes = [node for node in recent if abs(poses[node][2, 3] - height) < SAME_HEIGHT]
        if not nodes:
            return step
        target = self._layers.outline(nodes, last)
        found = search(
            target.points, keyframe.seen.points, step.pose, edges.window(step.covariance)
        )
        guess = step.pose if found.rival > loops.MAX_RIVAL * found.score else found.pose
        matched, share = edges.refine(keyframe, rise, target, guess)
        if share < MIN_INLIER_SHARE:
            return step
        matched = edges.rival(keyframe, rise, target, step.pose, matched, share) or matched
        return edges.fuse(step, matched) if edges.surprise(step, matched) < STEP_GATE else step

    def _recognise(self, image: Image | ColourImage) -> None:
        """Give the image to the newest keyframe, and try the place that looks most like it."""
        newest = len(self._layers.keyframes) - 1
        if self._places is None or newest < max(self._looked + LOOK_NODES, 0):
            return
        look = self._places.describe(image.pixels)
        alike, eligible = self._places.similar(look), loops.eligible(self._layers)
        self._places.add(newest, look)
        self._looked = newest
        good = (n for n, score in alike if eligible[n] and score >= MIN_LIKENESS * alike[0][1])
        if (node := next(good, None)) is not None and self._closed < newest:
            self._close(loops.Candidate(node, np.zeros(3), loops.LOOK_WINDOW), "its looks")

    def _close(self, candidate: loops.Candidate, by: str) -> bool:
        graph, before = self.graph, self.graph.T_map_body[-1][:3, 3]
        closure = loops.verify(self._layers, candidate)
        if closure is None or not graph.close(closure):
            return False
        if closure.later - self._closed >= NEWS_NODES:
            ago = (graph.stamps_ns[-1] - graph.stamps_ns[closure.earlier]) / NS_PER_S
            moved = math.dist(before, graph.T_map_body[-1][:3, 3])
            text = f"loop closed: knew a place of {ago:.0f} s ago by {by}, and moved {moved:.2f} m"
            self.events.append(Event(graph.stamps_ns[-1], "slam", text))
        self._closed = closure.later
        return True


def _step(T_est_last: Floats, last: Keyframe, T_est_body: Floats, keyframe: Keyframe) -> Planar:
    """The estimator's step, as unsure as its covariance has grown."""
    start, end = se2.from_matrix(T_est_last), se2.from_matrix(T_est_body)
    dx, dy = (end - start)[:2].tolist()
    lever = np.array([[1, 0, -dy], [0, 1, dx], [0, 0, 1]])
    growth, axes = np.linalg.eigh(
        keyframe.planar_covariance - lever @ last.planar_covariance @ lever.T
    )
    axes[:2] = se2.rotation(-start[2]) @ axes[:2]
    covariance = (axes * np.maximum(growth, 0)) @ axes.T + np.diag(STEP_SIGMA**2)
    return Planar(se2.between(start, end), covariance)


def _place_index() -> "PlaceIndex":
    """A rig with no camera need not load OpenCV."""
    from autonomy.perception.places import PlaceIndex

    return PlaceIndex()
