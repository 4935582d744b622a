import numpy as np
import pytest
import trimesh

from sim.render.queries import Geometry


def brute_force_ranges(triangles, origin, direction):
    """Solve origin + t direction = a + u (b − a) + v (c − a) for every triangle."""
    a, b, c = triangles.astype(float).transpose(1, 0, 2)
    system = np.stack([b - a, c - a, np.broadcast_to(-direction, a.shape)], axis=-1)
    u, v, t = np.linalg.solve(system, (origin - a)[..., None])[..., 0].T
    return t[(u >= 0) & (v >= 0) & (u + v <= 1) & (t >= 0)]


@pytest.mark.parametrize("max_range", [4.0, np.inf])
def test_rays_match_brute_force(studio, max_range):
    triangles, rng = studio.soup(1500), np.random.default_rng(1)
    origins = rng.uniform(-6, 6, (200, 3))
    directions = np.concatenate([np.eye(3), -np.eye(3), rng.normal(size=(194, 3))])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    rays = zip(origins, directions, strict=True)
    expected = np.array([brute_force_ranges(triangles, *ray).min(initial=np.inf) for ray in rays])
    expected[expected > max_range] = np.inf
    assert 20 < np.isfinite(expected).sum() < 180
    np.testing.assert_allclose(Geometry(triangles).cast(origins, directions, max_range), expected)


def test_distances_match_trimesh(studio):
    triangles = studio.soup(3000).astype(float)
    geometry = Geometry(triangles)
    for p in np.random.default_rng(2).uniform(-9, 9, (30, 3)):
        closest = trimesh.triangles.closest_point(triangles, np.tile(p, (len(triangles), 1)))
        distances = np.linalg.norm(closest - p, axis=1)
        assert geometry.clearance(p, np.inf) == pytest.approx(distances.min())
        assert geometry.clearance(p, 0.4) == pytest.approx(min(distances.min(), 0.4))
        for radius in (1.0, 7.0):
            near = geometry.triangles_near(p, radius)
            np.testing.assert_array_equal(near, triangles[distances <= radius])


def test_an_empty_world():
    geometry, p = Geometry(np.zeros((0, 3, 3), np.float32)), np.zeros(3)
    assert geometry.cast(p[None], np.eye(3)[:1], 10.0) == np.inf
    assert geometry.clearance(p, 2.0) == 2.0
    assert geometry.triangles_near(p, 5.0).shape == (0, 3, 3)
    assert not geometry.is_inside_solid(p)


def test_repeated_and_collapsed_triangles(studio):
    floor = np.tile(studio.quad((-1, -1, 0), (2, 0, 0), (0, 2, 0)), (500, 1, 1))
    geometry = Geometry(np.concatenate([floor, np.full((40, 3, 3), 3.0)]))
    assert geometry.cast([[0, 0, 2]], [[0, 0, -1]], 10) == 2
    assert geometry.clearance(np.array([3, 3, 4]), 10) == 1


def test_bad_input_is_refused(studio):
    with pytest.raises(ValueError, match="finite"):
        Geometry(np.full((1, 3, 3), np.nan))
    with pytest.raises(ValueError, match="shape"):
        Geometry(studio.soup(5)).cast(np.zeros((1, 3)), np.ones((2, 3)), 1.0)


def test_inside_touching_and_overlapping_boxes_under_leaves(studio):
    rng = np.random.default_rng(3)
    low = rng.integers(-1, 4, (25, 3))  # Whole numbers, so that many faces coincide.
    high = low + rng.integers(1, 3, (25, 3))
    ground = studio.quad((-50, -50, 0), (100, 0, 0), (0, 100, 0))
    leaves = [
        studio.quad((*rng.uniform(-3, 5, 2), 7 + k / 9), (2, 0, 0), (0, 2, 0)) for k in range(40)
    ]
    geometry = Geometry(np.concatenate([ground, *leaves, *map(studio.box, low, high)]))
    points = rng.integers(-2, 6, (120, 3)) + 0.5
    in_box = ((points[:, None] > low) & (points[:, None] < high)).all(axis=2).any(axis=1)
    assert in_box.sum() > 10
    assert [geometry.is_inside_solid(p) for p in points] == list(in_box | (points[:, 2] < 0))
