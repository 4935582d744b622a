import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from autonomy.mission import helm
from sim.evaluation.metrics import measure
from tests.stage import HUMMINGBIRD, finish, on_mocap, seconds

TABLE = {"centre": [2, 0, 0.35], "size": [1, 1, 0.7]}


def headings_deg(track):
    return np.degrees(np.unwrap(Rotation.from_quat(track.q_xyzw).as_euler("ZYX")[:, 0]))


def test_a_turn_across_180_degrees_goes_the_short_way():
    _, log = finish(on_mocap(["takeoff", {"turn": {"yaw_deg": -170}}], start={"yaw_deg": 170}))
    headings = headings_deg(log.truth)
    assert headings.min() > 169 and headings[-1] == pytest.approx(190, abs=1)


@pytest.mark.parametrize("minimise", ["snap", "jerk"])
def test_waypoints_are_passed_at_their_headings(minimise):
    points, headings = [[2, 0, 1.2], [2, 2, 2.0], [0, 2, 1.2]], [45, 90, 0]
    step = {"points": points, "yaw_deg": headings, "speed": 1.5, "minimise": minimise}
    _, log = finish(on_mocap(["takeoff", {"waypoints": step}]))
    for point, heading in zip(points, headings, strict=True):
        distances = np.linalg.norm(log.truth.position - point, axis=1)
        assert distances.min() < 0.03
        assert headings_deg(log.truth)[distances.argmin()] == pytest.approx(heading, abs=3)


def test_it_lands_on_a_table_that_it_knows_nothing_of_and_takes_off_again():
    over = {"waypoints": {"points": [[2, 0, 1.2]]}}
    mission = ["takeoff", over, "land", {"takeoff": {"height": 1.0}}, {"hover": {"duration": 1}}]
    flight = on_mocap(mission, world={"type": "custom", "boxes": [TABLE]})
    ending, log = finish(flight)
    assert (ending.outcome, flight.vehicle.collisions) == ("completed", 0)
    touchdown_ns = next(event.stamp_ns for event in log.events if event.text == "touchdown")
    landed = log.truth.position[log.truth.stamps_ns == touchdown_ns + 10**9][0]
    assert_allclose(landed, [2, 0, 0.7 + HUMMINGBIRD.gear_height], atol=0.02)
    assert log.truth.position[-1, 2] == pytest.approx(1.7, abs=0.02)


def test_with_no_aiding_it_brakes_and_lands():
    mission = ["takeoff", {"waypoints": {"points": [[60, 0, 1.2]], "speed": 2}}]
    flight = on_mocap(mission, faults=[{"sensor": "mocap0", "kind": "blackout", "start": 6}])
    ending, log = finish(flight)
    assert (ending.outcome, flight.vehicle.collisions) == ("estimate_lost", 0)
    assert log.truth.position[-1, 0] < 15 and log.truth.position[-1, 2] < 0.11


@pytest.mark.parametrize("broken", ["estimate", "reference"])
def test_a_nan_starts_the_failsafe_and_never_full_throttle(broken, monkeypatch):
    flight = on_mocap(["takeoff", {"hover": {"duration": 3}}, "land"], time_limit=15)
    while flight.observed_ns < 5e9:
        flight.step()
    if broken == "estimate":
        spoiled = flight.stack.estimate._replace(position=(np.nan, 0.0, 0.0))
        monkeypatch.setattr(flight.stack.estimator, "estimate", lambda _: spoiled)
    else:
        monkeypatch.setattr(helm.Descent, "reference", lambda *_: np.full((5, 4), np.nan))
    ending, log = finish(flight)
    assert ending.outcome == "estimate_lost" and f"the {broken} is not finite" in ending.reason
    assert log.truth.position[seconds(log.truth.stamps_ns) > 5, 2].max() < 1.3
    assert log.truth.position[-1, 2] < 0.2


def test_a_fast_descent_is_not_taken_for_a_touchdown():
    mission = [{"takeoff": {"height": 12, "speed": 4}}, {"land": {"speed": 3}}]
    ending, log = finish(on_mocap(mission, vehicle={"crash_speed": 4}))
    touchdown_ns = next(event.stamp_ns for event in log.events if event.text == "touchdown")
    assert ending.outcome == "completed"
    assert log.truth.position[log.truth.stamps_ns == touchdown_ns, 2] < 0.15


def test_motors_stopped_in_mid_air_end_in_a_crash_and_not_a_pass(monkeypatch):
    monkeypatch.setattr(helm, "TOUCHDOWN_S", 0.0)
    monkeypatch.setattr(helm, "TOUCHDOWN_LOAD", 2.0)
    monkeypatch.setattr(helm.Descent, "reference", lambda descent, *_: descent._above)
    assert finish(on_mocap([{"takeoff": {"height": 4}}, "land"]))[0].outcome == "crashed"


@pytest.mark.parametrize("guarded", [True, False])
def test_it_coasts_through_a_gap_in_the_imu(guarded, monkeypatch):
    if not guarded:
        monkeypatch.setattr("autonomy.stack.MAX_GYRO_AGE_NS", np.inf)
    gap = {"sensor": "imu0", "kind": "blackout", "start": 5, "duration": 0.7}
    _, log = finish(on_mocap(["takeoff", {"hover": {"duration": 4}}], faults=[gap]))
    assert (measure(log)["max_tilt_deg"] < 20) == guarded
    assert not any("late" in event.text for event in log.events)
