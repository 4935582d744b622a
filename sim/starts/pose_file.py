"""From a file of true poses to the rows that a scenario holds, so that it needs the file once."""

import os
from pathlib import Path

import numpy as np

from autonomy.messages import NS_PER_S
from sim.errors import InputError
from sim.formats.table import read_table
from sim.formats.tum import read_tum
from sim.log import Track

POSE_PERIOD_NS = 20_000_000
"""One pose is kept of each such span."""
MAX_POSES = 30_000
"""So many still fit a scenario's file."""

_EUROC_POSE = ("p_x", "p_y", "p_z", "q_w", "q_x", "q_y", "q_z")
_EUROC_STATE = (*_EUROC_POSE, *(f"{v}_{axis}" for v in ("v", "b_w", "b_a") for axis in "xyz"))


def read_poses(path: Path) -> list[list[float]]:
    """Rows of the time since the first, x, y, z, qx, qy, qz and qw, to six decimals."""
    track = _read_track(path)
    if track is None or len(track) < 2:
        raise InputError(f"{path}: holds no true path; give a file with two poses or more")
    elapsed_ns = track.stamps_ns - track.stamps_ns[0]
    kept = np.unique(elapsed_ns // POSE_PERIOD_NS, return_index=True)[1]
    if len(kept) > MAX_POSES:
        minutes = elapsed_ns[kept[MAX_POSES]] / NS_PER_S / 60
        raise InputError(f"{path}: is too long; cut it to its first {minutes:.0f} minutes")
    rows = np.column_stack([elapsed_ns / NS_PER_S, track.position, track.q_xyzw])
    poses: list[list[float]] = rows[kept].round(6).tolist()
    return poses


def _read_track(path: Path) -> Track | None:
    if os.path.isdir(path):  # noqa: PTH112 (Path's own raises for a name that is too long)
        from sim.formats.euroc import read_euroc  # It loads the image libraries.

        return read_euroc(path).truth
    if path.suffix.lower() != ".csv":
        return read_tum(path)
    table = read_table(path, [_EUROC_POSE, _EUROC_STATE], stamp_power=0)
    poses = table.numbers(len(_EUROC_POSE))
    return Track(table.stamps_ns, poses[:, :3], table.unit_quaternions(poses[:, [4, 5, 6, 3]]))
