"""`states.csv`: the true, estimated and desired state at each of the estimate's stamps."""

from pathlib import Path

import numpy as np

from autonomy.arrays import Floats, Ints
from sim.evaluation.errors import interpolate
from sim.formats.tum import seconds_text
from sim.log import Log, Track

_STATE = ("x", "y", "z", "qx", "qy", "qz", "qw", "vx", "vy", "vz")
_ERROR_STATE = ("rx", "ry", "rz", "x", "y", "z", "vx", "vy", "vz")
_UPPER = np.triu_indices(len(_ERROR_STATE))

COLUMNS = (
    "stamp_ns",
    "time_s",
    *(f"{track}_{name}" for track in ("true", "estimated", "desired") for name in _STATE),
    *(f"cov_{_ERROR_STATE[i]}_{_ERROR_STATE[j]}" for i, j in zip(*_UPPER, strict=True)),
)


def write_states(path: Path, log: Log) -> None:
    """Write nine significant digits, and leave blank what is unknown or not a number."""
    stamps_ns = log.estimate.stamps_ns
    values = np.hstack(
        [
            _resampled(log.truth, stamps_ns),
            _states(log.estimate),
            _resampled(log.desired, stamps_ns),
            log.covariance.reshape(-1, 9, 9)[:, *_UPPER],
        ]
    )
    row_format = ",%.9g" * values.shape[1]
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write(",".join(COLUMNS) + "\n")
        for stamp_ns, row in zip(stamps_ns.tolist(), values, strict=True):
            cells = (row_format % tuple(row.tolist())).replace("nan", "")
            file.write(f"{stamp_ns},{seconds_text(stamp_ns)}{cells}\n")


def _resampled(track: Track | None, stamps_ns: Ints) -> Floats:
    if not track or len(stamps_ns) == 0:
        return np.full((len(stamps_ns), len(_STATE)), np.nan)
    return _states(interpolate(track, stamps_ns))


def _states(track: Track) -> Floats:
    velocity = np.full((len(track), 3), np.nan) if track.velocity is None else track.velocity
    return np.hstack(
        [track.position.reshape(-1, 3), track.q_xyzw.reshape(-1, 4), velocity.reshape(-1, 3)]
    )
