"""The planar estimator and the replay of CARMEN logs, on scans cast exactly in a drawn room."""

import gzip
import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import sim
from autonomy.calibration import Calibration, MountCalibration
from autonomy.estimation import ESTIMATORS
from autonomy.estimation.laser import planar_map
from autonomy.geometry import se2
from autonomy.messages import NS_PER_S, LaserScan, WheelOdometry
from sim.formats.tum import read_tum, write_tum
from sim.log import Track
from tools.laser_logs import relation_errors

CORNERS = np.array([[-3, -2], [4, -2.5], [4, 0], [6, 0], [6, 4], [1, 5], [1, 3.5], [-3, 3]])
ROOM = np.stack([CORNERS, np.roll(CORNERS, -1, axis=0)], axis=1)
CORRIDOR = np.array([[[-99, y], [99, y]] for y in (-1, 1.2)])
ANGLES = np.radians(np.arange(-90, 91))
MOUNT = np.array([0.2, 0.0, 0.0])


def cast(walls, body, rng, noise=0.01):
    x, y, yaw = se2.compose(body, MOUNT)
    dx, dy = np.cos(yaw + ANGLES)[:, None], np.sin(yaw + ANGLES)[:, None]
    (ax, ay), (ex, ey) = (walls[:, 0] - [x, y]).T, (walls[:, 1] - walls[:, 0]).T
    with np.errstate(divide="ignore", invalid="ignore"):
        distance, along = np.array([ax * ey - ay * ex + 0 * dx, ax * dy - ay * dx]) / (
            dx * ey - dy * ex
        )
    hit = (distance > 0) & (distance < 10) & (along >= 0) & (along <= 1)
    return np.where(hit, distance, np.inf).min(axis=1) + rng.normal(0, noise, len(ANGLES))


def drive(steps):
    poses = [np.zeros(3)]
    for step in steps:
        poses.append(se2.compose(poses[-1], np.array(step, float)))
    return np.array(poses)


LAP = drive([(0.4, 0, 0.1)] * 4 + [(0.1, 0, 0.5)] * 5 + [(0.4, 0, 0)] * 5 + [(0.2, 0, 0.5)] * 6)


def follow(walls, poses, wheels=None, period_s=1.0, blind=(), noise=0.01):
    rigs = {"laser0": ("laser", MOUNT), "odom0": ("wheel_odometry", np.zeros(3))}
    sensors = {
        name: MountCalibration(type=kind, rate_hz=1, T_body_sensor=se2.to_matrix(mount).tolist())
        for name, (kind, mount) in rigs.items()
    }
    estimator, rng = ESTIMATORS["laser"](Calibration(sensors=sensors)), np.random.default_rng(0)
    estimates = []
    for k, pose in enumerate(poses):
        stamp_ns = round(k * period_s * NS_PER_S)
        if wheels is not None:
            estimator.receive(WheelOdometry("odom0", stamp_ns, wheels[k]))
        ranges = cast(walls, pose, rng, noise).astype(np.float32) + (np.inf if k in blind else 0)
        estimator.receive(LaserScan("laser0", stamp_ns, ANGLES[0], math.pi / 180, 0.0, ranges))
        estimates.append(estimator.estimate(stamp_ns))
    yaws = [Rotation.from_quat(e.q_xyzw).as_rotvec()[2] for e in estimates]
    errors = np.array([(*e.position[:2], yaw) for e, yaw in zip(estimates, yaws, strict=True)])
    errors -= poses
    errors[:, 2] = [se2.wrap(turn) for turn in errors[:, 2]]
    return errors, estimates, estimator.events


def slipping(poses):
    """Wheels that read 10 % long and pull to the left, from an origin of their own."""
    steps = [1.1 * se2.between(a, b) + [0, 0, 0.03] for a, b in pairwise(poses)]
    return [se2.compose(np.array([50, -7, 2.0]), pose) for pose in drive(steps)]


@pytest.mark.parametrize("wheels", [None, slipping(LAP)], ids=["no-wheels", "bad-wheels"])
def test_it_follows_sharp_turns_within_its_own_covariance(wheels):
    errors, estimates, events = follow(ROOM, LAP, wheels)
    assert np.abs(errors).max(axis=0) == pytest.approx(0, abs=0.02)
    sigmas = np.sqrt([np.diag(e.covariance)[[3, 4, 2]] for e in estimates])
    assert (np.abs(errors) < 3 * sigmas).all()
    assert sigmas.max() < 0.15
    assert not events


def test_a_jump_in_the_wheels_count_is_not_believed():
    wheels = LAP + np.outer(np.arange(len(LAP)) > 11, [40, 0, 0])
    assert np.abs(follow(ROOM, LAP, wheels)[0]).max() < 0.02


def test_a_noisy_laser_still_sees_straight_walls():
    errors, _, events = follow(ROOM, LAP, slipping(LAP), noise=0.05)
    assert np.abs(errors).max() < 0.06
    assert not events


def test_a_turn_that_nothing_foretold_is_found_by_the_widest_search(monkeypatch):
    poses = drive([(0.05, 0, 0)] * 3 + [(0.1, 0, 0.9)])
    assert abs(follow(ROOM, poses, period_s=0.1)[0][-1, 2]) < 0.01
    monkeypatch.setattr(planar_map, "GOOD_OVERLAP", 0)
    assert abs(follow(ROOM, poses, period_s=0.1)[0][-1, 2]) > 0.3


def test_in_a_bare_corridor_it_goes_by_the_wheels_and_says_so():
    poses = drive([(0.5, 0, 0)] * 20)
    errors, estimates, _ = follow(CORRIDOR, poses, slipping(poses))
    along, across = np.sqrt(np.diag(estimates[-1].covariance)[3:5])
    assert errors[-1, 0] == pytest.approx(1.0, abs=0.2)
    assert abs(errors[-1, 1]) < 0.03
    assert along > 0.3 > 2 * across


@pytest.mark.parametrize("blind", [(7, 8), (0, 1)])
def test_it_reckons_through_empty_scans_and_reports_them(blind):
    errors, estimates, events = follow(ROOM, LAP, LAP, blind=blind)
    assert np.abs(errors).max() < 0.02
    assert (max(e.unaided_s for e in estimates), estimates[-1].unaided_s) == (2, 0)
    assert [event.text.split()[-1] for event in events] == ["reckoning", "again"]


def test_a_log_replays_scan_by_scan_with_slam_and_a_map_against_its_reference(tmp_path):
    rng, stamps_ns = np.random.default_rng(0), (10**9 + 3 * np.arange(len(LAP))) * NS_PER_S
    lines = [f"PARAM robot_frontlaser_offset {MOUNT[0]}\n"]
    for stamp_ns, pose, wheels in zip(stamps_ns, LAP, slipping(LAP), strict=True):
        numbers = " ".join(f"{value:.3f}" for value in (*cast(ROOM, pose, rng), *wheels, *wheels))
        lines.append(f"FLASER 181 {numbers} {stamp_ns // NS_PER_S} host 0\n")
    (tmp_path / "lap.log").write_bytes(gzip.compress("".join(lines).encode()))
    far = np.array([se2.compose(np.array([20, 30, 1.0]), pose) for pose in LAP])
    turns = Rotation.from_rotvec(far * [0, 0, 1]).as_quat()
    write_tum(tmp_path / "lap_reference.tum", Track(stamps_ns, far * [1, 1, 0], turns))

    summary = sim.replay(tmp_path / "lap.log", tmp_path / "out")
    assert (summary.estimator, summary.outcome) == ("laser", "completed")
    assert max(summary.metrics["ate_m"], summary.metrics["slam_ate_m"]) < 0.02
    for name in ("estimate.tum", "slam.tum"):
        assert read_tum(tmp_path / "out" / name).stamps_ns.tolist() == stamps_ns.tolist()
    assert (tmp_path / "out" / "map.ply").is_file()
    with pytest.raises(sim.InputError, match=r"lap\.log: sensors: the estimator mocap needs"):
        sim.replay(tmp_path / "lap.log", tmp_path / "other", estimator="mocap")


def test_the_intel_reference_scores_as_published(real_data):
    reference = read_tum(real_data / "laser" / "intel_reference.tum")
    shift, turn = relation_errors(reference, real_data / "laser" / "intel.relations")
    assert (round(shift, 3), round(turn, 2)) == (0.036, 0.56)


@pytest.mark.parametrize(("name", "scans"), [("intel.clf", 120), ("fr079.clf.gz", 200)])
def test_the_start_of_a_real_log_follows_its_reference(real_data, tmp_path, name, scans):
    log, reference = real_data / "laser" / name, f"{name.split('.')[0]}_reference.tum"
    with (gzip.open if log.suffix == ".gz" else open)(log, "rb") as file:
        (tmp_path / name).write_bytes(b"".join(file.readlines()[:scans]))
    (tmp_path / reference).write_bytes(log.with_name(reference).read_bytes())
    metrics = sim.replay(tmp_path / name, tmp_path / "out").metrics
    assert metrics["distance_m"] > 10
    assert max(metrics["ate_m"], metrics["slam_ate_m"]) < 0.15
