import math
from types import SimpleNamespace

import numpy as np
import pytest

from autonomy.mission.gaze import Gaze

LASER = SimpleNamespace(half_width=math.radians(135), facing=0.0)


def farthest_from_ahead(*people):
    """For each of (range, bearing in degrees), over two glances on a way that leads east.

    They all walk towards the vehicle.
    """
    ranges, bearings = np.array(people).T
    offsets = ranges[:, None] * np.column_stack([f(np.radians(bearings)) for f in (np.cos, np.sin)])
    gaze, yaw, aside = Gaze(LASER, 1.5, 0.0), 0.0, []
    for tick in range(1000):
        gaze.notice(tick * 10**7, offsets, -0.5 * offsets)
        yaw += 0.01 * gaze.rate(tick * 10**7, yaw)
        aside.append(np.abs((bearings - math.degrees(yaw) + 180) % 360 - 180))
    return np.max(aside[200:], axis=0)


@pytest.mark.parametrize("bearings", [(40, 165), (-100, 170)])
def test_two_people_near_by_both_stay_in_view(bearings):
    assert farthest_from_ahead((1.5, bearings[0]), (2.2, bearings[1])).max() < 105


def test_one_far_away_may_pass_out_of_view():
    near, far = farthest_from_ahead((1.5, 40), (6, 165))
    assert near < 105 and far > 135


@pytest.mark.parametrize("phase_s", [0, 1, 2, 3])
def test_somebody_who_crosses_behind_does_not_turn_its_back_on_the_way(phase_s):
    gaze, yaw, yaws = Gaze(LASER, 1.5, 0.0), 0.0, []
    for tick in range(600):
        now_ns = tick * 10**7 + phase_s * 10**9
        gaze.notice(now_ns, np.array([[-2, 0.005 * tick - 1.5]]), np.array([[0, 0.5]]))
        yaws.append(yaw := yaw + 0.01 * gaze.rate(now_ns, yaw))
    assert np.abs(yaws).max() < LASER.half_width
