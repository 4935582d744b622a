"""Measures the tables of docs/performance.md. It needs Linux or macOS, and an idle machine.

Run as `python -m tools.performance`.
"""

import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import sim
from sim.formats.run_folder import read_summary
from tools import local_planning, minimum_snap, own_files, rendering, ships
from tools.pages import publish, table

REPEATS = {"first-flight": 5, "mocap-circle": 5, "vins-figure-eight": 3, "laser-two-floors": 3}
TARGETS = {
    "stereo-forest": "≥ 1",
    "rgbd-dropout": "≥ 2",
    "first-flight": "≥ 1.5",
    "mocap-circle": "≥ 50",
    "vins-figure-eight": "≥ 1.5",
    "laser-two-floors": "≥ 3",
    "explore-building": "≥ 4",
    "explore-floor": "≥ 4",
    "fusion-campus": "≥ 1.2",
    **dict.fromkeys(("ship-lit", "ship-dark", "ship-smoke"), "≥ 3"),
}
MAPPING = ("laser-lab", "laser-maze", "laser-two-floors", "laser-three-floors", "vision-loop")
EXPLORING = ("explore-room", "explore-building", "explore-floor")
SEARCHING = ("ship-lit", "ship-dark", "ship-smoke", "ship-damaged")
RGBD = ("rgbd-dropout", "rgbd-forest")
TIMED_APART = (
    "vins-",
    "explore-",
    "fusion-",
    "stereo-",
    "rgbd-",
    "pid-",
    "directional-",
    "calibration-",
)

_HEADING = ["Scenario", "Flown, s", "× real time", "Target", "Command, s", "Peak memory, MB"]


class Timing(NamedTuple):
    flown_s: float
    real_time_factor: float
    command_s: float
    peak_mb: float


def main() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    publish("performance.md", "machine", f"{_processor()}, Python {platform.python_version()}.")
    with tempfile.TemporaryDirectory() as empty_cache:
        cold = _time("first-flight", NUMBA_CACHE_DIR=empty_cache)
    _time("first-flight"), _time("mocap-circle")  # These fill the usual cache.

    others = [name for name in sim.bundled("scenario") if name not in (*MAPPING, *ships.TRIALS)]
    rows = [_timed_row(name) for name in others if not name.startswith(TIMED_APART)]
    rows.append(_row("`first-flight`, compiling", "", [cold]))
    publish("performance.md", "flights", table(_HEADING, rows))
    publish_vins()
    publish_mapping()
    publish_exploring()
    publish_fusion()
    publish_searching()
    publish_stereo()
    publish_rgbd()
    publish("performance.md", "meshes", own_files.meshes())

    frames, effects = rendering.tables()
    publish("performance.md", "frames", frames)
    publish("performance.md", "effects", effects)

    snap = minimum_snap.measure()
    solves = [
        [f"{n:,}", f"{1e3 * snap[f'solve_{n}_segments_s']:.3g}", ""] for n in (100, 10_000, 100_000)
    ]
    solves[0][2] = f"{1e3 * snap['package_100_segments_s']:.3g}"
    heading = ["Segments", "quadloop, ms", "`minsnap-trajectories`, ms"]
    publish("performance.md", "snap", table(heading, solves))


def publish_vins() -> None:
    _time("vins-init-rendered")  # It fills the cache.
    rows = [_timed_row(name) for name in ("vins-figure-eight", "vins-hover")]
    publish("performance.md", "vins", table(_HEADING, rows))


def publish_mapping() -> None:
    from tools import map_insertion, path_planning

    _time("laser-maze")  # It fills the cache.
    publish("performance.md", "mapping", table(_HEADING, [_timed_row(name) for name in MAPPING]))
    publish("performance.md", "insertion", map_insertion.table())
    publish("performance.md", "paths", path_planning.table())


def publish_exploring() -> None:
    from tools import exploration

    _time("explore-room")  # It fills the cache.
    publish("performance.md", "exploring", table(_HEADING, map(_timed_row, EXPLORING)))
    publish("performance.md", "scaling", exploration.scaling())


def publish_fusion() -> None:
    rows = [_timed_row(name) for name in ("fusion-aggressive", "fusion-campus")]
    publish("performance.md", "fusion", table(_HEADING, rows))


def publish_searching() -> None:
    _time("ship-dense-smoke")  # It fills the cache.
    publish("performance.md", "searching", table(_HEADING, map(_timed_row, SEARCHING)))
    publish("performance.md", "local-planning", local_planning.measure())


def publish_stereo() -> None:
    _time("stereo-forest")  # It fills the cache.
    publish(
        "performance.md",
        "stereo",
        table(_HEADING, map(_timed_row, ("stereo-forest", "stereo-lab"))),
    )


def publish_rgbd() -> None:
    _time("rgbd-dropout")  # It fills the cache.
    publish("performance.md", "rgbd", table(_HEADING, map(_timed_row, RGBD)))


def _timed_row(name: str) -> list[str]:
    runs = [_time(name) for _ in range(REPEATS.get(name, 1))]
    return _row(f"`{name}`", TARGETS.get(name, ""), runs)


def _time(scenario: str, **environment: str) -> Timing:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", "from sim.cli import main; main()", "run", scenario]
        began = time.perf_counter()
        process = subprocess.Popen(
            [*command, "--out", folder],
            env=os.environ | environment,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        peak = os.wait4(process.pid, 0)[2].ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
        elapsed = time.perf_counter() - began
        summary = read_summary(folder)
    return Timing(summary.sim_time_s, summary.sim_time_s / summary.wall_time_s, elapsed, peak)


def _row(name: str, target: str, runs: list[Timing]) -> list[str]:
    median = Timing(*map(statistics.median, zip(*runs, strict=True)))
    factors = [run.real_time_factor for run in runs]
    spread = f" ({min(factors):.3g}–{max(factors):.3g})" if len(runs) > 1 else ""
    pace = f"{median.real_time_factor:.3g}{spread}"
    return [
        name,
        f"{median.flown_s:.0f}",
        pace,
        target,
        f"{median.command_s:.1f}",
        f"{median.peak_mb:.0f}",
    ]


def _processor() -> str:
    listing = Path("/proc/cpuinfo")
    lines = listing.read_text().splitlines() if listing.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return f"One core of {next(names, platform.processor())} ({platform.machine()})"


if __name__ == "__main__":
    main()
