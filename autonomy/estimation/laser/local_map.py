"""The pieces of wall that scans are matched against.

A piece stays as it was first placed until it is seen much better or left far behind. So the map
does not drift while the view stays the same.
"""

import numpy as np

from autonomy.arrays import Bools, Floats, Ints
from autonomy.perception import icp, outline
from autonomy.perception.outline import VARIANCE, X, Y, Z

LAYER = 0.2
"""m. A surface is mapped afresh at each such step in height, since it may not be the same there."""
SPACING = 0.12
"""m. It is mapped afresh so far along from its nearest piece, too."""
BETTER = 3.0
"""A piece gives way to one whose variance is so many times smaller."""
MEMORY = 15.0
"""m. A piece is forgotten once the vehicle has flown so far without seeing it."""
MAX_PIECES = 8000
"""Beyond this, those seen longest ago are forgotten."""


class LocalMap:
    def __init__(self, pieces: Floats) -> None:
        """Its frame is that of its first `pieces`."""
        self.target = outline.grid_of(pieces)
        self._last_scan = self.target
        self._unseen = np.zeros(len(pieces))
        """How far the vehicle has flown since it saw each piece."""

    def extend(self, pieces: Floats, travel: float, slack: float) -> bool:
        """Add what is new among a scan's `pieces`, in the map's frame. True if anything was.

        Only what the last call saw in the same place is added, which leaves out whoever walks.
        Since then it has flown `travel` m, known to a σ of `slack` m.
        """
        known, rows = self.target.rows, icp.partners(pieces, self.target)
        self._unseen += travel
        self._unseen[rows[rows >= 0]] = 0.0
        still = icp.partners(pieces, self._last_scan, slack) >= 0
        self._last_scan = outline.grid_of(pieces)

        mapped = _beside(pieces, known, rows)
        better = still & mapped & (BETTER * pieces[:, VARIANCE] < known[rows, VARIANCE])
        added = pieces[better | (still & ~mapped)]
        if not len(added):
            return False
        self._unseen[rows[better]] = np.inf
        kept = np.flatnonzero(self._unseen <= MEMORY)
        if len(kept) > MAX_PIECES:
            kept = kept[np.argsort(self._unseen[kept], kind="stable")[:MAX_PIECES]]
        self.target = outline.grid_of(np.concatenate([known[kept], added]))
        self._unseen = np.concatenate([self._unseen[kept], np.zeros(len(added))])
        return True


def _beside(pieces: Floats, known: Floats, rows: Ints) -> Bools:
    """Which `pieces` have a partner, in `rows` of `known`, that stands for the same spot."""
    apart = pieces - known[rows]
    near = (np.hypot(apart[:, X], apart[:, Y]) < SPACING) & (np.abs(apart[:, Z]) < LAYER)
    return np.asarray(near & (rows >= 0))
