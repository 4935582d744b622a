"""Writes docs/scenario-reference.md from the scenario's schema.

Run as `python -m tools.reference`. A test fails when the page is out of date.
"""

import inspect
import json
from collections.abc import Iterator
from typing import get_args

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from autonomy.mission.steps import STEPS
from sim.evaluation.metrics import METRICS
from sim.scenario.schema import Check, Scenario, StackSpec, StartSpec
from sim.sensors.spec import Blackout, CalibrationError, Origin, SensorSpec
from sim.vehicle.spec import PRESETS, VehicleSpec, WindSpec
from tools.pages import DOCS, table

PAGE = DOCS / "scenario-reference.md"
SECTIONS: dict[str, type[BaseModel]] = {
    "start": StartSpec,
    "vehicle": VehicleSpec,
    "wind": WindSpec,
    "origin": Origin,
    "calibration_error": CalibrationError,
    "stack": StackSpec,
    "faults": Blackout,
    "checks": Check,
}


def page() -> str:
    return "\n\n".join(_parts()) + "\n"


def _parts() -> Iterator[str]:
    yield "# Scenario reference"
    yield (
        "Every key of a [scenario](scenarios.md). Those of `world` are in [worlds.md](worlds.md).\n"
        "`python -m tools.reference` writes this page from the schema."
    )
    yield from _section("## Top level", Scenario)
    for name, model in SECTIONS.items():
        yield from _section(f"## `{name}`", model)
    yield "### Metrics"
    yield table(["Name", "Meaning"], [(f"`{name}`", text) for name, text in METRICS.items()])
    yield "† Over the mission without its take-offs and landings. ‡ Likewise, on the worst axis."
    yield "## `sensors`"
    for sensor in get_args(get_args(SensorSpec)[0]):
        yield from _section(f"### `type: {sensor.model_fields['type'].default}`", sensor)
    yield "## `mission`"
    for name, step in STEPS.items():
        yield from _section(f"### `{name}`", step)


def _section(heading: str, model: type[BaseModel]) -> Iterator[str]:
    yield heading
    yield inspect.cleandoc(model.__doc__ or "")
    rows = []
    for name, field in model.model_fields.items():
        if meaning := _meaning(model, name):
            rows.append([f"`{name}`", _default(model, name, field), meaning])
    yield table(["Key", "Default", "Meaning"], rows)


def _meaning(model: type[BaseModel], name: str) -> str:
    """A field that only changes a default keeps its parent's words."""
    if model is Scenario and name in SECTIONS and not model.model_fields[name].description:
        return inspect.cleandoc(SECTIONS[name].__doc__ or "")
    fields = [getattr(parent, "model_fields", {}).get(name) for parent in model.__mro__]
    return next((" ".join(f.description.split()) for f in fields if f and f.description), "")


def _default(model: type[BaseModel], name: str, field: FieldInfo) -> str:
    if model is VehicleSpec and field.is_required():
        return " or ".join(f"`{json.dumps(preset[name])}`" for preset in PRESETS.values())
    if field.is_required():
        return "required"
    if isinstance(field.default, BaseModel):
        return f"[below](#{name})"
    text = json.dumps(field.default)
    return f"`{field.default if isinstance(field.default, str) and field.default else text}`"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
