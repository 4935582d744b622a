"""RGB-D odometry with no IMU, for data sets such as TUM RGB-D."""

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import Calibration
from autonomy.estimation.depth.odometry import the_depth_camera
from autonomy.estimation.rgbd.features import FeatureMap
from autonomy.estimation.rgbd.odometry import RgbdOdometry
from autonomy.estimation.rgbd.source import NAME
from autonomy.estimation.unaided import Unaided
from autonomy.geometry import se3, so3
from autonomy.messages import NS_PER_S, DepthImage, Message


class UnaidedRgbd(Unaided):
    def __init__(self, calibration: Calibration) -> None:
        name, camera = the_depth_camera(calibration)
        super().__init__(NAME, camera.mount)
        self._name, self._odometry = name, RgbdOdometry(camera)

    def receive(self, message: Message) -> None:
        odometry, stamp_ns = self._odometry, message.stamp_ns
        if message.sensor != self._name or not odometry.tracks.accepts(message):
            return
        assert isinstance(message, DepthImage)
        guess = self._carried_on(stamp_ns)
        odometry.follow(se3.inverse(guess) @ self._T_world_cam)
        has_depth = odometry.measure(message.depth, self._twist[:3])
        fit = odometry.locate(guess) if has_depth and self._has_begun else None
        if fit:
            is_first = not self._twist.any()
            self._move_to(fit.T_map_cam, stamp_ns)
            # The rows are turned to one time again, now that the rate is known.
            odometry.measure(message.depth, self._twist[:3])
            if is_first:  # The first frame's rows never were, so its map is dropped.
                odometry.map = FeatureMap()
            fit = odometry.locate(fit.T_map_cam) or fit
            guess, self._covariance, self._aided_ns = fit.T_map_cam, fit.covariance, stamp_ns
        if self._has_begun:
            self._note(stamp_ns, is_lost=fit is None)
        elif has_depth:
            self._has_begun, self._aided_ns = True, stamp_ns
        self._T_world_cam, self._stamp_ns = guess, stamp_ns
        if has_depth and (fit is None or odometry.wants_more()):
            odometry.map = odometry.map if fit else FeatureMap()
            odometry.extend(guess)

    def _move_to(self, T_world_cam: Floats, stamp_ns: int) -> None:
        moved = se3.inverse(self._T_world_cam) @ T_world_cam
        self._twist = (
            np.append(so3.log(moved[:3, :3]), moved[:3, 3]) * NS_PER_S / (stamp_ns - self._stamp_ns)
        )
