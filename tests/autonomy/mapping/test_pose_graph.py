import gtsam
import numpy as np
import pytest

from autonomy.geometry import se2, se3, so3
from autonomy.mapping import graph_solver, pose_graph
from autonomy.mapping.pose_graph import Closure, PoseGraph
from tools import pose_graphs

LAP = 40
STEP = np.diag([0.002, 0.002, 0.01, 0.02, 0.02, 0.02]) ** 2
TIGHT = np.diag([0.005, 0.005, 0.002, 0.01, 0.01, 0.01]) ** 2


def circle(count, yaw_drift=0.003, climb_drift=0.003):
    """A graph of laps in steps of 1 m, rocking as it goes, and the true poses."""
    graph, truth = PoseGraph(), []
    T_true = T_est = np.eye(4)
    for node in range(count):
        tilt = se3.pose(so3.exp(0.2 * np.array([np.sin(node), np.cos(node), 0])), np.zeros(3))
        T_last = graph.T_est_body[-1] if node else np.eye(4)
        graph.add_node(node * 10**9, T_est @ tilt, se3.inverse(T_last) @ T_est @ tilt, STEP)
        truth.append(T_true @ tilt)
        T_true = T_true @ se2.to_matrix(np.array([1, 0, 2 * np.pi / LAP]))
        T_est = T_est @ se2.to_matrix(np.array([1, 0, 2 * np.pi / LAP + yaw_drift]), climb_drift)
    return graph, np.array(truth)


def closure(truth, earlier, later, off=0.0):
    T = se3.inverse(truth[earlier]) @ se3.pose(np.eye(3), np.array([off, 0, 0])) @ truth[later]
    return Closure(earlier, later, T, TIGHT)


def error(poses, truth):
    return np.linalg.norm(np.array(poses)[:, :3, 3] - truth[:, :3, 3], axis=1).max()


def test_a_closure_takes_out_the_drift_by_a_turn_about_z_and_a_shift():
    graph, truth = circle(LAP + 1)
    assert error(graph.T_map_body, truth) > 0.7
    assert graph.close(closure(truth, 0, LAP))
    assert error(graph.T_map_body, truth) < 0.1
    assert graph.revision == 1
    corrections = graph.corrections(np.array(graph.stamps_ns))
    np.testing.assert_allclose(corrections @ graph.T_est_body, graph.T_map_body, atol=1e-9)
    np.testing.assert_allclose(corrections[-1], graph.T_map_est, atol=1e-9)
    np.testing.assert_allclose(graph.T_map_est[2, :3], [0, 0, 1], atol=1e-12)


def test_corrections_are_blended_between_nodes_and_held_beyond_them():
    graph, truth = circle(LAP + 1)
    np.testing.assert_array_equal(PoseGraph().corrections(np.array([5])), [np.eye(4)])
    graph.close(closure(truth, 0, LAP))
    early, middle, late = graph.corrections(np.array([-(10**9), 20_500_000_000, 10**12]))
    halfway_est, halfway_map = (
        (poses[20][:, 3] + poses[21][:, 3]) / 2 for poses in (graph.T_est_body, graph.T_map_body)
    )
    np.testing.assert_allclose(middle @ halfway_est, halfway_map, atol=1e-9)
    np.testing.assert_allclose(early, np.eye(4), atol=1e-6)
    np.testing.assert_allclose(late, graph.T_map_est, atol=1e-9)


def test_a_false_closure_bends_the_map_only_with_the_gate_off(monkeypatch):
    def bend():
        graph, truth = circle(LAP + 1, 0, 0)
        graph.close(closure(truth, 5, 25, off=4))
        graph.optimise()
        return error(graph.T_map_body, truth)

    assert bend() < 1e-6
    for module in (graph_solver, pose_graph):
        monkeypatch.setattr(module, "GATE", 1e12)
    assert bend() > 3


def test_a_closure_wrongly_believed_is_dropped_when_others_outvote_it():
    graph, truth = circle(LAP + 8)
    wrong = closure(truth, 0, LAP, off=0.7)
    assert graph.close(wrong)
    assert error(graph.T_map_body, truth) > 0.6
    verdicts = [graph.close(closure(truth, node, LAP + node)) for node in range(1, 5)]
    assert verdicts[0] is False
    assert verdicts[-1] is True
    assert [c.earlier for c in graph.closures] == [1, 2, 3, 4]
    assert error(graph.T_map_body, truth) < 0.1


def test_relative_covariance_is_gtsams_along_a_chain_and_shrinks_with_a_closure():
    graph, truth = circle(LAP + 1, 0, 0)
    factors, values = gtsam.NonlinearFactorGraph(), gtsam.Values()
    anchor = gtsam.noiseModel.Isotropic.Sigma(6, 1e-6)
    factors.add(gtsam.PriorFactorPose3(3, gtsam.Pose3(truth[3]), anchor))
    values.insert(3, gtsam.Pose3(truth[3]))
    for node in range(4, LAP + 1):
        step = gtsam.Pose3(se3.inverse(truth[node - 1]) @ truth[node])
        noise = gtsam.noiseModel.Gaussian.Covariance(STEP)
        factors.add(gtsam.BetweenFactorPose3(node - 1, node, step, noise))
        values.insert(node, gtsam.Pose3(truth[node]))
    exact = gtsam.Marginals(factors, values).marginalCovariance(LAP)
    np.testing.assert_allclose(graph.relative_covariance(3, LAP), exact, atol=1e-7)
    graph.close(closure(truth, 3, LAP))
    np.testing.assert_allclose(graph.relative_covariance(3, LAP), TIGHT, atol=1e-12)


def noisy_laps(count):
    """Laps of a circle with a closure at every node after the first lap, as noisy as they say."""
    random, truth = np.random.default_rng(1), circle(count, 0, 0)[1]

    def edge(earlier, later, covariance):
        noise = gtsam.Pose3.Expmap(random.normal(0, np.diag(covariance) ** 0.5)).matrix()
        T = se3.inverse(truth[earlier]) @ truth[later] @ noise
        return Closure(earlier, later, T, covariance)

    steps = [edge(node - 1, node, STEP) for node in range(1, count)]
    closures = [edge(node - LAP, node, TIGHT) for node in range(LAP, count)]
    return pose_graphs.Problem(False, steps, closures)


def test_a_large_graph_is_seldom_solved_whole_and_still_ends_at_the_optimum(monkeypatch):
    sizes, solve = [], graph_solver.Solver.solve

    def counted(solver, start, *rest):
        sizes.append(start.size())
        return solve(solver, start, *rest)

    monkeypatch.setattr(graph_solver.Solver, "solve", counted)
    problem = noisy_laps(250)
    graph = pose_graphs.replay(problem, [])
    assert sum(150 <= size < 250 for size in sizes) < 50  # Of 100 closures.
    assert len(graph.closures) == len(problem.closures)
    assert pose_graphs.ate(graph.T_map_body, pose_graphs.optimum(problem)) < 1e-3


def test_a_closure_soon_after_a_whole_solve_moves_only_the_newest_nodes():
    graph, truth = circle(3 * LAP, 0, 0)
    last = 3 * LAP - 1
    assert graph.close(closure(truth, LAP - 10, 2 * LAP - 10, off=0.1))
    before, revision = np.array(graph.T_map_body), graph.revision
    loop = closure(before, LAP - 1, last, off=0.2)
    assert graph.close(loop)
    assert graph.revision == revision + 1
    poses, first = np.array(graph.T_map_body), last - pose_graph.BENT_NODES
    np.testing.assert_array_equal(poses[:first], before[:first])
    np.testing.assert_allclose(poses[last], poses[LAP - 1] @ loop.T_earlier_later, atol=0.01)
    np.testing.assert_allclose(graph.T_map_est @ graph.T_est_body[-1], poses[last], atol=1e-9)


def test_the_same_edges_give_the_same_bits():
    def solved():
        graph, truth = circle(2 * LAP)
        for node in range(0, LAP, 8):
            graph.close(closure(truth, node, LAP + node))
        graph.optimise()
        return np.array(graph.T_map_body).tobytes()

    assert solved() == solved()


@pytest.mark.parametrize(
    "bad",
    [
        Closure(2, 2, np.eye(4), TIGHT),
        Closure(0, 3, np.eye(4), TIGHT),
        Closure(0, 2, np.full((4, 4), np.nan), TIGHT),
        Closure(0, 2, np.eye(4), np.zeros((6, 6))),
    ],
)
def test_a_malformed_closure_is_refused(bad):
    with pytest.raises(ValueError, match=r"closure|edge"):
        circle(3)[0].close(bad)


@pytest.mark.slow
def test_intel_withstands_false_closures(real_data):
    problem = pose_graphs.read(real_data / "pose_graphs" / "intel.g2o", planar=True)
    graph = pose_graphs.replay(problem, pose_graphs.false_closures(problem, seed=1))
    best = pose_graphs.optimum(problem)
    assert pose_graphs.ate(graph.T_est_body, best) > 0.5
    assert pose_graphs.ate(graph.T_map_body, best) < 0.1
