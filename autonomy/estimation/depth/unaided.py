"""Range-flow odometry with no IMU, for data sets such as TUM RGB-D."""

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import Calibration
from autonomy.estimation.depth.odometry import NAME, covariance_of, the_depth_camera
from autonomy.estimation.depth.range_flow import Motion, RangeFlow
from autonomy.estimation.fisheye_stereo.pose import turned
from autonomy.estimation.interface import Estimate, Initialization
from autonomy.geometry import se3, so3, vec3
from autonomy.geometry.vec3 import Vec3
from autonomy.messages import NS_PER_S, DepthImage, Event, Message
from autonomy.perception.depth_grid import DepthGrid

WIDENINGS = ((8.0, 4.0, 2.0), (1.0, 1.0))
"""Of each step. The guess is only that the motion goes on. Between the two rounds, the rate of
turn is worked out again."""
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
        self._flow, self._T_cam_body = RangeFlow(camera, self._grid), se3.inverse(camera.mount)
        self._T_world_key = self._T_world_cam = camera.mount
        self._twist = np.zeros(6)
        """The camera's rates of turn and of travel, in its own frame."""
        self._at_keyframe = self._covariance = np.zeros((6, 6))
        self._stamp_ns = self._aided_ns = self._key_ns = 0
        self._has_begun = self._is_lost = False

    def receive(self, message: Message) -> None:
        if not isinstance(message, DepthImage) or message.sensor != self._name:
            return
        cells, stamp_ns = self._grid.inverse_depth(message.depth), message.stamp_ns
        if not self._has_begun:
            self._has_begun = self._flow.take_keyframe(cells, np.zeros(3))
            self._stamp_ns = self._aided_ns = self._key_ns = stamp_ns
        elif stamp_ns > self._stamp_ns:
            self._follow(cells, stamp_ns)

    def estimate(self, stamp_ns: int) -> Estimate | None:
        if not self._has_begun:
            return None
        q_xyzw, position = se3.as_tuples(self._carried_on(stamp_ns) @ self._T_cam_body)
        velocity = vec3.of(self._T_world_cam[:3, :3] @ self._twist[3:])
        covariance = SPEED_SIGMA**2 * np.eye(9)
        covariance[:6, :6] = self._covariance
        unaided_s = (stamp_ns - self._aided_ns) / NS_PER_S
        return Estimate(stamp_ns, q_xyzw, position, velocity, covariance, unaided_s)

    def body_rate(self) -> tuple[int, Vec3]:
        return self._stamp_ns, vec3.of(self._twist[:3] @ self._T_cam_body[:3, :3])

    def _carried_on(self, stamp_ns: int) -> Floats:
        """`T_world_cam`, if the motion goes on."""
        is_moving = stamp_ns - self._aided_ns <= MAX_GAP_NS
        step = self._twist * is_moving * (stamp_ns - self._stamp_ns) / NS_PER_S
        return np.asarray(self._T_world_cam @ se3.pose(so3.exp(step[:3]), step[3:]))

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
        if self._is_lost != (motion is None):
            self._is_lost = motion is None
            text = "tracking lost: too few depths agree" if self._is_lost else "tracking regained"
            self.events.append(Event(stamp_ns, NAME, text))
