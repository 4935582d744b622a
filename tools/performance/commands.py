"""Times the `quadloop` command as a user meets it: in a process of its own, by the wall clock."""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import NamedTuple

from sim.cli.status import FAILED

ROOT = Path(__file__).parents[2]
CORES = sorted(os.sched_getaffinity(0))

# It tells its own peak memory, as that from `wait4` is never less than this tool's.
_MAIN = """
from sim.cli import main
try:
    main()
finally:
    print(open("/proc/self/status").read())
"""


class Timing(NamedTuple):
    seconds: float
    processor_s: float
    peak_mb: float
    flying_s: float | None
    """When its first line of progress came, if any did. A flight prints it after 25 steps."""


def quadloop(
    *arguments: str | Path,
    install: Path = ROOT,
    environment: Mapping[str, str] | None = None,
    launcher: Sequence[str] = (),
) -> Timing:
    """Run the packages in `install`. A flight may time out, but any other failure raises."""
    # An installed package has its bytecode, even where this tool is told to write none.
    variables = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": _bytecode().name}
    variables = os.environ | variables | {"PYTHONPATH": str(install), **(environment or {})}
    python = [sys.executable, "-P", "-c", _MAIN]
    began, flying_s, said = time.perf_counter(), None, ""
    with subprocess.Popen(
        [*launcher, *python, *arguments],
        env=variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as process:
        for line in process.stdout or ():
            said += line
            if flying_s is None and line.rstrip().endswith(" s flown"):
                flying_s = time.perf_counter() - began
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - began, os.waitstatus_to_exitcode(status)
    timed_out = process.returncode == FAILED and ": timeout (" in said
    if process.returncode and not timed_out:
        raise RuntimeError(f"quadloop {' '.join(map(str, arguments))} failed:\n{said}")
    peak_mb = int(re.findall(r"VmHWM:\s*(\d+) kB", said)[-1]) * 1024 / 1e6
    return Timing(seconds, usage.ru_utime + usage.ru_stime, peak_mb, flying_s)


def warm_up(scenario: str) -> Timing:
    """Its first second, which compiles what is missing. The timing is of little but start-up."""
    with tempfile.TemporaryDirectory() as out:
        return quadloop("run", scenario, "--out", out, "--set", "time_limit=1")


@contextmanager
def on_cores(count: int) -> Iterator[None]:
    """This thread, and the threads and processes that it starts, may use only so many."""
    if count > len(CORES):
        raise RuntimeError(f"this section needs {count} cores, and there are {len(CORES)}")
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, CORES[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


@cache
def _bytecode() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory()
