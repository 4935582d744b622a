"""Minimum snap through a few poses, with the times optimised too (Fang et al. 2016, §5.3.2)."""

import numpy as np

from autonomy.arrays import Floats
from autonomy.compiled import kernel
from autonomy.planning.polynomial import SNAP, solve, squared_snap
from autonomy.planning.trajectory import YAW, Trajectory, evaluate, select

SNAP_WEIGHT = 0.005
"""The source's w₃: seconds that one m²/s⁷ of squared snap is worth."""
LEVER = 0.3
"""m. An angle counts as its arc at this radius."""
SHORTEST = 0.15
"""s, of a segment."""
SPEED_SLACK = 1.05
"""By this factor the curve may pass its highest speed."""
ATTEMPTS, ITERATIONS = 4, 15
SETTLED = 1e-3
"""s. The descent ends with a step that gains less."""

_SCALE = np.array([1.0, 1.0, 1.0, LEVER])
_NUDGE = 1e-3  # Of the logarithm of a duration.


def timed_curve(start: Floats, poses: Floats, speeds: Floats, acceleration: float) -> Trajectory:
    """From the reference `start` through `poses` (n, 4), to rest.

    Each segment averages at most its one of `speeds` (n,). A curve that passes the highest of them
    or `acceleration` is timed again, more gently.
    """
    points = np.vstack([start[0], poses])
    lengths = np.linalg.norm(np.diff(points * _SCALE, axis=0), axis=1)
    least, weight = np.maximum(lengths / speeds, SHORTEST), SNAP_WEIGHT
    state = np.vstack([np.zeros(4), start[1:SNAP]]) * _SCALE
    speed_now, pull_now = np.linalg.norm(start[1:3, :YAW], axis=1)
    for _ in range(ATTEMPTS):
        durations = _best_durations((points - points[0]) * _SCALE, state, least, weight)
        spline = solve(points, durations, SNAP, start[1:SNAP])
        motion = evaluate(spline, np.linspace(0, durations.sum(), 40), 3)[:, 1:, :YAW]
        speed, pull = np.linalg.norm(motion, axis=2).max(axis=0)
        too_fast = speed > SPEED_SLACK * max(speeds.max(), speed_now)
        if not too_fast and pull <= max(acceleration, SPEED_SLACK * pull_now):
            break
        least, weight = least * (SPEED_SLACK if too_fast else 1), 4 * weight
    return Trajectory(select(spline, slice(YAW)), select(spline, slice(YAW, None)))


@kernel
def _best_durations(offsets: Floats, state: Floats, least: Floats, weight: float) -> Floats:
    """Eq. 25, by Levenberg and Marquardt's damping of Newton steps in the durations' logarithms."""
    count, floor = len(least), np.log(least)
    x = floor + 0.1
    x[-1] += 0.7  # It has to stop.
    damping = 1.0
    for _ in range(ITERATIONS):
        cost, gradient, hessian = _expansion(offsets, state, x, weight)
        for i in range(count):
            if x[i] <= floor[i] and gradient[i] > 0:
                gradient[i], hessian[i], hessian[:, i] = 0.0, 0.0, 0.0
        gain, trial = -1.0, x
        while not gain >= 0 and damping < 1e9:
            step = np.linalg.solve(hessian + damping * np.eye(count), gradient)
            trial = np.maximum(x - step, floor)
            gain = cost - _cost(offsets, state, trial, weight)
            damping *= 0.3 if gain >= 0 else 5.0
        if gain >= 0:
            x = trial
        if not gain > SETTLED:
            break
    return np.exp(x)


@kernel
def _expansion(
    offsets: Floats, state: Floats, x: Floats, weight: float
) -> tuple[float, Floats, Floats]:
    """The cost, its gradient and its Hessian, by differences."""
    count, cost = len(x), _cost(offsets, state, x, weight)
    gradient, hessian, above = np.empty(count), np.empty((count, count)), np.empty(count)
    nudges = _NUDGE * np.eye(count)
    for i in range(count):
        above[i] = _cost(offsets, state, x + nudges[i], weight)
        below = _cost(offsets, state, x - nudges[i], weight)
        gradient[i] = (above[i] - below) / (2 * _NUDGE)
        hessian[i, i] = (above[i] + below - 2 * cost) / _NUDGE**2
        for j in range(i):
            both = _cost(offsets, state, x + nudges[i] + nudges[j], weight)
            hessian[i, j] = hessian[j, i] = (both - above[i] - above[j] + cost) / _NUDGE**2
    return cost, gradient, hessian


@kernel
def _cost(offsets: Floats, state: Floats, x: Floats, weight: float) -> float:
    durations = np.exp(x)
    return float(weight * squared_snap(offsets, durations, state) + durations.sum())
