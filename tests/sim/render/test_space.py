import numpy as np
import pytest

from sim.render.space import NOTHING, PERSON, Space
from sim.world.scene import Material, Smoke
from sim.world.spec import Ship
from tests.stage import scene_of

UP = np.array([[0.0, 0.0, 1.0]])
HERE = np.zeros((1, 3))


def test_glass_stops_only_the_rays_that_it_should(studio):
    glass = Material("glass", studio.white, glass=True)
    space = Space(studio.scene((studio.wall(1), glass), (studio.wall(3)[:, ::-1], studio.white)))
    directions = np.array([[0.6, 0, 0.8], [0, 0, -1]])
    for through_glass, z, material in (False, 1, 0), (True, 3, 1):
        hits = space.hits(np.zeros((2, 3)), directions, 9, 0, through_glass=through_glass)
        np.testing.assert_allclose(hits.range, [z / 0.8, np.inf])
        np.testing.assert_allclose(hits.normal, [[0, 0, -1], [0, 0, 1]])
        assert hits.material.tolist() == [material, NOTHING]


def test_a_scene_without_glass_has_one_hierarchy(studio):
    space = Space(studio.scene((studio.wall(1), studio.white)))
    assert space.opaque.geometry is space.solids.geometry


@pytest.mark.parametrize(
    ("ends", "time_s", "max_range", "expected"),
    [
        ([0, -1, 2, 0, 1, 2], 0, 9, (1.75, PERSON)),
        ([0, -1, 2, 0, 1, 2], 0.15, 9, (1.8, PERSON)),
        ([0, -1, 2, 0, 1, 2], 0.3, 9, (3, 0)),
        ([0, -1, 2, 0, 1, 2], 0, 1.7, (np.inf, NOTHING)),
        ([0, 0, 2.5, 0, 0, 1], 0, 9, (0.75, PERSON)),
        ([0, 0, 2, 0, 0, 2], 0, 9, (1.75, PERSON)),
        ([0, -1, 4, 0, 1, 4], 0, 9, (3, 0)),
        ([0, -1, -1, 0, 1, -1], 0, 9, (3, 0)),
    ],
    ids=["square on", "walking", "gone", "out of range", "end on", "ball", "hidden", "behind"],
)
def test_a_person_on_the_ray(studio, ends, time_s, max_range, expected):
    people = (studio.dummy([[*ends, 0.25]]),)
    space = Space(studio.scene((studio.wall(3), studio.white), people=people))
    hits = space.hits(HERE, UP, max_range, time_s, through_glass=True)
    assert (hits.range[0], hits.material[0]) == pytest.approx(expected)


def test_optical_depth_is_the_integral_of_the_density(studio):
    smoke = Smoke((-1, -2, -1), (2, 1, 3), 0.4), Smoke((0, 0, 0.5), (4, 4, 1), 1.5)
    space = Space(studio.scene((studio.wall(9), studio.white), smoke=smoke))
    rng = np.random.default_rng(0)
    origins, ranges = rng.uniform(-2, 2, (60, 3)), rng.uniform(0, 6, 60)
    directions = np.concatenate([np.eye(3), -np.eye(3), rng.normal(size=(54, 3))])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    p = np.linspace(origins, origins + ranges[:, None] * directions, 4000)
    density = sum(box.density * ((p > box.low) & (p < box.high)).all(axis=2) for box in smoke)
    depths = space.optical_depth(origins, directions, ranges)
    np.testing.assert_allclose(depths, density.mean(axis=0) * ranges, atol=3e-3)
    assert space.optical_depth(HERE + 0.1, UP, np.array([np.inf])) == pytest.approx(1.16 + 0.75)


@pytest.mark.parametrize("tilt", [0.0, 0.1])
def test_a_fan_meets_what_its_rays_meet_one_by_one(tilt):
    space, angles = Space(scene_of(Ship(), 1)), np.radians(np.arange(0, 360, 0.25))
    rays = np.column_stack([np.cos(angles), np.sin(angles), tilt * np.sin(angles + 1)])
    rays /= np.linalg.norm(rays, axis=1)[:, None]
    origins = (3.0, 0.1, 1.0) + 0.01 * angles[:, None]
    ranges = space.hits(origins, rays, 6, 0, through_glass=False).range
    assert 0.5 < np.isfinite(ranges).mean() < 1
    np.testing.assert_allclose(ranges, space.solids.geometry.cast(origins, rays, 6), rtol=1e-12)
