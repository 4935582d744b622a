import math

import numpy as np
import pytest

from autonomy.mapping.joining import Overlap, cost, join, local_search, turned
from tools import map_joining


def overlap_at(pose, rng, noise=0.0, odometry=None):
    theirs = rng.uniform(-2, 2, (5, 2))
    ours = turned(theirs, pose[2]) + pose[:2] + rng.normal(0, noise, theirs.shape)
    return Overlap(ours, theirs, odometry)


@pytest.mark.parametrize("heading", [-3.1, -1.0, 0.0, 2.0, math.pi])
def test_exact_maps_are_joined_at_any_heading(heading):
    rng, pose = np.random.default_rng(0), np.array([40.0, -7.0, heading])
    error = join(overlap_at(pose, rng), rng) - pose
    assert [*error[:2], math.remainder(error[2], math.tau)] == pytest.approx([0, 0, 0], abs=1e-6)


def test_it_finds_the_best_minimum_where_one_descent_does_not():
    rng, trapped = np.random.default_rng(1), 0
    for _ in range(30):
        pose = np.array([0.0, 0.0, rng.uniform(-3, 3)])
        overlap = overlap_at(pose, rng, 0.5, pose + np.array([0, 0, rng.uniform(2.5, 3.7)]))
        ends = [cost(overlap, local_search(overlap, start)) for start in np.linspace(-3, 3, 13)]
        assert cost(overlap, join(overlap, rng)) <= min(ends) + 1e-6
        trapped += max(ends) > min(ends) + 0.01
    assert trapped > 5


def test_fifty_maps_reach_the_optimum_that_gauss_newton_alone_misses():
    rng = np.random.default_rng(3)
    maps, *truth = map_joining.simulate(50, rng)
    best = map_joining.gauss_newton(maps, *truth)
    assert map_joining.gauss_newton(maps, *map_joining.join_all(maps, rng)) == pytest.approx(best)
    assert map_joining.gauss_newton(maps, *map_joining.random_start(50, rng)) > 1.5 * best
