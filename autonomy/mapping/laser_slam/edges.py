"""From a scan and a map to an edge of the pose graph."""

import math
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats
from autonomy.geometry import se2, se3
from autonomy.mapping.graph_paths import adjoints
from autonomy.mapping.laser_slam.keyframes import Keyframe, Outline
from autonomy.mapping.laser_slam.search import Window
from autonomy.perception import icp, outline

MATCH_SIGMA = np.array([0.01, 0.01, 0.002])
"""m, m and rad, added to ICP's own. It takes errors as independent, and a map's are not."""
UNSEEN_SIGMA = np.array([10.0, 10.0, 2.0])
"""m, m and rad, in a direction of which a scan says nothing."""
EDGE_TILT_SIGMA = 0.003
"""rad, of the change in roll and pitch along an edge."""
GATE = 16.27
"""The χ² that an honest error with three degrees of freedom exceeds once in a thousand times."""
WINDOW_SIGMAS = 3.0
LEAST_WINDOW = Window(0.3, 0.05)
WIDEST_WINDOW = Window(6.0, 0.8)
SEARCH_SPREAD = 0.1
"""m. How far the search's answer misplaces a point."""
CLOSE_SPREAD = 0.02
"""m. The same of the expected pose, if that is right."""
RIVAL_SHARE = 0.8
"""A match there is a rival with this share of the inliers of the search's."""

_X_Y_YAW = np.ix_([3, 4, 2], [3, 4, 2])
"""Where they are in an edge's covariance."""


class Planar(NamedTuple):
    """One level frame as measured from another."""

    pose: Floats
    covariance: Floats
    """(3, 3) of x and y along the other frame's axes, and yaw."""


def refine(
    keyframe: Keyframe, rise: float, target: Outline, guess: Floats, spread: float = SEARCH_SPREAD
) -> tuple[Planar, float]:
    """By ICP, the pose of a keyframe that is `rise` m above the target, and its inlier share."""
    pieces = keyframe.seen.pieces.copy()
    pieces[:, outline.Z] += rise
    match = icp.align_pieces(pieces, outline.grid_of(target.pieces), guess, spread)
    covariance = np.asarray(np.linalg.inv(match.information + np.diag(UNSEEN_SIGMA**-2)), float)
    return Planar(match.pose, covariance + np.diag(MATCH_SIGMA**2)), match.inlier_share


def rival(
    keyframe: Keyframe, rise: float, target: Outline, expected: Floats, found: Planar, share: float
) -> Planar | None:
    """A match close to the `expected` pose that contradicts the one `found`, and is about as good.

    Stairs that are seen from a step higher fit themselves a tread further on, and may outnumber
    the walls. `share` is of the inliers of `found`.
    """
    if math.dist(expected[:2], found.pose[:2]) < WINDOW_SIGMAS * CLOSE_SPREAD:
        return None
    close, close_share = refine(keyframe, rise, target, expected, CLOSE_SPREAD)
    return close if surprise(close, found) > GATE and close_share >= RIVAL_SHARE * share else None


def surprise(a: Planar, b: Planar) -> float:
    """The χ² of the difference between two measurements of one pose."""
    difference = se2.minus(b.pose, a.pose)
    return float(difference @ np.linalg.solve(a.covariance + b.covariance, difference))


def fuse(a: Planar, b: Planar) -> Planar:
    gain = a.covariance @ np.linalg.inv(a.covariance + b.covariance)
    return Planar(a.pose + gain @ se2.minus(b.pose, a.pose), gain @ b.covariance)


def window(covariance: Floats) -> Window:
    """Where a pose with this covariance (3, 3) may lie."""
    sigmas = np.sqrt([covariance[0, 0] + covariance[1, 1], covariance[2, 2]])
    return Window(*np.clip(WINDOW_SIGMAS * sigmas, LEAST_WINDOW, WIDEST_WINDOW).tolist())


def planar_part(covariance: Floats) -> Floats:
    """Of an edge's covariance (6, 6), that (3, 3) of x, y and yaw."""
    return covariance[_X_Y_YAW]


def spatial(
    earlier: Keyframe, later: Keyframe, planar: Planar, rise: float, rise_variance: float
) -> tuple[Floats, Floats]:
    """`T_earlier_later` of the bodies and its covariance (6, 6), as the pose graph takes them."""
    T_levels = se2.to_matrix(planar.pose, rise)
    covariance = np.diag([EDGE_TILT_SIGMA**2, EDGE_TILT_SIGMA**2, 0, 0, 0, rise_variance])
    covariance[_X_Y_YAW] = planar.covariance
    T_turn = se2.to_matrix(planar.pose * (0, 0, 1)) @ later.T_level_body
    into_body = adjoints(se3.inverse(T_turn))
    T_earlier_later = se3.inverse(earlier.T_level_body) @ T_levels @ later.T_level_body
    return T_earlier_later, into_body @ covariance @ into_body.T
