from itertools import pairwise

import numpy as np
import pytest

from sim.render.queries import Geometry
from sim.world.build import build_world
from sim.world.preview import preview_mesh
from sim.world.spec import Building, Custom

ROUTES = {
    "lab": [(0, 0, 0.1), (0, 0, 1.2), (2, 1, 1.2), (-2, 1, 2.3)],
    "ship": [(0, 0, 0.1), (0, 0, 1.1), (23, 0, 1.1)],
    "building": [(0, 0, 0.1), (0, 0, 1.5), (27, 0, 1.5), (27, 0, 4.7), (10, 0, 4.7)],
    "ring": [(0, 0, 0.1), (0, 0, 1.5), (30, 0, 1.5), (30, 35, 1.5), (10, 35, 1.5)],
    "maze": [(0, 0, 0.1), (0, 0, 1.3), (0, 3, 1.3), (3, 3, 1.3), (9, 6, 1.3)],
    "forest": [(0, 0, 0.1), (0, 0, 1.5), (6, 0, 1.5), (12, 3, 1.5), (18, 1, 1.5), (24, -2, 1.5)],
}


def flown(kind):
    return np.vstack([np.linspace(a, b, 100) for a, b in pairwise(ROUTES[kind])])


def ranges(triangles, points, z):
    rays = np.tile((0.0, 0.0, z), (len(points), 1))
    return Geometry(triangles.astype(np.float32)).cast(points, rays, 100.0)


@pytest.mark.parametrize("kind", ROUTES)
@pytest.mark.parametrize("limit", [40_000, 3000])
def test_the_path_is_seen_from_above_over_an_unbroken_floor(world, kind, limit):
    keys = {"tree_density": 0.15, "trail_width": 1} if kind == "forest" else {}
    scene, path = world(kind, **keys), flown(kind)
    vertices, faces, colours = preview_mesh(scene, path, limit)
    assert 1000 < len(faces) <= limit
    assert colours.shape == faces.shape
    assert colours.dtype == np.uint8
    assert np.isfinite(ranges(scene.triangles, path, 1)).mean() > 0.2
    assert np.isfinite(ranges(vertices[faces], path, 1)).mean() < 0.02
    reach = (1, 1, 0) if kind == "ring" else (1, 1.5, 0)
    beside = path + np.random.default_rng(0).uniform(-1, 1, path.shape) * reach + (0, 0, 0.3)
    assert np.isfinite(ranges(vertices[faces], beside, -1)).all()


def test_the_ground_is_coarsened_to_fit(world):
    path = np.array([(-35, -35, 2.0), (35, 35, 2.0)])
    vertices, faces, _ = preview_mesh(world("forest"), path, 1500)
    assert len(faces) <= 1500
    places = np.random.default_rng(0).uniform((-30, -30, 3), (30, 30, 3), (2000, 3))
    assert np.isfinite(ranges(vertices[faces], places, -1)).all()


def test_a_gate_keeps_its_bar_and_its_colour():
    bar = {"centre": (2, 0, 2), "size": (0.2, 2, 0.2), "yaw_deg": 45, "material": "blue"}
    scene = build_world(Custom(boxes=[bar]), 1)
    vertices, faces, colours = preview_mesh(scene, np.array([(0, 0, 1.0), (4, 0, 1.0)]))
    aloft = vertices[faces][:, 0, 2] > 1
    assert aloft.sum() == 12
    assert np.all(colours[aloft, 2] > 2.0 * colours[aloft, 0])


@pytest.mark.parametrize("path", [np.empty((0, 3)), np.full((2, 3), np.nan), np.zeros((1, 3))])
def test_a_flight_that_never_left_shows_the_origin(world, path):
    vertices, faces, _ = preview_mesh(world("lab"), path)
    assert ranges(vertices[faces], np.array([(0, 0, 50.0)]), -1) == pytest.approx(50)


def test_people_near_the_path_are_shown_whole_and_those_upstairs_are_not():
    people = [{"path": [(3, 0)]}, {"path": [(5, 0)], "z": 3.2}]
    scene = build_world(Building(length=8, people=people), 1)
    vertices, faces, _ = preview_mesh(scene, np.array([(0, 0, 0.1), (1, 0, 1.0)]))
    tops = 10 - ranges(vertices[faces], np.array([(3, 0, 10.0), (5, 0, 10.0)]), -1)
    assert tops == pytest.approx((1.75, 0), abs=0.02)
