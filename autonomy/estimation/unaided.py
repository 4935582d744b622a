"""What an odometry on a depth camera with no IMU keeps, and how it answers between its frames."""

import numpy as np

from autonomy.arrays import Floats
from autonomy.estimation.interface import Estimate, Initialization
from autonomy.geometry import se3, so3, vec3
from autonomy.geometry.vec3 import Vec3
from autonomy.messages import NS_PER_S, Event

MAX_GAP_NS = 250_000_000
"""After a longer silence, the guess is that it has stood still."""
SPEED_SIGMA = 0.1
"""m/s, of a velocity from two poses."""


class Unaided:
    """The body is where it stood at the first image. With no gravity, any way may be up."""

    def __init__(self, source: str, T_body_cam: Floats) -> None:
        self.events: list[Event] = []
        self.initialization: Initialization | None = None
        self._source, self._T_cam_body, self._T_world_cam = (
            source,
            se3.inverse(T_body_cam),
            T_body_cam,
        )
        self._twist = np.zeros(6)
        """The camera's rates of turn and of travel, in its own frame."""
        self._covariance = np.zeros((6, 6))
        self._stamp_ns = self._aided_ns = 0
        self._has_begun = self._is_lost = False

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

    def _note(self, stamp_ns: int, is_lost: bool) -> None:
        if self._is_lost != is_lost:
            self._is_lost = is_lost
            text = "tracking lost: too few depths agree" if is_lost else "tracking regained"
            self.events.append(Event(stamp_ns, self._source, text))
