"""A pose from pairs of 3-D points: RANSAC with Horn's method, then weighted ICP (§4.4.2)."""

from typing import NamedTuple

import numpy as np

from autonomy.arrays import Bools, Floats
from autonomy.estimation.rgbd.features import Points
from autonomy.geometry import se3, so3
from autonomy.geometry.rays import lengths

HYPOTHESES = 40
TOLERANCE, TOLERANCE_SIGMAS = 0.02, 4.0
"""m, plus so many of a pair's σ, within which it supports a hypothesis."""
MIN_INLIERS, MIN_SHARE = 12, 0.25
INLIER_GATE = 14.0
"""The χ² of three dimensions."""
STEPS = 4
EDGE = 0.5
"""About the tangent of the angle at the edge of a depth image."""


class Fit(NamedTuple):
    T_map_cam: Floats
    covariance: Floats
    """(6, 6) of a turn about the camera and a shift, in the map's axes."""
    inliers: Bools


class Warp(NamedTuple):
    """An error of depth that is fixed to the image. It is marginalised from each solve."""

    sigma: float
    """1/m."""
    T_map_key: Floats
    """From where the map's features were last measured."""


def register(
    mapped: Points, seen: Points, rng: np.random.Generator, warp: Warp | None = None
) -> Fit | None:
    """The rows of the two go together, but many pairs may be wrong."""
    count = len(seen.places)
    if count < MIN_INLIERS:
        return None
    sigmas = np.sqrt(np.trace(mapped.covariances + seen.covariances, axis1=1, axis2=2))
    triples = rng.choice(count, (HYPOTHESES, 3), p=(1 / sigmas) / (1 / sigmas).sum())
    R, t = horn(mapped.places[triples], seen.places[triples])
    misses = lengths(seen.places @ R.mT + t[:, None] - mapped.places)
    misses /= TOLERANCE + TOLERANCE_SIGMAS * sigmas
    best = int(np.minimum(misses, 1).sum(axis=1).argmin())
    fit = _icp(mapped, seen, se3.pose(R[best], t[best]), misses[best] < 1, warp)
    return fit if fit and fit.inliers.mean() >= MIN_SHARE else None


def horn(targets: Floats, sources: Floats) -> tuple[Floats, Floats]:
    """The rotations and shifts that best bring each set of `sources` (h, n, 3) to its `targets`.

    The quaternion is the leading eigenvector of a 4 × 4 matrix (Horn 1987).
    """
    middles = targets.mean(axis=1), sources.mean(axis=1)
    S = (sources - middles[1][:, None]).mT @ (targets - middles[0][:, None])
    trace, skew = np.trace(S, axis1=1, axis2=2), (S - S.mT)[:, (1, 2, 0), (2, 0, 1)]
    N = np.zeros((len(S), 4, 4))
    N[:, :3, :3], N[:, 3, 3] = S + S.mT - trace[:, None, None] * np.eye(3), trace
    N[:, 3, :3] = N[:, :3, 3] = skew
    R = so3.from_quaternions(np.linalg.eigh(N)[1][:, :, -1])
    return R, middles[0] - np.matvec(R, middles[1])


def _icp(mapped: Points, seen: Points, T: Floats, inliers: Bools, warp: Warp | None) -> Fit | None:
    """Eq. 4.8 with each pair's inverse covariance. The inliers are chosen anew after each step."""
    weights = np.linalg.inv(mapped.covariances + seen.moved(T).covariances)
    bends = np.empty((len(weights), 3, 0))
    if warp:
        then = se3.apply(se3.inverse(warp.T_map_key), mapped.places)
        bends = warp.sigma * (
            T[:3, :3] @ _bends(seen.places) - warp.T_map_key[:3, :3] @ _bends(then)
        )
    terms = np.zeros(bends.shape[2])
    prior = np.diag(np.append(np.full(6, 1e-3), terms + 1))
    for step in range(STEPS):
        arms = seen.places @ T[:3, :3].T
        errors = arms + bends @ terms + T[:3, 3] - mapped.places
        misfit = np.vecdot(errors, np.matvec(weights, errors))
        inliers = misfit < INLIER_GATE if step > 1 else inliers
        if inliers.sum() < MIN_INLIERS:
            return None
        shifts = np.broadcast_to(np.eye(3), (len(arms), 3, 3))
        slopes = np.dstack([-so3.hat_all(arms), shifts, bends])
        trust = inliers / (1 + (step > 0) * misfit / INLIER_GATE)
        weighted = (trust[:, None, None] * weights @ slopes).reshape(-1, len(prior))
        covariance = np.linalg.inv(weighted.T @ slopes.reshape(-1, len(prior)) + prior)
        change = -covariance @ (weighted.T @ errors.ravel() + np.append(np.zeros(6), terms))
        T = se3.pose(so3.exp(change[:3]) @ T[:3, :3], T[:3, 3] + change[3:6])
        terms = terms + change[6:]
    return Fit(T, covariance[:6, :6], inliers)


def _bends(places: Floats) -> Floats:
    """(n, 3, 9) how each point moves with each term of a cubic in 1 / depth over the image."""
    x, y = np.clip((places[:, :2] / places[:, 2:]).T / EDGE, -1.5, 1.5)
    terms = np.column_stack([x**i * y**j for i in range(4) for j in range(4 - i) if i + j])
    return np.asarray((places * places[:, 2:])[:, :, None] * terms[:, None])
