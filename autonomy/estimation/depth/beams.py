"""What the particles are weighed by: the ground plane, and a few telling beams (§4.3.2)."""

import math
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Bools, Floats, Ints
from autonomy.perception.depth_grid import MISFIT, DepthGrid, planes

BEAMS, GROUND_BEAMS = 150, 10
"""Off the ground, and on it."""
LEVEL = math.cos(math.radians(25.0))
"""A ground cell's normal is within this of the way down."""
HYPOTHESES, CANDIDATES = 30, 200
"""Planes that RANSAC tries, on at most so many cells."""
ON_PLANE = 0.02
"""m."""
MIN_GROUND_CELLS, MIN_GROUND_WIDTH = 40, 0.1
"""A plane needs so many cells, with a σ of so many metres across it."""
RIVAL = 0.6
"""The farthest plane is taken of those with this share of the most cells. The rest are tables."""
NORMAL_STEPS = 1.4
"""A normal's bucket is each of its components times this, rounded: 26 directions."""
MAX_MISFIT = 0.04
"""1/m. A rougher cell has no normal."""


class Ground(NamedTuple):
    """In the camera's frame."""

    down: Floats
    """(3,) its unit normal."""
    centre: Floats
    """(3,) the mean of its cells, m."""
    tilt_sigma: float
    """rad."""


class Beams(NamedTuple):
    ends: Floats
    """(k, 3) in the camera's frame."""
    ground: Ground | None


def choose_beams(grid: DepthGrid, cells: Floats, down: Floats, rng: np.random.Generator) -> Beams:
    """`down` (3,) is roughly the way to the floor, in the camera's frame."""
    fitted = planes(cells, 1)
    known = (fitted[..., MISFIT] <= MAX_MISFIT**2) & (cells > 0)
    points, normals = grid.rays[known] / cells[known, None], grid.normals(fitted)[known]
    ground = find_ground(points[normals @ down > LEVEL], down, rng)
    on_ground = np.zeros(len(points), bool) if ground is None else _lie_on(ground, points)
    few = points[on_ground][:: max(int(on_ground.sum()) // GROUND_BEAMS, 1)]
    telling = points[~on_ground][sample_normal_space(normals[~on_ground], BEAMS, rng)]
    return Beams(np.vstack([telling, few]), ground)


def find_ground(points: Floats, down: Floats, rng: np.random.Generator) -> Ground | None:
    """By RANSAC on `points` (n, 3), and then by least squares."""
    if len(points) < MIN_GROUND_CELLS:
        return None
    few = points[:: -(-len(points) // CANDIDATES)]
    a, b, c = few[rng.integers(len(few), size=(3, HYPOTHESES))]
    normals = np.cross(b - a, c - a)
    normals /= np.copysign(np.linalg.norm(normals, axis=1) + 1e-12, normals @ down)[:, None]
    heights = np.vecdot(normals, a)
    counts = (np.abs(few @ normals.T - heights) < ON_PLANE).sum(axis=0) * (normals @ down > LEVEL)
    if not counts.any():
        return None
    best = np.argmax(np.where(counts >= RIVAL * counts.max(), a @ down, -np.inf))
    ground = Ground(normals[best], a[best], math.inf)
    for _ in range(2):
        inliers = points[_lie_on(ground, points)]
        if len(inliers) < MIN_GROUND_CELLS:
            return None
        variances, axes = np.linalg.eigh(np.cov(inliers.T))
        if variances[1] < MIN_GROUND_WIDTH**2:
            return None
        normal = axes[:, 0] * np.sign(axes[:, 0] @ down)
        ground = Ground(normal, inliers.mean(axis=0), math.sqrt(abs(variances[0]) / variances[1]))
    return ground


def sample_normal_space(normals: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Rows of `normals` (n, 3), drawn evenly from all directions (Rusinkiewicz and Levoy 2001).

    The few cells that face along a corridor then count as much as its walls.
    """
    shuffled = rng.permutation(len(normals))
    buckets = (np.rint(NORMAL_STEPS * normals[shuffled]) @ (9, 3, 1)).astype(np.int8)
    order = np.argsort(buckets, kind="stable")
    ranks = np.arange(len(order)) - np.searchsorted(buckets[order], buckets[order])
    return np.asarray(shuffled[order[np.argsort(ranks, kind="stable")[:count]]])


def _lie_on(ground: Ground, points: Floats) -> Bools:
    return np.asarray(np.abs((points - ground.centre) @ ground.down) < ON_PLANE)
