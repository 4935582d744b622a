"""Accuracy of the minimum-snap solver, beside `minsnap-trajectories` and SciPy."""

import minsnap_trajectories as minsnap
import numpy as np
from scipy.interpolate import make_interp_spline

from autonomy.arrays import Floats
from autonomy.planning.polynomial import SNAP, solve
from autonomy.planning.trajectory import evaluate, knot_times
from autonomy.streams import stream


def measure() -> dict[str, float]:
    """Largest position differences, in metres."""
    return {
        "package_difference_m": _package_difference(*route(100)),
        "error_10000_segments_m": _scipy_difference(*route(10_000)),
    }


def route(segments: int) -> tuple[Floats, Floats]:
    """The points of a random walk, and durations from 0.5 s to 2 s."""
    random = stream(1, "minimum_snap")
    return random.normal(size=(segments + 1, 3)).cumsum(axis=0), random.uniform(0.5, 2.0, segments)


def package_solve(points: Floats, durations: Floats) -> minsnap.PiecewisePolynomialTrajectory:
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
    theirs = minsnap.compute_trajectory_derivatives(package_solve(points, durations), times, 1)[0]
    return float(np.abs(evaluate(solve(points, durations), times)[:, 0] - theirs).max())


def _scipy_difference(points: Floats, durations: Floats) -> float:
    times = _inside(durations)
    at_rest = [(derivative, np.zeros(3)) for derivative in range(1, SNAP)]
    theirs = make_interp_spline(knot_times(durations), points, 2 * SNAP - 1, bc_type=[at_rest] * 2)
    return float(np.abs(evaluate(solve(points, durations), times)[:, 0] - theirs(times)).max())


def _inside(durations: Floats) -> Floats:
    """Three times inside each segment."""
    return np.ravel(knot_times(durations)[:-1, None] + np.outer(durations, [0.25, 0.5, 0.75]))
