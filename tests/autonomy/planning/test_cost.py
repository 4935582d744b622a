import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import simpson

from autonomy.planning.cost import BOUNDS, EFFORT, KINDS, Terms, probes_for, route_cost
from autonomy.planning.polynomial import solve
from autonomy.planning.trajectory import evaluate, knot_times

NO_DERIVATIVES = np.empty(0), np.empty((0, 0))


@pytest.mark.parametrize("order", [3, 4])
@pytest.mark.parametrize("dimensions", [3, 4])
@pytest.mark.parametrize("knee", [np.inf, 0.5])
def test_the_gradient_equals_central_differences(order, dimensions, knee):
    random = np.random.default_rng(1)
    variables = random.normal(0, 0.5, (4, order * dimensions + 1))
    knees = np.tile(np.where(np.arange(KINDS) < BOUNDS, knee, np.inf), (3, 1))
    scale = np.where(np.arange(KINDS) < BOUNDS, 0.5, 100.0)
    terms = Terms(random.normal(size=(3, 2, dimensions)), scale, np.ones((3, KINDS)), knees)
    probes = probes_for(order, dimensions)
    gradient = np.zeros(variables.size)
    hessian = np.zeros((variables.size, 2 * variables.shape[1] - 1))
    route_cost(variables, probes, terms, gradient, hessian)

    steps = 1e-6 * np.eye(variables.size).reshape(-1, *variables.shape)
    ahead, behind = (
        np.array([route_cost(moved, probes, terms, *NO_DERIVATIVES) for moved in variables + step])
        for step in (steps, -steps)
    )
    assert_allclose(gradient, (ahead - behind) / 2e-6, rtol=1e-5, atol=1e-3)


@pytest.mark.parametrize("order", [3, 4])
def test_the_cost_is_time_plus_the_integral_of_squared_effort(order):
    durations = np.array([1.0, 0.6, 2.0])
    spline = solve(np.random.default_rng(2).normal(size=(4, 3)), durations, order)
    states = evaluate(spline, knot_times(durations), order).reshape(4, -1)
    variables = np.column_stack([states, np.append(np.log(durations), 0)])
    weight = np.tile(np.eye(KINDS)[EFFORT], (3, 1))
    terms = Terms(np.zeros((3, 2, 3)), np.full(KINDS, 10.0), weight, np.full((3, KINDS), np.inf))

    times = np.linspace(0, durations.sum() - 1e-9, 20_001)
    effort = np.sum((evaluate(spline, times, order + 1)[:, order] / 10) ** 2, axis=1)
    found = route_cost(variables, probes_for(order, 3), terms, *NO_DERIVATIVES)
    assert found == pytest.approx(durations.sum() + simpson(effort, x=times), rel=1e-6)
