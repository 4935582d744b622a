"""Whole flights on the cameras, through the public functions."""

import filecmp

import numpy as np
import pytest

import sim
from autonomy.estimation.fisheye_stereo import odometry
from sim.evaluation.errors import state_errors
from sim.evaluation.metrics import measure
from tests.stage import finish, on_mocap, prepare, seconds
from tools.results import ate_by_evo

SHORT = {"mission": ["takeoff", {"waypoints": {"points": [[2, 1, 1.5]], "speed": 1.5}}]}


def blackout(**span):
    return [{"sensor": name, "kind": "blackout", **span} for name in ("cam0", "cam1")]


@pytest.fixture(scope="module")
def first_flight(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first-flight")
    return folder, sim.run("first-flight", folder, record=True)


def test_the_first_flight_passes_and_leaves_a_whole_folder(first_flight):
    folder, summary = first_flight
    assert summary.passed and summary.metrics["distance_m"] > 25
    files = "estimate.tum report.html scenario.yaml sensors.mcap states.csv summary.json truth.tum"
    assert sorted(path.name for path in folder.iterdir()) == files.split()


def test_a_replay_gives_the_same_estimate_to_the_bit_without_the_truth(first_flight, tmp_path):
    (tmp_path / "bare").mkdir()
    (tmp_path / "bare/sensors.mcap").symlink_to(first_flight[0] / "sensors.mcap")
    assert sim.replay(tmp_path / "bare", tmp_path / "replay").passed
    flown, replayed = (folder / "estimate.tum" for folder in (first_flight[0], tmp_path / "replay"))
    assert flown.read_bytes() == replayed.read_bytes()


def test_a_replay_can_start_in_mid_air(first_flight, tmp_path):
    assert sim.replay(first_flight[0], tmp_path, start=12).metrics["ate_m"] < 0.15


def test_a_replay_never_replaces_its_recording(first_flight):
    with pytest.raises(sim.InputError, match="holds the recording itself"):
        sim.replay(first_flight[0], first_flight[0])


@pytest.mark.slow
def test_the_saved_scenario_repeats_the_flight_whatever_the_order_of_its_sensors(tmp_path):
    sim.run("vision-hover", tmp_path / "a", seed=5, overrides=SHORT | {"time_limit": 3})
    sensors = {"cam1": {"type": "camera", "position": [0.08, -0.08, -0.02], "rate_hz": 2}}
    sensors |= {"laser0": {"type": "laser"}, "imu0": {"type": "imu"}}
    sensors |= {"cam0": {"type": "camera", "position": [0.08, 0.08, -0.02]}}
    sim.run(tmp_path / "a/scenario.yaml", tmp_path / "b", overrides={"sensors": sensors})
    sim.run(tmp_path / "a/scenario.yaml", tmp_path / "c", seed=6)
    a, b, c = ((tmp_path / name / "states.csv").read_bytes() for name in "abc")
    assert a == b != c


def test_with_the_cameras_blacked_out_for_good_the_flight_fails():
    ending, log = finish(prepare("first-flight", {"faults": blackout(start=4)}))
    assert ending.outcome != "completed"
    assert log.truth.position[-1, 0] < 20


def test_with_no_picture_from_the_start_it_stays_on_the_ground():
    ending, log = finish(prepare("vision-hover", {"faults": blackout()}))
    assert ending[:2] == ("estimate_lost", "there is no estimate to take off on")
    assert np.ptp(log.truth.position[:, 2]) < 0.005


def test_cameras_that_never_pair_up_are_reported():
    ending, log = finish(prepare("vision-hover", {"sensors.cam1.latency": 0.2}))
    assert ending.outcome == "estimate_lost"
    assert any("no frame of cam1 has met one of cam0" in event.text for event in log.events)


def test_it_notices_a_short_blackout_and_recovers():
    mission = ["takeoff", {"circle": {"radius": 0.8, "speed": 1.2}}]
    faults = blackout(start=5, duration=1)
    ending, log = finish(prepare("vision-hover", {"mission": mission, "faults": faults}))
    assert ending.outcome == "completed" and measure(log)["final_error_m"] < 0.15
    lost, found = [e for e in log.events if e.source == "fisheye-stereo"][1:3]
    assert lost.text.startswith("tracking lost") and seconds(lost.stamp_ns) == 5
    assert found.text.startswith("map started") and 6 <= seconds(found.stamp_ns) <= 7


@pytest.mark.parametrize("guarded", [True, False])
def test_a_map_of_the_wrong_scale_is_thrown_away(guarded, monkeypatch):
    if not guarded:
        monkeypatch.setattr(odometry, "MAX_SCALE_ERROR", np.inf)
    flight = prepare("vision-hover", SHORT | {"time_limit": 5.6})
    while flight.observed_ns < 5.49e9:
        flight.step()
    vision = flight.stack.estimator._sources["cam0"][0]._odometry
    vision._map.shrink(vision.T_map_cam[:3, 3], 0.6)
    assert any("the map's scale is" in e.text for e in finish(flight)[1].events) == guarded


@pytest.mark.slow
def test_a_hover_does_not_drift():
    mission = ["takeoff", {"hover": {"duration": 15}}]
    _, log = finish(prepare("vision-hover", {"mission": mission}))
    errors = state_errors(log.estimate, log.truth).position
    assert np.linalg.norm(errors[-200:].mean(axis=0) - errors[500:700].mean(axis=0)) < 0.01


def test_flying_into_a_wall_is_an_outcome(tmp_path):
    mission = ["takeoff", {"waypoints": {"points": [[20, 0, 1.2]], "speed": 4, "acceleration": 4}}]
    summary = sim.run("mocap-circle", tmp_path, overrides={"mission": mission})
    assert (summary.outcome, summary.passed, summary.metrics["collisions"]) == ("crashed", False, 1)
    assert (tmp_path / "report.html").exists()


def test_an_estimate_far_from_the_truth_has_diverged():
    flight = on_mocap(["takeoff"])
    receive = flight.stack.receive
    flight.stack.receive = lambda m: receive(
        m._replace(p_world=m.p_world + m.stamp_ns / 1e8) if m.sensor == "mocap0" else m
    )
    assert finish(flight)[0].outcome == "diverged"


def test_an_exception_in_the_stack_keeps_what_was_flown(tmp_path, monkeypatch):
    monkeypatch.setattr("autonomy.mission.pilot.plan", lambda *_: 1 / 0)
    summary = sim.run("mocap-circle", tmp_path)
    assert summary.outcome == "error" and "ZeroDivisionError" in summary.reason
    assert len((tmp_path / "truth.tum").read_text().splitlines()) > 300


@pytest.mark.slow
def test_euroc_is_followed_to_4_cm_and_evo_agrees(real_data, tmp_path):
    summary = sim.replay(real_data / "euroc_mh01", tmp_path)
    assert summary.passed and summary.metrics["ate_m"] < 0.04
    assert summary.metrics["ate_m"] == pytest.approx(ate_by_evo(tmp_path), abs=5e-4)


@pytest.mark.slow
def test_one_camera_starts_in_motion_on_euroc(real_data, tmp_path):
    metrics = sim.replay(real_data / "euroc_mh01", tmp_path, estimator="mono-vins", start=6).metrics
    assert metrics["init_time_s"] < 4 and metrics["ate_m"] < 0.04
    assert metrics["scale_error_percent"] < 5


def test_a_vehicle_that_never_leaves_the_ground_does_not_pass():
    weak = [{"kind": "motor", "rotor": rotor, "thrust_share": 0.3} for rotor in range(4)]
    assert finish(on_mocap(["takeoff", "land"], faults=weak))[0][:2] == (
        "crashed",
        "it did not take off",
    )


def test_a_start_inside_a_person_is_refused():
    with pytest.raises(sim.InputError, match=r"start.position: .* world.people.0 stands"):
        on_mocap(["takeoff"], world={"type": "custom", "people": [{"path": [[0, 0]]}]})


def test_a_replay_diverges_where_its_flight_did(tmp_path):
    leap = {"kind": "bias", "sensor": "mocap0", "reading": "position", "offset": 500, "start": 0.5}
    flown = sim.run("mocap-circle", tmp_path / "a", overrides={"faults": [leap]}, record=True)
    assert flown.outcome == sim.replay(tmp_path / "a", tmp_path / "b").outcome == "diverged"


def test_a_violent_blow_leaves_a_path_that_can_be_read():
    blow = {"kind": "blow", "impulse": [1000, 0, 0], "position": [0, 10, 0], "duration": 0.002}
    ending, log = finish(on_mocap(["takeoff"], faults=[blow | {"start": 2.5}]))
    assert ending.outcome == "crashed" and np.abs(log.truth.position).max() < 100


@pytest.mark.slow
def test_a_laser_flight_to_a_goal_leaves_its_map_and_replays_to_the_bit(tmp_path):
    mission = {"mission": ["takeoff", {"goto": {"position": [-2, 1, 1.2]}}]}
    flown = sim.run("laser-lab", tmp_path / "flown", overrides=mission, record=True)
    replayed = sim.replay(tmp_path / "flown", tmp_path / "replayed")
    assert flown.outcome == replayed.outcome == "completed"
    assert replayed.metrics["map_precision_percent"] == flown.metrics["map_precision_percent"] > 95
    for name in ("estimate.tum", "slam.tum", "map.ply", "map.bt", "map-floor-0.pgm"):
        assert filecmp.cmp(tmp_path / "flown" / name, tmp_path / "replayed" / name, shallow=False)
    with pytest.raises(sim.InputError, match="no scenario"):
        sim.run_regression([tmp_path / "flown"], tmp_path / "regress")
