"""Travel costs over the roadmap, by Dijkstra's search from many sources at once."""

import math
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats, Ints, Ints32
from autonomy.compiled import entry, subroutine
from autonomy.exploration.lattice import Lattice, neighbour
from autonomy.mapping.blocks import NONE, Record

CLIMB_COST = 1.4
"""A metre up or down takes as long as so many level ones."""
TIGHT_COST = 2.5
"""1/m. An edge costs more by this share for each metre that its ends lack of the comfort,"""
SQUEEZE, SQUEEZE_COST = 0.13, 40.0
"""and by the second for each beyond the first, so that it squeezes only where it must."""
SHUNNED_COST = 4.0
BUCKET = 0.1
"""m. Nodes are settled in buckets of cost, so a way may be dearer than the best by about this."""
BUCKETS = 128
"""They wrap round. No edge or seed may cost more than all of them."""


class Costs(NamedTuple):
    """For each node. Costs are in metres of open, level flight."""

    cost: Floats
    """inf where there is no way."""
    parent: Ints32
    source: Ints32
    """The index of the nearest source."""


def spread(lattice: Lattice, comfort: float, sources: Ints, first_costs: Floats) -> Costs:
    count = int(lattice.used[0])
    costs = Costs(
        np.full(count, np.inf), np.full(count, NONE, np.int32), np.full(count, NONE, np.int32)
    )
    entries = np.empty((count * len(lattice.steps) // 2 + len(sources), 2), np.int32)
    heads, settled = np.full(BUCKETS, NONE, np.int32), np.zeros(count, np.int32)
    _spread(lattice, comfort, sources, first_costs, costs, entries, heads, settled)
    return costs


def between(lattice: Lattice, comfort: float, nodes: Ints) -> Floats:
    """(n, n) costs from one search. A way is counted through each node whose region it crosses."""
    from scipy.sparse.csgraph import floyd_warshall

    costs = spread(lattice, comfort, nodes, np.zeros(len(nodes)))
    direct = np.full((len(nodes), len(nodes)), np.inf)
    _cross_borders(lattice, comfort, costs, direct)
    return np.asarray(floyd_warshall(direct, directed=False))


@subroutine
def _edge_cost(a: Record, b: Record, comfort: float) -> float:
    x, y, z = a["x"] - b["x"], a["y"] - b["y"], CLIMB_COST * (a["z"] - b["z"])
    lack = comfort - 0.5 * (a["room"] + b["room"])
    dearer = 1 + TIGHT_COST * lack + SQUEEZE_COST * max(lack - SQUEEZE, 0.0)
    dearer += SHUNNED_COST * (a["shunned"] and b["shunned"])
    return float(min((math.sqrt(x * x + y * y + z * z) + 1e-3) * dearer, BUCKET * (BUCKETS - 2)))


@subroutine
def _enter(entries: Ints32, heads: Ints32, used: int, node: int, cost: float) -> int:
    bucket = int(cost / BUCKET) % BUCKETS
    entries[used, 0], entries[used, 1] = node, heads[bucket]
    heads[bucket] = used
    return used + 1


@entry
def _spread(
    lattice: Lattice,
    comfort: float,
    sources: Ints,
    first_costs: Floats,
    costs: Costs,
    entries: Ints32,
    heads: Ints32,
    settled: Ints32,
) -> None:
    used = taken = bucket = 0
    for s in range(len(sources)):
        costs.cost[sources[s]], costs.source[sources[s]] = first_costs[s], s
        used = _enter(entries, heads, used, sources[s], first_costs[s])
    while taken < used:
        while heads[bucket] == NONE:
            bucket = (bucket + 1) % BUCKETS
        n, heads[bucket] = entries[heads[bucket], 0], entries[heads[bucket], 1]
        taken += 1
        if settled[n]:
            continue
        settled[n], node = 1, lattice.nodes[n]
        for step in range(len(lattice.steps)):
            if node["links"] >> step & 1 == 0:
                continue
            other = neighbour(lattice, node, step)
            if settled[other]:
                continue
            cost = costs.cost[n] + _edge_cost(node, lattice.nodes[other], comfort)
            if cost < costs.cost[other]:
                costs.cost[other], costs.parent[other] = cost, n
                costs.source[other] = costs.source[n]
                used = _enter(entries, heads, used, other, cost)


@entry
def _cross_borders(lattice: Lattice, comfort: float, costs: Costs, direct: Floats) -> None:
    for n in range(len(costs.cost)):
        node, a = lattice.nodes[n], costs.source[n]
        for step in range(0, len(lattice.steps), 2):
            if a == NONE or node["links"] >> step & 1 == 0:
                continue
            other = neighbour(lattice, node, step)
            b = costs.source[other]
            if b != a:
                edge = _edge_cost(node, lattice.nodes[other], comfort)
                direct[a, b] = min(direct[a, b], costs.cost[n] + edge + costs.cost[other])
