"""Holds readings until no earlier one can still come (Shen, §5.2.5), and drops the useless."""

import heapq
import itertools
from collections.abc import Iterator

import numpy as np

from autonomy.messages import NS_PER_S, Event, GpsFix, LaserScan, Message, Range

MAX_LEAD_NS = 25_000_000
"""A reading that is stamped so much later than the IMU's next has a wrong clock."""
MAX_UNCHECKED = 1000
"""While the IMU is silent, only so many readings are kept."""
FROZEN_NS = NS_PER_S
"""A sensor that repeats itself is reported after so long. Loggers do so for a moment."""
NEWS_NS = 5 * NS_PER_S
"""A fault that has not been seen for so long is reported again."""


class Queue:
    """What it gives out depends on which readings came within the horizon, not on their order."""

    def __init__(self, horizon_ns: int, events: list[Event]) -> None:
        self._horizon_ns, self._events = horizon_ns, events
        self._unchecked: list[Message] = []
        self._heap: list[tuple[int, str, int, Message]] = []
        self._arrivals = itertools.count()
        self._released_ns: int | None = None
        self._last: dict[str, Message] = {}
        self._faults_ns: dict[str, int] = {}

    def add(self, message: Message) -> None:
        self._unchecked.append(message)
        del self._unchecked[:-MAX_UNCHECKED]

    def tick(self, now_ns: int) -> None:
        """Take in what has come before the IMU's reading of `now_ns`."""
        for message in self._unchecked:
            name, stamp_ns = message.sensor, message.stamp_ns
            if stamp_ns > now_ns + MAX_LEAD_NS:
                self._report(now_ns, f"{name} is stamped in the future: ignored")
            elif self._released_ns is not None and stamp_ns < self._released_ns:
                horizon = self._horizon_ns / NS_PER_S
                self._report(
                    now_ns,
                    f"{name} comes over {horizon:g} s late: ignored; see the option `horizon`",
                )
            else:
                heapq.heappush(self._heap, (stamp_ns, name, next(self._arrivals), message))
        self._unchecked.clear()

    def release(self, until_ns: int) -> Iterator[Message]:
        """The new readings from before `until_ns`, by stamp and then by sensor."""
        self._released_ns = until_ns
        while self._heap and self._heap[0][0] < until_ns:
            stamp_ns, name, _, message = heapq.heappop(self._heap)
            last = self._last.get(name)
            if last is None or (stamp_ns > last.stamp_ns and not _repeats(message, last)):
                self._last[name] = message
                yield message
            elif stamp_ns - last.stamp_ns > FROZEN_NS:
                self._report(stamp_ns, f"{name} repeats one reading: ignored")

    def _report(self, stamp_ns: int, text: str) -> None:
        if stamp_ns - self._faults_ns.get(text, stamp_ns - NEWS_NS) >= NEWS_NS:
            self._events.append(Event(stamp_ns, "estimator", text))
        self._faults_ns[text] = stamp_ns


def _repeats(message: Message, last: Message) -> bool:
    """Noise makes each true reading differ, unless it is of nothing, or a receiver's at rest."""
    fields: Iterator[tuple[object, object]] = zip(message[2:], last[2:], strict=True)
    if not all(np.array_equal(np.asarray(new), np.asarray(old)) for new, old in fields):
        return False
    match message:
        case LaserScan():
            return any(np.isfinite(b).any() for b in (message.ranges, message.down, message.up))
        case Range():
            return bool(np.isfinite(message.distance))
        case GpsFix():
            return bool(message.velocity.any())
    return True
