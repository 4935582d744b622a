"""Writes docs/scenario-reference.md from the scenario's schema.

Run as `python -m tools.reference`. A test fails when the page is out of date.
"""

import inspect
import json
from collections.abc import Iterator, Sequence
from typing import get_args

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from autonomy.estimation import ESTIMATORS
from autonomy.mission.steps import STEPS
from sim.campaign.vary import Variation
from sim.evaluation.metrics import METRICS
from sim.scenario.meanings import meanings
from sim.scenario.schema import Check, Fault, Scenario
from sim.scenario.stack import CorrectionsSpec, MeasurementSpec, StackSpec
from sim.sensors.fault_spec import READINGS
from sim.sensors.spec import CalibrationError, Origin, SensorSpec
from sim.starts.spec import Carried, PathSpec, StartSpec
from sim.survey import PriorMapSpec
from sim.vehicle.spec import PACKS, PRESETS, PackSpec, VehicleSpec, WindSpec
from tools.pages import DOCS, table

PAGE = DOCS / "scenario-reference.md"
SECTIONS: dict[str, type[BaseModel]] = {
    "vehicle": VehicleSpec,
    "wind": WindSpec,
    "origin": Origin,
    "calibration_error": CalibrationError,
    "prior_map": PriorMapSpec,
    "stack": StackSpec,
    "stack.corrections": CorrectionsSpec,
    "stack.measurements": MeasurementSpec,
    "vary": Variation,
    "checks": Check,
}
READ_FIRST = [
    ["`extends`", "`null`", "A bundled scenario or a file, whose keys this one's are laid over."],
    [
        "`calibration`",
        "`null`",
        "[Files of a rig](own-files.md#calibration), which give `sensors`.",
    ],
]
"""Keys that the loader resolves, and so are not in the schema."""


def page() -> str:
    return "\n\n".join(_parts()) + "\n"


def _parts() -> Iterator[str]:
    yield "# Scenario reference"
    yield (
        "Every key of a [scenario](scenarios.md). Those of `world` are in [worlds.md](worlds.md).\n"
        "`python -m tools.reference` writes this page from the schema."
    )
    yield from _section("## Top level", Scenario, READ_FIRST)
    yield from _types("start", StartSpec)
    yield from _types("start.path", PathSpec)
    for name, model in SECTIONS.items():
        yield from _section(f"## `{name}`", model)
    yield "### Metrics"
    yield table(["Name", "Meaning"], [(f"`{name}`", text) for name, text in METRICS.items()])
    yield (
        "† Over the mission without its take-offs and landings, and without the braking that "
        "follows a start in mid-air. ‡ Likewise, on the worst axis."
    )
    yield "## Estimator options"
    for name, kind in ESTIMATORS.items():
        if kind.options.model_fields:
            yield from _section(f"### `{name}`", kind.options)
    yield from _types("sensors", SensorSpec)
    yield "## `faults`"
    for fault in get_args(get_args(Fault)[0]):
        (kind,) = get_args(fault.model_fields["kind"].annotation)
        yield from _section(f"### `kind: {kind}`", fault)
    yield "### Readings"
    yield table(["Type of sensor", "`reading`"], map(_readings_row, READINGS))
    yield "## `mission`"
    for name, step in STEPS.items():
        yield from _section(f"### `{name}`", step)


def _types(key: str, union: object) -> Iterator[str]:
    yield f"## `{key}`"
    for model in get_args(get_args(union)[0]):
        yield from _section(f"### `type: {model.model_fields['type'].default}`", model)


def _readings_row(sensor_type: str) -> tuple[str, str]:
    words = [
        f"`{name}` ({unit}{f'; {axes} axes' if axes > 1 else ''})"
        for name, (axes, unit) in READINGS[sensor_type].items()
    ]
    return f"`{sensor_type}`", ", ".join(words)


def _section(heading: str, model: type[BaseModel], more: Sequence[list[str]] = ()) -> Iterator[str]:
    yield heading
    yield inspect.cleandoc(model.__doc__ or "")
    yield table(["Key", "Default", "Meaning"], [*_rows(model), *more])


def _rows(model: type[BaseModel], prefix: str = "") -> Iterator[list[str]]:
    """A model within a section has its keys listed after its own, with dots."""
    for name, field in model.model_fields.items():
        if name != "kind" and (meaning := _meaning(model, name)):
            yield [f"`{prefix}{name}`", _default(model, name, field), meaning]
        if model not in (Scenario, Carried):
            for inner in _models_in(field.annotation):
                if SECTIONS.get(f"stack.{name}") is not inner:
                    yield from _rows(inner, f"{prefix}{name}.")


def _models_in(annotation: object) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for part in get_args(annotation):
        yield from _models_in(part)


def _meaning(model: type[BaseModel], name: str) -> str:
    if model is Scenario and name in SECTIONS and name not in meanings(model):
        return inspect.cleandoc(SECTIONS[name].__doc__ or "")
    return " ".join(meanings(model).get(name, "").split())


def _default(model: type[BaseModel], name: str, field: FieldInfo) -> str:
    if model is VehicleSpec and field.is_required():
        return " or ".join(f"`{json.dumps(preset[name])}`" for preset in PRESETS.values())
    if model is PackSpec and field.is_required():
        return " or ".join(f"`{json.dumps(pack[name])}`" for pack in PACKS.values())
    if "poses" in model.model_fields and field is model.model_fields["poses"]:
        return "from `file`"
    if field.is_required():
        return "required"
    if isinstance(field.default, BaseModel):
        return f"[below](#{name})"
    text = json.dumps(field.default)
    return f"`{field.default if isinstance(field.default, str) and field.default else text}`"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
