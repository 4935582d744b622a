"""A path smoothed by a quintic B-spline, whose control points lie along it."""

import math

import numpy as np

from autonomy.arrays import Floats
from autonomy.planning.limits import Limits
from autonomy.planning.polyline import along, lengths_along
from autonomy.planning.polynomial import JERK, Spline, from_control_points, leading_control_points
from autonomy.planning.trajectory import YAW, Trajectory, evaluate, hold

DEGREE = 2 * JERK - 1
SPACING = 0.02
"""m between the places at which the pace is worked out."""
CUT = 0.3
"""A corner is cut by about this share of the acceleration times the square of the knots' period."""
SPARE = 1.02
"""On the limits."""
SHARES = 0.8 ** np.arange(1, 9)
"""Of the limit, for the pace's acceleration. Each is tried until the curve keeps to the limit."""


def smoothed(start: Floats, points: Floats, limits: Limits, deviation: float) -> Trajectory | None:
    """From the reference `start` along `points` (n, 3), within about `deviation`, to rest.

    None if it cannot keep to `limits`, as when a moving start leads away from the path.
    """
    path = np.vstack([start[0, :YAW], points])
    period = math.sqrt(deviation / CUT / limits.acceleration)
    most = SPARE * np.maximum(
        (limits.speed, limits.acceleration), np.linalg.norm(start[1:3, :YAW], axis=1)
    )
    for share in SHARES:
        spline = _paced(start[:JERK, :YAW], path, limits.speed, share * limits.acceleration, period)
        times = np.linspace(0, spline.durations.sum(), 4 * len(spline.durations))
        if (np.linalg.norm(evaluate(spline, times, 3)[:, 1:], axis=2) <= most).all():
            return Trajectory(spline, hold(start[0, YAW:], spline.durations[0]))
    return None


def _paced(state: Floats, path: Floats, speed: float, acceleration: float, period: float) -> Spline:
    """Each control point is where a flight along the path itself would be at its time."""
    corners = lengths_along(path)
    lengths = np.linspace(0, max(corners[-1], 1e-3), math.ceil(corners[-1] / SPACING) + 3)
    span = max(acceleration * period**2, 2 * SPACING)
    inner = np.clip(lengths, span, max(lengths[-1] - span, span))
    before, here, after = (along(path, corners, inner + s) for s in (-span, 0, span))
    bend = np.linalg.norm(before - 2 * here + after, axis=1) / span**2
    squares = np.minimum(speed**2, acceleration / np.maximum(bend, 1e-9))
    squares[0], squares[-1] = state[1] @ state[1], 0.0
    gained = 2 * acceleration * lengths
    squares = np.minimum.accumulate(squares - gained) + gained
    squares = np.minimum.accumulate((squares + gained)[::-1])[::-1] - gained
    # A vehicle that is too fast already can only brake.
    speeds = np.sqrt(np.maximum(squares, np.maximum(state[1] @ state[1] - 2 * gained, 0.0)))
    times = np.append(0.0, np.cumsum(2 * np.diff(lengths) / (speeds[1:] + speeds[:-1] + 1e-9)))

    durations = np.full(math.ceil(times[-1] / period) + 2, period)
    knots = np.pad(np.append(0.0, np.cumsum(durations)), DEGREE - 1, "edge")
    delay = period * max(1 - math.sqrt(state[1] @ state[1]) / (acceleration * period), 0.0)
    moments = np.convolve(knots, np.full(DEGREE, 1 / DEGREE), "valid") - delay
    control = along(path, corners, np.interp(moments, times, lengths))
    control[:JERK], control[-JERK:] = leading_control_points(state.copy(), durations), path[-1]
    return from_control_points(control, durations)
