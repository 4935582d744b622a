import math
from types import SimpleNamespace

import numpy as np
import pytest

import sim
from autonomy.estimation.belief import Belief, Parameter, inertial_layout
from autonomy.estimation.directional.constraint import NAME, TWIST, solve
from autonomy.estimation.directional.landmarks import COUNT, Landmarks
from autonomy.estimation.filter import FusionFilter
from autonomy.geometry import se3, so3
from autonomy.geometry.rays import lengths
from autonomy.geometry.vec3 import GRAVITY
from autonomy.messages import Imu
from sim.errors import InputError
from sim.evaluation.metrics import measure
from tests.stage import finish, prepare

PIXEL = 0.003
TURN = so3.exp(np.array([0.03, -0.08, 0.02]))


def two_views(travel, rng, outliers=0):
    points = rng.uniform((-2, -1.5, 2), (2, 1.5, 7), (150, 3))
    views = [p / lengths(p)[:, None] for p in (points, (points - travel) @ TURN)]
    views[1] += rng.normal(0, 0.5 * PIXEL, points.shape)
    views[1][:outliers] += rng.normal(0, 0.1, (outliers, 3))
    before, after = (v / lengths(v)[:, None] for v in views)
    guess = se3.pose(so3.exp(np.array([5e-4, 0, -5e-4])) @ TURN, np.zeros(3))
    return solve(before, after, guess, PIXEL, rng)


def angle_off(view):
    return math.hypot(*so3.log(view.R_key_cam @ TURN.T))


@pytest.mark.parametrize("travel", [(0.3, 0, 0), (0, -0.3, 0.1), (0, 0, 0.5), (0.1, 0, -0.5)])
def test_the_turn_and_the_direction_are_found_among_outliers(travel):
    view = two_views(np.array(travel), np.random.default_rng(0), outliers=30)
    assert view.direction @ travel / math.hypot(*travel) > math.cos(0.05)
    assert angle_off(view) < 0.003 and view.inliers[:30].sum() < 6


def test_too_little_parallax_gives_the_turn_alone():
    view = two_views(np.array([0.005, 0, 0]), np.random.default_rng(0))
    assert view.direction is None and view.covariance.shape == (3, 3) and angle_off(view) < 0.003


def test_a_doubtful_gyro_is_not_taken_for_parallax():
    before = np.random.default_rng(0).uniform((-0.5, -0.4, 1), (0.5, 0.4, 1), (100, 3))
    before /= lengths(before)[:, None]
    guess = se3.pose(so3.exp(np.array([0.02, 0, 0])) @ TURN, np.zeros(3))
    sure, doubtful = (
        solve(before, before @ TURN, guess, PIXEL, np.random.default_rng(0), sigma)
        for sigma in (0, 0.02)
    )
    assert sure.parallax > 5 and doubtful.direction is None and angle_off(doubtful) < 1e-6


def test_the_covariance_of_the_turn_matches_its_scatter():
    rng = np.random.default_rng(1)
    views = [two_views(np.array([0.3, 0.1, 0.1]), rng) for _ in range(100)]
    errors = [so3.log(view.R_key_cam @ TURN.T) for view in views]
    nees = [
        e @ np.linalg.solve(v.covariance[:3, :3], e) for e, v in zip(errors, views, strict=True)
    ]
    assert 1.5 < np.mean(nees) < 6


def heading_in_sigmas(rng, seconds=20, dt=0.2, gyro_noise=1e-3):
    """The error of a filter that stands still, among far corners whose tracks creep."""

    def imu(stamp_ns):
        gyro = rng.normal(0, gyro_noise / math.sqrt(dt), 3)
        return Imu(sensor="imu0", stamp_ns=stamp_ns, gyro=gyro, accel=np.array([0, 0, GRAVITY]))

    layout = inertial_layout(gyro_noise, 1e-3, 0, 0)
    fusion = FusionFilter(Belief(0, np.zeros(15), 1e-10 * np.eye(15), layout), imu(0))
    fusion.add(Parameter(0, NAME, TWIST, (0.0,) * 3, 1e-5, 0.0))
    tracks = SimpleNamespace(ids=np.arange(COUNT), lens=SimpleNamespace(pixel_angle=PIXEL))
    rays = rng.uniform((1, -0.5, -0.4), (1, 0.5, 0.4), (COUNT, 3))
    landmarks = Landmarks(tracks, np.eye(4))
    for stamp_ns in range(round(dt * 1e9), seconds * 10**9, round(dt * 1e9)):
        rays += rng.normal(0, 0.7 * PIXEL * math.sqrt(dt), rays.shape)
        tracks.rays = rays / lengths(rays)[:, None]
        fusion.add_imu(imu(stamp_ns))
        if seen := landmarks.measurement(fusion.newest()):
            fusion.add(seen)
        landmarks.replenish(stamp_ns, fusion)
    return fusion.newest().mean[2] / fusion.newest().sigma("pose")[2]


def test_creeping_landmarks_do_not_make_it_sure_of_a_wrong_heading():
    rng = np.random.default_rng(0)
    assert 0.3 < np.mean([heading_in_sigmas(rng) ** 2 for _ in range(12)]) < 5


@pytest.mark.slow
def test_one_camera_follows_a_carried_rig():
    trail = [[0, 0, 2], [6, 0, 2.5], [12, 3, 2], [18, 1, 2.5]]
    keys = {"world": "forest", "start.path.points": trail, "mission.0.hover.duration": 8}
    ending, log = finish(prepare("directional-campus", keys))
    metrics = measure(log)
    assert ending.outcome == "completed" and metrics["distance_m"] > 15
    assert metrics["final_error_m"] < 2 and metrics["attitude_error_rms_deg"] < 1.5


def test_a_depth_camera_without_colour_is_refused():
    for estimator in ("mono-directional", "rgbd-inertial"):
        with pytest.raises(InputError, match="colour: true"):
            prepare("rgbd-dropout", {"sensors.depth0.colour": False, "stack.estimator": estimator})


@pytest.mark.slow
@pytest.mark.parametrize("start", [1, 4])
def test_it_follows_a_real_camera(real_data, tmp_path, start):
    summary = sim.replay(
        real_data / "euroc_mh01", tmp_path, estimator="mono-directional", start=start
    )
    assert summary.passed and summary.metrics["ate_m"] < 0.1
