"""What every kind of SLAM offers, and what mapping leaves behind."""

from typing import TYPE_CHECKING, NamedTuple, Protocol

from autonomy.messages import Event, Message

if TYPE_CHECKING:
    from autonomy.mapping.history import PoseHistory
    from autonomy.mapping.occupancy import OccupancyMap
    from autonomy.mapping.pose_graph import PoseGraph


class Slam(Protocol):
    """Builds a pose graph over the estimator's poses. It never feeds the estimator."""

    sensors: tuple[str, ...]
    graph: "PoseGraph"
    events: list[Event]

    def process(self, message: Message, poses: "PoseHistory") -> None:
        """Use a message of one of its `sensors`, whose stamp `poses` covers."""

    def finish(self) -> None:
        """The run is over: make the graph as good as it can be."""


class Atlas(NamedTuple):
    """All in the map's frame."""

    graph: "PoseGraph | None"
    voxels: "OccupancyMap | None"
    floor_heights: tuple[float, ...]
    """Of the storeys that it has been on, from the lowest up."""
