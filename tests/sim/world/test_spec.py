from pathlib import Path
from typing import get_args

import pytest
import yaml
from pydantic import TypeAdapter, ValidationError

from sim.scenario.meanings import meanings
from sim.world import spec
from sim.world.build import build_world
from sim.world.materials import FINISHES

ROOT = Path(__file__).parents[3]
MODELS = [*get_args(get_args(spec.WorldSpec)[0]), spec.Box, spec.Cylinder, spec.LampSpec]
MODELS += [spec.Sun, spec.SmokeSpec, spec.FireSpec, spec.PersonSpec]
parse = TypeAdapter(spec.WorldSpec).validate_python


def bundled(name):
    keys = yaml.safe_load((ROOT / "worlds" / f"{name}.yaml").read_text())
    assert keys.pop("format_version") == 1
    assert keys.pop("description")
    return parse(keys)


def test_the_bundled_files_state_the_defaults():
    for name in ("lab", "building", "ring", "maze", "forest", "campus"):
        assert bundled(name) == parse({"type": name})
    assert bundled("ship").bulkhead_positions == spec.Ship().bulkhead_positions == [22]


def test_a_description_is_hashable_and_survives_being_written_out():
    keys = {"smoke": 0.3, "people": [{"path": [[1, 0]]}], "fires": [{"position": [2, 0, 0]}]}
    given = parse({"type": "building", "open_windows": [[1, 2, 3]], **keys})
    assert {given} == {parse(given.model_dump(mode="json"))}


def test_the_example_is_lit():
    assert build_world(bundled("gates"), 1).lighting.sun > 0


def test_every_material_that_can_be_named_exists():
    assert set(get_args(spec.MaterialName)) <= set(FINISHES)


def test_every_key_and_material_is_documented():
    manual = "".join((ROOT / "docs" / page).read_text() for page in ("worlds.md", "own-files.md"))
    for model in MODELS:
        for name in model.model_fields:
            assert name in meanings(model) or name == "type"
            assert f"`{name}`" in manual
    assert all(f"`{name}`" in manual for name in get_args(spec.MaterialName))


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"type": "ship", "bulkheads": [23]}, "from 1 to 22.5"),
        ({"type": "ship", "bulkheads": [0]}, "too near the start"),
        ({"type": "ship", "bulkheads": [6, 5]}, "5 and 6 are too close"),
        ({"type": "building", "floors": 0}, "floors"),
        ({"type": "building", "floors": True}, "should be a number"),
        ({"type": "building", "floors": 16, "length": 100}, "1600 m of corridor"),
        ({"type": "forest", "size": [500, 500]}, "250000 m²"),
        ({"type": "forest", "size": [200, 200], "tree_density": 0.1}, "4000 trees"),
        ({"type": "forest", "centre": [100, 0]}, "the origin must lie"),
        ({"type": "forest", "trail": [[0, 0], [41, 0]]}, "is outside the forest"),
        ({"type": "forest", "trail": [[-30, 0], [30, 0]] * 20}, "2340 m long"),
        ({"type": "ring", "size": [60, 5]}, "size.1"),
        ({"type": "maze", "cells": [3, 4]}, "cells.0"),
        ({"type": "maze", "walkers": 17}, "walkers"),
        ({"type": "lab", "size": [4, 7, 3.5]}, "size.0"),
        ({"type": "lab", "cylinders": [{"ends": [[1, 1, 1]] * 2, "radius": 1}]}, "same point"),
        ({"type": "lab", "boxes": [{"centre": [0, 0, 0], "size": [1, 0, 1]}]}, "size.1"),
        ({"type": "custom", "ground": "lava"}, "'concrete'"),
        ({"type": "custom", "ground": None}, "the world is empty"),
        ({"type": "lab", "smoke": -1}, "smoke.0.density"),
        ({"type": "lab", "smoke": True}, "should be a number"),
        ({"type": "lab", "smoke": [{"density": 1, "centre": [0, 0, 0]}]}, "both centre and size"),
        ({"type": "lab", "fires": [{"position": [0, 0, 0]}] * 17}, "at most 16"),
        ({"type": "lab", "people": [{"path": []}]}, "people.0.path"),
        ({"type": "lab", "people": [{"path": [[1, 1], [1, 1]]}]}, "within 0.1 m of the next"),
        ({"type": "lab", "people": [{"path": [[0, 0], [1, 1]], "loop": True}]}, "three corners"),
        ({"type": "custom", "people": [{"path": [[0, 0], [600, 0]]}] * 2}, "1200 m long in all"),
        ({"type": "building", "open_windows": [1, 2, 3]}, "`all`, or a list"),
        ({"type": "forest", "blank_walls": True}, "unknown key 'blank_walls'"),
    ],
)
def test_impossible_worlds_are_refused(keys, says):
    with pytest.raises(ValidationError, match=says):
        parse(keys)
