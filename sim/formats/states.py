"""`states.csv`: the true, estimated and desired state at each of the estimate's stamps."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from autonomy.arrays import Floats, Ints
from sim.errors import InputError
from sim.evaluation.errors import interpolate
from sim.formats.text import read_text
from sim.formats.tum import seconds_text
from sim.log import Log, Track

MAX_BYTES = 10**10
"""A day's flight writes less."""

_ROWS_AT_ONCE = 2000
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
    covariance, row_format = log.covariance.reshape(-1, 9, 9), ",%.9g" * (len(COLUMNS) - 2)
    with path.open("w", encoding="ascii", newline="\n") as file:
        file.write(",".join(COLUMNS) + "\n")
        for first in range(0, len(log.estimate), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            estimate = log.estimate.rows(rows)
            states = map(_states, in_step(replace(log, estimate=estimate)))
            values = np.hstack([*states, covariance[rows][:, *_UPPER]])
            for stamp_ns, row in zip(estimate.stamps_ns.tolist(), values, strict=True):
                cells = (row_format % tuple(row.tolist())).replace("nan", "")
                file.write(f"{stamp_ns},{seconds_text(stamp_ns)}{cells}\n")


def read_states(path: Path) -> tuple[Track, Track, Track, Floats]:
    """The true, estimated and desired tracks, and the covariances."""
    heading, *lines = read_text(path, MAX_BYTES).rstrip("\n").split("\n")
    try:
        if heading.split(",") != list(COLUMNS):
            raise ValueError
        stamps_ns = np.array([int(line.partition(",")[0]) for line in lines], np.int64)
        values = np.empty((len(lines), len(COLUMNS) - 2))
        for row, line in zip(values, lines, strict=True):
            row[:] = [float(cell or "nan") for cell in line.split(",")[2:]]
    except (ValueError, OverflowError):
        raise InputError(f"{path}: is not as quadloop wrote it. Fly the run again.") from None
    *states, upper = np.split(values, len(_STATE) * np.arange(1, 4), axis=1)
    covariance = np.empty((len(lines), 9, 9))
    covariance[:, *_UPPER] = covariance[:, *_UPPER[::-1]] = upper
    true, estimated, desired = (_track(stamps_ns, each) for each in states)
    return true, estimated, desired, covariance


def in_step(log: Log) -> tuple[Track, Track, Track]:
    """The true, estimated and desired tracks at the estimate's stamps."""
    stamps_ns = log.estimate.stamps_ns
    return _resampled(log.truth, stamps_ns), log.estimate, _resampled(log.desired, stamps_ns)


def _resampled(track: Track | None, stamps_ns: Ints) -> Track:
    if not track or len(stamps_ns) == 0:
        return _track(stamps_ns, np.full((len(stamps_ns), len(_STATE)), np.nan))
    return _track(stamps_ns, _states(interpolate(track, stamps_ns)))


def _track(stamps_ns: Ints, states: Floats) -> Track:
    return Track(stamps_ns, states[:, :3], states[:, 3:7], states[:, 7:])


def _states(track: Track) -> Floats:
    velocity = np.full((len(track), 3), np.nan) if track.velocity is None else track.velocity
    return np.hstack(
        [track.position.reshape(-1, 3), track.q_xyzw.reshape(-1, 4), velocity.reshape(-1, 3)]
    )
