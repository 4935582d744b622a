"""Flies bundled scenarios on several seeds, and sets their checks in a table."""

import statistics
from collections.abc import Iterator
from concurrent.futures import Executor
from functools import partial
from typing import Any

import sim
from sim.running import fly_trial
from tools.pages import table

SEEDS = range(1, 11)
LONG_SEEDS = {
    "explore-floor": 4,
    "explore-building": 5,
    "explore-ship": 5,
    "fusion-campus": 4,
    "directional-campus": 4,
}
"""These are flown on only so many."""
SOURCE_FIGURES = {
    ("directional-campus", "attitude_error_rms_deg"): "0.3–0.8",
    ("directional-campus", "distance_m"): "1001",
    ("directional-campus", "position_error_mean_m"): "28",
    ("explore-building", "coverage_percent"): "98.6",
    ("explore-building", "duration_s"): "731",
    ("explore-building", "max_speed_m_s"): "1",
    ("explore-floor", "coverage_percent"): "99.7",
    ("explore-floor", "duration_s"): "2178",
    ("explore-floor", "max_speed_m_s"): "1",
    ("fusion-aggressive", "body_velocity_error_sigma_m_s"): "0.10, 0.12, 0.08",
    ("fusion-aggressive", "max_speed_m_s"): "3.5",
    ("fusion-aggressive", "max_tilt_deg"): "40",
    ("fusion-campus", "distance_m"): "445",
    ("laser-lab", "attitude_error_sigma_deg"): "0.55, in yaw",
    ("laser-lab", "position_error_sigma_m"): "0.025, 0.032, 0.007",
    ("laser-two-floors", "return_error_m"): "a few cm",
    ("pid-hover", "tracking_error_max_m"): "0.5–1",
    ("rgbd-dropout", "attitude_error_rms_deg"): "0.40, 0.04, 0.48",
    ("rgbd-dropout", "axis_error_rms_m"): "0.05, 0.04, 0.19",
    ("rgbd-forest", "depthless_frames_percent"): "14",
    ("vins-figure-eight", "final_error_m"): "0.16",
    ("vins-figure-eight", "final_yaw_error_deg"): "1.2",
    ("vins-figure-eight", "max_speed_m_s"): "1.96",
    ("vins-figure-eight", "velocity_error_sigma_m_s"): "0.063",
    ("vins-hallway", "distance_m"): "81, 88",
    ("vins-hallway", "drift_percent"): "0.78, 1.08",
    ("vins-hover", "position_error_sigma_m"): "0.010, 0.012, 0.008",
    ("vision-figure-eight", "max_speed_m_s"): "2",
    ("vision-figure-eight", "velocity_error_sigma_m_s"): "0.11, 0.13, 0.09",
    ("vision-forest", "distance_m"): "170",
    ("vision-forest", "mean_speed_m_s"): "1.0",
    ("vision-hover", "position_error_sigma_m"): "0.006, 0.034, 0.010",
    ("vision-hover", "tracking_error_sigma_m"): "0.031, 0.053, 0.027",
    ("vision-loop", "distance_m"): "190",
    ("vision-sprint", "final_error_m"): "0.59",
    ("vision-sprint", "max_speed_m_s"): "4",
}


def flights_table(pool: Executor, names: list[str], seeds: range | None = None) -> str:
    flights = {
        name: pool.map(partial(fly, name, {}), seeds or SEEDS[: LONG_SEEDS.get(name)])
        for name in names
    }
    rows = [row for name, runs in flights.items() for row in check_rows(name, list(runs))]
    return table(["Scenario", "Figure", "Target", "Median", "Worst", "Source"], rows)


def fly(name: str, overrides: dict[str, Any], seed: int) -> sim.Summary:
    summary = fly_trial(sim.load_scenario(name, overrides, seed), name, with_curves=False)
    values = ", ".join(f"{key} {check.value}" for key, check in summary.checks.items())
    print(f"{name} {seed}: {summary.outcome}, {values}", flush=True)
    return summary


def check_rows(name: str, runs: list[sim.Summary]) -> Iterator[list[str]]:
    passed = f"{sum(run.passed for run in runs)} of {len(runs)}"
    yield [f"`{name}`", "Seeds that pass", "all", "", passed, ""]
    for metric, check in runs[0].checks.items():
        values = [run.metrics.get(metric, float("nan")) for run in runs]
        target, worst = (
            (f"≥ {check.min:g}", min) if check.max is None else (f"≤ {check.max:g}", max)
        )
        figures = [_rounded(figure(values)) for figure in (statistics.median, worst)]
        if check.min is not None and check.max is not None:
            target = f"{check.min:g}–{check.max:g}"
            figures[1] = f"{_rounded(min(values))}–{_rounded(max(values))}"
        yield ["", f"`{metric}`", target, *figures, SOURCE_FIGURES.get((name, metric), "")]


def _rounded(value: float) -> str:
    return f"{value:.0f}" if abs(value) > 999 else f"{value:.3g}"
