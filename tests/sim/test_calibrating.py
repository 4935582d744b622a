import numpy as np
import pytest
from typer.testing import CliRunner

import sim
from autonomy.calibrating.corrections import Corrections, Uncalibrated
from autonomy.calibrating.iron import fit_iron
from autonomy.calibrating.standing import standing_biases
from autonomy.calibration import ImuCalibration
from autonomy.geometry.rays import lengths
from autonomy.geometry.vec3 import GRAVITY
from sim.cli.commands import app
from sim.errors import InputError
from sim.formats.corrections import read_corrections
from tests.stage import on_mocap, prepare
from tools.rgbd import errors_left

HARD, SOFT = (
    np.array([2e-5, -1e-5, 4e-5]),
    np.array([[1.1, 0.05, 0], [0.05, 0.9, 0.1], [0, 0.1, 1]]),
)
BIASES = np.array([0.02, -0.01, 0.03, 0.1, -0.2, 0.15])


def iron_readings(directions):
    noise = np.random.default_rng(1).normal(0, 2e-7, directions.shape)
    return 5e-5 * directions / lengths(directions)[:, None] @ SOFT + HARD + noise


def test_hard_and_soft_iron_are_recovered():
    iron = fit_iron(iron_readings(np.random.default_rng(0).normal(size=(800, 3))), 5e-5)
    assert iron.hard == pytest.approx(HARD, abs=1e-7)
    assert iron.soft @ SOFT == pytest.approx(np.eye(3), abs=0.003)


def test_a_turn_about_one_axis_is_not_enough():
    angles = np.linspace(0, 6.3, 500)
    with pytest.raises(Uncalibrated, match="all directions"):
        fit_iron(iron_readings(np.column_stack([np.cos(angles), np.sin(angles), angles**0])), 5e-5)


def standing_for(seconds):
    imu = on_mocap(["takeoff"]).calibration.of_type(ImuCalibration)["imu0"]
    times = np.arange(1000) / 100
    readings = np.tile(BIASES + GRAVITY * np.eye(6)[5], (1000, 1))
    readings[times > seconds, 0] += 0.2
    return standing_biases(times, readings, imu)


def test_biases_come_from_before_the_first_motion():
    assert np.concatenate(standing_for(4.2)[1:]) == pytest.approx(BIASES)
    with pytest.raises(Uncalibrated, match="stand still"):
        standing_for(1.2)


@pytest.fixture(scope="module")
def turned(tmp_path_factory):
    folder = tmp_path_factory.mktemp("turned")
    short = {"start.path.still": 3, "start.path.duration": 14, "mission.0.hover.duration": 17}
    short |= {"sensors.depth0.rate_hz": 15}
    sim.run("calibration-turn", folder / "run", record=True, overrides=short)
    return folder


@pytest.mark.slow
def test_a_tumble_calibrates_the_whole_rig(turned):
    file = turned / "rig.yaml"
    result = CliRunner().invoke(app, ["calibrate", str(turned / "run"), "--out", str(file)])
    assert result.exit_code == 0 and "not calibrated" not in result.output
    found = Corrections.model_validate(read_corrections(file))
    before, after = (errors_left(turned / "run", each) for each in (Corrections(), found))
    assert (np.array(after) < np.array(before) / 4).all()
    raw, mended = (
        sim.replay(turned / "run", turned / "again", estimator="rgbd-inertial", overrides=keys)
        for keys in ({}, {"stack.corrections.file": str(file)})
    )
    assert mended.metrics["attitude_error_rms_deg"] < raw.metrics["attitude_error_rms_deg"] / 2


@pytest.mark.slow
def test_a_real_cameras_rotation_agrees_with_kalibr(real_data, tmp_path):
    lines = sim.calibrate(real_data / "euroc_mh01", tmp_path / "rig.yaml")
    assert "stand still" in lines["imu0"] and float(lines["cam0"].split()[1][:-1]) < 0.6


def test_another_file_is_not_replaced(tmp_path):
    (tmp_path / "mine.yaml").write_text("world: lab\n")
    with pytest.raises(InputError, match="holds something else"):
        sim.calibrate(tmp_path, tmp_path / "mine.yaml")
    assert (tmp_path / "mine.yaml").read_text() == "world: lab\n"


@pytest.mark.parametrize(
    "text, message",
    [
        ("imus: {imu9: {}}", "imu9"),
        ("format_version: 2\nimus: {}", "Upgrade quadloop"),
        ("world: lab", "holds no corrections"),
        ("magnetometers: {mag0: {soft_iron: [[1, 0, 0], [0, 1, 0], [0, 0, -1]]}}", "mirrors"),
    ],
)
def test_bad_corrections_are_refused_with_their_cause(tmp_path, text, message):
    (tmp_path / "rig.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        prepare("rgbd-dropout", {"stack.corrections.file": str(tmp_path / "rig.yaml")})
