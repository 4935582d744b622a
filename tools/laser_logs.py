"""Laser SLAM on real logs, which are read from the folder in $QUADLOOP_DATA."""

import math
import os
import tempfile
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

import sim
from autonomy.arrays import Floats
from autonomy.messages import NS_PER_S
from sim.formats.tum import read_tum
from sim.log import Track
from tools import pages

LOGS = {
    "intel.clf": "Intel Research Lab (Hähnel), with odometry",
    "fr079.clf.gz": "Freiburg 079 (Stachniss), with none",
}
TARGETS = {
    ("intel.clf", "Mean relation error, m"): "≤ 0.04",
    ("intel.clf", "Mean relation error, °"): "≤ 0.6",
    ("intel.clf", "ATE against the reference, m"): "≤ 0.2",
    ("fr079.clf.gz", "ATE against the reference, m"): "≤ 0.2",
    ("fr079.clf.gz", "Real-time factor"): "≥ 20",
}
SAME_STAMP_S = 0.002
"""Some relations give a scan's stamp a millisecond off."""


def table() -> str:
    folder = Path(os.environ["QUADLOOP_DATA"]) / "laser"
    rows = [
        (title, figure, before, after, TARGETS.get((name, figure), ""))
        for name, title in LOGS.items()
        for figure, before, after in _figures(folder / name)
    ]
    return pages.table(["Log", "Figure", "`estimate.tum`", "`slam.tum`", "Target"], rows)


def relation_errors(track: Track, relations: Path) -> tuple[float, float]:
    """The mean error in m and in degrees over lines `t1 t2 x y z roll pitch yaw`.

    Each gives pose 2 as seen from pose 1 (Kümmerle et al., "On Measuring the Accuracy of SLAM
    Algorithms"). Raises `LookupError` if the track has no pose at one of the stamps.
    """
    rows = np.loadtxt(relations, ndmin=2)
    first, second, true = _nearest(track, rows[:, 0]), _nearest(track, rows[:, 1]), rows[:, 2:]
    R_first_world = Rotation.from_quat(first.q_xyzw).inv()
    shift = R_first_world.apply(second.position - first.position) - true[:, :3]
    turn = R_first_world * Rotation.from_quat(second.q_xyzw)
    angle = (Rotation.from_euler("xyz", true[:, 3:]).inv() * turn).magnitude()
    return float(np.linalg.norm(shift, axis=1).mean()), math.degrees(np.mean(angle))


def _nearest(track: Track, stamps_s: Floats) -> Track:
    apart = np.abs(track.stamps_ns / NS_PER_S - stamps_s[:, None])
    if apart.min(axis=1).max() > SAME_STAMP_S:
        raise LookupError("a relation joins a pose that the track lacks")
    rows = apart.argmin(axis=1)
    return Track(track.stamps_ns[rows], track.position[rows], track.q_xyzw[rows])


def _figures(log: Path) -> list[tuple[str, str, str]]:
    """Each figure's name, and its value before and after loop closure."""
    with tempfile.TemporaryDirectory() as out:
        summary = sim.replay(log, out)
        tracks = [read_tum(Path(out) / name) for name in ("estimate.tum", "slam.tum")]
    metrics, figures = summary.metrics, []
    if (relations := log.with_suffix(".relations")).is_file():
        before, after = (relation_errors(track, relations) for track in tracks)
        figures.append(("Mean relation error, m", f"{before[0]:.3f}", f"{after[0]:.3f}"))
        figures.append(("Mean relation error, °", f"{before[1]:.2f}", f"{after[1]:.2f}"))
    return [
        *figures,
        ("ATE against the reference, m", f"{metrics['ate_m']:.3f}", f"{metrics['slam_ate_m']:.3f}"),
        ("Loop closures", "", f"{metrics['loop_closures']:.0f}"),
        ("Real-time factor", "", f"{summary.sim_time_s / summary.wall_time_s:.0f}"),
    ]


if __name__ == "__main__":
    print(table())
