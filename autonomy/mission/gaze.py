"""The heading on a trip: along the way, and now and then behind if people are about."""

import math

import numpy as np

from autonomy.arrays import Floats
from autonomy.messages import NS_PER_S
from autonomy.mission.sight import Sight
from autonomy.planning.pacing import Stretch
from autonomy.planning.steering import rate_towards

LOOK_AHEAD = 1.0
"""m along the curve, to the place that it faces."""
MIN_LEVEL_TRAVEL = 0.2
"""m. For less than this, as in a climb, it keeps its heading."""
TURNING_ROOM = math.radians(25.0)
"""It slows down as the way leaves the view, and stands once it is this far outside."""
GLANCE_PERIOD_S = 4.0
GLANCE_OVERLAP = math.radians(15.0)
"""A glance turns further by this than the blind sector behind asks for."""
MAX_GLANCE = math.radians(65.0)
WATCHED_RANGE, WATCHING_ROOM = 3.0, math.radians(35.0)
"""The people within so many metres are kept so far inside the view, or else the nearest is."""
PRESSING_RANGE, PRESSING_SPEED = 1.3, 0.3
"""One of them presses if they are within so many metres, or come nearer at so many m/s."""
WARY_NS, CRABBING_WARY_NS = 20_000_000_000, 1_500_000_000
"""It glances for so long after it last saw somebody."""


class Gaze:
    def __init__(self, sight: Sight, yaw_rate: float, yaw: float) -> None:
        self._sight, self._yaw_rate = sight, yaw_rate
        self.interest: float | None = None
        """A heading to take in place of the way's, while nobody is about."""
        self.crabs = False
        """Whether it may then fly at full speed the way that it does not face. One that crabs
        sweeps its blind sector anyway, and so is wary only while somebody is about."""
        self.course = yaw
        """The bearing of the way ahead."""
        self._heading: float | None = yaw
        self._wary_until_ns, self._is_wary, self._settled = 0, False, False
        self._watched: float | None = None
        """The heading that would face the middle of the people that it watches."""
        self._spread = 0.0
        """The angle from there to the outermost."""
        self._is_pressed = False

    def rate(self, now_ns: int, yaw: float) -> float:
        """The yaw rate to command."""
        self._is_wary = now_ns < self._wary_until_ns
        if self.interest is not None and (self._settled or not self._is_wary):
            return rate_towards(math.remainder(self.interest - yaw, math.tau), self._yaw_rate)
        if self._heading is None:
            return 0.0
        heading, glance = self._heading, math.pi - self._sight.half_width + GLANCE_OVERLAP
        if not self._is_wary or glance > MAX_GLANCE or self._settled:
            return rate_towards(math.remainder(heading - yaw, math.tau), self._yaw_rate)
        heading += math.copysign(glance, math.sin(math.tau * now_ns / NS_PER_S / GLANCE_PERIOD_S))
        if self._watched is None:
            return rate_towards(math.remainder(heading - yaw, math.tau), self._yaw_rate)
        most = self._sight.half_width - WATCHING_ROOM - self._spread
        aside = math.remainder(heading - self._watched, math.tau)
        heading = self._watched + min(max(aside, -most), most)
        # The blind sector does not pass over what both are counted from. Unless the people press,
        # that is the way: they are tracked on unseen, and somebody new may come round a corner.
        kept = self._watched if self._is_pressed else self._heading
        wanted, now = (math.remainder(angle - kept, math.tau) for angle in (heading, yaw))
        return rate_towards(wanted - now, self._yaw_rate)

    def follow(self, stretch: Stretch, yaw: float) -> float:
        """Face along the curve. Returns the share of its speed that the present heading allows."""
        ahead = min(int(np.searchsorted(stretch.lengths, LOOK_AHEAD)), len(stretch.lengths) - 1)
        x, y, _ = (stretch.points[ahead] - stretch.points[0]).tolist()
        if math.hypot(x, y) < MIN_LEVEL_TRAVEL:
            return 1.0
        self.course = math.atan2(y, x)
        self._heading = self.course - self._sight.facing
        if self.crabs and not self._is_wary:
            return 1.0
        outside = abs(math.remainder(self._heading - yaw, math.tau)) - self._sight.half_width
        return min(max(1 - (outside + self._spare) / TURNING_ROOM, 0.0), 1.0)

    def notice(self, now_ns: int, offsets: Floats, velocities: Floats) -> None:
        """Of the people about: (k, 2) from the vehicle, and (k, 2) their own."""
        self._watched = None
        if len(offsets):
            self._wary_until_ns = now_ns + (CRABBING_WARY_NS if self.crabs else WARY_NS)
        ranges, bearings = np.hypot(*offsets.T), np.arctan2(offsets[:, 1], offsets[:, 0])
        closing = -(offsets * velocities).sum(axis=1) > PRESSING_SPEED * ranges
        self._is_pressed = bool((ranges < np.where(closing, WATCHED_RANGE, PRESSING_RANGE)).any())
        if len(near := np.sort(bearings[ranges < WATCHED_RANGE])):
            gaps = np.diff(near, append=near[0] + math.tau)
            middle = near[gaps.argmax()] + gaps.max() / 2 - math.pi
            self._spread = max(math.pi - float(gaps.max()) / 2, 0.0)
            if self._spread > self._sight.half_width - WATCHING_ROOM:
                middle, self._spread = bearings[ranges.argmin()], 0.0
            self._watched = float(middle) - self._sight.facing

    def settle(self, heading: float | None) -> None:
        """Turn to `heading` for good, or else stop turning."""
        self._heading, self._settled = heading, True

    def resume(self) -> None:
        self._settled = False

    @property
    def _spare(self) -> float:
        """A wide view need not be used to its edge."""
        return max(self._sight.half_width - math.pi / 2, 0.0)
