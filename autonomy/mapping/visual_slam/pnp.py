"""Where a camera is, from its rays to points that an earlier camera has ranged.

All is on unit rays, so they may point sideways or backwards. Each camera's rays are given in level
axes, which leaves a heading and a position to find: two points are enough for a guess.
"""

import math
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Bools, Floats
from autonomy.geometry import se3, so3
from autonomy.geometry.rays import apply, inverse_2x2, lengths, tangents

SAMPLES = 150
"""Pairs of points. If a quarter of the matches are true, one run in 16 000 draws no true pair."""
GUESS_TOLERANCE = 0.03
"""rad. It allows for the error in both cameras' tilts."""
MIN_SAMPLE_NEARNESS = 4.0
"""σ. A point that is hardly told from infinity fixes no position."""
MIN_POINTS = 8
INLIER_GATE = 9.2
"""The χ² that a true match exceeds once in a hundred times."""
STEPS = 6


class Points(NamedTuple):
    """What a camera sees, in level axes about its centre."""

    rays: Floats
    """(n, 3) unit."""
    nearness: Floats
    """(n,) 1 / range in 1/m; NaN where unknown."""
    nearness_sigma: Floats
    """(n,)."""


class Fit(NamedTuple):
    T_earlier_later: Floats
    covariance: Floats
    """(6, 6) of rotation and then position in the later frame, were all errors independent."""
    inliers: Bools


def locate(points: Points, rays: Floats, ray_sigma: float, rng: np.random.Generator) -> Fit | None:
    """The pose from which ranged `points` are seen along `rays` (n, 3), many of which are wrong.

    `ray_sigma` is the error of a ray in either camera, rad.
    """
    usable = np.flatnonzero(points.nearness > MIN_SAMPLE_NEARNESS * points.nearness_sigma)
    if len(usable) < MIN_POINTS:
        return None
    first, second = rng.choice(usable, (2, SAMPLES))
    positions = [points.rays[i] / points.nearness[i, None] for i in (first, second)]
    R, t = _two_point_poses(positions[0], positions[1], rays[first], rays[second])
    if not len(R):
        return None
    expected = (points.rays - points.nearness[:, None] * t[:, None]) @ R
    agree = np.einsum("hni,ni->hn", expected, rays) > math.cos(GUESS_TOLERANCE) * lengths(expected)
    best = agree.sum(axis=1).argmax()
    return _refine(se3.pose(R[best], t[best]), agree[best], points, rays, ray_sigma)


def _two_point_poses(a: Floats, b: Floats, to_a: Floats, to_b: Floats) -> tuple[Floats, Floats]:
    """Every turn about z (h, 3, 3) and position (h, 3) from which two points lie along two rays.

    The two ranges must give the points' difference in height, which puts them on a line, and
    their distance apart, which leaves the roots of a quadratic.
    """
    span, rise = a - b, np.column_stack([to_a[:, 2], -to_b[:, 2]])
    with np.errstate(divide="ignore", invalid="ignore"):
        origin = rise * (span[:, 2] / lengths(rise) ** 2)[:, None]
        along = rise[:, ::-1] * (-1, 1)
        offset, slope = (x[:, :1] * to_a - x[:, 1:] * to_b for x in (origin, along))
        middle = -np.sum(offset * slope, axis=1) / lengths(slope) ** 2
        half = np.sqrt(
            middle**2 + (lengths(span) ** 2 - lengths(offset) ** 2) / lengths(slope) ** 2
        )
        ranges = origin + np.stack([middle - half, middle + half])[..., None] * along
    root, pair = np.nonzero((np.isfinite(ranges) & (ranges > 0)).all(axis=2))
    seen_a, seen_b = ranges[root, pair, :1] * to_a[pair], ranges[root, pair, 1:] * to_b[pair]
    seen = seen_a - seen_b
    yaw = np.arctan2(span[pair, 1], span[pair, 0]) - np.arctan2(seen[:, 1], seen[:, 0])
    R = so3.exp_all(np.outer(yaw, (0, 0, 1)))
    return R, a[pair] - apply(R, seen_a)


def _refine(
    T: Floats, inliers: Bools, points: Points, rays: Floats, ray_sigma: float
) -> Fit | None:
    """Gauss-Newton in all six dimensions, choosing the inliers anew after each step."""
    planes = tangents(np.ascontiguousarray(rays))
    for step in range(STEPS):
        expected = (points.rays - points.nearness[:, None] * T[:3, 3]) @ T[:3, :3]
        stretch = lengths(expected)[:, None, None]
        onto = planes / stretch
        residual = apply(onto, expected)
        by_nearness = onto @ (T[:3, 3] @ T[:3, :3]) * points.nearness_sigma[:, None]
        noise = by_nearness[:, :, None] * by_nearness[:, None]
        weight = inverse_2x2(noise + ray_sigma**2 * (1 + stretch**-2) * np.eye(2))
        misfit = np.sum(residual * apply(weight, residual), axis=1)
        if step > 0:
            inliers = (misfit < INLIER_GATE) & (np.sum(expected * rays, axis=1) > 0)
        if inliers.sum() < MIN_POINTS:
            return None
        by_position = -points.nearness[:, None, None] * onto
        slopes = np.concatenate([onto @ so3.hat_all(expected), by_position], axis=2)[inliers]
        trust = 1 / (1 + misfit / INLIER_GATE)
        weighted = ((trust[:, None, None] * weight)[inliers] @ slopes).reshape(-1, 6)
        # The small prior keeps it invertible if all inliers are one far point.
        covariance = np.linalg.inv(weighted.T @ slopes.reshape(-1, 6) + 1e-3 * np.eye(6))
        change = -covariance @ weighted.T @ residual[inliers].ravel()
        T = T @ se3.pose(so3.exp(change[:3]), change[3:])
    return Fit(T, covariance, inliers)
