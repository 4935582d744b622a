"""On closed-form motion among random points, with no simulator."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from autonomy.calibration import Calibration, FeatureCalibration, ImuCalibration, Start
from autonomy.estimation import ESTIMATORS, UnsuitableSensors
from autonomy.estimation.mono_vins import initializer, linear, sliding, visual
from autonomy.estimation.mono_vins.frames import frame_of
from autonomy.estimation.mono_vins.landmarks import moved
from autonomy.geometry import quat, se3, so3
from autonomy.geometry.lenses import Equidistant
from autonomy.messages import Features, Imu
from tests.stage import finish, prepare

LENS = Equidistant(width=376, height=240, fx=116, fy=116, cx=187.5, cy=119.5)
T_BODY_CAM = se3.pose(np.array([[0, 0, 1], [-1, 0, 0], [0, -1, 0]]), np.array([0.1, 0.02, -0.03]))
T_BODY_IMU = se3.pose(so3.exp(np.array([0.4, -1.0, 2.0])), np.array([-0.03, 0.02, 0.01]))
BIAS = np.array([0.08, -0.02, 0.03, 0.05, -0.04, 0.06])


def swaying(t):
    """The body's rotation vector and position."""
    turn = [0.2 * np.sin(2 * t + 1), 0.15 * np.cos(1.3 * t), 0.7 + 0.3 * np.sin(t)]
    return np.array([turn, [np.sin(1.1 * t), 0.6 * np.cos(1.9 * t), 0.3 * np.sin(2.7 * t)]])


def standing(_):
    return swaying(0)


def cruising(t):
    return swaying(0) + t * np.array([[0, 0, 0], [-0.5, 0.5, 0]])


def stopping(t):
    """It sways for 3 s, slows down for 2 s, and then hovers."""
    s = np.clip((t - 3) / 2, 0, 1)
    return swaying(min(t, 3) + 2 * (s - s**3 + s**4 / 2))


def pose(path, t, mount):
    turn, position = path(t)
    return se3.pose(so3.exp(turn), position) @ mount


def velocity(path, t):
    return (path(t + 1e-4)[1] - path(t - 1e-4)[1]) / 2e-4


def calibration_for(path, sigma):
    noise = {"gyro_noise": 2e-4, "gyro_walk": 2e-5, "accel_noise": 2e-3, "accel_walk": 3e-3}
    imu = ImuCalibration(rate_hz=100, T_body_sensor=T_BODY_IMU.tolist(), **noise)
    camera = FeatureCalibration(
        rate_hz=10, T_body_sensor=T_BODY_CAM.tolist(), lens=LENS, pixel_sigma=sigma
    )
    turn, position = path(0)
    start = Start(position=position.tolist(), yaw=quat.yaw(quat.exp(tuple(turn))))
    return Calibration(sensors={"imu0": imu, "cam0": camera}, start=start)


def fly(path, seconds, *, sigma=0.3, blind=(0, 0), spoil=None, until_found=False, **options):
    """The estimator, and rows of the time and the errors of position and velocity."""
    estimator = ESTIMATORS["mono-vins"](calibration_for(path, sigma), **options)
    rng, rows, dt = np.random.default_rng(0), [], 0.01
    points = rng.normal(size=(150, 3))
    points *= rng.uniform(3, 6, (150, 1)) / np.linalg.norm(points, axis=1, keepdims=True)
    for k in range(round(seconds / dt) + 1):
        t, stamp_ns = k * dt, k * 10**7
        before, now, after = (pose(path, t + h, T_BODY_IMU) for h in (-1e-3, 0, 1e-3))
        gyro = so3.log(before[:3, :3].T @ after[:3, :3]) / 2e-3
        accel = ((before - 2 * now + after)[:3, 3] / 1e-6 + (0, 0, 9.81)) @ now[:3, :3]
        noisy = np.append(gyro, accel) + BIAS + np.repeat([2e-3, 2e-2], 3) * rng.normal(size=6)
        noisy += spoil(t) if spoil else 0
        estimator.receive(Imu("imu0", stamp_ns, noisy[:3], noisy[3:]))
        if k % 10:
            continue
        T_world_cam = pose(path, t, T_BODY_CAM)
        pixels = LENS.project((points - T_world_cam[:3, 3]) @ T_world_cam[:3, :3])
        ids = np.flatnonzero(LENS.contains(pixels) & (not blind[0] <= t < blind[1]))
        pixels = pixels[ids] + sigma * rng.normal(size=(len(ids), 2))
        estimator.receive(Features("cam0", stamp_ns, ids, pixels))
        if estimate := estimator.estimate(stamp_ns):
            errors = estimate.position - path(t)[1], estimate.velocity - velocity(path, t)
            rows.append([t, *np.concatenate(errors)])
            if until_found:
                break
    return estimator, np.array(rows)


def texts(estimator):
    return [event.text for event in estimator.events]


def test_the_reduced_system_is_the_schur_complement_of_the_whole():
    rng = np.random.default_rng(0)
    R, p = so3.exp_all(0.2 * rng.normal(size=(3, 3))), 0.3 * rng.normal(size=(3, 3))
    bearings = np.array([1, 0, 0]) + 0.4 * rng.normal(size=(8, 3))
    bearings /= np.linalg.norm(bearings, axis=1, keepdims=True)
    table = np.column_stack([np.zeros((8, 3)), bearings, rng.uniform(0.1, 0.5, 8)])

    def cameras(step):
        calibration, poses = step[: visual.CALIBRATION], step[visual.CALIBRATION :].reshape(3, 6)
        turned = so3.exp_all(poses[:, :3]) @ R
        R_world_cam, levers = turned @ T_BODY_CAM[:3, :3], turned @ T_BODY_CAM[:3, 3]
        centres, twist = p + poses[:, 3:] + levers, so3.exp(calibration[:3])
        return visual.Cameras(R_world_cam @ twist, centres, levers, calibration[3:], 0.5)

    def pixels(_, step):
        seen_by, landmarks = cameras(step[:-24]), moved(table, step[-24:].reshape(8, 3))
        towards = landmarks[:, 3:6] - landmarks[:, 6:] * seen_by.centres[:, None]
        offsets = LENS.project(towards @ seen_by.R_world_cam) - (LENS.cx, LENS.cy)
        return offsets * (1 + seen_by.lens_errors[0]) + (LENS.cx, LENS.cy) + seen_by.lens_errors[1:]

    size = visual.CALIBRATION + 18
    exact, noise = pixels("", np.zeros(size + 24)), 0.02 * rng.normal(size=(3, 8, 2))
    gauges = np.array([frame_of(0, np.arange(8), view, LENS).gauges for view in exact + noise])
    priors = np.column_stack([table[:, 6], np.full(8, 1e-9), np.ones(8)])
    reduced = visual.reduce(cameras(np.zeros(size)), table, gauges, np.ones((3, 8), bool), priors)

    steps = 1e-6 * np.eye(size + 24)
    J = np.array([(pixels("", d) - pixels("", -d)).ravel() / 2e-6 / 0.5 for d in steps]).T
    H, g = J.T @ J, J.T @ -noise.ravel() / 0.5
    passed_on = H[:size, size:] @ np.linalg.inv(H[size:, size:])
    scale = np.sqrt(np.diag(H)[:size])
    expected = H[:size, :size] - passed_on @ H[size:, :size]
    assert np.abs((reduced.schur()[:-1, :-1] - expected) / np.outer(scale, scale)).max() < 1e-3
    assert np.abs((reduced.schur()[:-1, -1] - g[:size] + passed_on @ g[size:]) / scale).max() < 1e-4
    own = -np.linalg.solve(H[size:, size:], g[size:])
    assert_allclose(reduced.landmark_steps(np.zeros(size)).ravel(), own, atol=1e-4)
    assert reduced.cost == pytest.approx(np.sum((noise / 0.5) ** 2) / 2, rel=1e-3)


def test_it_starts_in_motion_and_finds_a_large_gyro_bias():
    estimator, rows = fly(swaying, 4)
    assert rows[0, 0] < 2.5 and np.linalg.norm(rows[0, 4:]) < 0.1
    assert np.abs(rows[-1, 1:]).max() < 0.05
    true_rate = so3.log(so3.exp(swaying(3.999)[0]).T @ so3.exp(swaying(4.001)[0])) / 0.002
    assert_allclose(estimator.body_rate()[1], true_rate, atol=0.01)


@pytest.mark.parametrize("guarded", [True, False])
def test_noise_does_not_shrink_the_linear_solution(guarded, monkeypatch):
    solutions = []
    if not guarded:
        monkeypatch.setattr(linear, "_without_shrinking", lambda information: information)
    monkeypatch.setattr(
        "autonomy.estimation.mono_vins.initializer.solve_linear",
        lambda *given: solutions.append(linear.solve_linear(*given)),
    )
    fly(swaying, 1.4, sigma=0.6)
    size = np.linalg.norm(solutions[-1].p[-1] - solutions[-1].p[0])
    true_size = np.linalg.norm(swaying(1.4)[1] - swaying(0)[1])
    assert (abs(size / true_size - 1) < 0.15) == guarded


@pytest.mark.parametrize("repeated", [True, False])
def test_a_second_round_mends_a_solution_that_poor_rotations_have_shrunk(repeated, monkeypatch):
    """On this path it moves sideways, which passes for a turn."""
    if not repeated:
        monkeypatch.setattr(initializer, "ROUNDS", 1)
    _, log = finish(prepare("vins-init", {}, 108), lambda flight: flight.observed_ns >= 2e9)
    assert any("disagree" in event.text for event in log.events) != repeated


def test_it_starts_at_rest_and_stays_there():
    estimator, rows = fly(standing, 3)
    assert rows[0, 0] <= 1 and np.abs(rows[:, 1:4]).max() < 0.015
    assert estimator.initialization.positions is None


def test_at_a_constant_velocity_it_says_what_is_missing():
    estimator, rows = fly(cruising, 3.5)
    assert not len(rows) and estimator.initialization is None
    assert texts(estimator)[-1] == "waiting: the acceleration changes too little to give the scale"


@pytest.mark.parametrize("two_way", [True, False])
def test_only_two_way_marginalization_keeps_the_depths_through_a_hover(two_way):
    estimator, rows = fly(stopping, 9, two_way_marginalization=two_way)
    window = estimator._running[0]
    assert (window.frames[0].stamp_ns < 3e9) == (window.landmarks.known.mean() > 0.5) == two_way
    assert rows[rows[:, 0] > 5, 1:4].std(axis=0).max() < 0.02


def test_a_small_window_keeps_what_a_large_one_knows(monkeypatch):
    def final_error(states):
        monkeypatch.setattr(sliding, "MAX_STATES", states)
        monkeypatch.setattr(sliding, "OLD_STATES", states * 2 // 3)
        return fly(swaying, 5)[1][-1, 1:]

    assert_allclose(final_error(12), final_error(60), atol=0.02)


@pytest.mark.parametrize("path", [swaying, stopping])
def test_it_coasts_through_a_blackout_and_tracks_again_without_a_jump(path):
    estimator, rows = fly(path, 8, blind=(5, 6.5))
    lost, found = (e for e in estimator.events if e.text.startswith("tracking"))
    assert (lost.stamp_ns, lost.text) == (5e9, "tracking lost: too few features are left")
    assert found.text == "tracking again" and found.stamp_ns <= 7e9
    assert np.abs(np.diff(rows[rows[:, 0] > 4, 1:4], axis=0)).max() < 0.05
    assert estimator.estimate(8 * 10**9).unaided_s == 0


def test_after_a_false_imu_reading_it_starts_again_from_nothing():
    estimator, rows = fly(
        swaying, 9, spoil=lambda t: (4 < t < 4.05) * np.array([0, 0, 0, 60, 0, 0])
    )
    assert "tracking lost: the camera and the IMU disagree" in texts(estimator)
    assert texts(estimator)[-1] == "tracking again" and np.abs(rows[-1, 4:]).max() < 0.1


def test_the_cost_has_one_valley_between_the_linear_solution_and_the_truth():
    found = fly(swaying, 4, until_found=True)[0].initialization
    times = found.stamps_ns / 1e9
    turns, positions = np.array([swaying(t) for t in times]).transpose(1, 0, 2)
    truth = so3.exp_all(turns), positions, np.array([velocity(swaying, t) for t in times])
    costs = found.costs_towards(truth, np.linspace(0, 1, 9))
    assert (np.diff(costs, 2) > 0).all() and costs[-1] - costs.min() < 100
    assert_allclose(found.positions, positions, atol=0.1)


def test_a_frozen_picture_on_a_moving_vehicle_is_not_taken_for_rest(monkeypatch):
    def frozen(path, t, mount, moving=pose):
        return moving(path, 0 if mount is T_BODY_CAM else t, mount)

    monkeypatch.setitem(globals(), "pose", frozen)
    assert fly(swaying, 2)[0].initialization is None


def test_a_late_start_owns_up_to_its_misplaced_origin():
    estimator, rows = fly(swaying, 12, blind=(0, 8), until_found=True)
    sigma = np.sqrt(np.diag(estimator.estimate(round(rows[0, 0] * 1e9)).covariance)[3:6])
    assert 0.2 < np.abs(rows[0, 1:4]).max() < 3 * sigma.min()


def test_a_silent_imu_is_named_and_outlived():
    estimator, rows = fly(swaying, 8, spoil=lambda t: np.nan if 3 < t < 4 else 0)
    assert "tracking lost: imu0 was silent" in texts(estimator)
    assert texts(estimator)[-1] == "tracking again" and np.abs(rows[-1, 4:]).max() < 0.1


def test_a_repeated_id_counts_once():
    pixels = np.array([[100.0, 100], [200, 100], [50, 50]])
    assert frame_of(0, np.array([7, 3, 7]), pixels, LENS).ids.tolist() == [7, 3]


def test_it_needs_a_camera():
    calibration = calibration_for(standing, 1)
    blind = calibration.model_copy(update={"sensors": {"imu0": calibration.sensors["imu0"]}})
    with pytest.raises(UnsuitableSensors, match="camera or feature_camera"):
        ESTIMATORS["mono-vins"](blind)
