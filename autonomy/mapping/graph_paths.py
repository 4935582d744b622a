"""How unsure two nodes of a pose graph are of each other, by the surest path between them.

Other paths can only add certainty, so this is an upper bound (Olson, *Recognizing Places using
Spectrally Clustered Local Matches*). It costs no factorisation.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from autonomy.arrays import Floats, Ints
from autonomy.geometry import se3, so3
from autonomy.mapping.graph_solver import Closure

LEVER = 5.0
"""m. In choosing a path, an error of rotation counts as the shift that it makes so far away."""


class Paths:
    """A snapshot of a graph."""

    def __init__(self, poses: Floats, steps: Floats, closures: Sequence[Closure]) -> None:
        """`poses` is (n, 4, 4), and `steps` (n − 1, 6, 6) the covariances of the odometry."""
        count = len(poses)
        self._poses = poses
        self._covariances = np.concatenate(
            [steps, np.reshape([closure.covariance for closure in closures], (-1, 6, 6))]
        )
        earlier = np.array([*range(count - 1), *(closure.earlier for closure in closures)], int)
        self._later = np.array([*range(1, count), *(closure.later for closure in closures)], int)
        variances = np.einsum("nii->ni", self._covariances)
        lengths = LEVER**2 * variances[:, :3].sum(axis=1) + variances[:, 3:].sum(axis=1)
        # Of several edges between two nodes, only the surest is kept.
        order = np.argsort(lengths, kind="stable")
        self._pairs, first = np.unique((earlier * count + self._later)[order], return_index=True)
        self._edges = order[first]
        ends = earlier[self._edges], self._later[self._edges]
        self._lengths = csr_array((lengths[self._edges], ends), shape=(count, count))
        self._tree: tuple[int, list[int]] = (-1, [])
        """The last node that was asked about, and each node's next on the way to it."""

    def covariance(self, start: int, end: int) -> Floats:
        """(6, 6) of `T_start_end`, in the frame of `end`."""
        edges = self._path(start, end)
        carry = adjoints(se3.inverse(self._poses[end]) @ self._poses[self._later[edges]])
        return np.asarray((carry @ self._covariances[edges] @ carry.mT).sum(axis=0))

    def _path(self, start: int, end: int) -> Ints:
        if self._tree[0] != end:
            _, towards = dijkstra(self._lengths, False, end, return_predecessors=True)
            self._tree = end, towards.tolist()
        nodes = [start]
        while nodes[-1] != end:
            nodes.append(self._tree[1][nodes[-1]])
        a, b = np.array(nodes[:-1], int), np.array(nodes[1:], int)
        pairs = np.minimum(a, b) * len(self._poses) + np.maximum(a, b)
        return np.asarray(self._edges[np.searchsorted(self._pairs, pairs)])


def adjoints(T_a_b: Floats) -> Floats:
    """(..., 6, 6), which carry a small turn and shift from frame b to frame a."""
    R = T_a_b[..., :3, :3]
    result = np.zeros((*T_a_b.shape[:-2], 6, 6))
    result[..., :3, :3] = result[..., 3:, 3:] = R
    result[..., 3:, :3] = so3.hat_all(T_a_b[..., :3, 3]) @ R
    return result
