"""RRT* (Karaman and Frazzoli) and informed RRT* (Gammell, Srinivasa and Barfoot).

A sample that no vertex can reach waits, at infinite cost, until rewiring reaches it. The goal is
the first of these.
"""

import math
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats, Ints
from autonomy.compiled import entry, subroutine
from autonomy.geometry import vec3
from autonomy.geometry.vec3 import Vec3
from autonomy.planning import neighbours
from autonomy.planning.neighbours import NONE, Neighbours
from autonomy.planning.sampling import Dice, in_ellipsoid, in_gap, uniform
from autonomy.planning.space import Space, allowed, passable

START, GOAL = 0, 1
"""The first two vertices."""
NEIGHBOURS_PER_LOG = 1.5 * math.e
"""Of n vertices, each is joined to the nearest e (1 + 1/d) ln n, where d is 2 or more."""
GAP_SHARE = 0.5
"""The share of samples that look for a narrow gap."""
GAP_TRIES = 12
"""The points that such a sample tries."""
GAP_SPACING = 0.25
"""Radii. A sample in a gap is dropped if a vertex is this near, lest they crowd out neighbours."""
NEARBY_SHARE = 0.3
"""The share of samples that keep near the straight line, at a scale drawn for each."""
LEAST_DETOUR = 2.0
"""Radii. The smallest such scale, as the length added to the straight line."""


class Budget(NamedTuple):
    samples: int
    """Drawn after the first path is found."""
    max_samples: int
    """Drawn in search of the first path."""
    informed: bool


class Tree(NamedTuple):
    """The edges. Each array has an entry for each vertex."""

    cost: Floats
    """m from the start, or inf for a vertex that waits."""
    parent: Ints
    child: Ints
    """The first child. The others follow by `sibling`."""
    sibling: Ints
    reached: Ints
    """Scratch: vertices whose neighbours have yet to be rewired."""


def shortest_path(
    space: Space, goal: Vec3, budget: Budget, rng: np.random.Generator
) -> Floats | None:
    """The tree's branch (n, 3) from `space.start` to `goal`, or None if it has none."""
    capacity = 2 + budget.max_samples + budget.samples
    index = neighbours.empty(capacity, _neighbour_count(capacity))
    tree = Tree(np.empty(capacity), *np.empty((4, capacity), np.int64))
    _grow(space, goal, budget, tree, index, rng.integers(2**64, size=1, dtype=np.uint64))
    if tree.parent[GOAL] == NONE:
        return None
    branch = [GOAL]
    while branch[-1] != START:
        branch.append(int(tree.parent[branch[-1]]))
    return index.points[branch[::-1]]


@entry
def _grow(
    space: Space, goal: Vec3, budget: Budget, tree: Tree, index: Neighbours, dice: Dice
) -> None:
    """Draw the budget's samples, and join each to the tree."""
    count = 0
    for end in (space.start, goal):
        _add(space, tree, index, count, end)
        count += 1
    tree.cost[START] = 0.0
    searching = budget.max_samples
    improving = budget.samples
    while (searching if tree.parent[GOAL] == NONE else improving) > 0:
        if tree.parent[GOAL] == NONE:
            searching -= 1
        else:
            improving -= 1
        bound = tree.cost[GOAL] if budget.informed else math.inf
        spacing, p = _sample(space, goal, bound, dice)
        if not allowed(space, p):
            continue
        near = neighbours.find(index, p, _neighbour_count(count))
        if index.found_gap[0] <= spacing:
            continue
        _add(space, tree, index, count, p)
        _join(space, tree, index, count, near)
        count += 1


@subroutine
def _sample(space: Space, goal: Vec3, bound: float, dice: Dice) -> tuple[float, Vec3]:
    """How far a sample must be from every vertex, and a sample on a path under `bound` m."""
    if uniform(dice) < NEARBY_SHARE:
        least = LEAST_DETOUR * space.radius
        most = max(vec3.norm(vec3.sub(space.high, space.low)), least)
        detour = least * (most / least) ** uniform(dice)
        bound = min(bound, vec3.norm(vec3.sub(goal, space.start)) + detour)
    if uniform(dice) < GAP_SHARE:
        for _ in range(GAP_TRIES):
            found, p = in_gap(space, in_ellipsoid(space, goal, bound, dice), dice)
            if found:
                return GAP_SPACING * space.radius * uniform(dice), p
    return 0.0, in_ellipsoid(space, goal, bound, dice)


@subroutine
def _neighbour_count(vertices: int) -> int:
    return math.ceil(NEIGHBOURS_PER_LOG * math.log(vertices))


@subroutine
def _add(space: Space, tree: Tree, index: Neighbours, new: int, p: Vec3) -> None:
    """Make `p` vertex `new`, which waits."""
    neighbours.insert(index, new, p, vec3.sub(space.high, space.low))
    tree.cost[new] = math.inf
    tree.parent[new] = NONE
    tree.child[new] = NONE


@subroutine
def _join(space: Space, tree: Tree, index: Neighbours, new: int, near: int) -> None:
    """Join the last vertex to the `near` that `index` has found, then those that this reaches."""
    vertex = new
    done = 0
    reached = 0
    while True:
        p = vec3.row(index.points, vertex)
        for i in range(near):
            other = index.found[i]
            cost = tree.cost[other] + index.found_gap[i]
            if cost < tree.cost[vertex] and passable(space, p, vec3.row(index.points, other)):
                _adopt(tree, other, vertex, cost)
        for i in range(near):
            other = index.found[i]
            cost = tree.cost[vertex] + index.found_gap[i]
            if cost < tree.cost[other] and passable(space, p, vec3.row(index.points, other)):
                if tree.parent[other] == NONE:
                    tree.reached[reached] = other
                    reached += 1
                _adopt(tree, vertex, other, cost)
        if done == reached:
            return
        vertex = tree.reached[done]
        done += 1
        near = neighbours.find(index, vec3.row(index.points, vertex), _neighbour_count(new))


@subroutine
def _adopt(tree: Tree, parent: int, vertex: int, cost: float) -> None:
    """Make `vertex` a child of `parent` at `cost`, and pass the saving to its descendants."""
    former = tree.parent[vertex]
    if former != NONE:
        if tree.child[former] == vertex:
            tree.child[former] = tree.sibling[vertex]
        else:
            elder = tree.child[former]
            while tree.sibling[elder] != vertex:
                elder = tree.sibling[elder]
            tree.sibling[elder] = tree.sibling[vertex]
    tree.parent[vertex] = parent
    tree.sibling[vertex] = tree.child[parent]
    tree.child[parent] = vertex

    saving = tree.cost[vertex] - cost
    tree.cost[vertex] = cost
    at = tree.child[vertex]
    while at != NONE:
        tree.cost[at] -= saving
        if tree.child[at] != NONE:
            at = tree.child[at]
        else:
            while at != vertex and tree.sibling[at] == NONE:
                at = tree.parent[at]
            at = NONE if at == vertex else tree.sibling[at]
