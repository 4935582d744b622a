"""The geometry of the odometry, on made-up landmarks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from autonomy.estimation.fisheye_stereo import pose
from autonomy.estimation.fisheye_stereo.lens_refiner import LensRefiner
from autonomy.estimation.fisheye_stereo.local_map import LocalMap, directions
from autonomy.estimation.fisheye_stereo.stereo_rig import StereoRig
from autonomy.geometry import se3, so3
from autonomy.geometry.lenses import Equidistant
from tests.jacobians import assert_jacobians

LENS = Equidistant(width=376, height=240, fx=116, fy=116, cx=187.5, cy=119.5)
SIGMA = 0.2 * LENS.pixel_angle
T_MAIN_SECOND = se3.pose(np.eye(3), np.array([0.16, 0, 0]))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def points(rng):
    return LENS.unproject(rng.uniform(10, [366, 230], (200, 2))) * rng.uniform(1.5, 9, (200, 1))


def rays_to(points, centre, rng=None):
    rays = (points - centre) / np.linalg.norm(points - centre, axis=1, keepdims=True)
    rays = rays + (rng.normal(0, SIGMA, rays.shape) if rng else 0)
    return rays / np.linalg.norm(rays, axis=1, keepdims=True)


def mapped(points, rng=None, end=(0.5, 0.3, 0.1), frames=10):
    local_map = LocalMap()
    local_map.add(np.zeros(3), rays_to(points, 0, rng), SIGMA, 0.4)
    for centre in np.linspace(0, end, frames + 1)[1:]:
        local_map.triangulate(centre, rays_to(points, centre, rng), SIGMA)
    return local_map


def positions(local_map):
    return directions(local_map.landmarks, np.zeros(3)) / local_map.landmarks.x[:, 2:]


def test_triangulation_finds_the_points_and_shrinking_scales_them(points):
    local_map, centre = mapped(points), np.array([1.0, 2.0, 3.0])
    assert_allclose(positions(local_map), points, atol=0.01)
    local_map.shrink(centre, 2.0)
    assert_allclose(positions(local_map), centre + (points - centre) / 2, atol=0.01)


def test_little_parallax_gives_depths_with_no_bias_and_an_honest_covariance(points, rng):
    landmarks = mapped(points, rng, end=(0.05, 0.03, 0), frames=100).landmarks
    errors = landmarks.x[:, 2] - 1 / np.linalg.norm(points, axis=1)
    normalised = errors / np.sqrt(landmarks.covariance[:, 2, 2])
    assert abs(normalised.mean()) < 0.2
    assert normalised.std() == pytest.approx(1, abs=0.2)


def test_the_fit_has_the_right_derivatives(points):
    landmarks, centre = mapped(points).landmarks, np.array([0.6, 0.4, 0.0])
    rays = rays_to(points, centre)

    def residuals(block, delta):
        turned = rays @ so3.exp(delta).T if block == "rotation" else rays
        moved = centre + delta if block == "position" else centre
        return pose._fit(landmarks, tuple(moved), turned, SIGMA)[:, :, 6]

    fit = pose._fit(landmarks, tuple(centre), rays, SIGMA)
    assert_jacobians(residuals, {"rotation": fit[..., :3], "position": fit[..., 3:6]}, 1e-6, 1e-3)


def test_the_pose_is_found_among_outliers_and_refused_among_nothing_else(points, rng):
    landmarks = mapped(points, rng).landmarks
    T = se3.pose(so3.exp(np.array([0.1, -0.2, 0.05])), np.array([0.6, 0.35, 0.2]))
    rays = rays_to(points, T[:3, 3], rng) @ T[:3, :3]
    rays[:70] = np.roll(rays[:70], 1, axis=0)
    guess = T @ se3.pose(so3.exp(np.full(3, 0.001)), np.full(3, 0.08))
    solution = pose.solve_pose(landmarks, rays, guess, SIGMA, 0.25, rng)
    assert_allclose(solution.T_map_cam[:3, 3], T[:3, 3], atol=0.004)
    assert_allclose(solution.T_map_cam[:3, :3], T[:3, :3], atol=1e-3)
    assert solution.inliers[70:].mean() > 0.97 and solution.inliers[:70].mean() < 0.05
    assert pose.solve_pose(landmarks, np.roll(rays, 1, axis=0), guess, SIGMA, 0.25, rng) is None


def test_the_rig_has_the_right_derivatives(points):
    rig, rays = StereoRig(LENS, T_MAIN_SECOND), rays_to(points, 0)
    pixels, nearness = (
        LENS.project(points - T_MAIN_SECOND[:3, 3]),
        1 / np.linalg.norm(points, axis=1),
    )

    def residuals(_, delta):
        rig._correction = delta
        return rig._linearise(pixels, rays, nearness * np.exp(delta[-1]))[0]

    assert_jacobians(residuals, {"correction": rig._linearise(pixels, rays, nearness)[1]})


def test_the_rig_tells_a_wrong_scale_from_a_wrong_calibration(points, rng):
    told = T_MAIN_SECOND @ se3.pose(so3.exp(np.array([0.001, 0.004, -0.002])), np.zeros(3))
    rig, rays = StereoRig(LENS.model_copy(update={"cx": 187.2}), told), rays_to(points, 0)
    pixels = LENS.project(points - T_MAIN_SECOND[:3, 3]) + rng.normal(0, 0.1, (200, 2))
    ranges = np.linalg.norm(points, axis=1)

    def stereo_scale():
        local_map = mapped(points, frames=0)
        local_map.triangulate_stereo(T_MAIN_SECOND[:3, 3], rig.rays(pixels, rays), SIGMA)
        return np.median(np.linalg.norm(positions(local_map), axis=1) / ranges)

    assert abs(stereo_scale() - 1) > 0.1
    scale = rig.calibrate(pixels, rays, 1 / (1.06 * ranges), np.full(200, 0.005))
    assert np.exp(scale.log_ratio) == pytest.approx(1.06, abs=0.015)
    assert stereo_scale() == pytest.approx(1, abs=0.02)


def test_motion_reveals_a_wrong_focal_length_and_centre(points, rng):
    wrong = {"fx": 116.4, "fy": 116.4, "cx": 187.1, "cy": 119.9}
    refiner = LensRefiner(LENS.model_copy(update=wrong))
    for _ in range(60):
        T = se3.pose(so3.exp(rng.normal(0, 0.1, 3)), rng.normal((0, 0, 0.5), 0.1))
        views = LENS.project(np.stack([points, (points - T[:3, 3]) @ T[:3, :3]]))
        rough = T @ se3.pose(so3.exp(rng.normal(0, 5e-4, 3)), rng.normal(0, 1e-3, 3))
        refiner.refine(*(views + rng.normal(0, 0.1, views.shape)), rough)
    for key in wrong:
        assert getattr(refiner.lens, key) == pytest.approx(getattr(LENS, key), abs=0.15)
