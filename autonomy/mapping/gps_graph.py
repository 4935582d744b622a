"""The pose graph of a flight with GPS: the filter's steps, pinned to the fixes."""

import math

import numpy as np

from autonomy.arrays import Floats
from autonomy.geometry import se3
from autonomy.mapping.pose_graph import PoseGraph
from autonomy.messages import NS_PER_S

NODE_NS = 2_000_000_000
STEP_SIGMA = 0.005
"""m. The error of a step, beyond the growth of the filter's covariance."""
TURN_SIGMA = 1e-4
"""rad. The filter finds north itself, so the graph hardly turns."""


class GpsGraph:
    """Its nodes are positions, with the world's axes."""

    def __init__(self, wander_time: float) -> None:
        self.graph = PoseGraph()
        self._wander_time = wander_time
        self._covariance = np.zeros((2, 2))
        self._owed = np.zeros(3)
        self._pinned_ns = -math.inf

    @property
    def T_map_est(self) -> Floats:
        """The graph's correction, with what its next step is owed."""
        return self.graph.T_map_est @ se3.pose(np.eye(3), self._owed)

    def is_due(self, stamp_ns: int) -> bool:
        return stamp_ns - self.graph.stamps_ns[-1] >= NODE_NS

    def owe(self, move: Floats) -> None:
        """The next step is longer by `move` (3,) than the estimate shows."""
        self._owed = self._owed + move

    def add(self, stamp_ns: int, p_est: Floats, covariance: Floats) -> None:
        """A step is as unsure as the filter's level `covariance` (2, 2) has grown during it."""
        last = self.graph.T_est_body[-1][:3, 3] if self.graph.stamps_ns else p_est
        growth, axes = np.linalg.eigh(covariance - self._covariance)
        noise = np.diag(np.repeat([TURN_SIGMA, STEP_SIGMA], 3) ** 2)
        noise[3:5, 3:5] += (axes * np.maximum(growth, 0.0)) @ axes.T
        step = se3.pose(np.eye(3), p_est - last + self._owed)
        self.graph.add_node(stamp_ns, se3.pose(np.eye(3), p_est), step, noise)
        self._covariance, self._owed = covariance, np.zeros(3)

    def pin(self, p_map: Floats, sigma: float) -> None:
        """Give the newest node a fix, whose error has `sigma` on each level axis.

        Of a Gauss-Markov error's mean, a sample Δt after the last tells tanh(Δt / 2τ) as much as
        the first did. Taking each as new would drag the path along with the receiver's wander.
        """
        stamp_ns = self.graph.stamps_ns[-1]
        news = math.tanh((stamp_ns - self._pinned_ns) / NS_PER_S / (2 * self._wander_time))
        self.graph.pin(p_map, sigma, news)
        self._pinned_ns = stamp_ns
