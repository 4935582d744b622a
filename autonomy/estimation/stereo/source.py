"""Feeds the stereo odometry's poses to the fusion filter, relative to a cloned keyframe."""

import math
from functools import partial

import numpy as np

from autonomy.arrays import Bytes, Floats
from autonomy.calibration import Calibration
from autonomy.estimation.belief import POSE, Belief, Clone, Measurement, Parameter
from autonomy.estimation.filter import FusionFilter
from autonomy.estimation.fisheye_stereo.pairing import Pairing, stereo_pair
from autonomy.estimation.fisheye_stereo.pose import Solution, turned
from autonomy.estimation.fused import the_imu
from autonomy.estimation.pose_residuals import Pose, relative_pose
from autonomy.estimation.stereo.keyframe import Keyframe
from autonomy.estimation.stereo.odometry import NoPose, Odometry
from autonomy.geometry import se3, so3
from autonomy.messages import NS_PER_S, ColourImage, Event, Image, Message
from autonomy.perception.tracker import grey

NAME = "stereo"
KEYFRAME, SCALE, TWIST, SHIFT = (f"{NAME}/{n}" for n in ("keyframe", "scale", "twist", "shift"))

MAX_GAP_NS = 600_000_000
"""A keyframe is given up when the main camera has sent no new frame for longer than this."""
START_PATIENCE_NS = 2_000_000_000
"""If no pair makes a first keyframe for so long, the report says why."""
NOISE_FACTOR = 1.5
"""On the σ of the pose solve, which takes its errors as independent from frame to frame."""
ROTATION_DRIFT = 1.5e-3
"""rad, after a parallax or a turn of 1, for tracks that creep and a lens that is not exact."""
POSITION_DRIFT = 3e-3
"""Likewise, as a share of a typical range. Both variances grow in proportion."""
SCALE_SIGMA = 0.015
SCALE_WALK = 5e-4
"""Of the logarithm of the odometry's scale, which is the baseline's error; per √s."""
SHIFT_FACTOR = 2.0
"""On the σ of the error that a keyframe's inverse depths share, since the next one's is alike."""
TWIST_SIGMA = 0.003
TWIST_WALK = 1e-4
"""Of the main camera's axes, by its mount and its lens's centre; rad and rad/√s."""
GATE = 40.0
"""Squared Mahalanobis length, of six dimensions."""
MAX_REFUSALS = 3
"""After the filter has refused so many poses in a row, the keyframe is given up."""


class StereoSource:
    def __init__(self, calibration: Calibration) -> None:
        (main_name, main), (second_name, second) = stereo_pair(calibration)
        self.sensors: tuple[str, ...] = (main_name, second_name)
        self._T_imu_cam = se3.inverse(the_imu(calibration)[1].mount) @ main.mount
        self._odometry = Odometry(main.lens, second.lens, se3.inverse(main.mount) @ second.mount)
        self._pairing, self._health = Pairing(NAME, main_name), _Health()
        self._newest: dict[str, Image] = {}
        self._T_key_cam = np.eye(4)
        """By the filter, at the main camera's newest frame."""
        self._has_parameters = False
        self._refusals = 0

    def process(self, message: Message, fusion: FusionFilter, events: list[Event]) -> bool:
        assert isinstance(message, Image | ColourImage)
        image, main_name, aided = grey(message), self.sensors[0], False
        main = self._newest.get(main_name)
        if main and self._odometry.keyframe and image.stamp_ns - main.stamp_ns > MAX_GAP_NS:
            why = f"no new frame of {main_name} for {MAX_GAP_NS / NS_PER_S} s"
            self._give_up(image.stamp_ns, why, events)
        if not _is_new(image, self._newest.get(image.sensor)):
            return False
        self._newest[image.sensor] = image
        if image.sensor == main_name:
            main, aided = image, self._follow(image, fusion, events)
        else:
            self._pairing.hold(image, events)
        if main and (second := self._pairing.take(main.stamp_ns)):
            self._renew_keyframe(main.stamp_ns, second.pixels, fusion, events)
        return aided

    def _follow(self, image: Image, fusion: FusionFilter, events: list[Event]) -> bool:
        stamp_ns, keyframe, motion = image.stamp_ns, self._odometry.keyframe, np.eye(4)
        if keyframe:
            motion = se3.inverse(self._T_key_cam) @ self._believed_pose(fusion.at(stamp_ns))
        try:
            solution = self._odometry.step(image.pixels, motion)
        except NoPose as why:
            self._give_up(stamp_ns, str(why), events)
            return False
        if keyframe is None or solution is None:
            return False
        believed = fusion.add(self._measurement(stamp_ns, solution, keyframe))
        self._T_key_cam = self._believed_pose(fusion.at(stamp_ns))
        self._refusals = 0 if believed else self._refusals + 1
        if believed:
            self._health.aided(stamp_ns, events)
        elif self._refusals >= MAX_REFUSALS:
            self._give_up(stamp_ns, f"the filter refused {MAX_REFUSALS} poses in a row", events)
        return believed

    def _measurement(self, stamp_ns: int, solution: Solution, keyframe: Keyframe) -> Measurement:
        T_key_cam, nearness = solution.T_map_cam, keyframe.nearness
        change = math.hypot(*T_key_cam[:3, 3]) * nearness + math.hypot(*so3.log(T_key_cam[:3, :3]))
        drift = np.repeat([ROTATION_DRIFT, POSITION_DRIFT / nearness], 3) ** 2 * change
        noise = NOISE_FACTOR**2 * solution.covariance + np.diag(drift)
        mount, measured = se3.as_tuples(self._T_imu_cam), se3.as_tuples(T_key_cam)
        residual = partial(_shifted_relative_pose, mount, measured, keyframe.scale_sigma)
        blocks = (POSE, KEYFRAME, SCALE, TWIST, SHIFT)
        return Measurement(stamp_ns, NAME, blocks, residual, noise, GATE)

    def _renew_keyframe(
        self, stamp_ns: int, second: Bytes, fusion: FusionFilter, events: list[Event]
    ) -> None:
        if not (self._odometry.wants_keyframe and fusion.within_reach(stamp_ns)):
            return
        try:
            covariance = self._odometry.take_keyframe(second)
        except NoPose as why:
            self._health.unusable_pair(stamp_ns, str(why), events)
            return
        if not self._has_parameters:
            self._has_parameters = True
            fusion.add(Parameter(stamp_ns, NAME, SCALE, (0.0,), SCALE_SIGMA, SCALE_WALK))
            fusion.add(Parameter(stamp_ns, NAME, TWIST, (0.0, 0.0, 0.0), TWIST_SIGMA, TWIST_WALK))
        R_world_cam = (fusion.at(stamp_ns).T_world_imu @ self._T_imu_cam)[:3, :3]
        noise = turned(R_world_cam, NOISE_FACTOR**2 * covariance)
        fusion.add(Clone(stamp_ns, NAME, KEYFRAME, noise))
        fusion.add(Parameter(stamp_ns, NAME, SHIFT, (0.0,), SHIFT_FACTOR, 0.0))
        self._T_key_cam = self._believed_pose(fusion.at(stamp_ns))

    def _believed_pose(self, belief: Belief) -> Floats:
        """`T_key_cam` by the filter. Unlike a pose in the world, it does not jump at a GPS fix."""
        clone = belief.value(KEYFRAME)
        T_world_key = se3.pose(so3.exp(clone[:3]), clone[3:]) @ self._T_imu_cam
        return np.asarray(se3.inverse(T_world_key) @ belief.T_world_imu @ self._T_imu_cam)

    def _give_up(self, stamp_ns: int, why: str, events: list[Event]) -> None:
        self._odometry.forget()
        self._refusals = 0
        self._health.lost(stamp_ns, why, events)


class _Health:
    """Reports each loss and each return once, however many keyframes are tried in between."""

    def __init__(self) -> None:
        self._has_tracked = self._is_tracking = self._has_complained = False
        self._first_pair_ns: int | None = None

    def aided(self, stamp_ns: int, events: list[Event]) -> None:
        if not self._is_tracking:
            text = "tracking regained" if self._has_tracked else "tracking started"
            events.append(Event(stamp_ns, NAME, text))
        self._has_tracked = self._is_tracking = True
        self._has_complained = False

    def lost(self, stamp_ns: int, why: str, events: list[Event]) -> None:
        if not self._has_complained:
            events.append(Event(stamp_ns, NAME, f"tracking lost: {why}"))
        self._is_tracking, self._has_complained = False, True

    def unusable_pair(self, stamp_ns: int, why: str, events: list[Event]) -> None:
        if self._first_pair_ns is None:
            self._first_pair_ns = stamp_ns
        if not self._has_tracked and stamp_ns - self._first_pair_ns >= START_PATIENCE_NS:
            self.lost(stamp_ns, why, events)


def _is_new(image: Image, last: Image | None) -> bool:
    """A camera that hangs repeats its picture, which would read as a perfect standstill."""
    return last is None or (
        image.stamp_ns > last.stamp_ns and not np.array_equal(image.pixels, last.pixels)
    )


def _shifted_relative_pose(
    mount: Pose, measured: Pose, scale_sigma: float, states: Floats
) -> Floats:
    """`relative_pose` of `states` (s, 17) that end with the shift of all inverse depths, in σ."""
    shifted = states[:, :16].copy()
    shifted[:, 12] += scale_sigma * states[:, 16]
    return relative_pose(mount, measured, shifted)
