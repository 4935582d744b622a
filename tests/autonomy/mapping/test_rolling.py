import numpy as np
import pytest
from scipy.spatial import KDTree

from autonomy.mapping.nearest import nearest_field
from autonomy.mapping.prior import PriorMap
from autonomy.mapping.prior_field import cast, floor_below
from autonomy.mapping.rolling import RollingMap
from autonomy.planning.footprint import gaps
from sim.survey import PriorMapSpec, prior_map
from sim.world.spec import Custom
from tests.stage import SHORT_SHIP, WALL, depth_view

POINT = np.zeros((1, 4))
ROOM = Custom.model_validate({"daylight": "night", "boxes": [WALL]})
CABLE = {"ends": [[1.3, 0.1, 0], [1.3, 0.1, 3]], "radius": 0.01}
WITH_A_CABLE = Custom.model_validate({"daylight": "night", "boxes": [WALL], "cylinders": [CABLE]})


def look(rolling, world, position, images, sigma=0.01):
    for seed in range(images):
        image, camera, T_world_cam = depth_view(world, position, seed=seed)
        rolling = rolling or RollingMap(camera)
        rolling.insert(image.depth, T_world_cam, sigma)
    return rolling


def holds_the_cable(rolling):
    return bool(
        (np.abs(rolling.obstacles() - (1.3, 0.1, 1.1)) < (0.03, 0.03, 0.2)).all(axis=1).any()
    )


def test_the_distance_map_agrees_with_a_kd_tree():
    rng = np.random.default_rng(0)
    points, places = rng.uniform(0, 2, (150, 3)), rng.uniform(0.1, 1.9, (2000, 3))
    field = nearest_field(points, (0.0, 0.0, 0.0), (40, 40, 40), 0.05, 10)
    found = gaps(field, POINT, np.insert(places, 3, 0, axis=1))
    excess = found - np.minimum(KDTree(points).query(places)[0], 0.5)
    assert excess.min() > -1e-9 and np.percentile(excess, 95) < 1e-9 and excess.max() < 0.07


@pytest.mark.parametrize("place", [(1e12, 0, 0), (np.nan, 0, 0), (0, -np.inf, 0)])
def test_a_place_off_the_distance_map_is_free(place):
    field = nearest_field(np.ones((1, 3)), (0.0, 0.0, 0.0), (40, 40, 40), 0.05, 10)
    assert gaps(field, POINT, np.array([[*place, 0.0]]))[0] == pytest.approx(0.5)


def test_rays_meet_a_noisy_prior_floor_where_the_true_one_is():
    points = np.random.default_rng(0).normal((0, 0, 0.013), (1, 1, 0.015), (60_000, 3))
    field = PriorMap((np.unique(np.floor(points / 0.04), axis=0) + 0.5) * 0.04, 0.04).field
    assert floor_below(field, (0.1, 0.2, 1.0)) == pytest.approx(0.013, abs=0.012)
    ranges = cast(field, np.array([0, 0, 1.0]), np.array([[0.6, 0, -0.8], [0, 0, 1.0]]), 5.0)
    assert ranges[0] == pytest.approx(0.987 / 0.8, abs=0.05) and ranges[1] == np.inf


def test_the_floor_of_a_surveyed_deck_is_its_top_and_not_its_underside():
    field = prior_map(PriorMapSpec(), SHORT_SHIP, seed=1).field
    places = np.random.default_rng(0).uniform((0, -0.25, 1), (2, 0.25, 1), (1000, 3))
    floors = np.array([floor_below(field, tuple(place)) for place in places.tolist()])
    assert np.mean(np.abs(floors) < 0.04) > 0.99
    assert np.isnan(floor_below(field, (-30.0, 0.0, 1.0)))


def test_a_doorway_is_measured_far_finer_than_a_voxel():
    rolling = look(look(None, SHORT_SHIP, (1.6, 0.013, 1.1), 4), SHORT_SHIP, (2.1, 0.013, 1.1), 4)
    sides = np.array([[3.0, 0.1, 1.1, 0], [3.0, -0.1, 1.1, 0]])
    assert gaps(rolling.field(sides[:, :3]), POINT, sides) == pytest.approx(0.23, abs=0.008)


def test_a_cable_stays_once_it_is_too_near_to_see_and_goes_once_it_is_seen_gone():
    rolling = look(None, WITH_A_CABLE, (0, 0, 1.1), 4)
    assert holds_the_cable(rolling)
    assert holds_the_cable(look(rolling, WITH_A_CABLE, (0.9, 0, 1.1), 10))
    assert not holds_the_cable(look(rolling, ROOM, (0.3, 0, 1.1), 10))


def test_readings_count_for_less_from_a_poor_pose_and_from_afar():
    assert len(look(None, ROOM, (1, 0, 1.1), 2).obstacles()) > 200
    assert len(look(None, ROOM, (1, 0, 1.1), 2, sigma=0.15).obstacles()) == 0
    assert len(look(None, ROOM, (-1, 0, 1.5), 2).obstacles()) == 0


def test_what_it_leaves_behind_is_forgotten():
    rolling = look(look(None, ROOM, (1, 0, 1.1), 2), ROOM, (1, 6.4, 1.1), 2)
    assert rolling.obstacles()[:, 1].min() > 5


def test_a_blind_image_changes_nothing():
    rolling = look(None, WITH_A_CABLE, (0, 0, 1.1), 4)
    image, _, T_world_cam = depth_view(ROOM, (0, 0, 1.1))
    sights = [rolling.insert(image.depth * np.nan, T_world_cam, 0.01) for _ in range(20)]
    assert not any(sights) and holds_the_cable(rolling)
