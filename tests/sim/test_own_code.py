import csv
import json
import shutil

import pytest
from typer.testing import CliRunner

import sim
from autonomy.plugins.loading import load
from sim.cli.commands import app
from sim.errors import InputError
from tests.test_docs import ROOT, example

HOP = {"world": {"type": "custom"}, "start": {}, "mission": ["takeoff", "land"], "checks": {}}
FAULTY = """
import numpy as np
from autonomy.plugins import RotorSpeeds, State

def divide(by):
    return 1 // by

class Late:
    def __init__(self, airframe, divisor=0):
        self.divisor, self.speeds = divisor, [airframe.hover_speed] * 4

    def command(self, state, setpoint, dt):
        divide(self.divisor)
        return RotorSpeeds(self.speeds[:3])

class Lost:
    def __init__(self, calibration): pass
    def receive(self, message): pass
    def estimate(self, stamp_ns):
        return State(np.full(3, np.nan), np.zeros(3), [0, 0, 0, 1])

class Through:
    def plan(self, space, start, goal):
        return []
"""


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path / "nowhere")  # It restores the path.
    (tmp_path / "faulty.py").write_text(FAULTY)
    blocks = (example("docs/own-code.md", "python", index) for index in range(3))
    (tmp_path / "mine.py").write_text("\n".join(blocks))
    return tmp_path


def test_the_example_controller_flies(tmp_path):
    assert sim.run(ROOT / "examples/own-controller.yaml", tmp_path).passed


def test_the_example_estimator_flies_and_is_compared(here):
    shutil.copytree(ROOT / "examples", "examples")
    for line in example("docs/own-code.md", "sh", 0).splitlines():
        result = CliRunner().invoke(app, line.split()[1:])
        assert result.exit_code == 0, result.output
    folder = here / "runs/own-estimator-compare"
    rows = list(csv.DictReader((folder / "comparison.csv").read_text().splitlines()))
    assert [row["estimator"] for row in rows] == ["mocap", "own_estimator.py:Complementary"]
    assert all(0 < float(row["ate_m"]) < 0.02 for row in rows)
    flown, again = (
        f / "estimate.tum" for f in (here / "runs/own-estimator", folder / rows[1]["run"])
    )
    assert flown.read_bytes() == again.read_bytes()
    with pytest.raises(InputError, match="needs a sensor of type laser"):
        sim.compare("runs/own-estimator", folder, estimators=["mocap", "laser"])
    assert rows[1]["run"] in (folder / "report.html").read_text()
    with pytest.raises(InputError, match="neither empty nor a comparison"):
        sim.compare("runs/own-estimator", "examples", estimators=["mocap", "fusion"])


def test_a_measurement_takes_the_place_of_the_built_in_one(here):
    (here / "own.yaml").write_text(example("docs/own-code.md", "yaml"))
    keys = {"mission.1.circle.laps": 1, "sensors.imu0.rotation_deg": [180, 0, 90]}
    keys |= {"sensors.imu0.position": [0.1, 0, 0], "sensors.mocap0.rotation_deg": [0, 0, 0]}
    own = sim.fly("own.yaml", overrides=keys).summary
    ours = sim.fly("own.yaml", overrides=keys | {"stack.measurements": []}).summary
    assert own.outcome == "completed" and own.metrics["position_error_rms_m"] < 0.03
    assert own.metrics["attitude_error_rms_deg"] > 2 * ours.metrics["attitude_error_rms_deg"]


def past_a_post(planner):
    post = {"centre": [2.5, 0, 1.5], "size": [0.4, 1, 3]}
    goto = {"position": [5, 0, 1.2], "planner": planner}
    keys = {"world": {"type": "custom", "boxes": [post]}, "mission": ["takeoff", {"goto": goto}]}
    return sim.fly("mocap-circle", overrides=HOP | keys | {"sensors.laser0": {"type": "laser"}})


@pytest.mark.slow
def test_a_planner_leads_round_a_post(here):
    result = past_a_post("mine.py:Dogleg")
    assert result.summary.outcome == "completed" and result.summary.metrics["collisions"] == 0
    assert abs(result.truth.position[:, 1]).max() > 0.8
    assert "keep space.radius away" in past_a_post("faulty.py:Through").summary.reason


@pytest.mark.slow
def test_an_explorer_picks_the_goals(here):
    explore = {"explore": {"method": "mine.py:Curious", "time_limit": 45}}
    summary = sim.fly("explore-room", overrides={"mission": ["takeoff", explore]}).summary
    assert summary.outcome == "completed" and summary.metrics["collisions"] == 0
    assert summary.metrics["distance_m"] > 6


@pytest.mark.parametrize("name", ["faulty.py:Late", "faulty:Late"])
def test_an_error_in_flight_has_the_users_traceback_and_a_whole_folder(here, name):
    result = CliRunner().invoke(app, ["run", "mocap-circle", "--set", f"stack.controller={name}"])
    stored = json.loads((here / "runs/mocap-circle/summary.json").read_text())
    assert result.exit_code == 1 and stored["outcome"] == "error"
    assert stored["reason"].startswith("ZeroDivisionError in faulty.py, line 6")
    assert stored["traceback"].count('File "') == 2 and "in command" in stored["traceback"]
    assert stored["traceback"].strip() in result.output
    assert "divide(self.divisor)" in (here / "runs/mocap-circle/report.html").read_text()


def test_an_unfit_answer_is_named(here):
    short = {"stack.controller": "faulty.py:Late", "stack.controller_options.divisor": 1}
    assert (
        "speeds should have the shape (4,)"
        in sim.fly("mocap-circle", overrides=short).summary.reason
    )
    lost = sim.run("mocap-circle", "run", overrides={"stack.estimator": "faulty.py:Lost"})
    assert lost.reason == "faulty.py:Lost.estimate: position is not finite"


@pytest.mark.parametrize(
    "keys, message",
    [
        ({"stack.controller": "faulty.py"}, "should be module:Class or file.py:Class"),
        ({"stack.controller": "absent.py:Late"}, "absent.py: cannot be read"),
        ({"stack.controller": "absent:Late"}, "No module named 'absent'"),
        ({"stack.controller": "faulty.py:Lat"}, "unknown class 'Lat'.*Late"),
        ({"stack.controller": "faulty.py:Lost"}, "has no `command`"),
        ({"stack.controller": "broken.py:Late"}, r"(?s)SyntaxError.*broken\.py.*line 1"),
        ({"stack.controller": "faulty.py:Late", "stack.controller_options.k": 1}, "argument 'k'"),
        ({"stack.controller_options.k": 1}, "`geometric` takes none"),
        ({"stack.measurements": [{"use": "a:B", "sensor": "mocap0"}]}, "only `estimator: fusion`"),
    ],
)
def test_code_that_cannot_be_used_is_bad_input(here, keys, message):
    (here / "broken.py").write_text("def (")
    with pytest.raises(InputError, match=message):
        sim.run("mocap-circle", "run", overrides=keys)
    assert not (here / "run").exists()


def test_two_versions_each_get_their_own_neighbours(here):
    for version in ("v1", "v2"):
        (here / version).mkdir()
        (here / version / "gains.py").write_text(f"NAME = '{version}'")
        (here / version / "part.py").write_text("import gains\ndef name(): return gains.NAME")
    assert [load(f"{here}/{version}/part.py:name")() for version in ("v1", "v2")] == ["v1", "v2"]


def test_a_built_in_part_drops_the_options_of_an_own_one():
    scenario = sim.load_scenario(ROOT / "examples/own-controller.yaml", {"stack.controller": "pid"})
    assert scenario.stack.controller_options == {}


def test_reading_a_scenario_runs_none_of_its_code(here):
    (here / "loud.py").write_text("open('ran', 'w').close()")
    (here / "loud.yaml").write_text("extends: mocap-circle\nstack: {estimator: 'loud.py:Loud'}")
    sim.export_world("loud.yaml", "world.ply")
    assert not (here / "ran").exists()


@pytest.mark.slow
def test_a_campaign_varies_its_options_and_notices_a_change(here):
    keys = HOP | {"stack.controller": "faulty.py:Late"}
    keys["vary.stack.controller_options.divisor"] = {"sweep": [0, 1]}
    sim.run_campaign("mocap-circle", "out", trials=2, workers=1, overrides=keys)
    rows = list(csv.DictReader((here / "out/trials.csv").read_text().splitlines()))
    assert "faulty.py, line 6" in rows[0]["reason"] and "shape" in rows[1]["reason"]
    (here / "faulty.py").write_text(FAULTY + "\nchanged = True\n")
    with pytest.raises(InputError, match="out"):
        sim.run_campaign("mocap-circle", "out", trials=3, workers=1, overrides=keys)
