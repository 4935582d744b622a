import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose

from autonomy.geometry.lenses import Equidistant, Omnidirectional, Pinhole

SIZE = {"width": 752, "height": 480, "cx": 367.2, "cy": 248.4}
PINHOLE = Pinhole(**SIZE, fx=458.7, fy=457.3, distortion=(-0.28, 0.074, 2e-4, -1e-3))
FISHEYE = Equidistant(**SIZE, fx=220, fy=221, distortion=(0.003, 7e-4, -0.002, 2e-4))
OMNI = Omnidirectional(**SIZE, fx=700, fy=701, xi=1.4, distortion=(-0.1, 0.05, 1e-3, 5e-4))
POINTS = np.random.default_rng(0).uniform([-2, -1.3, 2.5], [2, 1.3, 9], (200, 3))


def matrix(lens):
    return np.array([[lens.fx, 0, lens.cx], [0, lens.fy, lens.cy], [0, 0, 1]])


def by_opencv(project, lens, points):
    still = np.zeros(3)
    return project(points[:, None], still, still, matrix(lens), np.array(lens.distortion))[0][:, 0]


def test_projections_agree_with_opencv():
    assert_allclose(PINHOLE.project(POINTS), by_opencv(cv2.projectPoints, PINHOLE, POINTS))
    assert_allclose(FISHEYE.project(POINTS), by_opencv(cv2.fisheye.projectPoints, FISHEYE, POINTS))
    on_sphere = POINTS / np.linalg.norm(POINTS, axis=1, keepdims=True) + (0, 0, OMNI.xi)
    assert_allclose(OMNI.project(POINTS), by_opencv(cv2.projectPoints, OMNI, on_sphere))


@pytest.mark.parametrize("lens", [PINHOLE, FISHEYE, OMNI], ids=lambda lens: lens.model)
class TestEveryLens:
    def test_each_pixel_comes_back_from_its_ray(self, lens):
        rays = lens.pixel_rays()
        assert_allclose(np.linalg.norm(rays, axis=2), 1)
        rows, columns = np.indices((lens.height, lens.width))
        assert_allclose(lens.project(3 * rays), np.dstack([columns, rows]), atol=1e-7)

    def test_pixel_angle_is_that_of_a_central_pixel(self, lens):
        ray = lens.unproject(np.array([lens.cx + 1, lens.cy]))
        assert np.arccos(ray[2]) == pytest.approx(lens.pixel_angle, rel=0.01)

    def test_what_lies_straight_behind_is_not_in_the_image(self, lens):
        assert not lens.contains(lens.project(np.array([[0, 0, -1.0], [0.01, 0, -1.0]]))).any()


@pytest.mark.parametrize("lens", [FISHEYE, OMNI], ids=lambda lens: lens.model)
def test_a_ray_95_degrees_off_axis_does_not_flip(lens):
    ray = np.array([np.sin(np.radians(95)), 0, np.cos(np.radians(95))])
    pixel = lens.project(ray)
    assert pixel[0] > lens.project(np.array([1.0, 0, 0]))[0]
    assert_allclose(lens.unproject(pixel), ray, atol=1e-9)


def test_distortion_that_folds_back_does_not_bring_far_rays_into_the_image():
    barrel = Pinhole(**SIZE, fx=450, fy=450, distortion=(-0.3, 0, 0, 0))
    far_aside = np.array([[1.8, 0, 1.0]])
    assert barrel.contains(by_opencv(cv2.projectPoints, barrel, far_aside)).all()
    assert np.isnan(barrel.project(far_aside)).all()
