"""What every kind of SLAM offers, and what mapping leaves behind."""

from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from autonomy.mapping.options import MapSettings
from autonomy.mapping.prior import PriorMap
from autonomy.messages import Event, Message

if TYPE_CHECKING:
    from autonomy.mapping.history import PoseHistory
    from autonomy.mapping.occupancy import OccupancyMap
    from autonomy.mapping.pose_graph import PoseGraph
    from autonomy.mapping.vi_map.record import ViMap


class Slam(Protocol):
    """Builds a pose graph over the estimator's poses. It never feeds the estimator."""

    sensors: tuple[str, ...]
    graph: "PoseGraph"
    events: list[Event]

    def process(self, message: Message, poses: "PoseHistory") -> None:
        """Use a message of one of its `sensors`, whose stamp `poses` covers."""

    def finish(self) -> "ViMap | None":
        """The run is over: make the graph as good as it can be. Some kinds leave a map besides."""


class Atlas(NamedTuple):
    """All in the map's frame."""

    graph: "PoseGraph | None"
    voxels: "OccupancyMap | None"
    floor_heights: tuple[float, ...]
    """Of the storeys that it has been on, from the lowest up."""
    vi_map: "ViMap | None" = None

    def as_prior(self) -> PriorMap:
        """What a later flight is handed."""
        if self.voxels is None:
            resolution = MapSettings().resolution
            return PriorMap(np.empty((0, 3)), resolution, np.empty((0, 3), np.int64), self.vi_map)
        indices, occupied = self.voxels.known()
        return PriorMap(
            self.voxels.surface(), self.voxels.resolution, indices[~occupied], self.vi_map
        )
