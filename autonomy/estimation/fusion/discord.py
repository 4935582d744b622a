"""Who is wrong when fixes lie far from the estimate: the receiver, or the filter.

An innovation gate cannot see this, since an error that creeps in is never a surprise.
"""

import numpy as np

from autonomy.arrays import Floats
from autonomy.messages import NS_PER_S, Event

FAR_SIGMAS = 5.0
"""A fix that is so far off on any axis is not used."""
NEAR_SIGMAS = 3.0
PATIENCE_NS = 15_000_000_000
"""Once the fixes have been off by the same amount, to `NEAR_SIGMAS`, for so long, one yields."""
MAX_SLIP = 0.5
"""m/s. The filter may go astray unawares, but no faster. A gap that opens faster is GPS's."""

_LEVEL = np.array([1.0, 1.0, 0.0])


class Discord:
    def __init__(self, name: str) -> None:
        self.datum = np.zeros(3)
        """What the receiver is taken to be off by, for the time being."""
        self.agreed_ns = 0
        """When a fix was last near the estimate, or else when the filter began."""
        self._name = name
        self._steady: tuple[int, Floats] | None = None
        """Since when it has been far off, and by how much."""
        self._moved = np.zeros(3)
        """How far the map has given way."""

    def judge(
        self, stamp_ns: int, apart: Floats, sigma: Floats, events: list[Event]
    ) -> Floats | None:
        """None if the fix is not to be used; else how far the map has to move first, mostly zero.

        `apart` (3,) is the fix minus the corrected estimate, and `sigma` (3,) is of that.
        """
        if np.linalg.norm(apart) < np.linalg.norm(apart - self.datum):
            self.datum = np.zeros(3)
            events.append(Event(stamp_ns, "gps", f"{self._name} is taken at its word again"))
        gap = apart - self.datum
        if not _exceeds(gap, NEAR_SIGMAS * sigma):
            self.agreed_ns = stamp_ns
        if not _exceeds(gap, FAR_SIGMAS * sigma):
            self._steady = None
            return np.zeros(3)
        if self._steady is None or _exceeds(gap - self._steady[1], NEAR_SIGMAS * sigma):
            self._steady = stamp_ns, gap
        since_ns = self._steady[0]
        if stamp_ns - since_ns < PATIENCE_NS:
            return None

        slipped = np.linalg.norm(gap * _LEVEL) < MAX_SLIP * (since_ns - self.agreed_ns) / NS_PER_S
        recanted = not _exceeds((gap + self._moved) * _LEVEL, NEAR_SIGMAS * sigma)
        move = gap * _LEVEL * (slipped or recanted)
        self.datum, self._moved = apart - move, self._moved + move
        self._steady, self.agreed_ns = None, stamp_ns
        shift, offset = np.linalg.norm(move), np.linalg.norm(self.datum)
        news = (
            f"the map moves {shift:.0f} m to it"
            if shift > offset
            else f"{offset:.0f} m is taken off its fixes"
        )
        events.append(Event(stamp_ns, "gps", f"{self._name} has stayed far off: {news}"))
        return np.asarray(move)


def _exceeds(error: Floats, bound: Floats) -> bool:
    return bool((np.abs(error) > bound).any())
