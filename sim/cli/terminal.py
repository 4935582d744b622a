"""What the commands show: results on standard output, progress on standard error."""

from __future__ import annotations

import math
import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

if TYPE_CHECKING:
    from sim.campaign.results import CampaignSummary
    from sim.stepping import Progress
    from sim.summary import CheckResult, Summary

PLAIN_LINE_INTERVAL_S = 5.0
COMPILING = "Compiling kernels for this machine. It happens once, and takes about a minute."


def say(text: str = "", err: bool = False) -> None:
    """Print a line. A reader that has gone away must not end a flight or change the exit status."""
    try:
        typer.echo(text, err=err)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), (sys.stderr if err else sys.stdout).fileno())


def print_table(title: str, rows: Mapping[str, str]) -> None:
    say(typer.style(title, bold=True))
    width = max(map(len, rows), default=0)
    for name, text in rows.items():
        say(f"  {name:<{width}}  {text}".rstrip())


def print_summary(summary: Summary, folder: Path) -> None:
    verdict, colour = ("PASSED", "green") if summary.passed else ("FAILED", "red")
    seed = "" if summary.seed is None else f", seed {summary.seed}"
    ending = f"{summary.outcome} ({summary.reason})" if summary.reason else summary.outcome
    rows = {name: f"{value:<10.4g}" for name, value in summary.metrics.items()}
    for name, check in summary.checks.items():
        rows[name] = rows.get(name, f"{'none':<10}") + _describe(check)
    print_table(f"{typer.style(verdict, fg=colour)} {summary.name}{seed}: {ending}", rows)
    if summary.traceback:
        say(summary.traceback.rstrip(), err=True)
    pace = summary.sim_time_s / summary.wall_time_s
    say(f"{summary.sim_time_s:.1f} s in {summary.wall_time_s:.1f} s, {pace:.1f}x real time")
    say(f"Report: {folder / 'report.html'}")


def print_comparison(summaries: Mapping[str, Summary], folder: Path) -> None:
    """A column for each replay."""
    runs = list(summaries.values())
    titles: list[str] = ["estimate_lost", *summaries]
    width = max(len(title) for title in titles) + 2
    rows: dict[str, list[str]] = {"": list(summaries), "outcome": [run.outcome for run in runs]}
    for name in dict.fromkeys(name for run in runs for name in run.metrics):
        rows[name] = [f"{run.metrics[name]:.4g}" if name in run.metrics else "" for run in runs]
    rows["wall_time_s"] = [f"{run.wall_time_s:.3g}" for run in runs]
    lines = {name: "".join(cell.ljust(width) for cell in row) for name, row in rows.items()}
    print_table("Comparison", lines)
    for name, run in summaries.items():
        if run.reason:
            say(f"{name}: {run.reason}\n{run.traceback}".rstrip(), err=True)
    say(f"Report: {folder / 'report.html'}")


def print_campaign(summary: CampaignSummary, folder: Path) -> None:
    verdict, colour = ("PASSED", "green") if summary.passed else ("FAILED", "red")
    low, high = summary.pass_interval_percent
    rows = {"passed": f"{summary.pass_percent:.5g} %, where {summary.min_pass_percent:g} % must"}
    rows["95 % interval"] = f"{low:.2f} to {high:.2f} %"
    rows["outcomes"] = ", ".join(f"{count} {name}" for name, count in summary.outcomes.items())
    for name, of in summary.metrics.items():
        rows[name] = f"mean {of.mean:<10.4g} median {of.median:<10.4g} max {of.max:<10.4g}"
    for name, count in summary.failed_checks.items():
        rows[name] = rows.get(name, "none ") + typer.style(f" failed in {count}", fg="red")
    counts = f"{summary.passed_trials} of {summary.trials} trials passed"
    heading = f"{typer.style(verdict, fg=colour)} {summary.name}, seed {summary.seed}: {counts}"
    print_table(heading, rows)
    say(f"Report: {folder / 'report.html'}")


def _describe(check: CheckResult) -> str:
    bounds = [f"{s} {b:g}" for s, b in ((">=", check.min), ("<=", check.max)) if b is not None]
    mark = typer.style("ok", fg="green") if check.passed else typer.style("FAILED", fg="red")
    return f" {' and '.join(bounds)}  {mark}"


@contextmanager
def progress() -> Iterator[Progress]:
    """A bar on a terminal, and plain lines elsewhere; both say when kernels are being compiled."""
    if not sys.stderr.isatty():
        with _on_first_compile(lambda: say(COMPILING, err=True)):
            yield _plain_lines()
        return

    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True)
    columns = bars.SpinnerColumn(), bars.BarColumn(), bars.TextColumn("{task.description}")
    with (
        bars.Progress(*columns, console=console, transient=True, refresh_per_second=4) as bar,
        _on_first_compile(lambda: console.print(COMPILING)),
    ):
        task = bar.add_task("preparing", total=1.0)
        yield lambda share, text: bar.update(task, completed=share, description=text)


def _plain_lines() -> Progress:
    last = -math.inf

    def show(share: float, text: str) -> None:
        nonlocal last
        if time.monotonic() - last >= PLAIN_LINE_INTERVAL_S:
            last = time.monotonic()
            say(f"{share:4.0%} {text}", err=True)

    return show


@contextmanager
def _on_first_compile(announce: Callable[[], None]) -> Iterator[None]:
    """numba sends its compile event only for a kernel that is not in its cache."""
    from numba.core import event

    class Listener(event.Listener):  # type: ignore[misc]
        announced = False

        def on_start(self, _: Any) -> None:
            if not self.announced:
                self.announced = True
                announce()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
