"""The planar estimator's local map, and how a scan finds its place in it."""

import math
from collections import deque
from statistics import median
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from autonomy.arrays import Floats
from autonomy.geometry import se2
from autonomy.mapping.laser_slam.search import Window, search
from autonomy.perception import icp, outline, scans

KEYFRAMES = 40
"""The map holds the points of so many scans."""
CELL = 0.1
"""m."""
POINTS_PER_CELL = 8
"""The oldest are kept: they have drifted least, and a wall that is seen often costs no more."""
PLACING_NOISE = 0.013
"""m. The σ that the error of a scan's pose adds to that of its ranges."""
SPREAD = 0.1
"""m. How far ICP's start may misplace a point: a cell of the search."""
FIRM_WOBBLE = 0.005
"""rad². A piece of the map whose direction is surer than this is firm."""
CORRELATION = 10.0
"""ICP's information is divided by this: it takes the points' errors as independent, and the
map as exact."""
WINDOW_SIGMAS = 3.0
"""The search reaches so many σ of the prediction."""
WIDEST = Window(1.5, math.pi / 2)
"""It reaches no farther than this, and this far if a scan fits badly near the prediction."""
NEAR = 0.07
"""m. The σ of the Gaussian by which a point counts towards the overlap."""
SURE_OVERLAP = 0.88
"""A scan that has this much when matched from the prediction is not searched for."""
GOOD_OVERLAP = 0.5
"""A scan with less is also looked for in the widest window."""
MIN_OVERLAP = 0.15
"""A scan with less is not matched."""
MIN_POINTS = 10
"""Nor is one that has returns in fewer cells."""
OVERLAP_WORTH = 40.0
"""In log-likelihood, of a whole scan's overlap. It is weighed against the prediction's."""


class Gaussian(NamedTuple):
    pose: Floats
    """(3,) x, y and yaw."""
    covariance: Floats
    """(3, 3)"""


class _Candidate(NamedTuple):
    belief: Gaussian
    overlap: float
    merit: float


class LocalMap:
    """The points of the last few keyframes, in the estimator's frame."""

    def locate(self, points: Floats, prior: Gaussian) -> Gaussian | None:
        """The pose of a scan's `points` (m, 2), given a prediction; None if they fit nowhere."""
        even = scans.thinned(points, CELL)
        if len(even) < MIN_POINTS or not self._scans:
            return None

        def refined(start: Floats) -> _Candidate:
            belief = _fused(self._align(points, start), prior)
            overlap = self._overlap(se2.apply(belief.pose, even))
            return _Candidate(belief, overlap, OVERLAP_WORTH * overlap - _surprise(belief, prior))

        def searched(window: Window) -> _Candidate:
            return refined(search(self._points, even, prior.pose, window).pose)

        candidates = [refined(prior.pose)]
        if candidates[0].overlap < SURE_OVERLAP:
            candidates.append(searched(_window(prior)))
        if max(candidate.overlap for candidate in candidates) < GOOD_OVERLAP:
            candidates.append(searched(WIDEST))
        best = max(candidates, key=lambda candidate: candidate.merit)
        return best.belief if best.overlap >= MIN_OVERLAP else None

    def __init__(self) -> None:
        self._scans: deque[Floats] = deque(maxlen=KEYFRAMES)
        self._range_noises: deque[float] = deque(maxlen=KEYFRAMES)

    def add(self, points: Floats, range_noise: float | None) -> bool:
        """Take a scan's `points` (m, 2), in the map's frame. False if they are too few.

        `range_noise` is their σ as the scan shows it: walls are straight only within that.
        """
        if len(scans.thinned(points, CELL)) < MIN_POINTS:
            return False
        self._scans.append(points)
        self._range_noises.append(outline.RANGE_NOISE if range_noise is None else range_noise)
        noise = math.hypot(median(self._range_noises), PLACING_NOISE)
        self._points = scans.thinned(np.concatenate(self._scans), CELL, POINTS_PER_CELL)
        self._target = icp.prepare(self._points, noise)
        pieces = self._target.rows
        self._firm = outline.grid_of(pieces[pieces[:, outline.WOBBLE] < FIRM_WOBBLE])
        self._tree = cKDTree(self._points, balanced_tree=False, compact_nodes=False)
        return True

    def _align(self, points: Floats, start: Floats) -> icp.Match:
        """A few far pieces of unsure direction can make ICP doubt what the firm ones show."""
        match = icp.align(points, self._target, start, SPREAD)
        if len(match.root) == len(start):
            return match
        firm = icp.align(points, self._firm, match.pose, SPREAD)
        return firm if len(firm.root) > len(match.root) else match

    def _overlap(self, points: Floats) -> float:
        """From 0 to 1. Unlike ICP's inliers, it counts posts and legs too thin to be lines."""
        distances, _ = self._tree.query(points, distance_upper_bound=3 * NEAR)
        return float(np.exp(-0.5 * (distances / NEAR) ** 2).mean())


def _window(prior: Gaussian) -> Window:
    x, y, yaw = WINDOW_SIGMAS * np.sqrt(np.diag(prior.covariance))
    return Window(min(max(x, y), WIDEST.shift), min(yaw, WIDEST.turn))


def _fused(match: icp.Match, prior: Gaussian) -> Gaussian:
    """Along a bare corridor the match says nothing, and the prediction stands."""
    prior_information = np.linalg.inv(prior.covariance)
    covariance = np.linalg.inv(match.information / CORRELATION + prior_information)
    pose = match.pose + covariance @ prior_information @ se2.minus(prior.pose, match.pose)
    return Gaussian(pose, covariance)


def _surprise(belief: Gaussian, prior: Gaussian) -> float:
    """The negative log-likelihood under Student's t: wheels slip, and robots stop short."""
    off = se2.minus(belief.pose, prior.pose)
    return 3 * math.log1p(off @ np.linalg.solve(prior.covariance, off) / 3)
