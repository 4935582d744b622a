"""What a campaign will fly: each trial's scenario, and the command that flies it alone."""

import hashlib
import json
import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from sim.campaign.vary import trial_seed, trial_values
from sim.errors import InputError
from sim.flight import Flight
from sim.formats.yaml_file import parse_yaml
from sim.scenario.files import with_files_digested
from sim.scenario.loader import ScenarioFile, check_named
from sim.scenario.schema import Scenario
from sim.world.build import build_world

PROBES = 50
"""A value is refused if it makes no valid scenario with the other values of so many trials."""
FLIGHT_PROBES = 10
"""A campaign is refused if neither its scenario nor so many of its trials can be set up."""

_NOT_FLOWN = {"description", "min_pass_percent"}


class Plan:
    """Raises `InputError` for what is wrong with the campaign, not just with some trials."""

    def __init__(self, reference: str | Path, overrides: Mapping[str, Any], seed: int | None):
        check_named(reference)
        self._file = ScenarioFile(reference)
        self.name = as_text(Path(reference).stem)
        self.base = self._file.resolve(overrides, seed)
        self.varied = sorted(self.base.vary)
        self._overrides = {key: value for key, value in overrides.items() if _is_flown(key)}
        self.fingerprint = self._fingerprint()
        """Equal for two plans that fly the same trials, wherever their files are."""

    def seed(self, trial: int) -> int:
        return trial_seed(self.base.seed, trial)

    def values(self, trial: int) -> dict[str, Any]:
        return trial_values(self.base.vary, self.base.seed, trial)

    def scenario(self, trial: int) -> Scenario:
        """Raises `InputError` if the trial's values are not allowed."""
        return self._resolve(self.values(trial), trial)

    def command(self, trial: int) -> str:
        """For a POSIX shell, in the folder that the campaign was started from."""
        reference = self._file.reference
        words = ["quadloop", "run", f"./{reference}" if reference.startswith("-") else reference]
        words += ["--seed", str(self.seed(trial))]
        for key, value in (self._overrides | self.values(trial)).items():
            words += ["--set", f"{key}={as_yaml(value)}"]
        return as_text(shlex.join(words))

    def check_it_can_fly(self) -> None:
        """Some faults, such as a missing sensor, show only when a flight is set up."""
        problems = []
        for trial in (*range(FLIGHT_PROBES), None):
            try:
                scenario = self.base if trial is None else self.scenario(trial)
                Flight(scenario, build_world(scenario.world, scenario.seed))
            except InputError as error:
                problems.append(error)
            except Exception:
                return  # Not the input's fault: the trial's row will tell of it.
            else:
                return
        raise InputError(f"{self._file.reference}: {problems[-1]}")

    def _resolve(self, values: dict[str, Any], trial: int) -> Scenario:
        # As in `command`, with no `vary` to check again and to send along.
        return self._file.resolve({"vary": {}} | self._overrides | values, self.seed(trial))

    def _fingerprint(self) -> str:
        """Of the keys that were written, so that a release which adds others leaves it alone."""
        digest = hashlib.sha256()
        for scenario in (self.base, *self._examples()):
            values = scenario.model_dump(mode="json", exclude=_NOT_FLOWN, exclude_unset=True)
            digest.update(json.dumps(with_files_digested(values), sort_keys=True).encode())
        return digest.hexdigest()

    def _examples(self) -> Iterator[Scenario]:
        """A valid trial, and one with each listed value, which may name a file."""
        yield self._example({})
        for key in self.varied:
            for value in self.base.vary[key].listed:
                yield self._example({key: value})

    def _example(self, fixed: dict[str, Any]) -> Scenario:
        problems = []
        for trial in range(PROBES):
            try:
                return self._resolve(self.values(trial) | fixed, trial)
            except InputError as error:
                problems.append(str(error).removeprefix(f"{self._file.reference}: "))
        raise InputError(f"{self._file.reference}: vary: {problems[0].removeprefix('--set ')}")


def as_yaml(value: Any) -> str:
    """One line that `--set` reads back as `value`. Text has quotes only if it needs them."""
    if isinstance(value, Path):
        value = str(value)
    if isinstance(value, str) and value.isprintable():
        try:
            if parse_yaml(value, "") == value:
                return value
        except InputError:
            pass
    text = json.dumps(value, ensure_ascii=False, default=_plain)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in text)


def as_text(text: str) -> str:
    """A file's name, and so a message that holds one, need not be text in any encoding."""
    return text.encode("utf-8", "replace").decode("utf-8")


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _is_flown(key: str) -> bool:
    return key.partition(".")[0] not in ("vary", "seed", *_NOT_FLOWN)
