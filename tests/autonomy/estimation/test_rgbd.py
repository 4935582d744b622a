import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import sim
from autonomy.estimation.rgbd.features import CAPACITY, FeatureMap, Points, points_of
from autonomy.estimation.rgbd.registration import horn, register
from autonomy.estimation.rgbd.rejoining import joined
from autonomy.geometry import se3, so3
from autonomy.geometry.rays import lengths
from sim.evaluation.metrics import measure
from tests.stage import finish, prepare, seconds

T_MAP_CAM = se3.pose(so3.exp(np.array([0.4, -1.0, 2.0])), np.array([1.0, 2.0, -0.5]))


def cloud(rng, count=200):
    places = rng.uniform((-2, -1.5, 1), (2, 1.5, 5), (count, 3))
    return points_of(places / lengths(places)[:, None], places[:, 2], 0.003)


def noisy(points, rng):
    noise = np.matvec(np.linalg.cholesky(points.covariances), rng.normal(size=points.places.shape))
    return Points(points.places + noise, points.covariances)


def descriptors(rng, count):
    return rng.integers(0, 256, (count, 32), np.uint8)


def test_horn_agrees_with_scipy():
    ours, theirs = np.random.default_rng(0).normal(size=(2, 1, 6, 3))
    (R,), (t,) = horn(ours, theirs)
    expected, _ = Rotation.align_vectors(*(p[0] - p[0].mean(axis=0) for p in (ours, theirs)))
    assert pytest.approx(expected.as_matrix()) == R
    assert R @ theirs[0].mean(axis=0) + t == pytest.approx(ours[0].mean(axis=0))


def test_weights_beat_plain_least_squares_in_spite_of_wrong_pairs():
    rng, weighted, plain = np.random.default_rng(0), [], []
    for _ in range(10):
        true = cloud(rng)
        mapped, seen = noisy(true, rng).moved(T_MAP_CAM), noisy(true, rng)
        plain.append(horn(mapped.places[None], seen.places[None])[1][0] - T_MAP_CAM[:3, 3])
        mapped.places[:70] = mapped.places[:70][::-1].copy()
        fit = register(mapped, seen, rng)
        assert fit.inliers[:70].sum() < 3 and fit.inliers[70:].mean() > 0.9
        weighted.append(fit.T_map_cam[:3, 3] - T_MAP_CAM[:3, 3])
    assert np.linalg.norm(weighted) < 0.6 * np.linalg.norm(plain)


def test_unrelated_points_give_no_pose():
    rng = np.random.default_rng(0)
    assert register(cloud(rng), cloud(rng), rng) is None


def test_a_full_map_forgets_its_oldest():
    rng, features = np.random.default_rng(0), FeatureMap()
    for first, count in ((0, CAPACITY), (CAPACITY, 10)):
        features.add(cloud(rng, count), descriptors(rng, count), first + np.arange(count))
    assert len(features.used) == CAPACITY
    assert features.slots_of(np.array([3, 10, CAPACITY + 3])).tolist() == [-1, 10, 3]


def test_maps_are_joined_by_their_shared_features_and_not_by_lookalikes():
    rng, old = np.random.default_rng(0), FeatureMap()
    points, looks = cloud(rng), descriptors(rng, 200)
    T_old_new = se3.pose(so3.exp(np.array([0, 0, 2.9])), np.array([5.0, -3.0, 0.4]))
    old.add(points.moved(T_old_new), looks, np.arange(200))
    assert joined(old, points, looks, rng)[0] == pytest.approx(T_old_new, abs=1e-5)
    assert joined(old, cloud(rng), looks, rng) is None


def short_dropout(**keys):
    leg = {"waypoints": {"points": [[1, 0.8, 1.5], [-0.5, 1.2, 1.2]], "speed": 0.9}}
    fault = {"sensor": "depth0", "kind": "depth_dropout", "start": 6, "duration": 2.5}
    mission = [{"takeoff": {"height": 1.3, "stand": 2}}, leg]
    overrides = {"mission": mission, "faults": [fault], "stack.slam": False, **keys}
    return finish(prepare("rgbd-dropout", overrides))


@pytest.mark.parametrize("directional", [True, False])
@pytest.mark.slow
def test_the_constraint_aids_the_filter_while_depth_is_gone(directional):
    ending, log = short_dropout(**{"stack.estimator_options.directional": directional})
    changes = [event for event in log.events if event.source == "rgbd" and "depth" in event.text]
    assert [event.text for event in changes[-2:]] == ["too little depth", "depth is back"]
    assert seconds([event.stamp_ns for event in changes[-2:]]) == pytest.approx([6, 8.5], abs=0.2)
    assert ending.outcome == "completed" and measure(log)["final_error_m"] < 0.06
    during = (seconds(log.estimate.stamps_ns) > 6) & (seconds(log.estimate.stamps_ns) < 8.5)
    doubt = np.sqrt(np.trace(log.covariance[during, 6:, 6:], axis1=1, axis2=2)).max()
    assert (doubt < 0.09) == directional


@pytest.mark.slow
def test_late_frames_are_applied_at_their_own_time():
    ending, log = short_dropout(faults=[], **{"sensors.depth0.latency": 0.15})
    assert ending.outcome == "completed" and measure(log)["axis_error_rms_m"] < 0.04


def test_it_follows_a_real_kinect_with_no_imu(real_data, tmp_path):
    metrics = sim.replay(real_data / "tum_fr1_rpy", tmp_path, estimator="rgbd-inertial").metrics
    assert metrics["relative_error_m"] < 0.04 and metrics["relative_error_deg"] < 2.7
