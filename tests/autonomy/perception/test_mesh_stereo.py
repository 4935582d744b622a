import cv2
import numpy as np
import pytest
from scipy.spatial import Delaunay

from autonomy.perception import sobel
from autonomy.perception.delaunay import triangulate
from autonomy.perception.mesh_stereo import MeshStereo
from tools import middlebury


def radii(points, triangles):
    a, b, c = points[triangles].transpose(1, 0, 2) @ (1, 1j)
    areas = ((b - a).conj() * (c - a)).imag / 2
    return areas, np.sort(abs(a - b) * abs(b - c) * abs(c - a) / abs(4 * areas))


@pytest.mark.parametrize("step", [1, 10], ids=["scattered", "on a grid, with many on one circle"])
def test_the_triangles_have_the_circles_of_qhulls(step):
    rng = np.random.default_rng(step)
    inner = rng.permutation(np.unique(rng.integers(1, 200 // step, (250, 2)) * step, axis=0))
    points = np.vstack([[(0, 0), (200, 0), (200, 200), (0, 200)], inner])
    areas, ours = radii(points, triangulate(points))
    assert areas.min() > 0 and areas.sum() == 200**2
    assert ours == pytest.approx(radii(points, Delaunay(points).simplices)[1])


def test_a_slanted_plane_behind_a_plate_is_found_to_a_fraction_of_a_pixel():
    rng, (rows, columns) = np.random.default_rng(0), np.indices((120, 200), np.float32)
    right = cv2.GaussianBlur(rng.integers(0, 256, (120, 200), np.uint8), (0, 0), 1)
    truth = 5 + 0.02 * columns + 0.03 * rows
    truth[40:80, 90:140] = 24.5
    found = MeshStereo(48).disparities(
        cv2.remap(right, columns - truth, rows, cv2.INTER_LINEAR), right
    )
    errors = np.abs(found - truth)[:, 20:]
    assert np.isfinite(errors).mean() > 0.85 and np.nanpercentile(errors, 90) < 0.3
    assert np.nanmedian(found[45:75, 95:135]) == pytest.approx(24.5, abs=0.2)


@pytest.mark.parametrize("shape", [(1, 1), (3, 40), (33, 5), (60, 80)])
def test_noise_and_tiny_images_give_nothing(shape):
    left, right = np.random.default_rng(0).integers(100, 104, (2, *shape), np.uint8)
    assert np.isfinite(MeshStereo(64).disparities(left, right)).mean() < 0.05


def test_a_descriptor_holds_sobels_slopes():
    image = np.tile(np.arange(0, 60, 3, np.uint8), (10, 1))
    descriptors = np.empty((18, 28, sobel.DEPTH), np.uint8)
    sobel.describe(image, descriptors)
    assert descriptors[9, 12].tolist() == [128 + 8 * 3 * sobel.GAIN] * 5 + [128] * 3


@pytest.mark.parametrize("name", middlebury.UNITS)
def test_real_pairs(real_data, name):
    left, right, truth = middlebury.load(real_data / "middlebury" / name)
    found = MeshStereo(middlebury.DISPARITIES).disparities(left, right)
    covered, wrong = middlebury.score(found, truth)
    assert covered >= 88 and wrong <= 6
