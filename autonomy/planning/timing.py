"""A first guess at a route's timing: trapezoidal speed along the polyline, slower at corners."""

from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats, Ints
from autonomy.planning.descent import SHORTEST_PIECE
from autonomy.planning.limits import Limits
from autonomy.planning.trajectory import YAW, knot_times

RAMP = 0.6  # s: roughly what smoothness adds to a change of speed.
_ACCELERATION_SHARE = 0.7  # Smooth ramps average about this much of their peak.
_END_PIECE = 0.7  # s: the pieces next to a waypoint, where the curve needs its freedom.
_GROWTH = 2.2  # Each piece towards the middle of a leg is this much longer.
_LONGEST_PIECE = 6.0  # s, unless the leg would then need more than...
_MOST_PIECES = 200  # ...about this many.
_TINY = 1e-12  # Stands in for a zero divisor.


class Pieces(NamedTuple):
    """The polynomial pieces that a route's legs are cut into."""

    leg: Ints  # (pieces,)
    durations: Floats  # (pieces,) s


def guess_pieces(
    corners: Floats, state: Floats, limits: Limits, deviation: float, brake_first: bool
) -> Pieces:
    """Time the legs between `corners` (legs + 1, 3 or 4), and cut them into pieces.

    `state` (r, 3 or 4) is the start. With `brake_first`, the first leg has time to stop and come
    back; otherwise the vehicle carries its speed into the route.
    """
    acceleration = _ACCELERATION_SHARE * limits.acceleration
    steps = np.diff(corners[:, :YAW], axis=0)
    lengths = np.linalg.norm(steps, axis=1)
    speeds = _corner_speeds(steps, lengths, limits.speed, acceleration, deviation)
    start_speed = float(np.linalg.norm(state[1, :YAW]))
    if brake_first:
        overrun = state[1, :YAW] * stopping_time(state, limits) / 2
        lengths[0] = np.linalg.norm(steps[0] - overrun)
    else:
        speeds[0] = start_speed
    _make_reachable(speeds, lengths, acceleration)
    times = _leg_times(speeds, lengths, limits.speed, acceleration)
    if corners.shape[1] > YAW:
        turns = np.abs(np.diff(corners[:, YAW]))
        times = np.maximum(times, turns / limits.yaw_rate + RAMP * np.minimum(turns, 1.0))
    if brake_first:
        times[0] += stopping_time(state, limits)
    cuts = [_cut(max(time, SHORTEST_PIECE)) for time in times]
    legs = np.repeat(np.arange(len(cuts)), [len(cut) for cut in cuts])
    return Pieces(legs, np.concatenate(cuts))


def stopping_time(state: Floats, limits: Limits) -> float:
    """A generous time in which to come to rest from `state`, in seconds."""
    speed, acceleration = np.linalg.norm(state[1:3, :YAW], axis=1)
    return float(RAMP + (speed + acceleration * RAMP) / (_ACCELERATION_SHARE * limits.acceleration))


def _corner_speeds(
    steps: Floats, lengths: Floats, speed: float, acceleration: float, deviation: float
) -> Floats:
    """The speed on the widest arc that fits each corner; zero at both ends."""
    directions = steps / np.maximum(lengths, _TINY)[:, None]
    cosine = np.clip(np.sum(directions[:-1] * directions[1:], axis=1), -1.0, 1.0)
    half_turn = np.maximum(np.arccos(cosine) / 2, _TINY)
    by_deviation = 2 * deviation * np.cos(half_turn) / (2 * np.sin(half_turn / 2) ** 2)
    by_length = np.minimum(lengths[:-1], lengths[1:]) / (2 * np.tan(half_turn))
    inner = np.minimum(speed, np.sqrt(acceleration * np.minimum(by_deviation, by_length)))
    return np.concatenate([[0.0], inner, [0.0]])


def _make_reachable(speeds: Floats, lengths: Floats, acceleration: float) -> None:
    """Change the inner `speeds` so that each can be reached from the one before it."""
    budget = 2 * acceleration * knot_times(lengths)  # The change of speed² possible so far.
    squared = np.minimum.accumulate((speeds**2 + budget)[::-1])[::-1] - budget
    squared[0] = speeds[0] ** 2
    squared = np.minimum.accumulate(squared - budget) + budget
    speeds[1:-1] = np.sqrt(np.maximum(squared, np.maximum(speeds[0] ** 2 - budget, 0.0)))[1:-1]


def _leg_times(speeds: Floats, lengths: Floats, speed: float, acceleration: float) -> Floats:
    entry, leave = speeds[:-1], speeds[1:]
    top = np.minimum(speed, np.sqrt(acceleration * lengths + (entry**2 + leave**2) / 2))
    top = np.maximum(np.maximum(top, _TINY), np.maximum(np.minimum(entry, speed), leave))
    # The distance lost against flying at the top speed throughout; a start above it gains some.
    changes = np.array([top - entry, top - leave])
    lost = np.sum(changes * (np.abs(changes) / acceleration + RAMP) / 2, axis=0)
    return np.asarray(np.maximum((lengths + lost) / top, lengths / np.maximum(top, entry)))


def _cut(time: float) -> Floats:
    """Durations that sum to `time`: short at the ends of the leg, and growing to its middle."""
    longest = max(_LONGEST_PIECE, time / _MOST_PIECES)
    halves: tuple[list[float], list[float]] = ([], [])
    total = 0.0
    while total < time:
        half = min(halves, key=len)
        half.append(min(half[-1] * _GROWTH, longest) if half else _END_PIECE)
        total += half[-1]
    return np.array(halves[0] + halves[1][::-1]) * time / total
