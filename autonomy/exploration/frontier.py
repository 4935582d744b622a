"""The baseline: frontier voxels (Yamauchi, 1997), grouped and toured as in FUEL (Zhou, 2021)."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from autonomy.arrays import Bools, Floats, Floats32, Ints
from autonomy.compiled import entry
from autonomy.exploration import bearings
from autonomy.exploration.interface import Eye, Look, Whereabouts
from autonomy.exploration.langevin import THICK
from autonomy.exploration.record import Snapshot
from autonomy.exploration.roadmap import Roadmap
from autonomy.exploration.targets import SKIN, SPACING, keys_of
from autonomy.exploration.touring import Touring
from autonomy.geometry import vec3
from autonomy.geometry.vec3 import Vec3
from autonomy.mapping.blocks import FREE, NONE, UNKNOWN, state_at
from autonomy.mapping.distance import Field, distance
from autonomy.planning.space import put

GROUP_SIDE = 2.4
"""m. A connected frontier is cut along a grid of such cubes, so that one look can take in each."""
TURN_WITHIN = 2.0
"""m from its goal, the vehicle turns to the goal's bearing."""
MARGIN = 0.1
"""m. Frontiers so far outside the bounds still count, since a floor may lie on them."""


class Frontier(Touring):
    def __init__(
        self, roadmap: Roadmap, eye: Eye, min_area: float, rng: np.random.Generator
    ) -> None:
        super().__init__(roadmap, eye, min_area, rng)
        self._view = bearings.in_view(eye.half_width)
        self._changed: list[Floats] = []
        """Corners of the boxes that images have changed."""

    def adopt(self, places: Floats) -> None:
        if len(places):
            self._changed += [
                places.min(axis=0) - self._eye.far,
                places.max(axis=0) + self._eye.far,
            ]

    def observe(self, look: Look) -> None:
        super().observe(look)
        points = np.vstack([look.beams.origin, look.beams.ends])
        self._changed += [np.nanmin(points, axis=0), np.nanmax(points, axis=0)]

    def goal(self, here: Whereabouts) -> int | None:
        if self._changed:
            low, high = np.min(self._changed, axis=0), np.max(self._changed, axis=0)
            self._scan(np.maximum(low, self._roadmap.low), np.minimum(high, self._roadmap.high))
            self._changed = []
        return super().goal(here)

    def bearing(self, here: Whereabouts) -> float | None:
        if self._goal == NONE or not self._gain_at(self._goal):
            return None
        far = math.dist(here.position, self._roadmap.places(self._goal)) > TURN_WITHIN
        return None if far else self._bearing_at(self._goal)

    def snapshot(self, stamp_ns: int) -> Snapshot:
        goals = self._goals(np.array([self._bearing_at(node) for node in self._tour.tolist()]))
        return Snapshot(stamp_ns, np.empty((0, 3), np.float32), 0, goals)

    @property
    def nbytes(self) -> int:
        return self._targets.all.nbytes

    def _bearing_at(self, node: int) -> float:
        its = self._targets.all["vantage"] == node
        offsets = self._targets.places[its] - self._roadmap.places(node)
        worth = bearings.gain_by_bearing(offsets, self._targets.all["gain"][its], self._view)
        return float(bearings.BEARINGS[np.argmax(worth)])

    def _scan(self, low: Floats, high: Floats) -> None:
        field = self._roadmap.field()
        size = field.grid.resolution
        first = np.floor((low - MARGIN) / size)
        counts = np.maximum(np.ceil((high + MARGIN) / size) - first, 0).astype(np.int64)
        points, openings = np.empty((2, int(counts.prod()), 3))
        found = _frontier_voxels(field, vec3.of((first + 0.5) * size), counts, points, openings)
        approaches = np.arctan2(openings[:found, 1], openings[:found, 0])
        self._targets.add(points[:found], np.zeros(found), approaches)

    def _choose(self, nodes: Ints, chosen: Ints, gains: Floats32) -> Iterator[tuple[int, Bools]]:
        """For each group, the node and the bearing with the most of it in view."""
        places, viewpoints = self._targets.places[chosen], self._roadmap.places(nodes)
        groups = _grouped(places)
        for group in np.flatnonzero(np.bincount(groups) >= self._min_gain):
            members = np.flatnonzero(groups == group)
            sectors = bearings.sectors_of(places[members] - viewpoints[:, None])
            worth = np.zeros((len(nodes), bearings.SECTORS))
            np.add.at(worth, (np.arange(len(nodes))[:, None], sectors), gains[:, members])
            worth = worth @ self._view * np.where(nodes == self._goal, 1.4, 1.0)[:, None]
            row, facing = np.unravel_index(np.argmax(worth), worth.shape)
            its = np.zeros(len(chosen), bool)
            its[members] = gains[row, members] * self._view[facing, sectors[row]] > 0
            yield int(row), its


def _grouped(places: Floats) -> Ints:
    """(n,) the number of each place's group."""
    a, b = KDTree(places).query_pairs(2 * SPACING, output_type="ndarray").T
    cubes = keys_of(places, GROUP_SIDE)
    together = cubes[a] == cubes[b]
    links = coo_array((np.ones(together.sum()), (a[together], b[together])), (len(places),) * 2)
    return np.asarray(connected_components(links, directed=False)[1], np.int64)


@entry
def _frontier_voxels(
    field: Field, corner: Vec3, counts: Ints, points: Floats, openings: Floats
) -> int:
    """List the unknown voxels of a box that border on free ones, with the way to those."""
    grid, size, found = field.grid, field.grid.resolution, 0
    for n in range(counts[0] * counts[1] * counts[2]):
        i, j, k = n // (counts[1] * counts[2]), n // counts[2] % counts[1], n % counts[2]
        p = vec3.add(corner, (i * size, j * size, k * size))
        if state_at(grid, p) != UNKNOWN:
            continue
        for side in range(6):
            sign, axis = size * (1 - 2 * (side & 1)), side >> 1
            way = (sign * (axis == 0), sign * (axis == 1), sign * (axis == 2))
            if state_at(grid, vec3.add(p, way)) != FREE:
                continue
            behind = 1
            while behind < THICK and state_at(grid, vec3.add_scaled(p, -behind, way)) == UNKNOWN:
                behind += 1
            if behind == THICK and distance(field, p) >= SKIN:
                put(points, found, p)
                put(openings, found, way)
                found += 1
                break
    return found
