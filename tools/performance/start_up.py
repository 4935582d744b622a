"""How long the command takes to answer, to start a flight, and to fly for the first time ever."""

import compileall
import os
import shutil
import statistics
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tools.pages import table
from tools.performance.commands import ROOT, Timing, quadloop, warm_up
from tools.performance.targets import Findings, figure, under

FIRST = "first-flight"
SCENARIOS = FIRST, "mocap-circle", "laser-lab"
REPEATS = 3

# Without this capability even root is bound by a file's permissions.
_UNPRIVILEGED = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]


def measure() -> Findings:
    quadloop("--help")
    helped = sorted(quadloop("--help") for _ in range(2 * REPEATS + 1))[REPEATS]
    starts = {scenario: _start_s(scenario) for scenario in SCENARIOS}
    cold, compiled, again, recompiled = _first_ever()
    rows = [
        ["`quadloop --help`", *_times(helped), ""],
        *([f"`{name}`, until it is flying", figure(s), "", ""] for name, s in starts.items()),
        [f"All of `{FIRST}`, the first time ever", *_times(cold), str(compiled)],
        ["The same again", *_times(again), str(recompiled)],
    ]
    return Findings(
        {"start-up": table(["Command", "Time, s", "Processor time, s", "Kernels compiled"], rows)},
        [
            under("`quadloop --help`", helped.seconds, 0.3, " s"),
            under("The start of a warm flight, at worst", max(starts.values()), 3, " s"),
            under("The first run ever, from a read-only folder", cold.seconds, 60, " s"),
        ],
    )


def _times(timing: Timing) -> tuple[str, str]:
    return figure(timing.seconds), figure(timing.processor_s)


def _start_s(scenario: str) -> float:
    warm_up(scenario)
    return statistics.median(warm_up(scenario).flying_s or float("inf") for _ in range(REPEATS))


def _first_ever() -> tuple[Timing, int, Timing, int]:
    """The time and the count of kernels compiled, with an empty cache and then once more."""
    launcher = _UNPRIVILEGED if os.geteuid() == 0 else []
    with _read_only_install() as install, tempfile.TemporaryDirectory() as scratch:
        probe = [*launcher, "touch", str(install / "sim" / "probe")]
        if subprocess.run(probe, capture_output=True).returncode == 0:
            raise RuntimeError(f"{install} should be read-only, but it can be written")
        cache = Path(scratch, "cache")

        def fly() -> tuple[Timing, int]:
            before = set(cache.rglob("*.kernel"))
            timing = quadloop(
                *("run", FIRST, "--out", Path(scratch, "run")),
                install=install,
                environment={"NUMBA_CACHE_DIR": str(cache)},
                launcher=launcher,
            )
            return timing, len(set(cache.rglob("*.kernel")) - before)

        return *fly(), *fly()


@contextmanager
def _read_only_install() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        for part in "autonomy", "sim", "scenarios", "worlds":
            shutil.copytree(
                ROOT / part, Path(folder, part), ignore=shutil.ignore_patterns("__pycache__")
            )
        compileall.compile_dir(folder, quiet=1)  # As pip does when it installs.
        subprocess.run(["chmod", "-R", "a-w", folder], check=True)
        try:
            yield Path(folder)
        finally:
            subprocess.run(["chmod", "-R", "u+w", folder], check=True)
