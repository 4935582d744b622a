"""Gathers sightings into fires and people, and tells when one is placed well enough to report."""

import math

import numpy as np

from autonomy.arrays import Floats
from autonomy.geometry import vec3
from autonomy.messages import NS_PER_S
from autonomy.search.record import Finding, Kind
from autonomy.search.sightings import Sighting

ACROSS_SIGMA = 0.15
"""m across a sighting's bearing. A part of the target may be hidden."""
SIZE = 0.35
"""m. With this added to their σ, a sighting within `GATE` σ of a target is of that target."""
GATE = 2.5
CERTAIN, MAX_SIGMA = 0.22, 0.41
"""m. A target is placed once its σ each way is within the first; or if seen twice, the second."""
VAGUE = 1.0
"""m. A sighting with a greater σ only confirms a target: it could be of any on its bearing."""
SECTOR, KEPT = math.radians(20.0), 2
"""Sightings from one direction share their errors, so only so many of the best count."""
WALKING_SPEED, WALK_NS = 1.5, NS_PER_S
"""m/s at which a person may have moved, if they were seen within so long."""
RECENT_NS = 500_000_000
"""A person's place rests on the sightings of this last stretch."""


class Target:
    def __init__(self, kind: Kind, sighting: Sighting) -> None:
        self.kind = kind
        self.is_placed = False
        """Once true, it stays so."""
        self._sightings: list[Sighting] = []
        self._count, self._hottest = 0, -math.inf
        self.add(sighting)

    def surprise(self, sighting: Sighting) -> float:
        """How many σ a sighting lies from it."""
        since_ns, slack = sighting.stamp_ns - self._last_ns, SIZE
        if self.kind == "person" and since_ns <= WALK_NS:
            slack += WALKING_SPEED * since_ns / NS_PER_S / GATE
        covariance = self._covariance + np.linalg.inv(_information(sighting)) + slack**2 * np.eye(2)
        off = sighting.position[:2] - self.position[:2]
        return math.sqrt(off @ np.linalg.solve(covariance, off))

    def hides(self, sighting: Sighting) -> bool:
        """Whether it stands in the way of a sighting, which is then a poor one of itself."""
        turn = complex(math.cos(sighting.bearing), -math.sin(sighting.bearing))
        off = complex(*(self.position - sighting.position)[:2]) * turn
        return self.is_placed and -sighting.distance < off.real < 0 and abs(off.imag) < SIZE

    def add(self, sighting: Sighting) -> None:
        self._last_ns = sighting.stamp_ns
        self._hottest = max(self._hottest, sighting.temperature)
        self._sightings = self._kept([*self._sightings, sighting])
        informations = [_information(each) for each in self._sightings]
        self._covariance = np.linalg.inv(np.sum(informations, axis=0))
        pulls = [i @ s.position[:2] for i, s in zip(informations, self._sightings, strict=True)]
        best = self._sightings[0]
        self.position = np.append(self._covariance @ np.sum(pulls, axis=0), best.position[2])
        self.confirm()

    def confirm(self) -> None:
        """It has been seen again."""
        self._count += 1
        sigma = math.sqrt(np.linalg.eigvalsh(self._covariance)[1])
        self.is_placed |= sigma <= (MAX_SIGMA if self._count > 1 else CERTAIN)

    def finding(self) -> Finding:
        stamps_ns = [sighting.stamp_ns for sighting in self._sightings]
        stamp_ns = sum(stamps_ns) // len(stamps_ns)
        return Finding(self.kind, vec3.of(self.position), stamp_ns, self._hottest)

    def _kept(self, sightings: list[Sighting]) -> list[Sighting]:
        """The best first."""
        if self.kind == "person":
            sightings = [s for s in sightings if self._last_ns - s.stamp_ns <= RECENT_NS]
        kept: list[Sighting] = []
        for sighting in sorted(sightings, key=lambda sighting: sighting.sigma):
            turns = (math.remainder(sighting.bearing - other.bearing, math.tau) for other in kept)
            if sum(abs(turn) < SECTOR for turn in turns) < KEPT:
                kept.append(sighting)
        return kept


def assign(targets: list[Target], kind: Kind, sighting: Sighting) -> Target | None:
    """To the target that it fits best, or to a new one. Returns that."""
    fitting = [t for t in targets if t.kind == kind and t.surprise(sighting) <= GATE]
    if sighting.sigma > VAGUE:
        if len(fitting) != 1:
            return None
        fitting[0].confirm()
        return fitting[0]
    if not fitting:
        if kind == "fire" and any(t.kind == kind and t.hides(sighting) for t in targets):
            return None
        targets.append(Target(kind, sighting))
        return targets[-1]
    best = min(fitting, key=lambda target: (not target.is_placed, target.surprise(sighting)))
    best.add(sighting)
    return best


def _information(sighting: Sighting) -> Floats:
    cos, sin = math.cos(sighting.bearing), math.sin(sighting.bearing)
    axes = np.array([[cos, sin], [-sin, cos]]) / [[sighting.sigma], [ACROSS_SIGMA]]
    return np.asarray(axes.T @ axes)
