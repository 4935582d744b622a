"""The camera's pose in the local map: first its orientation, then its position."""

from typing import NamedTuple

import numpy as np

from autonomy.arrays import Bools, Floats
from autonomy.estimation.fisheye_stereo.local_map import LocalMap
from autonomy.geometry import se3, so3
from autonomy.geometry.rays import apply, cross, inverse_2x2

MIN_LANDMARKS = 12
MAX_DEPTH_DOUBT = 0.3
"""A landmark is used once the σ of its inverse depth is under this share of a typical one."""
HYPOTHESES = 24
CONSENSUS = 5.0
"""σ. Wide, because the consensus is taken with the gyro's orientation."""
OUTLIER = 4.0
"""σ."""
ROBUST_SCALE = 1.5
"""σ. A residual of this size has half the weight."""
ORIENTATION_STEPS = 3


class Solution(NamedTuple):
    T_map_cam: Floats
    covariance: Floats
    """(6, 6) of the rotation and the position, in the map's frame."""
    inliers: Bools


class _Fit(NamedTuple):
    residual: Floats
    """(n, 2) rad."""
    by_rotation: Floats
    by_position: Floats
    """(n, 2, 3) each: the residual's derivatives."""
    weight: Floats
    """(n, 2, 2) the inverse of the residual's covariance."""

    def surprise(self) -> Floats:
        """Each residual's squared length, in σ."""
        return np.asarray(np.sum(self.residual * apply(self.weight, self.residual), axis=1))

    def normal_equations(self, slopes: Floats, used: Bools) -> tuple[Floats, Floats]:
        trust = used / (1 + self.surprise() / ROBUST_SCALE**2)
        weighted = ((self.weight * trust[:, None, None]) @ slopes).reshape(-1, slopes.shape[2])
        return weighted.T @ slopes.reshape(weighted.shape), -weighted.T @ self.residual.ravel()


def solve_pose(
    landmarks: LocalMap,
    rays_cam: Floats,
    guess: Floats,
    sigma: float,
    nearness: float,
    rng: np.random.Generator,
) -> Solution | None:
    """The pose from which `landmarks` lie along `rays_cam`, or None if too few of them agree.

    `guess` is `T_map_cam` by the IMU, `sigma` a ray's noise and `nearness` a typical 1 / range.
    """
    known = landmarks.covariance[:, 2, 2] < (MAX_DEPTH_DOUBT * nearness) ** 2
    if known.sum() < MIN_LANDMARKS:
        return None
    R, p = guess[:3, :3], guess[:3, 3]
    step, used = _position_consensus(_fit(landmarks, rays_cam, R, p, sigma), known, rng)
    p = p + step

    for _ in range(ORIENTATION_STEPS):
        fit = _fit(landmarks, rays_cam, R, p, sigma)
        if used.sum() < MIN_LANDMARKS:
            return None
        turn, information = _orientation(fit, used)
        R = so3.exp(turn) @ R
        fit = fit._replace(residual=fit.residual + fit.by_rotation @ turn)
        step = _position(fit, used)
        p = p + step
        surprise = fit._replace(residual=fit.residual + fit.by_position @ step).surprise()
        used = known & (surprise < OUTLIER**2)
    if used.sum() < max(MIN_LANDMARKS, known.sum() / 3):
        return None
    return Solution(se3.pose(R, p), np.linalg.inv(information), surprise < OUTLIER**2)


def _fit(landmarks: LocalMap, rays_cam: Floats, R: Floats, p: Floats, sigma: float) -> _Fit:
    """A doubtful depth leaves only the weight across the epipolar curve."""
    rays = rays_cam @ R.T
    residual, tangent, by_landmark, stretch = landmarks.compare(p, rays)
    link = landmarks.covariance @ by_landmark.mT
    weight = inverse_2x2(by_landmark @ link + sigma**2 * np.eye(2))
    # With the depth as this ray would correct it. The map's own would make every step too short.
    inverse_depth = landmarks.x[:, 2] + np.sum(link[:, 2] * apply(weight, residual), axis=1)
    by_position = tangent * (inverse_depth / stretch)[:, None, None]
    return _Fit(residual, cross(rays[:, None], tangent), by_position, weight)


def _position_consensus(fit: _Fit, known: Bools, rng: np.random.Generator) -> tuple[Floats, Bools]:
    """Two-point RANSAC: with the orientation given, two landmarks fix the position."""
    weighted = fit.by_position.mT @ fit.weight
    A, b = weighted @ fit.by_position, -apply(weighted, fit.residual)
    pairs = rng.choice(np.flatnonzero(known), size=(2, HYPOTHESES))
    steps = np.linalg.solve(A[pairs].sum(axis=0) + np.eye(3), b[pairs].sum(axis=0)[..., None])[
        ..., 0
    ]
    steps[0] = 0.0  # The guess itself.
    squares = (steps[:, :, None] * steps[:, None]).reshape(-1, 9)
    surprise = fit.surprise() - 2 * steps @ b.T + squares @ A.reshape(-1, 9).T
    best = np.argmin(np.minimum(surprise, CONSENSUS**2) @ known)
    return steps[best], known & (surprise[best] < CONSENSUS**2)


def _orientation(fit: _Fit, used: Bools) -> tuple[Floats, Floats]:
    """The turn that fits best whatever the position; and the information (6, 6) on both."""
    A, b = fit.normal_equations(np.concatenate([fit.by_rotation, fit.by_position], axis=2), used)
    A += np.eye(6)
    eliminate = np.linalg.solve(A[3:, 3:], A[3:, :3]).T
    return np.linalg.solve(A[:3, :3] - eliminate @ A[3:, :3], b[:3] - eliminate @ b[3:]), A


def _position(fit: _Fit, used: Bools) -> Floats:
    """The step to where the rays meet: three linear equations, however many landmarks (eq. 4.2)."""
    A, b = fit.normal_equations(fit.by_position, used)
    return np.asarray(np.linalg.solve(A + np.eye(3), b))
