"""Help with writing a scenario: a copy to start from, and a JSON Schema for editors."""

import os
from pathlib import Path
from typing import Any

from pydantic.json_schema import models_json_schema

from autonomy.mission.steps import STEPS, Step
from autonomy.settings import Settings, unknown
from sim.errors import InputError
from sim.evaluation.metrics import METRICS
from sim.formats.writing import whole, writing
from sim.scenario.library import bundled, find
from sim.scenario.meanings import SchemaWithMeanings
from sim.scenario.schema import Scenario
from sim.vehicle.spec import PRESETS

Json = dict[str, Any]

_TEXT, _NULL = {"type": "string"}, {"type": "null"}
_SWITCHES = {
    "Scenario": ("prior_map",),
    "StackSpec": ("map",),
    "VehicleSpec": ("battery",),
    "CameraSpec": ("lamp",),
    "DepthSpec": ("colour", "lamp"),
    "OpticalFlowSpec": ("lamp",),
}
"""The keys that may be `true` or `false` in place of a mapping."""


def copy_scenario(name: str, out: str | Path) -> None:
    """Copy a bundled scenario to a new file."""
    if name not in bundled("scenario"):
        raise InputError(unknown("scenario", name, bundled("scenario")))
    with writing(out, "file with --out"):
        if os.path.lexists(out):
            raise InputError(f"{out}: exists already. Choose another file with --out.")
        Path(out).parent.mkdir(parents=True, exist_ok=True)
        with whole(Path(out)) as draft:
            draft.write_bytes(find("scenario", name, Path()).read_bytes())


def scenario_schema() -> Json:
    """Of a file as it is written. It requires no key, since `extends` may give any."""
    models: list[type[Settings]] = [Scenario, *STEPS.values()]
    _, schema = models_json_schema(
        [(model, "validation") for model in models], schema_generator=SchemaWithMeanings
    )
    parts = _relaxed(schema["$defs"])
    for name, keys in _SWITCHES.items():
        for key in keys:
            _allow(parts[name]["properties"], key, {"type": "boolean"})
    for part in parts.values():
        if "smoke" in part.get("properties", {}):
            _allow(part["properties"], "smoke", {"type": "number"}, {"$ref": "#/$defs/SmokeSpec"})
    parts["Waypoints"]["properties"]["file"] = _TEXT | {"description": "A table or a plan."}
    top: Json = parts.pop("Scenario")
    keys = top["properties"]
    keys["extends"] = _named(bundled("scenario")) | {"description": "A bundled name, or a path."}
    keys["calibration"] = {
        "type": ["string", "array"],
        "items": _TEXT,
        "description": "Files of a rig.",
    }
    keys["mission"]["items"] = _step_schema(STEPS)
    keys["checks"]["propertyNames"] = {"enum": list(METRICS)}
    _allow(keys, "world", _named(bundled("world")))
    _allow(keys, "vehicle", {"enum": list(PRESETS)})
    for key in ("sensors", "checks", "vary"):
        _allow(keys[key], "additionalProperties", _NULL)
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return dialect | top | {"title": "quadloop scenario", "$defs": parts}


def _step_schema(steps: dict[str, type[Step]]) -> Json:
    bodies = {
        name: {"anyOf": [{"$ref": f"#/$defs/{step.__name__}"}, _NULL]}
        for name, step in steps.items()
    }
    one = {"minProperties": 1, "maxProperties": 1, "additionalProperties": False}
    return {"anyOf": [{"enum": list(steps)}, {"type": "object", "properties": bodies, **one}]}


def _named(known: dict[str, str]) -> Json:
    return _TEXT | {"examples": list(known)}


def _allow(owner: Json, key: str, *forms: Json) -> None:
    told = {"description": owner[key]["description"]} if "description" in owner[key] else {}
    owner[key] = {"anyOf": [owner[key], *forms], **told}


def _relaxed(node: Any) -> Any:
    """With nothing required, a mapping may fit several of a union's types."""
    if isinstance(node, list):
        return [_relaxed(item) for item in node]
    if not isinstance(node, dict):
        return node
    kept = {k: v for k, v in node.items() if k not in ("required", "discriminator")}
    return {{"oneOf": "anyOf"}.get(key, key): _relaxed(value) for key, value in kept.items()}
