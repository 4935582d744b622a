"""Trajectories in the text format of the TUM RGB-D benchmark (Sturm et al.), which evo reads."""

from pathlib import Path

import numpy as np

from autonomy.messages import NS_PER_S
from sim.formats.table import read_table
from sim.log import Track

_COLUMNS = ("tx", "ty", "tz", "qx", "qy", "qz", "qw")


def read_tum(path: Path | str) -> Track:
    """The poses in a file, with stamps exact to the nanosecond. It may hold none."""
    table = read_table(Path(path), [_COLUMNS], stamp_power=9)
    poses = table.numbers(len(_COLUMNS))
    return Track(table.stamps_ns, poses[:, :3].copy(), table.unit_quaternions(poses[:, 3:]))


def write_tum(path: Path | str, track: Track) -> None:
    """Write each number in the fewest digits that read back to the same bits.

    Poses that are not finite are left out, since the format cannot say so.
    """
    poses = np.hstack([track.position.reshape(-1, 3), track.q_xyzw.reshape(-1, 4)])
    finite = np.isfinite(poses).all(axis=1)
    with Path(path).open("w", encoding="ascii", newline="\n") as file:
        file.write(f"# timestamp {' '.join(_COLUMNS)}\n")
        for stamp_ns, pose in zip(track.stamps_ns[finite].tolist(), poses[finite], strict=True):
            file.write(f"{seconds_text(stamp_ns)} {' '.join(map(repr, pose.tolist()))}\n")


def seconds_text(stamp_ns: int) -> str:
    """A stamp in seconds, exactly. A float would round a calendar stamp to 238 ns."""
    seconds, nanoseconds = divmod(abs(stamp_ns), NS_PER_S)
    return f"{'-' if stamp_ns < 0 else ''}{seconds}.{nanoseconds:09d}"
