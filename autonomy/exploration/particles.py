"""Free space as a sparse set of particles (Shen, §8.3.1, §8.3.2 and table 8.2)."""

import math

import numpy as np
from scipy.spatial import KDTree

from autonomy.arrays import Floats, Ints
from autonomy.mapping.beams import Beams

ALPHA = 0.6
"""A particle is at a frontier if it ends further than this share of D from all the others."""
BETA = 0.3
"""The particles' mean spacing is kept to this share of D."""
NEIGHBOURS = 10
"""A particle's spacing is its mean distance to so many."""
FEWEST = 100
ADOPTED_EVERY = 8
SHORT_OF_HIT = 0.15
"""m."""


class Cloud:
    """`reach` is the source's D: the range of the depth camera, m."""

    def __init__(self, reach: float, rng: np.random.Generator, dimensions: int = 3) -> None:
        self.reach, self._rng, self._dimensions = reach, rng, dimensions
        self.particles = np.empty((0, 3))
        """As last resampled."""
        self.count = FEWEST
        """How many a resampling keeps. It never falls."""
        self._new: list[Floats] = []
        self._tree = KDTree(self.particles)

    def emit(self, beams: Beams, count: int) -> Floats:
        """New particles (n, 3), spread evenly through the space that the rays have found empty."""
        rays = beams.ends - beams.origin
        lengths = np.linalg.norm(rays, axis=1)
        free = np.where(beams.silent, beams.vouched, lengths - SHORT_OF_HIT)
        free = np.clip(np.nan_to_num(free), 0.0, self.reach)
        volumes = np.cumsum(free**self._dimensions)
        if not len(volumes) or volumes[-1] <= 0:
            return np.empty((0, 3))
        which, along = self._rng.random((2, count))
        chosen = np.searchsorted(volumes, which * volumes[-1], "right")
        shares = along ** (1 / self._dimensions) * free[chosen] / lengths[chosen]
        self._new.append(beams.origin + shares[:, None] * rays[chosen])
        return self._new[-1]

    def adopt(self, places: Floats) -> None:
        """Take a few of some free places (n, 3) as new particles."""
        self._new.append(self._rng.permutation(places)[::ADOPTED_EVERY])

    def resample(self, count: int | None = None) -> None:
        """Thin the old and the new particles, sparing those in sparse places.

        `count` takes the place of the number that the spacing asks for.
        """
        particles, self._new = np.vstack([self.particles, *self._new]), []
        if len(particles) > NEIGHBOURS:
            tree = KDTree(particles, balanced_tree=False)
            spacings = tree.query(particles, NEIGHBOURS + 1)[0][:, 1:].mean(axis=1)
            weights = (spacings / (BETA * self.reach)) ** self._dimensions + 1e-12
            self.count = count or max(self.count, math.ceil(weights.sum()))
            order = tree.indices
            particles = particles[order[_drawn(weights[order], self.count, self._rng)]]
        self.particles, self._tree = particles, KDTree(particles, balanced_tree=False)

    def remoteness(self, points: Floats) -> Floats:
        """(n,) the distance from each to the nearest resampled particle, in units of αD."""
        return np.asarray(self._tree.query(points)[0] / (ALPHA * self.reach))

    @property
    def nbytes(self) -> int:
        return sum(a.nbytes for a in (self.particles, self._tree.indices, *self._new))


def _drawn(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """`count` different indices by systematic sampling, which keeps neighbours' shares even."""
    if count >= len(weights):
        return np.arange(len(weights))
    # The heaviest are certain. The others share what is left in proportion to their weights.
    ordered = np.sort(weights)[::-1]
    scales = (count - np.arange(count)) / np.cumsum(ordered[::-1])[::-1][:count]
    scale = scales[np.argmax(scales * ordered[:count] <= 1)]
    marks = np.floor(np.cumsum(np.minimum(scale * weights, 1.0)) + rng.random())
    return np.flatnonzero(np.diff(marks, prepend=0.0))
