import json

import numpy as np
import pytest

import sim
from sim.errors import InputError
from tests.stage import SHORT_SHIP, finish, prepare

SHIP = SHORT_SHIP.model_dump(include={"type", "length", "bulkheads"})
LEAN = {"vary": {}, "sensors.thermal0": None, "sensors.cam0": None, "sensors.flow0": None}


def search(goal, world=None, **keys):
    steps = [{"takeoff": {"height": 1.1}}, {"search": {"position": goal, **keys}}]
    return {"world": SHIP | (world or {}), "mission": steps}


def texts(log):
    return [event.text for event in log.events]


@pytest.mark.slow
def test_it_passes_a_doorway_reports_a_fire_and_comes_back(tmp_path):
    world = {"fires": [{"position": [7.2, 0, 0]}], "lights": False, "list_deg": -5}
    overrides = search([4.3, 0, 1.1], world) | {"vary": {}}
    overrides["mission"].append("land")
    summary = sim.run("ship-lit", tmp_path, overrides=overrides)
    assert summary.passed and summary.metrics["targets_in_view"] == 1
    stored = json.loads((tmp_path / "findings.json").read_text())
    (fire,) = stored["findings"]
    assert fire["kind"] == "fire" and fire["position"] == pytest.approx([7.2, 0, 0], abs=0.4)
    assert max(value or 0 for row in stored["temperature_map"]["rows"] for value in row) > 400
    assert "Temperature map" in (tmp_path / "report.html").read_text()


def test_it_gives_up_at_a_wall_that_the_map_lacks():
    plate = {"centre": [2.2, 0, 1.1], "size": [0.05, 1, 2.2], "surveyed": False}
    flight = prepare("ship-lit", LEAN | search([5, 0, 1.1], {"boxes": [plate]}, come_back=False))
    ending, log = finish(flight)
    assert ending.outcome == "goal_missed" and "the way is blocked" in ending.reason
    assert flight.vehicle.collisions == 0 and 0.5 < log.truth.position[:, 0].max() < 1.3


def test_blind_for_good_it_backs_out_and_lands():
    faults = [{"sensor": "depth0", "kind": "freeze", "start": 6}]
    overrides = {key: value for key, value in LEAN.items() if key != "sensors.flow0"}
    flight = prepare("ship-lit", overrides | search([5, 0, 1.1]) | {"faults": faults})
    ending, log = finish(flight)
    assert ending.outcome == "goal_missed" and "stays blind" in ending.reason
    x = log.truth.position[:, 0]
    assert flight.vehicle.collisions == 0 and x.max() - x[-1] > 0.6 and "touchdown" in texts(log)


def test_it_climbs_to_a_goal_overhead_without_turning():
    ending, log = finish(prepare("ship-lit", LEAN | search([0, 0, 1.6], come_back=False)))
    assert ending.outcome == "completed" and np.abs(log.truth.q_xyzw[:, 2]).max() < 0.05
    assert log.truth.position[-1] == pytest.approx([0, 0, 1.6], abs=0.15)


@pytest.mark.slow
def test_a_second_search_backs_out_of_a_doorway_before_it_turns():
    overrides = LEAN | search([2.05, 0, 1.1], {"bulkheads": [2]}, come_back=False)
    overrides["mission"].append({"search": {"position": [0.5, 0, 1.1], "come_back": False}})
    flight = prepare("ship-lit", overrides)
    assert finish(flight)[0].outcome == "completed" and flight.vehicle.collisions == 0


def test_a_goal_in_a_wall_is_missed_at_once():
    ending, log = finish(prepare("ship-lit", LEAN | search([2, 0.55, 1.1])))
    assert ending.outcome == "goal_missed" and "the goal is too near a wall" in ending.reason
    assert np.abs(log.truth.position[:, 0]).max() < 0.1


@pytest.mark.parametrize(
    "overrides, message",
    [
        ({"prior_map": False}, "mission.1.search: it needs a map to plan in"),
        ({"sensors.depth0.rotation_deg": [0, 0, 90]}, "type depth that looks ahead"),
        (search([60, 0, 1.1]), "search.position: lies 5.* m outside the prior map"),
        ({"world": SHIP | {"list_deg": 5}, "stack.estimator": "mocap"}, "a ship that lists"),
    ],
)
def test_what_a_search_lacks_is_named(overrides, message):
    with pytest.raises(InputError, match=message):
        prepare("ship-lit", LEAN | search([2, 0, 1.1]) | overrides)
