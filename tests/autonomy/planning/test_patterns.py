import numpy as np
import pytest
from numpy.testing import assert_allclose

from autonomy.planning import patterns
from autonomy.planning.patterns import circle, figure_eight
from autonomy.planning.trajectory import rest

START = rest([3, -2, 1.5], 0.7)
FORWARD = np.array([np.cos(0.7), np.sin(0.7), 0])
LEFT = np.array([-np.sin(0.7), np.cos(0.7), 0])
both_patterns = pytest.mark.parametrize("pattern", [circle, figure_eight])


def fly(trajectory):
    """Position, velocity, acceleration, jerk and snap, each (times, 3)."""
    times = np.linspace(0, trajectory.duration, 4000)
    return np.array([trajectory.sample(t)[:, :3] for t in times]).swapaxes(0, 1)


def norm(vectors):
    return np.linalg.norm(vectors, axis=-1)


def peak_body_rate(trajectory):
    _, _, acceleration, jerk, _ = fly(trajectory)
    thrust = acceleration + np.array([0, 0, 9.81])
    return np.max(norm(np.cross(thrust, jerk)) / norm(thrust) ** 2)


@both_patterns
@pytest.mark.parametrize(
    ("radius", "speed", "laps", "ramp"),
    [(0.9, 2, 2, 2), (0.9, 2, 1, 1), (20, 5, 3, 9), (0.3, 0.2, 1, 1)],
)
def test_ramps_from_rest_to_the_speed_and_back(pattern, radius, speed, laps, ramp):
    trajectory = pattern(START, radius, speed, laps, ramp)
    _, velocity, acceleration, _, _ = fly(trajectory)
    speeds = norm(velocity)
    assert 0.99 * speed < speeds.max() <= speed * (1 + 1e-12)
    along = np.sum(velocity * acceleration, axis=1) / np.maximum(speeds, 1e-9)
    assert np.abs(along).max() < 1.005 * ramp
    for t in (0, trajectory.duration - 1e-9):
        assert_allclose(trajectory.sample(t)[:4], START[:4], atol=1e-6)
    assert_allclose(trajectory.sample(trajectory.duration / 3)[:, 3], START[:, 3])


def test_the_circle_goes_round_a_centre_on_the_left():
    offsets = fly(circle(START, 1.5, 2, 3, 2))[0] - START[0, :3] - 1.5 * LEFT
    assert_allclose(norm(offsets), 1.5, atol=1e-6)
    angles = np.unwrap(np.arctan2(offsets[:, 1], offsets[:, 0]))
    assert angles[-1] - angles[0] == pytest.approx(3 * 2 * np.pi)


def test_the_eight_keeps_near_its_circles_at_a_gentle_body_rate():
    trajectory = figure_eight(START, 0.9, 2, 2, 2)
    offsets = fly(trajectory)[0] - START[0, :3]
    to_centre = np.minimum(norm(offsets - 0.9 * FORWARD), norm(offsets + 0.9 * FORWARD))
    assert np.abs(to_centre - 0.9).max() < 0.04
    ahead = offsets @ FORWARD
    assert_allclose([ahead.min(), ahead.max()], [-1.8, 1.8], atol=1e-3)
    assert np.count_nonzero(np.diff(ahead[np.abs(ahead) > 0.1] > 0)) == 3
    assert peak_body_rate(trajectory) < 2.5


def test_a_barely_rounded_eight_would_be_too_sharp(monkeypatch):
    monkeypatch.setattr(patterns, "_ROUNDING", (0.1, 0.1))
    assert peak_body_rate(figure_eight(START, 0.9, 2, 2, 2)) > 5


def test_a_path_too_short_for_the_ramps_is_flown_more_slowly():
    position, velocity, *_ = fly(circle(START, 0.5, 5, 1, 1))
    assert 1.0 < norm(velocity).max() < np.sqrt(np.pi)  # The peak under a constant 1 m/s².
    assert norm(np.diff(position, axis=0)).sum() == pytest.approx(np.pi, rel=1e-4)


@both_patterns
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"radius": 0}, "radius"),
        ({"speed": np.nan}, "speed"),
        ({"speed": 1e-9}, "fewer laps"),
        ({"acceleration": -1}, "acceleration"),
        ({"laps": 0}, "laps"),
        ({"laps": 1.5}, "laps"),
        ({"start": np.ones((5, 4))}, "from rest"),
    ],
)
def test_bad_input_is_refused(pattern, change, message):
    with pytest.raises(ValueError, match=message):
        pattern(**{"start": START, "radius": 1, "speed": 1, "laps": 1, "acceleration": 1} | change)
