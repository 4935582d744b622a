"""Whether two keyframes that look alike show one place, and how they lie to each other.

Buildings repeat their posters, doors and tiles, and each such thing yields a perfect pose. So it is
not enough that many corners agree: floor, ceiling and both walls must.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

from autonomy.arrays import Bytes, Floats, Ints
from autonomy.geometry import se3
from autonomy.geometry.rays import lengths
from autonomy.mapping.graph_paths import adjoints
from autonomy.mapping.visual_slam.keyframes import Keyframe
from autonomy.mapping.visual_slam.pnp import Fit, Points, locate

MAX_HAMMING = 64
"""Bits of 256."""
MIN_INLIERS = 40
MAX_TILT = 0.03
"""rad by which the fit may disagree with gravity."""
MIN_RIGID_SHARE = 0.8
"""Of the inliers that both keyframes have ranged, those whose two ranges must agree."""
RANGE_GATE = 3.0
"""σ."""
LAYERS = 4
"""The ranged corners are cut into a left and a right half, and each by height into so many."""
MIN_PART_SHARE = 0.1
"""Of the corners in every one of those parts, this share must be inliers."""
FARTHEST = 20.0
"""m. For its height, a corner counts as no further away."""
NOISE_FACTOR = 2.0
"""On the fit's σ, which takes a corner found at three sizes for three."""
RANGE_DOUBT = 0.05
"""The share by which all ranges of a keyframe may be wrong together, and so the translation."""
LEAST_SIGMA = np.repeat([0.002, 0.005], 3)
"""rad and m. The calibration and the estimator's pose at the frame's time leave this much."""


class Match(NamedTuple):
    T_earlier_later: Floats
    """Between the bodies."""
    covariance: Floats
    """(6, 6), as a closure's."""
    inliers: int


def verify(earlier: Keyframe, later: Keyframe, rng: np.random.Generator) -> Match | None:
    ranged = np.flatnonzero(np.isfinite(earlier.points.nearness))
    seen = np.flatnonzero(np.isfinite(later.points.rays[:, 0]))
    if min(len(ranged), len(seen)) < MIN_INLIERS:
        return None
    ours, theirs = pairs(earlier.look.descriptors[ranged], later.look.descriptors[seen])
    before, after = _rows(earlier.points, ranged[ours]), _rows(later.points, seen[theirs])
    fit = locate(before, after.rays, later.ray_sigma, rng)
    if fit is None or fit.inliers.sum() < MIN_INLIERS:
        return None
    is_upright = fit.T_earlier_later[2, 2] > math.cos(MAX_TILT)
    weakest = _weakest_share(_rows(earlier.points, ranged), ours[fit.inliers])
    if not (is_upright and weakest >= MIN_PART_SHARE and _is_rigid(fit, before, after)):
        return None
    return _between_bodies(fit, earlier, later)


def pairs(ours: Bytes, theirs: Bytes) -> tuple[Ints, Ints]:
    """The indices of descriptors that are each other's nearest, and near."""
    matches = cv2.BFMatcher(cv2.NORM_HAMMING, crossCheck=True).match(ours, theirs)
    near = [(m.queryIdx, m.trainIdx) for m in matches if m.distance <= MAX_HAMMING]
    first, second = np.array(near, np.int64).reshape(-1, 2).T
    return first, second


def _rows(points: Points, chosen: Ints) -> Points:
    return Points(*(column[chosen] for column in points))


def _weakest_share(points: Points, inliers: Ints) -> float:
    """The share of inliers in the part of the scene that has fewest."""
    middle = points.rays.mean(axis=0)
    leftward = np.arctan2(points.rays @ (-middle[1], middle[0], 0), points.rays @ middle)
    height = points.rays[:, 2] / np.maximum(points.nearness, 1 / FARTHEST)
    return min(
        float(np.isin(part, inliers).mean())
        for half in np.array_split(np.argsort(leftward, kind="stable"), 2)
        for part in np.array_split(half[np.argsort(height[half], kind="stable")], LAYERS)
    )


def _is_rigid(fit: Fit, before: Points, after: Points) -> bool:
    """Rays alone cannot tell a poster from a larger copy that is further away. Ranges can."""
    stretch = lengths(before.rays - before.nearness[:, None] * fit.T_earlier_later[:3, 3])
    expected = before.nearness / stretch
    sigma = np.hypot(before.nearness_sigma / stretch**2, after.nearness_sigma)
    agree = np.abs(after.nearness - expected) < RANGE_GATE * np.hypot(sigma, RANGE_DOUBT * expected)
    both = fit.inliers & np.isfinite(after.nearness)
    return bool(agree[both].sum() >= MIN_RIGID_SHARE * both.sum())


def _between_bodies(fit: Fit, earlier: Keyframe, later: Keyframe) -> Match:
    T = fit.T_earlier_later
    stretch = RANGE_DOUBT * np.concatenate([np.zeros(3), T[:3, 3] @ T[:3, :3]])
    covariance = NOISE_FACTOR**2 * fit.covariance + np.outer(stretch, stretch)
    to_body = adjoints(se3.inverse(later.T_level_body)[None])[0]
    return Match(
        se3.inverse(earlier.T_level_body) @ T @ later.T_level_body,
        to_body @ covariance @ to_body.T + np.diag(LEAST_SIGMA**2),
        int(fit.inliers.sum()),
    )
