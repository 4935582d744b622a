"""The arguments that several commands take."""

from pathlib import Path
from typing import Annotated, Any

import typer

import sim

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A bundled name, or the path of a YAML file.")
]
SeedOption = Annotated[
    int | None, typer.Option(metavar="N", min=0, help="In place of the scenario's seed.")
]
OutOption = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The run folder; by default under runs/.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a dotted key; may be repeated."),
]


def overrides_of(assignments: list[str] | None) -> dict[str, Any]:
    return dict(map(_parse_assignment, assignments or []))


def _parse_assignment(assignment: str) -> tuple[str, Any]:
    from sim.formats.yaml_file import parse_yaml

    key, equals, value = assignment.partition("=")
    if not equals or not key.strip():
        raise sim.InputError(f"--set {assignment}: should be KEY=VALUE, as in wind.speed=3")
    return key.strip(), parse_yaml(value, f"--set {key}")
