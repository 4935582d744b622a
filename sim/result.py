"""A flight's result as arrays."""

from dataclasses import dataclass
from pathlib import Path

from autonomy.arrays import Floats
from sim.formats.run_folder import STATES_FILE, SUMMARY_FILE, read_summary
from sim.formats.states import in_step, read_states
from sim.log import Log, Track
from sim.summary import Summary


@dataclass(frozen=True)
class Result:
    """The tracks share the estimate's stamps, and are NaN where they are unknown."""

    summary: Summary
    truth: Track
    estimate: Track
    desired: Track
    covariance: Floats
    """(n, 9, 9) of the estimate's errors in rotation, position and velocity."""


def result_of(summary: Summary, log: Log) -> Result:
    return Result(summary, *in_step(log), log.covariance.copy())


def read_run(folder: str | Path) -> Result:
    """The result in the folder of a finished flight or replay."""
    path = Path(folder)
    summary = read_summary(path)
    return Result(
        summary, *read_states((path.parent if path.name == SUMMARY_FILE else path) / STATES_FILE)
    )
