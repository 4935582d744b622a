"""Which walls of a maze stand: a random spanning tree, with a few more passages opened."""

from collections import deque
from itertools import pairwise, product

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

Cell = tuple[int, int]

STEPS = ((1, 0), (0, 1), (-1, 0), (0, -1))
"""To the four neighbours of a cell, anticlockwise from east."""

_CELLS_PER_LOOP = 10
_LEAST_DEAD_ENDS = 2


def draw_plan(size: tuple[int, int], rng: np.random.Generator) -> "Plan":
    """A maze of `size` cells, at least 4 by 4, with dead ends, loops and crossings.

    It has just one shortest way to the far corner, which at some point leads away from that
    corner. So a wall always cuts the straight line.
    """
    crossings, loops = (sum(size) - 1) // 2, size[0] * size[1] // _CELLS_PER_LOOP
    while True:
        plan = Plan(size)
        walls = _open_a_tree(plan, rng)
        way = plan.way()
        if len(way) < sum(size):
            continue
        for wall in walls:
            if len(plan.crossings()) < crossings and set(wall) & set(way[1:-1]):
                _open_if_harmless(plan, *wall)
        for wall in walls:
            if plan.loops < loops:
                _open_if_harmless(plan, *wall)
        is_rich = len(plan.crossings()) >= crossings and plan.loops >= loops
        if is_rich and len(plan.dead_ends()) >= _LEAST_DEAD_ENDS:
            return plan


class Plan:
    """A grid of cells, and the passages between them."""

    def __init__(self, size: tuple[int, int]) -> None:
        self.first: Cell = (0, 0)
        self.last: Cell = (size[0] - 1, size[1] - 1)
        self.exits: dict[Cell, list[Cell]] = {
            (i, j): [] for i, j in product(range(size[0]), range(size[1]))
        }
        """The neighbours to which each cell is open."""

    def open(self, cell: Cell, neighbour: Cell) -> None:
        self.exits[cell].append(neighbour)
        self.exits[neighbour].append(cell)

    def is_open(self, cell: Cell, neighbour: Cell) -> bool:
        return neighbour in self.exits.get(cell, ())

    @property
    def loops(self) -> int:
        """How many passages there are beyond those that join all the cells."""
        return sum(map(len, self.exits.values())) // 2 - (len(self.exits) - 1)

    def dead_ends(self) -> list[Cell]:
        ends = (self.first, self.last)
        return [cell for cell, exits in self.exits.items() if len(exits) == 1 and cell not in ends]

    def steps_from(self, start: Cell) -> dict[Cell, int]:
        steps, queue = {start: 0}, deque([start])
        while queue:
            cell = queue.popleft()
            for neighbour in self.exits[cell]:
                if neighbour not in steps:
                    steps[neighbour] = steps[cell] + 1
                    queue.append(neighbour)
        return steps

    def way(self) -> list[Cell]:
        """The shortest way from the first cell to the last, with both."""
        to_go, way = self.steps_from(self.last), [self.first]
        while way[-1] != self.last:
            way.append(min(self.exits[way[-1]], key=to_go.__getitem__))
        return way

    def crossings(self) -> list[tuple[Cell, Cell]]:
        """The two ends of each straight run from a side passage through a junction of the way.

        A run goes on for one cell past the junction where it can, but not into the first or last.
        """
        way = self.way()
        runs: list[tuple[Cell, Cell]] = []
        for junction in way[1:-1]:
            for side in self.exits[junction]:
                beyond = (2 * junction[0] - side[0], 2 * junction[1] - side[1])
                goes_on = self.is_open(junction, beyond) and beyond not in (self.first, self.last)
                if side not in way and (beyond, side) not in runs:
                    runs.append((side, beyond if goes_on else junction))
        return runs


def _open_a_tree(plan: Plan, rng: np.random.Generator) -> list[tuple[Cell, Cell]]:
    """Join all the cells by Kruskal's method. Returns the inner walls left, in a random order."""
    pairs = [((i, j), (i + di, j + dj)) for i, j in plan.exits for di, dj in STEPS[:2]]
    pairs = [pair for pair in pairs if pair[1] in plan.exits]
    joined, left = DisjointSet(plan.exits), []
    for index in rng.permutation(len(pairs)):
        if joined.merge(*pairs[index]):
            plan.open(*pairs[index])
        else:
            left.append(pairs[index])
    return left


def _open_if_harmless(plan: Plan, a: Cell, b: Cell) -> None:
    """Open a wall, unless that gives the shortest way a rival or makes a room of four cells."""
    if plan.is_open(a, b):
        return
    across = (b[1] - a[1], b[0] - a[0])
    for sign in (-1, 1):
        by_a, by_b = ((i + sign * across[0], j + sign * across[1]) for i, j in (a, b))
        if all(plan.is_open(*step) for step in pairwise((a, by_a, by_b, b))):
            return
    gone, to_go = plan.steps_from(plan.first), plan.steps_from(plan.last)
    if min(gone[a] + to_go[b], gone[b] + to_go[a]) + 1 > gone[plan.last]:
        plan.open(a, b)
