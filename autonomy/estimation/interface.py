"""What every estimator offers."""

from typing import NamedTuple, Protocol

from autonomy.arrays import Floats
from autonomy.geometry.quat import Quat
from autonomy.geometry.vec3 import Vec3
from autonomy.messages import Event, Message


class Estimate(NamedTuple):
    """The body's state in the world frame."""

    stamp_ns: int
    q_xyzw: Quat
    position: Vec3
    velocity: Vec3
    covariance: Floats
    """(9, 9) of the errors in rotation, position and velocity."""
    unaided_s: float
    """How long the estimate has rested on the IMU alone."""


class Estimator(Protocol):
    """Its output depends on the calibration and the messages, and on nothing else."""

    events: list[Event]

    def receive(self, message: Message) -> None: ...

    def estimate(self, stamp_ns: int) -> Estimate | None:
        """The state now, or None before there is one. Asking changes no later answer."""

    def body_rate(self) -> tuple[int, Vec3]:
        """The newest angular velocity in the body frame, after its stamp."""


class UnsuitableSensors(ValueError):
    """An estimator cannot work with the sensors that it is given."""
