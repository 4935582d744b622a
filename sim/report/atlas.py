"""What the report shows of SLAM and the map, gathered once."""

from typing import NamedTuple, Self

import numpy as np
from scipy.spatial import KDTree

from autonomy.arrays import Bools, Floats, Ints
from autonomy.messages import Event
from sim.evaluation.floors import ABOVE_FLOOR, Plan, Storey, plan, storeys
from sim.evaluation.slam import Link, corrected, in_map_frame, links
from sim.log import Log, Track
from sim.report.series import Clock

MAX_POINTS = 60_000
"""In the 3-D view. Voxels are merged into larger cubes until no more than this are left."""
MAX_PLAN_SIDE = 1600
"""Pixels."""
MAX_PLANS = 12

_ABOVE_BAND = 0.2
"""m. The 3-D view shows each storey up to this far over the band of its plan."""
_BESIDE_FLIGHT, _OVER_FLIGHT = 2.0, 0.3
"""m. Where the flight is higher, as on stairs, it shows what is this near and this far over it."""


class AtlasView(NamedTuple):
    """All in the map's frame."""

    log: Log
    T_map_world: Floats
    path: Track
    """The corrected poses; with no SLAM, the estimate."""
    links: list[Link]
    floors: list[tuple[Storey, Plan | None]]
    """From the lowest up. There are no plans without an occupancy map."""
    points: Floats
    """(n, 3) occupied space, without the floors and ceilings that would hide the flight."""

    @classmethod
    def of(cls, log: Log) -> Self | None:
        if log.atlas is None or not np.isfinite(log.estimate.position).all(axis=1).any():
            return None
        path = corrected(log)
        levels = storeys(log.atlas.floor_heights, path)
        floors: list[tuple[Storey, Plan | None]] = [(s, None) for s in levels[:MAX_PLANS]]
        points = np.empty((0, 3))
        if log.voxels is not None:
            (indices, occupied), side = log.voxels.known(), log.voxels.resolution
            floors = [(s, plan(indices, occupied, side, s.band, MAX_PLAN_SIDE)) for s, _ in floors]
            solid = indices[occupied]
            shown = _leave_in_sight(np.asarray((solid + 0.5) * side), levels, path)
            points = _merged(solid[shown]) * side
        return cls(*in_map_frame(log, path), path, links(log), floors, points)

    def tracks(self) -> dict[str, Track]:
        """Those that there are, in the order of drawing."""
        tracks = {"True": self.log.truth, "Estimated": self.log.estimate}
        if self.log.graph is not None:
            tracks["Corrected"] = self.path
        return {name: track for name, track in tracks.items() if track}

    def link_ends(self) -> Floats:
        """(links, 2, 3): the corrected positions at the earlier and the later end."""
        stamps_ns = np.array([link[:2] for link in self.links], dtype=np.int64).reshape(-1, 2)
        rows = np.minimum(np.searchsorted(self.path.stamps_ns, stamps_ns), len(self.path) - 1)
        return np.asarray(self.path.position[rows])

    def events(self, clock: Clock) -> list[Event]:
        """The false closures. SLAM tells of its closures itself, but cannot know these."""
        return [
            Event(
                later_ns, "truth", f"the loop closure to {clock.seconds(earlier_ns):.2f} s is false"
            )
            for earlier_ns, later_ns, false in self.links
            if false
        ]


def _leave_in_sight(centres: Floats, levels: list[Storey], path: Track) -> Bools:
    """Which voxels (n, 3) are no ceiling, and no floor over another storey."""
    heights, shown = centres[:, 2], np.zeros(len(centres), dtype=bool)
    for number, storey in enumerate(levels):
        lowest = (storey.floor or 0.0) + ABOVE_FLOOR if number else -np.inf
        shown |= (heights >= lowest) & (heights <= storey.band[1] + _ABOVE_BAND)
    flown = path.position[np.isfinite(path.position).all(axis=1)]
    over_a_band = [storey.holds(flown[:, 2]) & (flown[:, 2] > storey.band[1]) for storey in levels]
    shown[~shown] = _beside(centres[~shown], flown[np.any(over_a_band, axis=0)])
    return shown


def _beside(centres: Floats, flown: Floats) -> Bools:
    """Which voxels (n, 3) are near the points of a flight (m, 3), and not overhead."""
    flown = flown[np.unique(np.round(flown / _OVER_FLIGHT), axis=0, return_index=True)[1]]
    gap, nearest = KDTree(flown).query(centres, distance_upper_bound=_BESIDE_FLIGHT)
    near = np.asarray(np.isfinite(gap))
    near[near] = centres[near, 2] <= flown[nearest[near], 2] + _OVER_FLIGHT
    return near


def _merged(indices: Ints) -> Floats:
    """At most `MAX_POINTS` points, in voxels: of each occupied cube, the centre of one voxel."""
    kept, width = indices, 1
    while len(kept) > MAX_POINTS:
        width = max(width + 1, int(width * np.sqrt(len(kept) / MAX_POINTS)))
        cubes = indices // width
        order = np.lexsort(cubes.T)
        kept = indices[order[np.append(True, np.diff(cubes[order], axis=0).any(axis=1))]]
    return np.asarray(kept + 0.5)
