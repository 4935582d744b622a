from fractions import Fraction
from math import perm

import minsnap_trajectories as minsnap
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import make_interp_spline

from autonomy.planning.bezier import peak
from autonomy.planning.polynomial import solve
from autonomy.planning.trajectory import Trajectory, evaluate, knot_times, rest

both_orders = pytest.mark.parametrize("order", [3, 4])


def problem(segments, order, dimensions=3):
    random = np.random.default_rng(segments)
    points = random.normal(size=(segments + 1, dimensions)).cumsum(axis=0)
    start, end = random.normal(size=(2, order - 1, dimensions))
    return points, random.uniform(0.5, 2.0, segments), order, start, end


@both_orders
@pytest.mark.parametrize("segments", [1, 2, 3, 25])
def test_equals_the_minsnap_package(order, segments):
    points, durations, _, start, end = arguments = problem(segments, order)
    knots = knot_times(durations)
    given = {0: start, segments: end}
    waypoints = [minsnap.Waypoint(t, points[i], *given.get(i, ())) for i, t in enumerate(knots)]
    theirs = minsnap.generate_trajectory(
        waypoints, 2 * order - 1, idx_minimized_orders=order, num_continuous_orders=order
    )
    times = np.linspace(0, knots[-1], 200, endpoint=False)
    expected = minsnap.compute_trajectory_derivatives(theirs, times, order).swapaxes(0, 1)
    assert_allclose(evaluate(solve(*arguments), times, order), expected, rtol=0, atol=1e-6)


@both_orders
@pytest.mark.parametrize("dimensions", [1, 5])
def test_ten_thousand_segments_equal_scipy_and_are_continuous(order, dimensions):
    points, durations, _, start, end = arguments = problem(10_000, order, dimensions)
    spline = solve(*arguments)
    knots = knot_times(durations)
    ends = [list(enumerate(derivatives, 1)) for derivatives in (start, end)]
    expected = make_interp_spline(knots, points, 2 * order - 1, bc_type=ends)
    times = knots[:-1] + 0.4 * durations
    assert_allclose(evaluate(spline, times)[:, 0], expected(times), rtol=0, atol=1e-8)
    for k in range(2 * order - 1):
        scaled = spline.coefficients / durations[:, None, None] ** k
        at_end = np.array([perm(power, k) for power in range(2 * order)]) @ scaled
        assert_allclose(at_end[:-1], perm(k, k) * scaled[1:, k], rtol=0, atol=1e-7)


def exact_coefficients(points, durations, order):
    """The conditions of optimality, solved in rational arithmetic."""
    terms, last = 2 * order, len(durations) - 1

    def derivative(segment, k, u, value=0):
        row = np.full(terms * len(durations) + 1, Fraction(0))
        for power in range(k, terms):
            scale = Fraction(durations[segment]) ** -k
            row[segment * terms + power] = perm(power, k) * u ** (power - k) * scale
        row[-1] = Fraction(value)
        return row

    rows = [derivative(s, 0, u, points[s + u]) for s in range(last + 1) for u in (0, 1)]
    rows += [derivative(s, k, u) for s, u in ((0, 0), (last, 1)) for k in range(1, order)]
    for s in range(last):
        rows += [derivative(s, k, 1) - derivative(s + 1, k, 0) for k in range(1, terms - 1)]
    for i in range(len(rows)):
        pivot = next(j for j in range(i, len(rows)) if rows[j][i])
        rows[i], rows[pivot] = rows[pivot], rows[i]
        rows[i] = rows[i] / rows[i][i]
        rows = [row - row[i] * rows[i] if j != i and row[i] else row for j, row in enumerate(rows)]
    return np.array([float(row[-1]) for row in rows]).reshape(-1, terms)


@both_orders
def test_durations_a_million_times_apart_keep_their_digits(order):
    durations = np.array([1.0, 2.0**-10, 2.0**10, 1.0, 2.0**-10, 4.0])
    points = knot_times(durations * [1, 2, -1, 0.5, 1, -2])
    expected = exact_coefficients(points, durations, order)
    error = solve(points[:, None], durations, order).coefficients[:, :, 0] - expected
    assert np.all(np.abs(error).max(axis=1) < 1e-9 * np.abs(expected).max(axis=1))


def test_peak_bounds_the_speed_closely():
    spline = solve(*problem(30, 4))
    times = np.linspace(0, spline.durations.sum(), 20_000)
    sampled = np.linalg.norm(evaluate(spline, times, 2)[:, 1], axis=1).max()
    assert sampled <= peak(spline, 1).max() < 1.05 * sampled


def test_a_trajectory_samples_the_closed_form_and_holds_its_ends():
    trajectory = Trajectory(solve([[0, 0, 0], [1, 2, 3]], [2.0]), solve([[0], [4]], [2.0]))
    step = np.polynomial.Polynomial([0, 0, 0, 0, 35, -84, 70, -20], domain=[0, 2], window=[0, 1])
    expected = np.outer([step.deriv(k)(0.7) for k in range(5)], [1, 2, 3, 4])
    assert trajectory.duration == 2.0
    assert_allclose(trajectory.sample(0.7), expected)
    assert_allclose(trajectory.sample(-1), trajectory.sample(0))
    assert_allclose(trajectory.sample(2), rest([1, 2, 3], 4))
    assert_allclose(trajectory.sample(1e9), rest([1, 2, 3], 4))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"order": 5}, "order"),
        ({"points": [[0], [np.nan]]}, "finite"),
        ({"points": [0, 1]}, "rows"),
        ({"durations": [0]}, "positive"),
        ({"durations": [np.nan]}, "positive"),
        ({"durations": [1, 1]}, "need 1 durations"),
        ({"start": [[0]]}, "shape"),
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        solve(**{"points": [[0], [1]], "durations": [1]} | change)
