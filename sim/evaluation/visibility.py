"""The surface that can be seen from reachable space. See docs/methods/coverage.md."""

import math
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Bools, Floats, Ints32
from autonomy.compiled import entry, subroutine
from sim.evaluation.reach import REACHED, Box, Lattice, place_of, reachable
from sim.render.bvh import Bvh
from sim.render.queries import first_hit, new_stack
from sim.render.space import Space
from sim.render.vectors import Vec, corner, cross, dot, length, minus, moved, row, scaled
from sim.world.scene import Scene

DENSITY = 200.0
"""Samples on each m², unless that makes more than `MAX_SAMPLES`."""
MAX_SAMPLES = 200_000
"""Hidden ones included."""
RAYS = 256
"""The directions in which a sample looks for reachable space, over its half of all directions."""
BURIED_AFTER = 8
"""A sample is inside a solid once so many of its rays, and most, have met the back of a face."""
LIFT = 1e-4
"""m. Rays leave from this far off their face."""
ON_BOUNDS = 1e-3
"""m. A face that lies in a side of the box, to within this, is inside it."""
LONGEST_EDGE = 2.0
"""m. Triangles that cross the box's sides are cut to this size, so few samples fall outside."""

_GOLDEN = (math.sqrt(5) - 1) / 2
_PLASTIC = 1.324717957244746
_EVEN_STEPS = np.array([1 / _PLASTIC, 1 / _PLASTIC**2])
"""Their multiples fill the unit square evenly, however many are taken (the R2 sequence)."""


class Surface(NamedTuple):
    """Samples that each stand for the same area."""

    points: Floats
    """(n, 3) in the world frame."""
    normals: Floats
    """(n, 3) unit, towards free space."""
    area: float
    """m² of them all."""


def visible_surface(scene: Scene, start: Floats, radius: float, box: Box) -> Surface:
    """The faces in `box` that are in view from where a sphere can get to in it from `start` (3,).

    Glass stops the sphere, but not sight, and is no part of the surface.
    """
    space = Space(scene)
    lattice = reachable(space.solids.geometry, np.asarray(start, float), radius, box)
    opaque = space.opaque
    points, normals, area = _sample(opaque.scene.triangles.astype(float), box)
    seen = np.zeros(len(points), np.bool_)
    _mark_seen(opaque.geometry.bvh, lattice, points, normals, _directions(), new_stack(), seen)
    return Surface(points[seen], normals[seen], area * seen.sum() / max(len(seen), 1))


def _sample(triangles: Floats, box: Box) -> Surface:
    """Points spread evenly by area over the parts of `triangles` (n, 3, 3) that are in `box`."""
    low, high = box.low - ON_BOUNDS, box.high + ON_BOUNDS
    triangles = _trimmed(triangles, low, high)
    edges = triangles[:, 1:] - triangles[:, :1]
    normals = np.cross(edges[:, 0], edges[:, 1])
    areas = np.linalg.norm(normals, axis=1) / 2
    count = min(round(DENSITY * areas.sum()), MAX_SAMPLES)
    share = areas.sum() / max(count, 1)
    face = np.searchsorted(np.cumsum(areas), (np.arange(count) + 0.5) * share)
    uv = _evenly(count)
    uv = np.where(uv.sum(axis=1, keepdims=True) > 1, 1 - uv, uv)
    points = triangles[face, 0] + np.einsum("ni,nij->nj", uv, edges[face])
    inside = np.all((low <= points) & (points <= high), axis=1)
    face = face[inside]
    return Surface(points[inside], normals[face] / (2 * areas[face, None]), share * len(face))


def _trimmed(triangles: Floats, low: Floats, high: Floats) -> Floats:
    """`triangles` (n, 3, 3) without most of what lies outside a box."""
    kept = [triangles[:0]]
    while len(triangles):
        least, most = triangles.min(axis=1), triangles.max(axis=1)
        meets = np.all((most >= low) & (least <= high), axis=1)
        within = np.all((least >= low) & (most <= high), axis=1)
        lengths = np.linalg.norm(np.roll(triangles, -1, axis=1) - triangles, axis=2)
        cut = meets & ~within & (lengths.max(axis=1) > LONGEST_EDGE)
        kept.append(triangles[meets & ~cut])
        longest = lengths[cut].argmax(axis=1)
        a, b, c = (triangles[cut, (longest + k) % 3] for k in range(3))
        halves = (a, (a + b) / 2, c), ((a + b) / 2, b, c)
        triangles = np.concatenate([np.stack(half, axis=1) for half in halves])
    return np.concatenate(kept)


def _evenly(count: int) -> Floats:
    """(count, 2) in the unit square, from its corner on."""
    return np.outer(np.arange(count), _EVEN_STEPS) % 1


def _directions() -> Floats:
    """(RAYS, 3) unit vectors spread evenly over z > 0. The first is z itself."""
    drop, turn = _evenly(RAYS).T
    across = np.sqrt(1 - (1 - drop) ** 2)
    angle = math.tau * turn
    return np.column_stack([across * np.cos(angle), across * np.sin(angle), 1 - drop])


@entry
def _mark_seen(
    bvh: Bvh,
    lattice: Lattice,
    points: Floats,
    normals: Floats,
    directions: Floats,
    stack: Ints32,
    seen: Bools,
) -> None:
    """Set `seen` (n,) for the samples from which one of `directions` leads to a reached node."""
    for n in range(len(points)):
        normal = row(normals, n)
        eye = moved(row(points, n), normal, LIFT)
        first, second = _tangents(normal, math.tau * _GOLDEN * n)
        backs = 0
        for tried in range(len(directions)):
            x, y, z = row(directions, tried)
            direction = moved(moved(scaled(normal, z), first, x), second, y)
            enter, leave = _crossing(lattice, eye, direction)
            if enter > leave:
                continue
            hit, triangle = first_hit(bvh, eye, direction, leave, 0.0, stack)
            if triangle >= 0 and _is_back(bvh, triangle, direction):
                backs += 1
                if backs >= BURIED_AFTER and 2 * backs > tried:
                    break
            if _sees_node(bvh, lattice, eye, normal, direction, enter, min(hit, leave), stack):
                seen[n] = True
                break


@subroutine
def _tangents(normal: Vec, turn: float) -> tuple[Vec, Vec]:
    """Two unit vectors square to `normal` and to each other, turned about it by `turn` rad."""
    first = cross(normal, (1.0, 0.0, 0.0) if abs(normal[0]) < abs(normal[1]) else (0.0, 1.0, 0.0))
    first = scaled(first, 1 / length(first))
    first = moved(scaled(first, math.cos(turn)), cross(normal, first), math.sin(turn))
    return first, cross(normal, first)


@subroutine
def _crossing(lattice: Lattice, origin: Vec, direction: Vec) -> tuple[float, float]:
    """The ranges at which a ray enters and leaves the lattice's cells; in that order if it does."""
    enter, leave = 0.0, np.inf
    for axis in range(3):
        low = lattice.origin[axis] - lattice.spacing / 2 - origin[axis]
        high = low + lattice.spacing * lattice.states.shape[axis]
        slowness = 1 / direction[axis]
        enter = max(enter, (low if slowness > 0 else high) * slowness)
        leave = min(leave, (high if slowness > 0 else low) * slowness)
    return enter, leave


@subroutine
def _is_back(bvh: Bvh, triangle: int, direction: Vec) -> bool:
    a = corner(bvh.triangles, triangle, 0)
    b = corner(bvh.triangles, triangle, 1)
    c = corner(bvh.triangles, triangle, 2)
    return dot(cross(minus(b, a), minus(c, a)), direction) > 0


@subroutine
def _sees_node(
    bvh: Bvh,
    lattice: Lattice,
    eye: Vec,
    normal: Vec,
    direction: Vec,
    near: float,
    far: float,
    stack: Ints32,
) -> bool:
    """Whether a ray passes, between two ranges, a reached node that is in plain view of `eye`."""
    ni, nj, nk = lattice.states.shape
    while near < far:
        at = scaled(minus(moved(eye, direction, near), lattice.origin), 1 / lattice.spacing)
        near += lattice.spacing
        i, j, k = math.floor(at[0] + 0.5), math.floor(at[1] + 0.5), math.floor(at[2] + 0.5)
        if not (0 <= i < ni and 0 <= j < nj and 0 <= k < nk) or lattice.states[i, j, k] < REACHED:
            continue
        offset = minus(place_of(lattice, i, j, k), eye)
        distance = length(offset)
        towards = scaled(offset, 1 / distance)
        if dot(towards, normal) > 0 > first_hit(bvh, eye, towards, distance, distance, stack)[1]:
            return True
    return False
