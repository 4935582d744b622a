"""The local map: one landmark for each tracked feature, triangulated in constant time.

A landmark is x = (α, β, ρ). It lies at anchor + (α e₁ + β e₂ + ray) / ρ, where the anchor is the
camera's centre when it was first seen. Inverse depth ρ lets a landmark be at infinity, and keeps
the noise of a ray from pulling it nearer. Each sighting adds to the landmark's 3 × 3 normal
equations A x = b, and nothing else of it is kept (Shen 2014, eq. 4.3).
"""

from typing import NamedTuple

import numpy as np

from autonomy.arrays import Bools, Floats
from autonomy.geometry.rays import apply, lengths, tangents

PRIOR_SIGMA = 3.0
"""1/m, of the inverse depth before any parallax: anything from a hand's length to infinity."""


class Sightings(NamedTuple):
    """How rays in the map's frame differ from what their landmarks predict."""

    residual: Floats
    """(n, 2) seen minus predicted, rad, along `tangent`."""
    tangent: Floats
    """(n, 2, 3)"""
    by_landmark: Floats
    """(n, 2, 3) the prediction's derivative by x."""
    stretch: Floats
    """(n,) the range from here, times ρ."""


class LocalMap:
    """Sightings by the second camera are kept apart, and only the newest.

    So the map can give depths that owe nothing to the stereo calibration, to check it against.
    """

    def __init__(self) -> None:
        self.anchor = np.empty((0, 3))
        self.axes = np.empty((0, 3, 3))
        """Columns e₁, e₂ and the first ray."""
        self.x = np.empty((0, 3))
        self.covariance = np.empty((0, 3, 3))
        self._mono = np.empty((0, 3, 4))
        self._stereo = np.empty((0, 3, 4))
        """Both are [A | b]."""

    def __len__(self) -> int:
        return len(self.x)

    def add(self, centre: Floats, rays: Floats, sigma: float, inverse_depth: float) -> None:
        """New landmarks along `rays` (n, 3), each good to `sigma` rad, at a guess of the depth."""
        count = len(rays)
        if count == 0:
            return
        x, variance = np.array([0.0, 0.0, inverse_depth]), np.square([sigma, sigma, PRIOR_SIGMA])
        axes = np.concatenate([tangents(rays), rays[:, None]], axis=1).mT
        prior = np.column_stack([np.diag(1 / variance), x / variance])
        self.anchor = np.concatenate([self.anchor, np.tile(centre, (count, 1))])
        self.axes = np.concatenate([self.axes, axes])
        self.x = np.concatenate([self.x, np.tile(x, (count, 1))])
        self.covariance = np.concatenate(
            [self.covariance, np.tile(np.diag(variance), (count, 1, 1))]
        )
        self._mono = np.concatenate([self._mono, np.tile(prior, (count, 1, 1))])
        self._stereo = np.concatenate([self._stereo, np.zeros((count, 3, 4))])

    def keep(self, chosen: Bools) -> None:
        self.anchor, self.axes, self.x = self.anchor[chosen], self.axes[chosen], self.x[chosen]
        self.covariance = self.covariance[chosen]
        self._mono, self._stereo = self._mono[chosen], self._stereo[chosen]

    def directions(self, centre: Floats, x: Floats | None = None) -> Floats:
        """From `centre` to each landmark, times its ρ, (n, 3)."""
        x = self.x if x is None else x
        ray = apply(self.axes[:, :, :2], x[:, :2]) + self.axes[:, :, 2]
        return ray + x[:, 2:] * (self.anchor - centre)

    def compare(self, centre: Floats, rays: Floats, x: Floats | None = None) -> Sightings:
        directions = self.directions(centre, x)
        stretch = lengths(directions)
        tangent = tangents(directions / stretch[:, None])
        slopes = np.concatenate([self.axes[:, :, :2], (self.anchor - centre)[:, :, None]], axis=2)
        by_landmark = tangent @ slopes / stretch[:, None, None]
        return Sightings(apply(tangent, rays), tangent, by_landmark, stretch)

    def triangulate(self, centre: Floats, rays: Floats, sigma: float) -> None:
        """Add a sighting of every landmark by the main camera."""
        self._mono = self._mono + self._equations(centre, rays, sigma, self._mono + self._stereo)
        self.x, self.covariance = _solve(self._mono + self._stereo)

    def triangulate_stereo(self, centre: Floats, rays: Floats, sigma: float) -> None:
        """Take the second camera's sightings, in place of earlier ones. NaN rays have none."""
        seen = np.isfinite(rays[:, 0])
        fresh = self._equations(centre, np.nan_to_num(rays), sigma, self._mono)
        self._stereo = np.where(seen[:, None, None], fresh, self._stereo)
        self.x, self.covariance = _solve(self._mono + self._stereo)

    def monocular_nearness(self, centre: Floats) -> tuple[Floats, Floats]:
        """One over each landmark's range, and its σ, from the main camera's motion alone."""
        x, covariance = _solve(self._mono)
        stretch = lengths(self.directions(centre, x))
        along_ray = np.abs(np.sum(self.directions(centre, x) * self.axes[:, :, 2], axis=1))
        sigma = np.sqrt(covariance[:, 2, 2]) * np.maximum(along_ray, 0.3 * stretch) / stretch**3
        return x[:, 2] / stretch, sigma

    def shrink(self, centre: Floats, factor: float) -> None:
        """Bring everything `factor` times nearer to `centre` (eq. 4.6)."""
        self.anchor = centre + (self.anchor - centre) / factor
        change = np.array([1.0, 1.0, 1 / factor])
        self._mono = self._mono * np.outer(change, np.append(change, 1.0))
        self._stereo = self._stereo * np.outer(change, np.append(change, 1.0))
        self.x, self.covariance = _solve(self._mono + self._stereo)

    def _equations(self, centre: Floats, rays: Floats, sigma: float, known: Floats) -> Floats:
        """The [A | b] of one sighting each, linearised where it and the `known` ones agree."""

        def linearised_at(x: Floats) -> Floats:
            residual, _, slope, _ = self.compare(centre, rays, x)
            rows = np.concatenate([slope, (residual + apply(slope, x))[:, :, None]], axis=2)
            return np.asarray(slope.mT @ rows / sigma**2)

        return linearised_at(_solve(known + linearised_at(self.x))[0])


def _solve(equations: Floats) -> tuple[Floats, Floats]:
    covariance = np.linalg.inv(equations[:, :, :3])
    return apply(covariance, equations[:, :, 3]), covariance
