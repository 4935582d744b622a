"""The camera's pose in the local map: first its orientation, then its position."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesv

from autonomy.arrays import Bools, Floats
from autonomy.compiled import entry, kernel
from autonomy.estimation.fisheye_stereo.local_map import Landmarks, predict
from autonomy.geometry import se3, so3, vec3
from autonomy.geometry.vec3 import Vec3

MIN_LANDMARKS = 12
MIN_INLIER_SHARE = 1 / 3
MAX_DEPTH_DOUBT = 0.3
"""A landmark is used once the σ of its inverse depth is under this share of a typical one."""
HYPOTHESES = 24
CONSENSUS = 5.0
"""σ. Wide, because the consensus is taken with the gyro's orientation."""
OUTLIER = 4.0
"""σ."""
ROBUST_SCALE = 0.75
"""σ. A residual of this size has half the weight."""
STEPS = 3

# The columns of a fit. The weak prior of 1 rad and 1 m keeps every system regular.
_ROTATION, _POSITION, _RESIDUAL = slice(0, 3), slice(3, 6), 6


class Solution(NamedTuple):
    T_map_cam: Floats
    covariance: Floats
    """(6, 6) of the rotation and the position, in the map's frame."""
    inliers: Bools


def solve_pose(
    landmarks: Landmarks,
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
    shift, inliers = _two_point_consensus(
        _fit(landmarks, vec3.of(p), rays_cam @ R.T, sigma), known, rng
    )
    p = p + shift

    doubted = _doubted(landmarks, nearness)
    for _ in range(STEPS):
        R = _orientation(_fit(doubted, vec3.of(p), rays_cam @ R.T, sigma), inliers) @ R
        fit = _fit(landmarks, vec3.of(p), rays_cam @ R.T, sigma)
        A, b = _normal_equations(fit, known & inliers)
        shift = _solve(A[_POSITION, _POSITION], b[_POSITION])  # Eq. 4.2.
        p = p + shift
        inliers = _surprises(fit, shift[None])[0] < OUTLIER**2
    if (known & inliers).sum() < max(MIN_LANDMARKS, MIN_INLIER_SHARE * known.sum()):
        return None
    return Solution(se3.pose(R, p), _solve(A, np.eye(6)), inliers)


def two_step_covariance(
    landmarks: Landmarks, rays_cam: Floats, solution: Solution, sigma: float, nearness: float
) -> Floats:
    """A solution's covariance (6, 6), allowing for an orientation that was found without depths.

    The solution's own is that of a joint fit. A narrow lens, which tells a turn from a step
    sideways mostly by the depths, makes that one too small.
    """
    R, centre = solution.T_map_cam[:3, :3], vec3.of(solution.T_map_cam[:3, 3])
    fit = _fit(_doubted(landmarks, nearness), centre, rays_cam @ R.T, sigma)
    of_rotation = np.linalg.inv(_normal_equations(fit, solution.inliers)[0])[_ROTATION, _ROTATION]
    A = np.linalg.inv(solution.covariance)
    of_position = np.linalg.inv(A[_POSITION, _POSITION])
    by_rotation = np.vstack([np.eye(3), -of_position @ A[_POSITION, _ROTATION]])
    covariance = by_rotation @ of_rotation @ by_rotation.T
    covariance[_POSITION, _POSITION] += of_position
    return np.asarray(covariance)


def turned(R: Floats, covariance: Floats) -> Floats:
    """A covariance of rotation and position, in axes turned by `R`."""
    both = np.zeros((6, 6))
    both[:3, :3] = both[3:, 3:] = R
    return np.asarray(both @ covariance @ both.T)


def _doubted(landmarks: Landmarks, nearness: float) -> Landmarks:
    """A common error in the depths looks like a turn, so the orientation must not rest on them."""
    return landmarks._replace(covariance=landmarks.covariance + np.diag([0, 0, nearness**2]))


def _two_point_consensus(
    fit: Floats, known: Bools, rng: np.random.Generator
) -> tuple[Floats, Bools]:
    """RANSAC: with the orientation given, two landmarks fix the position."""
    chosen = np.flatnonzero(known)
    drawn = chosen[rng.integers(len(chosen), size=(HYPOTHESES, 2))]
    pairs = fit[drawn, :, _POSITION.start :].reshape(-1, 4, 4)
    normal = pairs.mT @ pairs
    shifts = np.linalg.solve(normal[:, :3, :3] + np.eye(3), -normal[:, :3, 3:])[:, :, 0]
    shifts[0] = 0.0  # The guess itself.
    surprise = _surprises(fit, np.asarray(shifts, float))
    best = np.argmin(np.minimum(surprise, CONSENSUS**2) @ known)
    return shifts[best], surprise[best] < CONSENSUS**2


def _normal_equations(fit: Floats, chosen: Bools) -> tuple[Floats, Floats]:
    normal = np.eye(_RESIDUAL + 1)
    _add_rows(fit, chosen, normal)
    return normal[:_RESIDUAL, :_RESIDUAL], -normal[:_RESIDUAL, _RESIDUAL]


@entry
def _add_rows(fit: Floats, chosen: Bools, normal: Floats) -> None:
    for i in range(len(fit)):
        if chosen[i]:
            a, b = fit[i, 0], fit[i, 1]
            trust = 1 / (1 + (a[_RESIDUAL] ** 2 + b[_RESIDUAL] ** 2) / ROBUST_SCALE**2)
            for j in range(_RESIDUAL):
                for k in range(_RESIDUAL + 1):
                    normal[j, k] += trust * (a[j] * a[k] + b[j] * b[k])


def _surprises(fit: Floats, shifts: Floats) -> Floats:
    """(k, n) the χ² of each ray after each of `shifts` (k, 3) of the position."""
    rows = fit.reshape(-1, _RESIDUAL + 1)
    squares = np.square(shifts @ rows[:, _POSITION].T + rows[:, _RESIDUAL])
    return np.asarray(squares[:, ::2] + squares[:, 1::2])


def _orientation(fit: Floats, chosen: Bools) -> Floats:
    """The turn (3, 3) that fits best whatever the position is."""
    return so3.exp(_solve(*_normal_equations(fit, chosen))[_ROTATION])


def _solve(A: Floats, b: Floats) -> Floats:
    """Straight from LAPACK, since NumPy's checks take longer than so small a solve."""
    return np.asarray(dgesv(A, b)[2])


@kernel
def _fit(landmarks: Landmarks, centre: Vec3, rays: Floats, sigma: float) -> Floats:
    """(n, 2, 7): each ray's two residuals in σ, after their derivatives by rotation and position.

    The σ includes the landmark's own, so a doubtful depth leaves only the epipolar constraint.
    """
    fit = np.empty((len(rays), 2, 7))
    for i in range(len(rays)):
        (a, b), (slope_a, slope_b), stretch = predict(landmarks, i, centre)
        link_a = vec3.transform(landmarks.covariance[i], slope_a)
        link_b = vec3.transform(landmarks.covariance[i], slope_b)
        # Gram-Schmidt makes the two residuals independent, each of unit variance.
        variance_a = vec3.dot(slope_a, link_a) + sigma**2
        shared = vec3.dot(slope_b, link_a) / variance_a
        variance_b = vec3.dot(slope_b, link_b) + sigma**2 - shared**2 * variance_a
        scale_a, scale_b = 1 / math.sqrt(variance_a), 1 / math.sqrt(variance_b)
        across = vec3.scale(scale_a, a), vec3.scale(scale_b, vec3.add_scaled(b, -shared, a))

        # The depth as this ray would correct it: a noisy one would make every step too short.
        ray = vec3.row(rays, i)
        inverse_depth = landmarks.x[i, 2] + scale_a * link_a[2] * vec3.dot(across[0], ray)
        inverse_depth += scale_b * (link_b[2] - shared * link_a[2]) * vec3.dot(across[1], ray)
        for k in range(2):
            vec3.store(fit[i, k], 0, vec3.cross(ray, across[k]))
            vec3.store(fit[i, k], 3, vec3.scale(inverse_depth / stretch, across[k]))
            fit[i, k, _RESIDUAL] = vec3.dot(across[k], ray)
    return fit
