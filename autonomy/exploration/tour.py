"""A short open tour: nearest neighbours, then 2-opt and or-opt until neither helps."""

import numpy as np

from autonomy.arrays import Floats, Ints
from autonomy.compiled import entry, subroutine

_WORTHWHILE = 1e-6


def open_tour(first_costs: Floats, costs: Floats) -> Ints:
    """The order in which to visit n places, from the costs (n,) to each and (n, n) between them."""
    count = len(first_costs)
    # The start and a free end become two more places, which keep the ends of the order.
    full = np.zeros((count + 2, count + 2))
    full[:count, :count] = np.minimum(costs, 1e6)
    full[count, :count] = full[:count, count] = first_costs
    order = np.array([count, *range(count), count + 1])
    _improve(full, order)
    return order[1:-1]


@entry
def _improve(costs: Floats, order: Ints) -> None:
    last = len(order) - 1
    for i in range(1, last):
        for j in range(i + 1, last):
            if costs[order[i - 1], order[j]] < costs[order[i - 1], order[i]]:
                order[i], order[j] = order[j], order[i]
    improved = True
    while improved:
        improved = False
        for i in range(1, last):
            for j in range(i, last):
                improved |= _try_reversing(costs, order, i, j)
                if j - i < 4:
                    improved |= _try_moving(costs, order, i, j)


@subroutine
def _try_reversing(costs: Floats, order: Ints, i: int, j: int) -> bool:
    before, a, b, after = order[i - 1], order[i], order[j], order[j + 1]
    saving = costs[before, a] + costs[b, after] - costs[before, b] - costs[a, after]
    if saving > _WORTHWHILE:
        _reverse(order, i, j)
    return bool(saving > _WORTHWHILE)


@subroutine
def _try_moving(costs: Floats, order: Ints, i: int, j: int) -> bool:
    """Put the run from i to j after some k."""
    before, a, b, after = order[i - 1], order[i], order[j], order[j + 1]
    freed = costs[before, a] + costs[b, after] - costs[before, after]
    for k in range(len(order) - 1):
        left, right = order[k], order[k + 1]
        added = costs[left, a] + costs[b, right] - costs[left, right]
        if not i - 1 <= k <= j and freed - added > _WORTHWHILE:
            first, middle, end = (k + 1, i, j) if k < i else (i, j + 1, k)
            _reverse(order, first, middle - 1)
            _reverse(order, middle, end)
            _reverse(order, first, end)
            return True
    return False


@subroutine
def _reverse(order: Ints, i: int, j: int) -> None:
    while i < j:
        order[i], order[j] = order[j], order[i]
        i, j = i + 1, j - 1
