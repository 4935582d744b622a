"""Accuracy and speed of the minimum-snap solver, beside `minsnap-trajectories` and SciPy.

Run as `python -m tools.minimum_snap`.
"""

import time
import timeit
from collections.abc import Callable
from functools import partial

import minsnap_trajectories as minsnap
import numpy as np
from scipy.interpolate import make_interp_spline

from autonomy.arrays import Floats
from autonomy.planning.polynomial import SNAP, solve
from autonomy.planning.trajectory import evaluate, knot_times
from autonomy.streams import stream

_BATCH = 0.05  # s of processor time that a timed batch takes, at least.


def measure() -> dict[str, float]:
    """Largest position differences, in metres, and processor time for one solve, in seconds."""
    figures = {
        "package_difference_m": _package_difference(*_route(100)),
        "error_10000_segments_m": _scipy_difference(*_route(10_000)),
        "package_100_segments_s": _best_time(partial(_package_solve, *_route(100))),
    }
    for segments in (100, 10_000, 100_000):
        figures[f"solve_{segments}_segments_s"] = _best_time(partial(solve, *_route(segments)))
    return figures


def _route(segments: int) -> tuple[Floats, Floats]:
    """The points of a random walk, and durations from 0.5 s to 2 s."""
    random = stream(1, "minimum_snap")
    return random.normal(size=(segments + 1, 3)).cumsum(axis=0), random.uniform(0.5, 2.0, segments)


def _package_solve(points: Floats, durations: Floats) -> minsnap.PiecewisePolynomialTrajectory:
    """The same problem: the package leaves the jerk at the ends free unless it is given."""
    waypoints = [
        minsnap.Waypoint(t, point, *np.zeros((3, 3)) if i in (0, len(durations)) else ())
        for i, (t, point) in enumerate(zip(knot_times(durations), points, strict=True))
    ]
    return minsnap.generate_trajectory(
        waypoints, degree=2 * SNAP - 1, idx_minimized_orders=SNAP, num_continuous_orders=SNAP
    )


def _package_difference(points: Floats, durations: Floats) -> float:
    times = _inside(durations)
    theirs = minsnap.compute_trajectory_derivatives(_package_solve(points, durations), times, 1)[0]
    return float(np.abs(evaluate(solve(points, durations), times)[:, 0] - theirs).max())


def _scipy_difference(points: Floats, durations: Floats) -> float:
    times = _inside(durations)
    at_rest = [(derivative, np.zeros(3)) for derivative in range(1, SNAP)]
    theirs = make_interp_spline(knot_times(durations), points, 2 * SNAP - 1, bc_type=[at_rest] * 2)
    return float(np.abs(evaluate(solve(points, durations), times)[:, 0] - theirs(times)).max())


def _inside(durations: Floats) -> Floats:
    """Three times inside each segment."""
    return np.ravel(knot_times(durations)[:-1, None] + np.outer(durations, [0.25, 0.5, 0.75]))


def _best_time(call: Callable[[], object]) -> float:
    timer = timeit.Timer(call, timer=time.process_time)
    calls = 1
    while timer.timeit(calls) < _BATCH:
        calls *= 4
    return min(timer.repeat(3, calls)) / calls


if __name__ == "__main__":
    for name, value in measure().items():
        print(f"{name:28}{value:.3g}")
