"""The tables of Monte Carlo trials in docs/results.md."""

import csv
import tempfile
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import sim
from tools.pages import table

TRIALS = {
    "vins-init": 1000,
    "vins-init-rendered": 100,
    "vins-throw": 20,
    "laser-maze": 50,
    "fusion-faults": 100,
    "fusion-consistency": 50,
}
GROSS_SCALE_ERROR = 30.0
"""%."""


def measure() -> str:
    rows = [
        row
        for name, trials in TRIALS.items()
        if name.startswith("vins-")
        for row in _rows(name, trials)
    ]
    return table(["Scenario", "Figure", "Measured"], rows)


def maze() -> str:
    with tempfile.TemporaryDirectory() as folder:
        summary = sim.run_campaign("laser-maze", folder, trials=TRIALS["laser-maze"], workers=2)
    rows = [["Trials that arrive without contact", passed(summary)]]
    for metric in ("distance_m", "mean_speed_m_s", "false_closures", "map_precision_percent"):
        values = summary.metrics[metric]
        rows.append(
            [
                f"`{metric}`: least, mean, most",
                f"{values.min:.3g}, {values.mean:.3g}, {values.max:.3g}",
            ]
        )
    return table(["`laser-maze`", "Measured"], rows)


def passed(summary: sim.CampaignSummary) -> str:
    low, high = summary.pass_interval_percent
    return f"{summary.passed_trials} of {summary.trials} (95 % interval: {low:.1f}–{high:.1f} %)"


def _rows(name: str, trials: int) -> Iterator[list[str]]:
    began = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        summary = sim.run_campaign(name, folder, trials=trials, workers=2)
        with Path(folder, "trials.csv").open(encoding="utf-8-sig", newline="") as file:
            scale_errors = [row["init_scale_error_percent"] for row in csv.DictReader(file)]
    yield [f"`{name}`", "Trials that pass", passed(summary)]
    for metric, values in summary.metrics.items():
        if metric.startswith("init_"):
            yield ["", f"`{metric}`: mean, worst", f"{values.mean:.3g}, {values.max:.3g}"]
    gross = sum(float(error) > GROSS_SCALE_ERROR for error in scale_errors if error)
    yield ["", f"Accepted with the scale off by over {GROSS_SCALE_ERROR:g} %", str(gross)]
    yield ["", "Time on two cores", f"{time.perf_counter() - began:.0f} s"]


def trial_rows(
    name: str, trials: int, overrides: Mapping[str, Any] | None = None
) -> list[dict[str, str]]:
    """Fly a campaign, and print and return the rows of its `trials.csv`."""
    with tempfile.TemporaryDirectory() as folder:
        sim.run_campaign(name, folder, trials=trials, workers=2, overrides=overrides)
        with Path(folder, "trials.csv").open(encoding="utf-8-sig", newline="") as file:
            rows = list(csv.DictReader(file))
    for row in rows:
        print(name, row, flush=True)
    return rows
