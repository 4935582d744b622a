from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from autonomy.geometry import se3, so3
from autonomy.mapping.interface import Atlas
from autonomy.mapping.pose_graph import Closure, PoseGraph
from sim.evaluation.errors import align, poses, transform
from sim.evaluation.metrics import measure
from sim.evaluation.slam import corrected, in_map_frame, links
from sim.log import Log, Track

STAMPS = np.arange(401) * 100_000_000
ANGLE = np.linspace(0, 2 * np.pi, len(STAMPS))
SURE = 1e-6 * np.eye(6)


def circle(turn=1.0):
    """One lap of 5 m radius, or by odometry that turns `turn` times too fast."""
    yaw = turn * ANGLE
    position = np.column_stack([np.sin(yaw), 1 - np.cos(yaw), 0 * yaw]) * 5 / turn
    return Track(STAMPS, position, Rotation.from_euler("z", yaw[:, None]).as_quat())


def log_of(estimate, closures=(), step_variance=1e-4):
    graph, T = PoseGraph(), poses(estimate)
    for row in range(0, len(T), 10):
        step = se3.inverse(T[row - 10]) @ T[row]
        graph.add_node(int(STAMPS[row]), T[row], step, step_variance * np.eye(6))
    assert all(map(graph.close, closures))
    graph.optimise()
    return Log(estimate, np.zeros((len(T), 9, 9)), circle(), atlas=Atlas(graph, None, ()))


def test_a_closure_takes_the_drift_out():
    open_loop = measure(log_of(circle(1.02)))
    assert open_loop["slam_ate_m"] == pytest.approx(open_loop["ate_m"])
    assert open_loop["slam_final_error_m"] == pytest.approx(10 / 1.02 * np.sin(0.02 * np.pi))
    assert open_loop["loop_closures"] == open_loop["false_closures"] == 0

    closed = measure(log_of(circle(1.02), [Closure(0, 40, np.eye(4), SURE)]))
    assert closed["ate_m"] > 0.1 and closed["slam_ate_m"] < 0.01
    assert closed["slam_final_error_m"] < 0.01
    assert (closed["loop_closures"], closed["false_closures"]) == (1, 0)


@pytest.mark.parametrize(
    ("shift", "yaw_deg", "sigma", "false"),
    [
        ((0.25, 0, 0), 4, (0, 0, 0), False),
        ((0.35, 0, 0), 0, (0, 0, 0), True),
        ((0, 0, 0), 6, (0, 0, 0), True),
        ((1.4, 0, 0), 0, (0.5, 0, 0), False),
        ((1.6, 0, 0), 0, (0.5, 0, 0), True),
        ((0, 0.35, 0), 0, (0.5, 0, 0), True),
        ((0, 0, 3), 0, (0, 0, 10), True),
    ],
)
def test_what_makes_a_closure_false(shift, yaw_deg, sigma, false):
    """The later end faces along y, so a covariance in the wrong frame would show."""
    T_true = poses(circle())[100]
    T = T_true @ se3.pose(so3.exp(np.radians([0, 0, yaw_deg])), np.array(shift))
    covariance = SURE + np.diag([0, 0, 0, *sigma]) ** 2
    log = log_of(circle(), [Closure(0, 10, T, covariance)], step_variance=0.1)
    assert links(log) == [(0, 10**10, false)]
    assert measure(log)["false_closures"] == false


@pytest.mark.parametrize("truth", [None, circle().rows(ANGLE < 3)])
def test_closures_with_no_truth_are_not_judged(truth):
    metrics = measure(replace(log_of(circle(), [Closure(0, 40, np.eye(4), SURE)]), truth=truth))
    assert metrics["loop_closures"] == 1 and "false_closures" not in metrics


def test_aligning_the_estimate_leaves_the_corrected_poses_on_the_map():
    log = log_of(circle(1.02), [Closure(0, 40, np.eye(4), SURE)])
    elsewhere = transform(se3.pose(so3.exp(np.array([0, 0, 2.0])), np.array([7.0, 8, 9])), circle())
    T = align(log.estimate, elsewhere)
    moved = replace(log, estimate=transform(T, log.estimate), aligned=True, T_world_est=T)
    moved = replace(moved, truth=elsewhere)
    assert_allclose(poses(corrected(moved))[::10], log.graph.T_map_body, atol=1e-9)
    assert measure(moved)["slam_ate_m"] == pytest.approx(measure(log)["slam_ate_m"])
    assert not {"slam_final_error_m", "return_error_m"} & set(measure(moved))
    shown, _ = in_map_frame(moved, corrected(moved))
    assert_allclose(shown.truth.position, circle().position, atol=0.02)
    assert_allclose(shown.estimate.position, log.estimate.position, atol=1e-9)


def test_a_step_is_a_jump_and_not_a_turned_frame_or_a_gap_in_the_truth():
    turned = transform(se3.pose(so3.exp(np.array([0, 0, 1.0])), np.zeros(3)), circle())
    log = Log(turned, np.zeros((len(STAMPS), 9, 9)), circle())
    assert measure(log)["max_estimate_step_m"] < 1e-12
    turned.position[200:] += (0, 0.3, 0.4)
    assert measure(log)["max_estimate_step_m"] == pytest.approx(0.5)
    gappy = circle().rows(np.abs(ANGLE - np.pi) > 0.2)
    assert measure(replace(log, truth=gappy))["max_estimate_step_m"] < 1e-12
