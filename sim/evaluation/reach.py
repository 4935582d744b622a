"""Where in the true world a sphere can get to. See docs/methods/coverage.md."""

import math
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Bytes, Floats, Ints32
from autonomy.compiled import entry, subroutine
from sim.render.bvh import Bvh
from sim.render.queries import Geometry, new_stack, search
from sim.render.vectors import Vec, as_vec, moved

SPACING = 0.1
"""m between nodes. A gap along the axes is found if it is this much wider than the sphere."""
MAX_REACHED = 20_000_000
"""Nodes. The spacing doubles until no more than these are reached."""
MAX_NODES = 2**31 - 1
"""Of the whole lattice. Memory is spent only on the part that is reached."""
SEED_REACH = 3.0
"""Radii. A standing vehicle's sphere cuts the ground, so it sets out from a node so near."""
LOOK_AHEAD = 4
"""Nodes. Clearance is measured this far, and the nodes that it vouches for are not measured."""

UNTRIED, BLOCKED, REACHED = 0, 1, 2
"""A node's state. `REACHED` + n means that all is clear for n more nodes in any direction."""


class Box(NamedTuple):
    """Along the world's axes."""

    low: Floats
    high: Floats


class Lattice(NamedTuple):
    """Places for the sphere's centre. Node (i, j, k) is at `origin` + `spacing` × (i, j, k)."""

    origin: Vec
    spacing: float
    states: Bytes
    """(ni, nj, nk)"""


def reachable(solids: Geometry, start: Floats, radius: float, box: Box) -> Lattice:
    """The nodes in `box` to which a sphere can move from `start` (3,), cropped to those reached.

    If `start` is outside `box`, the way may lead through the box that holds both.
    """
    margin = 0.0 if np.all((box.low <= start) & (start <= box.high)) else SEED_REACH * radius
    region = Box(np.minimum(box.low, start - margin), np.maximum(box.high, start + margin))
    spacing = SPACING
    while (found := _explore(solids, start, radius, region, spacing)) is None:
        spacing *= 2
    lattice, reached = found
    return _cropped(lattice, Box(*np.clip(reached, *box)))


def _explore(
    solids: Geometry, start: Floats, radius: float, region: Box, spacing: float
) -> tuple[Lattice, Floats] | None:
    """The lattice and the corners (2, 3) of what is reached, or None if that is too much."""
    origin = np.ceil(region.low / spacing) * spacing
    shape = [max(math.floor(side / spacing) + 1, 0) for side in region.high - origin]
    if math.prod(shape) > MAX_NODES:
        return None
    lattice = Lattice(as_vec(origin), spacing, np.zeros(shape, np.uint8))
    seed = _seed(solids, lattice, start, radius)
    if seed is None:
        return lattice, np.array([start, start])
    queue, extent = np.empty(MAX_REACHED, np.int32), np.array([seed, seed])
    queue[0] = np.ravel_multi_index(tuple(seed), shape)
    lattice.states[tuple(seed)] = REACHED
    no_list = np.empty(0, np.int32)
    if not _flood(solids.bvh, lattice, float(radius), queue, extent, new_stack(), no_list):
        return None
    return lattice, origin + spacing * extent


def _seed(solids: Geometry, lattice: Lattice, start: Floats, radius: float) -> Ints32 | None:
    """The nearest node (3,) in plain view of `start` at which the sphere fits."""
    steps = math.ceil(SEED_REACH * radius / lattice.spacing)
    nodes = np.indices((2 * steps + 1,) * 3).reshape(3, -1).T - steps
    nodes += np.rint((start - lattice.origin) / lattice.spacing).astype(int)
    nodes = nodes[np.all((nodes >= 0) & (nodes < lattice.states.shape), axis=1)]
    offsets = lattice.origin + lattice.spacing * nodes - start
    distances = np.linalg.norm(offsets, axis=1)
    directions = offsets / np.maximum(distances, np.finfo(float).tiny)[:, None]
    ranges = solids.cast(np.tile(start, (len(nodes), 1)), directions, np.inf)
    fits = (ranges > distances) & ~solids.are_near(start + offsets, radius)
    return nodes[fits][distances[fits].argmin()].astype(np.int32) if fits.any() else None


def _cropped(lattice: Lattice, box: Box) -> Lattice:
    first, last = np.round((np.array(box) - lattice.origin) / lattice.spacing, 6)
    first, last = np.maximum(np.ceil(first), 0), np.maximum(np.floor(last) + 1, 0)
    states = lattice.states[tuple(map(slice, first.astype(int), last.astype(int)))].copy()
    return Lattice(as_vec(lattice.origin + lattice.spacing * first), lattice.spacing, states)


@subroutine
def place_of(lattice: Lattice, i: int, j: int, k: int) -> Vec:
    """Where a node is in the world."""
    return moved(lattice.origin, (float(i), float(j), float(k)), lattice.spacing)


@entry
def _flood(
    bvh: Bvh,
    lattice: Lattice,
    radius: float,
    queue: Ints32,
    extent: Ints32,
    stack: Ints32,
    no_list: Ints32,
) -> bool:
    """Mark what can be reached from the node `queue[0]`. False if `queue` cannot hold it all.

    `extent` (2, 3) grows to the least and the greatest indices that are reached.
    """
    states, spacing = lattice.states, lattice.spacing
    ni, nj, nk = states.shape
    head, tail = 0, 1
    while head < tail:
        here = (queue[head] // (nj * nk), queue[head] // nk % nj, queue[head] % nk)
        head += 1
        for axis in range(3):
            extent[0, axis] = min(extent[0, axis], here[axis])
            extent[1, axis] = max(extent[1, axis], here[axis])
        for di, dj, dk in ((1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1)):
            i, j, k = here[0] + di, here[1] + dj, here[2] + dk
            if not (0 <= i < ni and 0 <= j < nj and 0 <= k < nk) or states[i, j, k] != UNTRIED:
                continue
            if states[here] > REACHED:
                states[i, j, k] = states[here] - 1
            else:
                p, limit = place_of(lattice, i, j, k), radius + LOOK_AHEAD * spacing
                spare = _clearance(bvh, p, limit, stack, no_list) - radius
                if spare < 0:
                    states[i, j, k] = BLOCKED
                    continue
                back = (-float(di), -float(dj), -float(dk))
                if not _is_open(bvh, p, back, spacing, spare, radius, stack, no_list):
                    continue
                states[i, j, k] = REACHED + int(spare / spacing)
            if tail == len(queue):
                return False
            queue[tail] = (i * nj + j) * nk + k
            tail += 1
    return True


@subroutine
def _is_open(
    bvh: Bvh,
    p: Vec,
    direction: Vec,
    distance: float,
    spare: float,
    radius: float,
    stack: Ints32,
    no_list: Ints32,
) -> bool:
    """Whether a sphere at `p`, with `spare` clearance, fits on the way to a place where it fits."""
    least_step = min(SPACING, radius)
    along = max(spare, least_step)
    while along < distance:
        spare = _clearance(bvh, moved(p, direction, along), radius + distance, stack, no_list)
        if spare < radius:
            return False
        along += max(spare - radius, least_step)
    return True


@subroutine
def _clearance(bvh: Bvh, p: Vec, limit: float, stack: Ints32, no_list: Ints32) -> float:
    return search(bvh.boxes, bvh.links, bvh.triangles, p, limit, stack, no_list)[0]
