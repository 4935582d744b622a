"""What the controller follows.

A *reference* is a (5, 4) array. Its rows are derivatives 0 to 4 (position, velocity, acceleration,
jerk, snap); its columns are x, y, z in the world frame and yaw, which is continuous, not wrapped.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from autonomy.arrays import Floats
from autonomy.compiled import kernel
from autonomy.planning.polynomial import Spline

REFERENCE_SHAPE = (5, 4)
YAW = 3  # The column of a reference that holds the heading.


class Trajectory:
    """Position (3 dimensions) and yaw (1) as splines that start at time zero.

    The two have their own segments. Whichever ends first holds its last value.
    """

    def __init__(self, position: Spline, yaw: Spline) -> None:
        if position.coefficients.shape[2] != 3 or yaw.coefficients.shape[2] != 1:
            raise ValueError("a trajectory needs a position in 3 dimensions and a yaw in 1")
        self.position = position
        self.yaw = yaw
        self._tables = (*_tables(position), *_tables(yaw))
        self.duration = float(max(self._tables[0][-1], self._tables[2][-1]))

    def sample(self, t: float) -> Floats:
        """The reference at `t` seconds: the start before it, and the end, at rest, from then on."""
        reference = np.zeros(REFERENCE_SHAPE)
        _sample(*self._tables, float(t), reference)
        return reference


def rest(position: ArrayLike, yaw: float) -> Floats:
    """The reference that hovers at `position` with heading `yaw`."""
    reference = np.zeros(REFERENCE_SHAPE)
    reference[0, :YAW] = position
    reference[0, YAW] = yaw
    return reference


def as_reference(start: ArrayLike) -> Floats:
    """A checked copy of the reference that a plan starts from."""
    reference = np.array(start, dtype=np.float64)
    if reference.shape != REFERENCE_SHAPE or not np.isfinite(reference).all():
        raise ValueError(f"start must be a finite reference of shape {REFERENCE_SHAPE}")
    return reference


def knot_times(durations: Floats) -> Floats:
    """The n + 1 times at which n segments start and end."""
    return np.concatenate([[0.0], np.cumsum(durations)])


def evaluate(spline: Spline, times: ArrayLike, derivatives: int = 1) -> Floats:
    """The first `derivatives` derivatives, from the 0th, at `times`: (times, derivatives, d)."""
    times = np.ascontiguousarray(times, dtype=np.float64)
    values = np.zeros((len(times), derivatives, spline.coefficients.shape[2]))
    _evaluate_all(*_tables(spline), times, values)
    return values


def hold(value: Floats, duration: float) -> Spline:
    """The spline that stays at `value` (d,)."""
    return Spline(np.array([duration]), value.reshape(1, 1, -1).copy())


def select(spline: Spline, axes: slice) -> Spline:
    """The spline in some of its dimensions."""
    return Spline(spline.durations, np.ascontiguousarray(spline.coefficients[:, :, axes]))


def join(splines: Sequence[Spline]) -> Spline:
    """One spline after another."""
    terms = max(spline.coefficients.shape[1] for spline in splines)
    padded = [
        np.pad(spline.coefficients, [(0, 0), (0, terms - spline.coefficients.shape[1]), (0, 0)])
        for spline in splines
    ]
    return Spline(np.concatenate([spline.durations for spline in splines]), np.concatenate(padded))


def _tables(spline: Spline) -> tuple[Floats, Floats]:
    return knot_times(spline.durations), np.ascontiguousarray(spline.coefficients)


@kernel
def _evaluate(knots: Floats, coefficients: Floats, t: float, values: Floats) -> None:
    """Write the derivatives at `t` to the rows of the zeroed `values` (derivatives, d)."""
    segment = 0
    after = len(knots) - 1
    while after - segment > 1:
        middle = (segment + after) // 2
        if t < knots[middle]:
            after = middle
        else:
            segment = middle
    rate = 1.0 / (knots[after] - knots[segment])
    u = (t - knots[segment]) * rate
    derivatives = len(values)
    if t < 0.0:
        u = 0.0
    elif t >= knots[-1]:
        u = 1.0
        derivatives = 1
    for axis in range(coefficients.shape[2]):
        for power in range(coefficients.shape[1] - 1, -1, -1):  # Horner's rule, with derivatives.
            for k in range(derivatives - 1, 0, -1):
                values[k, axis] = values[k, axis] * u + values[k - 1, axis] * k * rate
            values[0, axis] = values[0, axis] * u + coefficients[segment, power, axis]


@kernel
def _sample(
    knots: Floats, position: Floats, yaw_knots: Floats, yaw: Floats, t: float, reference: Floats
) -> None:
    """Fill the zeroed `reference` (5, 4) from the two splines' knot times and coefficients."""
    _evaluate(knots, position, t, reference[:, :YAW])
    _evaluate(yaw_knots, yaw, t, reference[:, YAW:])


@kernel
def _evaluate_all(knots: Floats, coefficients: Floats, times: Floats, values: Floats) -> None:
    """Fill the zeroed `values` (times, derivatives, d)."""
    for i in range(len(times)):
        _evaluate(knots, coefficients, times[i], values[i])
