"""The local map: one landmark for each tracked feature, triangulated in constant time.

A landmark is x = (α, β, ρ). It lies at anchor + (α e₁ + β e₂ + ray) / ρ, where the anchor is the
camera's centre when it was first seen. Inverse depth ρ lets a landmark be at infinity, and keeps
the noise of a ray from pulling it nearer. Each sighting adds to the landmark's 3 × 3 normal
equations A x = b, and nothing else of it is kept (Shen 2014, eq. 4.3).
"""

from typing import NamedTuple

import numpy as np

from autonomy.arrays import Bools, Floats
from autonomy.compiled import kernel
from autonomy.geometry import vec3
from autonomy.geometry.rays import apply, lengths, tangents
from autonomy.geometry.vec3 import Vec3

PRIOR_SIGMA = 3.0
"""1/m, of the inverse depth before any parallax: anything from a hand's length to infinity."""


class Landmarks(NamedTuple):
    anchor: Floats
    """(n, 3)"""
    axes: Floats
    """(n, 3, 3) rows e₁, e₂ and the first ray."""
    x: Floats
    """(n, 3)"""
    covariance: Floats
    """(n, 3, 3)"""


class LocalMap:
    """Sightings by the second camera are kept apart, and only the newest.

    So the map can give depths that owe nothing to the stereo calibration, to check it against.
    """

    def __init__(self) -> None:
        self._mono = self._stereo = np.empty((0, 3, 4))
        """Both are [A | b]."""
        self.landmarks = Landmarks(np.empty((0, 3)), np.empty((0, 3, 3)), *_solve(self._mono))

    def add(self, centre: Floats, rays: Floats, sigma: float, inverse_depth: float) -> None:
        """New landmarks along `rays` (n, 3), each good to `sigma` rad, at a guess of the depth."""
        prior = np.zeros((len(rays), 3, 4))
        prior[:, :, :3] = np.diag(1 / np.square([sigma, sigma, PRIOR_SIGMA]))
        prior[:, 2, 3] = inverse_depth / PRIOR_SIGMA**2
        axes = np.concatenate([tangents(rays), rays[:, None]], axis=1)
        new = Landmarks(np.tile(centre, (len(rays), 1)), axes, *_solve(prior))
        self.landmarks = Landmarks(*map(np.concatenate, zip(self.landmarks, new, strict=True)))
        self._mono = np.concatenate([self._mono, prior])
        self._stereo = np.concatenate([self._stereo, np.zeros_like(prior)])

    def keep(self, chosen: Bools) -> None:
        self.landmarks = Landmarks(*(values[chosen] for values in self.landmarks))
        self._mono, self._stereo = self._mono[chosen], self._stereo[chosen]

    def triangulate(self, centre: Floats, rays: Floats, sigma: float) -> None:
        """Add a sighting of every landmark by the main camera."""
        self._mono = self._mono + self._equations(centre, rays, sigma, self._mono + self._stereo)
        self.landmarks = self._solved(self._mono + self._stereo)

    def triangulate_stereo(self, centre: Floats, rays: Floats, sigma: float) -> None:
        """Take the second camera's sightings, in place of earlier ones. NaN rays have none."""
        fresh = self._equations(centre, rays, sigma, self._mono)
        self._stereo = np.where(np.isfinite(rays[:, :1, None]), fresh, self._stereo)
        self.landmarks = self._solved(self._mono + self._stereo)

    def monocular_nearness(self, centre: Floats) -> tuple[Floats, Floats]:
        """One over each landmark's range, and its σ, from the main camera's motion alone."""
        mono = self._solved(self._mono)
        stretch = lengths(directions(mono, centre))
        return mono.x[:, 2] / stretch, np.sqrt(mono.covariance[:, 2, 2]) / stretch**2

    def shrink(self, centre: Floats, factor: float) -> None:
        """Bring everything `factor` times nearer to `centre` (eq. 4.6)."""
        change = np.array([1.0, 1.0, 1 / factor, 1.0])
        self._mono = self._mono * np.outer(change[:3], change)
        self._stereo = self._stereo * np.outer(change[:3], change)
        anchor = centre + (self.landmarks.anchor - centre) / factor
        self.landmarks = self._solved(self._mono + self._stereo)._replace(anchor=anchor)

    def _equations(self, centre: Floats, rays: Floats, sigma: float, known: Floats) -> Floats:
        """The [A | b] of one sighting each, linearised where it and the `known` ones agree."""
        point = vec3.of(centre)
        rough = _linearise(self.landmarks, point, rays, sigma)
        return _linearise(self._solved(known + rough), point, rays, sigma)

    def _solved(self, equations: Floats) -> Landmarks:
        return Landmarks(self.landmarks.anchor, self.landmarks.axes, *_solve(equations))


def directions(landmarks: Landmarks, centre: Floats) -> Floats:
    """From `centre` to each landmark, times its ρ, (n, 3)."""
    anchor, axes, x, _ = landmarks
    return apply(axes[:, :2].mT, x[:, :2]) + axes[:, 2] + x[:, 2:] * (anchor - centre)


@kernel
def predict(
    landmarks: Landmarks, i: int, centre: Vec3
) -> tuple[tuple[Vec3, Vec3], tuple[Vec3, Vec3], float]:
    """How landmark `i` looks from `centre`.

    Returns two unit vectors across its ray; the ray's derivative by x along each of them; and its
    range times ρ. A measured ray's components along those two vectors are its residuals.
    """
    axes, x = landmarks.axes[i], vec3.row(landmarks.x, i)
    e1, e2 = vec3.row(axes, 0), vec3.row(axes, 1)
    baseline = vec3.sub(vec3.row(landmarks.anchor, i), centre)
    direction = vec3.add_scaled(vec3.add_scaled(vec3.row(axes, 2), x[0], e1), x[1], e2)
    direction = vec3.add_scaled(direction, x[2], baseline)
    stretch = vec3.norm(direction)
    a, b = vec3.tangents(vec3.scale(1 / stretch, direction))
    slope_a = vec3.scale(1 / stretch, (vec3.dot(a, e1), vec3.dot(a, e2), vec3.dot(a, baseline)))
    slope_b = vec3.scale(1 / stretch, (vec3.dot(b, e1), vec3.dot(b, e2), vec3.dot(b, baseline)))
    return (a, b), (slope_a, slope_b), stretch


@kernel
def _linearise(landmarks: Landmarks, centre: Vec3, rays: Floats, sigma: float) -> Floats:
    """[A | b] (n, 3, 4) of seeing the landmarks along `rays` (n, 3), each good to `sigma`."""
    equations = np.zeros((len(rays), 3, 4))
    for i in range(len(rays)):
        across, slopes, _ = predict(landmarks, i, centre)
        for k in range(2):
            slope = slopes[k]
            target = vec3.dot(across[k], vec3.row(rays, i)) + vec3.dot(
                slope, vec3.row(landmarks.x, i)
            )
            for row in range(3):
                for column in range(3):
                    equations[i, row, column] += slope[row] * slope[column] / sigma**2
                equations[i, row, 3] += slope[row] * target / sigma**2
    return equations


@kernel
def _solve(equations: Floats) -> tuple[Floats, Floats]:
    """Each x (n, 3) and its covariance A⁻¹ (n, 3, 3), by Cramer's rule."""
    x, covariance = np.empty((len(equations), 3)), np.empty((len(equations), 3, 3))
    for i in range(len(equations)):
        system = equations[i]
        for row in range(3):
            cofactors = vec3.cross(vec3.row(system, (row + 1) % 3), vec3.row(system, (row + 2) % 3))
            inverse = vec3.scale(1 / vec3.dot(vec3.row(system, row), cofactors), cofactors)
            vec3.store(covariance[i, row], 0, inverse)
            x[i, row] = vec3.dot(inverse, (system[0, 3], system[1, 3], system[2, 3]))
    return x, covariance
