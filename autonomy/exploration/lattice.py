"""The roadmap's storage, and the kernel that keeps it in step with the map.

Each cell of a lattice holds at most one node. A node keeps its layer's height, and is pushed
sideways off the surfaces, which lines the nodes up through a doorway.
"""

import math
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Bools, Floats, Ints, Ints32
from autonomy.compiled import entry, subroutine
from autonomy.exploration.fit import Body, is_seen, is_seen_between, roomiest, way_between
from autonomy.geometry import vec3
from autonomy.geometry.vec3 import UP, Vec3
from autonomy.mapping.blocks import NONE, UNKNOWN, Index, Record, Records, state_at
from autonomy.mapping.distance import Field, distance

CELL = (0.4, 0.4, 0.3)
"""m."""
NUDGE = 0.25
"""m. A node is at most so far from its cell's centre."""
NARROWED = 0.02
"""m. A node is placed again when it has lost so much room."""
LEVEL_STEPS = 8
"""The first of a lattice's steps."""

NODE = np.dtype(
    [
        *((name, "f8") for name in ("x", "y", "z")),
        ("room", "f4"),  # When it was placed, up to the comfort; 0 while it is out of use.
        *((name, "i4") for name in ("i", "j", "k")),  # Its cell.
        ("links", "u4"),  # A bit for each of the lattice's steps: it is an edge,
        ("barred", "u4"),  # it was found blocked,
        ("doubted", "u4"),  # it was an edge until one of its ends moved.
        ("shunned", "?"),
    ],
    align=True,
)


class Lattice(NamedTuple):
    anchor: Vec3
    """The centre of the cell (0, 0, 0)."""
    low: Vec3
    high: Vec3
    """The box that nodes stay in."""
    slope: float
    """No edge is steeper."""
    steps: Ints
    """(s, 3) from a cell to its neighbours. Step n and step n ^ 1 are opposite."""
    corner: Index
    table: Ints32
    """The node of each cell from `corner` on, or NONE."""
    nodes: Records
    used: Ints
    """(1,) how many of the nodes."""


def steps_within(slope: float) -> Ints:
    """Level steps, and those up and down that are no steeper than `slope`."""
    steps = [(1, 0, 0), (0, 1, 0), (1, 1, 0), (1, -1, 0)]
    run = max(math.ceil(CELL[2] / (CELL[0] * slope)), 1)
    steps += [(run, 0, 1), (-run, 0, 1), (0, run, 1), (0, -run, 1)]
    if math.isinf(slope):
        steps.append((0, 0, 1))
    return np.array([(step, np.negative(step)) for step in steps]).reshape(-1, 3)


def places(nodes: Records) -> Floats:
    return np.stack([nodes[axis] for axis in "xyz"], axis=-1)


@subroutine
def place_of(node: Record) -> Vec3:
    return node["x"], node["y"], node["z"]


@entry
def cell_of(lattice: Lattice, p: Vec3) -> Index:
    x, y, z = vec3.sub(p, lattice.anchor)
    return round(x / CELL[0]), round(y / CELL[1]), round(z / CELL[2])


@subroutine
def node_in(lattice: Lattice, i: int, j: int, k: int) -> int:
    i, j, k = i - lattice.corner[0], j - lattice.corner[1], k - lattice.corner[2]
    shape = lattice.table.shape
    inside = 0 <= i < shape[0] and 0 <= j < shape[1] and 0 <= k < shape[2]
    return int(lattice.table[i, j, k]) if inside else NONE


@subroutine
def neighbour(lattice: Lattice, node: Record, step: int) -> int:
    i, j, k = lattice.steps[step, 0], lattice.steps[step, 1], lattice.steps[step, 2]
    return node_in(lattice, node["i"] + i, node["j"] + j, node["k"] + k)


@entry
def refresh(
    lattice: Lattice, field: Field, body: Body, first: Index, last: Index, retry: bool
) -> None:
    """Place and link the nodes of a box of cells. With `retry`, barred steps are tried again."""
    for linking in (False, True):
        for i in range(first[0], last[0] + 1):
            for j in range(first[1], last[1] + 1):
                for k in range(first[2], last[2] + 1):
                    n = node_in(lattice, i, j, k)
                    if not linking:
                        _place(lattice, field, body, (i, j, k), n)
                    elif n != NONE and lattice.nodes[n]["room"] > 0:
                        _link(lattice, field, body, lattice.nodes[n], retry)


@entry
def cut(lattice: Lattice, a: int, b: int) -> None:
    """Bar the edge between two nodes."""
    for step in range(len(lattice.steps)):
        if neighbour(lattice, lattice.nodes[a], step) == b:
            _mark(lattice.nodes[a], lattice.nodes[b], step, False, True, False)


@entry
def mark_stops(lattice: Lattice, body: Body, chosen: Ints, stops: Bools) -> None:
    """Mark the nodes to stop at. A tight one is none if it has a comfortable one beside it.

    The back of a thing thinner than a voxel can hide in space that is mapped as free.
    """
    comfort = body.comfort - 1e-3
    for n in range(len(chosen)):
        node = lattice.nodes[chosen[n]]
        stops[n] = node["room"] > body.stopping - 1e-3 and not node["shunned"]
        for step in range(LEVEL_STEPS if node["room"] < comfort else 0):
            if node["links"] >> step & 1:
                stops[n] &= lattice.nodes[neighbour(lattice, node, step)]["room"] < comfort


@subroutine
def _place(lattice: Lattice, field: Field, body: Body, cell: Index, n: int) -> None:
    centre = vec3.add(lattice.anchor, (cell[0] * CELL[0], cell[1] * CELL[1], cell[2] * CELL[2]))
    old, old_room = centre, 0.0
    if n != NONE and lattice.nodes[n]["room"] > 0:
        old = place_of(lattice.nodes[n])
        old_room = distance(field, old)
        if old_room > max(lattice.nodes[n]["room"] - NARROWED, body.least):
            return
    elif _is_far_from_seen(field, body, centre):
        return
    place, room = roomiest(field, centre, UP, NUDGE, body.comfort)
    needed = body.least if old_room > 0 else body.radius
    if room < max(needed, old_room) or not _is_allowed(lattice, field, body, place):
        place, room = old, old_room
        if old_room == 0 and _is_allowed(lattice, field, body, centre):
            room = distance(field, centre)
    if n == NONE:
        if room < needed:
            return
        n = _add(lattice, cell)
    node = lattice.nodes[n]
    node["x"], node["y"], node["z"] = place
    node["room"] = min(room, body.comfort) if room >= needed else 0.0
    for step in range(len(lattice.steps)):
        other = neighbour(lattice, node, step)
        if other != NONE:
            was_edge = (node["links"] | node["doubted"]) >> step & 1 == 1
            _mark(node, lattice.nodes[other], step, False, False, was_edge and room >= needed)


@subroutine
def _is_far_from_seen(field: Field, body: Body, p: Vec3) -> bool:
    if vec3.norm(vec3.sub(p, body.start)) < body.blind[0]:
        return False
    above, below = vec3.add(p, vec3.row(body.probes, 0)), vec3.add(p, vec3.row(body.probes, 1))
    return state_at(field.grid, above) == UNKNOWN or state_at(field.grid, below) == UNKNOWN


@subroutine
def _is_allowed(lattice: Lattice, field: Field, body: Body, p: Vec3) -> bool:
    for axis in range(3):
        if not lattice.low[axis] <= p[axis] <= lattice.high[axis]:
            return False
    return is_seen(field.grid, body, p)


@subroutine
def _add(lattice: Lattice, cell: Index) -> int:
    n = int(lattice.used[0])
    lattice.used[0] = n + 1
    node, corner = lattice.nodes[n], lattice.corner
    node["i"], node["j"], node["k"] = cell
    lattice.table[cell[0] - corner[0], cell[1] - corner[1], cell[2] - corner[2]] = n
    return n


@subroutine
def _link(lattice: Lattice, field: Field, body: Body, node: Record, retry: bool) -> None:
    for step in range(len(lattice.steps)):
        again = retry and step & 1 == 0
        if node["links"] >> step & 1 or (node["barred"] >> step & 1 and not again):
            continue
        n = neighbour(lattice, node, step)
        if n == NONE or lattice.nodes[n]["room"] == 0:
            continue
        a, b = place_of(node), place_of(lattice.nodes[n])
        if abs(b[2] - a[2]) / lattice.slope > math.hypot(b[0] - a[0], b[1] - a[1]):
            continue
        was_edge = node["doubted"] >> step & 1 == 1
        if was_edge or is_seen_between(field.grid, body, a, b):
            is_open, _ = way_between(field, a, b, body.least if was_edge else body.radius)
            _mark(node, lattice.nodes[n], step, is_open, not is_open, False)


@subroutine
def _mark(a: Record, b: Record, step: int, link: bool, barred: bool, doubted: bool) -> None:
    for node, bit in ((a, 1 << step), (b, 1 << (step ^ 1))):
        node["links"] = (node["links"] & ~bit) | (bit if link else 0)
        node["barred"] = (node["barred"] & ~bit) | (bit if barred else 0)
        node["doubted"] = (node["doubted"] & ~bit) | (bit if doubted else 0)
