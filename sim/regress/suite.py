"""Regression flights, from the scenarios' names to the files that a CI job keeps."""

import math
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from itertools import islice
from pathlib import Path

from sim.campaign.workers import Failure, check_workers, map_on_workers
from sim.errors import InputError
from sim.flight import Flight
from sim.formats.run_folder import RunFolder
from sim.regress import DEFAULT_TOLERANCE_PERCENT
from sim.regress.baseline import Baseline, Entry, dump_baseline, read_baseline
from sim.regress.cases import MAX_FLIGHTS, Case, collect, refuse
from sim.regress.comparison import rounded
from sim.regress.effort import effort
from sim.regress.junit import dump_junit
from sim.regress.output import Output
from sim.regress.results import Regression, Result, judge, without_summary
from sim.running import run
from sim.scenario.loader import check_named
from sim.stepping import Progress
from sim.summary import Summary
from sim.world.build import build_world

FAILED_LIST = "failed-runs.txt"
UNFINISHED = "the command was stopped before this flight ended"
_MAX_SEED = 2**63 - 1


def run_regression(
    scenarios: str | Path | Sequence[str | Path],
    out: str | Path,
    *,
    seeds: Iterable[int] | None = None,
    baseline: str | Path | None = None,
    tolerance_percent: float = DEFAULT_TOLERANCE_PERCENT,
    save_baseline: str | Path | None = None,
    junit: str | Path | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Regression:
    """Fly bundled names, files and folders, or all the bundled scenarios if the list is empty.

    Each flies on `seeds`, or else on its own seed, and leaves a run folder under `out`. Bad input
    raises `InputError` before anything flies. After Ctrl-C, `junit` holds what was flown, and no
    baseline is saved. Workers are spawned, so a script calls this under a `__main__` guard.
    """
    out, progress = Path(out), progress or (lambda share, text: None)
    check_workers(workers, None)
    _check_tolerance(tolerance_percent)
    check_named(scenarios)
    cases = collect([scenarios] if isinstance(scenarios, str | Path) else scenarios, _seeds(seeds))
    before = None if baseline is None else _baseline_for(cases, Path(baseline), save_baseline)
    baseline_file, saved = _claim_baseline(save_baseline)
    junit_file = _claim_junit(junit, baseline_file)
    _check_flyable(cases, progress)
    failed_list = _claim_folders(cases, out, junit_file)

    results = {(case.name, case.seed): without_summary(case, UNFINISHED, out) for case in cases}
    not_flown = sorted((before or {}).keys() - results.keys())

    def publish() -> Regression:
        """Done after every flight, so that the files are true however the command ends."""
        regression = Regression(list(results.values()), not_flown)
        failed = [result.folder for result in regression.results if result.status != "passed"]
        failed_list.write(b"".join(os.fsencode(folder) + b"\n" for folder in failed))
        if junit_file:
            junit_file.write(dump_junit(regression))
        return regression

    regression = publish()
    for case, flown in _fly_all(cases, out, workers, progress):
        results[case.name, case.seed] = (
            without_summary(case, flown.reason, out)
            if isinstance(flown, Failure)
            else judge(case, flown, out, before, tolerance_percent)
        )
        regression = publish()
    if baseline_file:
        baseline_file.write(dump_baseline(saved | _entries(cases, regression.results)))
    return regression


def _check_tolerance(percent: float) -> None:
    if not 0 <= percent < math.inf:
        raise InputError(f"--tolerance: should be a percentage, 0 or more, not {percent:g}")


def _seeds(given: Iterable[int] | None) -> list[int] | None:
    if given is None:
        return None
    seeds = list(islice(given, MAX_FLIGHTS + 1))
    if not 1 <= len(seeds) <= MAX_FLIGHTS:
        raise InputError(f"--seeds: should give from 1 to {MAX_FLIGHTS:,} seeds")
    if not 0 <= min(seeds) <= max(seeds) <= _MAX_SEED:
        raise InputError(f"--seeds: each should be from 0 to {_MAX_SEED}")
    return sorted(set(map(int, seeds)))


def _baseline_for(cases: list[Case], path: Path, save_to: str | Path | None) -> Baseline:
    """A baseline that matches no flight would pass whatever happened, so it is refused."""
    baseline = read_baseline(path)
    if save_to is None and not any((case.name, case.seed) in baseline for case in cases):
        held = "{} on seed {}".format(*min(baseline)) if baseline else "nothing"
        raise InputError(
            f"{path}: has none of these flights, such as {cases[0].name} on seed {cases[0].seed}; "
            f"it has {held}. Use the working folder and the seeds that it was saved with, or add "
            "these with --save-baseline."
        )
    return baseline


def _claim_baseline(path: str | Path | None) -> tuple[Output | None, Baseline]:
    """The file to save to, and the flights that it holds already."""
    if path is None:
        return None, {}
    file = Output(path, "--save-baseline")
    return file, read_baseline(file.path) if file.beginning() else {}


def _claim_junit(path: str | Path | None, baseline_file: Output | None) -> Output | None:
    if path is None:
        return None
    file = Output(path, "--junit")
    if baseline_file and baseline_file.target == file.target:
        raise file.refusal("is also given to --save-baseline")
    # As after `--junit *.yaml`, with the file's name forgotten.
    if file.beginning().lstrip(b"\xef\xbb\xbf \t\r\n")[:1] not in (b"", b"<"):
        raise file.refusal("holds something other than XML, so it is left as it is")
    return file


def _check_flyable(cases: list[Case], progress: Progress) -> None:
    """Set each scenario up once, since only that finds a start in a wall or a missing sensor."""
    problems = []
    for case in {case.name: case for case in reversed(cases)}.values():
        progress(0.0, f"checking {case.name}")
        scenario = case.scenario.model_copy(update={"seed": case.seed})
        try:
            Flight(scenario, build_world(scenario.world, scenario.seed))
        except InputError as error:
            problems.append(f"{case.reference}: {error}")
        except Exception:
            continue  # Not the file's fault. Its flight will raise it again, and report it.
    refuse(reversed(problems))


def _claim_folders(cases: list[Case], out: Path, junit_file: Output | None) -> Output:
    """Also clears earlier results, which must not pass for those of a flight that never ended."""
    failed_list = Output(out / FAILED_LIST, "--out")
    for verdicts in filter(None, (junit_file, failed_list)):
        verdicts.discard()
    for case in cases:
        RunFolder(case.folder(out))
    return failed_list


def _fly_all(
    cases: list[Case], out: Path, workers: int | None, progress: Progress
) -> Iterator[tuple[Case, Summary | Failure]]:
    """The longest go first, so that the workers finish together."""
    longest_first = sorted(cases, key=lambda case: -effort(case.scenario))
    calls = [(case, (case.reference, case.folder(out), case.seed)) for case in longest_first]
    total, spent, done = sum(effort(case.scenario) for case in cases), 0.0, 0

    def report(_workers: int = 0) -> None:
        progress(spent / total, f"{done} of {len(cases)} flown")

    flights = map_on_workers(_fly, calls, workers=workers, at_most=len(cases), waiting=report)
    try:
        with closing(flights):
            for case, flown in flights:
                yield case, flown
                spent, done = spent + effort(case.scenario), done + 1
                report()
    except KeyboardInterrupt:
        so_far = f"{done} of {len(cases)} flights are in {out}"
        raise KeyboardInterrupt(f"interrupted; {so_far}") from None


def _fly(reference: str, folder: Path, seed: int) -> Summary:
    return run(reference, folder, seed=seed)


def _entries(cases: list[Case], results: list[Result]) -> Baseline:
    """Only a flight that passed its own checks is fit to be compared with."""
    return {
        (case.name, case.seed): Entry(
            scenario=case.name,
            seed=case.seed,
            fingerprint=case.fingerprint,
            metrics=rounded(result.summary.metrics),
        )
        for case, result in zip(cases, results, strict=True)
        if result.summary and result.summary.passed
    }
