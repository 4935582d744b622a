import numpy as np
import pytest

from autonomy.planning.b_spline import smoothed
from autonomy.planning.limits import Limits
from autonomy.planning.polyline import spaced
from autonomy.planning.trajectory import evaluate, rest

PATHS = {
    "corners": [(4, 0, 0), (4, 3, 0), (1, 3.5, 1)],
    "back on itself": [(2, 0, 0), (0.5, 0, 0)],
    "repeated": [(1, 0, 0), (1, 0, 0), (3, 0, 0), (3, 0, 0)],
    "very short": [(0.01, 0, 0)],
    "at the start": [(0, 0, 0)],
    "straight up": [(0, 0, 2)],
    "long": [(200, 0, 0)],
}


def sampled(start, points, deviation):
    curve = smoothed(start, np.array(points, float), Limits(2.0, 3.0, 1.0), deviation)
    return curve, evaluate(curve.position, np.linspace(0, curve.duration, 400), 3)


@pytest.mark.parametrize("deviation", [0.2, 0.015])
@pytest.mark.parametrize("points", PATHS.values(), ids=PATHS)
def test_it_keeps_to_the_path_and_the_limits(points, deviation):
    curve, samples = sampled(rest((0, 0, 0), 0.0), points, deviation)
    path = spaced(np.array([(0, 0, 0), *points], float), 20_000)
    assert max(np.linalg.norm(path - p, axis=1).min() for p in samples[::4, 0]) < deviation + 0.005
    speed, acceleration = np.linalg.norm(samples[:, 1:], axis=2).max(axis=0)
    assert speed <= 2.05 and acceleration <= 3.1
    assert samples[-1, 0] == pytest.approx(points[-1]) and np.abs(samples[-2, 1]).max() < 0.2
    assert curve.duration < 5 + np.linalg.norm(np.diff(path, axis=0), axis=1).sum()


def test_it_goes_on_from_full_flight():
    start = rest((0, 0, 0), 0.3)
    start[1:3, :3] = (1.8, 0.2, 0), (0, 1, 0)
    curve, samples = sampled(start, PATHS["corners"], 0.2)
    assert curve.sample(0)[:3] == pytest.approx(start[:3])
    assert samples[:40, 1, 0].min() > 1.2


def test_it_declines_a_turn_that_would_break_the_limits():
    start = rest((0, 0, 0), 0.0)
    start[1, 0] = 2.0
    assert smoothed(start, np.array([[-3.0, 0, 0]]), Limits(2.0, 3.0, 1.0), 0.2) is None
