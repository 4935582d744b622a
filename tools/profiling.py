"""Times a whole flight on one core, and samples it with py-spy to see where the time goes.

`python -m tools.profiling SCENARIO` prints one flight's call tree. It needs Linux, a second core
for the samplers, and leave to trace another process.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from sim.formats.run_folder import read_summary

_RATE_HZ = 200
_LOOP = "step_to_the_end"

Stacks = Counter[tuple[str, ...]]
"""Samples of the lockstep loop by their stack, whose frames read `function (file)`."""


class Profile(NamedTuple):
    flown_s: float
    real_time_factor: float
    peak_mb: float
    samples: Stacks
    glue: Stacks
    """Those in which the interpreter's lock was held. Kernels and OpenCV release it."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario")
    parser.add_argument("--least", type=float, default=0.5, help="%% of the time, to be listed")
    options, rest = parser.parse_known_args()
    found = profile(options.scenario, rest)
    print(f"{found.real_time_factor:.2f}× real time\n time   glue")
    _print_tree(found, (), options.least / 100)


def profile(scenario: str, arguments: Sequence[str] = ()) -> Profile:
    """Of `quadloop run`, without the time that it spends compiling or loading kernels."""
    flying, *others = sorted(os.sched_getaffinity(0))
    with tempfile.TemporaryDirectory() as folder:
        run, samples, glue = (Path(folder, name) for name in ("run", "samples", "glue"))
        command = [sys.executable, "-c", "from sim.cli import main; main()", "run", scenario]
        flight = _start([*command, *arguments, "--out", str(run)], {flying})
        spy = [str(Path(sys.executable).with_name("py-spy")), "record", "--pid", str(flight.pid)]
        spy += ["--rate", str(_RATE_HZ), "--format", "raw", "--nonblocking", "--nolineno"]
        samplers = [
            _start([*spy, "--full-filenames", "--output", str(path), which], {*others} or {flying})
            for path, which in ((samples, "--idle"), (glue, "--gil"))
        ]
        peak_mb = os.wait4(flight.pid, 0)[2].ru_maxrss / 1e3
        for sampler in samplers:
            sampler.wait()
        summary = read_summary(run)
        pace = summary.sim_time_s / summary.wall_time_s
        return Profile(summary.sim_time_s, pace, peak_mb, _stacks(samples), _stacks(glue))


def _start(command: list[str], cores: set[int]) -> subprocess.Popen[bytes]:
    quiet = subprocess.DEVNULL
    return subprocess.Popen(
        command, stdout=quiet, stderr=quiet, preexec_fn=lambda: os.sched_setaffinity(0, cores)
    )


def _stacks(path: Path) -> Stacks:
    stacks: Stacks = Counter()
    for line in path.read_text().replace(f"{Path(__file__).parents[1]}/", "").splitlines():
        stack, _, count = line.rpartition(" ")
        if _LOOP in stack and "/numba/core/dispatcher.py" not in stack:
            frames = stack.partition(_LOOP)[2].split(";")[1:]
            stacks[tuple(frames)] += int(count)
    return stacks


def _print_tree(found: Profile, root: tuple[str, ...], least: float) -> None:
    def callees(stacks: Stacks) -> Counter[str]:
        counts = Counter[str]()
        for stack, count in stacks.items():
            if len(stack) > len(root) and stack[: len(root)] == root:
                counts[stack[len(root)]] += count
        return counts

    total, glue = found.samples.total(), callees(found.glue)
    for frame, count in callees(found.samples).most_common():
        if count >= least * total:
            name = frame.replace(sys.prefix, "")
            print(f"{count / total:5.1%} {glue[frame] / total:6.1%} {' ' * len(root)}{name}")
            _print_tree(found, (*root, frame), least)


if __name__ == "__main__":
    main()
