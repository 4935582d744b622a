import numpy as np
import pytest

from sim.evaluation.floors import FREE, OCCUPIED, UNKNOWN, plan, storeys
from sim.log import Track


def path(*corners):
    """Through corners of x and z, at a metre a second."""
    corners = np.array(corners, dtype=float)
    along = np.append(0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum())
    t = np.arange(0, along[-1], 0.05)
    x, z = (np.interp(t, along, axis) for axis in corners.T)
    level = np.tile([0.0, 0, 0, 1], (len(t), 1))
    return Track((t * 1e9).astype(int), np.column_stack([x, 0 * x, z]), level)


def test_a_band_takes_in_the_laser_and_neither_floors_nor_lintels():
    climb = path((0, 0), (0, 1.2), (20, 1.2), (25, 4), (45, 4), (45, 3))
    lower, upper, unflown = storeys([0, 3, 6], climb)
    for storey, laser in ((lower, 1.32), (upper, 4.12), (unflown, 7.2)):
        low, high = storey.band
        assert storey.floor + 0.2 < low < laser < high < storey.floor + 2
    held = [storey.holds(climb.position[:, 2]) for storey in (lower, upper, unflown)]
    assert (np.sum(held, axis=0) == 1).all() and held[1][-1] and held[0][0]


@pytest.mark.parametrize(
    ("corners", "inside", "outside"),
    [
        ([(0, 0), (30, 0)], 0, 0.5),
        ([(0, 0), (0, 1.5), (8, 1.5), (8, 0)], 1.62, 0.1),
        ([(0, 0), (0, 0.4), (8, 0.4), (8, 0)], 0.52, 0.2),
    ],
)
def test_with_no_floors_there_is_one_plan_at_the_height_flown(corners, inside, outside):
    (storey,) = storeys([], path(*corners))
    low, high = storey.band
    assert low < inside < high and not low < outside < high


def test_a_plan_shows_only_its_band_and_occupied_wins():
    indices = np.array([[-3, 5, 10], [-3, 5, 11], [-2, 5, 10], [-2, 5, 0], [-1, 6, 12], [9, 9, 25]])
    occupied = np.array([True, False, False, True, False, True])
    cells, corner, resolution = plan(indices, occupied, 0.1, (1.0, 1.3), 100)
    assert cells.tolist() == [[OCCUPIED, FREE, UNKNOWN], [UNKNOWN, UNKNOWN, FREE]]
    assert (*corner, resolution) == pytest.approx((-0.3, 0.5, 0.1))
    assert plan(indices, occupied, 0.1, (5, 6), 100).cells.tolist() == [[UNKNOWN]]


def test_a_band_thinner_than_a_voxel_shows_the_layer_that_it_is_in():
    assert plan(np.array([[0, 0, 0]]), np.array([True]), 1.0, (-0.1, 0.25), 9).cells == OCCUPIED


@pytest.mark.parametrize(("last", "resolution"), [(99, 0.1), (100, 0.2), (10**7 - 1, 10**4)])
def test_a_large_plan_gets_coarser(last, resolution):
    indices = np.array([[0, 0, 0], [last, last, 0]])
    cut = plan(indices, np.array([False, True]), 0.1, (0, 0.1), 100)
    assert max(cut.cells.shape) <= 100 and cut.resolution == pytest.approx(resolution)
    assert (cut.cells[0, 0], cut.cells[-1, -1]) == (FREE, OCCUPIED)
