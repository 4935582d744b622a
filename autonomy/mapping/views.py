"""What is kept of the sweeps, so that the map can be made again when their poses are corrected.

A *view* sums up all that one sensor saw from about one place: a point for each voxel that it hit
and that has stayed occupied. So it is as large after an hour's hover as after a minute's.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from autonomy.arrays import Bools, Floats, Ints
from autonomy.mapping.beams import Beams
from autonomy.mapping.occupancy import OccupancyMap
from autonomy.messages import NS_PER_S

SPAN = 0.3
"""m. A view takes the sweeps from so near to the place of its first."""
IDLE_NS = 10 * NS_PER_S
"""A view is closed when it has had no sweep for so long."""
LEVER = 5.0
"""m. How far a view has moved is judged by things at this range."""
AGREEMENT = 2.0
"""Voxels. Two views that a correction parts by less were rightly placed against each other."""
NEIGHBOURS = 8
"""Free space outlasts a rebuild if so many views nearest to it agree with the old map."""
UNIT = 0.001
"""m, of the stored points."""

_MAX_LISTS = 16  # Of handles in an open view, before they are merged.

Corrections = Callable[[Ints], Floats]
"""From stamps (n,) to T_map_est (n, 4, 4) as it is now believed to have been."""


@dataclass
class _OpenView:
    """In the map's frame. The stamp, the sweep's number and the rest are those of the newest."""

    sensor: str
    origin_sum: Floats
    count: int
    handles: list[Ints]
    stamp_ns: int
    sweep: int
    T_map_est: Floats
    beams: Beams


@dataclass
class _View:
    stamp_ns: int
    sweep: int
    """The number of its last sweep in the present map,"""
    T_map_est: Floats
    """and how it was placed there."""
    origin: Floats
    """In the estimator's frame, as the rest."""
    hits: NDArray[np.int16]
    """(n, 3) in UNITs from the origin."""
    passes: NDArray[np.int16]
    """(m, 3) the ends of rays that met nothing to be kept."""


class Views:
    """All calls must be given the map that the sweeps went into, or that `rebuild` last made."""

    def __init__(self) -> None:
        self._open: list[_OpenView] = []
        self._anchors = np.empty((0, 3))
        """Where each open view began."""
        self._closed: list[_View] = []

    def add(
        self, voxels: OccupancyMap, sensor: str, stamp_ns: int, T_map_est: Floats, beams: Beams
    ) -> None:
        """Insert a sweep, whose `beams` are in the map's frame, and keep what a rebuild needs."""
        handles = voxels.insert(*beams)
        newest = (stamp_ns, voxels.sweeps, T_map_est.copy(), beams)
        offsets = self._anchors - beams.origin
        near = (self._open[n] for n in np.flatnonzero(np.vecdot(offsets, offsets) < SPAN**2))
        if view := next((view for view in near if view.sensor == sensor), None):
            view.stamp_ns, view.sweep, view.T_map_est, view.beams = newest
            view.origin_sum, view.count = view.origin_sum + beams.origin, view.count + 1
            view.handles.append(handles)
            if len(view.handles) > _MAX_LISTS:
                view.handles = [_merged(view.handles)]
        else:
            self.close(voxels, stamp_ns - IDLE_NS)
            self._open.append(_OpenView(sensor, beams.origin, 1, [handles], *newest))
            self._anchors = np.vstack([self._anchors, beams.origin])

    def close(self, voxels: OccupancyMap, before_ns: float = np.inf) -> None:
        """Close the views whose last sweep is older."""
        idle = [view.stamp_ns < before_ns for view in self._open]
        if any(idle):
            self._closed += [_packed(v, voxels) for v in self._open if v.stamp_ns < before_ns]
            self._open = [view for view in self._open if view.stamp_ns >= before_ns]
            self._anchors = self._anchors[~np.array(idle)]

    def displacement(self, corrections: Corrections) -> float:
        """How far the view that has moved most is from where the map has it, m."""
        views: list[_View | _OpenView] = [*self._closed, *self._open]
        if not views:
            return 0.0
        placed = np.array([view.T_map_est for view in views])
        origins = np.vstack([*(_place(v.T_map_est, v.origin) for v in self._closed), self._anchors])
        moves = corrections(np.array([view.stamp_ns for view in views])) @ np.linalg.inv(placed)
        shifts = np.matvec(moves[:, :3, :3], origins) + moves[:, :3, 3] - origins
        return float(np.max(np.linalg.norm(shifts, axis=1) + LEVER * _turn(moves)))

    def rebuild(self, voxels: OccupancyMap, corrections: Corrections) -> OccupancyMap:
        """A new map, from every view at its corrected pose."""
        self.close(voxels)
        rebuilt = OccupancyMap(voxels.resolution, voxels.max_range)
        if not self._closed:
            return rebuilt
        self._closed.sort(key=lambda view: view.sweep)
        corrected = corrections(np.array([view.stamp_ns for view in self._closed]))
        moves = corrected @ np.linalg.inv(np.array([view.T_map_est for view in self._closed]))
        origins = np.array([_place(view.T_map_est, view.origin) for view in self._closed])
        self._drop_forgotten(voxels, moves)
        for view, T_map_est in zip(self._closed, corrected, strict=True):
            ends = view.origin + UNIT * np.concatenate([view.hits, view.passes])
            hit = np.arange(len(ends)) < len(view.hits)
            rebuilt.restore(_place(T_map_est, view.origin), _place(T_map_est, ends), hit)
            view.sweep, view.T_map_est = rebuilt.sweeps, T_map_est.copy()
        rebuilt.inherit(voxels, partial(_unmoved, origins, moves, AGREEMENT * voxels.resolution))
        return rebuilt

    @property
    def rays(self) -> int:
        """How many the closed views hold."""
        return sum(len(view.hits) + len(view.passes) for view in self._closed)

    @property
    def nbytes(self) -> int:
        """Of the points and handles, which is nearly all."""
        held = sum(a.nbytes for view in self._open for a in (*view.handles, *view.beams[:-1]))
        return held + sum(view.hits.nbytes + view.passes.nbytes for view in self._closed)

    def _drop_forgotten(self, voxels: OccupancyMap, moves: Floats) -> None:
        """Turn into passes the hits that a later sweep has seen through.

        A sweep that had drifted from the view clears real walls too, so its word is not taken.
        """
        sweeps = np.array([view.sweep for view in self._closed])
        for view, move in zip(self._closed, moves, strict=True):
            points = _place(view.T_map_est, view.origin + UNIT * view.hits)
            cleared_in = voxels.forgotten_in(points)
            gone = np.flatnonzero(cleared_in)
            if not len(gone):
                continue
            witness = np.minimum(np.searchsorted(sweeps, cleared_in[gone]), len(sweeps) - 1)
            apart = moves[witness] - move
            parted = np.matvec(apart[:, :3, :3], points[gone]) + apart[:, :3, 3]
            gone = gone[np.linalg.norm(parted, axis=1) < AGREEMENT * voxels.resolution]
            view.passes = np.concatenate([view.passes, view.hits[gone]])
            view.hits = np.delete(view.hits, gone, axis=0)


def _packed(view: _OpenView, voxels: OccupancyMap) -> _View:
    R, p = view.T_map_est[:3, :3], view.T_map_est[:3, 3]
    origin, beams = view.origin_sum / view.count, view.beams
    hits = voxels.surface(_merged(view.handles)) - origin
    offsets = beams.ends - origin
    ranges = np.linalg.norm(offsets, axis=1)
    passed = ~beams.silent & np.isfinite(ranges) & (~beams.hit | (ranges > voxels.max_range))
    passes = offsets[passed] / np.maximum(ranges[passed] / voxels.max_range, 1)[:, None]
    hits16, passes16 = (np.rint(a @ R / UNIT).astype(np.int16) for a in (hits, passes))
    return _View(view.stamp_ns, view.sweep, view.T_map_est, (origin - p) @ R, hits16, passes16)


def _unmoved(origins: Floats, moves: Floats, limit: float, places: Floats) -> Bools:
    """Whether the `moves` of the views nearest to each of `places` shift it by under `limit`."""
    _, nearest = KDTree(origins).query(places, range(1, min(NEIGHBOURS, len(origins)) + 1))
    moved = np.matvec(moves[nearest, :3, :3], places[:, None]) + moves[nearest, :3, 3]
    return np.asarray((np.linalg.norm(moved - places[:, None], axis=2) < limit).all(axis=1))


def _merged(handles: list[Ints]) -> Ints:
    ordered = np.sort(np.concatenate(handles))
    return ordered[np.diff(ordered, prepend=-1) > 0]


def _place(T: Floats, points: Floats) -> Floats:
    return np.asarray(points @ T[:3, :3].T + T[:3, 3])


def _turn(poses: Floats) -> Floats:
    """(n,) the angles about z."""
    return np.asarray(np.abs(np.arctan2(poses[:, 1, 0], poses[:, 0, 0])))
