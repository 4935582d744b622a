import os
import shlex
from itertools import pairwise
from pathlib import Path

import pytest

import sim
from sim.regress.cases import collect
from sim.regress.effort import effort
from sim.scenario.loader import load_scenario

HOP = "extends: mocap-circle\nmission: [takeoff, land]\n"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


def names(*given):
    return [case.name for case in collect(given, None)]


def test_with_nothing_given_it_is_every_bundled_scenario():
    assert names() == sorted(sim.bundled("scenario"))


def test_a_search_finds_scenarios_and_nothing_else():
    write({"f/a/hop.yaml": HOP, "f/b/hop.YML": HOP + "world: ../room.yaml"})
    write({"f/room.yaml": "type: lab", "f/_base.yaml": "seed: 3", "f/.github/ci.yml": "on: push"})
    write({"f/run/scenario.yaml": HOP, "f/run/summary.json": "{}", "f/c/scenario.yaml": HOP})
    assert names("f") == ["f/a/hop", "f/b/hop", "f/c/scenario"]


def test_a_name_does_not_depend_on_how_the_file_is_given(tmp_path):
    write({"f/hop.yaml": HOP, "f/room.yaml": "type: lab"})
    ways = ["f", "./f/", "f/../f/hop.yaml", tmp_path / "f/hop.yaml"]
    assert [names(way) for way in ways] == [["f/hop"]] * 4
    assert names(*ways, "f/room.yaml") == ["f/hop"]


def test_a_run_folder_stays_inside_out(monkeypatch):
    write({"f/hop.yaml": HOP, "here/x": ""})
    monkeypatch.chdir("here")
    assert collect(["../f"], [4])[0].folder(Path("out")) == Path("out/f/hop/seed-4")


@pytest.mark.parametrize("name", ["-x.yaml", "it's $HOME.yaml", "~x.yaml"])
def test_the_command_names_the_same_file(name):
    write({name: HOP + "seed: 9"})
    _, _, reference, _, seed = shlex.split(collect(["."], None)[0].command)
    assert reference[0] != "-" and Path(reference).samefile(name) and seed == "9"


def test_a_name_that_is_not_text_is_spelled_out():
    write({os.fsdecode(b"caf\xe9\x1b.yaml"): HOP})
    assert names(".") == ["caf\\udce9\\x1b"]


@pytest.mark.parametrize(
    ("files", "given", "message"),
    [
        ({"f/room.yaml": "type: lab"}, "f", "f: holds no scenario"),
        ({"room.yaml": "type: lab"}, "room.yaml", "room.yaml: is a world"),
        ({"f/a.yaml": HOP + "type: lab"}, "f", "f/a.yaml: unknown key 'type'"),
        ({"f/a.yaml": HOP, "f/a.yml": HOP}, "f", "would both be named f/a"),
        ({"f/a.yaml": "[", "f/b.yaml": HOP + "sed: 1"}, "f", r"(?s)2 problems.*a.yaml.*b.yaml"),
        ({}, "first-fligt", "did you mean 'first-flight'"),
    ],
)
def test_bad_input_is_refused(files, given, message):
    write(files)
    with pytest.raises(sim.InputError, match=message):
        names(given)


def test_the_fingerprint_follows_the_flight_and_not_the_wording():
    same = ["", "description: Other", "checks: {ate_m: {max: 1}}", "seed: 4", "# A comment"]
    other = ["wind: {speed: 1}", "world: forest", "sensors: {s: {type: gps}}"]
    other += ["sensors: {s: {type: sonar}}"]
    write({f"{i}.yaml": HOP + line for i, line in enumerate(same + other)})
    prints = [case.fingerprint for case in collect(["."], None)]
    assert len(set(prints[: len(same)])) == 1 and len(set(prints)) == 1 + len(other)


def test_the_fingerprint_follows_a_named_files_content_and_not_its_path():
    maps = {"a.ply": "one", "b.ply": "one", "c.ply": "another"}
    write(maps | {f"{name[0]}.yaml": HOP + f"prior_map: {{file: {name}}}" for name in maps})
    a, b, c = (case.fingerprint for case in collect(["."], None))
    assert a == b != c


def test_effort_ranks_flights_as_their_measured_times_do():
    measured = ["mocap-circle", "vision-sprint", "first-flight", "vision-hover", "vision-forest"]
    assert all(a < b for a, b in pairwise(effort(load_scenario(name)) for name in measured))
