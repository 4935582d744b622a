"""Range-flow odometry with no IMU, for data sets such as TUM RGB-D."""

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import Calibration
from autonomy.estimation.depth.odometry import NAME, covariance_of, the_depth_camera
from autonomy.estimation.depth.range_flow import RangeFlow
from autonomy.estimation.fisheye_stereo.pose import turned
from autonomy.estimation.interface import Estimate, Initialization
from autonomy.geometry import se3, so3, vec3
from autonomy.geometry.vec3 import Vec3
from autonomy.messages import NS_PER_S, DepthImage, Event, Message
from autonomy.perception.depth_grid import DepthGrid

WIDENING = (8.0, 4.0, 2.0, 1.0, 1.0)
"""Of each step. The guess is only that the motion goes on."""
MAX_GAP_NS = 250_000_000
"""After a longer silence, the guess is that it has stood still."""
SPEED_SIGMA = 0.1
"""m/s, of a velocity from two poses."""


class UnaidedDepth:
    """The body is where it stood at the first image. With no gravity, any way may be up."""

    def __init__(self, calibration: Calibration) -> None:
        self.events: list[Event] = []
        self.initialization: Initialization | None = None
        self._name, camera = the_depth_camera(calibration)
        self._grid = DepthGrid(camera.lens)
        self._flow, self._T_cam_body = RangeFlow(self._grid), se3.inverse(camera.mount)
        self._T_world_key = self._T_world_cam = camera.mount
        self._twist = np.zeros(6)
        """The camera's rates of turn and of travel, in its own frame."""
        self._at_keyframe = self._covariance = np.zeros((6, 6))
        self._stamp_ns = self._aided_ns = 0
        self._has_begun = self._is_lost = False

    def receive(self, message: Message) -> None:
        if not isinstance(message, DepthImage) or message.sensor != self._name:
            return
        cells, stamp_ns = self._grid.inverse_depth(message.depth), message.stamp_ns
        if not self._has_begun:
            self._has_begun = self._flow.take_keyframe(cells)
            self._stamp_ns = self._aided_ns = stamp_ns
        elif stamp_ns > self._stamp_ns:
            self._follow(cells, stamp_ns)

    def estimate(self, stamp_ns: int) -> Estimate | None:
        if not self._has_begun:
            return None
        q_xyzw, position = se3.as_tuples(self._T_world_cam @ self._T_cam_body)
        velocity = vec3.of(self._T_world_cam[:3, :3] @ self._twist[3:])
        covariance = SPEED_SIGMA**2 * np.eye(9)
        covariance[:6, :6] = self._covariance
        unaided_s = (stamp_ns - self._aided_ns) / NS_PER_S
        return Estimate(stamp_ns, q_xyzw, position, velocity, covariance, unaided_s)

    def body_rate(self) -> tuple[int, Vec3]:
        return self._stamp_ns, vec3.of(self._twist[:3] @ self._T_cam_body[:3, :3])

    def _follow(self, cells: Floats, stamp_ns: int) -> None:
        dt, before = (stamp_ns - self._stamp_ns) / NS_PER_S, self._T_world_cam
        step = self._twist * dt * (stamp_ns - self._aided_ns <= MAX_GAP_NS)
        self._stamp_ns, self._T_world_cam = stamp_ns, before @ se3.pose(so3.exp(step[:3]), step[3:])
        guess = se3.inverse(self._T_world_key) @ self._T_world_cam
        if motion := self._flow.track(cells, guess, WIDENING):
            self._aided_ns, self._T_world_cam = stamp_ns, self._T_world_key @ motion.T_key_cam
            moved = se3.inverse(before) @ self._T_world_cam
            self._twist = np.append(so3.log(moved[:3, :3]), moved[:3, 3]) / dt
            own = turned(self._T_world_key[:3, :3], covariance_of(motion))
            self._covariance = self._at_keyframe + own
        if (not motion or self._flow.is_spent(motion)) and self._flow.take_keyframe(cells):
            self._T_world_key, self._at_keyframe = self._T_world_cam, self._covariance
            self._T_world_key[:3, :3] = so3.exp(so3.log(self._T_world_key[:3, :3]))
        if self._is_lost != (motion is None):
            self._is_lost = motion is None
            text = "tracking lost: too few depths agree" if self._is_lost else "tracking regained"
            self.events.append(Event(stamp_ns, NAME, text))
