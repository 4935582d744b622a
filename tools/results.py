"""Measures the accuracy tables of docs/results.md.

Run as `python -m tools.results`. With `--seeds` or scenario names, it only prints.
"""

import argparse
import os
import statistics
import tempfile
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

from evo.core import metrics, sync
from evo.tools import file_interface

import sim
from tools import minimum_snap
from tools.pages import publish, table

SEEDS = range(1, 11)
SOURCE_FIGURES = {
    ("vision-hover", "position_error_sigma_m"): "0.006, 0.034, 0.010",
    ("vision-hover", "tracking_error_sigma_m"): "0.031, 0.053, 0.027",
    ("vision-figure-eight", "velocity_error_sigma_m_s"): "0.11, 0.13, 0.09",
    ("vision-sprint", "final_error_m"): "0.59",
}
BLINDED = {"faults": [{"sensor": s, "kind": "blackout", "start": 6} for s in ("cam0", "cam1")]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*")
    parser.add_argument("--seeds", type=int, nargs=2, metavar=("FIRST", "LAST"))
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    options = parser.parse_args()
    seeds = range(options.seeds[0], options.seeds[1] + 1) if options.seeds else SEEDS
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", OPENCV_FOR_THREADS_NUM="1")

    with ProcessPoolExecutor(options.workers, get_context("spawn")) as pool:
        names = options.scenarios or sim.bundled("scenario")
        flights = {name: pool.map(partial(_fly, name, {}), seeds) for name in names}
        rows = [row for name, runs in flights.items() for row in _rows(name, list(runs))]
        text = table(["Scenario", "Figure", "Target", "Median", "Worst", "Source"], rows)
        if options.scenarios or options.seeds:
            print(text)
            return
        publish("results.md", "flights", text)
        replays, blinded = pool.map(_replays_exactly, seeds), pool.map(_blinded, seeds)
        outcomes = ", ".join(f"{n} `{outcome}`" for outcome, n in Counter(blinded).items())
        honesty = [
            ["Its replay gives the same `estimate.tum`, byte for byte", f"{sum(replays)} of 10"],
            ["With both cameras blacked out from 6 s on, the outcome is", outcomes],
        ]
        publish("results.md", "honesty", table(["`first-flight`", "Seeds 1–10"], honesty))
    publish("results.md", "snap", _snap())
    if data := os.environ.get("QUADLOOP_DATA"):
        publish("results.md", "euroc", _euroc(Path(data) / "euroc_mh01"))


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
        figures = [f"{figure(values):.3g}" for figure in (statistics.median, worst)]
        yield ["", f"`{metric}`", target, *figures, SOURCE_FIGURES.get((name, metric), "")]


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


def _euroc(data: Path) -> str:
    rows = []
    for start in (0, 2, 4, 6):
        with tempfile.TemporaryDirectory() as folder:
            ours = sim.replay(data, folder, start=start).metrics["ate_m"]
            rows.append([start, "≤ 0.04", f"{ours:.4f}", f"{ate_by_evo(Path(folder)):.4f}"])
    return table(["`--start`", "Target", "`ate_m`", "By evo"], rows)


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


if __name__ == "__main__":
    main()
