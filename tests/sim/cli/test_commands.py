import json
import os
import signal
import subprocess
import sys
from importlib.metadata import version

import pytest
from typer.testing import CliRunner

import sim
from sim.cli import terminal
from sim.cli.commands import app

HOP = ["run", "mocap-circle", "--set", "mission=[takeoff, land]", "--set", "checks={}"]
MAIN = "from sim.cli import main; main()"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def quadloop(*arguments):
    return CliRunner().invoke(app, list(arguments), catch_exceptions=False)


def test_list_names_scenarios_and_worlds():
    listed = quadloop("list").stdout.split()
    assert {"first-flight", "ship-corridor", "ship", "building", "forest", "lab"} <= set(listed)


def test_it_tells_its_release():
    assert quadloop("--version").stdout == f"quadloop {version('quadloop')}\n"


def test_a_replays_scenario_names_the_estimator_that_ran():
    assert quadloop(*HOP, "--record").exit_code == 0
    quadloop("replay", "runs/mocap-circle", "--estimator", "fusion", "--out", "other")
    assert sim.load_scenario("other/scenario.yaml").stack.estimator == "fusion"


def test_a_run_and_its_replay_go_under_runs(tmp_path):
    result = quadloop(*HOP, "--seed", "4", "--record")
    assert result.exit_code == 0 and "PASSED mocap-circle, seed 4" in result.stdout
    summary = json.loads((tmp_path / "runs/mocap-circle/summary.json").read_text())
    assert summary["sensors_used"] == {"imu0": "imu", "mocap0": "mocap"}
    assert quadloop("replay", "runs/mocap-circle").exit_code == 0
    flown, replayed = (p.read_bytes() for p in tmp_path.glob("runs/*/estimate.tum"))
    assert flown == replayed
    assert quadloop("replay", "runs/mocap-circle", "--start", "2.5", "--out", "late").exit_code == 0
    assert json.loads((tmp_path / "late/summary.json").read_text())["metrics"]["ate_m"] < 0.005
    refused = quadloop("replay", "runs/mocap-circle", "--estimator", "fisheye-stereo")
    assert refused.exit_code == 2 and "needs two sensors of type camera" in refused.stderr


def test_a_failed_check_exits_1():
    result = quadloop(*HOP, "--set", "checks.distance_m.min=100")
    assert result.exit_code == 1 and ">= 100  FAILED" in result.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "missing.yaml"], "there is no scenario file missing.yaml"),
        (["run", "first-fligt"], "did you mean 'first-flight'?"),
        ([*HOP, "--set", "vehicle.mass=-1"], "mocap-circle: vehicle.mass: should be greater"),
        ([*HOP, "--set", "vehicle.mass"], "should be KEY=VALUE"),
        (
            [*HOP, "--set", "start.position=[4.55, 0, 1]"],
            "start.position: [4.55, 0.0, 1.0] is inside",
        ),
        ([*HOP, "--set", "sensors.mocap0=null"], "needs a sensor of type mocap"),
        (["replay", "nowhere"], "nowhere: does not exist"),
        (["world", "gates", "--out", "world.stl"], ".glb"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(arguments, message, tmp_path):
    result = quadloop(*arguments)
    assert result.exit_code == 2 and message in result.stderr
    assert not list(tmp_path.iterdir())


def test_a_folder_that_is_no_run_folder_is_left_alone(tmp_path):
    (tmp_path / "summary.json").write_text("mine")
    assert quadloop(*HOP, "--out", ".").exit_code == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_world_writes_a_scenarios_world(tmp_path):
    assert quadloop("world", "mocap-circle", "--out", "lab.ply").exit_code == 0
    assert (tmp_path / "lab.ply").read_bytes().startswith(b"ply")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send SIGINT to one process")
@pytest.mark.slow
def test_ctrl_c_keeps_what_was_flown(tmp_path):
    endless = ["--set", "mission=[takeoff, hover: {duration: 3000}]", "--out", "run", "--record"]
    with subprocess.Popen(
        [sys.executable, "-c", MAIN, *HOP, *endless],
        stderr=subprocess.PIPE,
        text=True,
        # A shell starts background jobs with SIGINT ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if "flown" in line)
        process.send_signal(signal.SIGINT)
        assert process.stderr.read().endswith("quadloop: interrupted; the run so far is in run\n")
    summary = json.loads((tmp_path / "run/summary.json").read_text())
    assert (process.returncode, summary["outcome"], summary["passed"]) == (
        130,
        "interrupted",
        False,
    )
    assert summary["sim_time_s"] > 0 and (tmp_path / "run/report.html").exists()


def test_ctrl_c_while_the_results_are_written_loses_nothing(tmp_path, monkeypatch):
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    monkeypatch.setattr("sim.running.preview_mesh", lambda *_: signal.raise_signal(signal.SIGINT))
    exit_code = quadloop(*HOP, "--out", "run").exit_code
    signal.signal(signal.SIGINT, previous)
    assert exit_code == 130 and json.loads((tmp_path / "run/summary.json").read_text())["passed"]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a file name")
@pytest.mark.slow
def test_a_closed_pipe_and_a_name_in_latin_1_change_nothing(tmp_path):
    name = os.fsdecode(b"caf\xe9.yaml")
    (tmp_path / name).write_text("extends: mocap-circle")
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-c", MAIN, "run", name, *HOP[2:]]
    assert subprocess.run(command, stdout=writer, stderr=writer, check=False).returncode == 0
    os.close(writer)
    assert json.loads(next(tmp_path.glob("runs/*/summary.json")).read_text("utf-8"))["passed"]


def test_help_loads_no_heavy_package():
    command = [sys.executable, "-X", "importtime", "-c", MAIN, "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()
    assert "typer" in imports and not {"numpy", "numba", "pydantic", "cv2"} & set(imports)


def test_compiling_is_announced_once_and_only_when_it_happens(capsys):
    import numba

    double = numba.njit(lambda x: 2 * x)
    for arguments, announcements in (([1, 1.5], 1), ([2], 0)):
        with terminal.progress():
            assert [double(x) for x in arguments] == [2 * x for x in arguments]
        assert capsys.readouterr().err.count(terminal.COMPILING) == announcements
