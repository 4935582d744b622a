"""Yaw that follows a wanted heading smoothly and within a rate, whatever the position does.

The yaw is a B-spline. Its rate lies between the slopes of its control polygon, so limiting those
limits the rate everywhere.
"""

import numpy as np

from autonomy.arrays import Bools, Floats
from autonomy.planning.polynomial import Spline, from_control_points, leading_control_points
from autonomy.planning.trajectory import evaluate, hold, knot_times

_SPACING = 0.3  # s between knots: a step in the wanted rate is spread over about a second.
_MOST_SEGMENTS = 200_000  # On flights of many hours the knots move apart instead.
_INSTANT = 1e-3  # s that a constant yaw lasts; a trajectory holds it from then on.
_MOVING_START = (0.125, 0.25, 0.5)  # Shorter first segments soon check a turn that is speeding up.
# Travel has a heading if its horizontal part is at least this share of its speed (15° off
# vertical), and its speed at least this share of the top speed.
_LEVEL_SHARE = 0.25
_SPEED_SHARE = 0.1


def face_forward(state: Floats, position: Spline, corners: Floats, yaw_rate: float) -> Spline:
    """Yaw from `state` (r,) that faces along `position`, a curve with a knot at each of `corners`.

    Steep legs have no heading, nor has a swing against a leg's direction: there the yaw moves
    evenly from the heading before to the one after.
    """
    spacing = max(_SPACING, position.durations.sum() / _MOST_SEGMENTS)
    times = np.arange(0.0, position.durations.sum(), spacing / 2)
    velocity = evaluate(position, times, 2)[:, 1]
    speed = np.linalg.norm(velocity, axis=1)
    legs = np.diff(corners, axis=0)[np.searchsorted(_arrivals(position, corners[1:-1]), times)]
    onward = np.sum(velocity[:, :2] * legs[:, :2], axis=1) > 0
    has_heading = _level(legs) & _level(velocity) & onward & (speed > _SPEED_SHARE * speed.max())
    if not has_heading.any():
        return keep_heading(state, yaw_rate)
    headings = np.arctan2(velocity[has_heading, 1], velocity[has_heading, 0])
    wanted = np.interp(times, times[has_heading], np.unwrap(np.append(state[0], headings))[1:])
    # The mean of a follower that lags and one that leads centres each turn on its corner.
    steps = np.full(len(times), yaw_rate * spacing / 2)
    lagging = _chase(wanted[0], wanted, steps)
    leading = _chase(wanted[-1], wanted[::-1], steps)[::-1]
    centred = np.append((lagging + leading) / 2, wanted[-1])
    return _follow(state, np.append(times, times[-1] + spacing), centred, yaw_rate, spacing)


def keep_heading(state: Floats, yaw_rate: float) -> Spline:
    """Yaw that stays at the heading of `state` (r,), or returns to it if that is turning."""
    if not state[1:].any():
        return hold(state[:1], _INSTANT)
    return _follow(state, np.zeros(1), state[:1], yaw_rate, _SPACING)


def heading_of(step: Floats) -> float | None:
    """The heading of `step` (3,), or None if it is too steep to have one."""
    return float(np.arctan2(step[1], step[0])) if _level(step[None])[0] else None


def _level(directions: Floats) -> Bools:
    horizontal = np.hypot(directions[:, 0], directions[:, 1])
    return np.asarray(horizontal > _LEVEL_SHARE * np.linalg.norm(directions, axis=1))


def _arrivals(position: Spline, points: Floats) -> Floats:
    """When `position` reaches each of `points`, which are among its knots, in order."""
    knots = position.coefficients[:, 0].tolist()
    indices = [0]
    for point in points.tolist():
        indices.append(knots.index(point, indices[-1]))
    return knot_times(position.durations)[indices[1:]]


def _chase(value: float, targets: Floats, steps: Floats) -> Floats:
    """Move from `value` towards each target in turn, by at most its step."""
    values = []
    for target, step in zip(targets.tolist(), steps.tolist(), strict=True):
        value += min(max(target - value, -step), step)
        values.append(value)
    return np.array(values)


def _follow(state: Floats, times: Floats, wanted: Floats, rate: float, spacing: float) -> Spline:
    """Yaw from `state` that chases `wanted`, and ends at rest on its last value."""
    order = len(state)
    degree = 2 * order - 1
    first = spacing * np.array(_MOVING_START if state[1:].any() else ())
    leading = leading_control_points(state[:, None], np.append(first, [spacing] * order))[:, 0]
    # Enough knots for the wanted headings, and then for the longest catching up there could be.
    catching_up = np.ptp(np.append(wanted, leading)) / rate
    count = int((times[-1] + catching_up) / spacing) + 3 * order
    durations = np.append(first, np.full(count, spacing))
    knots = np.append(np.zeros(degree), knot_times(durations))
    centres = np.convolve(knots[1:], np.ones(degree) / degree, "valid")  # Greville abscissae.
    targets = np.interp(centres[order:], times, wanted)
    chased = _chase(leading[-1], targets, rate * np.diff(centres)[order - 1 :])
    control = np.append(leading, chased)
    # Once `degree` control points running are equal, the spline has come to rest.
    moving = np.flatnonzero(~np.isclose(control, control[-1], rtol=0.0, atol=1e-9))
    segments = moving[-1] + 1 if len(moving) else 1
    control = np.append(control, np.full(degree, control[-1]))
    durations = np.append(durations, np.full(2 * degree, spacing))[: len(control) - degree]
    spline = from_control_points(control[:, None], durations)
    return Spline(durations[:segments], spline.coefficients[:segments])
