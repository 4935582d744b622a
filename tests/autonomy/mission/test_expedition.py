import numpy as np
import pytest

from autonomy.exploration.roadmap import Roadmap
from autonomy.mapping.occupancy import FREE, UNKNOWN
from sim import InputError
from tests.autonomy.mission.test_trip import DEPTH, LASER, room, wall
from tests.stage import finish, on_mocap

RIG = {
    "sensors.laser0": LASER["sensors.laser0"] | {"rate_hz": 10, "beams": 361, "mirror_beams": 6},
    "sensors.depth0": DEPTH["sensors.depth0"] | {"width": 106, "height": 80, "max_range": 4},
}
BOUNDS = {"min": [-1.5, -1.5, 0], "max": [6.5, 1.5, 2]}
FAR_CORNER = np.array([[6.0, 1.1, 1.0]])


def two_rooms(door, closed=True):
    """The second is from x = 2 on. If it is not closed, it has no far wall."""
    jamb = (3 - door) / 2
    boxes = [wall(2.5, y, 8, 0.1, 2) for y in (-1.55, 1.55)] + [wall(-1.55, 0, 0.1, 3, 2)]
    boxes += [wall(2, side * (1.5 - jamb / 2), 0.1, jamb, 2) for side in (-1, 1)]
    boxes += [{"centre": [2.5, 0, 2.05], "size": [8.2, 3.2, 0.1]}]
    boxes += [wall(6.55, 0, 0.1, 3, 2)] * closed
    return {"type": "custom", "boxes": boxes, "daylight": "night"}


def explore(world, after=(), overrides=None, until=None, **keys):
    step = {"explore": {"speed": 1.5, "yaw_rate_deg": 180, **keys}}
    flight = on_mocap(["takeoff", step, *after], world=world, **RIG | (overrides or {}))
    ending, log = finish(flight, until)
    assert flight.vehicle.collisions == 0
    return ending, log


def beyond(x):
    return lambda flight: flight.vehicle.state[0] > x


def said(log):
    return [event.text for event in log.events if event.source == "explorer"]


def is_down_at_home(log):
    return np.linalg.norm(log.truth.position[-1]) < 0.25


@pytest.mark.parametrize("method", ["sdee", "plain-sdee", "frontier"])
@pytest.mark.slow
def test_it_finds_the_second_room_flies_only_where_it_has_seen_and_lands_at_home(method):
    step = {"explore": {"method": method, "speed": 1.5, "yaw_rate_deg": 180}}
    flight = on_mocap(["takeoff", step], world=two_rooms(1.0), time_limit=400, **RIG)
    shell, blind = np.vstack([np.eye(3), -np.eye(3)]) * (0.2, 0.2, 0.12), 0
    while not (ending := flight.step()):
        place = flight.vehicle.state[:3]
        if flight.observed_ns % 100_000_000 == 0 and np.hypot(*place[:2]) > 1:
            blind += (flight.stack.mapping.mapper.voxels.states(place + shell) == UNKNOWN).any()
    log = flight.log()
    assert (ending.outcome, flight.vehicle.collisions, blind) == ("completed", 0, 0)
    assert said(log) == ["nothing is left to explore: it flies home"]
    assert log.voxels.states(FAR_CORNER)[0] == FREE
    assert log.truth.position[:, 0].max() > 2.2
    assert is_down_at_home(log)
    assert any(len(snapshot.goals) for snapshot in log.snapshots)
    assert (len(log.snapshots[-1].particles) > 0) == (method != "frontier")


@pytest.mark.parametrize("method", ["sdee", "frontier"])
@pytest.mark.slow
def test_a_room_seen_through_too_narrow_a_gap_does_not_keep_it_from_ending(method):
    ending, log = explore(two_rooms(0.4), method=method)
    assert (ending.outcome, said(log)) == (
        "completed",
        ["nothing is left to explore: it flies home"],
    )
    assert log.truth.position[:, 0].max() < 2


def test_bounds_keep_it_from_the_open_air_and_a_later_step_finds_it_hovering():
    ending, log = explore(two_rooms(1.0, closed=False), after=["hover"], bounds=BOUNDS)
    assert ending.outcome == "completed"
    assert 2.2 < log.truth.position[:, 0].max() < 6.5
    assert np.linalg.norm(log.truth.position[-1] - (0, 0, 1.2)) < 0.15


@pytest.mark.parametrize("limit", [{"time_limit": 26}, {"overrides": {"time_limit": 36}}])
def test_it_is_down_at_home_within_a_time_limit(limit):
    ending, log = explore(two_rooms(1.0, closed=False), **limit)
    assert (ending.outcome, said(log)) == ("completed", ["time is short: it flies home"])
    assert 20 < log.truth.stamps_ns[-1] / 1e9 < 36
    assert is_down_at_home(log)


def test_a_low_battery_sends_it_home():
    battery = {"vehicle.battery": {"capacity_ah": 0.4, "charge": 0.33}}
    battery["sensors.battery0"] = {"type": "battery"}
    ending, log = explore(two_rooms(1.0, closed=False), overrides=battery)
    assert (ending.outcome, said(log)) == ("low_battery", ["the battery is low: it flies home"])
    assert np.hypot(*log.truth.position[:, :2].T).max() > 1
    assert is_down_at_home(log)


def test_with_its_camera_dead_it_stops_and_lands():
    fault = {"sensor": "depth0", "kind": "blackout", "start": 9}
    ending, log = explore(two_rooms(1.0), overrides={"faults": [fault]})
    assert ending.outcome == "goal_missed"
    assert "silent" in ending.reason
    assert log.truth.position[-1, 2] < 0.2


def test_a_dropout_during_the_first_turn_is_waited_out():
    fault = {"sensor": "depth0", "kind": "blackout", "start": 4, "duration": 3}
    _, log = explore(two_rooms(1.0), overrides={"faults": [fault]}, until=beyond(2.2))
    assert log.truth.position[-1, 0] > 2.2 and said(log) == []


def test_a_dodge_during_the_first_turn_does_not_end_the_exploration():
    walker = {"path": [[-1.7, 0.1], [7, 0.1]], "speed": 0.8, "delay": 3.5}
    _, log = explore(room(people=[walker], daylight="night"), time_limit=35)
    assert any(event.text == "dodging a person" for event in log.events)
    assert np.hypot(*log.truth.position[:, :2].T).max() > 2


def test_a_second_step_takes_over_the_map_of_the_first():
    hall = [wall(8, y, 20, 0.1, 2) for y in (-0.9, 0.9)] + [wall(-1.5, 0, 0.1, 2, 2)]
    hall += [{"centre": [8, 0, 2.05], "size": [20, 2, 0.1]}, wall(18, 0, 0.1, 2, 2)]
    near, far = ({"min": [-1.5, -0.9, 0], "max": [x, 0.9, 2]} for x in (11, 18))
    second = {"explore": {"bounds": far, "speed": 1.5}}
    world = {"type": "custom", "boxes": hall, "daylight": "night"}
    _, log = explore(world, after=[second], bounds=near, until=beyond(13.1))
    assert log.truth.position[:, 0].max() > 13


@pytest.mark.parametrize(
    ("world", "bounds", "words"),
    [
        (two_rooms(1.0), {"min": [3, -1, 0], "max": [6, 1, 2]}, "outside the bounds"),
        ({"type": "custom", "daylight": "night"}, BOUNDS, "no space round its start"),
    ],
)
def test_one_that_cannot_get_going_says_so(world, bounds, words):
    ending, log = explore(world, bounds=bounds)
    assert ending.outcome == "goal_missed"
    assert words in ending.reason
    assert is_down_at_home(log)


def test_a_way_home_that_is_shut_at_first_is_tried_again(monkeypatch):
    way, refusals = Roadmap.way, []

    def shut_for_a_while(roadmap, start, goal):
        if np.linalg.norm(roadmap.places(goal) - (0, 0, 1.2)) < 0.1 and len(refusals) < 9:
            refusals.append(goal)
            return None
        return way(roadmap, start, goal)

    monkeypatch.setattr(Roadmap, "way", shut_for_a_while)
    ending, log = explore(two_rooms(1.0))
    assert (ending.outcome, len(refusals)) == ("completed", 9)
    assert is_down_at_home(log)


@pytest.mark.parametrize(
    ("rig", "keys", "words"),
    [
        (LASER, {}, "needs a depth camera"),
        (DEPTH, {}, "needs a laser"),
        (RIG, {"bounds": {"min": [0, 0, 0], "max": [1, 0, 1]}}, "min should be below max"),
        (RIG, {"bounds": {"min": [0, 0, 0], "max": [1e4, 1e4, 1]}}, "at most"),
    ],
)
def test_what_cannot_be_explored_is_refused(rig, keys, words):
    with pytest.raises(InputError, match=words):
        on_mocap(["takeoff", {"explore": keys}], **rig)
