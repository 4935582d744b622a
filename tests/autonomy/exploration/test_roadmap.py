import math
from itertools import permutations

import numpy as np
import pytest

from autonomy.exploration.tour import open_tour
from autonomy.mapping.distance import distances
from autonomy.mapping.occupancy import OccupancyMap
from autonomy.planning.paths import clearance
from tests.autonomy.exploration.test_gas import ALL_ROUND, mapped
from tools.exploration import STANDPOINTS, roadmap_of
from tools.floor_plans import box, offices, sweep, walls

START, SIZE = STANDPOINTS[0], np.array([10.0, 5.0, 3.0])
BOTH_ROOMS = [(2.5, 2.5, 1.5), (7.5, 2.5, 1.5)]


def surveyed(voxels, slope=math.inf):
    roadmap = roadmap_of(voxels, SIZE, slope)
    roadmap.refresh(np.zeros(3), SIZE)
    roadmap.measure(START)
    return roadmap


def node_at(roadmap, *place):
    return int(roadmap.near(place, 0.6)[0])


def test_a_way_goes_through_a_door_with_centimetres_to_spare_and_costs_its_length():
    voxels = mapped(offices(2, 1, 1.0), *BOTH_ROOMS)
    roadmap = surveyed(voxels)
    goal = node_at(roadmap, 6.0, 4.2, 0.9)
    way = roadmap.way(START, goal)
    assert clearance(voxels.field(), way) > roadmap.body.least
    length = np.linalg.norm(np.diff(way, axis=0), axis=1).sum()
    assert 5.6 < length < 6.5
    assert length <= roadmap.costs.cost[goal] < 1.3 * length
    costs = roadmap.between(np.array([goal, node_at(roadmap, 4.0, 4.2, 0.9)]))
    assert costs[0, 1] == costs[1, 0] > 4


def test_a_room_behind_too_narrow_a_door_cannot_be_reached():
    roadmap = surveyed(mapped(offices(2, 1, 0.7), *BOTH_ROOMS))
    assert roadmap.way(START, node_at(roadmap, 7.5, 2.5, 1.5)) is None
    assert roadmap.way(START, node_at(roadmap, 4.0, 4.0, 2.0)) is not None


def test_a_goal_is_tight_only_where_there_is_no_room_beside_it():
    def rooms_at_goals(plan, viewpoints):
        voxels = mapped(plan, *viewpoints)
        roadmap = surveyed(voxels)
        places = roadmap.places(np.flatnonzero(roadmap.can_stop_at()))
        return distances(voxels.field(), places[np.abs(places[:, 2] - 1.5) < 0.1])

    pillar = walls(box(0, 0, 5, 5), box(3, 3, 0.2, 0.2))
    assert (
        rooms_at_goals(pillar, [(x, y, 1.5) for x in (1.3, 4.2) for y in (1.3, 4.2)]).min() > 0.57
    )
    corridor = walls(box(0, 1.98, 5, 1.04))
    assert 0.45 < rooms_at_goals(corridor, [(x, 2.5, 1.5) for x in (1.3, 3.7)]).max() < 0.55


def test_a_lasers_plane_is_no_space_to_fly_in():
    voxels = OccupancyMap(0.1)
    voxels.insert(*sweep(offices(2, 1), START))
    places = (roadmap := surveyed(voxels)).places(np.flatnonzero(roadmap.can_stop_at()))
    assert len(places)
    assert np.linalg.norm(places - START, axis=1).max() < 0.4


def test_no_leg_is_steeper_than_the_slope():
    voxels = mapped(offices(2, 1), *BOTH_ROOMS)
    for slope in (0.41, math.inf):
        roadmap = surveyed(voxels, slope)
        x, y, z = np.diff(roadmap.way(START, node_at(roadmap, 1.3, 2.5, 2.4)), axis=0).T
        assert (np.abs(z) <= 0.42 * np.hypot(x, y)).all() == (slope < 1)


def test_a_way_goes_round_what_has_come_since_the_roadmap_was_made():
    voxels = mapped(offices(2, 1), *BOTH_ROOMS)
    roadmap = surveyed(voxels)
    for _ in range(3):
        voxels.insert(*sweep(walls(box(2.7, 2.2, 0.2, 0.6)), START, ALL_ROUND))
    way = roadmap.way(START, node_at(roadmap, 4.1, 2.5, 0.9))
    assert clearance(voxels.field(), way) > roadmap.body.least


@pytest.mark.parametrize("count", [1, 2, 7])
def test_tours_are_nearly_the_shortest(count):
    excess = []
    for seed in range(20):
        points = np.random.default_rng(seed).random((count + 1, 2))
        costs = np.linalg.norm(points - points[:, None], axis=2)
        order = open_tour(costs[0, 1:], costs[1:, 1:])
        assert sorted(order) == list(range(count))
        tours = np.insert(np.array([order, *permutations(range(count))]) + 1, 0, 0, axis=1)
        lengths = costs[tours[:, :-1], tours[:, 1:]].sum(axis=1)
        excess.append(lengths[0] / lengths.min())
    assert np.mean(excess) < 1.02
