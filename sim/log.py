"""What a flight or a replay leaves behind, for evaluation and for the run folder."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from autonomy.arrays import Bools, Floats, Ints
from autonomy.calibration import Calibration
from autonomy.estimation import Estimate, Initialization
from autonomy.estimation.fusion.usage import Use
from autonomy.estimation.interface import Tally
from autonomy.exploration.record import Snapshot
from autonomy.mapping.interface import Atlas
from autonomy.messages import Event, Message
from autonomy.search.record import SearchRecord
from sim.pictures import Frame

if TYPE_CHECKING:
    from autonomy.mapping.occupancy import OccupancyMap
    from autonomy.mapping.pose_graph import PoseGraph


@dataclass(frozen=True)
class Track:
    """A body's motion in the world frame, at rising stamps. It may be empty."""

    stamps_ns: Ints
    position: Floats
    """(n, 3)"""
    q_xyzw: Floats
    """(n, 4)"""
    velocity: Floats | None = None
    """(n, 3)"""

    def __len__(self) -> int:
        return len(self.stamps_ns)

    def rows(self, chosen: Bools | slice) -> "Track":
        velocity = None if self.velocity is None else self.velocity[chosen]
        return Track(self.stamps_ns[chosen], self.position[chosen], self.q_xyzw[chosen], velocity)


@dataclass(frozen=True)
class Log:
    estimate: Track
    covariance: Floats
    """(n, 9, 9) of the estimate's rotation, position and velocity errors, in the world frame."""
    truth: Track | None
    """On its own stamps. In a flight they include all of the estimate's."""
    desired: Track | None = None
    """The mission's reference while the motors ran; its orientation is the heading alone.

    It is in the estimator's frame, whatever SLAM has corrected."""
    events: list[Event] = field(default_factory=list)
    sensor_stamps: dict[str, Ints] = field(default_factory=dict)
    """For each sensor, the stamps of the messages that reached the stack."""
    frames: list[Frame] = field(default_factory=list)
    """A few frames, spread over the run, of the first imaging sensor of each kind."""
    cruise_ns: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    """The stamps at which a step other than a take-off or a landing was being flown."""
    aligned: bool = False
    """Whether the estimate had a frame of its own, and was moved rigidly onto the truth."""
    T_world_est: Floats | None = None
    """That move. It leaves the atlas where it was."""
    first_estimate: Estimate | None = None
    """As the estimator gave it, before any alignment."""
    initialization: Initialization | None = None
    max_unaided_s: float | None = None
    """The longest that an estimate had rested on the IMU alone; None if there never was one."""
    atlas: Atlas | None = None
    """The pose graph and the occupancy map, where either was built."""
    snapshots: list[Snapshot] = field(default_factory=list)
    """Of the explorer, if the mission had one."""
    usage: list[Use] = field(default_factory=list)
    """Which measurements were believed, if the estimator chooses among sensors."""
    search: SearchRecord | None = None
    """What it found, if the mission had a search."""
    convergence_s: list[float] = field(default_factory=list)
    """How long each landmark took until its range was known, if the estimator tells."""
    tally: Tally | None = None
    depth_lost: float | None = None
    """The share of the depth cameras' pixels that had no reading."""

    @property
    def graph(self) -> "PoseGraph | None":
        return self.atlas.graph if self.atlas else None

    @property
    def voxels(self) -> "OccupancyMap | None":
        return self.atlas.voxels if self.atlas else None


class Delivery(NamedTuple):
    arrival_ns: int
    message: Message


@dataclass(frozen=True)
class Recording:
    """A recorded run or a real data set, ready to feed an estimator."""

    calibration: Calibration
    deliveries: Iterable[Delivery]
    """In order of arrival; read from disk as it is iterated."""
    first_ns: int
    last_ns: int
    """The span of the run's clock."""
    truth: Track | None
