"""Feeds range flow to the fusion filter, along the directions that it sees (Fang et al., §4.2)."""

from functools import partial

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import Calibration, DepthCalibration
from autonomy.estimation.belief import POSE, Belief, Clone, Measurement
from autonomy.estimation.depth.range_flow import Motion, RangeFlow
from autonomy.estimation.filter import FusionFilter
from autonomy.estimation.interface import UnsuitableSensors
from autonomy.estimation.pose_residuals import Pose, relative_pose
from autonomy.geometry import se3, so3
from autonomy.messages import Event
from autonomy.perception.depth_grid import DepthGrid

NAME = "range flow"
KEYFRAME = f"{NAME}/keyframe"

WIDENING = (3.0, 1.0, 1.0)
"""Of each step, from the filter's guess."""
NOISE_FACTOR = 4.0
"""On the solve's σ, which takes the cells' errors to be independent."""
LEAST_ERROR = np.repeat([5e-4, 1e-3], 3) ** 2
"""rad² and m², for the calibration."""
UNSEEN_SIGMA = 0.1
"""rad and m, along a direction that is not seen, where a σ has to be given."""
GATE = 40.0
"""Squared Mahalanobis length, of up to six dimensions."""
MAX_REFUSALS = 3
"""After so many in a row the keyframe is renewed."""
NEWS_NS = 1_000_000_000
"""A change in what it sees is reported once it has lasted so long."""

_NEWS = (
    "sees nothing",
    *(f"sees only {count} of the 6 directions of motion" for count in range(1, 6)),
    "sees all 6 directions of motion",
)


def the_depth_camera(calibration: Calibration) -> tuple[str, DepthCalibration]:
    """The first by name."""
    for name, camera in calibration.of_type(DepthCalibration).items():
        return name, camera
    raise UnsuitableSensors("needs a sensor of type depth")


def covariance_of(motion: Motion) -> Floats:
    """(6, 6) in the keyframe's frame."""
    information = motion.seen.T @ motion.seen / NOISE_FACTOR**2 + np.eye(6) / UNSEEN_SIGMA**2
    return np.asarray(np.linalg.inv(information) + np.diag(LEAST_ERROR))


class Odometry:
    def __init__(self, camera: DepthCalibration, grid: DepthGrid, T_imu_cam: Floats) -> None:
        self._flow, self._T_imu_cam = RangeFlow(camera, grid), T_imu_cam
        self._mount = se3.as_tuples(T_imu_cam)
        self._has_keyframe, self._refusals = False, 0
        self._told = self._directions = 6
        self._since_ns = 0

    def process(
        self, stamp_ns: int, cells: Floats, fusion: FusionFilter, events: list[Event]
    ) -> bool:
        """True if the image aided the filter."""
        motion, rate = None, fusion.mean_gyro(stamp_ns, stamp_ns) @ self._T_imu_cam[:3, :3]
        if self._has_keyframe:
            guess = self._believed_pose(fusion.at(stamp_ns))
            motion = self._flow.track(cells, guess, rate, WIDENING)
        believed = motion is not None and fusion.add(self._measurement(stamp_ns, motion))
        self._refusals = 0 if believed else self._refusals + 1
        lost = not self._has_keyframe or self._refusals >= MAX_REFUSALS
        spent = believed and motion is not None and self._flow.is_spent(motion)
        if (lost or spent) and self._flow.take_keyframe(cells, rate):
            self._has_keyframe = fusion.add(
                Clone(stamp_ns, NAME, KEYFRAME, np.diag(LEAST_ERROR) / 4)
            )
            self._refusals = 0
        self._report(stamp_ns, len(motion.seen) if motion and believed else 0, events)
        return believed

    def _measurement(self, stamp_ns: int, motion: Motion) -> Measurement:
        seen = motion.seen
        noise = NOISE_FACTOR**2 * np.eye(len(seen)) + (seen * LEAST_ERROR) @ seen.T
        residual = partial(_residuals, self._mount, se3.as_tuples(motion.T_key_cam), seen)
        return Measurement(stamp_ns, NAME, (POSE, KEYFRAME), residual, noise, GATE)

    def _believed_pose(self, belief: Belief) -> Floats:
        clone = belief.value(KEYFRAME)
        T_world_key = se3.pose(so3.exp(clone[:3]), clone[3:]) @ self._T_imu_cam
        return np.asarray(se3.inverse(T_world_key) @ belief.T_world_imu @ self._T_imu_cam)

    def _report(self, stamp_ns: int, directions: int, events: list[Event]) -> None:
        if directions != self._directions:
            self._directions, self._since_ns = directions, stamp_ns
        elif directions != self._told and stamp_ns - self._since_ns >= NEWS_NS:
            self._told = directions
            events.append(Event(self._since_ns, NAME, _NEWS[directions]))


def _residuals(mount: Pose, measured: Pose, seen: Floats, states: Floats) -> Floats:
    """Of `states` (s, 12): the pose and the keyframe's. Depth is metric, so its scale is 1."""
    padded = np.zeros((len(states), 16))
    padded[:, :12] = states
    return np.asarray(relative_pose(mount, measured, padded) @ seen.T)
