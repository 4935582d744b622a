"""What a method of exploration is told, and what it answers. All is in the map's frame."""

from typing import NamedTuple, Protocol

from autonomy.arrays import Floats
from autonomy.exploration.record import Snapshot
from autonomy.geometry.vec3 import Vec3
from autonomy.mapping.beams import Beams


class Eye(NamedTuple):
    """The part of the depth camera's view that can be counted on."""

    half_width: float
    """rad."""
    slope: float
    """Of its upper and lower edges."""
    near: float
    far: float
    """m."""
    reach: float
    """The camera's whole range, which is the source's D, m."""
    turn_rate: float
    """The vehicle's, rad/s."""


class Look(NamedTuple):
    """A depth image that has just gone into the map."""

    T_map_cam: Floats
    beams: Beams


class Whereabouts(NamedTuple):
    position: Vec3
    velocity: Vec3
    bearing: float
    """In which the camera looks, rad."""
    turn_rate: float


class Explorer(Protocol):
    """It picks its goals among the nodes of the `Roadmap` that it was made with."""

    def adopt(self, places: Floats) -> None:
        """Before the first goal: free places (n, 3) all through what is mapped already."""
        ...

    def observe(self, look: Look) -> None: ...

    def goal(self, here: Whereabouts) -> int | None:
        """The node to fly to; None once all is explored. The roadmap is measured from `here`."""
        ...

    def bearing(self, here: Whereabouts) -> float | None:
        """Where the camera should look now; None for along the way."""
        ...

    def is_spent(self) -> bool:
        """Whether the goal has been seen to on the way, so that it is time for another."""
        ...

    def leave(self) -> None:
        """The vehicle has looked from the goal, or cannot get there. It must not come up again."""
        ...

    def snapshot(self, stamp_ns: int) -> Snapshot: ...

    @property
    def nbytes(self) -> int:
        """The memory that it holds, without the map and the roadmap."""
        ...
