"""Who is wrong when fixes lie far from the estimate: the receiver, or the filter.

An innovation gate cannot see this, since an error that creeps in is never a surprise.
"""

import numpy as np

from autonomy.arrays import Floats

FAR_SIGMAS = 5.0
"""A fix that is so far off on any axis is not used."""
STEADY_SIGMAS = 3.0
PATIENCE_NS = 15_000_000_000
"""Once the fixes have been off by the same amount, to `STEADY_SIGMAS`, for so long, one yields."""


class Discord:
    def __init__(self) -> None:
        self.datum = np.zeros(3)
        """What the receiver is taken to be off by, for the time being."""
        self._steady: tuple[int, Floats] | None = None
        """Since when it has been far off, and by how much."""
        self._last: Floats = np.zeros(3)
        self._leapt = False

    def judge(self, stamp_ns: int, apart: Floats, sigma: Floats, unbroken: bool) -> Floats | None:
        """None if the fix is not to be used; else how far the map has to move first, mostly zero.

        `apart` (3,) is the fix minus the corrected estimate, and `sigma` (3,) is of that.
        `unbroken` says that no outage lies between this fix and the last.
        """
        leap = unbroken and _exceeds(apart - self._last, STEADY_SIGMAS * sigma)
        self._last = apart
        if not _exceeds(apart, FAR_SIGMAS * sigma) and (leap or self._steady):
            self.datum = np.zeros(3)
        if not _exceeds(apart - self.datum, FAR_SIGMAS * sigma):
            self._steady, self._leapt = None, False
            return np.zeros(3)
        self._leapt |= leap
        if self._steady is None or _exceeds(apart - self._steady[1], STEADY_SIGMAS * sigma):
            self._steady = stamp_ns, apart
        if stamp_ns - self._steady[0] < PATIENCE_NS:
            return None
        # No filter leaps. But one may slip unawares, and then only GPS can say where it is.
        move = np.zeros(3) if self._leapt else (apart - self.datum) * (1.0, 1.0, 0.0)
        self.datum = self._last = apart - move
        self._steady, self._leapt = None, False
        return move


def _exceeds(error: Floats, bound: Floats) -> bool:
    return bool((np.abs(error) > bound).any())
