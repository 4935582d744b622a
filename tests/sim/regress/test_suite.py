"""The command from end to end. All but the first test fly in this process, to be quick."""

import errno
import json
import os
import shlex
from pathlib import Path
from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

import sim
from sim.campaign.workers import Failure
from sim.cli.commands import app
from sim.flight import Flight
from sim.regress import suite

HOP = """
world: {type: custom}
sensors: {imu0: {type: imu}, mocap0: {type: mocap}}
stack: {estimator: mocap}
mission: [takeoff: {height: 0.4}]
"""
TOO_STRICT = "checks: {distance_m: {min: 100}}\n"
NOISY = HOP.replace("type: mocap}", "type: mocap, position_noise: 0.05}")


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("f").mkdir()
    Path("f/hop.yaml").write_text(HOP)


@pytest.fixture
def flights(monkeypatch):
    """The files in the order flown. A file named in `trouble` gives or raises that instead."""

    class Flights(list):
        def map(self, function, calls, **_):
            for key, (reference, *rest) in calls:
                self.append(reference)
                if isinstance(trouble := self.trouble.get(reference), BaseException):
                    raise trouble
                yield key, trouble or function(reference, *rest)

    flown = Flights()
    flown.trouble = {}
    monkeypatch.setattr(suite, "map_on_workers", flown.map)
    monkeypatch.setattr("sim.formats.run_folder.write_report", lambda path, *_: path.touch())
    return flown


def quadloop(line):
    return CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)


def junit(path="j.xml"):
    """Each test case by name, after checking the totals against them."""
    root = ElementTree.parse(path).getroot()
    for totals in (root, root.find("testsuite")):
        for key, tag in {"tests": "testcase", "failures": "failure", "errors": "error"}.items():
            assert int(totals.get(key)) == len(list(root.iter(tag)))
    return {case.get("name"): case for case in root.iter("testcase")}


@pytest.mark.slow
def test_on_workers_a_failure_has_its_report_and_a_command_that_repeats_it():
    Path("f/b").mkdir()
    Path("f/b/hop.yaml").write_text(HOP + TOO_STRICT)
    result = quadloop("regress f --seeds 7 --workers 1 --junit new/j.xml --save-baseline b.json")
    assert result.exit_code == 1 and "Saved 1 of 2" in result.stdout
    cases = junit("new/j.xml")
    assert cases["f/hop, seed 7"].find("failure") is None
    problem, command, report = cases["f/b/hop, seed 7"].find("failure").text.splitlines()
    assert problem.startswith("distance_m is 0.") and problem.endswith("should be >= 100")
    report = Path(report.removeprefix("Report: "))
    assert report.is_file()
    assert Path("runs/regress/failed-runs.txt").read_text() == f"{report.parent}\n"
    assert quadloop(command.removeprefix("Fly it again: quadloop")).exit_code == 1
    assert Path("runs/hop/states.csv").read_bytes() == (report.parent / "states.csv").read_bytes()


def test_a_noisier_sensor_is_worse_than_the_baseline(flights):
    assert quadloop("regress f --save-baseline b.json").exit_code == 0
    same = quadloop("regress f --baseline b.json --tolerance 0")
    assert same.exit_code == 0 and "Note" not in same.stdout
    Path("f/hop.yaml").write_text(NOISY)
    result = quadloop("regress f --baseline b.json --junit j.xml")
    assert result.exit_code == 1 and "differs from the baseline's" in result.stdout
    failure = junit()["f/hop, seed 1"].find("failure")
    assert failure.get("type") == "worse" and "ate_m rose from" in failure.text
    assert quadloop("regress f --baseline b.json --tolerance 1e6").exit_code == 0


def test_new_and_missing_flights_are_told_and_saving_keeps_the_others(flights):
    assert sim.run_regression("f", "out", seeds=[2, 10], save_baseline="b.json").passed
    result = quadloop(
        "regress f --seeds 2-3 --baseline b.json --save-baseline b.json --junit j.xml"
    )
    assert result.exit_code == 0
    assert "f/hop: not in the baseline" in result.stdout and "but not flown" in result.stdout
    assert junit()["f/hop, seed 10"].find("skipped") is not None
    saved = json.loads(Path("b.json").read_text())["flights"]
    assert [flight["seed"] for flight in saved] == [2, 3, 10]
    unrelated = quadloop("regress f --baseline b.json")
    assert unrelated.exit_code == 2 and "has none of these flights" in unrelated.stderr


def test_errors_are_told_from_failures_and_text_stays_text(flights, monkeypatch):
    odd = os.fsdecode(b"f/<a> & \x1b[0m\xff.yaml")
    Path(odd).write_text(HOP)
    Path("f/late.yaml").write_text(HOP + "time_limit: 0.05")
    flights.trouble[odd] = Failure("died ]]> \0\ufffe")
    step = Flight.step
    monkeypatch.setattr(Flight, "step", lambda f: step(f) if f.observed_ns < 1e8 else 1 / 0)
    result = quadloop("regress f --junit j.xml")
    assert result.exit_code == 1 and "\x1b" not in result.stdout
    cases = junit()
    died = cases["f/<a> & \\x1b[0m\\udcff, seed 1"].find("error")
    assert died.get("message") == "died ]]> \\x00\\ufffe"
    assert "ZeroDivisionError" in cases["f/hop, seed 1"].find("error").text
    assert cases["f/late, seed 1"].find("failure").text.startswith("timeout")


def test_a_full_disk_leaves_no_earlier_verdict_beside_cleared_folders(flights, monkeypatch):
    def no_room(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    assert sim.run_regression("f", "out", junit="out/j.xml").passed
    monkeypatch.setattr(Path, "write_bytes", no_room)
    with pytest.raises(sim.InputError, match="No space left"):
        sim.run_regression("f", "out", junit="out/j.xml")
    assert [path.name for path in Path("out").rglob("*.*")] == ["quadloop-unfinished.txt"]


def test_ctrl_c_keeps_what_was_flown_longest_first_and_saves_no_baseline(flights):
    Path("f/long.yaml").write_text(HOP.replace("0.4}]", "0.4}, hover: {duration: 0.1}]"))
    sim.run("f/hop.yaml", "runs/regress/f/hop/seed-1")
    flights.trouble["f/hop.yaml"] = KeyboardInterrupt()
    result = quadloop("regress f --junit j.xml --save-baseline b.json")
    assert result.exit_code == 130 and "1 of 2 flights are in runs/regress" in result.stderr
    assert flights == ["f/long.yaml", "f/hop.yaml"] and not Path("b.json").exists()
    cases = junit()
    assert cases["f/long, seed 1"].find("error") is None
    assert "was stopped" in cases["f/hop, seed 1"].find("error").text
    assert not Path("runs/regress/f/hop/seed-1/summary.json").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("typo.yaml", "typo.yaml: unknown key 'sed'"),
        ("blind.yaml", "blind.yaml: sensors: the estimator mocap needs"),
        ("--junit f", "f: is not a plain file"),
        ("--junit typo.yaml/j.xml", "cannot be written"),
        ("--junit typo.yaml", "holds something other than XML"),
        ("--junit x --save-baseline ./x", "is also given to --save-baseline"),
        ("--save-baseline typo.yaml", "typo.yaml, line 2: is not a baseline's JSON"),
        ("--baseline b.json", "b.json: there is no such file"),
        ("--out typo.yaml", "Choose another path with --out"),
        ("--seeds 3-1", "as in 1-4,7"),
        ("--seeds 1-99999999999999", "from 1 to 10,000 seeds"),
        ("--seeds 9223372036854775808", "each should be from 0"),
        ("--tolerance nan", "should be a percentage"),
        ("--workers 0", "--workers: should be from 1"),
    ],
)
def test_bad_input_exits_2_before_anything_flies(arguments, message, flights):
    Path("typo.yaml").write_text(HOP + "sed: 1")
    Path("blind.yaml").write_text(HOP.replace(", mocap0: {type: mocap}", ""))
    result = quadloop(f"regress f {arguments}")
    assert result.exit_code == 2 and message in result.stderr
    assert not flights and not Path("runs").exists()
    assert Path("typo.yaml").read_text() == HOP + "sed: 1"
