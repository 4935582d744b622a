"""Lets the filter's corrections of position into the estimate gradually."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from autonomy.arrays import Floats
from autonomy.estimation.filter import FusionFilter
from autonomy.estimation.unscented import POSITION, VELOCITY
from autonomy.geometry import vec3
from autonomy.geometry.vec3 import ZERO, Vec3
from autonomy.messages import NS_PER_S

SPEED = 0.5
"""m/s, at which a small correction comes in."""
TIME = 1.0
"""s. A large one comes faster, by its own size over this."""


class Easing:
    def __init__(self) -> None:
        self._pending, self._stamp_ns = ZERO, 0

    def add(self, correction: Floats, stamp_ns: int) -> None:
        self._pending = vec3.add(self.pending(stamp_ns), vec3.of(correction))
        self._stamp_ns = stamp_ns

    @contextmanager
    def watching(self, fusion: FusionFilter) -> Iterator[None]:
        """Add what the updates made meanwhile do to the filter's newest position."""
        before = fusion.newest().mean[POSITION:VELOCITY]
        yield
        self.add(fusion.newest().mean[POSITION:VELOCITY] - before, fusion.newest_imu.stamp_ns)

    def pending(self, stamp_ns: int) -> Vec3:
        """The filter's position minus the estimate's."""
        x, y, z = self._pending
        size, seconds = math.hypot(x, y, z), max(stamp_ns - self._stamp_ns, 0) / NS_PER_S
        left = (size + SPEED * TIME) * math.exp(-seconds / TIME) - SPEED * TIME
        share = max(left, 0.0) / size if size else 0.0
        return share * x, share * y, share * z
