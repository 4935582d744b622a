"""The local planner beside RRT*, on the maps and goals of flights through the damaged ship."""

import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats
from autonomy.mapping.occupancy import OccupancyMap
from autonomy.mapping.rolling import RESOLUTION, field_round
from autonomy.mission import routing
from autonomy.mission.legs import LOOK_AHEAD
from autonomy.mission.orders import Mode
from autonomy.mission.steps import Search
from autonomy.planning import local, paths, polyline
from autonomy.planning.footprint import Footprint, footprint_of, gaps
from autonomy.planning.trajectory import YAW, Trajectory, evaluate
from sim.flight import Flight
from sim.scenario.loader import load_scenario
from sim.vehicle.hull import hull_of
from sim.world.build import build_world
from tools.pages import table

SEEDS = (1, 2)
PERIOD_NS = 400_000_000
MIN_SPEED = 0.2
"""m/s. A problem is taken so often, while the vehicle flies a curve at least so fast."""
REACHED = 0.25
"""m from the goal."""
HEADROOM = 0.5
"""m above and below, in which RRT* seeks. The library's paths climb as far."""


class Problem(NamedTuple):
    obstacles: Floats
    start: Floats
    """A reference."""
    goal: Floats
    """A pose."""


class Result(NamedTuple):
    seconds: float
    """For the path, and the distances that it needs."""
    mean_gap: float
    least_gap: float
    mean_snap: float
    most_snap: float


def measure() -> str:
    spec = load_scenario("ship-damaged").vehicle
    footprint = footprint_of(spec.airframe()._replace(radius=hull_of(spec).radius))
    step = Search(position=(0, 0, 0))
    rules = local.Rules(footprint.spheres, step.clearance, step.speed, step.acceleration)
    problems = [problem for seed in SEEDS for problem in _problems(seed)]
    planners = {"Library and CHOMP": _chomp, "RRT*": _rrt_star}
    for planner in planners.values():
        for problem in problems[::10]:  # This loads the kernels.
            planner(problem, rules, footprint)
    pairs = [[_result(p, each, rules, footprint) for each in planners.values()] for p in problems]
    solved = np.array([pair for pair in pairs if None not in pair])
    rows = []
    for i, name in enumerate(planners):
        seconds, mean_gap, least_gap, mean_snap, most_snap = solved[:, i].T
        rows.append(
            [
                name,
                f"{sum(pair[i] is not None for pair in pairs)} of {len(pairs)}",
                f"{1e3 * seconds.mean():.1f}, {1e3 * seconds.max():.0f}",
                f"{mean_gap.mean():.3f}, {least_gap.min():.3f}",
                f"{mean_snap.mean():.2f}, {most_snap.max():.0f}",
            ]
        )
    heading = ["Planner", "Reaches the goal", "Time, ms: mean, most", "Gap, m: mean, least"]
    return table([*heading, "Snap, m/s⁴: mean, most"], rows)


def _problems(seed: int) -> Iterator[Problem]:
    """Each goal is where the vehicle was once it had flown `LOOK_AHEAD` on, without a stop."""
    scenario = load_scenario("ship-damaged", seed=seed)
    flight = Flight(scenario, build_world(scenario.world, seed))
    assert flight.stack.eyes
    waiting: list[tuple[Floats, Floats]] = []
    while flight.step() is None:
        order = flight.stack.order
        if order.reference is None or order.mode is not Mode.TRAJECTORY:
            waiting.clear()
            continue
        reference = order.reference
        if waiting and np.linalg.norm(reference[0, :YAW] - waiting[0][1][0, :YAW]) >= LOOK_AHEAD:
            yield Problem(*waiting.pop(0), reference[0].copy())
        if np.linalg.norm(reference[1, :YAW]) < MIN_SPEED:
            waiting.clear()
        elif flight.observed_ns % PERIOD_NS == 0:
            waiting.append((flight.stack.eyes.map.obstacles(), reference.copy()))


Planner = Callable[[Problem, local.Rules, Footprint], tuple[float, Floats | None]]


def _chomp(problem: Problem, rules: local.Rules, _: Footprint) -> tuple[float, Floats | None]:
    began = time.perf_counter()
    field = field_round(problem.obstacles, np.array([problem.start[0, :YAW], problem.goal[:YAW]]))
    path = local.free_path(field, problem.start[0], problem.goal, rules)
    return time.perf_counter() - began, path


def _rrt_star(problem: Problem, rules: local.Rules, hull: Footprint) -> tuple[float, Floats | None]:
    """As `goto` runs it, but with a sphere only as wide as the vehicle, to fit a doorway."""
    voxels, (start, goal) = OccupancyMap(RESOLUTION), (problem.start[0], problem.goal)
    voxels.restore(start[:YAW], problem.obstacles, np.ones(len(problem.obstacles), bool))
    ends, margin = np.array([start[:YAW], goal[:YAW]]), np.array([1.0, 1.0, HEADROOM])
    radius, comfort = hull.half_width + rules.clearance, hull.half_width + routing.COMFORT
    search = paths.Search(
        radius,
        comfort,
        ends.min(axis=0) - margin,
        ends.max(axis=0) + margin,
        False,
        routing.SAMPLES,
    )
    field, rng = voxels.field(), np.random.default_rng(0)
    began = time.perf_counter()
    corners = paths.find_path(field, ends[0], ends[1], search, rng)
    seconds = time.perf_counter() - began
    if corners is None:
        return seconds, None
    lengths = polyline.lengths_along(corners)
    yaws = np.interp(lengths, lengths[[0, -1]], [start[YAW], goal[YAW]])
    return seconds, np.column_stack([corners, yaws])


def _result(
    problem: Problem, planner: Planner, rules: local.Rules, hull: Footprint
) -> Result | None:
    seconds, path = planner(problem, rules, hull)
    if path is None or np.linalg.norm(path[-1, :YAW] - problem.goal[:YAW]) > REACHED:
        return None
    field = field_round(problem.obstacles, path[:, :YAW])
    curve: Trajectory = local.curve_along(field, problem.start, path, rules)
    times = np.linspace(0, curve.duration, 100, endpoint=False)
    room = gaps(field, rules.spheres, polyline.spaced(local.poses_at(curve, times), 100))
    snap = np.linalg.norm(evaluate(curve.position, times, 5)[:, 4], axis=1)
    return Result(seconds, room.mean(), room.min(), snap.mean(), snap.max())
