import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import KDTree

from autonomy.exploration import langevin
from autonomy.exploration.fit import fits_along
from autonomy.exploration.particles import BETA, NEIGHBOURS, Cloud
from autonomy.mapping.occupancy import FREE, UNKNOWN, OccupancyMap
from tools import frontiers
from tools.floor_plans import REACH, offices, sweep

ALL_ROUND = np.radians(np.arange(-89, 90))
OPEN = langevin.Gas(REACH)


def mapped(plan, *places):
    voxels = OccupancyMap(0.1)
    for place in places:
        voxels.insert(*sweep(plan, place, ALL_ROUND))
    return voxels


def fly(voxels, gas, start, count=2000):
    starts = np.tile(np.array(start, float), (count, 1))
    return langevin.fly(voxels.field(), gas, starts, np.random.default_rng(1))


@pytest.mark.parametrize("resolution", [0.1, 0.05])
def test_in_the_open_a_particle_flies_the_sensors_range_and_mostly_level(resolution):
    ends = fly(OccupancyMap(resolution), OPEN, (0, 0, 0)).ends
    lengths = np.linalg.norm(ends, axis=1)
    assert lengths.mean() == pytest.approx(REACH, rel=0.03)
    assert 0.02 * REACH < lengths.std() < 0.15 * REACH
    assert np.abs(ends[:, 2]).mean() < 0.7 * np.abs(ends[:, 0]).mean()


def test_a_closed_room_holds_the_gas_and_has_no_leak():
    voxels = mapped(offices(1, 1), (2.5, 2.5, 1.5))
    flights = fly(voxels, OPEN._replace(skin=0.17), (2.5, 2.5, 1.5))
    assert (flights.ends > -0.1).all()
    assert (flights.ends < (5.1, 5.1, 3.1)).all()
    assert np.isnan(flights.leaks).all()


def test_a_wall_turns_back_only_the_velocity_across_it():
    voxels = mapped(offices(1, 1), (2.5, 2.5, 1.5))
    flights = fly(voxels, OPEN._replace(reach=0.6, upright=0.0), (4.7, 2.5, 1.5))
    bounced = flights.turns[:, 0] != 4.7
    assert 0.2 < bounced.mean() < 0.5
    assert_allclose(flights.turns[bounced, 0], 4.9, atol=0.11)
    assert (flights.velocities[bounced, 0] < 0).all()
    sideways = (flights.turns - (4.7, 2.5, 1.5))[:, 1]
    oblique = bounced & (np.abs(sideways) > 0.1)
    assert (flights.velocities[oblique, 1] * sideways[oblique] > 0).all()


def test_leaks_lie_at_the_edge_of_what_was_seen_through_a_door():
    voxels = mapped(offices(2, 1), (2.5, 2.5, 1.5))
    flights = fly(voxels, OPEN._replace(skin=0.17), (4, 2.5, 1.5))
    leaked = ~np.isnan(flights.leaks[:, 0])
    assert leaked.sum() > 100
    assert (flights.leaks[leaked, 0] > 5).all()
    assert (voxels.states(flights.leaks[leaked]) == UNKNOWN).all()
    assert (voxels.states(flights.turns[leaked]) == FREE).mean() > 0.95


@pytest.mark.parametrize(("door", "fits"), [(1.2, True), (0.6, False)])
def test_a_goal_through_an_opening_is_kept_only_if_the_vehicle_fits(door, fits):
    voxels = mapped(offices(2, 1, door), (2.5, 2.5, 1.5), (7.5, 2.5, 1.5))
    assert fits_along(voxels.field(), (2.0, 2.0, 0.05), (8.0, 3.4, 2.0), 0.45) == fits


def test_particles_are_emitted_in_free_space_and_none_along_a_silent_ray():
    cloud, beams = Cloud(REACH, np.random.default_rng(1)), sweep(offices(1, 1), (1, 1, 1), [0.1])
    particles = cloud.emit(beams, 500)
    assert (particles[:, :2] > 0).all()
    assert np.linalg.norm(particles - 1, axis=1).max() > 0.9 * REACH
    assert not len(cloud.emit(beams._replace(silent=np.ones(360, bool)), 500))


def test_resampling_evens_the_density_and_the_count_follows_the_volume():
    cloud, plan, counts = Cloud(REACH, np.random.default_rng(1)), offices(16, 1), []
    for room in range(16):
        for _ in range(20 if room == 15 else 1):
            cloud.emit(sweep(plan, (5 * room + 2.5, 2.5, 1.5), ALL_ROUND[::4]), 300)
            cloud.resample()
        counts.append(len(cloud.particles))
    assert counts == sorted(counts)
    assert 1.6 < counts[15] / counts[7] < 2.4
    spacings = KDTree(cloud.particles).query(cloud.particles, NEIGHBOURS + 1)[0][:, 1:]
    assert spacings.mean() == pytest.approx(BETA * REACH, rel=0.2)
    in_each = np.bincount((cloud.particles[:, 0] // 5).astype(int))
    assert in_each.min() > 0.5 * in_each.mean()
    assert in_each[15] < 3 * in_each.mean()


@pytest.mark.parametrize("name", frontiers.MAPS)
def test_frontiers_are_false_only_with_few_particles(name):
    known = frontiers.scanned(name)
    few, enough = (np.sum([frontiers.trial(known, n, s) for s in range(10)], 0) for n in (15, 200))
    assert few[0] > 0
    assert enough[0] == 0 < enough[1]
