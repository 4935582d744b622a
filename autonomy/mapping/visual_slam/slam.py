"""A pose graph of keyframes, with loops closed by appearance and PnP (Shen 2014, §4.3.3)."""

import math
from collections import deque
from itertools import islice

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import Calibration, CameraCalibration, DepthCalibration
from autonomy.estimation.interface import Estimate, UnsuitableSensors
from autonomy.geometry import se3, so3
from autonomy.mapping.graph_paths import adjoints
from autonomy.mapping.graph_solver import GATE, TILT_SIGMA
from autonomy.mapping.history import PoseHistory
from autonomy.mapping.pose_graph import Closure, PoseGraph
from autonomy.mapping.vi_map.record import ViMap
from autonomy.mapping.visual_slam.drift import Drift
from autonomy.mapping.visual_slam.keyframes import (
    Frame,
    Keyframe,
    make_keyframe,
    motion_partner,
    travel_and_turn,
)
from autonomy.mapping.visual_slam.verification import verify
from autonomy.messages import NS_PER_S, ColourImage, DepthImage, Event, Image, Message
from autonomy.perception.places import PlaceIndex
from autonomy.perception.working import WorkingCamera
from autonomy.streams import stream

NAME = "slam"

KEYFRAME_PERIOD_NS = 950_000_000
KEYFRAME_TRAVEL = 0.3
KEYFRAME_TURN = 0.3
"""m and rad. A keyframe is due after the period, if the body has moved or turned so far."""
FAST_TRAVEL = 1.7
"""m. After so long a way it is due in half the period."""
MIN_LOOP = 6.0
"""m of path. Over less, the estimator knows more than a closure would."""
SHORTLIST = 10
"""So many of the keyframes that look most alike are looked up in the graph."""
MAX_CANDIDATES = 2
"""So many of those that may be near are verified."""
VIEW_SIGMA = np.repeat([0.2, 0.5], 3)
"""rad and m. How far apart two poses typically are whose views can still be matched."""
SUPPORT_NODES = 4
"""A closure is offered once another agrees with it, from at most so many keyframes away."""
MIN_BASELINE = 0.02
MAX_SQUINT = math.radians(30)
"""m and rad. A second camera that is nearer, or looks further aside, makes no stereo pair."""
SYNC_NS = 1_000_000
"""Frames stamped closer together than this are a pair."""
MEMORY_NS = 1_500_000_000
"""Frames are kept for so long. If no pair comes in that time, ranges come from motion."""
BLIND_FRAMES = 5
"""After so many periods of the camera with no frame or no aid, the estimator counts as blind."""


class VisualSlam:
    """Works on the first camera by name, and on the second if the two are a stereo pair."""

    _period_ns = KEYFRAME_PERIOD_NS

    def __init__(self, calibration: Calibration) -> None:
        cameras = _cameras(calibration)
        self.sensors = tuple(cameras)
        self.graph = PoseGraph()
        self.events: list[Event] = []
        self._cameras = {name: WorkingCamera(camera) for name, camera in cameras.items()}
        self._blind_s = BLIND_FRAMES / cameras[self.sensors[0]].rate_hz
        self._frames: deque[Frame] = deque()
        """The newest of the first camera."""
        self._second: Frame | None = None
        self._paired_ns = 0
        """When there was last a stereo pair, or else the first frame."""
        self._drift = Drift()
        self._index = PlaceIndex()
        self._keyframes: list[Keyframe] = []
        self._paths: list[float] = []
        """m flown before each keyframe."""
        self._recent: list[Closure] = []
        """The closures found at the last few keyframes."""
        self._is_searching = False
        """Whether the last keyframe had candidates, and matched none."""
        self._offered = -1
        """The later node of the last closure that the graph was offered."""
        self._closed_path = -math.inf
        """m flown before the last closure that it believed."""
        self._rng = stream(0, "visual-slam")

    def process(self, message: Message, poses: PoseHistory) -> None:
        assert isinstance(message, Image | ColourImage | DepthImage)
        if isinstance(message, DepthImage) and not message.colour.size:
            return
        frame = Frame(self._cameras[message.sensor], message, poses.T_est_body(message.stamp_ns))
        if message.sensor == self.sensors[0]:
            self._follow(frame, poses.estimate(message.stamp_ns))
        else:
            self._second = frame
        if pair := self._stereo_pair():
            if self._is_due(pair[0]):
                self._close_loop(self._add_keyframe(*pair))
        elif self._lacks_stereo() and self._is_due(newest := self._frames[-1]):
            self._close_loop(self._add_keyframe(newest, motion_partner(newest, self._frames)))

    def finish(self) -> ViMap | None:
        self.graph.optimise()
        return None

    def _follow(self, frame: Frame, estimate: Estimate) -> None:
        stamp_ns = frame.image.stamp_ns
        if not self._frames:
            self._paired_ns = stamp_ns
        elif stamp_ns <= self._frames[-1].image.stamp_ns:
            return
        seconds = (stamp_ns - self._frames[-1].image.stamp_ns) / NS_PER_S if self._frames else 0.0
        blind = max(seconds, estimate.unaided_s) > self._blind_s
        self._drift.follow(frame.T_est_body, np.array(estimate.velocity), seconds, blind)
        while self._frames and (blind or stamp_ns - self._frames[0].image.stamp_ns > MEMORY_NS):
            self._frames.popleft()
        self._frames.append(frame)

    def _stereo_pair(self) -> tuple[Frame, Frame] | None:
        """The second camera's newest frame, after the first camera's of that moment. Only once."""
        if (second := self._second) is None:
            return None
        for frame in reversed(self._frames):
            if abs(frame.image.stamp_ns - second.image.stamp_ns) < SYNC_NS:
                self._second, self._paired_ns = None, frame.image.stamp_ns
                return frame, second._replace(T_est_body=frame.T_est_body)
        return None

    def _lacks_stereo(self) -> bool:
        if not self._frames:
            return False
        unpaired_ns = self._frames[-1].image.stamp_ns - self._paired_ns
        return len(self._cameras) == 1 or unpaired_ns > MEMORY_NS

    def _is_due(self, frame: Frame) -> bool:
        if not self._keyframes:
            return True
        elapsed_ns = frame.image.stamp_ns - self.graph.stamps_ns[-1]
        if elapsed_ns < self._period_ns // 2:
            return False
        travel, turn = travel_and_turn(se3.inverse(self.graph.T_est_body[-1]) @ frame.T_est_body)
        if elapsed_ns < self._period_ns:
            # In step with the earlier pass, every keyframe could fall midway between two of its.
            return travel > (KEYFRAME_TRAVEL if self._is_searching else FAST_TRAVEL)
        return travel > KEYFRAME_TRAVEL or turn > KEYFRAME_TURN

    def _add_keyframe(self, frame: Frame, partner: Frame | None) -> int:
        T_est_previous = self.graph.T_est_body[-1] if self._keyframes else frame.T_est_body
        step = se3.inverse(T_est_previous) @ frame.T_est_body
        revision, covariance = self._drift.revision, self._drift.take()
        if self._drift.path - self._closed_path < MIN_LOOP:
            # A closure has just mended the way behind, and that must not be done twice.
            step[:3, 3] -= revision @ T_est_previous[:3, :3]
        else:
            covariance[3:, 3:] += np.outer(*2 * [revision @ frame.T_est_body[:3, :3]])
        node = self.graph.add_node(frame.image.stamp_ns, frame.T_est_body, step, covariance)
        self._keyframes.append(make_keyframe(frame, partner, self._index))
        self._paths.append(self._drift.path)
        self._index.add(node, self._keyframes[node].look)
        return node

    def _close_loop(self, node: int) -> None:
        """Offer the graph the best closure at this node, if one at a node just before agrees."""
        if (closure := self._best_closure(node)) is None:
            return
        self._recent = [other for other in self._recent if node - other.later <= SUPPORT_NODES]
        support = [other for other in self._recent if self._is_rigid(other, closure)]
        self._recent.append(closure)
        if support:
            for waiting in (*(other for other in support if other.later > self._offered), closure):
                self._offer(waiting)

    def _best_closure(self, node: int) -> Closure | None:
        keyframe, last_path = self._keyframes[node], self._paths[node] - MIN_LOOP
        alike = (n for n, _ in self._index.similar(keyframe.look) if self._paths[n] <= last_path)
        near = (n for n in islice(alike, SHORTLIST) if self._may_be_near(n, node))
        candidates, best, most = list(islice(near, MAX_CANDIDATES)), None, 0
        for earlier in candidates:
            match = verify(self._keyframes[earlier], keyframe, self._rng)
            if match and match.inliers > most:
                best = Closure(earlier, node, match.T_earlier_later, match.covariance)
                most = match.inliers
        self._is_searching = bool(candidates) and best is None
        return best

    def _may_be_near(self, earlier: int, later: int) -> bool:
        """Whether the graph's uncertainty allows that two nodes share a view."""
        T = se3.inverse(self.graph.T_map_body[earlier]) @ self.graph.T_map_body[later]
        return _within(T, self.graph.relative_covariance(earlier, later) + np.diag(VIEW_SIGMA**2))

    def _is_rigid(self, a: Closure, b: Closure) -> bool:
        """Whether two closures, and the short paths between their ends, make a closed loop."""
        poses, between = self.graph.T_map_body, self.graph.relative_covariance
        T_b_a = se3.inverse(poses[b.later]) @ poses[a.later]
        T_earliers = se3.inverse(poses[b.earlier]) @ poses[a.earlier]
        T_b_earlier = se3.inverse(b.T_earlier_later)
        error = T_b_earlier @ T_earliers @ a.T_earlier_later @ se3.inverse(T_b_a)
        from_a, from_earlier = adjoints(np.array([T_b_a, T_b_earlier]))
        spread = (
            b.covariance
            + from_a @ a.covariance @ from_a.T
            + between(a.later, b.later)
            + from_earlier @ between(a.earlier, b.earlier) @ from_earlier.T
        )
        return _within(error, spread + np.diag([2.0, 2, 0, 0, 0, 0]) * TILT_SIGMA**2)

    def _offer(self, closure: Closure) -> None:
        """Only the first of a run of believed closures is worth an event."""
        before = self.graph.T_map_body[-1][:3, 3].copy()
        self._offered = closure.later
        if not self.graph.close(closure):
            return
        path = self._paths[closure.later]
        if path - self._closed_path > MIN_LOOP:
            length = path - self._paths[closure.earlier]
            moved = math.dist(before, self.graph.T_map_body[-1][:3, 3])
            text = f"closed a loop of {length:.0f} m, which moved the pose by {moved:.2f} m"
            self.events.append(Event(self.graph.stamps_ns[-1], NAME, text))
        self._closed_path = path


def _within(T: Floats, covariance: Floats) -> bool:
    """Whether a pose may be the identity. The covariance is in the pose's own frame."""
    error = np.concatenate([so3.log(T[:3, :3]), T[:3, 3] @ T[:3, :3]])
    return bool(error @ np.linalg.solve(covariance, error) < GATE)


def _cameras(calibration: Calibration) -> dict[str, CameraCalibration | DepthCalibration]:
    """With no other camera, the first depth camera's colour serves."""
    cameras = list(calibration.of_type(CameraCalibration).items())[:2]
    depth = {
        n: each for n, each in calibration.of_type(DepthCalibration).items() if each.has_colour
    }
    if depth and not cameras:
        return {min(depth): depth[min(depth)]}
    if not cameras:
        raise UnsuitableSensors(
            "stack.slam needs a sensor of type laser or camera; add one, or set stack.slam to false"
        )
    T_first_last = se3.inverse(cameras[0][1].mount) @ cameras[-1][1].mount
    apart = math.hypot(*T_first_last[:3, 3]) >= MIN_BASELINE
    return dict(cameras if apart and T_first_last[2, 2] > math.cos(MAX_SQUINT) else cameras[:1])
