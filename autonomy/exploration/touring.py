"""What the default and the baseline share: targets get vantages, and vantages make a tour."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from autonomy.arrays import Bools, Floats, Floats32, Ints
from autonomy.exploration.interface import Eye, Look, Whereabouts
from autonomy.exploration.roadmap import Roadmap
from autonomy.exploration.targets import SPACING, Targets
from autonomy.exploration.tour import open_tour
from autonomy.geometry import vec3
from autonomy.mapping.blocks import NONE

DOUBLING, LONGEST_DETOUR = 6.0, 10.0
"""m. A vantage must offer the least gain once more for each `DOUBLING` that it adds to the tour."""
NEARBY = 6.0
"""m. Targets so near to the vehicle get their vantages anew for each tour."""
DISTRICT = 3.5
"""m. So do those so near to one that has none,"""
SEARCHES = 3
"""until it has been left without so often."""
CANDIDATES = 48
"""Nodes drawn for each such set of targets."""
HASTE = 1.5
"""The tour's first leg counts so many times, since the rest will change."""
LOYALTY = 1.5
"""m taken off the way to the present goal, against dithering."""
MAX_STOPS = 80
"""Only so many of the nearest vantages make the tour."""
SPENT_SHARE = 0.25
"""A goal is spent when no more than this share of its gain is left."""


class Touring(ABC):
    """No vantage is flown to for less than `min_area`, in m², of unseen space's border."""

    def __init__(
        self, roadmap: Roadmap, eye: Eye, min_area: float, rng: np.random.Generator
    ) -> None:
        self._min_gain = max(min_area / SPACING**2, 1.0)
        self._roadmap, self._eye, self._rng = roadmap, eye, rng
        self._targets = Targets(eye)
        self._tour = np.empty(0, np.int64)
        self._goal, self._promised = NONE, 0.0

    def observe(self, look: Look) -> None:
        self._targets.review(self._roadmap.field(), look.T_map_cam, 1.5 * self._eye.far)

    def goal(self, here: Whereabouts) -> int | None:
        self._drop_poor_vantages()
        offsets = self._targets.places - here.position
        self._assign(np.linalg.norm(offsets * (1, 1, 2), axis=1) < NEARBY)
        self._search_a_district()
        self._plan_tour()
        if self._goal == NONE:
            self._look_harder()
            while self._search_a_district():
                pass
            self._plan_tour()
        return None if self._goal == NONE else self._goal

    def is_spent(self) -> bool:
        return self._goal != NONE and self._gain_at(self._goal) <= SPENT_SHARE * self._promised

    def leave(self) -> None:
        if self._goal != NONE:
            self._targets.rule_out(self._goal, vec3.of(self._roadmap.places(self._goal)))
        self._goal = NONE

    @abstractmethod
    def _choose(self, nodes: Ints, chosen: Ints, gains: Floats32) -> Iterator[tuple[int, Bools]]:
        """Rows of `gains` (nodes, chosen) to be vantages, each with the targets that it is for."""

    def _look_harder(self) -> None:
        """No vantage is worth the way. Unless that changes, the exploration is over."""
        searches = self._targets.all["searches"]
        np.minimum(searches, SEARCHES - 1, out=searches)

    def _gain_at(self, node: int) -> float:
        targets = self._targets.all
        return float(targets["gain"][targets["vantage"] == node].sum())

    def _vantages(self) -> Ints:
        vantages = self._targets.all["vantage"]
        return np.unique(vantages[vantages != NONE]).astype(np.int64)

    def _drop_poor_vantages(self) -> None:
        targets = self._targets.all
        targets["vantage"][~self._targets.open] = NONE
        placed = np.flatnonzero(targets["vantage"] != NONE)
        nodes, which = np.unique(targets["vantage"][placed], return_inverse=True)
        poor = np.bincount(which, targets["gain"][placed]) < self._min_gain
        poor |= ~self._roadmap.can_stop_at(nodes)
        targets["vantage"][placed[poor[which]]] = NONE

    def _search_a_district(self) -> bool:
        """Returns whether there was one to search."""
        targets, places = self._targets.all, self._targets.places
        waiting = (targets["vantage"] == NONE) & (targets["searches"] < SEARCHES)
        waiting = np.flatnonzero(waiting & self._targets.open)
        if len(waiting):
            centre = places[waiting[np.argmin(targets["searches"][waiting])]]
            district = np.linalg.norm(places - centre, axis=1) < DISTRICT
            self._assign(district)
            left = district & (targets["vantage"] == NONE) & (targets["searches"] < SEARCHES)
            targets["searches"][left] += 1
        return bool(len(waiting))

    def _assign(self, among: Bools) -> None:
        roadmap, targets = self._roadmap, self._targets.all
        chosen = np.flatnonzero(among & self._targets.open)
        if not len(chosen):
            return
        grid, allowed = roadmap.field().grid, roadmap.can_stop_at()
        seeds = self._rng.choice(chosen, 4 * CANDIDATES)
        drawn = self._targets.nodes_that_see(grid, roadmap.lattice, allowed, seeds, self._rng)
        nodes = np.union1d(drawn[drawn != NONE][:CANDIDATES], targets["vantage"][chosen])
        nodes = nodes[nodes != NONE]
        gains = self._targets.gains(grid, roadmap.places(nodes), chosen)
        targets["vantage"][chosen] = NONE
        for row, its in self._choose(nodes, chosen, gains) if len(nodes) else ():
            targets["vantage"][chosen[its]] = nodes[row]
            targets["gain"][chosen[its]] = gains[row, its]
        self._drop_poor_vantages()

    def _plan_tour(self) -> None:
        nodes, costs = self._vantages(), self._roadmap.costs.cost
        nodes = nodes[np.argsort(costs[nodes], kind="stable")[:MAX_STOPS]]
        if len(nodes):
            between = self._roadmap.between(nodes)
            order = open_tour(HASTE * costs[nodes] - LOYALTY * (nodes == self._goal), between)
            nodes, legs = nodes[order], between[order[:-1], order[1:]]
            detours = costs[nodes] + np.append(legs - costs[nodes[1:]], 0.0)
            needed = self._min_gain * (1 + np.clip(detours, 0.0, LONGEST_DETOUR) / DOUBLING)
            worthwhile = [self._gain_at(n) >= least for n, least in zip(nodes, needed, strict=True)]
            nodes = nodes[np.logical_or.accumulate(worthwhile | (nodes == self._goal))]
        self._tour, self._goal = nodes, int(nodes[0]) if len(nodes) else NONE
        self._promised = self._gain_at(self._goal)

    def _goals(self, bearings: Floats | float = math.nan) -> Floats32:
        """For a snapshot."""
        goals = np.empty((len(self._tour), 4), np.float32)
        goals[:, :3], goals[:, 3] = self._roadmap.places(self._tour), bearings
        return goals
