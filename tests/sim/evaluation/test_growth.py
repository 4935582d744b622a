import numpy as np
import pytest

from autonomy.exploration.record import Snapshot
from autonomy.mapping.occupancy import OccupancyMap
from sim.evaluation.coverage import covered
from sim.evaluation.exploration import measure_coverage
from sim.evaluation.growth import GrowthWatcher
from sim.evaluation.watching import WatchedFlight
from sim.scenario.loader import load_scenario
from sim.world.build import build_world

EYE = np.full(3, 0.05)
EAST, WEST, NORTH, BELOW = EYE + np.array([(2, 0, 0), (-2, 0, 0), (0, 2, 0), (0, 0, -2)])


def see(voxels, *ends):
    voxels.restore(EYE, np.array(ends), np.ones(len(ends), bool))
    return voxels


def test_voxels_keep_their_first_look_through_a_rebuild_and_lost_ones_are_left_out():
    watcher, voxels = GrowthWatcher(), OccupancyMap(0.1)
    watcher.look(0, voxels)
    watcher.look(10, see(voxels, EAST, NORTH))
    watcher.look(20, see(voxels, EAST, WEST))
    growth = watcher.finish(30, see(OccupancyMap(0.1), BELOW, WEST, EAST))
    assert growth.centres == pytest.approx(np.array([EAST, WEST, BELOW]))
    assert growth.looks_ns[growth.first_look].tolist() == [10, 20, 30]


def test_a_flight_is_looked_at_with_each_snapshot_and_ends_at_the_coverage_of_its_map():
    keys = {
        "world": "two-rooms",
        "start.position": [0, 0, 0],
        "sensors.laser0": {"type": "laser"},
        "sensors.depth0": {"type": "depth"},
        "stack.map": {},
        "mission": [{"takeoff": {"height": 1.5}}, {"hover": {"duration": 5}}, "explore"],
    }
    scenario = load_scenario("mocap-circle", keys)
    flight = WatchedFlight(scenario, build_world(scenario.world, 1))
    for step in range(300):
        if step == 150:
            none = np.empty((0, 4), np.float32)
            flight.stack.pilot.snapshots.append(Snapshot(flight.observed_ns, none[:, :3], 0, none))
        assert flight.step() is None
    log = flight.log()
    assert log.growth.looks_ns / 1e9 == pytest.approx([0, 1.5, 3], abs=0.02)
    assert 0 == log.coverage[0] < log.coverage[1] < log.coverage[2] < 50
    share = covered(log.surface, log.voxels.occupied()).mean()
    assert measure_coverage(log) == {"coverage_percent": pytest.approx(100 * share)}
