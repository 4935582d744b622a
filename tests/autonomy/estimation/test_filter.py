from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm

from autonomy.estimation.belief import POSE, Belief, Clone, Measurement, Parameter, inertial_layout
from autonomy.estimation.filter import HORIZON_NS, FusionFilter
from autonomy.estimation.pose_residuals import relative_pose
from autonomy.geometry import so3
from autonomy.messages import Imu

STEP_NS = 5_000_000
UPWARD = np.array([0, 0, 9.81])
IDENTITY = ((0.0, 0.0, 0.0, 1.0), (0.0, 0.0, 0.0))
SIGMA = np.repeat([1e-3, 0.5, 0.1, 1e-4, 1e-2], 3)


def still(k):
    return Imu("imu0", k * STEP_NS, np.zeros(3), UPWARD)


def filter_after(readings, mean=None, sigma=SIGMA, noise=(1e-4, 2e-3, 1e-5, 1e-3)):
    mean = np.zeros(15) if mean is None else mean
    fusion = FusionFilter(Belief(0, mean, np.diag(sigma**2), inertial_layout(*noise)), readings[0])
    for reading in readings[1:]:
        fusion.add_imu(reading)
    return fusion


def position_fix(stamp_ns, value, source="fix", gate=np.inf):
    return Measurement(
        stamp_ns, source, (POSE,), lambda x: x[:, 3:] - value, 0.01 * np.eye(3), gate
    )


def test_prediction_follows_a_climbing_turn():
    rate, radius, climb = 2.0, 1.5, 0.3
    force = np.array([0, rate**2 * radius, 9.81])
    mean = np.zeros(15)
    mean[6:9] = rate * radius, 0, climb
    readings = [Imu("imu0", k * STEP_NS, np.array([0, 0, rate]), force) for k in range(401)]
    belief = filter_after(readings, mean, np.full(15, 1e-6)).newest()
    angle = rate * 2
    expected = [radius * np.sin(angle), radius * (1 - np.cos(angle)), 2 * climb]
    assert_allclose(belief.T_world_imu[:3, 3], expected, atol=1e-4)
    assert_allclose(belief.T_world_imu[:3, :3], so3.exp(np.array([0, 0, angle])), atol=1e-9)


def test_covariance_grows_as_the_linear_error_model_says():
    dynamics = np.zeros((15, 15))
    dynamics[3:6, 6:9] = np.eye(3)
    dynamics[0:3, 9:12] = dynamics[6:9, 12:15] = -np.eye(3)
    dynamics[6:9, 0:3] = -so3.hat(UPWARD)
    belief = filter_after([still(k) for k in range(201)]).newest()
    transition, expected = expm(dynamics * 0.005), np.diag(SIGMA**2)
    for _ in range(200):
        expected = transition @ expected @ transition.T + np.diag(belief.layout.diffusion) * 0.005
    assert_allclose(belief.covariance, expected, rtol=1e-3, atol=1e-10)


def test_a_linear_measurement_gives_the_kalman_update():
    fusion = filter_after([still(k) for k in range(50)])
    prior, value = fusion.newest(), np.array([0.3, -0.2, 0.1])
    assert fusion.add(position_fix(prior.stamp_ns, value))
    gain = prior.covariance[:, 3:6] @ np.linalg.inv(prior.covariance[3:6, 3:6] + 0.01 * np.eye(3))
    assert_allclose(fusion.newest().mean, prior.mean + gain @ (value - prior.mean[3:6]), atol=1e-12)
    expected = prior.covariance - gain @ prior.covariance[3:6]
    assert_allclose(fusion.newest().covariance, expected, atol=1e-12)


def test_late_and_shuffled_updates_give_the_same_bits():
    rng = np.random.default_rng(0)
    stamps = [*rng.integers(1, 90 * STEP_NS, 20).tolist(), 10 * STEP_NS, 10 * STEP_NS]
    fixes = [position_fix(t, rng.normal(size=3), f"fix{i}") for i, t in enumerate(stamps)]
    prompt, waiting = filter_after([still(0)]), sorted(fixes, key=lambda fix: fix.stamp_ns)
    for k in range(1, 100):
        prompt.add_imu(still(k))
        while waiting and waiting[0].stamp_ns <= k * STEP_NS:
            assert prompt.add(waiting.pop(0))
        prompt.newest()
    late = filter_after([still(k) for k in range(100)])
    for i in rng.permutation(len(fixes)):
        assert late.add(fixes[i])
    assert_array_equal(late.newest().mean, prompt.newest().mean)
    assert_array_equal(late.newest().covariance, prompt.newest().covariance)


def test_updates_beyond_the_horizon_or_the_gate_change_nothing():
    fusion = filter_after([still(k) for k in range(400)])
    before, far = fusion.newest(), np.full(3, 50.0)
    assert not fusion.add(position_fix(before.stamp_ns - HORIZON_NS - 1, far))
    assert not fusion.add(position_fix(before.stamp_ns + 1, far))
    assert not fusion.add(position_fix(before.stamp_ns, far, gate=30))
    assert not fusion.add(position_fix(before.stamp_ns, np.full(3, np.nan)))
    assert_array_equal(fusion.newest().mean, before.mean)
    assert fusion.add(position_fix(before.stamp_ns, far))


def test_relative_poses_reveal_velocity_and_bias_but_not_position():
    bias = np.array([0.01, -0.02, 0.005])
    sigma = np.repeat([1e-3, 0.5, 0.1, 0.02, 1e-2], 3)
    fusion = filter_after([Imu("imu0", 0, bias, UPWARD)], sigma=sigma)
    fusion.add(Parameter(0, "odometry", "scale", (0.0,), 0.01, 0.0))
    fusion.add(Parameter(0, "odometry", "twist", (0.0, 0.0, 0.0), 0.001, 0.0))
    fusion.add(Clone(0, "odometry", "key", np.zeros((6, 6))))
    unmoved = partial(relative_pose, IDENTITY, IDENTITY)
    for k in range(1, 1001):
        fusion.add_imu(Imu("imu0", k * STEP_NS, bias, UPWARD))
        if k % 10 == 0:
            blocks = (POSE, "key", "scale", "twist")
            assert fusion.add(
                Measurement(k * STEP_NS, "odometry", blocks, unmoved, 1e-6 * np.eye(6))
            )
    belief = fusion.newest()
    assert_allclose(belief.value("gyro_bias"), bias, atol=1e-4)
    assert belief.sigma("velocity").max() < 0.005
    assert belief.sigma(POSE)[3:] == pytest.approx(0.5, rel=1e-3)
