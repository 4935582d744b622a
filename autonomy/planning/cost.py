"""The cost of a route, with its analytic gradient and Gauss–Newton Hessian.

    cost = Σ durations + ∫‖p⁽ʳ⁾ / scale‖² dt + tension + penalties on Bézier points outside a bound

The variables are (knots, r·d + 1): at each knot, derivatives 0 to r − 1 in d dimensions, then the
logarithm of the next piece's duration. A piece depends only on its two knots, so the Hessian is
banded. Every term is a function of a *probe*: a linear combination of a piece's end derivatives.
"""

from functools import cache
from math import perm
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats, Ints
from autonomy.compiled import inlined, kernel
from autonomy.planning.bezier import hull_matrix

# What a probe measures. The first five kinds are bounded. The rest are squared: the snap or jerk,
# and a piece's mean velocity, whose slight cost keeps a long leg from swinging far out.
BOUNDS = 5
KINDS = 9
DEVIATION, SPEED, ACCELERATION, YAW_DEVIATION, YAW_RATE = range(BOUNDS)
EFFORT, YAW_EFFORT, TENSION, YAW_TENSION = range(BOUNDS, KINDS)
BOUNDED_DERIVATIVE = (0, 1, 2, 0, 1)


class Probes(NamedTuple):
    """Probe i is T^−power[i] · basis[i] @ (a piece's end derivatives in normalised time)."""

    basis: Floats  # (probes, 2r)
    power: Floats  # (probes,)
    kind: Ints  # (probes,), in runs of one kind
    axes: Ints  # (probes, 2): the first dimension, and one past the last


class Terms(NamedTuple):
    """What each piece is held to."""

    legs: Floats  # (pieces, 2, d): the ends of the straight leg that it follows
    scale: Floats  # (9,): by kind, the bound or the unit
    weight: Floats  # (pieces, 9): the cost of a probe's squared excess, in units of its scale
    # (pieces, 9). Where this is finite the bound yields: past this excess the cost grows only
    # linearly, and the weight is per second, so that a longer time outside costs more.
    knee: Floats


@cache
def hermite_matrix(order: int) -> Floats:
    """Takes derivatives 0 to r − 1 at u = 0 and then at u = 1 to a polynomial's coefficients."""
    powers = range(2 * order)
    at_start = [[perm(p, k) * (p == k) for p in powers] for k in range(order)]
    at_end = [[perm(p, k) for p in powers] for k in range(order)]
    return np.asarray(np.linalg.inv(np.array(at_start + at_end, dtype=float)), dtype=np.float64)


@cache
def probes_for(order: int, dimensions: int) -> Probes:
    """The probes of one piece, in 3 dimensions or, with yaw, in 4."""
    # r Gauss–Legendre nodes integrate the squared r-th derivative exactly.
    nodes, weights = np.polynomial.legendre.leggauss(order)
    effort = np.zeros((order, 2 * order))
    for power in range(order, 2 * order):
        derivative = perm(power, order) * ((nodes + 1) / 2) ** (power - order)
        effort[:, power] = np.sqrt(weights / 2) * derivative
    basis, powers, kinds, axes = [], [], [], []
    for kind in range(KINDS):
        of_yaw = kind in (YAW_DEVIATION, YAW_RATE, YAW_EFFORT, YAW_TENSION)
        if of_yaw and dimensions == 3:
            continue
        rows, exponent = effort, order - 0.5
        if kind in (TENSION, YAW_TENSION):
            rows, exponent = np.array([[0.0] + [1.0] * (2 * order - 1)]), 0.5
        elif kind < BOUNDS:  # The first point is the previous piece's last.
            exponent = BOUNDED_DERIVATIVE[kind]
            rows = hull_matrix(2 * order - 1, BOUNDED_DERIVATIVE[kind])[1:]
        basis.append(rows @ hermite_matrix(order))
        powers += [float(exponent)] * len(rows)
        kinds += [kind] * len(rows)
        axes += [(3, 4) if of_yaw else (0, 3)] * len(rows)
    return Probes(np.vstack(basis), np.array(powers), np.array(kinds), np.array(axes))


@kernel
def route_cost(
    variables: Floats, probes: Probes, terms: Terms, gradient: Floats, hessian: Floats
) -> float:
    """The cost, in seconds. Unless `gradient` is empty, add its derivatives to the two arrays.

    `gradient` is flat, and hessian[i, k] is the entry in row i + k and column i.
    """
    block = variables.shape[1]
    order = probes.basis.shape[1] // 2
    dimensions = (block - 1) // order
    stretch = np.zeros(order)  # Tᵏ
    ends = np.zeros((dimensions, 2 * order))
    value = np.zeros(dimensions)
    slopes = np.zeros(2 * order)
    time_slopes = np.zeros(dimensions)
    along = np.zeros(2 * block - 1)
    cost = 0.0
    for piece in range(len(variables) - 1):
        duration = np.exp(variables[piece, block - 1])
        _normalise(variables, piece, duration, stretch, ends)
        first = piece * block
        cost += duration
        if len(gradient):
            gradient[first + block - 1] += duration
            hessian[first + block - 1, 0] += duration
        kind = -1
        unit = 0.0
        for probe in range(len(probes.kind)):
            if probes.kind[probe] != kind:
                kind = probes.kind[probe]
                unit = duration ** -probes.power[probe] / terms.scale[kind]
            low = probes.axes[probe, 0]
            high = probes.axes[probe, 1]
            for axis in range(low, high):
                total = 0.0
                for m in range(2 * order):
                    total += probes.basis[probe, m] * ends[axis, m]
                value[axis] = total
            if kind in (DEVIATION, YAW_DEVIATION):
                _leave_leg(value, variables, terms.legs, piece, low, high)
            squared = 0.0
            for axis in range(low, high):
                value[axis] *= unit
                squared += value[axis] ** 2
            if kind < BOUNDS and squared <= 1.0:
                continue
            knee = terms.knee[piece, kind]
            weight = terms.weight[piece, kind] * (duration if knee < np.inf else 1.0)
            term, radial, outer = _penalty(squared, kind, weight, knee)
            cost += term
            if len(gradient) == 0:
                continue
            if knee < np.inf:
                gradient[first + block - 1] += term
                hessian[first + block - 1, 0] += term
            _differentiate(probes, probe, unit, stretch, ends, slopes, time_slopes)
            _project(value, slopes, time_slopes, low, high, along)
            for i in range(len(along)):
                gradient[first + i] += radial * along[i]
            _add_gram(hessian, first, radial, slopes, time_slopes, low, high)
            if outer != 0.0:
                _add_outer(hessian, first, outer, along)
    return cost


@inlined
def _normalise(
    variables: Floats, piece: int, duration: float, stretch: Floats, ends: Floats
) -> None:
    """Fill `ends` (d, 2r) with the piece's end derivatives in normalised time, from its start."""
    order = len(stretch)
    dimensions = len(ends)
    power = 1.0
    for k in range(order):
        stretch[k] = power
        for axis in range(dimensions):
            ends[axis, k] = variables[piece, k * dimensions + axis] * power
            ends[axis, order + k] = variables[piece + 1, k * dimensions + axis] * power
        power *= duration
    for axis in range(dimensions):
        ends[axis, order] -= ends[axis, 0]
        ends[axis, 0] = 0.0


@inlined
def _leave_leg(
    value: Floats, variables: Floats, legs: Floats, piece: int, low: int, high: int
) -> None:
    """Turn `value` from an offset from the piece's start to one from its leg's nearest point."""
    projection = 0.0
    squared_length = 0.0
    for axis in range(low, high):
        value[axis] += variables[piece, axis] - legs[piece, 0, axis]
        step = legs[piece, 1, axis] - legs[piece, 0, axis]
        projection += value[axis] * step
        squared_length += step * step
    if projection > 0.0:
        fraction = projection / squared_length if projection < squared_length else 1.0
        for axis in range(low, high):
            value[axis] -= fraction * (legs[piece, 1, axis] - legs[piece, 0, axis])


@inlined
def _penalty(squared: float, kind: int, weight: float, knee: float) -> tuple[float, float, float]:
    """The cost of a probe q with ‖q‖² = `squared`, and a, b: gradient a·q, Hessian a·I + b·qqᵀ."""
    if kind >= BOUNDS:
        return weight * squared, 2.0 * weight, 0.0
    norm = np.sqrt(squared)
    excess = norm - 1.0
    pull = excess if excess < knee else knee
    radial = 2.0 * weight * pull / norm
    curvature = 2.0 * weight * pull / excess if excess > knee else 2.0 * weight
    return weight * pull * (2.0 * excess - pull), radial, (curvature - radial) / squared


@inlined
def _differentiate(
    probes: Probes,
    probe: int,
    unit: float,
    stretch: Floats,
    ends: Floats,
    slopes: Floats,
    time_slopes: Floats,
) -> None:
    """The probe's slopes in the end derivatives (2r,), alike on each axis, and in log T (d,)."""
    order = len(stretch)
    for axis in range(len(ends)):
        time_slopes[axis] = 0.0
    for m in range(2 * order):
        k = m if m < order else m - order
        factor = probes.basis[probe, m] * unit
        slopes[m] = factor * stretch[k]
        for axis in range(len(ends)):
            time_slopes[axis] += factor * (k - probes.power[probe]) * ends[axis, m]


@inlined
def _project(
    value: Floats, slopes: Floats, time_slopes: Floats, low: int, high: int, along: Floats
) -> None:
    """Set `along` to Jᵀq, where J is the probe's Jacobian in the piece's variables."""
    order = len(slopes) // 2
    dimensions = len(value)
    time = order * dimensions
    for i in range(len(along)):
        along[i] = 0.0
    for axis in range(low, high):
        along[time] += time_slopes[axis] * value[axis]
        for k in range(order):
            along[k * dimensions + axis] = slopes[k] * value[axis]
            along[time + 1 + k * dimensions + axis] = slopes[order + k] * value[axis]


@inlined
def _add_gram(
    hessian: Floats,
    first: int,
    weight: float,
    slopes: Floats,
    time_slopes: Floats,
    low: int,
    high: int,
) -> None:
    """Add weight · JᵀJ to the band. The dimensions meet only through the duration."""
    order = len(slopes) // 2
    dimensions = len(time_slopes)
    time = order * dimensions
    for axis in range(low, high):
        hessian[first + time, 0] += weight * time_slopes[axis] ** 2
        for m in range(2 * order):
            column = m * dimensions + (m >= order) + axis
            factor = weight * slopes[m]
            if m < order:
                hessian[first + column, time - column] += factor * time_slopes[axis]
            else:
                hessian[first + time, column - time] += factor * time_slopes[axis]
            for n in range(m, 2 * order):
                row = n * dimensions + (n >= order) + axis
                hessian[first + column, np.uint64(row - column)] += factor * slopes[n]


@inlined
def _add_outer(hessian: Floats, first: int, weight: float, vector: Floats) -> None:
    """Add weight · vvᵀ to the band, from row and column `first`."""
    for column in range(len(vector)):
        factor = weight * vector[column]
        if factor != 0.0:
            for k in range(len(vector) - column):
                hessian[first + column, k] += factor * vector[np.uint64(column + k)]
