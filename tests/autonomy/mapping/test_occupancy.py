"""The map and its distances, against scenes whose surfaces are known in closed form."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from autonomy.mapping import distance
from autonomy.mapping.distance import REACH, distances
from autonomy.mapping.occupancy import FREE, OCCUPIED, UNKNOWN, OccupancyMap

LOW, HIGH = np.array([-2.03, -1.52, 0.02]), np.array([2.07, 1.54, 2.43])
EYE = np.array([0.02, 0.03, 1.25])


def see_room(voxels, rng, shift=0.0, sweeps=4, rays=15000):
    for _ in range(sweeps):
        origin, directions = rng.uniform(LOW + 1, HIGH - 1), rng.normal(size=(rays, 3))
        directions /= np.linalg.norm(directions, axis=1)[:, None]
        ranges = np.maximum((LOW - origin) / directions, (HIGH - origin) / directions).min(axis=1)
        ranges += 0.015 * rng.standard_normal(rays)
        ends = origin + directions * ranges[:, None]
        voxels.insert(origin + shift, ends + shift, np.ones(rays, bool))


def see_wall(voxels, x, eye=EYE, hit=True, silent=False):
    """A level fan that ends on the plane at `x`."""
    ends = np.column_stack([np.full(200, x), np.linspace(-1, 1, 200), np.full(200, eye[2])])
    voxels.insert(eye, ends, np.full(200, hit), silent=np.full(200, silent))


def state(voxels, x, y=0.03, z=1.25):
    return voxels.states(np.array([[x, y, z]]))[0]


def test_a_ray_frees_the_voxels_that_it_crosses_and_no_others():
    rng = np.random.default_rng(0)
    for end in [*rng.uniform(-3, 3, (10, 3)), np.add(EYE, (2, 0, 0))]:
        voxels = OccupancyMap(0.1)
        voxels.insert(EYE, end[None], [True])
        indices, occupied = voxels.known()
        crossed = np.floor(np.linspace(EYE, end, 50_000) / 0.1).astype(int)
        crossed = crossed[np.diff(crossed, axis=0, prepend=999).any(axis=1)]
        assert set(map(tuple, indices)) == set(map(tuple, crossed))
        np.testing.assert_array_equal(indices[occupied], crossed[-1:])
        np.testing.assert_allclose(voxels.occupied(), (crossed[-1:] + 0.5) * 0.1)


def test_memory_follows_the_space_seen_and_far_rooms_are_as_exact():
    near, far, shift = OccupancyMap(0.1), OccupancyMap(0.1), np.array([8000.0, -4000.0, 80.0])
    for voxels, second in ((near, np.array([8.0, 0.0, 0.0])), (far, shift)):
        see_room(voxels, np.random.default_rng(1))
        see_room(voxels, np.random.default_rng(1), second)
    assert far.nbytes == near.nbytes < 8e6
    points = np.random.default_rng(2).uniform(LOW, HIGH, (500, 3))
    expected = distances(far.field(), points)
    np.testing.assert_allclose(distances(far.field(), points + shift), expected, atol=1e-4)


def test_what_cannot_be_mapped_is_ignored_and_long_rays_are_cut():
    voxels = OccupancyMap(0.1, max_range=5)
    bad = np.array([[np.nan, 0, 0], [np.inf, 1, 1], [1e300, 1e300, 0], EYE])
    voxels.insert(EYE, bad, np.ones(4, bool))
    voxels.insert(EYE, np.empty((0, 3)), np.empty(0, bool))
    for origin in bad[:3]:
        voxels.insert(origin, EYE[None], [True])
    assert len(voxels.known()[0]) == 0
    assert (voxels.states(bad) == UNKNOWN).all()
    assert distances(voxels.field(), bad).tolist() == [0, REACH, REACH, REACH]
    voxels.insert(EYE, EYE[None] + (1e9, 0, 0), [True])
    assert (state(voxels, 4.8), state(voxels, 5.2), len(voxels.occupied())) == (FREE, UNKNOWN, 0)
    with pytest.raises(ValueError, match="flags"):
        voxels.insert(EYE, bad, [True])


def test_a_newcomer_shows_in_two_sweeps_and_is_forgotten_in_six():
    voxels, states = OccupancyMap(0.1), []
    for x in [4.05] * 50 + [2.05] * 50 + [4.05] * 6:
        see_wall(voxels, x)
        states.append(state(voxels, 2.05))
    assert states == [FREE] * 51 + [OCCUPIED] * 54 + [FREE]


def test_a_hit_outweighs_any_number_of_rays_through_its_voxel_in_that_sweep():
    voxels = OccupancyMap(0.1)
    ends = EYE + np.array([[4.0, 0, 0]] * 20 + [[2.0, 0, 0]] + [[4.0, 0, 0]] * 20)
    voxels.insert(EYE, ends, np.ones(41, bool))
    assert state(voxels, 2.05) == OCCUPIED


@pytest.mark.parametrize("normal", [1, 2], ids=["wall", "floor"])
def test_rays_that_skim_a_surface_within_its_voxels_leave_it(normal):
    voxels, unit = OccupancyMap(0.1), np.eye(3)[normal]
    surface = np.linspace((1, 0.03, 0.03), (3, 0.03, 0.03), 100)
    voxels.insert(surface[50] + unit, surface, np.ones(100, bool))
    before = voxels.occupied()
    for height, survivors in ((0.04, len(before)), (0.0, 0)):
        start = surface[0] - (1, 0, 0) + height * unit
        for _ in range(20):
            voxels.insert(start, start[None] + (5, 0, 0), [True])
        assert np.count_nonzero(voxels.states(before) == OCCUPIED) == survivors


def test_silence_frees_nothing_and_clears_only_what_should_have_answered():
    voxels = OccupancyMap(0.1)
    see_wall(voxels, 2.05)
    for _ in range(10):
        see_wall(voxels, 2.5, np.array([1.0, -1.2, 1.25]), hit=False, silent=True)
    assert state(voxels, 2.05) == OCCUPIED
    for _ in range(6):
        see_wall(voxels, 4.0, hit=False, silent=True)
    assert (state(voxels, 2.05), state(voxels, 3.0)) == (FREE, UNKNOWN)


@pytest.mark.parametrize("x", [1.005, 1.02, 1.035, 1.048])
def test_range_noise_does_not_thicken_a_wall(x):
    voxels, rng = OccupancyMap(0.05), np.random.default_rng(3)
    angles = np.radians(np.arange(-40, 40, 0.25))
    directions = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    for _ in range(30):
        ranges = (x - EYE[0]) / np.cos(angles) + 0.015 * rng.standard_normal(len(angles))
        voxels.insert(EYE, EYE + directions * ranges[:, None], np.ones(len(angles), bool))
    points = np.linspace((x - 0.35, -0.5, EYE[2]), (x - 0.35, 0.5, EYE[2]), 200)
    np.testing.assert_allclose(distances(voxels.field(), points), 0.35, atol=0.01)


@pytest.mark.parametrize(("resolution", "listed"), [(0.05, 2_000_000), (0.1, 50), (0.5, 50)])
def test_distances_are_those_of_a_kd_tree_as_the_map_changes(resolution, listed, monkeypatch):
    monkeypatch.setattr(distance, "LISTED_BLOCKS", listed)
    voxels, rng = OccupancyMap(resolution), np.random.default_rng(4)
    points = rng.uniform(LOW - 1.5, HIGH + 1.5, (3000, 3))
    see_room(voxels, rng, sweeps=2)
    for x in [0.9] * 3 + [2.07] * 7:
        see_wall(voxels, x)
        expected = np.minimum(KDTree(voxels.surface()).query(points)[0], REACH)
        np.testing.assert_allclose(distances(voxels.field(), points), expected, atol=1e-9)
        for slab in (distance.Slab(0.9, 1.5, 1.3), distance.Slab(1.27, 2.3, 2.2)):
            within = [point[:2] for point in voxels.surface() if slab.low <= point[2] <= slab.high]
            expected = np.minimum(KDTree(within).query(points[:, :2])[0], REACH)
            np.testing.assert_allclose(distances(voxels.field(slab), points), expected, atol=1e-9)


def test_the_kernels_give_the_nearest_point_and_tell_free_from_unknown():
    voxels = OccupancyMap(0.1)
    voxels.insert(EYE, EYE[None] + (2, 0, 0), [True])
    field = voxels.field()
    length, point = distance.nearest(field, (1.72, 0.43, 1.25))
    np.testing.assert_allclose((length, *point), (0.5, 2.02, 0.03, 1.25), atol=1e-5)
    assert distance.nearest(field, (0.0, 0.0, 0.0)) == (REACH, (0.0, 0.0, 0.0))
    free = [distance.is_free(field, (x, 0.03, 1.25)) for x in (1.0, 2.02, 3.0)]
    assert free == [True, False, False]
