"""How fast a curve may be flown: by the room round it, and by what has been seen of it."""

import numpy as np

from autonomy.arrays import Bools, Floats
from autonomy.mapping.distance import REACH
from autonomy.planning.dodging import TIMES
from autonomy.planning.pacing import PacedCurve, Stretch

CREEP = 0.25
"""m/s: into space that it has not seen, and through a gap with nothing to spare."""
ROOM_SPEED = (2.5, 6.0)
"""With a gap g to the nearest surface, it may fly faster than that by these times g and g²."""
MAX_CLIMB = 0.7
"""m/s, up or down. Little looks that way."""
SLOWING = 1.0
"""m/s², for what it knows of in good time."""
REACTION_S = 0.15
"""From a reading to the pace that answers it."""
STOP_SHORT = 0.3
"""m before the place where a curve is blocked."""
RATE_SPAN_S = 0.4
"""The clock's rate serves the curve's highest speed within so long."""


def allowed_speeds(
    stretch: Stretch, room: Floats, seen: Bools, blocked: Bools, hull: float
) -> Floats:
    """At each sample, such that it can still slow down for every later one."""
    gap, lengths = np.maximum(room - hull, 0.0), stretch.lengths
    speeds = np.where(room < REACH, CREEP + gap * (ROOM_SPEED[0] + ROOM_SPEED[1] * gap), np.inf)
    speeds = np.minimum(speeds, MAX_CLIMB * (stretch.speeds + 1e-6) / (stretch.climbs + 1e-6))
    if not seen.all():
        beyond = lengths >= lengths[np.argmin(seen)] - hull
        speeds[beyond] = np.minimum(speeds[beyond], CREEP)
    if blocked.any():
        speeds[lengths >= lengths[np.argmax(blocked)] - STOP_SHORT] = 0.0
    heights = speeds**2 + 2 * SLOWING * lengths
    squares = np.minimum.accumulate(heights[::-1])[::-1] - 2 * SLOWING * lengths
    return np.asarray(np.sqrt(np.maximum(squares, 0.0)))


def clock_rate(curve: PacedCurve, stretch: Stretch, allowed: Floats) -> float:
    """The rate to ask for now, given that the clock takes time to answer."""
    answered = np.searchsorted(stretch.times, curve.time + curve.rate * (curve.lag + REACTION_S))
    soon = np.searchsorted(stretch.times, curve.time + RATE_SPAN_S)
    speed = float(stretch.speeds[: soon + 1].max())
    return min(float(allowed[: answered + 1].min()) / max(speed, 1e-6), 1.0)


def going_on(curve: PacedCurve, stretch: Stretch, allowed: Floats) -> Floats:
    """Where (n, 3) it will be at `TIMES`, at the allowed speeds."""
    rates = np.clip(allowed / np.maximum(stretch.speeds, 1e-6), 1e-3, 1.0)
    arrivals = np.append(0.0, np.cumsum(np.diff(stretch.times) / rates[:-1]))
    head_start = (curve.rate / max(rates[0], curve.rate) - 1) * curve.lag
    return _at(stretch, arrivals, TIMES + head_start * -np.expm1(-TIMES / curve.lag))


def stopping(curve: PacedCurve, stretch: Stretch) -> Floats:
    """Likewise, if it stops now."""
    run_on = curve.rate * curve.lag * -np.expm1(-TIMES / curve.lag)
    return _at(stretch, stretch.times, curve.time + run_on)


def _at(stretch: Stretch, clock: Floats, times: Floats) -> Floats:
    return np.column_stack([np.interp(times, clock, axis) for axis in stretch.points.T])
