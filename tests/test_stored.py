"""Files as each format version wrote them, in `stored/VERSION`. Every release must open them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import sim
from sim.formats.data import open_data
from sim.formats.octomap import read_octomap
from sim.formats.ply import read_ply
from sim.formats.ros_map_reader import read_ros_map
from sim.formats.vi_map import read_vi_map
from sim.regress.baseline import read_baseline
from sim.regress.cases import collect


@pytest.fixture(autouse=True, params=["1"])
def in_a_copy(request, tmp_path, monkeypatch):
    stored = Path(__file__).with_name("stored") / request.param
    monkeypatch.chdir(shutil.copytree(stored, tmp_path / "stored"))


def test_a_scenario_and_its_world_mean_what_the_run_wrote_out():
    written = sim.load_scenario("hop.yaml", {"time_limit": 0.7})
    assert written.model_dump() == sim.load_scenario("run/scenario.yaml").model_dump()


def test_a_run_is_read():
    result = sim.read_run("run")
    assert result.summary.outcome == "timeout" and result.summary.checks["collisions"].passed
    assert np.allclose(result.estimate.position, np.loadtxt("run/estimate.tum")[:, 1:4])


@pytest.mark.parametrize("data", ["run", "bag", "euroc"])
def test_a_recording_has_every_sensor_and_replays_as_it_flew(data):
    recording, _ = open_data(Path(data))
    sensors = sim.load_scenario("hop.yaml").sensors.keys()
    assert {each.message.sensor for each in recording.deliveries} == sensors
    assert recording.calibration.sensors.keys() == sensors
    sim.replay(data, "replayed")
    assert np.allclose(
        *(np.loadtxt(f"{run}/estimate.tum") for run in ("run", "replayed")), atol=1e-3
    )


def test_the_maps_of_a_run_agree():
    (cloud, resolution), (tree, _) = read_ply(Path("run/map.ply")), read_octomap(Path("run/map.bt"))
    assert resolution == read_ros_map(Path("run/map-floor-0.yaml")).resolution == 0.25
    assert len(cloud) > 20 and np.allclose(np.unique(cloud, axis=0), np.unique(tree, axis=0))


def test_a_visual_inertial_map_is_read():
    prior, arrays = read_vi_map(Path("vi-map.npz")), np.load("vi-map.npz")
    assert np.array_equal(prior.vi_map.points, arrays["points"]) and len(prior.points) > 10


def test_corrections_are_read():
    scenario = sim.load_scenario("hop.yaml", {"stack.corrections.file": "corrections.yaml"})
    assert scenario.stack.corrections.imus["imu0"].gyro_bias[0] == pytest.approx(0.0111983)


def test_a_campaigns_results_are_made_again_from_its_journal():
    stored = json.loads(Path("campaign/summary.json").read_text())
    summary = sim.run_campaign("hop.yaml", "campaign", trials=2)
    assert summary.passed_trials == stored["passed_trials"] == 2
    assert summary.metrics["ate_m"].model_dump() == pytest.approx(stored["metrics"]["ate_m"])


def test_a_baseline_still_belongs_to_its_scenario():
    (case,) = collect(["hop.yaml"], None)
    entry = read_baseline(Path("baseline.json"))[case.name, case.seed]
    assert entry.fingerprint == case.fingerprint and entry.metrics["collisions"] == 0


def test_a_comparison_is_made_again_with_all_its_columns():
    table = Path("comparison/comparison.csv")
    stored = table.read_text().splitlines()[0].split(",")
    sim.compare("run", "comparison", estimators=["mocap", "mocap"])
    assert set(stored) <= set(table.read_text().splitlines()[0].split(","))
    assert Path("comparison/report.html").exists()
