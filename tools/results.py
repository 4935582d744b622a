"""Measures the accuracy tables of docs/results.md.

Run as `python -m tools.results`. `--only` picks tables. With `--seeds` or scenario names, it only
prints.
"""

import argparse
import os
import tempfile
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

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
    map_joining,
    middlebury,
    minimum_snap,
    own_files,
    pose_graphs,
    rgbd,
    ships,
    stereo,
)
from tools.flights import SEEDS, check_rows, flights_table, fly
from tools.pages import publish, table

GROUPS = ("flights", "vins", "slam", "explore", "fusion", "rgbd")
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
            print(flights_table(pool, options.scenarios or everything, seeds))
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
    """One that is not in `GROUPS` has tables of its own."""
    if name.startswith("laser-") or name == "vision-loop":
        return "slam"
    family = name.partition("-")[0]
    if family in ("pid", "directional"):
        return "rgbd"
    if family in ("stereo", "calibration"):
        return family
    return family if family in GROUPS else "flights"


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
    runs = list(pool.map(partial(fly, "vins-hover", off), SEEDS))
    rows = [row[1:5] for row in check_rows("vins-hover", runs)]
    return table(
        ["`vins-hover` with two-way marginalization off", "Target", "Median", "Worst"], rows
    )


def _laser_hover(pool: Executor) -> str:
    hover = {"mission": ["takeoff", {"hover": {"duration": 30}}, "land"]}
    runs = list(pool.map(partial(fly, "laser-lab", hover), SEEDS))
    rows = [row[1:5] for row in check_rows("laser-lab", runs)]
    return table(["`laser-lab` with only a hover of 30 s", "Target", "Median", "Worst"], rows)


def _blinded(seed: int) -> str:
    return fly("first-flight", BLINDED, seed).outcome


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
    "flights": lambda pool: flights_table(pool, _flown("flights")),
    "honesty": _honesty,
    "vins": lambda pool: flights_table(pool, _flown("vins")),
    "slam": lambda pool: flights_table(pool, _flown("slam")),
    "laser-hover": _laser_hover,
    "maze": lambda _: campaigns.maze(),
    "laser-logs": lambda _: laser_logs.table() if os.environ.get("QUADLOOP_DATA") else "",
    "pose-graphs": lambda _: pose_graphs.table() if os.environ.get("QUADLOOP_DATA") else "",
    "explore": lambda pool: flights_table(pool, _flown("explore")),
    "explorers": exploration.methods,
    "frontiers": lambda _: frontiers.table(),
    "fusion": lambda pool: flights_table(pool, _flown("fusion")),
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
    "rgbd": lambda pool: flights_table(pool, _flown("rgbd")),
    "constraint": rgbd.constraint,
    "controllers": rgbd.controllers,
    "calibration": rgbd.calibration,
    "joining": lambda _: map_joining.measure(),
    "minima": lambda _: map_joining.minima(),
    "tum-colour": lambda _: rgbd.tum(),
    "directional-euroc": lambda _: rgbd.euroc(),
    "own-files": own_files.flights,
    "exports": own_files.exports,
    "one-way": _one_way,
    "campaigns": lambda _: campaigns.measure(),
    "snap": lambda _: _snap(),
    "euroc": _euroc,
}

if __name__ == "__main__":
    main()
