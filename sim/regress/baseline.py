"""The file of metrics that later flights are compared with: sorted JSON, a value a line."""

import json
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, Field, ValidationError

from autonomy.settings import Count, Number, Settings
from sim.errors import InputError
from sim.formats.text import quoted, read_text
from sim.formats.versions import check_version
from sim.scenario.problems import describe

FORMAT = "quadloop-baseline"
FORMAT_VERSION = 1
MAX_BYTES = 50_000_000

_MEND = "Mend it, or delete it and save another with --save-baseline."


class Entry(Settings):
    """One flight that passed its checks."""

    scenario: str
    seed: Annotated[Count, Field(ge=0)]
    fingerprint: str
    """Of the scenario as it then was."""
    metrics: Annotated[dict[str, Number], AfterValidator(lambda given: dict(sorted(given.items())))]


class _Stored(Settings):
    format: str
    format_version: Annotated[Count, Field(ge=1)]
    flights: list[Entry]


Baseline = dict[tuple[str, int], Entry]
"""By the scenario's name and the seed."""


def read_baseline(path: Path) -> Baseline:
    tree = _read_json(path)
    if not isinstance(tree, dict) or tree.get("format") != FORMAT:
        raise InputError(f"{path}: is not a quadloop baseline. Check the path.")
    check_version(path, tree.get("format_version"), FORMAT_VERSION)
    try:
        flights = _Stored.model_validate(tree).flights
    except ValidationError as error:
        raise InputError(f"{path}: {describe(error, tree)}. {_MEND}") from None
    baseline: Baseline = {}
    for i, entry in enumerate(flights):
        if baseline.setdefault((entry.scenario, entry.seed), entry) is not entry:
            twice = f"{quoted(entry.scenario)} on seed {entry.seed} is there twice"
            raise InputError(f"{path}: flights.{i}: {twice}. Keep one.")
    return baseline


def dump_baseline(baseline: Baseline) -> bytes:
    flights = [baseline[key] for key in sorted(baseline)]
    stored = _Stored(format=FORMAT, format_version=FORMAT_VERSION, flights=flights)
    return stored.model_dump_json(indent=2).encode() + b"\n"


def _read_json(path: Path) -> Any:
    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if key in found:
                raise InputError(f"{path}: the key {quoted(key)} is in one place twice. Keep one.")
            found[key] = value
        return found

    text = read_text(path, MAX_BYTES)
    try:
        return json.loads(text, object_pairs_hook=mapping)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: is not a baseline's JSON: {error.msg}. "
            f"Is it the right file? {_MEND}"
        ) from None
    except (ValueError, RecursionError):
        raise InputError(f"{path}: nests too deeply, or has too long a number. {_MEND}") from None
