"""From names, files and folders to the list of flights, each with a name of its own."""

import hashlib
import json
import os
import shlex
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from sim.errors import InputError
from sim.formats.run_folder import FLOOR_FILE, SCENARIO_FILE
from sim.formats.text import unreadable
from sim.formats.yaml_file import read_yaml
from sim.scenario.files import with_files_digested
from sim.scenario.library import bundled, find
from sim.scenario.loader import check_named, load_scenario
from sim.scenario.schema import Scenario

MAX_FLIGHTS = 10_000
MAX_PROBLEMS_SHOWN = 10

_SUFFIXES = (".yaml", ".yml")
_PASSED_OVER = (".", "_")
"""How the name of a file or a folder begins, if a search should not look at it."""
_INPUT_MARKS = {
    "type",
    "mesh",
    "map",
    "image",
    "cam0",
    "imu0",
    "T_BS",
    "camera_matrix",
    "model_type",
}
_INPUT_MARKS |= {"gyroscope_noise_density", "imus"}
_SCENARIO_KEYS = {"extends", "mission", "sensors"}
_RUN_MARKS = {"summary.json", "quadloop-unfinished.txt", "journal.jsonl"}
"""Beside one of these, a scenario.yaml is the copy that a run or a campaign keeps."""
_NOT_FLOWN = {"checks", "description", "min_pass_percent", "seed", "vary"}


class Case(NamedTuple):
    """One scenario on one seed."""

    name: str
    seed: int
    reference: str
    """The bundled name or the path, as `quadloop run` takes it."""
    scenario: Scenario
    fingerprint: str
    """Changes when the scenario asks for another flight, but not with its wording or checks."""

    @property
    def command(self) -> str:
        """Flies it again."""
        return shlex.join(["quadloop", "run", self.reference, "--seed", str(self.seed)])

    def folder(self, out: Path) -> Path:
        return out / self.name / f"seed-{self.seed}"


def collect(given: Sequence[str | Path], seeds: Sequence[int] | None) -> list[Case]:
    """The flights, by name and seed. Raises one `InputError` for all the files that are wrong."""
    check_named(*given)
    references = _by_name(_references(given or list(bundled("scenario"))))
    if len(references) * len(seeds or [0]) > MAX_FLIGHTS:
        raise InputError(f"that is over the limit of {MAX_FLIGHTS:,} flights; give fewer seeds")
    cases, problems = [], []
    for name, reference in sorted(references.items()):
        try:
            scenario = load_scenario(reference)
        except InputError as error:
            problems.append(str(error))
            continue
        fingerprint = _fingerprint(scenario)
        cases += [
            Case(name, seed, reference, scenario, fingerprint) for seed in seeds or [scenario.seed]
        ]
    refuse(problems)
    return cases


def refuse(problems: Iterable[str]) -> None:
    """Raise one `InputError` that lists the problems, if there are any."""
    lines = list(dict.fromkeys(problems))
    if len(lines) == 1:
        raise InputError(lines[0])
    if lines:
        shown = f"; the first {MAX_PROBLEMS_SHOWN}" if len(lines) > MAX_PROBLEMS_SHOWN else ""
        heading = f"{len(lines)} problems, so nothing was flown{shown}:"
        raise InputError("\n  ".join([heading, *lines[:MAX_PROBLEMS_SHOWN]]))


def printable(text: str) -> str:
    """Control characters and undecodable bytes spelled out, so that terminals and XML take it."""
    return "".join(
        c if c.isprintable() else c.encode("unicode_escape").decode("ascii") for c in text
    )


def _references(given: Sequence[str | Path]) -> dict[str, str]:
    """The name of each bundled scenario or file that is meant. A world's file is left out."""
    names, known, problems = {}, bundled("scenario"), []
    for item in given:
        try:
            if isinstance(item, str) and item in known:
                names[item] = item
            else:
                names |= {_as_argument(path): _name(path) for path in _files(str(item))}
        except InputError as error:
            problems.append(str(error))
    refuse(problems)
    if not names:
        raise InputError(f"{given[0]}: is a world; give a scenario, which names it as its `world`")
    return names


def _files(given: str) -> list[Path]:
    folder = os.path.expanduser(given)  # noqa: PTH111 (Path's own raises for a bad ~name)
    if not os.path.isdir(folder):  # noqa: PTH112 (Path's own raises for a name that is too long)
        path = Path(folder) if os.path.isfile(folder) else find("scenario", given, Path())  # noqa: PTH113
        return [] if _is_world(path) else [path]
    if paths := [path for path in _search(folder) if not _is_world(path)]:
        return paths
    raise InputError(
        f"{given}: holds no scenario; it needs a .yaml or .yml file that is not a world's, "
        "and whose name does not begin with . or _"
    )


def _search(top: str) -> Iterator[Path]:
    def stop(error: OSError) -> None:
        raise unreadable(Path(error.filename), error)

    for folder, folders, files in os.walk(top, onerror=stop):
        folders[:] = sorted(name for name in folders if not name.startswith(_PASSED_OVER))
        for name in sorted(files):
            is_ours = name == SCENARIO_FILE or FLOOR_FILE.fullmatch(name)
            is_copy = is_ours and not _RUN_MARKS.isdisjoint(files)
            if name.lower().endswith(_SUFFIXES) and not (name.startswith(_PASSED_OVER) or is_copy):
                yield Path(folder, name)


def _is_world(path: Path) -> bool:
    """Or another file that a scenario names: a map, a calibration or corrections."""
    try:
        tree = read_yaml(path)
    except InputError:
        return False  # Loading it as a scenario says what is wrong.
    return (
        isinstance(tree, dict)
        and not _INPUT_MARKS.isdisjoint(tree)
        and _SCENARIO_KEYS.isdisjoint(tree)
    )


def _as_argument(path: Path) -> str:
    """A path that reads as neither an option, a home folder nor a bundled name."""
    text = str(path)
    return f"./{text}" if text.startswith(("-", "~")) or text == path.stem else text


def _name(path: Path) -> str:
    """The way to it from the working folder, which does not depend on what else is flown."""
    parts = Path(os.path.relpath(path.with_suffix(""))).parts
    return printable("/".join(part for part in parts if part != os.pardir))


def _by_name(names: dict[str, str]) -> dict[str, str]:
    """Each name's reference. A file that was given twice is flown once."""
    references: dict[str, str] = {}
    for reference, name in names.items():
        first = references.setdefault(name, reference)
        if len({find("scenario", each, Path()).resolve() for each in (first, reference)}) > 1:
            raise InputError(f"{first} and {reference} would both be named {name}; rename one")
    return references


def _fingerprint(scenario: Scenario) -> str:
    """Of the keys that were written, so that a release which adds others leaves it alone."""
    values = scenario.model_dump(mode="json", exclude=_NOT_FLOWN, exclude_unset=True)
    stored = json.dumps(with_files_digested(values, code=False), sort_keys=True)
    return hashlib.sha256(stored.encode()).hexdigest()[:12]
