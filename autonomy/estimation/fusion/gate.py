"""An innovation gate that learns how far to trust a sensor, and so shuts none out for ever."""

import math

from scipy.special import chdtri

from autonomy.estimation.belief import Measurement
from autonomy.estimation.filter import FusionFilter
from autonomy.messages import NS_PER_S, Event

FALSE_ALARMS = 1e-3
"""The share of honest readings that is refused."""
LEARNING_RATE = 0.15
"""1/s, for the logarithm of the distrust, and for each unit of surplus χ² on each axis."""
MAX_SURPLUS = 3.0
"""So one wild reading counts for little, and a lasting fault doubles the σ every 3 s."""
MAX_DISTRUST = 1e12
MAX_STEP_S = 1.0
"""A reading that follows a silence teaches no more than one that took so long."""
RUN = 3
"""So many refusals in a row are an event, and then so many acceptances."""


class Gate:
    def __init__(self, name: str) -> None:
        self.distrust = 1.0
        """The factor on the variance that the sensor claims. The source applies it."""
        self._name = name
        self._last_ns: int | None = None
        self._open, self._run = True, 0

    def offer(self, measurement: Measurement, fusion: FusionFilter, events: list[Event]) -> bool:
        """Fuse it unless its innovation is too large. True if it was."""
        stamp_ns, axes = measurement.stamp_ns, len(measurement.noise)
        surprise = measurement.weigh(fusion.at(stamp_ns))[1]
        believed = fusion.add(measurement._replace(gate=float(chdtri(axes, FALSE_ALARMS))))

        elapsed = (stamp_ns - (self._last_ns or stamp_ns)) / NS_PER_S
        surplus = min(MAX_SURPLUS, surprise / axes - 1)
        self.distrust *= math.exp(LEARNING_RATE * min(elapsed, MAX_STEP_S) * surplus)
        self.distrust, self._last_ns = min(max(self.distrust, 1.0), MAX_DISTRUST), stamp_ns
        return self._note(believed, stamp_ns, measurement.source, events)

    def refuse(self, stamp_ns: int, source: str, fusion: FusionFilter, events: list[Event]) -> bool:
        """Record that the source has found a reading false by a test of its own."""
        if fusion.verdicts is not None:
            fusion.verdicts.append((source, stamp_ns, False))
        return self._note(False, stamp_ns, source, events)

    def _note(self, believed: bool, stamp_ns: int, source: str, events: list[Event]) -> bool:
        self._run = 0 if believed == self._open else self._run + 1
        if self._run == RUN:
            self._open, self._run = believed, 0
            news = "accepted again" if believed else "rejected: it disagrees with the filter"
            events.append(Event(stamp_ns, source, f"{self._name} {news}"))
        return believed
