import numpy as np
import pytest

from autonomy.estimation.interface import Estimate
from autonomy.mission.footing import Footing
from tests.autonomy.exploration.test_gas import mapped
from tests.autonomy.exploration.test_roadmap import BOTH_ROOMS, START, node_at, surveyed
from tools.floor_plans import offices


def warnings(*heights_and_sigmas):
    footing, lanes = Footing(), []
    for second, (z, sigma) in enumerate(heights_and_sigmas):
        covariance = np.diag([1e-5] * 6 + [sigma**2, 0.007**2, 1e-5])
        estimate = Estimate(second * 10**9, (0, 0, 0, 1), (3.0, 2.5, z), (0, 0, 0), covariance, 0.0)
        lanes.append(footing.warning(estimate, np.eye(4)))
    return [lane for lane in lanes if lane]


def test_a_height_with_no_hold_is_shunned_along_the_direction_in_doubt():
    [lane] = warnings((1.2, 0.007), (1.8, 0.008), (2.1, 0.03), (2.4, 0.03), (2.4, 0.05))
    assert (lane.low, abs(lane.direction.real)) == pytest.approx((1.9, 1))
    roadmap = surveyed(mapped(offices(2, 1), *BOTH_ROOMS))
    roadmap.shun(lane)
    roadmap.measure(START)
    places = [(8, 2.5, 2.4), (8, 2.5, 1.8), (8, 4.2, 2.4)]
    nodes = np.array([node_at(roadmap, *place) for place in places])
    assert roadmap.can_stop_at(nodes).tolist() == [False, True, True]


def test_nothing_is_shunned_if_the_height_is_not_to_blame():
    assert not warnings((1.2, 0.007), (1.2, 0.03), (1.5, 0.1))
    assert not warnings((1.2, 0.03), (2.4, 0.05))
