"""The minimum-snap solver beside `minsnap-trajectories`, and on ever longer routes."""

import time
import timeit
from collections.abc import Callable
from functools import partial

from autonomy.planning.polynomial import solve
from tools.minimum_snap import package_solve, route
from tools.pages import table
from tools.performance.targets import Findings, at_least, figure, under

SEGMENTS = 100, 1000, 10_000, 100_000, 1_000_000
_BATCH = 0.05  # s of processor time that a timed batch takes, at least.


def measure() -> Findings:
    few, some, *_, most = SEGMENTS
    theirs = _best_time(partial(package_solve, *route(few)))
    ours = {count: _best_time(partial(solve, *route(count))) for count in SEGMENTS}
    rows = [[f"{n:,}", figure(1e3 * s), figure(1e6 * s / n), ""] for n, s in ours.items()]
    rows[0][-1] = figure(1e3 * theirs)
    heading = ["Segments", "quadloop, ms", "A segment, µs", "`minsnap-trajectories`, ms"]
    beside = f"Minimum snap of {few} segments beside `minsnap-trajectories`"
    growth = (ours[most] / most) / (ours[some] / some)
    return Findings(
        {"snap": table(heading, rows)},
        [
            at_least(beside, theirs / ours[few], 3000),
            under(f"The time for each of {most:,} segments, against {some:,}", growth, 2),
        ],
    )


def _best_time(call: Callable[[], object]) -> float:
    call()
    timer = timeit.Timer(call, timer=time.process_time)
    calls = 1
    while timer.timeit(calls) < _BATCH:
        calls *= 4
    return min(timer.repeat(5, calls)) / calls
