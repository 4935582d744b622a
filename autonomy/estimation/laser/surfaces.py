"""The level surfaces that a vertical beam meets. The height of each is a state of the filter.

A beam's reading changes with the vehicle's own climb, which the IMU foretells, and with a step
in the surface, which it does not. So a reading that the filter did not expect is of another
surface: one that is remembered, or a new one.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats
from autonomy.estimation.belief import POSE, Belief, Doubt, Landmark, Measurement
from autonomy.estimation.filter import FusionFilter
from autonomy.estimation.unscented import POSITION
from autonomy.messages import NS_PER_S

NAME = "height"
HEIGHT = POSITION + 2
"""The entry of the state that holds the IMU's z."""

STEP_SIGMAS = 3.5
"""A reading that is so many σ from what a surface would give is not of that surface."""
FLOOR_CAPTURE = 0.05
"""m. A surface that it comes upon this near in height to a storey's floor is that floor."""
MAX_CORRECTION = 0.01
"""m. One reading moves the vehicle and its surface together by no more."""
STEADY_NS = 120_000_000
"""A new surface must keep its height for so long, which a slope or a passer-by does not."""
MAX_SURFACES = 8
"""So many are remembered, besides the floors of storeys. The one longest unseen makes way."""
PATCH = 1.0
"""m. A surface is looked for in the squares of this size where it was seen, and those around."""
LEVEL_SPAN, LEVEL_WITHIN = 2.0, 0.03
"""m. A surface has proved level once it has kept its height to the second over the first, which
is more than the width of a stair."""
SLOPE_DOUBT = 2.0
"""Until then, the height of one that may slope gains so much σ for each metre that the beam moves.
That is several times a stair's slope, since a slope adds up from reading to reading."""


class Reading(NamedTuple):
    stamp_ns: int
    offset: float
    """The surface's z minus the IMU's, m."""
    sigma: float
    x: float
    y: float
    """Where the beam met it."""
    is_above: bool


@dataclass
class Probation:
    """Of a surface that may slope."""

    spot: tuple[float, float]
    """Where the beam last met it."""
    since: tuple[float, float]
    height: float
    """The z that it has kept since the beam was there."""


@dataclass(eq=False)
class Surface:
    block: str
    height: float
    """Its z, when it was last seen."""
    seen_ns: int
    found_at: tuple[float, float]
    is_floor: bool = False
    """Of a storey. It is then never forgotten, and is looked for everywhere."""
    span: float = 0.0
    """The farthest that it has been seen from where it was found, m."""
    patches: set[tuple[int, int]] = field(default_factory=set)
    probation: Probation | None = None

    def note(self, reading: Reading, belief: Belief) -> None:
        self.height, self.seen_ns = float(belief.value(self.block)[0]), reading.stamp_ns
        self.span = max(self.span, math.dist(self.found_at, (reading.x, reading.y)))
        self.patches.add(_patch(reading))
        if trial := self.probation:
            trial.spot, height = (reading.x, reading.y), belief.mean[HEIGHT] + reading.offset
            if abs(height - trial.height) > LEVEL_WITHIN:
                trial.since, trial.height = trial.spot, height
            elif math.dist(trial.since, trial.spot) >= LEVEL_SPAN:
                self.probation = None

    def is_near(self, reading: Reading) -> bool:
        column, row = _patch(reading)
        return any((column + i, row + j) in self.patches for i in (-1, 0, 1) for j in (-1, 0, 1))


class Surfaces:
    """Those remembered on one side of the vehicle."""

    def __init__(self, side: str, walk: float, *, may_slope: bool = False) -> None:
        """`walk` is how fast the filter comes to doubt a surface's height, in m/√s."""
        self.known: list[Surface] = []
        self._side, self._walk, self._may_slope = side, walk, may_slope

    def recall(self, reading: Reading, belief: Belief, but: Surface | None) -> Surface | None:
        """The surface that a reading is of: a floor if one fits, or else the best fit nearby."""
        best, least = None, STEP_SIGMAS
        for surface in self.known:
            if surface is not but and (surface.is_floor or surface.is_near(reading)):
                miss, sigma = _innovation(surface, reading, belief)
                if surface.is_floor and abs(miss) < max(FLOOR_CAPTURE, STEP_SIGMAS * sigma):
                    return surface
                if abs(miss) < least * sigma:
                    best, least = surface, abs(miss) / sigma
        return best

    def add(self, reading: Reading, fusion: FusionFilter) -> Surface:
        stamp_ns, block = reading.stamp_ns, f"{NAME}/{self._side}/{len(self.known)}"
        others = [surface for surface in self.known if not surface.is_floor]
        if len(others) >= MAX_SURFACES:
            oldest = min(others, key=lambda surface: surface.seen_ns)
            self.known.remove(oldest)
            block = oldest.block
        fusion.add(
            Landmark(stamp_ns, NAME, block, HEIGHT, reading.offset, reading.sigma, self._walk)
        )
        spot, belief = (reading.x, reading.y), fusion.at(stamp_ns)
        self.known.append(surface := Surface(block, math.nan, stamp_ns, spot))
        surface.note(reading, belief)
        if self._may_slope:
            surface.probation = Probation(spot, spot, surface.height)
        return surface


class Beam:
    """Follows one beam from surface to surface."""

    def __init__(self, surfaces: Surfaces) -> None:
        self._surfaces = surfaces
        self._surface: Surface | None = None
        self._allowance = 0.0
        """What remains of the miss with which it came upon that surface, m."""
        self._strangers: list[Reading] = []
        """The latest readings, if they are of one unknown surface."""

    def follow(self, reading: Reading, fusion: FusionFilter) -> Surface | None:
        """Fuse a reading. Returns the surface that it is of, or None while that is in doubt."""
        if any(surface.seen_ns > reading.stamp_ns for surface in self._surfaces.known):
            return None  # Another sensor has overtaken it, and may have added a surface since.
        belief = fusion.at(reading.stamp_ns)
        surface = self._surface if self._is_same(reading, belief) else None
        if surface is None and (surface := self._surfaces.recall(reading, belief, self._surface)):
            self._allowance = math.inf
        if surface:
            self._fuse(surface, reading, belief, fusion)
        elif self._is_steady(reading, belief, fusion) or not self._surfaces.known:
            surface, self._allowance = self._surfaces.add(self._strangers[0], fusion), 0.0
            for later in self._strangers[1:]:
                self._fuse(surface, later, fusion.at(later.stamp_ns), fusion)
        else:
            return None
        self._surface, self._strangers = surface, []
        return surface

    def _is_same(self, reading: Reading, belief: Belief) -> bool:
        if self._surface is None or self._surface not in self._surfaces.known:
            return False
        miss, sigma = _innovation(self._surface, reading, belief)
        return abs(miss) < STEP_SIGMAS * sigma + self._allowance

    def _is_steady(self, reading: Reading, belief: Belief, fusion: FusionFilter) -> bool:
        """Add a reading to the strangers, or begin them anew. True once they have lasted."""
        if self._strangers and fusion.within_reach((first := self._strangers[0]).stamp_ns):
            elapsed_ns = reading.stamp_ns - first.stamp_ns
            climb = belief.mean[HEIGHT] - fusion.at(first.stamp_ns).mean[HEIGHT]
            climb_sigma = belief.sigma("velocity")[2] * elapsed_ns / NS_PER_S
            sigma = math.hypot(reading.sigma, climb_sigma)
            if abs(climb + reading.offset - first.offset) < STEP_SIGMAS * sigma:
                self._strangers.append(reading)
                return elapsed_ns >= STEADY_NS
        self._strangers = [reading]
        return False

    def _fuse(
        self, surface: Surface, reading: Reading, belief: Belief, fusion: FusionFilter
    ) -> None:
        """An offset that has built up is drawn in softly, so that the estimate makes no step."""
        if surface.probation:
            moved = math.dist(surface.probation.spot, (reading.x, reading.y))
            doubt = np.array([[(SLOPE_DOUBT * moved) ** 2]])
            fusion.add(Doubt(reading.stamp_ns, NAME, surface.block, doubt))
        miss, sigma = _innovation(surface, reading, belief)
        self._allowance = min(self._allowance, max(abs(miss) - sigma, 0.0))
        held_back = (sigma**2 - reading.sigma**2) * (abs(miss) / MAX_CORRECTION - 1)
        noise = np.array([[max(reading.sigma**2 + self._allowance**2, held_back)]])

        def residual(states: Floats) -> Floats:
            return np.asarray(states[:, -1:] - states[:, HEIGHT : HEIGHT + 1] - reading.offset)

        fusion.add(Measurement(reading.stamp_ns, NAME, (POSE, surface.block), residual, noise))
        surface.note(reading, belief)


def _innovation(surface: Surface, reading: Reading, belief: Belief) -> tuple[float, float]:
    """How far a reading lies above a surface, and the σ of that if it is of the surface."""
    (entry,), mean, covariance = belief.layout.entries((surface.block,)), *belief[1:3]
    variance = covariance[entry, entry] - 2 * covariance[entry, HEIGHT] + covariance[HEIGHT, HEIGHT]
    return mean[HEIGHT] + reading.offset - mean[entry], math.sqrt(variance + reading.sigma**2)


def _patch(reading: Reading) -> tuple[int, int]:
    return math.floor(reading.x / PATCH), math.floor(reading.y / PATCH)
