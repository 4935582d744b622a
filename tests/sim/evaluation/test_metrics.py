from dataclasses import replace

import numpy as np
import pytest
from evo.core import metrics, trajectory
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from autonomy.geometry import se3, so3
from sim.evaluation.errors import interpolate, state_errors, transform
from sim.evaluation.metrics import METRICS, measure
from sim.log import Log, Track

STAMPS = np.arange(2001) * 10_000_000
T = STAMPS / 1e9
TRUTH = Track(
    STAMPS,
    np.column_stack([np.cos(T), np.sin(T), 0.75 * T]),
    Rotation.from_euler("ZX", np.column_stack([T, np.full_like(T, 0.2)])).as_quat(),
    np.column_stack([-np.sin(T), np.cos(T), np.full_like(T, 0.75)]),
)


def measured(estimate, **more):
    return measure(Log(estimate, np.zeros((len(estimate), 9, 9)), TRUTH, **more))


def test_ate_agrees_with_evo():
    noise = np.random.default_rng(0).normal(0, 0.05, (len(T), 3))
    elsewhere = se3.pose(so3.exp(np.array([0.3, -1, 2])), np.array([5.0, 6, 7]))
    estimate = transform(elsewhere, replace(TRUTH, position=1.03 * TRUTH.position + noise))
    paths = [
        trajectory.PosePath3D(t.position, np.roll(t.q_xyzw, 1, axis=1)) for t in (TRUTH, estimate)
    ]
    paths[1].align(paths[0])
    ape = metrics.APE(metrics.PoseRelation.translation_part)
    ape.process_data(tuple(paths))
    assert measured(estimate)["ate_m"] == pytest.approx(
        ape.get_statistic(metrics.StatisticsType.rmse)
    )


def test_metrics_of_known_errors():
    drifting = replace(TRUTH, position=TRUTH.position + np.outer(T / 20, [0.3, 0.4, 0]))
    desired = replace(TRUTH, position=TRUTH.position + np.array([0, 0.03, 0.04]))
    result = measured(drifting, desired=desired)
    of_the_estimator = {name for name in METRICS if name.startswith("init_")} | {"max_unaided_s"}
    of_the_estimator |= {"gps_percent", "laser_percent", "vision_percent"}
    of_the_estimator |= {"position_nees", "velocity_nees"}
    of_the_estimator |= {"converged_landmarks", "depth_convergence_s", "maps_joined"}
    of_the_estimator |= {"depthless_frames_percent", "innovations_inside_percent"}
    of_the_atlas = {name for name in METRICS if name.startswith(("slam_", "map_"))}
    of_the_atlas |= {"loop_closures", "false_closures"}
    of_the_flight = {"collisions", "duration_s", "coverage_percent", "depth_lost_percent"}
    of_the_flight |= {"goal_distance_m", "targets_in_view", "missed_targets", "false_findings"}
    of_the_flight |= {"finding_error_m", "relative_error_m", "relative_error_deg"}
    assert set(result) == set(METRICS) - of_the_flight - of_the_estimator - of_the_atlas
    expected = {
        "distance_m": 25,
        "final_error_m": 0.5,
        "position_error_rms_m": 0.5 / np.sqrt(3),
        "drift_percent": 2,
        "max_estimate_step_m": 0.5 / 2000,
        "return_error_m": np.hypot(2 * np.sin(10), 15),
        "position_error_sigma_m": 0.4 / np.sqrt(12),
        "tracking_error_rms_m": 0.05,
        "tracking_error_sigma_m": 0,
        "max_speed_m_s": 1.25,
        "min_height_m": 0,
        "max_tilt_deg": np.degrees(0.2),
    }
    assert {name: result[name] for name in expected} == pytest.approx(expected, rel=1e-3, abs=1e-9)


def test_sigmas_leave_out_the_take_off_and_the_landing():
    jumpy = replace(TRUTH, position=TRUTH.position + (T < 2)[:, None])
    assert measured(jumpy)["position_error_sigma_m"] > 0.2
    assert measured(jumpy, cruise_ns=STAMPS[300:])["position_error_sigma_m"] == pytest.approx(0)


def test_rotation_errors_are_in_the_world_frame():
    turned = transform(se3.pose(so3.exp(np.array([0, 0, 0.01])), np.zeros(3)), TRUTH)
    assert_allclose(state_errors(turned, TRUTH).rotation - (0, 0, 0.01), 0, atol=1e-12)


def test_interpolation_knows_nothing_outside_the_track_or_in_a_gap():
    gappy = TRUTH.rows((T < 5) | (T > 6))
    heights = interpolate(gappy, np.array([-1, 1_005_000_000, 5_500_000_000, 21 * 10**9])).position[
        :, 2
    ]
    assert_allclose(heights, [np.nan, 0.75 * 1.005, np.nan, np.nan])
