"""Joins the map from before a reset to the one after it, with no guess of how they lie."""

import numpy as np

from autonomy.arrays import Bools, Bytes, Floats
from autonomy.estimation.rgbd.features import FeatureMap, Points
from autonomy.estimation.rgbd.registration import MIN_INLIERS
from autonomy.geometry import se3, so3
from autonomy.geometry.rays import lengths
from autonomy.mapping.joining import Overlap, join
from autonomy.mapping.visual_slam.verification import pairs

RIGID = 0.08
"""m by which two pairs may disagree on the distance or the height between them."""
MIN_SHARED = 2 * MIN_INLIERS
MIN_SHARE = 0.15
"""Of the features in view. A poster that hangs twice makes fewer."""
MAX_MISFIT = 0.06
"""m, rms."""


def joined(
    old: FeatureMap, seen: Points, descriptors: Bytes, rng: np.random.Generator
) -> tuple[Floats, np.ndarray, np.ndarray] | None:
    """`T_old_new`, given features in the new map's frame; and which pairs of the two it rests on.

    Both maps are level, which leaves a heading and a shift.
    """
    slots, rows = pairs(old.descriptors[old.used], descriptors)
    rigid = _most_that_agree(old.points.places[slots], seen.places[rows])
    if rigid.sum() < max(MIN_SHARED, MIN_SHARE * len(descriptors)):
        return None
    ours, theirs = old.points.places[slots[rigid]], seen.places[rows[rigid]]
    x, y, heading = join(Overlap(ours[:, :2], theirs[:, :2]), rng)
    shift = np.array([x, y, np.mean(ours[:, 2] - theirs[:, 2])])
    T_old_new = se3.pose(so3.exp(np.array([0, 0, heading])), shift)
    misfit = np.sqrt(np.mean(lengths(se3.apply(T_old_new, theirs) - ours) ** 2))
    return (T_old_new, slots[rigid], rows[rigid]) if misfit < MAX_MISFIT else None


def _most_that_agree(ours: Floats, theirs: Floats) -> Bools:
    """A greedy clique of the pairs (n, 3) whose distances and heights from each other agree."""
    a, b = ours[:, None] - ours, theirs[:, None] - theirs
    agree = (np.abs(lengths(a) - lengths(b)) < RIGID) & (np.abs(a[..., 2] - b[..., 2]) < RIGID)
    clique, open_ = np.zeros(len(ours), bool), np.ones(len(ours), bool)
    while open_.any():
        best = int(np.argmax(np.where(open_, agree[:, open_].sum(axis=1), -1)))
        clique[best] = True
        open_ &= agree[best] & ~clique
    return clique
