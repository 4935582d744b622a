import numpy as np
import pytest

from autonomy.mapping.occupancy import OccupancyMap
from autonomy.mission.dash import Dash
from autonomy.planning.primitives import Craft, can_stop
from sim.errors import InputError
from tests.stage import finish, prepare

CRAFT = Craft(hull=0.3, least=0.4, acceleration=5.0, speed=7.0, start=(-9.0, 0.0, 0.0), height=0.0)


def seen_for(length):
    voxels = OccupancyMap(0.1)
    voxels.adopt(np.empty((0, 3)), np.linspace((0, 0.05, 0.05), (length, 0.05, 0.05), 400))
    return voxels


@pytest.mark.parametrize("speed", [2.0, 6.0])
def test_it_can_stop_only_within_what_it_has_seen(speed):
    state, command = np.array([(0, 0.05, 0.05), (speed, 0, 0), (0, 0, 0)]), (speed, 0.0, 0.0)
    braking = speed**2 / (2 * CRAFT.acceleration)
    assert not can_stop(seen_for(braking + CRAFT.hull).field(), state, command, CRAFT)
    voxels = seen_for(braking + 0.5 * speed + CRAFT.hull)
    assert can_stop(voxels.field(), state, command, CRAFT)
    voxels.adopt(np.array([[braking, 0.3, 0.05]]), np.empty((0, 3)))
    assert not can_stop(voxels.field(), state, command, CRAFT)


def test_it_creeps_neither_into_the_unseen_nor_nearer_to_a_surface():
    state, creep = np.array([(0, 0.05, 0.05), (0, 0, 0), (0, 0, 0)]), (0.05, 0.0, 0.0)
    assert not can_stop(seen_for(0).field(), state, creep, CRAFT)
    voxels = seen_for(2)
    voxels.adopt(np.array([[0.38, 0.15, 0.05]]), np.empty((0, 3)))
    assert not can_stop(voxels.field(), state, creep, CRAFT)


def dash_past(box, others=None, **keys):
    goto = {"position": [9, 0, 1.2], "planner": "reactive", "speed": 4, "acceleration": 5} | keys
    backdrop = {"centre": [16, 0, 4], "size": [0.2, 50, 8], "material": "brick"}
    overrides = {
        "world": {"type": "custom", "ambient": 5, "boxes": [box, backdrop]},
        "sensors.cam0.rate_hz": 10,
        "mission": [{"takeoff": {"height": 1.2}}, {"goto": {"tolerance": 0.5, **goto}}],
    }
    flight = prepare("stereo-forest", overrides | (others or {}))
    return flight, *finish(flight)


def test_it_swerves_round_a_post_without_stopping():
    flight, ending, log = dash_past(
        {"centre": [5, 0, 3], "size": [0.5, 0.5, 6], "material": "bark"}
    )
    assert ending.outcome == "completed" and flight.vehicle.collisions == 0
    beside = np.abs(log.truth.position[:, 0] - 5) < 1
    assert np.linalg.norm(log.truth.velocity[beside], axis=1).min() > 2


def test_being_off_its_reference_for_a_moment_at_the_end_does_not_cost_the_goal(monkeypatch):
    order = Dash.order

    def ending_aside(self, *args):
        if (given := order(self, *args)) is None:
            self.reference[0, 1] += 0.4
        return given

    monkeypatch.setattr(Dash, "order", ending_aside)
    post = {"centre": [9, 3, 3], "size": [0.5, 0.5, 6], "material": "bark"}
    _, ending, _ = dash_past(post, position=[4, 0, 1.2])
    assert ending.outcome == "completed", ending.reason


def test_it_does_not_fly_at_a_blank_wall():
    wall = {"centre": [3, 0, 10], "size": [0.2, 60, 20], "material": "blank"}
    on_mocap = {"stack.estimator": "mocap", "sensors.mocap0": {"type": "mocap"}}
    flight, ending, log = dash_past(wall, on_mocap, timeout=3)
    assert ending.outcome == "goal_missed" and flight.vehicle.collisions == 0
    assert log.truth.position[:, 0].max() < 2.6


def test_a_laser_is_refused():
    with pytest.raises(InputError, match=r"goto\.planner: `reactive`"):
        prepare("stereo-forest", {"sensors.laser0": {"type": "laser"}, "world": {"type": "custom"}})
