"""Minimum snap through a few poses, with the times optimised too (Fang et al. 2016, §5.3.2)."""

import numpy as np

from autonomy.arrays import Floats
from autonomy.compiled import kernel
from autonomy.planning.polynomial import JERK, SNAP, Spline, snap_products, solve, squared_snap
from autonomy.planning.trajectory import YAW, Trajectory, evaluate

SNAP_WEIGHT = 0.03
"""The source's w₃: seconds that one m²/s⁷ of squared snap is worth."""
SMOOTHING = 0.5
"""s⁷/m². A point that is missed by its slack is worth 1 / this of squared snap."""
LEVER = 0.3
"""m. An angle counts as its arc at this radius."""
SHORTEST = 0.15
"""s, of a segment."""
SHORTEST_TURN = 0.8
"""s, of a segment of the heading."""
SPEED_SLACK = 1.05
"""By this factor the curve may pass its highest speed."""
ATTEMPTS, ITERATIONS = 4, 15
GENTLE_SHARE = 0.5
"""Of the acceleration, in the first guess."""
MAX_STRETCH = 1.6
"""Of a duration over its guess. Beyond lie minima in which the curve turns back or makes loops."""
LONGEST_STEP = 0.25
"""Of a duration's logarithm."""
SETTLED = 1e-3
"""s. The descent ends with a step that gains less."""

_SCALE = np.array([1.0, 1.0, 1.0, LEVER])
_PIECES = 8  # Of a segment, in the first guess.
_NUDGE = 1e-3  # Of the logarithm of a duration.


def timed_curve(
    start: Floats, poses: Floats, speeds: Floats, acceleration: float, slack: Floats | float = 0.0
) -> Trajectory:
    """From the reference `start` through `poses` (n, 4), to rest.

    Each segment averages at most its one of `speeds` (n,). A curve that passes the highest of them
    or `acceleration` is timed again, more gently. It may miss each pose but the last by about its
    `slack` (n − 1,), in m.
    """
    points = np.vstack([start[0], poses])
    lengths = np.linalg.norm(np.diff(points * _SCALE, axis=0), axis=1)
    offsets = points[:, :YAW] - points[0, :YAW]
    state = np.vstack([np.zeros(3), start[1:SNAP, :YAW]])
    speed_now, pull_now = np.linalg.norm(start[1:3, :YAW], axis=1)
    guess, weight = _guessed_durations(lengths, speeds, speed_now, acceleration), SNAP_WEIGHT
    least = np.minimum(np.maximum(lengths / speeds, SHORTEST), guess)
    for _ in range(ATTEMPTS):
        durations = _best_durations(offsets, state, least, guess, weight)
        spline = _smoothed(points[:, :YAW], durations, start[1:SNAP, :YAW], slack)
        motion = evaluate(spline, np.linspace(0, durations.sum(), 40), 3)[:, 1:]
        speed, pull = np.linalg.norm(motion, axis=2).max(axis=0)
        too_fast = speed > SPEED_SLACK * max(speeds.max(), speed_now)
        if not too_fast and pull <= max(acceleration, SPEED_SLACK * pull_now):
            break
        least, weight = least * (SPEED_SLACK if too_fast else 1), 2 * weight
    return Trajectory(spline, _headings(start[:JERK, YAW:], poses[:, YAW], durations))


def _smoothed(points: Floats, durations: Floats, start: Floats, slack: Floats | float) -> Spline:
    """Forced through a first point that its start does not lead to, the curve would ring.

    Snap is quadratic in the points, so curves through unit moves of each tell how to move them.
    """
    inner = len(points) - 2
    moves = np.hstack([points, np.eye(inner + 2)[:, 1:-1]])
    spline = solve(moves, durations, SNAP, np.hstack([start, np.zeros((SNAP - 1, inner))]))
    products = snap_products(*spline)
    give = SMOOTHING * np.square(slack).reshape(-1, 1)
    shifts = np.linalg.solve(
        np.eye(inner) + give * products[YAW:, YAW:], -give * products[YAW:, :YAW]
    )
    return Spline(durations, spline.coefficients @ np.vstack([np.eye(YAW), shifts]))


def _headings(start: Floats, yaws: Floats, durations: Floats) -> Spline:
    """Minimum jerk through some of the `yaws`, which are reached after each of `durations`.

    Through all of them, a curve that is planned afresh several times a second would ring.
    """
    times, kept = [0.0], [start[0]]
    for time, yaw in zip(np.cumsum(durations)[:-1], yaws, strict=False):
        if min(time - times[-1], durations.sum() - time) >= SHORTEST_TURN:
            times.append(time)
            kept.append([yaw])
    times.append(max(durations.sum(), SHORTEST_TURN))
    return solve([*kept, yaws[-1:]], np.diff(times), JERK, start[1:])


def _guessed_durations(
    lengths: Floats, speeds: Floats, speed: float, acceleration: float
) -> Floats:
    """Those of a flight that begins at `speed`, changes it gently, and stops at the end."""
    steps = np.repeat(np.maximum(lengths, 1e-3) / _PIECES, _PIECES)
    gone, gentle = np.cumsum(steps) - steps / 2, 2 * GENTLE_SHARE * acceleration
    squares = np.repeat(speeds, _PIECES) ** 2
    ends = np.append(squares + gentle * gone, gentle * steps.sum())
    squares = np.minimum.accumulate(ends[::-1])[:0:-1] - gentle * gone
    squares = np.minimum(squares, speed**2 + gentle * gone)
    braking = max(gentle, speed**2 / steps.sum())
    squares = np.maximum(squares, speed**2 - braking * gone)
    return np.asarray((steps / np.sqrt(squares)).reshape(-1, _PIECES).sum(axis=1).clip(SHORTEST))


@kernel
def _best_durations(
    offsets: Floats, state: Floats, least: Floats, guess: Floats, weight: float
) -> Floats:
    """Eq. 25, by Levenberg and Marquardt's damping of Newton steps in the durations' logarithms."""
    count, floor, ceiling = (
        len(least),
        np.log(least),
        np.log(np.maximum(guess, least) * MAX_STRETCH),
    )
    ceiling[-1] = np.log(np.exp(ceiling[-1]) + 1.0)
    x = np.maximum(np.log(guess), floor)
    damping = 0.3
    for _ in range(ITERATIONS):
        cost, gradient, hessian = _expansion(offsets, state, x, weight)
        for i in range(count):
            if x[i] <= floor[i] if gradient[i] > 0 else x[i] >= ceiling[i]:
                gradient[i], hessian[i], hessian[:, i] = 0.0, 0.0, 0.0
        curvatures, axes = np.linalg.eigh(hessian)
        gain, trial = -1.0, x
        while not gain >= 0 and damping < 1e9:
            step = axes @ (gradient @ axes / (np.abs(curvatures) + damping))
            trial = x - step / max(np.abs(step).max() / LONGEST_STEP, 1.0)
            trial = np.minimum(np.maximum(trial, floor), ceiling)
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
