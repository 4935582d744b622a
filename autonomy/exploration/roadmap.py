"""A graph over the space that has been seen and that the vehicle fits in."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Bools, Floats, Ints
from autonomy.exploration import fit, lattice, travel
from autonomy.exploration.lattice import CELL, NODE, Lattice
from autonomy.geometry import vec3
from autonomy.geometry.vec3 import ZERO, Vec3
from autonomy.mapping.blocks import NONE
from autonomy.mapping.distance import Field, distance

RETRY_EVERY = 8
"""Refreshes. What blocked an edge may have been a person."""
SPARE_CELLS = (16, 16, 4)
"""The table grows by so many more than it must."""
JOINING = 0.9
"""m. The vehicle joins the roadmap at any node so near that it has a clear line to."""
TURNING_BACK = 1.0
"""s. To turn right round costs the way that it flies in twice this time."""
MAX_REPAIRS = 12
LANE = (25.0, 1.3)
"""m. Half the length and half the width of a `Lane`."""


class Lane(NamedTuple):
    """A long, level box. Places and directions in plan are x + iy."""

    centre: complex
    direction: complex
    """Of length 1."""
    low: float
    high: float

    def holds(self, places: Floats) -> Bools:
        """Of places (..., 3)."""
        x, y, z = places.T
        offsets = (x + 1j * y - self.centre) / self.direction
        within = (np.abs(offsets.real) < LANE[0]) & (np.abs(offsets.imag) < LANE[1])
        return np.asarray(within & (self.low < z) & (z < self.high))


class Roadmap:
    """`field` gives the map's present distance field. No edge or leg is steeper than `slope`."""

    def __init__(
        self, field: Callable[[], Field], body: fit.Body, low: Floats, high: Floats, slope: float
    ) -> None:
        self.field, self.body, self.slope = field, body, slope
        self.low, self.high = vec3.of(low), vec3.of(high)
        """The box to be explored."""
        inset = np.minimum(body.radius, (high - low) / 2)
        self.lattice = Lattice(
            body.start,
            vec3.of(np.minimum(low + inset, body.start)),
            vec3.of(np.maximum(high - inset, body.start)),
            slope,
            lattice.steps_within(slope),
            (0, 0, 0),
            np.full((1, 1, 1), NONE, np.int32),
            np.zeros(0, NODE),
            np.zeros(1, np.int64),
        )
        self.costs = self._spread(body.start, ZERO)
        """From where it was last measured."""
        self._refreshes = 0
        self._shunned: list[Lane] = []

    def refresh(self, low: Floats, high: Floats) -> None:
        """Follow what has changed in a box of the map."""
        box = np.clip([low, high], self.lattice.low, self.lattice.high)
        first, last = (lattice.cell_of(self.lattice, vec3.of(corner)) for corner in box)
        self._make_room(np.array(first), np.array(last))
        self._refreshes += 1
        retry = self._refreshes % RETRY_EVERY == 0
        old = int(self.lattice.used[0])
        lattice.refresh(self.lattice, self.field(), self.body, first, last, retry)
        for lane in self._shunned:
            self._mark(lane, old)

    def shun(self, lane: Lane) -> None:
        """Have no goal in it, and cross it by a short way only."""
        self._shunned.append(lane)
        self._mark(lane, 0)

    def measure(self, position: Vec3, velocity: Vec3 = ZERO) -> None:
        self.costs = self._spread(position, velocity)

    def reached(self) -> Ints:
        """The nodes to which there is a way."""
        return np.flatnonzero(np.isfinite(self.costs.cost))

    def can_stop_at(self, nodes: Ints | None = None) -> Bools:
        """Whether each node will do as a goal: it can be reached, has room, and is not shunned."""
        chosen = np.arange(len(self.costs.cost)) if nodes is None else nodes.astype(np.int64)
        stops = np.empty(len(chosen), bool)
        lattice.mark_stops(self.lattice, self.body, chosen, stops)
        return np.asarray(np.isfinite(self.costs.cost[chosen]) & stops)

    def places(self, nodes: Ints | int) -> Floats:
        return lattice.places(self.lattice.nodes[nodes])

    def near(self, p: Vec3, reach: float) -> Ints:
        """The nodes in use within `reach` of `p`, nearest first."""
        cell = np.subtract(lattice.cell_of(self.lattice, p), self.lattice.corner)
        span = np.ceil(reach / np.array(CELL)).astype(int)
        box = map(slice, np.maximum(cell - span, 0), np.maximum(cell + span + 1, 0))
        nodes = self.lattice.table[tuple(box)].ravel().astype(np.int64)
        nodes = nodes[nodes != NONE]
        nodes = nodes[self.lattice.nodes["room"][nodes] > 0]
        lengths = np.linalg.norm(self.places(nodes) - p, axis=1)
        return np.asarray(nodes[np.argsort(lengths, kind="stable")[: np.sum(lengths <= reach)]])

    def between(self, nodes: Ints) -> Floats:
        """(n, n) travel costs."""
        return travel.between(self.lattice, self.body.comfort, nodes)

    def way(self, start: Vec3, goal: int) -> Floats | None:
        """The corners (n, 3) of a way to a node, from `start`, where it was last measured."""
        for _ in range(MAX_REPAIRS):
            if goal >= len(self.costs.cost) or math.isinf(self.costs.cost[goal]):
                return None
            chain = [goal]
            while (parent := int(self.costs.parent[chain[-1]])) != NONE:
                chain.append(parent)
            if (points := self._checked(chain[::-1])) is not None:
                points = np.vstack([start, points])
                kept = np.zeros(len(points), bool)
                fit.pull_tight(self.field(), self.body, min(self.slope, 1e9), points, kept)
                return np.asarray(points[kept])
            self.measure(start)
        return None

    def are_seen(self, points: Floats, radius: float | None = None) -> Bools:
        """Whether the body, or a slimmer one, lies in seen space at each of `points` (n, 3)."""
        seen, body = np.empty(len(points), bool), self.body
        if radius is not None:
            body = body._replace(probes=body.probes * (radius / body.least))
        fit.mark_seen(self.field().grid, body, np.ascontiguousarray(points), seen)
        return seen

    @property
    def nbytes(self) -> int:
        held = (self.lattice.table, self.lattice.nodes, *self.costs)
        return sum(array.nbytes for array in held)

    def _mark(self, lane: Lane, first: int) -> None:
        nodes = self.lattice.nodes[first : self.lattice.used[0]]
        nodes["shunned"] |= lane.holds(lattice.places(nodes))

    def _checked(self, chain: list[int]) -> Floats | None:
        """The places along a chain of nodes; or None, once its blocked edges are cut."""
        field, body, places = self.field(), self.body, self.places(np.array(chain))
        points, blocked = [vec3.of(places[0])], []
        for (a, b), end in zip(pairwise(chain), map(vec3.of, places[1:]), strict=True):
            is_open, via = fit.way_between(field, points[-1], end, body.radius)
            if not is_open:
                is_open, via = fit.way_between(field, points[-1], end, body.least)
            if not is_open:
                blocked.append((a, b))
            points += [end] if via == points[-1] else [via, end]
        for a, b in blocked:
            lattice.cut(self.lattice, a, b)
            self.refresh(self.places(a) - JOINING, self.places(a) + JOINING)
        return None if blocked else np.array(points)

    def _spread(self, position: Vec3, velocity: Vec3) -> travel.Costs:
        field, nodes = self.field(), self.near(position, JOINING)
        needed = min(self.body.radius, distance(field, position) - 0.005)
        offsets = self.places(nodes) - position
        lengths = np.linalg.norm(offsets, axis=1)
        level = np.abs(offsets[:, 2]) <= CELL[2] / 2 + 0.01
        joins = np.array(
            [fit.is_clear(field, position, vec3.of(p), needed) for p in self.places(nodes)], bool
        )
        straight = joins & level
        joins = straight if straight.any() else joins
        ahead = offsets @ velocity / np.maximum(lengths, 0.1)
        costs = 1.2 * lengths + TURNING_BACK * np.minimum(vec3.norm(velocity) - ahead, 4.0)
        # The nearest few are inside the space that the vehicle has just flown through.
        joins &= self.are_seen(position + offsets / 2) | (np.cumsum(joins) <= 4)
        return travel.spread(self.lattice, self.body.comfort, nodes[joins], costs[joins])

    def _make_room(self, first: Ints, last: Ints) -> None:
        old = self.lattice
        before = np.array(old.corner) - first
        after = last + 1 - np.add(old.corner, old.table.shape)
        before, after = (np.where(lack > 0, lack + SPARE_CELLS, 0) for lack in (before, after))
        if before.any() or after.any():
            i, j, k = (old.corner - before).tolist()
            table = np.pad(old.table, np.column_stack([before, after]), constant_values=NONE)
            self.lattice = self.lattice._replace(corner=(i, j, k), table=table)
        needed = int(old.used[0] + np.prod(last - first + 1))
        if needed > len(old.nodes):
            nodes = np.zeros(needed + needed // 4, NODE)
            nodes[: len(old.nodes)] = old.nodes
            self.lattice = self.lattice._replace(nodes=nodes)
