"""The tables of flights on a stereo camera, and of `patch-ekf` on real data."""

import os
import statistics
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from itertools import product
from pathlib import Path

import sim
from autonomy.estimation import ESTIMATORS
from sim.evaluation.metrics import measure
from sim.formats.euroc import read_euroc
from sim.formats.recording import read_recording
from sim.log import Recording
from sim.replaying import Playback
from sim.scenario.stack import StackSpec
from tools.campaigns import trial_rows
from tools.pages import table

TRIALS, TRIALS_A_SPEED = 20, 4
LAB_SEEDS, ABLATION_SEEDS = range(1, 11), range(1, 5)
EUROC_STARTS = (0, 1, 2, 4, 6)
ABLATIONS = [
    {"monitoring": monitoring, "local_adjustment": adjustment}
    for monitoring, adjustment in product((True, False), repeat=2)
]

Rows = list[dict[str, str]]


def campaigns() -> str:
    forest = trial_rows("stereo-forest", TRIALS)
    struck = trial_rows("stereo-strikes", TRIALS)
    unguarded = trial_rows("stereo-strikes", TRIALS, {"stack.estimator_options.recovery": False})
    rows = [
        ["`stereo-forest`", "Arrives without contact", "≥ 19 of 20", _count(forest, _arrives)],
        ["", "All checks hold", "", _count(forest, _passes)],
        ["", "`mean_speed_m_s`: mean, least", "≥ 2.5", _spread(forest, "mean_speed_m_s", min)],
        ["", "`drift_percent`: mean, worst", "≤ 1", _spread(forest, "drift_percent", max)],
        ["`stereo-strikes`", "Recovers", "20 of 20", _count(struck, _passes)],
        ["", "`final_error_m`: mean, worst", "", _spread(struck, "final_error_m", max)],
        ["With `recovery: false`", "Recovers", "", _count(unguarded, _passes)],
        ["", "`final_error_m`: mean, least", "", _spread(unguarded, "final_error_m", min)],
    ]
    return table(["Scenario", "Figure", "Target", "Measured"], rows)


def speeds() -> str:
    trials, rows = trial_rows("stereo-forest-speeds", 7 * TRIALS_A_SPEED), []
    for speed in range(1, 8):
        its = [row for row in trials if float(row["mission.1.goto.speed"]) == speed]
        figures = [_spread(its, name, max) for name in ("mean_speed_m_s", "drift_percent")]
        rows.append([speed, _count(its, _arrives), *figures])
    heading = ["`speed`, m/s", "Arrives without contact", "`mean_speed_m_s`: mean, most"]
    return table([*heading, "`drift_percent`: mean, worst"], rows)


def _arrives(row: dict[str, str]) -> bool:
    return row["outcome"] == "completed" and float(row["collisions"]) == 0


def _passes(row: dict[str, str]) -> bool:
    return row["passed"] == "true"


def _count(rows: Rows, test: Callable[[dict[str, str]], bool]) -> str:
    return f"{sum(map(test, rows))} of {len(rows)}"


def _spread(rows: Rows, metric: str, extreme: Callable[[list[float]], float]) -> str:
    values = [float(row[metric]) for row in rows if row.get(metric)]
    return f"{statistics.mean(values):.2f}, {extreme(values):.2f}"


def lab(pool: Executor) -> str:
    heading = ["Seed", "Explored, s", "Contacts", "`coverage_percent`", "`ate_m`", "`slam_ate_m`"]
    heading += ["`map_precision_percent`", "Second flight", "`map_fixes`", "`slam_final_error_m`"]
    return table(heading, pool.map(_lab_row, LAB_SEEDS))


def _lab_row(seed: int) -> list[object]:
    with tempfile.TemporaryDirectory() as folder:
        first = sim.run("stereo-lab", Path(folder, "first"), seed=seed)
        saved = {"prior_map": {"file": str(Path(folder, "first", "vi-map.npz"))}}
        second = sim.run("stereo-lab-goal", Path(folder, "second"), seed=seed, overrides=saved)
    found, again = first.metrics, second.metrics
    row: list[object] = [
        seed,
        f"{found['duration_s']:.0f}" if first.outcome == "completed" else f"`{first.outcome}`",
        f"{found['collisions']:.0f}, {again['collisions']:.0f}",
        f"{found['coverage_percent']:.1f}",
        f"{found['ate_m']:.3f}",
        f"{found['slam_ate_m']:.3f}",
        f"{found['map_precision_percent']:.1f}",
        f"`{second.outcome}`",
        f"{again.get('map_fixes', 0):.0f}",
        f"{again['slam_final_error_m']:.3f}",
    ]
    print(row, flush=True)
    return row


def ablation(pool: Executor) -> str:
    """Each cell is the ATE in m, and the mean time until a range has converged in s."""
    cases = {}
    forests = list(pool.map(_forest_ablations, ABLATION_SEEDS))
    for stereo, cameras in enumerate(("one camera", "two")):
        cases[f"Forest, {cameras}"] = [runs[stereo] for runs in forests]
        if folder := os.environ.get("QUADLOOP_DATA"):
            replay = partial(_euroc_ablations, Path(folder, "euroc_mh01"), bool(stereo))
            cases[f"EuRoC, {cameras}"] = list(pool.map(replay, (0, 2, 4, 6)))
    rows = []
    for k, options in enumerate(ABLATIONS):
        means = [
            [statistics.mean(run[k][i] for run in runs) for i in (0, 1)] for runs in cases.values()
        ]
        switches = ["on" if value else "off" for value in options.values()]
        rows.append([*switches, *(f"{ate:.3f}, {seconds:.3f}" for ate, seconds in means)])
    return table(["`monitoring`", "`local_adjustment`", *cases], rows)


Figures = list[tuple[float, float]]


def _forest_ablations(seed: int) -> list[Figures]:
    with tempfile.TemporaryDirectory() as folder:
        sim.run("stereo-forest", folder, seed=seed, record=True)
        return [_ablations(read_recording(folder), stereo, 0.0) for stereo in (False, True)]


def _euroc_ablations(data: Path, stereo: bool, start: float) -> Figures:
    return _ablations(read_euroc(data), stereo, start)


def _ablations(recording: Recording, stereo: bool, start: float) -> Figures:
    found = [_metrics(recording, start, stereo=stereo, **options) for options in ABLATIONS]
    return [(each["ate_m"], each["depth_convergence_s"]) for each in found]


def _metrics(recording: Recording, start: float, **options: bool) -> dict[str, float]:
    playback = Playback(
        recording, StackSpec(estimator="patch-ekf", estimator_options=options), start
    )
    while not playback.step():
        pass
    return measure(playback.log())


def euroc() -> str:
    """Empty without the data."""
    if not (folder := os.environ.get("QUADLOOP_DATA")):
        return ""
    recording, rows = read_euroc(Path(folder, "euroc_mh01")), []
    for stereo in (False, True):
        errors = [_metrics(recording, start, stereo=stereo)["ate_m"] for start in EUROC_STARTS]
        milliseconds = 1e3 * _seconds_a_frame(recording, stereo)
        rows.append([1 + stereo, *(f"{error:.3f}" for error in errors), f"{milliseconds:.1f}"])
    starts = [f"`--start {start}`" for start in EUROC_STARTS[1:]]
    return table(["Cameras", "`ate_m`", *starts, "Time a frame, ms"], rows)


def _seconds_a_frame(recording: Recording, stereo: bool) -> float:
    """From decoded images and the IMU's readings to the pose. The median of five runs."""
    messages, runs = [delivery.message for delivery in recording.deliveries], []
    frames = sum(message.sensor == "cam0" for message in messages)
    for _ in range(5):
        estimator = ESTIMATORS["patch-ekf"](recording.calibration, stereo=stereo)
        began = time.perf_counter()
        for message in messages:
            estimator.receive(message)
            if message.sensor == "cam0":
                estimator.estimate(message.stamp_ns)
        runs.append((time.perf_counter() - began) / frames)
    return statistics.median(runs)
