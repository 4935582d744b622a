"""A laser's word on a depth camera's silence.

A pixel with no reading may look at open space, or at a surface that is too near or too bright.
Where the laser's plane is open, and its mirrors see no floor or ceiling, it is open space.
"""

import math

import numpy as np

from autonomy.arrays import Floats, Ints
from autonomy.mapping.beams import Beams, mirror_ranges
from autonomy.messages import LaserScan, to_ns
from autonomy.perception.scans import Sweep

BEARINGS = 120
MARGIN = 0.25
"""m short of what the laser has hit."""
BAND, BLIND_BAND = 0.9, 0.4
"""m above and below its plane that the laser speaks for: with a mirror that way, and with none."""
MAX_AGE_NS = to_ns(0.25)


class Witness:
    """One scan, de-skewed into `sweep`, from `origin`."""

    def __init__(self, scan: LaserScan, sweep: Sweep, origin: Floats) -> None:
        self._scan, self._sweep, self._origin = scan, sweep, origin

    def vouch(self, seen: Beams, stamp_ns: int) -> Floats:
        """(n,) how far each of the camera's silent rays runs through open space, m."""
        lengths = np.zeros(len(seen.ends))
        fresh = abs(stamp_ns - self._scan.stamp_ns) <= MAX_AGE_NS
        if not (fresh and seen.silent.any() and self._sweep.hit.any()):
            return lengths
        rays = np.nan_to_num(seen.ends[seen.silent] - seen.origin)
        aside = math.dist(seen.origin[:2], self._origin[:2])
        level = self._open_ranges()[_bearings(rays)] - MARGIN - aside
        band = {-1.0: BLIND_BAND, 1.0: BLIND_BAND}
        band |= {sign: min(r - MARGIN, BAND) for sign, r in mirror_ranges(self._scan)}
        lift = self._origin[2] - seen.origin[2]
        rise = np.where(rays[:, 2] > 0, band[1.0] + lift, band[-1.0] - lift)
        with np.errstate(all="ignore"):
            shares = np.fmin(level / np.hypot(*rays[:, :2].T), rise / np.abs(rays[:, 2]))
        lengths[seen.silent] = np.clip(shares, 0, 1) * np.linalg.norm(rays, axis=1)
        return lengths

    def _open_ranges(self) -> Floats:
        """(BEARINGS,) the least level range in each sector and those beside it; 0 where blind."""
        beams, hit = self._sweep.ends - self._origin, self._sweep.hit
        sectors, ranges = _bearings(beams), np.zeros(BEARINGS)
        ranges[sectors] = np.inf
        np.minimum.at(ranges, sectors[hit], np.hypot(*beams[hit, :2].T))
        return np.asarray(np.minimum(ranges, np.minimum(np.roll(ranges, 1), np.roll(ranges, -1))))


def _bearings(rays: Floats) -> Ints:
    turns = np.arctan2(rays[:, 1], rays[:, 0]) / math.tau
    return np.asarray(np.floor(turns * BEARINGS).astype(np.int64) % BEARINGS)
