"""Minimum-snap and minimum-jerk curves through points at given times.

The curve that minimises ∫‖p⁽ʳ⁾‖² is the interpolating spline of degree 2r − 1. In the B-spline
basis its equations are banded and totally positive, so elimination needs no pivoting, and only
ratios of neighbouring durations enter them. See docs/methods/trajectories.md.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from autonomy.arrays import Floats
from autonomy.compiled import inlined, kernel

JERK = 3
SNAP = 4

_SNAP_OF_POWER = (24.0, 120.0, 360.0, 840.0)  # The factor in the fourth derivative of u⁴ to u⁷.


class Spline(NamedTuple):
    """A piecewise polynomial. Segment i is Σₖ coefficients[i, k] uᵏ, with u running from 0 to 1."""

    durations: Floats  # (segments,) s
    coefficients: Floats  # (segments, degree + 1, dimensions)


def solve(
    points: ArrayLike,
    durations: ArrayLike,
    order: int = SNAP,
    start: ArrayLike | None = None,
    end: ArrayLike | None = None,
) -> Spline:
    """The curve through `points` with the least integral of its squared `order`-th derivative.

    `points` is (n + 1, dimensions) and `durations` (n,). `start` and `end` are derivatives 1 to
    `order` − 1 at the two ends, each (order − 1, dimensions); None means at rest.
    """
    points = np.ascontiguousarray(points, dtype=np.float64)
    durations = np.array(durations, dtype=np.float64)
    _check(points, durations, order)
    offsets = points - points[0]  # A coordinate that never changes then stays exact.
    control = np.empty((len(durations) + 2 * order - 1, points.shape[1]))
    control[:order] = leading_control_points(_end_state(offsets[0], start, order), durations)
    trailing = leading_control_points(_end_state(offsets[-1], end, order), -durations[::-1][:order])
    control[-order:] = trailing[::-1]
    _interpolate(offsets, durations, control)
    spline = from_control_points(control, durations)
    spline.coefficients[:, 0] = points[:-1]
    return spline


@kernel
def squared_snap(offsets: Floats, durations: Floats, state: Floats) -> float:
    """∫‖snap‖² of the curve that `solve` gives, for kernels that optimise its times.

    `offsets` (n + 1, d) begin at zero, and so does the start's `state` (4, d). It ends at rest.
    """
    control = np.zeros((len(durations) + 2 * SNAP - 1, offsets.shape[1]))
    _blossom(state, durations, control[:SNAP])
    control[-SNAP:] = offsets[-1]
    _interpolate(offsets, durations, control)
    coefficients = np.empty((len(durations), 2 * SNAP, offsets.shape[1]))
    _expand(control, durations, coefficients)
    return float(np.trace(snap_products(durations, coefficients)))


@kernel
def snap_products(durations: Floats, coefficients: Floats) -> Floats:
    """(d, d) the integral of the product of each two dimensions' snaps, of a spline of degree 7."""
    dimensions = coefficients.shape[2]
    products = np.zeros((dimensions, dimensions))
    for segment in range(len(durations)):
        terms, per_time = coefficients[segment, SNAP:], 1 / durations[segment] ** 7
        for i in range(SNAP):
            for j in range(SNAP):
                factor = _SNAP_OF_POWER[i] * _SNAP_OF_POWER[j] * per_time / (i + j + 1)
                for a in range(dimensions):
                    for b in range(dimensions):
                        products[a, b] += factor * terms[i, a] * terms[j, b]
    return products


def from_control_points(control: Floats, durations: Floats) -> Spline:
    """The clamped B-spline with (segments + degree, dimensions) control points, as a `Spline`."""
    degree = len(control) - len(durations)
    coefficients = np.empty((len(durations), degree + 1, control.shape[1]))
    _expand(control, durations, coefficients)
    return Spline(durations, coefficients)


def leading_control_points(state: Floats, durations: Floats) -> Floats:
    """The first r control points of a clamped B-spline of degree 2r − 1.

    `state` is (r, dimensions): its derivatives 0 to r − 1 at the start. Negative `durations` run
    back from the end instead.
    """
    control = np.zeros(state.shape)
    _blossom(state, durations, control)
    return control


def _check(points: Floats, durations: Floats, order: int) -> None:
    if order not in (JERK, SNAP):
        raise ValueError(f"order must be {JERK} (jerk) or {SNAP} (snap), not {order}")
    if points.ndim != 2 or len(points) < 2 or not np.isfinite(points).all():
        raise ValueError("points must be two or more rows of finite numbers")
    if durations.shape != (len(points) - 1,):
        raise ValueError(f"{len(points)} points need {len(points) - 1} durations")
    if not (durations.min() > 0 and durations.max() < np.inf):
        raise ValueError("durations must be positive and finite")


def _end_state(point: Floats, derivatives: ArrayLike | None, order: int) -> Floats:
    state = np.zeros((order, len(point)))
    state[0] = point
    if derivatives is not None:
        if np.shape(derivatives) != state[1:].shape or not np.isfinite(derivatives).all():
            raise ValueError(f"start and end must be finite, with shape {state[1:].shape}")
        state[1:] = derivatives
    return state


@kernel
def _blossom(state: Floats, durations: Floats, control: Floats) -> None:
    """Add to `control` (r, d) the blossom of the Taylor series `state` (r, d) at its knots."""
    order, dimensions = state.shape
    symmetric = np.zeros(order)  # Elementary symmetric polynomials of the knots so far.
    symmetric[0] = 1.0
    knot = 0.0
    for point in range(order):
        falling_factorial = 1.0
        for k in range(point + 1):
            for axis in range(dimensions):
                control[point, axis] += state[k, axis] * symmetric[k] / falling_factorial
            falling_factorial *= 2 * order - 1 - k
        if point < len(durations):
            knot += durations[point]
        for k in range(order - 1, 0, -1):
            symmetric[k] += knot * symmetric[k - 1]


@kernel
def _basis(durations: Floats, segment: int, reach: Floats, values: Floats, spans: Floats) -> None:
    """The Cox–de Boor triangle at the start of `segment`, in that segment's normalised time.

    values[q, j] becomes the j-th B-spline of degree q that covers the segment, and spans[q, j] the
    inverse of the knot span that divides it on the way to degree q + 1. `reach` (2, degree) is
    scratch: the distances to the knots behind and ahead.
    """
    degree = reach.shape[1]
    scale = 1.0 / durations[segment]
    behind = 0.0
    ahead = 0.0
    for j in range(degree):
        if segment + j < len(durations):
            ahead += durations[segment + j] * scale
        reach[0, j] = behind
        reach[1, j] = ahead
        if segment > j:
            behind += durations[segment - j - 1] * scale
    values[0, 0] = 1.0
    for q in range(degree):
        carried = 0.0
        for j in range(q + 1):
            spans[q, j] = 1.0 / (reach[1, j] + reach[0, q - j])
            share = values[q, j] * spans[q, j]
            values[q + 1, j] = carried + reach[1, j] * share
            carried = reach[0, q - j] * share
        values[q + 1, q + 1] = carried


@inlined
def _subtract_row(rows: Floats, target: int, factor: float, source: int) -> None:
    for axis in range(rows.shape[1]):
        rows[target, axis] -= factor * rows[source, axis]


@kernel
def _interpolate(points: Floats, durations: Floats, control: Floats) -> None:
    """Fill in `control` (n + 2r − 1, d), whose first and last r rows are given, to meet `points`.

    Inner knot i gives one equation in control points i to i + 2r − 2. Each is reduced as it is
    formed, to a unit diagonal and r − 1 entries on its right, which are kept in `upper`.
    """
    degree = len(control) - len(durations)
    half = degree // 2
    reach = np.zeros((2, degree))
    values = np.zeros((degree + 1, degree + 1))
    spans = np.zeros((degree, degree))
    upper = np.zeros((len(control), half))
    for knot in range(1, len(durations)):
        _basis(durations, knot, reach, values, spans)
        row = knot + half
        for axis in range(points.shape[1]):
            control[row, axis] = points[knot, axis]
        for j in range(half):
            factor = values[degree, j]
            _subtract_row(control, row, factor, knot + j)
            for k in range(half):
                values[degree, j + 1 + k] -= factor * upper[knot + j, k]
        inverse_pivot = 1.0 / values[degree, half]
        for k in range(half):
            upper[row, k] = values[degree, half + 1 + k] * inverse_pivot
        for axis in range(points.shape[1]):
            control[row, axis] *= inverse_pivot
    for row in range(len(durations) + half - 1, half, -1):
        for k in range(half):
            _subtract_row(control, row, upper[row, k], row + 1 + k)


@kernel
def _expand(control: Floats, durations: Floats, coefficients: Floats) -> None:
    """Fill `coefficients` (n, degree + 1, d) with each segment's series in normalised time."""
    degree = len(control) - len(durations)
    reach = np.zeros((2, degree))
    values = np.zeros((degree + 1, degree + 1))
    spans = np.zeros((degree, degree))
    differences = np.zeros(degree + 1)
    for segment in range(len(durations)):
        _basis(durations, segment, reach, values, spans)
        for axis in range(control.shape[1]):
            for j in range(degree + 1):
                differences[j] = control[segment + j, axis]
            binomial = 1.0
            for power in range(degree):
                q = degree - power
                total = 0.0
                for j in range(q):  # The last B-spline starts here, so it is zero.
                    total += values[q, j] * differences[j]
                    differences[j] = (differences[j + 1] - differences[j]) * spans[q - 1, j]
                coefficients[segment, power, axis] = binomial * total
                binomial *= q / (power + 1)
            coefficients[segment, degree, axis] = differences[0]
