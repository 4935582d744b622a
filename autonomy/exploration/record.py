"""What an exploration leaves behind for the report. All is in the map's frame."""

from typing import NamedTuple

from autonomy.arrays import Floats32

PERIOD_NS = 5_000_000_000
"""Between snapshots."""


class Snapshot(NamedTuple):
    stamp_ns: int
    particles: Floats32
    """(n, 3) those that stand for free space. A method that has none leaves it empty."""
    active: int
    """How many particles the last iteration set going."""
    goals: Floats32
    """(m, 4) x, y, z and the heading, which is NaN for a look all round. The next comes first."""
