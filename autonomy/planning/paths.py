"""Paths round the obstacles of a map: found by RRT*, shortened, then centred."""

import math
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats
from autonomy.geometry import vec3
from autonomy.mapping.distance import REACH, Field, distances
from autonomy.planning.centring import centre
from autonomy.planning.rrt import Budget, shortest_path
from autonomy.planning.shortening import shortened, subdivided
from autonomy.planning.space import LEAST_STEP, Space, is_passable


class Search(NamedTuple):
    """What a path must keep to, and the work that may go into it."""

    radius: float
    """m. The vehicle is a sphere: every point of the path is this far from any surface."""
    comfort: float
    """m. The clearance that the path keeps where there is room. At least `radius`."""
    low: Floats
    """(3,), m. The lowest corner of the box that the path stays in, which may be flat. The box is
    widened to hold the start and the goal."""
    high: Floats
    """(3,), m. The opposite corner."""
    informed: bool = True
    """Whether to sample only where a shorter path could pass, once there is a path."""
    samples: int = 200
    """Drawn to improve the path, once there is one."""
    max_samples: int = 10_000
    """Drawn in search of a first path, before giving up."""
    known_only: bool = False
    """Whether the centre line stays in voxels seen free. Otherwise unknown space is empty."""


def find_path(
    field: Field, start: Floats, goal: Floats, search: Search, rng: np.random.Generator
) -> Floats | None:
    """The vertices (n, 3) of a path from `start` to `goal`, or None if none was found.

    From a start that is nearer than the radius to a surface, the path never gets nearer.
    """
    branch = tree_path(field, start, goal, search, rng)
    if branch is None:
        return None
    space = space_of(field, branch, search)
    return centre(space, shortened(space, branch), search.comfort)


def tree_path(
    field: Field, start: Floats, goal: Floats, search: Search, rng: np.random.Generator
) -> Floats | None:
    """The path (n, 3) as RRT* leaves it, or the straight line if that is free, or None."""
    ends = np.array([start, goal], dtype=np.float64)
    space = space_of(field, ends, search)
    target = vec3.of(ends[1])
    if distances(field, ends)[1] < search.radius or not is_passable(space, target, target):
        return None
    if is_passable(space, space.start, target):
        return ends
    budget = Budget(int(search.samples), int(search.max_samples), bool(search.informed))
    return shortest_path(space, target, budget, rng)


def centred(field: Field, path: Floats, search: Search) -> Floats:
    """`path` (n, 3), between the same ends, centred afresh in a map that has changed a little.

    It cannot mend a path that is now blocked: check the result with `clearance`.
    """
    path = np.array(path, dtype=np.float64)
    return centre(space_of(field, path, search), path, search.comfort)


def clearance(field: Field, path: Floats) -> float:
    """The least distance in m from `path` (n, 3) to a surface, at most `REACH`."""
    return float(distances(field, subdivided(np.asarray(path, np.float64), LEAST_STEP)).min())


def space_of(field: Field, path: Floats, search: Search) -> Space:
    """The space that `search` allows to a path between the ends of `path` (n, 3)."""
    _check(path, search)
    ends = path[[0, -1]]
    return Space(
        field=field,
        radius=float(search.radius),
        low=vec3.of(np.minimum(search.low, ends.min(axis=0))),
        high=vec3.of(np.maximum(search.high, ends.max(axis=0))),
        known_only=bool(search.known_only),
        start=vec3.of(ends[0]),
        start_clearance=float(distances(field, ends)[0]),
    )


def _check(path: Floats, search: Search) -> None:
    if path.ndim != 2 or path.shape[1] != 3 or not len(path) or not np.isfinite(path).all():
        raise ValueError("a path's points, and its start and goal, should be finite x, y and z")
    if not 0 < search.radius < REACH:
        raise ValueError(
            f"radius is {search.radius:g} m; it should be above 0 and below the {REACH:g} m that "
            "the distance field reaches"
        )
    if not search.comfort >= search.radius:
        raise ValueError(f"comfort is {search.comfort:g} m; it should be at least the radius")
    if not all(0 <= side < math.inf for side in np.subtract(search.high, search.low)):
        raise ValueError("low and high should be finite, with low at most high on each axis")
    if min(search.samples, search.max_samples) < 0:
        raise ValueError("samples and max_samples should not be negative")
