"""Changes of speed in closed form, under a pulse of acceleration with smooth edges."""

import numpy as np
from numpy.polynomial import Polynomial

from autonomy.arrays import Floats
from autonomy.planning.polynomial import Spline, solve

_STEP = Polynomial([0, 0, 0, 10, -15, 6])  # From 0 to 1, with two zero derivatives at each end.
_KICK = Polynomial([0, 1, 0, -6, 8, -3])  # Leaves 0 with unit slope, and returns to it smoothly.
_BRAKING_EDGE = 0.4  # s in which the brake is applied or released.
_KICK_TIME = 0.2  # s in which the start's jerk dies away.
_BRAKING_SHARE = 0.95  # Of the acceleration limit, which leaves room for interpolation.
_BRAKING_SPACING = 0.025  # s between the points that the spline goes through.
_MOST_SEGMENTS = 100_000


def ramp(times: Floats, speed: float, acceleration: float, edge: float) -> Floats:
    """The distance covered from rest; `speed` is reached at speed / acceleration + edge."""
    pulse = speed / acceleration
    ramping = np.minimum(times, pulse + edge)
    ramped = _distance(_STEP, ramping, edge) - _distance(_STEP, ramping - pulse, edge)
    return np.asarray(acceleration * ramped + speed * (times - ramping))


def brake(state: Floats, groups: list[tuple[slice, float]]) -> Spline:
    """Come to rest from `state` (r, d), wherever that may be.

    Each of `groups` is some dimensions and the limit on the norm of their acceleration. The start's
    acceleration fades as the brake's grows, so their sum is never larger than both.
    """
    velocity, acceleration = state[1:3]
    jerk = state[3] if len(state) > 3 else np.zeros_like(velocity)
    kick = jerk * _KICK_TIME
    coasting = velocity + acceleration * _BRAKING_EDGE / 2 + kick * _KICK_TIME * _KICK.integ()(1)
    needed = max(np.linalg.norm(coasting[axes]) / limit for axes, limit in groups)
    pulse = max(float(needed) / _BRAKING_SHARE, _BRAKING_EDGE)
    segments = min(int(np.ceil((pulse + _BRAKING_EDGE) / _BRAKING_SPACING)), _MOST_SEGMENTS)
    times = np.linspace(0.0, pulse + _BRAKING_EDGE, segments + 1)
    offsets = (
        np.outer(times, velocity)
        + np.outer(_distance(1 - _STEP, times, _BRAKING_EDGE), acceleration)
        + np.outer(_distance(_KICK, times, _KICK_TIME), kick)
        - np.outer(ramp(times, 1.0, 1.0 / pulse, _BRAKING_EDGE), coasting)
    )
    return solve(state[0] + offsets, np.full(segments, times[1]), len(state), start=state[1:])


def _distance(shape: Polynomial, times: Floats, edge: float) -> Floats:
    """From rest at time zero, under an acceleration of shape(t / edge) that then stays as it is."""
    u = np.clip(times / edge, 0.0, 1.0)
    after = np.maximum(times - edge, 0.0)
    speed = edge * shape.integ()(1)
    return np.asarray(edge**2 * shape.integ(2)(u) + after * (speed + shape(1) * after / 2))
