"""Flies every bundled scenario on seeds that nothing was tuned on, for docs/results.md.

Run as `python -m tools.steadiness`. It takes hours, so it keeps each flight's summary in `--out`
and goes on from those: empty that folder after a change. With scenario names, it rewrites only
their rows. With another `--first-seed`, it only prints.
"""

import argparse
import os
import statistics
from concurrent.futures import Executor, ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import sim
from sim.running import fly_trial
from sim.scenario.loader import load_scenario
from tools.pages import publish, published_rows, table

FIRST_SEED = 101
SHORT_SEEDS, LONG_SEEDS = 20, 4
SHORT_S = 60.0
"""A flight is short if it takes less simulated time than this."""
_HEADING = ["Scenario", "Flown, s", "× real time", "Seeds that pass", "The others"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*")
    parser.add_argument("--out", type=Path, default=Path("runs/steadiness"))
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", OPENCV_FOR_THREADS_NUM="1")

    options.out.mkdir(parents=True, exist_ok=True)
    names = options.scenarios or list(sim.bundled("scenario"))
    seeds = range(options.first_seed, options.first_seed + SHORT_SEEDS)
    with ProcessPoolExecutor(options.workers, mp_context=get_context("spawn")) as pool:
        flights = _fly_all(pool, names, seeds[:LONG_SEEDS], options.out)
        short = [name for name in names if _duration_s(flights[name]) < SHORT_S]
        flights |= _fly_all(pool, short, seeds, options.out)
    rows = [_row(name, runs) for name, runs in flights.items()]
    if options.first_seed != FIRST_SEED:
        print(table(_HEADING, rows))
        return
    by_name = {row[0]: row for row in published_rows("results.md", "steadiness") + rows}
    publish("results.md", "steadiness", table(_HEADING, sorted(by_name.values())))


def _row(name: str, runs: list[sim.Summary]) -> list[str]:
    return [
        f"`{name}`",
        f"{_duration_s(runs):.0f}",
        f"{statistics.median(run.sim_time_s / run.wall_time_s for run in runs):.1f}",
        f"{sum(run.passed for run in runs)} of {len(runs)}",
        "; ".join(f"{run.seed}: {_failure(run)}" for run in runs if not run.passed),
    ]


def _fly_all(
    pool: Executor, names: list[str], seeds: range, out: Path
) -> dict[str, list[sim.Summary]]:
    """Seed by seed, so that a run that is cut short has tried every scenario."""
    flights = {(name, seed): pool.submit(_fly, name, seed, out) for seed in seeds for name in names}
    return {name: [flights[name, seed].result() for seed in seeds] for name in names}


def _fly(name: str, seed: int, out: Path) -> sim.Summary:
    kept, draft = out / f"{name}-{seed}.json", out / f"{name}-{seed}.draft"
    if not kept.exists():
        summary = fly_trial(load_scenario(name, None, seed), name, with_curves=False)
        draft.write_text(summary.model_dump_json())
        draft.replace(kept)
        print(f"{name} {seed}: {'passed' if summary.passed else _failure(summary)}", flush=True)
    return sim.Summary.model_validate_json(kept.read_text())


def _duration_s(runs: list[sim.Summary]) -> float:
    return statistics.median(run.sim_time_s for run in runs)


def _failure(run: sim.Summary) -> str:
    if run.outcome != "completed":
        return f"`{run.outcome}` at {run.sim_time_s:.0f} s, {run.reason}"
    return ", ".join(
        f"`{metric}` " + ("is missing" if check.value is None else f"{check.value:.3g}")
        for metric, check in run.checks.items()
        if not check.passed
    )


if __name__ == "__main__":
    main()
