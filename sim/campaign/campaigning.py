"""A campaign, from a scenario to its folder."""

import math
from collections.abc import Iterator, Mapping
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sim.campaign.folder import CampaignFolder
from sim.campaign.plan import Plan, as_text
from sim.campaign.results import (
    CURVE_TRIALS,
    CampaignSummary,
    Row,
    Statistics,
    wilson_interval,
)
from sim.campaign.workers import Failure, check_scheduler, check_workers, map_on_workers
from sim.errors import InputError
from sim.evaluation.metrics import METRICS
from sim.running import fly_trial
from sim.scenario.schema import Scenario
from sim.stepping import Progress
from sim.summary import Summary

MAX_TRIALS = 1_000_000
MAX_REASON_LENGTH = 500


def run_campaign(
    scenario: str | Path,
    out: str | Path,
    *,
    trials: int,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> CampaignSummary:
    """Fly those of the first `trials` trials of `scenario` that the folder `out` lacks.

    They run on `workers` local processes, by default one a core, or on the workers of the dask
    `scheduler` at an address. A script that starts local ones needs `if __name__ == "__main__":`.
    Bad input raises `InputError` before `out` is touched. Ctrl-C writes the results so far, and
    then raises `KeyboardInterrupt`.
    """
    if not 1 <= trials <= MAX_TRIALS:
        raise InputError(f"--trials: should be from 1 to {MAX_TRIALS:,}, not {trials}")
    check_workers(workers, scheduler)
    plan = Plan(scenario, overrides or {}, seed)
    folder = CampaignFolder(Path(out), plan, trials)
    if scheduler is not None:
        check_scheduler(scheduler)
    plan.check_it_can_fly()
    with folder.claimed():
        try:
            if folder.flown < trials:
                _fly_missing(plan, folder, workers, scheduler, progress or (lambda *_: None))
        except KeyboardInterrupt:
            if folder.flown:
                _conclude(plan, folder)
            raise KeyboardInterrupt(
                f"interrupted; {folder.flown} of {trials} trials are in {out}, "
                "and the same command flies the rest"
            ) from None
        return _conclude(plan, folder)


def _fly_missing(
    plan: Plan,
    folder: CampaignFolder,
    workers: int | None,
    scheduler: str | None,
    progress: Progress,
) -> None:
    flown_before = folder.flown

    def report(worker_count: int | None = None) -> None:
        text = f"{folder.flown} of {folder.trials} trials, {folder.flown - folder.passed} failed"
        if worker_count == 0:
            text += "; waiting for a worker"
        elif folder.flown == flown_before:
            text += "; starting, which takes minutes if kernels must be compiled"
        progress(folder.flown / folder.trials, text)

    def calls() -> Iterator[tuple[int, tuple[Scenario, str, bool]]]:
        for trial in folder.missing():
            try:
                yield trial, (plan.scenario(trial), plan.name, trial < CURVE_TRIALS)
            except InputError as error:
                save(_row(plan, trial, Failure(str(error))))

    results = map_on_workers(
        fly_trial,
        calls(),
        workers=workers,
        scheduler=scheduler,
        at_most=folder.trials - folder.flown,
        waiting=report,
    )
    with folder.saving() as save, closing(results):
        for trial, result in results:
            save(_row(plan, trial, result))
            report()


def _row(plan: Plan, trial: int, result: Summary | Failure) -> Row:
    reason = " ".join(as_text(result.reason).split())[:MAX_REASON_LENGTH]
    row = partial(Row, trial=trial, seed=plan.seed(trial), values=plan.values(trial), reason=reason)
    if isinstance(result, Failure):
        return row(passed=False, outcome="error")
    return row(
        passed=result.passed,
        outcome=result.outcome,
        metrics={name: value for name, value in result.metrics.items() if math.isfinite(value)},
        failed_checks=sorted(name for name, check in result.checks.items() if not check.passed),
        curves=result.curves,
    )


def _conclude(plan: Plan, folder: CampaignFolder) -> CampaignSummary:
    tally = folder.tally()
    trials, passed = len(tally.passed), sum(tally.passed)
    percent = 100 * passed / trials
    summary = CampaignSummary(
        name=plan.name,
        description=plan.base.description,
        seed=plan.base.seed,
        passed=trials == folder.trials and percent >= plan.base.min_pass_percent,
        requested_trials=folder.trials,
        trials=trials,
        passed_trials=passed,
        pass_percent=percent,
        pass_interval_percent=wilson_interval(passed, trials),
        min_pass_percent=plan.base.min_pass_percent,
        outcomes=dict(tally.outcomes.most_common()),
        failed_checks=dict(tally.failed_checks.most_common()),
        metrics={
            name: Statistics.of(np.concatenate(tally.metrics[name]))
            for name in METRICS
            if name in tally.metrics
        },
    )
    folder.finish(summary, tally)
    return summary
