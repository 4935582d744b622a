"""The tables of searches through the ship, and of range flow on real data."""

import os
import statistics
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from evo.core import metrics, sync
from evo.tools import file_interface

import sim
from autonomy.estimation import ESTIMATORS
from sim.formats.tum_rgbd import read_tum_rgbd
from sim.scenario.loader import load_scenario
from sim.scenario.schema import Check
from tools.campaigns import trial_rows
from tools.pages import table

TRIALS = {
    "ship-lit": 20,
    "ship-dark": 20,
    "ship-smoke": 20,
    "ship-listing": 10,
    "ship-dense-smoke": 20,
    "ship-damaged": 20,
    "ship-outage": 10,
}
SOURCE = {
    "ship-lit": "4 of 4",
    "ship-dark": "5 of 7",
    "ship-smoke": "5 of 8",
    "ship-dense-smoke": "0 of 1",
}
_FLYING = ("collisions", "goal_distance_m", "return_error_m")


def campaigns() -> str:
    heading = ["Scenario", "Flown without contact", "All checks hold", "Source"]
    heading += ["Localization error, m rms: mean, worst", "Depth pixels lost, %"]
    heading += ["Targets in view, missed, invented", "Worst finding, m"]
    return table(heading, [_row(name, trials) for name, trials in TRIALS.items()])


def _row(name: str, trials: int) -> list[str]:
    rows = trial_rows(name, trials)
    checks = load_scenario(name).checks

    def values(metric: str) -> list[float]:
        return [float(row[metric]) for row in rows if row.get(metric)]

    flown = sum(_has_flown(row, checks) for row in rows)
    errors, counts = (
        values("position_error_rms_m"),
        ("targets_in_view", "missed_targets", "false_findings"),
    )
    searched = bool(values("targets_in_view"))
    return [
        f"`{name}`",
        f"{flown} of {trials}",
        f"{sum(row['passed'] == 'true' for row in rows)} of {trials}",
        SOURCE.get(name, ""),
        f"{statistics.mean(errors):.3f}, {max(errors):.3f}",
        f"{statistics.mean(values('depth_lost_percent')):.0f}",
        ", ".join(f"{sum(values(metric)):.0f}" for metric in counts) if searched else "",
        f"{max(values('finding_error_m')):.2f}" if searched else "",
    ]


def _has_flown(row: dict[str, str], checks: Mapping[str, Check]) -> bool:
    """Whether it went where the scenario expects, and touched nothing."""
    bounds = [(float(row[name]), checks[name].max) for name in _FLYING if name in checks]
    return row["outcome"] == "completed" and all(
        most is None or value <= most for value, most in bounds
    )


def tum() -> str:
    """Empty without the data."""
    if not (folder := os.environ.get("QUADLOOP_DATA")):
        return ""
    data = Path(folder, "tum_fr1_rpy")
    with tempfile.TemporaryDirectory() as out:
        found = sim.replay(data, out).metrics
        by_evo = relative_errors_by_evo(Path(out))
    rows = [
        [
            "`relative_error_m`",
            "≤ 0.05",
            f"{found['relative_error_m']:.3f}",
            f"{by_evo[0]:.3f}",
            "0.063",
        ],
        [
            "`relative_error_deg`",
            "≤ 3",
            f"{found['relative_error_deg']:.2f}",
            f"{by_evo[1]:.2f}",
            "3.1",
        ],
        ["Time a frame, ms", "< 3", f"{1e3 * _seconds_a_frame(data):.1f}", "", "10.9"],
    ]
    return table(["TUM fr1/rpy", "Target", "Measured", "By evo", "Source, on fr1/room"], rows)


def relative_errors_by_evo(folder: Path) -> tuple[float, float]:
    """The rms of `evo_rpe` over all pairs 30 frames apart, in m and degrees."""
    paths = [folder / "truth.tum", folder / "estimate.tum"]
    tracks = sync.associate_trajectories(*map(file_interface.read_tum_trajectory_file, paths))

    def rms(relation: Any) -> float:
        error = metrics.RPE(relation, 30, metrics.Unit.frames, all_pairs=True)
        error.process_data(tracks)
        return float(error.get_statistic(metrics.StatisticsType.rmse))

    return rms(metrics.PoseRelation.translation_part), rms(metrics.PoseRelation.rotation_angle_deg)


def _seconds_a_frame(data: Path) -> float:
    """From a decoded 640 × 480 image to the pose. The median of five runs."""
    recording = read_tum_rgbd(data)
    images, runs = [delivery.message for delivery in recording.deliveries], []
    for _ in range(5):
        estimator, began = ESTIMATORS["depth"](recording.calibration), time.perf_counter()
        for image in images:
            estimator.receive(image)
            estimator.estimate(image.stamp_ns)
        runs.append((time.perf_counter() - began) / len(images))
    return statistics.median(runs)
