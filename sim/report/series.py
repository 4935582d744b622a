"""Turning a log's long arrays into short ones that a page can draw."""

import base64
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from autonomy.arrays import Floats, Ints
from autonomy.messages import NS_PER_S
from sim.log import Log

BUCKETS = 1000
"""A curve is cut into this many stretches, about one for each pixel of a wide chart."""
GAP_PERIODS = 2.5
"""A wait of more than this many usual periods is a gap: two readings in a row are missing."""
LARGEST_DRAWN = 1e9
"""A diverged estimate is drawn no further out than this."""

Json = dict[str, Any]


class Clock(NamedTuple):
    """The report's time axis, in seconds from the start of the run."""

    origin_ns: int
    duration_s: float

    @classmethod
    def of(cls, log: Log, sim_time_s: float) -> Self:
        events = np.array([event.stamp_ns for event in log.events], dtype=np.int64)
        stamps = np.concatenate([log.estimate.stamps_ns, events, *log.sensor_stamps.values()])
        first_ns, last_ns = (int(stamps.min()), int(stamps.max())) if len(stamps) else (0, 0)
        # A simulated clock starts at zero; a data set's starts anywhere.
        origin_ns = 0 if last_ns / NS_PER_S <= sim_time_s + 1 else first_ns
        return cls(origin_ns, max((last_ns - origin_ns) / NS_PER_S, sim_time_s, 0.1))

    def seconds(self, stamps_ns: Ints | int) -> Floats:
        return np.asarray((stamps_ns - self.origin_ns) / NS_PER_S)


def thinned(times: Floats, values: Floats) -> tuple[Floats, Floats]:
    """A curve, (n,) or (n, k), cut to the extremes of each stretch, with NaN in its gaps.

    Every peak and trough that a chart could show survives, which taking each nth row would lose.
    """
    after_gap = gaps(times) + 1
    times = np.insert(times, after_gap, times[after_gap])
    values = np.insert(np.clip(values, -LARGEST_DRAWN, LARGEST_DRAWN), after_gap, np.nan, axis=0)
    count = len(times)
    if count <= 2 * BUCKETS:
        return times, values
    size = -(-count // BUCKETS)
    starts = np.arange(0, count, size)[:, None]
    stretches = values.reshape(count, -1)[np.minimum(starts + np.arange(size), count - 1)]
    unknown = np.isnan(stretches)
    lowest = np.where(unknown, np.inf, stretches).argmin(axis=1)
    highest = np.where(unknown, -np.inf, stretches).argmax(axis=1)
    first_unknown = np.where(unknown.any(axis=1), unknown.argmax(axis=1), lowest)
    rows = np.unique(
        np.append(starts + np.hstack([lowest, highest, first_unknown]), [0, count - 1])
    )
    return times[rows], values[rows]


def gaps(times: Floats) -> Ints:
    """The rows after which there is a gap."""
    steps = np.diff(times)
    return np.flatnonzero(steps > GAP_PERIODS * (np.median(steps) if len(steps) else 0))


def packed(values: NDArray[Any], dtype: str = "f4") -> Json:
    """An array in plotly.js's binary form, a third the size of JSON numbers."""
    data = np.ascontiguousarray(values, dtype="<" + dtype).tobytes()
    return {"dtype": dtype, "bdata": base64.b64encode(data).decode("ascii")}


def plain(text: str) -> str:
    """Text that plotly shows as typed. It would otherwise read tags and links in it."""
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
