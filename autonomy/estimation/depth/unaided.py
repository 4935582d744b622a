"""Range-flow odometry with no IMU, for data sets such as TUM RGB-D."""

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import Calibration
from autonomy.estimation.depth.odometry import NAME, covariance_of, the_depth_camera
from autonomy.estimation.depth.range_flow import Motion, RangeFlow
from autonomy.estimation.fisheye_stereo.pose import turned
from autonomy.estimation.unaided import Unaided
from autonomy.geometry import se3, so3
from autonomy.messages import NS_PER_S, DepthImage, Message
from autonomy.perception.depth_grid import DepthGrid

WIDENINGS = ((8.0, 4.0, 2.0), (1.0, 1.0))
"""Of each step. The guess is only that the motion goes on. Between the two rounds, the rate of
turn is worked out again."""


class UnaidedDepth(Unaided):
    def __init__(self, calibration: Calibration) -> None:
        self._name, camera = the_depth_camera(calibration)
        super().__init__(NAME, camera.mount)
        self._grid = DepthGrid(camera.lens)
        self._flow, self._T_world_key = RangeFlow(camera, self._grid), camera.mount
        self._at_keyframe, self._key_ns = np.zeros((6, 6)), 0

    def receive(self, message: Message) -> None:
        if not isinstance(message, DepthImage) or message.sensor != self._name:
            return
        cells, stamp_ns = self._grid.inverse_depth(message.depth), message.stamp_ns
        if not self._has_begun:
            self._has_begun = self._flow.take_keyframe(cells, np.zeros(3))
            self._stamp_ns = self._aided_ns = self._key_ns = stamp_ns
        elif stamp_ns > self._stamp_ns:
            self._follow(cells, stamp_ns)

    def _track(self, cells: Floats, stamp_ns: int) -> Motion | None:
        """It brings the pose and the twist up to date, if it can."""
        T_key_world, dt = se3.inverse(self._T_world_key), (stamp_ns - self._stamp_ns) / NS_PER_S
        T_before_key = se3.inverse(T_key_world @ self._T_world_cam)
        T_key_cam, twist = T_key_world @ self._carried_on(stamp_ns), self._twist
        for widening in WIDENINGS:
            if not (motion := self._flow.track(cells, T_key_cam, twist[:3], widening)):
                return None
            T_key_cam, moved = motion.T_key_cam, T_before_key @ motion.T_key_cam
            twist = np.append(so3.log(moved[:3, :3]), moved[:3, 3]) / dt
            if self._stamp_ns == self._key_ns:
                self._flow.key_rate = (self._twist[:3] + twist[:3]) / 2
        self._T_world_cam, self._twist = self._T_world_key @ T_key_cam, twist
        return motion

    def _follow(self, cells: Floats, stamp_ns: int) -> None:
        if motion := self._track(cells, stamp_ns):
            own = turned(self._T_world_key[:3, :3], covariance_of(motion))
            self._aided_ns, self._covariance = stamp_ns, self._at_keyframe + own
        else:
            self._T_world_cam = self._carried_on(stamp_ns)
        self._stamp_ns, T = stamp_ns, self._T_world_cam
        is_due = motion is None or self._flow.is_spent(motion)
        if is_due and self._flow.take_keyframe(cells, self._twist[:3]):
            self._T_world_key = se3.pose(so3.exp(so3.log(T[:3, :3])), T[:3, 3])
            self._at_keyframe, self._key_ns = self._covariance, stamp_ns
        self._note(stamp_ns, is_lost=motion is None)
