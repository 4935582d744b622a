"""People who walk, found and followed in level laser sweeps.

Places and velocities in plan are complex numbers, x + iy.
"""

import math
from collections import deque
from itertools import pairwise
from statistics import median
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from autonomy.arrays import Bools, Floats, Ints
from autonomy.messages import NS_PER_S
from autonomy.perception.figures import (
    HINT,
    PROOF,
    REACH,
    Figure,
    Views,
    find_figures,
    grade_free,
    record_view,
)
from autonomy.perception.scans import Sweep

LOOK_BACK = (2, 3, 6, 12)
"""A hit is compared with the sweeps that came this many before it."""
VACATING = 4
"""The newest sweep is compared with where a track was this many sightings ago."""
OPEN_AIR = 0.5
"""With a smaller share of returns, a beam without one met nothing, not glass or a slanting wall."""

POSITION_NOISE = 0.05
"""m. The σ of a figure's centre, which swings with the arms."""
ACCELERATION_NOISE = 0.8
"""m/s²/√Hz."""
SPEED_PRIOR = 1.2
"""m/s. The σ of a new track's velocity on each axis."""
GATE, WIDEST_GATE = 3.5, 0.8
"""A track takes a figure within this many σ, and within this many metres."""


class _Case(NamedTuple):
    """What a track must show to be a mover."""

    sightings: int
    """It is judged on this many, the latest."""
    grade: int
    """In WITNESSES of them it has entered or left free space, on evidence of this grade."""
    travel: float
    """m from the first to the last."""


CASES = (_Case(3, PROOF, 0.12), _Case(4, PROOF, 0.15), _Case(5, HINT, 0.25))
"""The weaker the evidence, the longer the walk that must bear it out."""
LONG_CASE = _Case(8, HINT, 0.5)
"""For what looks like a body only in part, such as someone who brushes a wall."""
RECENT = 5
"""Sightings, over which a track is compared with the height of its slice."""
LEAST_BULGE = 0.012
"""m. A flatter figure may be the edge of a shelf or of a step, unless it is as narrow as a head."""
HEAD_WIDTH = 0.2
"""m."""
RAIL_WIDTH, UNEVEN_RAIL = 0.3, 0.12
"""m. A figure narrower than the first is taken for a handrail if its width jumps by the second."""
WITNESSES = 2
SLOWEST, FASTEST = 0.35, 3.0
"""m/s. Anything slower is standing, and nothing faster becomes a mover."""
UNEVEN_STEP, UNEVEN_WIDTH = 0.12, 0.2
"""m. The most by which a new mover's step and its width change from one sighting to the next."""
STAIRS_RUN = 2.5
"""It outruns the laser's climb by this factor, which a slice through stairs does not."""
SLIMMEST = 0.14
"""m. It is at least this wide in one sighting."""
STANDING_S = 3.0
"""A mover that has stood for this long is a mover no more."""
HIDDEN_S, GLIMPSE_S = 1.5, 0.35
"""How long a mover, and any other track, is kept while it is not seen."""
BODY_RADIUS = 0.3
"""m. The least radius of a mover."""
ARM_REACH = 0.15
"""m. Hits this far outside a mover's radius are still its own."""

_BARRED = 1e6
"""The cost of a pair outside the gate."""


class MoverTracker:
    """Takes about ten sweeps a second, all in one smooth frame whose z is up."""

    def __init__(self) -> None:
        self._views = Views.blank(max(LOOK_BACK) + 1)
        self._slot = 0
        self._tracks: list[_Track] = []

    def update(self, stamp_ns: int, origin: Floats, sweep: Sweep) -> Bools:
        """Take a sweep from a laser at `origin` (3,). Gives which of its hits lie on a mover."""
        now, origin = stamp_ns / NS_PER_S, np.array(origin, dtype=float)
        self._remember(origin, sweep)
        figures = find_figures(origin, sweep, self._was_free(sweep.ends, LOOK_BACK))
        self._tracks = [track for track in self._tracks if track.is_alive(now)]
        for track in self._tracks:
            track.predict(now)
        pairs = _associate(self._tracks, figures)
        spots = np.array([track.earlier_spot for track in pairs.values()]).reshape(-1, 3)
        vacated = self._was_free(spots, (0,)).tolist()
        for (index, track), evidence in zip(pairs.items(), vacated, strict=True):
            figure = figures[index]
            track.correct(
                figure._replace(evidence=evidence) if evidence > figure.evidence else figure
            )
        self._tracks += [
            _Track(now, new) for index, new in enumerate(figures) if index not in pairs
        ]
        return _hits_on([track for track in pairs.values() if track.is_mover(now)], sweep)

    def movers(self, stamp_ns: int) -> Floats:
        """(k, 5) x, y, vx, vy and radius of each mover, predicted to `stamp_ns`."""
        now, rows = stamp_ns / NS_PER_S, []
        for track in self._tracks:
            if track.is_mover(now) and track.is_alive(now):
                place, velocity = track.place + (now - track.time) * track.velocity, track.velocity
                rows.append((place.real, place.imag, velocity.real, velocity.imag, track.radius))
        return np.array(rows).reshape(-1, 5)

    def _remember(self, origin: Floats, sweep: Sweep) -> None:
        in_the_open = np.count_nonzero(sweep.hit) < OPEN_AIR * len(sweep.hit)
        self._slot = (self._slot + 1) % len(self._views.origins)
        record_view(origin, sweep, 2 * REACH if in_the_open else 0.0, self._views, self._slot)

    def _was_free(self, points: Floats, ages: tuple[int, ...]) -> Ints:
        """The evidence (n,) that sweeps of these `ages` saw through `points`; the newest is 0."""
        slots = np.array([(self._slot - age) % len(self._views.origins) for age in ages])
        evidence = np.empty(len(points), np.int64)
        grade_free(points, self._views, slots, evidence)
        return evidence


class _Track:
    """A constant-velocity Kalman filter on one figure. Both axes share one covariance."""

    def __init__(self, now: float, figure: Figure) -> None:
        self.time = self._seen = now
        self.place, self.velocity = figure.centre, 0j
        self._pp, self._pv, self._vv = POSITION_NOISE**2, 0.0, SPEED_PRIOR**2
        self.trail = deque([figure], maxlen=LONG_CASE.sightings)
        self._walked = -math.inf
        """s. When it was last seen walking."""

    def is_mover(self, now: float) -> bool:
        return now - self._walked <= STANDING_S

    def is_alive(self, now: float) -> bool:
        return now - self._seen <= (HIDDEN_S if self.is_mover(now) else GLIMPSE_S)

    @property
    def radius(self) -> float:
        return max(BODY_RADIUS, self.trail[-1].width / 2)

    @property
    def earlier_spot(self) -> tuple[float, float, float]:
        """Where it was hit long enough ago for a walker to have left."""
        return self.trail[-min(len(self.trail), VACATING)].spot

    @property
    def spread(self) -> float:
        """m². The variance on each axis of the next figure's centre."""
        return self._pp + POSITION_NOISE**2

    def predict(self, now: float) -> None:
        dt, noise = now - self.time, ACCELERATION_NOISE**2
        self.time = now
        self.place += dt * self.velocity
        self._pp += dt * (2 * self._pv + dt * self._vv) + noise * dt**3 / 3
        self._pv += dt * self._vv + noise * dt**2 / 2
        self._vv += noise * dt

    def correct(self, figure: Figure) -> None:
        place_gain, velocity_gain = self._pp / self.spread, self._pv / self.spread
        innovation = figure.centre - self.place
        self.place += place_gain * innovation
        self.velocity += velocity_gain * innovation
        self._vv -= velocity_gain * self._pv
        self._pv *= 1 - place_gain
        self._pp *= 1 - place_gain
        self._seen = self.time
        self.trail.append(figure)
        if self._is_walking():
            self._walked = self.time

    def _is_walking(self) -> bool:
        if self.trail[-1].evidence < HINT or abs(self.velocity) < SLOWEST:
            return False
        trail = list(self.trail)
        if self.is_mover(self.time):
            # A slice through stairs also moves as the laser tilts, which dodging it would keep up.
            return _outruns_its_slice(trail[-RECENT:])
        if abs(self.velocity) > FASTEST:
            return False
        if any(_meets(trail, case) and _is_a_body(trail, case.sightings) for case in CASES):
            return True
        return _meets(trail, LONG_CASE) and _outruns_its_slice(trail) and _is_half_a_body(trail)


def _outruns_its_slice(trail: list[Figure]) -> bool:
    """Whether it went further than a slope would, for the heights at which it was hit."""
    heights = [figure.spot[2] for figure in trail]
    return abs(trail[-1].centre - trail[0].centre) >= STAIRS_RUN * (max(heights) - min(heights))


def _is_a_body(trail: list[Figure], sightings: int) -> bool:
    """Whether it is detached and not flat in all but one of its last `sightings`, and no rail."""
    judged, recent = trail[-sightings:], trail[-RECENT:]
    shaped = (
        f.is_detached and (abs(f.bulge) > LEAST_BULGE or f.width < HEAD_WIDTH) for f in judged
    )
    if sum(shaped) < sightings - 1:
        return False
    if median(figure.width for figure in recent) >= RAIL_WIDTH:
        return True
    even = all(abs(after.width - before.width) <= UNEVEN_RAIL for before, after in pairwise(judged))
    return even and _outruns_its_slice(recent)


def _is_half_a_body(trail: list[Figure]) -> bool:
    """Whether it is round or narrow in all sightings but one, or else detached."""
    rounded = sum(figure.bulge > LEAST_BULGE or figure.width < HEAD_WIDTH for figure in trail)
    return max(rounded, sum(figure.is_detached for figure in trail)) >= len(trail) - 1


def _meets(trail: list[Figure], case: _Case) -> bool:
    """Whether `trail` is that of a body in even steps, and not of a slice through clutter."""
    trail = trail[-case.sightings :]
    if len(trail) < case.sightings or sum(f.evidence >= case.grade for f in trail) < WITNESSES:
        return False
    steps = [after.centre - before.centre for before, after in pairwise(trail)]
    widths = [figure.width for figure in trail]
    return (
        abs(sum(steps))
        >= max(case.travel, STAIRS_RUN * abs(trail[-1].seen_from - trail[0].seen_from))
        and max(widths) >= SLIMMEST
        and all(abs(after - before) <= UNEVEN_STEP for before, after in pairwise(steps))
        and all(abs(after - before) <= UNEVEN_WIDTH for before, after in pairwise(widths))
    )


def _associate(tracks: list[_Track], figures: list[Figure]) -> dict[int, _Track]:
    """The likeliest track for each figure that has one, by the figure's index."""
    if not tracks or not figures:
        return {}
    places = np.array([track.place for track in tracks])
    spreads = np.array([track.spread for track in tracks])
    squares = np.abs(np.array([figure.centre for figure in figures])[:, None] - places) ** 2
    within = squares < np.minimum(GATE**2 * spreads, WIDEST_GATE**2)
    costs = np.where(within, squares / (2 * spreads) + np.log(spreads), _BARRED)
    pairs = zip(*(side.tolist() for side in linear_sum_assignment(costs)), strict=True)
    return {figure: tracks[track] for figure, track in pairs if within[figure, track]}


def _hits_on(movers: list[_Track], sweep: Sweep) -> Bools:
    on_mover = np.zeros(len(sweep.hit), np.bool_)
    for mover in movers:
        x, y = sweep.ends[:, 0] - mover.place.real, sweep.ends[:, 1] - mover.place.imag
        on_mover |= x * x + y * y < (mover.radius + ARM_REACH) ** 2
    return on_mover & sweep.hit
