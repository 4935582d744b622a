from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import sim
from autonomy.calibration import ImuCalibration
from autonomy.estimation import ESTIMATORS
from autonomy.estimation.patch_ekf import failures
from autonomy.estimation.patch_ekf.filter import LANDMARKS, State, predicted, updated
from autonomy.estimation.patch_ekf.monitoring import retriangulated
from autonomy.estimation.patch_ekf.window import Shot, Window
from autonomy.estimation.preintegration import ImuHistory
from autonomy.geometry import se3, so3
from autonomy.geometry.rays import tangents
from autonomy.messages import Image, Imu
from sim.evaluation.errors import interpolate
from tests.jacobians import assert_jacobians
from tests.stage import finish, prepare
from tools.results import ate_by_evo

MS = 1_000_000


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def random_state(count=3):
    rng, size = np.random.default_rng(0), LANDMARKS + 3 * count
    root = 0.01 * rng.normal(size=(size, size))
    R, R_mount = so3.exp_all(rng.normal(size=(2, 3)))
    p, v = rng.normal(size=(2, 3))
    rays = unit(rng.normal(size=(count, 3)) + np.array([0, 0, 4]))
    mount, bias = se3.pose(R_mount, np.array([0.1, -0.2, 0.05])), 0.05 * rng.normal(size=6)
    nearness = rng.uniform(0.2, 1, count)
    return State(0, R, p, v, bias, mount, np.zeros(5), rays, nearness, root @ root.T)


def minus(a, b):
    own = np.column_stack([np.matvec(tangents(b.rays), a.rays), a.nearness - b.nearness])
    twist = so3.log(a.T_imu_cam[:3, :3] @ b.T_imu_cam[:3, :3].T)
    core = so3.log(a.R @ b.R.T), a.p - b.p, a.v - b.v, a.bias - b.bias
    rig = twist, (a.T_imu_cam - b.T_imu_cam)[:3, 3], a.parallax - b.parallax
    return np.concatenate([*core, *rig, own.ravel()])


def stepped(state):
    history = ImuHistory(np.ones(2), np.ones(2))
    for i in range(21):
        history.add(Imu("imu0", i * 5 * MS, np.array([0.9, -1.2, 0.5]), np.array([2.0, 1, 9])))
    link = history.integrate(0, 100 * MS, state.bias)
    return predicted(state, link, 100 * MS, np.zeros(len(state.covariance)))


def test_landmarks_stand_still_in_the_world_and_the_jacobian_is_right():
    state = random_state()
    after, jacobian = stepped(state)
    points = [se3.apply(s.T_world_cam, s.rays / s.nearness[:, None]) for s in (state, after)]
    assert points[1] == pytest.approx(points[0], abs=1e-9)
    moved = lambda _, delta: minus(stepped(state.moved(delta))[0], after)  # noqa: E731
    assert_jacobians(moved, {"step": jacobian}, tolerance=1e-4)


def test_updates_in_turn_are_the_batch_update_and_an_outlier_is_refused():
    state, rng = random_state(), np.random.default_rng(1)
    state = state.without(np.arange(3))  # With no landmarks there is no scale to turn.
    size, P = len(state.covariance), state.covariance
    H, errors = 10 * rng.normal(size=(4, 2, size)), rng.normal(size=(4, 2))
    errors[0] = 500
    after, taken = updated(state, errors, H)
    assert taken.tolist() == [False, True, True, True]
    H = H[1:].reshape(6, size)
    gain = P @ H.T @ np.linalg.inv(H @ P @ H.T + np.eye(6))
    assert after.covariance == pytest.approx(P - gain @ H @ P, abs=1e-12)
    assert minus(after, state) == pytest.approx(gain @ errors[1:].ravel(), abs=1e-9)


def test_monitoring_mends_one_depth_and_refutes_one_that_lies_behind():
    points, place = np.array([[0.5, 0.2, 4.0], [-1, 0.3, 2.0]]), np.array([-0.3, 0, 0])
    variances = np.append(np.full(LANDMARKS, 1e-8), [1e-6, 1e-6, 0.3] * 2)
    state = replace(random_state(2), rays=unit(points), covariance=np.diag(variances))
    earlier = unit(points - [place, -place]), np.array([place, place]), np.full(2, 0.5)
    after, refuted = retriangulated(state, np.arange(2), earlier, 0.005)
    assert refuted.tolist() == [1] and after.nearness_sigma[0] < 0.02
    assert after.nearness[0] == pytest.approx(1 / np.linalg.norm(points[0]))


def test_local_adjustment_takes_out_a_drift_and_finds_a_sliding_landmark():
    rng, window = np.random.default_rng(0), Window(0.005)
    points = rng.uniform((-2, -1.5, 1.5), (2, 1.5, 4), (20, 3))
    for k in range(20):
        place = np.array([0.03 * k, 0, 0])
        rays = unit(points - place + np.outer(np.arange(20) == 7, (0, 0.01 * k, 0)))
        window.shots.append(
            Shot(k, se3.pose(np.eye(3), np.array([0.03, 0.001, 0]) * k), np.arange(20), rays)
        )
    ranges = np.linalg.norm(points, axis=1)
    window.points = {i: (np.zeros(3), points[i] / r, 1 / r, 0.005) for i, r in enumerate(ranges)}
    adjusted = window.adjust()
    assert abs(adjusted.T_world_cam[1, 3]) < 0.01 and adjusted.misfits.tolist() == [7]


@pytest.mark.parametrize(
    "change, tracked, verdict",
    [
        ({}, 5, ""),
        ({}, 4, "too few"),
        ({"bias": np.array([0, 0, 0, 2.0, 0, 0])}, 25, "a bias"),
        ({"T_imu_cam": np.eye(4)}, 25, "mount"),
        ({"v": np.full(3, 9.0)}, 25, "jumps"),
    ],
)
def test_each_failure_is_told(change, tracked, verdict):
    noises = dict.fromkeys(("gyro_noise", "gyro_walk", "accel_noise", "accel_walk"), 0.0)
    imu, state = (
        ImuCalibration(rate_hz=200, T_body_sensor=np.eye(4).tolist(), **noises),
        random_state(),
    )
    told = failures.Watch(imu, state.T_imu_cam).failure(
        state, replace(state, **change), 25, tracked
    )
    assert verdict in told and bool(told) == bool(verdict)


@cache
def struck():
    """A climb on motion capture, with one blow: the calibration, the messages and the truth."""
    blow = {"kind": "blow", "start": 3.5, "duration": 0.004, "impulse": [0, 1.6, 0]}
    mission = [{"takeoff": {"height": 1}}, {"hover": {"duration": 1.5}}]
    overrides = {"mission": mission, "faults": [blow], "vary": {}, "stack.estimator": "mocap"}
    flight, messages = (
        prepare("stereo-strikes", overrides | {"sensors.mocap0": {"type": "mocap"}}),
        [],
    )
    flight.listener = messages.append
    return flight.calibration, messages, finish(flight)[1].truth


def final_error(spoil=lambda message: message, **options):
    calibration, messages, truth = struck()
    estimator = ESTIMATORS["patch-ekf"](calibration, **options)
    for message in messages:
        estimator.receive(spoil(message))
    estimate = estimator.estimate(int(truth.stamps_ns[-1]))
    true = interpolate(truth, truth.stamps_ns[-1:]).position[0]
    return np.linalg.norm(estimate.position - true), estimator


def test_it_outlasts_a_blow_only_with_recovery():
    error, estimator = final_error()
    assert error < 0.1 and "jolt" in estimator.events[0].text
    assert final_error(recovery=False)[0] > 0.5


def test_it_carries_on_after_a_blackout_on_one_camera():
    def darkened(message):
        if not isinstance(message, Image) or not 2400 * MS < message.stamp_ns < 2900 * MS:
            return message
        noise = np.random.default_rng(message.stamp_ns).integers(0, 4, message.pixels.shape)
        return message._replace(pixels=noise.astype(np.uint8))

    error, estimator = final_error(darkened, stereo=False)
    assert error < 0.4 and "it starts again" in estimator.events[0].text


def test_one_real_camera_is_enough(real_data, tmp_path):
    one = {"stack.estimator_options.stereo": False}
    summary = sim.replay(real_data / "euroc_mh01", tmp_path, estimator="patch-ekf", overrides=one)
    assert summary.passed and summary.metrics["init_time_s"] < 0.25
    assert summary.metrics["ate_m"] == pytest.approx(ate_by_evo(tmp_path), rel=0.05)
    assert summary.metrics["ate_m"] < 0.06


@pytest.mark.parametrize(
    "key, message",
    [("wind.speed", "keys under `stack`"), ("stack.estimator_options.stero", "stereo")],
)
def test_a_replay_names_a_key_that_it_cannot_set(real_data, tmp_path, key, message):
    with pytest.raises(sim.InputError, match=message):
        sim.replay(real_data / "euroc_mh01", tmp_path, estimator="patch-ekf", overrides={key: 1})
