"""Our RRT* and informed RRT* beside OMPL's, on the same maps with the same collision tests.

Lengths are the trees' own, before shortening and centring.
Each planner stops a fixed number of samples after its first path. Both find the distance field's
cache warm. OMPL calls our compiled tests through Python, so its time is also given without them.
"""

import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from ompl import base, geometric, util

from autonomy.arrays import Floats
from autonomy.geometry.vec3 import Vec3
from autonomy.mapping.distance import Field, distances
from autonomy.mapping.occupancy import OccupancyMap
from autonomy.planning.paths import Search, space_of, tree_path
from autonomy.planning.space import is_passable
from autonomy.streams import stream
from sim.world.build import build_world
from sim.world.spec import Building, Maze, WorldSpec
from tools import pages

RESOLUTION = 0.1  # m
RADIUS = 0.44  # m
SEEDS = range(1, 4)
SAMPLES = 1000
"""After the first path, for both planners."""
MAX_SAMPLES = 10_000
_POINTS_PER_FACE = 3  # Of a voxel, so that few voxels of a surface are missed.
_TILE = 2.0  # m


class Problem(NamedTuple):
    name: str
    world: WorldSpec
    low: Vec3
    high: Vec3
    queries: tuple[tuple[Vec3, Vec3], ...]


_ROOMS = (((1, 4, 1.5), (21, -4, 1.5)), ((6, -4, 1.5), (11, 4, 1.5)))
_CORNERS = (((0, 0, 1.5), (12, 9, 1.5)), ((3, 0, 1.5), (9, 9, 1.5)))
PROBLEMS = (
    Problem("Offices, level", Building(), (-6, -6, 1.5), (24, 6, 1.5), _ROOMS),
    Problem("Maze, level", Maze(), (-1.5, -1.5, 1.5), (13.5, 10.5, 1.5), _CORNERS),
    Problem("Maze, 3-D", Maze(), (-1.5, -1.5, 1.0), (13.5, 10.5, 2.0), _CORNERS),
)


def table() -> str:
    """Means over queries and seeds. Lengths are compared where both planners found a path."""
    util.setLogLevel(util.LOG_NONE)
    util.RNG.setSeed(1)
    heading = [
        "Map",
        "Planner",
        "Solved: ours, OMPL",
        "Length, m",
        "OMPL's, m",
        "Worst ratio",
        "Time, ms",
        "OMPL's, ms",
        "OMPL's without its callbacks, ms",
    ]
    return pages.table(heading, [row for problem in PROBLEMS for row in _rows(problem)])


def _rows(problem: Problem) -> Iterator[list[str]]:
    low, high = np.array(problem.low, float), np.array(problem.high, float)
    field = _surveyed(problem.world, low - 2 * RADIUS, high + 2 * RADIUS).field()
    distances(field, stream(1, "warming").uniform(low, high, (100_000, 3)))
    queries = np.array(problem.queries, float)
    for name, informed in (("RRT*", False), ("Informed RRT*", True)):
        search = Search(RADIUS, RADIUS, low, high, informed, SAMPLES, MAX_SAMPLES)
        _ours(field, queries[0], search, 0)  # Loads the kernels.
        runs = [
            (*_ours(field, ends, search, seed), *_ompl(field, ends, search))
            for ends in queries
            for seed in SEEDS
        ]
        length, seconds, their_length, their_seconds, callbacks = np.transpose(runs)
        both = np.isfinite(length + their_length)
        yield [
            problem.name,
            name,
            f"{np.isfinite(length).sum()}, {np.isfinite(their_length).sum()} of {len(runs)}",
            f"{length[both].mean():.2f}",
            f"{their_length[both].mean():.2f}",
            f"{(length[both] / their_length[both]).max():.3f}",
            *(f"{1e3 * t.mean():.0f}" for t in (seconds, their_seconds, their_seconds - callbacks)),
        ]


def _surveyed(world: WorldSpec, low: Floats, high: Floats) -> OccupancyMap:
    """A map of every surface of `world` in a box."""
    rng = stream(1, "survey")
    corners = build_world(world, 1).triangles.astype(float)
    corners = corners[((corners.max(axis=1) >= low) & (corners.min(axis=1) <= high)).all(axis=1)]
    areas = np.linalg.norm(np.cross(*(corners[:, 1:] - corners[:, :1]).swapaxes(0, 1)), axis=1) / 2
    counts = np.ceil(areas * _POINTS_PER_FACE / RESOLUTION**2).astype(int)
    weights = rng.dirichlet(np.ones(3), counts.sum())
    points = np.einsum("nc,ncx->nx", weights, np.repeat(corners, counts, axis=0))
    points = points[((points >= low) & (points <= high)).all(axis=1)]
    # A ray clears the voxels on its way, so each stays within the tile whose points it adds.
    tiles, tile_of = np.unique(np.floor(points / _TILE), axis=0, return_inverse=True)
    voxels = OccupancyMap(RESOLUTION)
    for i, tile in enumerate(tiles):
        ends = points[tile_of == i]
        voxels.restore((tile + 0.5) * _TILE, ends, np.ones(len(ends), bool))
    return voxels


def _ours(field: Field, ends: Floats, search: Search, seed: int) -> tuple[float, float]:
    """The path's length, or NaN, and the processor time."""
    began = time.process_time()
    path = tree_path(field, ends[0], ends[1], search, stream(seed, "paths"))
    seconds = time.process_time() - began
    return np.nan if path is None else np.linalg.norm(np.diff(path, axis=0), axis=1).sum(), seconds


def _ompl(field: Field, ends: Floats, search: Search) -> tuple[float, float, float]:
    """The same, and the part of the time spent in Python. A flat box is a 2-D problem."""
    space = space_of(field, ends, search)
    axes = 2 if search.low[2] == search.high[2] else 3
    height = float(search.low[2])
    in_python = 0.0

    def passes(*states: Any) -> bool:
        nonlocal in_python
        entered = time.process_time()
        points = [(s[0], s[1], s[2] if axes == 3 else height) for s in states]
        result = is_passable(space, points[0], points[-1])
        in_python += time.process_time() - entered
        return result

    class Legs(base.MotionValidator):  # type: ignore[misc]
        def checkMotion(self, a: Any, b: Any) -> bool:
            return passes(a, b)

    states, bounds = base.RealVectorStateSpace(axes), base.RealVectorBounds(axes)
    for axis in range(axes):
        bounds.setLow(axis, search.low[axis])
        bounds.setHigh(axis, search.high[axis])
    states.setBounds(bounds)
    information = base.SpaceInformation(states)
    legs = Legs(information)
    information.setStateValidityChecker(passes)
    information.setMotionValidator(legs)
    information.setup()
    start, goal = information.allocState(), information.allocState()
    for axis in range(axes):
        start[axis], goal[axis] = ends[:, axis]
    query = base.ProblemDefinition(information)
    query.setStartAndGoalStates(start, goal)
    objective = base.PathLengthOptimizationObjective(information)
    query.setOptimizationObjective(objective)
    planner = (geometric.InformedRRTstar if search.informed else geometric.RRTstar)(information)
    planner.setProblemDefinition(query)
    planner.setup()

    def solve(samples: int) -> None:
        left = iter(range(samples))
        planner.solve(base.PlannerTerminationCondition(lambda: next(left, None) is None))

    began = time.process_time()
    objective.setCostThreshold(base.Cost(np.inf))  # Any path will do.
    solve(search.max_samples)
    solved = query.hasExactSolution()
    if solved:
        objective.setCostThreshold(base.Cost(0.0))
        solve(search.samples)
    seconds = time.process_time() - began
    return query.getSolutionPath().length() if solved else np.nan, seconds, in_python
