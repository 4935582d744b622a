"""Visual SLAM that also keeps the IMU's readings, and ends in a global bundle adjustment."""

from array import array
from collections.abc import Callable

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import Calibration
from autonomy.estimation.fused import the_imu
from autonomy.geometry import se3
from autonomy.mapping.history import PoseHistory
from autonomy.mapping.vi_map.adjustment import adjusted
from autonomy.mapping.vi_map.association import Corners, associate
from autonomy.mapping.vi_map.record import ViMap
from autonomy.mapping.visual_slam.keyframes import DISPARITY_SIGMA, Frame
from autonomy.mapping.visual_slam.slam import NAME, VisualSlam
from autonomy.messages import NS_PER_S, Event, Imu, Message
from autonomy.perception.stereo import error_terms

MIN_KEYFRAMES = 3


class ViMapper(VisualSlam):
    _period_ns = 450_000_000

    def __init__(self, calibration: Calibration, parallax_error: Callable[[], Floats]) -> None:
        super().__init__(calibration)
        self._imu_name, self._imu = the_imu(calibration)
        self.sensors = (*self.sensors, self._imu_name)
        self._parallax_error = parallax_error
        self._imu_stamps_ns, self._imu_readings = array("q"), array("d")
        self._is_stereo: list[bool] = []
        """Whether the second camera ranged each keyframe."""

    def process(self, message: Message, poses: PoseHistory) -> None:
        if not isinstance(message, Imu):
            super().process(message, poses)
        elif np.isfinite(reading := np.append(message.gyro, message.accel)).all() and (
            not self._imu_stamps_ns or message.stamp_ns > self._imu_stamps_ns[-1]
        ):
            self._imu_stamps_ns.append(message.stamp_ns)
            self._imu_readings.extend(reading)

    def finish(self) -> ViMap | None:
        super().finish()
        if len(self._keyframes) < MIN_KEYFRAMES:
            stamp_ns = self.graph.stamps_ns[-1] if self._keyframes else 0
            self.events.append(Event(stamp_ns, NAME, "it has moved too little to save a map"))
            return None
        graph, T_body_cam = self.graph, self._cameras[self.sensors[0]].T_body_cam
        T_map_body, stamps_ns = np.array(graph.T_map_body), np.array(graph.stamps_ns)
        corners = [self._corners(k) for k in range(len(stamps_ns))]
        points, descriptors, sightings = associate(corners, T_map_body @ T_body_cam)
        seconds = (stamps_ns - stamps_ns[0]) / NS_PER_S
        raw = ViMap(
            stamps_ns=stamps_ns,
            T_map_imu=T_map_body @ self._imu.mount,
            velocities=np.gradient(T_map_body[:, :3, 3], seconds, axis=0),
            biases=np.zeros((len(stamps_ns), 6)),
            T_imu_cam=se3.inverse(self._imu.mount) @ T_body_cam,
            imu_stamps_ns=np.array(self._imu_stamps_ns, np.int64),
            imu_readings=np.reshape(self._imu_readings, (-1, 6)),
            points=points,
            descriptors=descriptors,
            sightings=sightings,
        )
        vi_map = adjusted(raw, self._imu, self._keyframes[0].ray_sigma)
        graph.place(vi_map.T_map_imu @ se3.inverse(self._imu.mount))
        text = f"adjusted {len(stamps_ns)} keyframes and {len(vi_map.points)} landmarks together"
        self.events.append(Event(graph.stamps_ns[-1], NAME, text))
        return vi_map

    def _add_keyframe(self, frame: Frame, partner: Frame | None) -> int:
        self._is_stereo.append(partner is not None and partner.camera is not frame.camera)
        return super()._add_keyframe(frame, partner)

    def _corners(self, number: int) -> Corners:
        """With the ranges mended by what the estimator knows of the pair in the end."""
        keyframe, lens = self._keyframes[number], self._cameras[self.sensors[0]].lens
        rays, (_, nearness, sigma) = lens.unproject(keyframe.look.pixels), keyframe.points
        if self._is_stereo[number]:
            lever = DISPARITY_SIGMA * lens.pixel_angle / sigma
            nearness = (
                nearness - error_terms(rays, nearness * lever) @ self._parallax_error() / lever
            )
        return Corners(rays, nearness, sigma, keyframe.look.descriptors)
