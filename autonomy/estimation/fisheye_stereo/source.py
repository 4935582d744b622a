"""Feeds the odometry's poses to the fusion filter, relative to a cloned keyframe."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import Calibration
from autonomy.estimation.belief import POSE, Clone, Measurement, Parameter
from autonomy.estimation.filter import FusionFilter
from autonomy.estimation.fisheye_stereo.odometry import Odometry
from autonomy.estimation.fisheye_stereo.pairing import Pairing, stereo_pair
from autonomy.estimation.fisheye_stereo.pose import Solution, turned
from autonomy.estimation.fused import the_imu
from autonomy.estimation.pose_residuals import relative_pose
from autonomy.geometry import se3
from autonomy.messages import NS_PER_S, ColourImage, Event, Image, Message
from autonomy.perception.tracker import grey

NAME = "fisheye-stereo"
KEYFRAME, SCALE, TWIST = f"{NAME}/keyframe", f"{NAME}/scale", f"{NAME}/twist"

STEREO_PERIOD_NS = 450_000_000
"""A second camera that is faster than about 2 Hz is used in full only to recover."""
KEYFRAME_PARALLAX = 0.1
"""The travel that ends a keyframe, over a typical range. In hover, a keyframe lasts for ever."""
KEYFRAME_TURN = 0.3
"""rad."""
NOISE_FACTOR = 1.5
"""On the σ of the pose solve, which takes its errors as independent from frame to frame."""
ROTATION_DRIFT = 9e-4
"""rad, after a parallax or a turn of 1. The variance grows in proportion."""
POSITION_DRIFT = 1.5e-3
"""Likewise, as a share of a typical range."""
SCALE_SIGMA = 0.02
SCALE_WALK = 5e-4
"""Of the logarithm of the odometry's scale, which the accelerometer refines; per √s."""
SETTLED_SCALE = 0.01
"""The map's scale is unsettled if it surely differs from the stereo pair's by more than this, or
if the σ of their comparison is over twice this."""
TWIST_SIGMA = 0.002
TWIST_WALK = 1e-4
"""Of the main camera's mount, whose error tilts the direction of travel; rad and rad/√s."""
GATE = 60.0
"""Squared Mahalanobis length, of six dimensions."""
MAX_REFUSALS = 3
"""After the filter has refused so many poses in a row, a new keyframe is taken."""


class _Keyframe(NamedTuple):
    T_map_cam: Floats
    failures: int
    """The odometry's count then. After another, this pose is in a map that is gone."""


class FisheyeStereoSource:
    def __init__(self, calibration: Calibration) -> None:
        (main_name, main), (second_name, second) = stereo_pair(calibration)
        self.sensors: tuple[str, ...] = (main_name, second_name)
        self._T_imu_cam = se3.inverse(the_imu(calibration)[1].mount) @ main.mount
        self._mount = se3.as_tuples(self._T_imu_cam)
        self._odometry = Odometry(main.lens, second.lens, se3.inverse(main.mount) @ second.mount)
        self._frame_ns: int | None = None
        self._stereo_ns = 0
        self._pairing = Pairing(NAME, main_name)
        self._T_world_cam = np.eye(4)
        self._keyframe: _Keyframe | None = None
        self._refusals = 0

    def process(self, message: Message, fusion: FusionFilter, events: list[Event]) -> bool:
        assert isinstance(message, Image | ColourImage)
        message, aided = grey(message), False
        if message.sensor != self.sensors[0]:
            self._pairing.hold(message, events)
        elif self._frame_ns is None or message.stamp_ns > self._frame_ns:
            aided = self._follow(message, fusion)
        if self._frame_ns is None:
            return False
        second = self._pairing.take(self._frame_ns)
        due = not self._odometry.has_map or self._frame_ns - self._stereo_ns >= STEREO_PERIOD_NS
        if second and due:
            self._check_scale(second, self._frame_ns, fusion)
        self._notice_failure_and_recovery(self._frame_ns, fusion, events)
        return aided

    def _follow(self, image: Image, fusion: FusionFilter) -> bool:
        stamp_ns, belief = image.stamp_ns, fusion.at(image.stamp_ns)
        motion = se3.inverse(self._T_world_cam) @ belief.T_world_imu @ self._T_imu_cam
        elapsed = (stamp_ns - (self._frame_ns or stamp_ns)) / NS_PER_S
        solution = self._odometry.step(
            image.pixels, motion, belief.sigma("gyro_bias").max() * elapsed
        )
        aided = bool(
            solution and self._keyframe and self._fuse(solution, self._keyframe, stamp_ns, fusion)
        )
        if aided and self._keyframe:
            T_map_key = self._keyframe.T_map_cam @ self._odometry.refine_lens()
            self._keyframe = self._keyframe._replace(T_map_cam=T_map_key)
        self._T_world_cam = fusion.at(stamp_ns).T_world_imu @ self._T_imu_cam
        self._frame_ns = stamp_ns
        return aided

    def _check_scale(self, second: Image, stamp_ns: int, fusion: FusionFilter) -> None:
        if self._stereo_ns == 0:
            fusion.add(Parameter(stamp_ns, NAME, TWIST, (0.0, 0.0, 0.0), TWIST_SIGMA, TWIST_WALK))
        self._stereo_ns = stamp_ns
        scale = self._odometry.step_stereo(second.pixels)
        unsettled = (
            scale and max(abs(scale.log_ratio) - 2 * scale.sigma, scale.sigma / 2) > SETTLED_SCALE
        )
        if unsettled or (scale and self._keyframe is None):
            # What the filter has learnt of the scale holds no longer.
            fusion.add(Parameter(stamp_ns, NAME, SCALE, (0.0,), SCALE_SIGMA, SCALE_WALK))

    def _fuse(
        self, solution: Solution, key: _Keyframe, stamp_ns: int, fusion: FusionFilter
    ) -> bool:
        T_key_cam = se3.inverse(key.T_map_cam) @ solution.T_map_cam
        nearness = self._odometry.nearness
        parallax = math.hypot(*T_key_cam[:3, 3]) * nearness
        turn = math.acos(min((np.trace(T_key_cam[:3, :3]) - 1) / 2, 1.0))
        drift = np.repeat([ROTATION_DRIFT, POSITION_DRIFT / nearness], 3) ** 2 * (parallax + turn)
        noise = NOISE_FACTOR**2 * solution.covariance + np.diag(drift)

        residual = partial(relative_pose, self._mount, se3.as_tuples(T_key_cam))
        noise_in_key = turned(key.T_map_cam[:3, :3].T, noise)
        believed = fusion.add(
            Measurement(
                stamp_ns, NAME, (POSE, KEYFRAME, SCALE, TWIST), residual, noise_in_key, GATE
            )
        )
        self._refusals = 0 if believed else self._refusals + 1
        if parallax > KEYFRAME_PARALLAX or turn > KEYFRAME_TURN or self._refusals >= MAX_REFUSALS:
            self._take_keyframe(stamp_ns, fusion, noise)
        return believed

    def _take_keyframe(self, stamp_ns: int, fusion: FusionFilter, noise_in_map: Floats) -> None:
        T_map_cam = self._odometry.T_map_cam
        R_world_cam = (fusion.at(stamp_ns).T_world_imu @ self._T_imu_cam)[:3, :3]
        noise = turned(R_world_cam @ T_map_cam[:3, :3].T, noise_in_map)
        fusion.add(Clone(stamp_ns, NAME, KEYFRAME, noise))
        self._keyframe, self._refusals = _Keyframe(T_map_cam, len(self._odometry.failures)), 0

    def _notice_failure_and_recovery(
        self, stamp_ns: int, fusion: FusionFilter, events: list[Event]
    ) -> None:
        failures = self._odometry.failures
        if self._keyframe and self._keyframe.failures < len(failures):
            self._keyframe = None
            events.append(Event(stamp_ns, NAME, f"tracking lost: {failures[-1]}"))
        if self._keyframe is None and self._odometry.has_map and fusion.within_reach(stamp_ns):
            self._take_keyframe(stamp_ns, fusion, np.zeros((6, 6)))
            events.append(Event(stamp_ns, NAME, "map started from the stereo pair"))
