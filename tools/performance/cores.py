"""What a second core gives a campaign, and a single flight."""

import re
import tempfile
import time
from pathlib import Path

import numpy as np

import sim
from sim.formats.run_folder import REPORT_FILE, SUMMARY_FILE, read_summary
from tools.campaign_memory import local_workers
from tools.pages import table
from tools.performance.commands import on_cores, quadloop, warm_up
from tools.performance.targets import Findings, Target, at_least, figure

CAMPAIGN, TRIALS = "mocap-circle", 16
FLIGHT, REPEATS = "first-flight", 3

_WALL_TIME = {
    SUMMARY_FILE: re.compile(rb'"wall_time_s": [^,]*'),
    REPORT_FILE: re.compile(rb"<dt>Wall time</dt>.*?<dt>Real-time factor</dt><dd>[^<]*"),
}


def measure() -> Findings:
    warm_up(CAMPAIGN), warm_up(FLIGHT)
    (whole_1, trial_1, busy_1), (whole_2, trial_2, busy_2) = map(_campaign, (1, 2))
    turns = [(_flight(cores=1), _flight(cores=2)) for _ in range(REPEATS)]
    (flight_1, files_1), (flight_2, files_2) = (
        sorted(flights, key=lambda flight: flight[0])[REPEATS // 2]
        for flights in zip(*turns, strict=True)
    )
    pairs = {
        f"A campaign of {TRIALS} trials of `{CAMPAIGN}`": (whole_1, whole_2),
        "Each trial, once the workers have started": (trial_1, trial_2),
        "Of that, a worker computes for": (busy_1, busy_2),
        "Each trial, if a core were as fast beside another as alone": (
            trial_1,
            trial_2 * busy_1 / (2 * busy_2),
        ),
        f"Flying `{FLIGHT}`, the median of {REPEATS}": (flight_1, flight_2),
    }
    rows = [[name, figure(a), figure(b), f"{a / b:.2f}×"] for name, (a, b) in pairs.items()]
    names = files_1.keys() | files_2.keys()
    same = sum(files_1.get(name) == files_2.get(name) for name in names)
    return Findings(
        {"cores": table(["Work", "One core, s", "Two cores, s", "Speed"], rows)},
        [
            at_least("A campaign's trials on two workers, against one", trial_1 / trial_2, 1.8),
            at_least("A single flight on two cores, against one", flight_1 / flight_2, 1.1),
            Target(
                "Its files with the same bytes",
                "all",
                f"{same} of {len(names)}",
                same == len(names),
            ),
        ],
    )


def _campaign(workers: int) -> tuple[float, float, float]:
    """The whole time; the mean wait for a result after each worker's first; and a worker's
    processor time in that wait.
    """
    finished: dict[int, tuple[float, float]] = {}

    def note(share: float, _: str) -> None:
        busy_s = sum(sum(worker.cpu_times()[:2]) for worker in local_workers()) / workers
        finished.setdefault(round(share * TRIALS), (time.perf_counter(), busy_s))

    with on_cores(workers), tempfile.TemporaryDirectory() as out:
        began = time.perf_counter()
        summary = sim.run_campaign(CAMPAIGN, out, trials=TRIALS, workers=workers, progress=note)
        whole_s = time.perf_counter() - began
    if not summary.passed:
        raise RuntimeError(f"the campaign failed: {summary.outcomes}")
    wait_s, busy_s = np.subtract(finished[TRIALS], finished[workers]) / (TRIALS - workers)
    return whole_s, wait_s, busy_s


def _flight(cores: int) -> tuple[float, dict[str, bytes]]:
    """The flight's wall time, and its folder's files with that time struck out."""
    with on_cores(cores), tempfile.TemporaryDirectory() as out:
        quadloop("run", FLIGHT, "--out", out)
        files = {path.name: path.read_bytes() for path in Path(out).iterdir()}
        for name, pattern in _WALL_TIME.items():
            files[name] = pattern.sub(b"", files[name], count=1)
        return read_summary(out).wall_time_s, files
