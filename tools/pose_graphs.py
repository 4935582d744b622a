"""Public pose graphs through the flight's `PoseGraph`, clean and with false closures added.

Run as `python -m tools.pose_graphs`, with `QUADLOOP_DATA` naming a folder that has `pose_graphs`.
The graphs are those collected by Rosen et al. for SE-Sync. Their vertices are not used: nodes and
closures arrive one at a time, as in flight.
"""

import os
import time
from pathlib import Path
from typing import Any, NamedTuple

import gtsam
import numpy as np

from autonomy.arrays import Floats
from autonomy.geometry import se3, so3
from autonomy.mapping.graph_solver import ANCHOR_SIGMA, poses_of
from autonomy.mapping.pose_graph import Closure, PoseGraph
from autonomy.streams import stream
from tools import pages

PLANAR = {"intel": True, "manhattan": True, "parking-garage": False}
FALSE_SHARE = 0.05
SEEDS = range(1, 6)
FALSE_SIGMAS = (0.3, 0.3, np.radians(10))
"""A false closure says that two random nodes are one place, to about this in x, y and yaw."""
OUT_OF_PLANE_SIGMA = 0.01
"""m and rad, given to a planar edge's height, roll and pitch."""

_YAW_X_Y = [2, 3, 4]


class Problem(NamedTuple):
    planar: bool
    steps: list[Closure]
    """From each node to the next."""
    closures: list[Closure]


def table() -> str:
    folder = Path(os.environ["QUADLOOP_DATA"]) / "pose_graphs"
    rows = []
    for name, planar in PLANAR.items():
        problem = read(folder / f"{name}.g2o", planar)
        best = optimum(problem)
        rows.append(_row(name, problem, best, [[]]))
        if name == "intel":
            added = [false_closures(problem, seed) for seed in SEEDS]
            title = f"intel, {len(added[0])} false closures, worst of {len(added)} seeds"
            rows.append(_row(title, problem, best, added))
    heading = ["Graph", "Nodes", "Odometry's ATE (m)", "ATE (m)", "True closures believed"]
    return pages.table([*heading, "False ones believed", "Processor time (s)"], rows)


def read(path: Path, planar: bool) -> Problem:
    """The edges of a g2o file whose nodes are numbered in order of time."""
    factors, _ = gtsam.readG2o(str(path), not planar)
    edges = [_edge(factors.at(index), planar) for index in range(factors.size())]
    steps = sorted((e for e in edges if e.later == e.earlier + 1), key=lambda edge: edge.later)
    return Problem(planar, steps, [edge for edge in edges if edge.later > edge.earlier + 1])


def replay(problem: Problem, added: list[Closure]) -> PoseGraph:
    graph = PoseGraph(upright=problem.planar)
    waiting = sorted(problem.closures + added, key=lambda closure: -closure.later)
    graph.add_node(0, np.eye(4), np.eye(4), np.eye(6))
    for _, node, T_previous_body, covariance in problem.steps:
        graph.add_node(node, graph.T_est_body[-1] @ T_previous_body, T_previous_body, covariance)
        while waiting and waiting[-1].later == node:
            graph.close(waiting.pop())
    graph.optimise()
    return graph


def optimum(problem: Problem) -> Floats:
    """The clean solution (n, 4, 4): gtsam's batch least squares, from its chordal relaxation."""
    factors = gtsam.NonlinearFactorGraph()
    anchor = gtsam.noiseModel.Isotropic.Sigma(6, ANCHOR_SIGMA)
    factors.add(gtsam.PriorFactorPose3(0, gtsam.Pose3(), anchor))
    for earlier, later, T, covariance in problem.steps + problem.closures:
        noise = gtsam.noiseModel.Gaussian.Covariance(covariance)
        factors.add(gtsam.BetweenFactorPose3(earlier, later, gtsam.Pose3(T), noise))
    start = gtsam.InitializePose3.initialize(factors)
    return poses_of(gtsam.GaussNewtonOptimizer(factors, start).optimize())


def false_closures(problem: Problem, seed: int) -> list[Closure]:
    """Each claims the certainty of a true one."""
    random, made = stream(seed, "false closures"), []
    for _ in range(round(FALSE_SHARE * len(problem.closures))):
        earlier, later = sorted(random.choice(len(problem.steps) + 1, 2, replace=False).tolist())
        T = gtsam.Pose3(gtsam.Pose2(*random.normal(0, FALSE_SIGMAS))).matrix()
        model = problem.closures[random.integers(len(problem.closures))]
        made.append(Closure(earlier, later, T, model.covariance))
    return made


def ate(poses: list[Floats], reference: Floats) -> float:
    """The RMS distance after a rigid alignment, m."""
    ours, theirs = (p - p.mean(axis=0) for p in (np.array(poses)[:, :3, 3], reference[:, :3, 3]))
    errors = ours @ so3.between(theirs, ours).T - theirs
    return float(np.sqrt(np.mean(np.sum(errors**2, axis=1))))


def _edge(factor: Any, planar: bool) -> Closure:
    measured, covariance = factor.measured(), factor.noiseModel().covariance()
    earlier, later = factor.keys()
    if not planar:
        T = se3.pose(measured.rotation().matrix(), measured.translation())
        return Closure(earlier, later, T, covariance)
    full = np.eye(6) * OUT_OF_PLANE_SIGMA**2
    full[np.ix_(_YAW_X_Y, _YAW_X_Y)] = covariance[np.ix_([2, 0, 1], [2, 0, 1])]
    return Closure(earlier, later, gtsam.Pose3(measured).matrix(), full)


def _row(title: str, problem: Problem, best: Floats, trials: list[list[Closure]]) -> list[object]:
    errors, true_counts, false_counts, times = [], [], [], []
    for added in trials:
        began = time.process_time()
        graph = replay(problem, added)
        times.append(time.process_time() - began)
        false = sum(any(closure is other for other in added) for closure in graph.closures)
        errors.append(ate(graph.T_map_body, best))
        true_counts.append(len(graph.closures) - false)
        false_counts.append(false)
    return [
        title,
        len(best),
        f"{ate(graph.T_est_body, best):.2f}",
        f"{max(errors):.3f}",
        f"{min(true_counts)} of {len(problem.closures)}",
        max(false_counts),
        f"{max(times):.1f}",
    ]


if __name__ == "__main__":
    print(table())
