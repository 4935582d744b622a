import json

import pytest
from jsonschema import Draft202012Validator
from typer.testing import CliRunner

import sim
from sim.cli.commands import app
from sim.formats.yaml_file import parse_yaml, read_yaml
from tests.test_docs import ROOT, example


@pytest.fixture(scope="module")
def validator():
    schema = json.loads(CliRunner().invoke(app, ["schema"]).output)
    Draft202012Validator.check_schema(schema)
    return Draft202012Validator(schema)


def test_the_schema_takes_scenarios_as_they_are_written_and_resolved(validator):
    trees = [read_yaml(path) for path in [*ROOT.glob("scenarios/*"), *ROOT.glob("examples/*.yaml")]]
    pages = ("docs/own-files.md", "docs/own-code.md", "docs/scenarios.md")
    trees += [parse_yaml(example(page, "yaml"), page) for page in pages]
    trees += [sim.load_scenario(n).model_dump(mode="json") for n in ("ship-sensors", "stereo-lab")]
    assert [error.message for tree in trees for error in validator.iter_errors(tree)] == []


@pytest.mark.parametrize(
    "text",
    [
        "wrld: lab",
        "mission: [takeof]",
        "mission: [hover: {duraton: 3}]",
        "sensors: {imu0: {type: imu, fov_deg: 90}}",
        "checks: {colisions: {max: 0}}",
        "stack: {estimator: mocp}",
        "wind: {speed: fast}",
        "wind: {speed: -1}",
    ],
)
def test_the_schema_marks_a_slip(validator, text):
    assert not validator.is_valid(parse_yaml(text, ""))


def test_a_copy_flies_alike_and_replaces_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert CliRunner().invoke(app, ["new", "ship-dark"]).exit_code == 0
    assert sim.load_scenario("my-ship-dark.yaml") == sim.load_scenario("ship-dark")
    with pytest.raises(sim.InputError, match="exists already"):
        sim.copy_scenario("first-flight", "my-ship-dark.yaml")
