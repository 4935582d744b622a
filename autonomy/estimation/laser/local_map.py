"""The pieces of wall that scans are matched against.

A piece stays as it was first placed until it is seen much better or left far behind. So the map
does not drift while the view stays the same, nor on the way up a wall.
"""

import numpy as np

from autonomy.arrays import Floats
from autonomy.perception import icp, outline
from autonomy.perception.outline import VARIANCE, X, Y, Z

LAYER = 0.2
"""m. A piece that is seen again so far above or below is copied to that height."""
SPACING = 0.12
"""m. A wall gets a new piece so far along from its nearest one."""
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

        apart = pieces - known[rows]
        beside = (rows >= 0) & (np.hypot(apart[:, X], apart[:, Y]) < SPACING)
        better = still & beside & (BETTER * pieces[:, VARIANCE] < known[rows, VARIANCE])
        taller = beside & ~better & (np.abs(apart[:, Z]) >= LAYER)
        copied, firsts = np.unique(rows[taller], return_index=True)
        copies = known[copied]
        copies[:, Z] = pieces[taller, Z][firsts]
        added = np.concatenate([pieces[better | (still & ~beside)], copies])
        if not len(added):
            return False
        self._unseen[rows[better]] = np.inf
        kept = np.flatnonzero(self._unseen <= MEMORY)
        if len(kept) > MAX_PIECES:
            kept = kept[np.argsort(self._unseen[kept], kind="stable")[:MAX_PIECES]]
        self.target = outline.grid_of(np.concatenate([known[kept], added]))
        self._unseen = np.concatenate([self._unseen[kept], np.zeros(len(added))])
        return True
