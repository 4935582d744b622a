"""Damped Gauss–Newton descent on a route's shape and segment times together."""

from typing import NamedTuple

import numpy as np

from autonomy.arrays import Bools, Floats
from autonomy.compiled import kernel
from autonomy.planning.cost import Probes, Terms, route_cost

# s. Effort grows as T⁻⁷, so beside much shorter pieces the normal equations lose all their digits.
SHORTEST_PIECE = 0.02
_FLOOR_WEIGHT = 100.0  # s: the cost of a squared log-duration below that.
_LARGEST_STRETCH = 0.7  # The most that a log-duration changes in a step.
_STEP_FRACTIONS = (1.0, 0.4, 0.1, 0.02, 0.002)
_FIRST_DAMPING = 0.3  # s, on log-durations only: for fixed times the problem is convex.
_ROUNDING = 1e-14  # The share added to the diagonal, which keeps it positive definite.


class Problem(NamedTuple):
    """A cost, and the variables that may change to lower it."""

    probes: Probes
    terms: Terms
    free: Bools  # The shape of the variables.


def descend(problem: Problem, variables: Floats, tolerance: float, steps: int) -> Floats:
    """Lower the cost for at most `steps` steps, or until two running gain under `tolerance` of it.

    New times leave the old derivatives far from smooth, so the shape is fitted again before a step
    is judged. Without that, the valley is too narrow and curved to follow.
    """
    variables, cost = _reshape(problem, variables)
    damping = _FIRST_DAMPING
    small_gains = 0
    for _ in range(steps):
        step, _ = _newton_step(problem, variables, problem.free, damping)
        step *= _LARGEST_STRETCH / max(np.abs(step[:, -1]).max(), _LARGEST_STRETCH)
        for fraction in _STEP_FRACTIONS:
            trial, trial_cost = _reshape(problem, variables + fraction * step)
            if trial_cost < cost:
                break
            damping *= 3
        else:
            break
        small_gains = small_gains + 1 if cost - trial_cost < tolerance * cost else 0
        variables, cost = trial, trial_cost
        damping /= 2
        if small_gains == 2:
            break
    return variables


def _reshape(problem: Problem, variables: Floats) -> tuple[Floats, float]:
    """One step at fixed times, and the cost after it."""
    free = problem.free.copy()
    free[:, -1] = False
    step, cost = _newton_step(problem, variables, free, 0.0)
    for fraction in _STEP_FRACTIONS:
        trial = variables + fraction * step
        trial_cost = _cost(problem, trial, np.empty(0), np.empty((0, 0)))
        if trial_cost < cost:
            return trial, trial_cost
    return variables, cost


def _newton_step(
    problem: Problem, variables: Floats, free: Bools, damping: float
) -> tuple[Floats, float]:
    """The step in the `free` variables, and the cost before it."""
    block = variables.shape[1]
    gradient = np.zeros(variables.size)
    hessian = np.zeros((variables.size, 2 * block - 1))
    cost = _cost(problem, variables, gradient, hessian)
    hessian[block - 1 :: block, 0] += damping
    _solve_band(hessian, gradient, free.ravel(), block)
    return -gradient.reshape(variables.shape), cost


def _cost(problem: Problem, variables: Floats, gradient: Floats, hessian: Floats) -> float:
    """`route_cost`, with the penalty on pieces shorter than `SHORTEST_PIECE`."""
    cost = route_cost(variables, problem.probes, problem.terms, gradient, hessian)
    shortfall = np.maximum(np.log(SHORTEST_PIECE) - variables[:-1, -1], 0.0)
    if len(gradient):
        times = slice(variables.shape[1] - 1, -1, variables.shape[1])
        gradient[times] -= 2 * _FLOOR_WEIGHT * shortfall
        hessian[times, 0] += 2 * _FLOOR_WEIGHT * (shortfall > 0)
    return cost + _FLOOR_WEIGHT * float(np.square(shortfall).sum())


@kernel
def _solve_band(band: Floats, vector: Floats, free: Bools, block: int) -> None:
    """Overwrite `vector` with H⁻¹ `vector` over the `free` variables, and zero for the rest.

    `band` is laid out as in `route_cost` and becomes H's LDLᵀ factor. A column reaches only to the
    end of the next knot's derivatives, which halves the work of a general banded solver.
    """
    size = len(vector)
    for column in range(size):
        band[column, 0] *= 1.0 + _ROUNDING
    for column in range(size):
        if not (free[column] and band[column, 0] > 0.0):
            band[column, 0] = np.inf
            continue
        reach = min(2 * block - 1 - column % block, size - column)
        inverse_pivot = 1.0 / band[column, 0]
        for k in range(1, reach):
            row = np.uint64(column + k)
            if free[row]:
                factor = band[column, k] * inverse_pivot
                vector[row] -= factor * vector[column]
                for j in range(reach - k):
                    band[row, j] -= factor * band[column, np.uint64(k + j)]
    for column in range(size - 1, -1, -1):
        total = vector[column]
        for k in range(1, min(2 * block - 1 - column % block, size - column)):
            total -= band[column, k] * vector[np.uint64(column + k)]
        vector[column] = total / band[column, 0]
