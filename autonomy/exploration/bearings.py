"""Which way to face, to have the most in view."""

import math

import numpy as np

from autonomy.arrays import Floats, Floats32, Ints
from autonomy.geometry import se2

SECTORS = 36
BEARINGS = (np.arange(SECTORS) + 0.5) * math.tau / SECTORS


def sectors_of(offsets: Floats) -> Ints:
    """Of offsets (..., 3)."""
    turns = np.arctan2(offsets[..., 1], offsets[..., 0]) / math.tau
    return np.asarray(np.floor(turns * SECTORS).astype(np.int64) % SECTORS)


def in_view(half_width: float) -> Floats:
    """(SECTORS, SECTORS) how well one sector is seen while facing another: best in the middle."""
    apart = np.abs(se2.wrap(BEARINGS - BEARINGS[:, None]))
    return np.asarray((apart <= half_width - math.pi / SECTORS) * (1 - 0.2 * apart / half_width))


def gain_by_bearing(offsets: Floats, gains: Floats32, view: Floats) -> Floats:
    """(SECTORS,) for each of `BEARINGS`, from targets at `offsets` (n, 3)."""
    return np.asarray(view @ np.bincount(sectors_of(offsets), gains, SECTORS))
