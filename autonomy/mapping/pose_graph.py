"""The pose graph that every kind of SLAM builds: odometry, gravity, closures and GPS."""

from collections.abc import Sequence
from typing import Any

import gtsam
import numpy as np

from autonomy.arrays import Floats, Ints
from autonomy.geometry import se3
from autonomy.mapping.graph_paths import Paths, adjoints
from autonomy.mapping.graph_solver import (
    FINAL_TOLERANCE,
    GATE,
    TILT_SIGMA,
    Closure,
    Solution,
    Solver,
    poses_of,
)

__all__ = ["Closure", "PoseGraph"]

STRAIN_PER_NODE = 0.01
"""Closures that nearly fit wait to be solved for, until their χ² adds up to this for each node or
to `GATE`. So a large graph is solved less often."""
GROWTH = 0.02
"""Until the graph has grown by this share since it was solved whole, a closure moves only the
newest nodes, if that will do. So the whole solves add up to about fifty of the last."""
BENT_NODES = 40
"""How many nodes before its later one such a closure moves."""
RECENT_DOUBTS = 16
"""So many of the newest doubted closures are compared with another."""


class PoseGraph:
    """Nodes are numbered from 0, in order of time."""

    def __init__(self, upright: bool = True, start_sigmas: Floats | None = None) -> None:
        """`upright` is False where the estimator's roll and pitch do not come from gravity.

        With `start_sigmas` (6,) the first node may move, as `fix` tells it to.
        """
        self.fixes, self._start_sigmas = 0, start_sigmas
        self.stamps_ns: list[int] = []
        self.T_est_body: list[Floats] = []
        self.T_map_body: list[Floats] = []
        self.T_map_est: Floats = np.eye(4)
        """The correction at the newest node: a turn about z and a shift."""
        self.revision = 0
        """It rises whenever earlier nodes move."""
        self._upright = upright
        self._solver = Solver()
        self._solution = Solution(gtsam.Values(), ())
        self._odometry = gtsam.Values()
        """The poses as they would be with no closure."""
        self._step_covariances: list[Floats] = []
        self._offered: list[Closure] = []
        self._pinned = False
        self._strain = 0.0
        """The χ² that closures have added since the last whole solve."""
        self._solved_nodes = 0
        """How many there were then."""
        self._price = GATE
        self._paths: Paths | None = None

    def close(self, closure: Closure) -> bool:
        """Offer a loop closure, and say whether it is believed. Later ones can reverse that."""
        if not 0 <= closure.earlier < closure.later < len(self.stamps_ns):
            raise ValueError(f"a closure cannot join nodes {closure.earlier} and {closure.later}")
        _check(closure.T_earlier_later, closure.covariance)
        index = len(self._offered)
        self._offered.append(closure)
        self._solver.add_closure(closure)
        if not (self._defer(index) or self._admit(index)):
            self._appeal(index)
        return index in self._solution.believed

    def add_node(
        self, stamp_ns: int, T_est_body: Floats, T_previous_body: Floats, covariance: Floats
    ) -> int:
        """Add a node, as measured from the one before, and return its number.

        `covariance` is (6, 6), of rotation and then position in the new body's frame. The first
        node lies where the estimator puts it, and its last two arguments are not used.
        """
        node = len(self.stamps_ns)
        if node == 0:
            T_map_body = np.array(T_est_body)
            reckoned = gtsam.Pose3(T_map_body)
            self._solver.anchor(node, T_map_body, self._start_sigmas)
        else:
            if stamp_ns <= self.stamps_ns[-1]:
                raise ValueError("each node must be later than the one before")
            _check(T_previous_body, covariance)
            T_map_body = self.T_map_body[-1] @ T_previous_body
            reckoned = self._odometry.atPose3(node - 1).compose(gtsam.Pose3(T_previous_body))
            self._solver.add_odometry(node, T_previous_body, covariance)
            self._step_covariances.append(covariance)
        if self._upright:
            T_map_body = _levelled(T_map_body[None], T_est_body[None])[0]
            self._solver.hold_upright(node, T_est_body[2, :3].copy())
        self._odometry.insert(node, reckoned)
        self._solution.values.insert(node, gtsam.Pose3(T_map_body))
        self.stamps_ns.append(stamp_ns)
        self.T_est_body.append(np.array(T_est_body))
        self.T_map_body.append(T_map_body)
        self.T_map_est = T_map_body @ se3.inverse(T_est_body)
        self._paths = None
        return node

    def pin(self, p_map: Floats, sigma: float, weight: float) -> None:
        """Measure the newest node's x and y, to `sigma`. It counts as `weight` of a measurement."""
        self._solver.add_fix(len(self.stamps_ns) - 1, p_map, sigma, weight)
        self._solve_if_grown()

    def fix(self, T_map_body: Floats, covariance: Floats) -> None:
        """Measure the newest node's whole pose. `covariance` is as a closure's."""
        _check(T_map_body, covariance)
        self._solver.add_pose(len(self.stamps_ns) - 1, T_map_body, covariance)
        self.fixes += 1
        self._solve_if_grown()

    def place(self, T_map_body: Floats) -> None:
        """Put all nodes where a better solver has found them, (n, 4, 4)."""
        values = gtsam.Values()
        for node, T in enumerate(T_map_body):
            values.insert(node, gtsam.Pose3(T))
        self._adopt(self._solution._replace(values=values))

    def _solve_if_grown(self) -> None:
        self._pinned = True
        if len(self.stamps_ns) >= (1 + GROWTH) * self._solved_nodes:
            self._adopt(self._solver.solve(*self._solution, FINAL_TOLERANCE))

    def optimise(self) -> None:
        """Solve for all that is believed, and judge every closure again."""
        if self._offered or self._pinned:
            self._adopt(self._solver.solve(*self._solution))
            self._contest(())
            for index in self._doubted():
                self._admit(index)
            self._adopt(self._solver.solve(*self._solution, FINAL_TOLERANCE))

    @property
    def closures(self) -> list[Closure]:
        """Those now believed, in the order offered."""
        return [self._offered[index] for index in self._solution.believed]

    def corrections(self, stamps_ns: Ints) -> Floats:
        """`T_map_est` (n, 4, 4) at those times, as now believed.

        Between two nodes it is blended, and beyond the first or the last it is that node's.
        """
        if not self.stamps_ns:
            return np.tile(np.eye(4), (len(stamps_ns), 1, 1))
        known = np.array(self.stamps_ns)
        after = np.minimum(np.searchsorted(known, stamps_ns), len(known) - 1)
        before = np.maximum(after - 1, 0)
        span = np.maximum(known[after] - known[before], 1)
        share = np.clip((stamps_ns - known[before]) / span, 0, 1)
        T_est, T_map = np.array(self.T_est_body), np.array(self.T_map_body)
        turns = np.unwrap(_turns(T_map, T_est))

        def blend(values: Floats) -> Floats:
            return np.asarray((values[before].T * (1 - share) + values[after].T * share).T)

        # Blending the shifts themselves would swing the body about the distant origin.
        result = _about_z(blend(turns))
        turned = np.einsum("nij,nj->ni", result[:, :3, :3], blend(T_est[:, :3, 3]))
        result[:, :3, 3] = blend(T_map[:, :3, 3]) - turned
        return result

    def relative_covariance(self, earlier: int, later: int) -> Floats:
        """An upper bound on the covariance (6, 6) of `T_earlier_later`, ordered as a closure's.

        Asking about many nodes with the same `later` is cheap.
        """
        if self._paths is None:
            self._paths = self._paths_of(np.array(self.T_map_body), self.closures)
        return self._paths.covariance(earlier, later)

    def _paths_of(self, poses: Floats, closures: Sequence[Closure]) -> Paths:
        return Paths(poses, np.reshape(self._step_covariances, (-1, 6, 6)), closures)

    def _defer(self, index: int) -> bool:
        """Believe a closure that fits the poses as they are, without solving."""
        values, believed = self._solution
        strain = self._strain + self._solver.misfit(index, values)
        if strain > min(STRAIN_PER_NODE * len(self.stamps_ns), GATE):
            return False
        self._solution, self._strain = Solution(values, tuple(sorted((*believed, index)))), strain
        self._paths = None
        return True

    def _admit(self, index: int) -> bool:
        """Believe a closure if the graph can bend to it for less than the cost of doubting it."""
        closure = self._offered[index]
        spread = self.relative_covariance(closure.earlier, closure.later) + closure.covariance
        if _chi_squared(self._implied(closure), spread) > self._price:
            return False
        if self._bend(index):
            return True
        # What solving gains on the closures that have waited must not pay for this one.
        if self._strain > self._price / 2:
            self._adopt(self._solver.solve(*self._solution))
            if self._defer(index):
                return True
        values, believed = self._solution
        return self._adopt_if_better(self._solver.solve(values, (*believed, index)))

    def _bend(self, index: int) -> bool:
        """Believe a closure if the newest nodes alone can bend to it, and no whole solve is due."""
        count, later = len(self.stamps_ns), self._offered[index].later
        first = later - BENT_NODES
        due = count >= (1 + GROWTH) * self._solved_nodes
        if due or first < 1 or count - later > BENT_NODES:
            return False
        bent, rise = self._solver.bend(self._solution, index, first)
        if rise >= self._price:
            return False
        values, believed = self._solution
        values.update(bent)
        self._solution = Solution(values, tuple(sorted((*believed, index))))
        self._strain += rise
        self._move(first, bent)
        return True

    def _appeal(self, index: int) -> None:
        """Doubted closures that agree with each other may outweigh what is believed.

        They are heard each time that their number doubles, since it takes several solves, and
        only if the odometry alone would bend to them for less than their price.
        """
        doubted = self._doubted()[-RECENT_DOUBTS - 1 : -1]
        closure = self._offered[index]
        backed = [
            *(other for other in doubted if self._agree(self._offered[other], closure)),
            index,
        ]
        if len(backed) == 1 or len(backed).bit_count() != 1:
            return
        poses = poses_of(self._odometry)
        error = se3.inverse(poses[closure.later]) @ poses[closure.earlier] @ closure.T_earlier_later
        spread = self._paths_of(poses, ()).covariance(closure.earlier, closure.later)
        if _chi_squared(error, spread + closure.covariance) < self._price * len(backed):
            self._contest(backed)

    def _doubted(self) -> list[int]:
        return sorted(set(range(len(self._offered))) - set(self._solution.believed))

    def _contest(self, backed: Sequence[int]) -> None:
        self._adopt_if_better(self._solver.contest(self._odometry, backed))

    def _agree(self, a: Closure, b: Closure) -> bool:
        """Whether the loop through both closures, and the paths between their ends, closes."""
        poses = self.T_map_body
        T_b_a = se3.inverse(poses[b.later]) @ poses[a.later]
        T_b_earlier = se3.inverse(b.T_earlier_later)
        error = se3.inverse(self._implied(b)) @ T_b_a @ self._implied(a) @ se3.inverse(T_b_a)
        from_a, from_earlier = adjoints(np.array([T_b_a, T_b_earlier]))
        spread = (
            b.covariance
            + from_a @ a.covariance @ from_a.T
            + self.relative_covariance(a.later, b.later)
            + from_earlier @ self.relative_covariance(a.earlier, b.earlier) @ from_earlier.T
        )
        return _chi_squared(error, spread) < self._price

    def _implied(self, closure: Closure) -> Floats:
        """Where a closure would move its later node, in that node's frame."""
        T_map_moved = self.T_map_body[closure.earlier] @ closure.T_earlier_later
        return se3.inverse(self.T_map_body[closure.later]) @ T_map_moved

    def _adopt_if_better(self, rival: Solution) -> bool:
        cost, price = self._solver.cost, self._price
        better = cost(rival, price) < cost(self._solution, price)
        if better:
            self._adopt(rival)
        return better

    def _adopt(self, solution: Solution) -> None:
        self._solution, self._strain, self._solved_nodes = solution, 0.0, len(self.stamps_ns)
        self._price = self._solver.price(solution)
        self._move(0, solution.values)

    def _move(self, first: int, values: Any) -> None:
        """Publish the poses of the nodes from `first` on."""
        poses = poses_of(values)
        if self._upright:
            poses = _levelled(poses, np.array(self.T_est_body[first:]))
        self.T_map_body[first:] = poses
        self.T_map_est = poses[-1] @ se3.inverse(self.T_est_body[-1])
        self._paths = None
        self.revision += 1


def _chi_squared(T_error: Floats, covariance: Floats) -> float:
    """Of an error between two poses, each of which has the error of the estimator's tilt too."""
    error = gtsam.Pose3.Logmap(gtsam.Pose3(T_error))
    tilt = np.diag([2.0, 2, 0, 0, 0, 0]) * TILT_SIGMA**2
    return float(error @ np.linalg.solve(covariance + tilt, error))


def _check(T: Floats, covariance: Floats) -> None:
    finite = np.isfinite(T).all() and np.isfinite(covariance).all()
    if not (finite and np.linalg.eigvalsh(covariance)[0] > 0):
        raise ValueError("an edge needs a finite pose and a positive definite covariance")


def _levelled(T_map_body: Floats, T_est_body: Floats) -> Floats:
    """The poses (n, 4, 4) with the estimator's roll and pitch."""
    result = _about_z(_turns(T_map_body, T_est_body)) @ T_est_body
    result[:, :3, 3] = T_map_body[:, :3, 3]
    return result


def _turns(T_map_body: Floats, T_est_body: Floats) -> Floats:
    """The angles (n,) about z that are nearest to `R_map_est`."""
    R = T_map_body[:, :3, :3] @ T_est_body[:, :3, :3].mT
    return np.asarray(np.arctan2(R[:, 1, 0] - R[:, 0, 1], R[:, 0, 0] + R[:, 1, 1]))


def _about_z(angles: Floats) -> Floats:
    result = np.tile(np.eye(4), (len(angles), 1, 1))
    result[:, 0, 0] = result[:, 1, 1] = np.cos(angles)
    result[:, 1, 0] = np.sin(angles)
    result[:, 0, 1] = -result[:, 1, 0]
    return result
