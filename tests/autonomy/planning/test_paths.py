import math

import numpy as np
import pytest
from scipy.spatial import KDTree

from autonomy.mapping.occupancy import FREE, OccupancyMap
from autonomy.planning.paths import Search, centred, clearance, find_path, tree_path

HEIGHT = 1.52
FLAT = Search(0.357, 0.6, np.array([-4, -3, HEIGHT]), np.array([4, 3, HEIGHT]), max_samples=2000)
WEST, EAST = np.array([-2, 1, HEIGHT]), np.array([2, 1.5, HEIGHT])


def wall(first, last, low=HEIGHT, high=HEIGHT):
    """Points of the plane x = 0, from y = `first` to `last`."""
    y = np.linspace(first, last, round((last - first) / 0.05) + 1)
    z = np.linspace(low, high, round((high - low) / 0.05) + 1)
    return np.stack(np.meshgrid(0.0, y, z), axis=-1).reshape(-1, 3)


def doorway(middle=0.0):
    return np.vstack([wall(-3.5, middle - 0.387), wall(middle + 0.387, 3.5)])


def mapped(points):
    voxels = OccupancyMap(0.05)
    voxels.restore(np.array([-1, 0, HEIGHT]), points, np.ones(len(points), bool))
    return voxels


def along(path):
    return np.linspace(path[:-1], path[1:], 1000, axis=1).reshape(-1, 3)


def rooms(voxels, path):
    return KDTree(voxels.surface()).query(along(path))[0]


def length(path):
    return np.linalg.norm(np.diff(path, axis=0), axis=1).sum()


def plan(voxels, start=WEST, goal=EAST, seed=0, by=find_path, **changes):
    return by(voxels.field(), start, goal, FLAT._replace(**changes), np.random.default_rng(seed))


def test_the_cost_falls_to_that_of_two_tangents_and_an_arc_and_faster_when_informed():
    voxels = mapped(wall(-3.5, 0))
    start, goal = np.array([-1, -1, HEIGHT]), np.array([1, -1, HEIGHT])
    arc = math.pi / 2 + 2 * math.asin(FLAT.radius / math.sqrt(2))
    shortest = 2 * math.sqrt(2 - FLAT.radius**2) + FLAT.radius * arc

    def ratios(informed):
        paths = [
            plan(voxels, start, goal, seed, tree_path, samples=samples, informed=informed)
            for samples in (0, 100, 10_000)
            for seed in range(6)
        ]
        return np.reshape([length(path) for path in paths], (3, 6)) / shortest

    plain, informed = ratios(False), ratios(True)
    for found in (plain, informed):
        assert (np.diff(found, axis=0) <= 0).all()
        assert found[-1].min() > 0.999
    assert informed[-1].mean() < plain[-1].mean() < 1.03
    # Thinning puts one vertex for the short arc, where the tangents meet.
    thinned = plan(voxels, start, goal, comfort=FLAT.radius)
    assert length(thinned) == pytest.approx(2 / math.cos(arc / 2), rel=0.02)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("depth", [0.0, 0.6])
def test_a_window_is_crossed_in_its_middle_and_square_on(seed, depth):
    sheet = wall(-2, 2, HEIGHT - 1, HEIGHT + 1)
    frame = sheet[(abs(sheet[:, 1]) > 0.38) | (abs(sheet[:, 2] - HEIGHT) > 0.49)]
    voxels = mapped(frame + np.random.default_rng(seed).normal(0, 0.003, frame.shape))
    low, high = np.array([-2, -1.8, HEIGHT - depth]), np.array([2, 1.8, HEIGHT + depth])
    start = WEST + np.array([0, 0, depth])
    path = plan(voxels, start, seed=seed, low=low, high=high, samples=20)

    assert np.array_equal(path[[0, -1]], [start, EAST])
    assert ((path >= low) & (path <= high)).all()
    assert len(path) <= 5
    least = rooms(voxels, path).min()
    assert least > 0.38
    assert clearance(voxels.field(), path) == pytest.approx(least, abs=1e-4)
    after = np.argmax(path[:, 0] > 0)
    assert abs(path[after - 1 : after + 1, 1:] - [0, HEIGHT]).max() < 0.06
    assert abs(path[after - 1 : after + 1, 0]).min() > FLAT.radius


@pytest.mark.parametrize("radius", [0.04, 0.357])
def test_a_wall_of_no_thickness_is_not_tunnelled(radius):
    assert plan(mapped(wall(-3.5, 3.5)), radius=radius) is None


def test_a_free_line_and_a_goal_at_a_surface_take_no_samples():
    field = mapped(doorway()).field()
    goal = np.array([-1, -2, HEIGHT])
    assert np.array_equal(find_path(field, WEST, goal, FLAT, rng=None), [WEST, goal])
    assert np.array_equal(find_path(field, WEST, WEST, FLAT, rng=None), [WEST, WEST])
    assert find_path(field, WEST, np.array([-0.3, 2, HEIGHT]), FLAT, rng=None) is None


@pytest.mark.parametrize("start", [(-0.1, 2), (-0.3, 1), (0, 0.06)])
def test_a_start_that_is_too_near_leaves_and_gets_no_nearer(start):
    voxels = mapped(doorway())
    path = plan(voxels, np.array([*start, HEIGHT]))
    room = rooms(voxels, path)
    assert room[0] < FLAT.radius
    assert room.min() > room[0] - 1e-4
    assert room[np.linalg.norm(along(path) - path[0], axis=1) > 1].min() > FLAT.radius


def test_a_path_is_mended_when_its_gap_moves():
    path = plan(mapped(doorway()))
    moved = mapped(doorway(0.08))
    assert rooms(moved, path).min() < FLAT.radius
    for _ in range(5):
        path = centred(moved.field(), path, FLAT)
        assert rooms(moved, path).min() > 0.375
        assert len(path) <= 5
    assert np.array_equal(path[[0, -1]], [WEST, EAST])


def test_known_only_keeps_to_what_was_seen():
    voxels = OccupancyMap(0.1)
    corner = np.array([0, -2, HEIGHT])
    for end in (WEST, EAST):
        fan = end + np.outer(np.linspace(-1, 1, 100), [1, 0, 0]) + [0, 0.5, 0]
        voxels.restore(corner, fan, np.zeros(len(fan), bool))
    assert (voxels.states(along(plan(voxels))) != FREE).any()
    assert (voxels.states(along(plan(voxels, known_only=True))) == FREE).all()
    assert plan(voxels, goal=np.array([0, 2, HEIGHT]), known_only=True) is None


def test_the_seed_alone_decides_the_path():
    voxels = mapped(doorway())
    first, again, other = (plan(voxels, seed=seed, by=tree_path) for seed in (1, 1, 2))
    assert first.tobytes() == again.tobytes() != other.tobytes()


@pytest.mark.parametrize(
    ("changes", "word"),
    [
        ({"radius": 0}, "radius"),
        ({"radius": 2, "comfort": 2}, "radius"),
        ({"comfort": 0.1}, "comfort"),
        ({"low": np.full(3, 9.0)}, "low"),
        ({"samples": -1}, "samples"),
        ({"goal": np.full(3, np.nan)}, "finite"),
    ],
)
def test_a_bad_query_is_refused(changes, word):
    with pytest.raises(ValueError, match=word):
        plan(OccupancyMap(0.1), **changes)
