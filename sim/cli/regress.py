"""The `regress` command, and its table."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import sim
from sim.cli import terminal
from sim.cli.status import FAILED, RUNS, exit_on_trouble
from sim.regress import DEFAULT_TOLERANCE_PERCENT

if TYPE_CHECKING:
    from sim.regress.results import Regression, Result

DEFAULT_OUT = RUNS / "regress"
MAX_NAMES_SHOWN = 10


def regress(
    scenarios: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="SCENARIO|DIR",
            help="Bundled names, files and folders; by default every bundled scenario.",
        ),
    ] = None,
    seeds: Annotated[
        str | None,
        typer.Option(metavar="LIST", help="Such as 1-4,7; by default each scenario's own seed."),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Processes; by default one a core.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="For the run folders.")] = DEFAULT_OUT,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Write JUnit XML.")] = None,
    baseline: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Fail where a metric is worse than here.")
    ] = None,
    tolerance: Annotated[
        float, typer.Option(metavar="PERCENT", help="How much worse than the baseline may pass.")
    ] = DEFAULT_TOLERANCE_PERCENT,
    save_baseline: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Add the flights that pass their checks to a baseline."),
    ] = None,
) -> None:
    """Fly many scenarios, and judge them by their checks and a baseline."""
    with exit_on_trouble(), terminal.progress() as progress:
        regression = sim.run_regression(
            scenarios or [],
            out,
            seeds=None if seeds is None else _parse_seeds(seeds),
            baseline=baseline,
            tolerance_percent=tolerance,
            save_baseline=save_baseline,
            junit=junit,
            workers=workers,
            progress=progress,
        )
    _print_table(regression.results)
    _print_failures(regression.results)
    _print_totals(regression, out, save_baseline)
    raise typer.Exit(0 if regression.passed else FAILED)


def _parse_seeds(text: str) -> Iterator[int]:
    for part in text.split(","):
        match = re.fullmatch(r"\s*([0-9]{1,30})\s*(?:[-–]\s*([0-9]{1,30})\s*)?", part)
        if not match or int(match[1]) > int(match[2] or match[1]):
            raise sim.InputError(f"--seeds {text!r:.60}: should be seeds and ranges, as in 1-4,7")
        yield from range(int(match[1]), int(match[2] or match[1]) + 1)


def _print_table(results: "list[Result]") -> None:
    rows = [("Result", "Scenario", "Seed", "Flown", "Checked"), *map(_row, results)]
    name_width, seed_width = (max(len(row[i]) for row in rows) for i in (1, 2))
    for status, name, seed, flown, checked in rows:
        colour = {"Result": None, "passed": "green"}.get(status, "red")
        mark = typer.style(f"{status:<6}", fg=colour)
        line = f"{mark}  {name:<{name_width}}  {seed:>{seed_width}}  {flown:>6}  {checked}"
        terminal.say(line.rstrip())


def _row(result: "Result") -> tuple[str, str, str, str, str]:
    status = result.status if result.status == "passed" else result.status.upper()
    flown, checked = "", ""
    if summary := result.summary:
        values = {name: check.value for name, check in summary.checks.items()}
        flown = f"{summary.sim_time_s:.0f} s"
        checked = ", ".join(f"{k} {'none' if v is None else f'{v:.4g}'}" for k, v in values.items())
    return status, result.name, str(result.seed), flown, checked


def _print_failures(results: "list[Result]") -> None:
    for result in results:
        if result.status != "passed":
            title = f"{result.status.upper()} {result.name}, seed {result.seed}"
            terminal.say("\n  ".join(["\n" + typer.style(title, fg="red"), *result.details()]))


def _print_totals(regression: "Regression", out: Path, saved_to: Path | None) -> None:
    results = regression.results
    terminal.say()
    passed = [result for result in results if result.status == "passed"]  # The others said theirs.
    for note in sorted({result.note for result in passed} - {""}):
        _print_note(note, [result.name for result in passed if result.note == note])
    if regression.not_flown:
        _print_note("in the baseline, but not flown", [name for name, _ in regression.not_flown])
    if saved_to:
        saved = sum(bool(result.summary and result.summary.passed) for result in results)
        why = "" if saved == len(results) else ", which keeps only flights that pass their checks"
        terminal.say(f"Saved {saved} of {len(results)} to {saved_to}{why}")
    counts = Counter(result.status for result in results)
    totals = ", ".join(f"{count} {status}" for status, count in counts.most_common())
    terminal.say(f"{totals}. Run folders: {out}")


def _print_note(note: str, names: list[str]) -> None:
    shown = [repr(name)[1:-1] if not name.isprintable() else name for name in dict.fromkeys(names)]
    more = f" and {len(shown) - MAX_NAMES_SHOWN} more" if len(shown) > MAX_NAMES_SHOWN else ""
    flights = f"{len(names)} flight{'s' * (len(names) > 1)}"
    terminal.say(f"Note: {flights} of {', '.join(shown[:MAX_NAMES_SHOWN])}{more}: {note}")
