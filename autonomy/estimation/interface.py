"""What every estimator offers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol, runtime_checkable

from autonomy.arrays import Floats, Ints
from autonomy.geometry.quat import Quat
from autonomy.geometry.vec3 import Vec3
from autonomy.messages import Event, Message

if TYPE_CHECKING:
    from autonomy.estimation.fusion.usage import Use
    from autonomy.mapping.pose_graph import PoseGraph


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
    floor_height: float | None = None
    """The z of the floor of the storey that it is on, if the estimator knows of floors."""


class Initialization(NamedTuple):
    """The stretch of motion from which an estimator worked out its first state."""

    stamps_ns: Ints
    positions: Floats | None
    """(n, 3) of the body, as it was solved. None if it stood still, which has no scale."""
    costs_towards: Callable[[tuple[Floats, Floats, Floats], Floats], Floats] | None
    """Given other rotations (n, 3, 3), positions and velocities of the body at the stamps, and
    shares: the estimator's cost at each share of the way from its linear solution to them."""


@dataclass
class Tally:
    """Counts, from the start."""

    innovations: int = 0
    inside: int = 0
    """Of those from the camera, how many were inside their 95 % bound."""
    frames: int = 0
    without_depth: int = 0
    joins: int = 0


class Estimator(Protocol):
    """Its output depends on the calibration and the messages, and on nothing else."""

    events: list[Event]
    initialization: Initialization | None
    """None until there is one, and for good in an estimator that has no need of one."""

    def receive(self, message: Message) -> None: ...

    def estimate(self, stamp_ns: int) -> Estimate | None:
        """The state now, or None before there is one. Asking changes no later answer."""

    def body_rate(self) -> tuple[int, Vec3]:
        """The newest angular velocity in the body frame, after its stamp."""


@runtime_checkable
class Fusing(Protocol):
    """What an estimator that chooses among its sensors offers besides."""

    graph: "PoseGraph | None"
    """Its own, if it has GPS."""

    def usage(self) -> "list[Use]": ...


@runtime_checkable
class Localizing(Protocol):
    """What an estimator that works in a prior map offers besides."""

    @property
    def T_map_world(self) -> Floats:
        """A roll about x, by which the deck lists."""


@runtime_checkable
class Rigging(Protocol):
    """What an estimator that refines its cameras' calibration offers besides."""

    def parallax_error(self) -> Floats:
        """The weights of `perception.stereo.error_terms`."""

    def convergence_s(self) -> list[float]:
        """How long each landmark took until its range was known."""


@runtime_checkable
class Tallying(Protocol):
    tally: Tally


class UnsuitableSensors(ValueError):
    """An estimator cannot work with the sensors that it is given."""
