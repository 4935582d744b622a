"""Circles and figures of eight, flown level at a steady speed and a fixed heading."""

from collections.abc import Callable
from numbers import Integral

import numpy as np

from autonomy.arrays import Floats
from autonomy.planning.bezier import peak
from autonomy.planning.limits import require_positive
from autonomy.planning.polynomial import Spline, solve
from autonomy.planning.ramps import ramp
from autonomy.planning.trajectory import YAW, Trajectory, as_reference, evaluate, hold

MOST_LAPS = 1000
_CROSSING_JERK = 24.0  # m/s³ where the eight's curvature reverses: a body rate of 2.4 rad/s.
_ROUNDING = (0.1, 0.4)  # rad of arc: the least and the most blur of that reversal.
_HARMONICS = 60  # Odd harmonics in the eight; the least blur leaves nothing of higher ones.
_ARC_SEGMENTS = 512  # In the spline that turns distance along the eight into angle.
_EDGE = 0.8  # s in which the acceleration along the path builds up or dies away.
_POINTS_PER_EDGE = 10
_POINT_SPACING = 0.08  # rad of arc between the points that the spline goes through.
_MOST_POINTS = 1_000_000
_AT_REST = 1e-6  # The largest derivative that a start may have.

# Takes distances along a closed path to points (n, 2), forward and left; all in radii.
_Path = Callable[[Floats], Floats]


def figure_eight(
    start: Floats, radius: float, speed: float, laps: int, acceleration: float
) -> Trajectory:
    """Fly round two circles that touch at `start`: first the one ahead, then the one behind.

    The vehicle sets off to its left. `acceleration` bounds only the ramps along the path; if that
    is too short for them, the peak speed is lower than `speed`.
    """
    start = _checked(start, radius, speed, laps, acceleration)
    reversal = 2 * speed**2 / radius  # m/s², which a Gaussian of σ seconds spreads into a jerk.
    blur_time = reversal / (np.sqrt(2 * np.pi) * _CROSSING_JERK)
    path, lap = _rounded_eight(float(np.clip(blur_time * speed / radius, *_ROUNDING)))
    return _fly(start, path, radius, laps * lap * radius, speed, acceleration)


def circle(
    start: Floats, radius: float, speed: float, laps: int, acceleration: float
) -> Trajectory:
    """Fly forward from `start` round a circle whose centre is to the left. See `figure_eight`."""
    start = _checked(start, radius, speed, laps, acceleration)

    def path(angle: Floats) -> Floats:
        return np.column_stack([np.sin(angle), 1 - np.cos(angle)])

    return _fly(start, path, radius, laps * 2 * np.pi * radius, speed, acceleration)


def _checked(start: Floats, radius: float, speed: float, laps: int, acceleration: float) -> Floats:
    require_positive(radius=radius, speed=speed, acceleration=acceleration)
    if not isinstance(laps, Integral) or not 1 <= laps <= MOST_LAPS:
        raise ValueError(f"laps must be a whole number from 1 to {MOST_LAPS}, not {laps}")
    start = as_reference(start)
    if np.abs(start[1:4]).max() > _AT_REST:
        raise ValueError("a pattern starts from rest: stop before it")
    return start


def _rounded_eight(blur: float) -> tuple[_Path, float]:
    """Two unit circles, blurred along their arc by a Gaussian of `blur` rad; and their length.

    The exact eight is (±(1 − cos θ), sin θ) for θ up to 4π. Blurring scales its Fourier series
    term by term; stretching it back to its full size leaves only the crossing changed much.
    """
    frequencies = np.arange(_HARMONICS) + 0.5
    amplitudes = np.exp(-0.5 * (blur * frequencies) ** 2) / (frequencies * (1 - frequencies**2))
    amplitudes *= 2 / np.sum(amplitudes * np.sin(np.pi * frequencies))
    angles = np.linspace(0.0, 4 * np.pi, _ARC_SEGMENTS + 1)
    nodes, weights = np.polynomial.legendre.leggauss(4)
    inner = angles[:-1, None] + angles[1] * (nodes + 1) / 2
    forward_rate = np.cos(inner[..., None] * frequencies) @ (amplitudes * frequencies)
    lengths = np.hypot(forward_rate, np.cos(inner)) @ weights * angles[1] / 2
    # Three laps, so that the middle one is clear of the spline's ends.
    turns = np.linspace(-4 * np.pi, 8 * np.pi, 3 * _ARC_SEGMENTS + 1)
    angle_at = solve(turns[:, None], np.tile(lengths, 3))
    lap = float(lengths.sum())

    def path(distance: Floats) -> Floats:
        angle = evaluate(angle_at, lap + distance % lap)[:, 0, 0]
        forward = sum(a * np.sin(f * angle) for a, f in zip(amplitudes, frequencies, strict=True))
        return np.column_stack([forward, np.sin(angle)])

    return path, lap


def _fly(
    start: Floats, path: _Path, radius: float, length: float, speed: float, acceleration: float
) -> Trajectory:
    """Ramp up, cruise and ramp down along `length` metres of `path`."""
    # The two ramps cover speed · (speed / acceleration + edge).
    half_edge = acceleration * _EDGE / 2
    speed = min(speed, np.sqrt(half_edge**2 + acceleration * length) - half_edge)
    duration = length / speed + speed / acceleration + _EDGE
    segments = np.ceil(duration / min(_EDGE / _POINTS_PER_EDGE, _POINT_SPACING * radius / speed))
    if not segments <= _MOST_POINTS:
        raise ValueError(f"the pattern would take {duration:.0f} s: fly fewer laps, or faster")
    times = np.linspace(0.0, duration, int(segments) + 1)
    covered = ramp(np.minimum(times, duration - times), speed, acceleration, _EDGE)
    distance = np.where(times < duration / 2, covered, length - covered)
    forward, left = radius * path(distance / radius).T
    cos, sin = np.cos(start[0, YAW]), np.sin(start[0, YAW])
    offsets = np.column_stack([cos * forward - sin * left, sin * forward + cos * left, 0 * left])
    offsets[[0, -1]] = 0.0
    position = solve(start[0, :YAW] + offsets, np.full(int(segments), times[1]))
    ripple = max(peak(position, 1).max() / speed, 1.0)
    position = Spline(position.durations * ripple, position.coefficients)
    return Trajectory(position, hold(start[0, YAW:], duration))
