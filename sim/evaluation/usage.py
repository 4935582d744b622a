"""When each sensor was in use."""

import numpy as np

from autonomy.arrays import Bools, Floats, Ints
from autonomy.estimation.fusion.usage import Use
from autonomy.messages import NS_PER_S
from sim.log import Log

AIDS = {
    "GPS": ("gps motion", "gps position"),
    "laser": ("laser",),
    "vision": ("fisheye-stereo", "stereo"),
}
"""What can hold a position, and the sources of its measurements."""
MIN_HOLD_S = 0.5
HOLD_PERIODS = 2.5
"""A measurement stands until the next, for the longer of these at most."""


def spans(use: Use, believed: bool) -> Floats:
    """(n, 2) from and to which stamp its measurements were believed, or refused."""
    stamps = use.stamps_ns.astype(float)
    steps = np.diff(np.unique(stamps))
    hold = max(MIN_HOLD_S * NS_PER_S, HOLD_PERIODS * float(np.median(steps)) if len(steps) else 0)
    ends = np.minimum(np.append(stamps[1:], np.inf), stamps + hold)
    starts, ends = stamps[use.believed == believed], ends[use.believed == believed]
    apart = starts[1:] > ends[:-1]
    return np.column_stack(
        [np.append(starts[:1], starts[1:][apart]), np.append(ends[:-1][apart], ends[-1:])]
    )


def in_use(log: Log, aid: str, stamps_ns: Ints) -> Bools:
    """Whether one of `AIDS` was believed at each stamp."""
    used = np.zeros(len(stamps_ns), dtype=bool)
    for use in log.usage:
        if use.source in AIDS[aid]:
            used |= np.searchsorted(spans(use, True).ravel(), stamps_ns, side="right") % 2 == 1
    return used


def measure_usage(log: Log) -> dict[str, float]:
    if not (log.usage and log.estimate):
        return {}
    stamps_ns = log.estimate.stamps_ns
    return {f"{aid.lower()}_percent": 100 * in_use(log, aid, stamps_ns).mean() for aid in AIDS}
