"""Measures the accuracy tables of docs/results.md.

Run as `python -m tools.results`. `--only` picks tables. With `--seeds` or scenario names, it only
prints.
"""

import argparse
import os
import statistics
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from evo.core import metrics, sync
from evo.tools import file_interface

import sim
from tools import (
    campaigns,
    exploration,
    frontiers,
    fusion,
    gps_logs,
    laser_logs,
    middlebury,
    minimum_snap,
    pose_graphs,
    ships,
    stereo,
)
from tools.pages import publish, table

SEEDS = range(1, 11)
LONG_SEEDS = {"explore-floor": 4, "explore-building": 5, "explore-ship": 5, "fusion-campus": 4}
"""These are flown on only so many."""
GROUPS = ("flights", "vins", "slam", "explore", "fusion")
SOURCE_FIGURES = {
    ("explore-floor", "coverage_percent"): "99.7",
    ("explore-floor", "duration_s"): "2178",
    ("explore-building", "coverage_percent"): "98.6",
    ("explore-building", "duration_s"): "731",
    ("fusion-aggressive", "body_velocity_error_sigma_m_s"): "0.10, 0.12, 0.08",
    ("laser-lab", "position_error_sigma_m"): "0.025, 0.032, 0.007",
    ("laser-lab", "attitude_error_sigma_deg"): "0.55, in yaw",
    ("laser-two-floors", "return_error_m"): "a few cm",
    ("vision-hover", "position_error_sigma_m"): "0.006, 0.034, 0.010",
    ("vision-hover", "tracking_error_sigma_m"): "0.031, 0.053, 0.027",
    ("vision-figure-eight", "velocity_error_sigma_m_s"): "0.11, 0.13, 0.09",
    ("vision-sprint", "final_error_m"): "0.59",
    ("vins-hover", "position_error_sigma_m"): "0.010, 0.012, 0.008",
    ("vins-figure-eight", "final_error_m"): "0.16",
    ("vins-figure-eight", "final_yaw_error_deg"): "1.2",
    ("vins-figure-eight", "velocity_error_sigma_m_s"): "0.063",
    ("vins-hallway", "drift_percent"): "0.78, 1.08",
}
RESTING_ROWS = 150
"""The last 1.5 s of the EuRoC data, in which the rig stands still."""
BLINDED = {"faults": [{"sensor": s, "kind": "blackout", "start": 6} for s in ("cam0", "cam1")]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*")
    parser.add_argument("--seeds", type=int, nargs=2, metavar=("FIRST", "LAST"))
    parser.add_argument("--only", nargs="+", choices=TABLES, default=TABLES, metavar="TABLE")
    options = parser.parse_args()
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", OPENCV_FOR_THREADS_NUM="1")

    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        if options.scenarios or options.seeds:
            seeds = range(options.seeds[0], options.seeds[1] + 1) if options.seeds else None
            everything = [name for group in GROUPS for name in _flown(group)]
            print(_flights(pool, options.scenarios or everything, seeds))
            return
        for name in options.only:
            if text := TABLES[name](pool):
                publish("results.md", name, text)


def _flown(group: str) -> list[str]:
    """The bundled scenarios of one of `GROUPS` that are no campaigns."""
    names = [
        name for name in sim.bundled("scenario") if name not in campaigns.TRIALS | ships.TRIALS
    ]
    return [name for name in names if _group(name) == group]


def _group(name: str) -> str:
    if name.startswith("laser-") or name == "vision-loop":
        return "slam"
    family = name.partition("-")[0]
    return family if family in GROUPS else "flights"


def _flights(pool: Executor, names: list[str], seeds: range | None = None) -> str:
    flights = {
        name: pool.map(partial(_fly, name, {}), seeds or SEEDS[: LONG_SEEDS.get(name)])
        for name in names
    }
    rows = [row for name, runs in flights.items() for row in _rows(name, list(runs))]
    return table(["Scenario", "Figure", "Target", "Median", "Worst", "Source"], rows)


def _honesty(pool: Executor) -> str:
    replays, blinded = pool.map(_replays_exactly, SEEDS), pool.map(_blinded, SEEDS)
    outcomes = ", ".join(f"{n} `{outcome}`" for outcome, n in Counter(blinded).items())
    rows = [
        ["Its replay gives the same `estimate.tum`, byte for byte", f"{sum(replays)} of 10"],
        ["With both cameras blacked out from 6 s on, the outcome is", outcomes],
    ]
    return table(["`first-flight`", "Seeds 1–10"], rows)


def _one_way(pool: Executor) -> str:
    off = {"stack.estimator_options.two_way_marginalization": False}
    runs = list(pool.map(partial(_fly, "vins-hover", off), SEEDS))
    rows = [row[1:5] for row in _rows("vins-hover", runs)]
    return table(
        ["`vins-hover` with two-way marginalization off", "Target", "Median", "Worst"], rows
    )


def _laser_hover(pool: Executor) -> str:
    hover = {"mission": ["takeoff", {"hover": {"duration": 30}}, "land"]}
    runs = list(pool.map(partial(_fly, "laser-lab", hover), SEEDS))
    rows = [row[1:5] for row in _rows("laser-lab", runs)]
    return table(["`laser-lab` with only a hover of 30 s", "Target", "Median", "Worst"], rows)


def _fly(name: str, overrides: dict[str, Any], seed: int) -> sim.Summary:
    with tempfile.TemporaryDirectory() as folder:
        summary = sim.run(name, folder, seed=seed, overrides=overrides)
    values = ", ".join(f"{key} {check.value}" for key, check in summary.checks.items())
    print(f"{name} {seed}: {summary.outcome}, {values}", flush=True)
    return summary


def _rows(name: str, runs: list[sim.Summary]) -> Iterator[list[str]]:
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


def _blinded(seed: int) -> str:
    return _fly("first-flight", BLINDED, seed).outcome


def _replays_exactly(seed: int) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        flown, replayed = Path(folder, "flown"), Path(folder, "replayed")
        sim.run("first-flight", flown, seed=seed, record=True)
        sim.replay(flown, replayed)
        return (flown / "estimate.tum").read_bytes() == (replayed / "estimate.tum").read_bytes()


def _snap() -> str:
    figures = minimum_snap.measure()
    rows = [
        ["`minsnap-trajectories`", "100", f"{figures['package_difference_m']:.0e} m"],
        ["SciPy's clamped B-spline", "10,000", f"{figures['error_10000_segments_m']:.0e} m"],
    ]
    return table(["Compared with", "Segments", "Largest difference"], rows)


def _euroc(pool: Executor) -> str:
    """Empty without the data."""
    if not (folder := os.environ.get("QUADLOOP_DATA")):
        return ""
    data = Path(folder, "euroc_mh01")
    cases = [(name, start) for name in ("fisheye-stereo", "mono-vins") for start in (0, 2, 4, 6)]
    heading = ["Estimator", "`--start`", "`ate_m`", "By evo", "`init_time_s`"]
    heading += ["`scale_error_percent`", "Wander at rest, mm"]
    return table(heading, pool.map(partial(_euroc_row, data), cases))


def _euroc_row(data: Path, case: tuple[str, int]) -> list[object]:
    estimator, start = case
    with tempfile.TemporaryDirectory() as folder:
        found = sim.replay(data, folder, estimator=estimator, start=start).metrics
        by_evo = ate_by_evo(Path(folder))
        at_rest = np.loadtxt(Path(folder, "estimate.tum"))[-RESTING_ROWS:, 1:4]
    wander_mm = 1e3 * np.linalg.norm(at_rest - at_rest[0], axis=1).max()
    figures = [f"{found['ate_m']:.4f}", f"{by_evo:.4f}", f"{found['init_time_s']:.2f}"]
    return [
        f"`{estimator}`",
        start,
        *figures,
        f"{found['scale_error_percent']:.1f}",
        f"{wander_mm:.1f}",
    ]


def ate_by_evo(folder: Path) -> float:
    """What `evo_ape tum truth.tum estimate.tum --align` gives in a run folder."""
    paths = [folder / "truth.tum", folder / "estimate.tum"]
    truth, estimate = sync.associate_trajectories(
        *map(file_interface.read_tum_trajectory_file, paths)
    )
    estimate.align(truth)
    error = metrics.APE(metrics.PoseRelation.translation_part)
    error.process_data((truth, estimate))
    return float(error.get_statistic(metrics.StatisticsType.rmse))


TABLES: dict[str, Callable[[Executor], str]] = {
    "flights": lambda pool: _flights(pool, _flown("flights")),
    "honesty": _honesty,
    "vins": lambda pool: _flights(pool, _flown("vins")),
    "slam": lambda pool: _flights(pool, _flown("slam")),
    "laser-hover": _laser_hover,
    "maze": lambda _: campaigns.maze(),
    "laser-logs": lambda _: laser_logs.table() if os.environ.get("QUADLOOP_DATA") else "",
    "pose-graphs": lambda _: pose_graphs.table() if os.environ.get("QUADLOOP_DATA") else "",
    "explore": lambda pool: _flights(pool, _flown("explore")),
    "explorers": exploration.methods,
    "frontiers": lambda _: frontiers.table(),
    "fusion": lambda pool: _flights(pool, _flown("fusion")),
    "alone": fusion.alone,
    "fusion-trials": lambda _: fusion.campaigns(),
    "growth": fusion.growth,
    "order": lambda _: fusion.order(),
    "gps-logs": lambda _: gps_logs.table() if os.environ.get("QUADLOOP_DATA") else "",
    "ships": lambda _: ships.campaigns(),
    "tum": lambda _: ships.tum(),
    "stereo": lambda _: stereo.campaigns(),
    "stereo-speeds": lambda _: stereo.speeds(),
    "stereo-lab": stereo.lab,
    "ablation": stereo.ablation,
    "patch-euroc": lambda _: stereo.euroc(),
    "middlebury": lambda _: middlebury.measure(),
    "one-way": _one_way,
    "campaigns": lambda _: campaigns.measure(),
    "snap": lambda _: _snap(),
    "euroc": _euroc,
}

if __name__ == "__main__":
    main()
