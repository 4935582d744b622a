"""Several estimators on one recording."""

import re
from collections.abc import Sequence
from pathlib import Path

from autonomy.plugins.loading import short
from sim.errors import InputError
from sim.formats.comparison_folder import ComparisonFolder
from sim.replaying import Replay
from sim.result import read_run
from sim.stepping import Progress
from sim.summary import Summary

MAX_ESTIMATORS = 8


def compare(
    data: str | Path,
    out: str | Path,
    *,
    estimators: Sequence[str],
    start: float = 0.0,
    calibration: Sequence[str | Path] = (),
    progress: Progress | None = None,
) -> dict[str, Summary]:
    """Replay `data` through each estimator, into a table, a report and a run folder each.

    Returns the summaries, by the names of those folders. All are checked before any is run.
    """
    if isinstance(estimators, str) or not 2 <= len(estimators) <= MAX_ESTIMATORS:
        raise InputError(f"--estimator: give it 2 to {MAX_ESTIMATORS} times")
    replays = {
        _folder_name(number, name): Replay(Path(data), name, start, None, calibration)
        for number, name in enumerate(estimators, start=1)
    }
    for name, replay in replays.items():
        replay.check_spares(Path(out, name))
    folder, results = ComparisonFolder(out, list(replays)), {}
    for done, (name, replay) in enumerate(replays.items()):

        def report(share: float, text: str, done: int = done, name: str = name) -> None:
            if progress:
                progress((done + share) / len(replays), f"{name}: {text}")

        replay.run(folder.path / name, report)
        results[name] = read_run(folder.path / name)
    folder.finish(Path(data).resolve().name, results)
    return {name: result.summary for name, result in results.items()}


def _folder_name(number: int, estimator: str) -> str:
    return f"{number}-" + re.sub(r"[^\w-]+", "-", short(estimator).replace(".py:", ":"))[:60]
