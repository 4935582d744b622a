"""Least squares over poses, by gtsam, and the choice of which loop closures to believe.

A choice is judged by its truncated cost: the χ² of the odometry and of each believed closure,
plus a *price* for each closure that is not believed.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import gtsam
import numpy as np

from autonomy.arrays import Floats

GATE = 22.46
"""The χ² that an honest error with six degrees of freedom exceeds once in a thousand times."""
LEAST_PRICE = 1.0
PRICE_MARGIN = 4.0
"""The price falls below `GATE` only where the χ² is this many times less than it should be."""
PRIOR_CLOSURES = 2
"""Until there are more, the covariances are taken at their word."""
ANCHOR_SIGMA = 1e-4
"""m and rad, of the first node, which fixes the frame."""
TILT_SIGMA = 0.01
"""rad, of the estimator's roll and pitch."""
LEAST_SIGMA = 1e-3
"""m, added to every edge's position. gtsam takes a graph for singular if an edge is thousands of
times surer in one direction than in another, and its damping then rises until no step is made."""
MAX_ITERATIONS = 50
TOLERANCE = 1e-3
"""A step that lowers the cost by less than this, or than this share of it, is the last."""
FINAL_TOLERANCE = 1e-6
"""The same at the end of a run. A large map can bend by decimetres for a thousandth of its cost."""
FIRST_DAMPING = 1e-9
"""A long chain bends very easily, and the usual damping would hold it back."""
FIX_SCALE = 3.0
"""A fix that is so many σ off has half its weight."""
FREE_SIGMA = 1e4
"""m, of a fix's height, which is left to the estimator."""

_UP = gtsam.Unit3(np.array([0.0, 0.0, 1.0]))


class Closure(NamedTuple):
    """A measurement of one node from an earlier one, whose place it has come back to."""

    earlier: int
    later: int
    T_earlier_later: Floats
    covariance: Floats
    """(6, 6) of the rotation and then the position, in the later body's frame."""


class Solution(NamedTuple):
    values: Any
    """The poses, as gtsam's `Values`."""
    believed: tuple[int, ...]
    """Indices of closures, rising."""


class Bend(NamedTuple):
    """The newest nodes, moved to fit one more closure."""

    values: Any
    rise: float
    """Of the χ². It would be no more if all nodes could move."""


class Solver:
    """Holds the factors. Which closures count, and where the poses are, is in a `Solution`."""

    def __init__(self) -> None:
        self._trusted = gtsam.NonlinearFactorGraph()
        """All but the closures."""
        self._firsts: list[int] = []
        """For each node but the first, where its factors begin in `_trusted`."""
        self._closures: list[Any] = []
        self._laters: list[int] = []
        """Each closure's later node."""
        self._yielding: list[Any] = []
        """The closures again, under a loss that lets go of one that does not fit."""

    def contest(self, start: Any, backed: Sequence[int]) -> Solution:
        """Choose afresh among all closures, from the poses `start` bent to fit those `backed`."""
        values = self.solve(start, backed).values if backed else start
        values = _minimise(self._graph(self._yielding), values)
        fitting = [index for index in range(len(self._closures)) if self.fits(index, values)]
        return self.solve(values, fitting)

    def solve(self, start: Any, believed: Sequence[int], tolerance: float = TOLERANCE) -> Solution:
        graph = self._graph([self._closures[index] for index in believed])
        return Solution(_minimise(graph, start, tolerance), tuple(sorted(believed)))

    def bend(self, solution: Solution, closure: int, first: int) -> Bend:
        """Solve for the nodes from `first` (1 or more) on, with the earlier ones held."""
        values, believed = solution
        start, graph = gtsam.Values(), gtsam.NonlinearFactorGraph()
        for node in range(first, values.size()):
            start.insert(node, values.atPose3(node))
        for index in range(self._firsts[first - 1], self._trusted.size()):
            graph.add(_held(self._trusted.at(index), values, first))
        for index in believed:
            if self._laters[index] >= first:
                graph.add(_held(self._closures[index], values, first))
        # What solving gains on the other edges must not pay for this one.
        start = _minimise(graph, start)
        before = graph.error(start)
        graph.add(_held(self._closures[closure], values, first))
        bent = _minimise(graph, start)
        return Bend(bent, 2 * (graph.error(bent) - before))

    def price(self, solution: Solution) -> float:
        """The χ² that doubting a closure costs.

        Covariances that are far too wide would let a false closure in, so it follows the χ² that
        the believed ones really have.
        """
        found = self.cost(solution, 0.0) + 6 * PRIOR_CLOSURES
        expected = 6 * (len(solution.believed) + PRIOR_CLOSURES)
        return max(GATE * min(PRICE_MARGIN * found / expected, 1.0), LEAST_PRICE)

    def cost(self, solution: Solution, price: float) -> float:
        """The truncated cost."""
        kept = sum(self.misfit(index, solution.values) for index in solution.believed)
        dropped = price * (len(self._closures) - len(solution.believed))
        return float(2 * self._trusted.error(solution.values) + kept + dropped)

    def misfit(self, closure: int, values: Any) -> float:
        """A closure's χ²."""
        return float(2 * self._closures[closure].error(values))

    def fits(self, closure: int, values: Any) -> bool:
        return self.misfit(closure, values) < GATE

    def anchor(self, node: int, T_map_body: Floats, sigmas: Floats | None = None) -> None:
        noise = gtsam.noiseModel.Diagonal.Sigmas(
            np.full(6, ANCHOR_SIGMA) if sigmas is None else sigmas
        )
        self._trusted.add(gtsam.PriorFactorPose3(node, gtsam.Pose3(T_map_body), noise))

    def hold_upright(self, node: int, up_body: Floats) -> None:
        noise = gtsam.noiseModel.Isotropic.Sigma(2, TILT_SIGMA)
        self._trusted.add(gtsam.AttitudeFactorPose3(node, _UP, noise, gtsam.Unit3(up_body)))

    def add_odometry(self, node: int, T_previous_body: Floats, covariance: Floats) -> None:
        step = gtsam.Pose3(T_previous_body)
        self._firsts.append(self._trusted.size())
        self._trusted.add(gtsam.BetweenFactorPose3(node - 1, node, step, _noise(covariance)))

    def add_fix(self, node: int, p_map: Floats, sigma: float, weight: float) -> None:
        root = math.sqrt(weight)
        noise = gtsam.noiseModel.Diagonal.Sigmas(np.array([sigma, sigma, FREE_SIGMA]) / root)
        loss = gtsam.noiseModel.mEstimator.Cauchy.Create(FIX_SCALE * root)
        self._trusted.add(gtsam.GPSFactor(node, p_map, gtsam.noiseModel.Robust.Create(loss, noise)))

    def add_pose(self, node: int, T_map_body: Floats, covariance: Floats) -> None:
        loss = gtsam.noiseModel.mEstimator.Huber.Create(FIX_SCALE)
        noise = gtsam.noiseModel.Robust.Create(loss, _noise(covariance))
        self._trusted.add(gtsam.PriorFactorPose3(node, gtsam.Pose3(T_map_body), noise))

    def add_closure(self, closure: Closure) -> None:
        noise = _noise(closure.covariance)
        # Dynamic covariance scaling (Agarwal et al.), which is least squares up to χ² = 1.
        robust = gtsam.noiseModel.Robust.Create(gtsam.noiseModel.mEstimator.DCS.Create(1.0), noise)
        ends = closure.earlier, closure.later, gtsam.Pose3(closure.T_earlier_later)
        self._closures.append(gtsam.BetweenFactorPose3(*ends, noise))
        self._laters.append(closure.later)
        self._yielding.append(gtsam.BetweenFactorPose3(*ends, robust))

    def _graph(self, closures: Sequence[Any]) -> Any:
        graph = gtsam.NonlinearFactorGraph(self._trusted)
        for factor in closures:
            graph.add(factor)
        return graph


def poses_of(values: Any) -> Floats:
    """(n, 4, 4), in order of node."""
    rows = gtsam.utilities.extractPose3(values)
    poses = np.tile(np.eye(4), (len(rows), 1, 1))
    poses[:, :3, :3] = rows[:, :9].reshape(-1, 3, 3)
    poses[:, :3, 3] = rows[:, 9:]
    return poses


def _noise(covariance: Floats) -> Any:
    least = np.diag([0.0, 0, 0, 1, 1, 1]) * LEAST_SIGMA**2
    return gtsam.noiseModel.Gaussian.Covariance(covariance + least)


def _held(factor: Any, values: Any, first: int) -> Any:
    """An edge from a node before `first` becomes a prior on its other end."""
    keys = factor.keys()
    if keys[0] >= first:
        return factor
    pose = values.atPose3(keys[0]).compose(factor.measured())
    return gtsam.PriorFactorPose3(keys[1], pose, factor.noiseModel())


def _minimise(graph: Any, start: Any, tolerance: float = TOLERANCE) -> Any:
    settings = gtsam.LevenbergMarquardtParams()
    settings.setMaxIterations(MAX_ITERATIONS)
    settings.setRelativeErrorTol(tolerance)
    settings.setAbsoluteErrorTol(tolerance)
    settings.setlambdaInitial(FIRST_DAMPING)
    return gtsam.LevenbergMarquardtOptimizer(graph, start, settings).optimize()
