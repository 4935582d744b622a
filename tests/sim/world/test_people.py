"""People keep to their paths and to the floor, and impossible paths are refused."""

import numpy as np
import pytest

from sim.errors import InputError
from sim.render.queries import Geometry
from sim.world.additions import PersonSpec, Role
from sim.world.body import COVERINGS
from sim.world.build import build_world
from sim.world.people import place_people
from sim.world.spec import Custom, Forest

SHOES = [i for i, covering in enumerate(COVERINGS) if covering == "shoes"]
UPSTAIRS = [(23, 0), (24.8, 0), (24.8, -1.6), (29.3, -1.6), (29.3, 1.6), (24.8, 1.6), (24.8, 0)]
SQUARE = [(0, 0), (4, 0), (4, 4), (0, 4)]


@pytest.fixture(scope="module")
def person(world):
    def place(kind="custom", **keys):
        return place_people(
            [Role(PersonSpec(**keys), "world.people.0")], Geometry(world(kind).triangles), 20.0, 1
        )[0]

    return place


def centres(walker, times):
    return np.array([walker.bounds(t)[0] for t in times])


def bodies(walker, times):
    return np.array([walker.capsules(t) for t in times])


def test_one_point_stands_still_at_full_height_facing_its_yaw(person):
    walker = person(path=[(2, 3)], height=1.6, yaw_deg=90)
    first, later = bodies(walker, [0, 1234.5])
    z, radius = first[:, [2, 5]], first[:, 6:]
    assert later == pytest.approx(first)
    assert walker.top_speed == 0
    assert (z - radius).min() == pytest.approx(0, abs=1e-6)
    assert (z + radius).max() == pytest.approx(1.6, abs=0.005)
    toes = first[SHOES, 3:6] - first[SHOES, :3]
    assert toes / np.linalg.norm(toes, axis=1)[:, None] == pytest.approx(np.eye(3)[[1, 1]])


def test_a_walk_waits_and_then_goes_to_and_fro_at_its_speed(person):
    walker = person(path=[(1, 2), (11, 2)], speed=1.5, delay=3)
    assert np.array_equal(walker.capsules(-1), walker.capsules(3))
    times = np.arange(0, 60, 0.01)
    x, y, _ = centres(walker, times).T
    assert y == pytest.approx(2)
    assert (x[0], x[1000:].min(), x.max()) == pytest.approx((1, 1, 11), abs=0.06)
    assert np.abs(np.gradient(x, times))[(x > 2) & (x < 10)] == pytest.approx(1.5, rel=1e-3)


def test_a_loop_takes_its_length_over_its_speed_for_ever(person):
    walker = person(path=SQUARE, speed=0.8, loop=True)
    assert walker.capsules(7 + 1000 * 16 / 0.8) == pytest.approx(walker.capsules(7), abs=1e-6)
    x, y, _ = (centres(walker, np.linspace(5, 25, 400)) - 2).T
    assert np.ptp(np.unwrap(np.arctan2(y, x))) == pytest.approx(2 * np.pi)


@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("custom", {"path": SQUARE, "loop": True, "delay": 1}),
        ("custom", {"path": [(0, 0), (3, 0), (0, 0.1)], "speed": 3}),
        ("custom", {"path": [(0, 0), (0.1, 0)], "speed": 0.1, "height": 1}),
        ("building", {"path": UPSTAIRS}),
    ],
)
def test_motion_has_no_jump_and_keeps_to_its_bounds(person, kind, keys):
    walker, times = person(kind, **keys), np.arange(0, 35, 0.005)
    middle, body = centres(walker, times), bodies(walker, times)
    ends = body[..., :6].reshape(len(times), -1, 2, 3)
    reach = np.linalg.norm(ends - middle[:, None, None], axis=-1) + body[..., 6:]
    assert reach.max() <= walker.bounds(0)[1] + 1e-9 < 1.4
    assert np.linalg.norm(np.diff(middle, axis=0), axis=1).max() <= 0.005 * walker.top_speed + 1e-9
    assert np.linalg.norm(np.diff(ends, axis=0), axis=-1).max() < 0.005 * (6 * walker.top_speed + 3)


def test_one_foot_is_always_planted_and_the_person_faces_the_way_they_go(person):
    walker, times = person(path=[(0, 0), (6, 8)]), np.arange(0, 25, 0.01)
    feet = bodies(walker, times)[:, SHOES]
    slip = np.linalg.norm(np.diff(feet[..., :3], axis=0), axis=-1)
    assert slip.min(axis=1).max() < 1e-9
    assert (feet[..., [2, 5]] - feet[..., 6:]).min() > -0.005
    velocity = np.gradient(centres(walker, times), times, axis=0)
    ahead = np.sum(velocity * (feet[..., 3:6] - feet[..., :3]).mean(axis=1), axis=1)
    assert ahead[np.linalg.norm(velocity, axis=1) > 1].min() > 0.1


@pytest.mark.parametrize(
    ("kind", "path", "climb"),
    [("building", UPSTAIRS, 3.2), ("ship", [(18, 0), (23, 0)], 0)],
)
def test_feet_find_stairs_and_sills(world, person, kind, path, climb):
    walker, geometry = person(kind, path=path), Geometry(world(kind).triangles)
    times = np.arange(0, 20, 0.05)
    heels = bodies(walker, times)[:, SHOES]
    gaps = [min(geometry.clearance(f[:3], 1.0) - f[6] for f in feet) for feet in heels]
    assert max(gaps) < 0.01
    assert np.ptp(centres(walker, times)[:, 2]) == pytest.approx(climb, abs=0.02)


def test_a_walk_follows_the_forest_floor():
    trail = [(0, 0), (9, 0), (9, 9)]
    people = [{"path": trail}]
    scene = build_world(Forest(size=(30, 30), relief=1, trail=trail, people=people), 1)
    soil = np.array([m.name == "leaf_litter" for m in scene.materials])[scene.material]
    middle = centres(scene.people[0], np.arange(0, 16, 0.1))
    down = np.tile((0, 0, -1.0), (len(middle), 1))
    above = Geometry(scene.triangles[soil]).cast(middle, down, 5)
    assert np.ptp(middle[:, 2]) > 0.3
    assert np.median(above) == pytest.approx(1.75 / 2, abs=0.03)


def test_z_chooses_the_floor(person):
    assert person("building", path=[(5, 0)], z=3).bounds(0)[0][2] == pytest.approx(3.2 + 1.75 / 2)


def test_skin_is_warmer_than_clothes_and_the_seed_dresses_each_person():
    spec = Custom(people=[{"path": [(x, 0)]} for x in range(4)], air_temperature=10)
    first, again, other = (build_world(spec, seed).people for seed in (1, 1, 2))
    outfits = [[p.colours.tobytes() for p in people] for people in (first, again, other)]
    assert outfits[0] == outfits[1] != outfits[2]
    assert len(set(outfits[0])) == 4
    skin, heat = np.array(COVERINGS) == "skin", first[0].temperatures
    assert 10 < heat.min() < heat[~skin].max() < 30 < heat[skin].min() < 37


@pytest.mark.parametrize(
    ("kind", "keys", "says"),
    [
        ("ship", {"path": [(10.23, 0), (10.23, 9)]}, r"runs into something at \[10.23, 3"),
        ("ship", {"path": [(21, 0), (23, 0)], "height": 2.1}, r"runs into something at \[21"),
        ("ship", {"path": [(0, 20)]}, r"no floor at \[0, 20\]"),
        ("custom", {"path": [(300, 0), (310, 0)]}, r"leaves the floor at \[305.0"),
        ("building", {"path": UPSTAIRS, "loop": True}, "ends at z = 3.20"),
    ],
)
def test_impossible_paths_are_refused(person, kind, keys, says):
    with pytest.raises(InputError, match=f"world.people.0: .*{says}"):
        person(kind, **keys)


def test_a_person_deep_inside_a_solid_is_refused():
    block = {"centre": (0, 0, 2), "size": (5, 5, 4)}
    with pytest.raises(InputError, match="runs into something"):
        build_world(Custom(boxes=[block], people=[{"path": [(0, 0)]}]), 1)
