"""The keyframe stereo source: on a rig that sways in a papered room, in flight and on real data."""

from functools import cache
from typing import NamedTuple

import cv2
import numpy as np
import pytest

from autonomy.calibration import Calibration, CameraCalibration, ImuCalibration, Start
from autonomy.estimation.catalogue import ESTIMATORS, Kind
from autonomy.estimation.fisheye_stereo.stereo_rig import StereoRig
from autonomy.estimation.fused import FusedEstimator
from autonomy.estimation.stereo import keyframe, source
from autonomy.estimation.stereo.source import StereoSource
from autonomy.geometry import se3, so3
from autonomy.geometry.lenses import Equidistant, Omnidirectional, Pinhole
from autonomy.geometry.vec3 import GRAVITY
from autonomy.messages import Image, Imu
from sim.evaluation.metrics import measure
from sim.formats.euroc import read_euroc
from sim.replaying import Playback
from sim.scenario.stack import StackSpec
from tests.stage import finish, prepare

SHAPE = {"width": 188, "height": 120, "cx": 93.5, "cy": 59.5}
PINHOLE = Pinhole(fx=116, fy=116, **SHAPE)
FISHEYE = Equidistant(fx=90, fy=90, **SHAPE)
MIRROR = Omnidirectional(fx=190, fy=190, xi=0.9, **SHAPE)
R_BODY_CAM = np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]])
CAMERAS = {"cam0": np.array([0, 0.08, 0]), "cam1": np.array([0, -0.08, 0])}
ROOM = np.array([4.0, 2.5, 1.5])
"""From the middle to the walls."""
SWAY, RATES = np.array([0.3, 0.5, 0.1]), np.array([1.7, 2.0, 3.0])
REST_S = 0.205
IMU_NS, FRAME_NS, LATE_NS = 10_000_000, 50_000_000, 200_000_000
_BLOBS = cv2.GaussianBlur(np.random.default_rng(0).normal(size=(512, 512)), (0, 0), 4)
PAPER = (35 * _BLOBS / _BLOBS.std() + 110).astype(np.float32)


def position(t):
    return SWAY * (1 - np.cos(RATES * max(t - REST_S, 0)))


def velocity(t):
    return SWAY * RATES * np.sin(RATES * max(t - REST_S, 0))


def acceleration(t):
    return SWAY * RATES**2 * np.cos(RATES * (t - REST_S)) * (t > REST_S)


@cache
def rays_of(lens):
    return (lens.pixel_rays() @ R_BODY_CAM.T).astype(np.float32)


@cache
def picture(lens, name, stamp_ns, size=1.0):
    """In a room that is `size` times as large, paper and all."""
    rays, centre = rays_of(lens), (position(stamp_ns / 1e9) + CAMERAS[name]) / size
    x, y, z = np.moveaxis((np.copysign(ROOM, rays) - centre) / rays, 2, 0)
    points = centre + rays * np.minimum(np.minimum(x, y), z)[..., None]
    places = (points @ [[30, 25], [60, 0], [0, 60]] + 256).astype(np.float32)
    seen = cv2.remap(PAPER, places, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
    noise = np.random.default_rng([stamp_ns, name == "cam0"]).normal(0, 2, seen.shape)
    return (seen + noise).clip(0, 255).astype(np.uint8)


def calibration(lens, squint_deg=0.1, off_centre=0.0):
    """The second camera is told a wrong turn and centre, each of which shifts every disparity."""
    sensors = {
        "imu0": ImuCalibration(
            rate_hz=100,
            T_body_sensor=np.eye(4).tolist(),
            gyro_noise=1.7e-4,
            gyro_walk=2e-5,
            accel_noise=2e-3,
            accel_walk=3e-3,
            gyro_bias_sigma=0.01,
        )
    }
    second = lens.model_copy(update={"cx": lens.cx + off_centre})
    for name, told, turn in ("cam0", lens, 0.0), ("cam1", second, np.radians(squint_deg)):
        mount = se3.pose(R_BODY_CAM @ so3.exp(np.array([0, turn, 0])), CAMERAS[name])
        sensors[name] = CameraCalibration(rate_hz=20, T_body_sensor=mount.tolist(), lens=told)
    return Calibration(sensors=sensors, start=Start(position=(0, 0, 0), yaw=0))


class Run(NamedTuple):
    error: float
    """Of the last position."""
    nees: float
    """The worst of the position's and of the velocity's, each of three dimensions."""
    events: list[str]
    times: list[float]


def sway(view=picture, lens=PINHOLE, seconds=2.2, **errors_told):
    """`view(lens, name, stamp_ns)` gives each frame, or None for one that is lost."""
    told = calibration(lens, **errors_told)
    estimator, nees = FusedEstimator(told, [StereoSource(told)]), 0.0
    for now_ns in range(0, round(seconds * 1e9), IMU_NS):
        t, stamp_ns = now_ns / 1e9, now_ns - LATE_NS
        force = acceleration(t) + np.array([0.03, -0.04, GRAVITY + 0.05])
        estimator.receive(Imu("imu0", now_ns, np.array([0.004, -0.003, 0.005]), force))
        if stamp_ns <= 0 or stamp_ns % FRAME_NS:
            continue
        for name in CAMERAS:
            if (pixels := view(lens, name, stamp_ns)) is not None:
                estimator.receive(Image(name, stamp_ns, pixels))
        estimate = estimator.estimate(now_ns)
        errors = estimate.position - position(t), estimate.velocity - velocity(t)
        for error, block in zip(errors, (slice(3, 6), slice(6, 9)), strict=True):
            nees = max(nees, error @ np.linalg.solve(estimate.covariance[block, block], error))
    texts, times = [e.text for e in estimator.events], [e.stamp_ns / 1e9 for e in estimator.events]
    return Run(np.linalg.norm(errors[0]), nees, texts, times)


def between(first, last, fault):
    def view(lens, name, stamp_ns):
        return (fault if first <= stamp_ns / 1e9 < last else picture)(lens, name, stamp_ns)

    return view


def dark(lens, name, stamp_ns):
    return np.random.default_rng(stamp_ns).integers(0, 4, (120, 188), dtype=np.uint8)


def blank(lens, name, stamp_ns):
    return dark(lens, name, stamp_ns) + 200


def far(lens, name, stamp_ns):
    return picture(lens, name, stamp_ns, 100.0)


def silent(lens, name, stamp_ns):
    return None


def frozen(lens, name, stamp_ns):
    return picture(lens, name, 950_000_000)


def backwards(lens, name, stamp_ns):
    return picture(lens, name, 1_900_000_000 - stamp_ns)


REGAINED = "tracking regained"
HONEST = 20.0
"""A χ² of three dimensions exceeds it once in 6000 times."""


@pytest.mark.parametrize("lens", [PINHOLE, FISHEYE, MIRROR], ids=lambda lens: lens.model)
def test_it_follows_the_rig_through_any_lens(lens):
    run = sway(lens=lens)
    assert run.events == ["tracking started"]
    assert run.error < 0.03 and run.nees < HONEST


def test_a_keyframe_waits_for_a_slow_second_camera():
    def view(lens, name, stamp_ns):
        return None if name == "cam1" and stamp_ns % 400_000_000 else picture(lens, name, stamp_ns)

    run = sway(view)
    assert (run.events, run.times) == (["tracking started"], [0.45])
    assert run.error < 0.05 and run.nees < HONEST


@pytest.mark.parametrize(
    ("fault", "why"),
    [
        (dark, "too few corners were followed"),
        (blank, "too few corners were followed"),
        (far, "too few"),
        (silent, "no new frame of cam0"),
        (frozen, "no new frame of cam0"),
    ],
)
def test_it_says_once_why_it_is_lost_and_rejoins(fault, why):
    run = sway(between(1.0, 1.7, fault))
    _, lost, found = run.events
    assert lost.startswith(f"tracking lost: {why}") and found == REGAINED
    assert 1.0 <= run.times[1] <= 1.7 < run.times[2] <= 1.85
    assert run.error < 0.06 and run.nees < HONEST


def test_a_few_lost_frames_do_not_end_a_keyframe():
    run = sway(between(1.0, 1.3, silent))
    assert run.events == ["tracking started"] and run.error < 0.03


def test_far_things_that_seem_near_by_the_calibration_give_no_pose(monkeypatch):
    run = sway(far, seconds=2.3, squint_deg=0, off_centre=1.2)
    assert run.events == ["tracking lost: too few points are near enough to range"]
    assert run.nees < HONEST
    monkeypatch.setattr(keyframe, "NEAR", 0.0)
    fooled = sway(far, seconds=2.3, squint_deg=0, off_centre=1.2)
    assert fooled.events[0] == "tracking started"
    assert fooled.error > 2 * run.error and fooled.nees > HONEST


def test_wrong_poses_are_refused_and_it_rejoins(monkeypatch):
    view = between(1.0, 1.3, backwards)
    run = sway(view, seconds=1.8)
    assert run.events[1:] == ["tracking lost: the filter refused 3 poses in a row", REGAINED]
    assert run.error < 0.03 and run.nees < HONEST
    monkeypatch.setattr(source, "GATE", np.inf)
    assert sway(view, seconds=1.8).nees > 2 * HONEST


def test_a_frozen_picture_is_not_taken_for_a_standstill(monkeypatch):
    view = between(0.0, 9.0, frozen)
    assert sway(view, seconds=1.5).nees < HONEST
    monkeypatch.setattr(source, "_is_new", lambda image, last: True)
    assert sway(view, seconds=1.5).nees > 2 * HONEST


def test_a_shift_of_all_disparities_is_learnt_and_allowed_for(monkeypatch):
    run = sway(squint_deg=0.2, off_centre=-0.6)
    assert run.error < 0.04 and run.nees < HONEST
    monkeypatch.setattr(StereoRig, "calibrate", lambda *_: None)
    monkeypatch.setattr(StereoRig, "common_sigma", lambda *_: 0.0)
    assert sway(squint_deg=0.2, off_centre=-0.6).nees > 2 * HONEST


@pytest.fixture
def in_place_of_fisheye_stereo(monkeypatch):
    kind = Kind(lambda told, _: FusedEstimator(told, [StereoSource(told)]))
    monkeypatch.setitem(ESTIMATORS, "fisheye-stereo", kind)


@pytest.mark.usefixtures("in_place_of_fisheye_stereo")
def test_a_vehicle_takes_off_on_it():
    _, log = finish(prepare("vision-hover", {"sensors.cam1.rate_hz": 10, "time_limit": 2}))
    assert [e.text for e in log.events if e.source == "stereo"] == ["tracking started"]
    assert log.truth.position[-1, 2] > 0.1 and measure(log)["final_error_m"] < 0.02


@pytest.mark.usefixtures("in_place_of_fisheye_stereo")
def test_euroc_is_followed_to_1_cm_from_a_start_in_motion(real_data):
    playback = Playback(read_euroc(real_data / "euroc_mh01"), StackSpec(), start=5)
    while playback.elapsed_s < 3:
        playback.step()
    log = playback.log()
    assert [event.text for event in log.events] == ["tracking started"]
    metrics = measure(log)
    assert metrics["ate_m"] < 0.01 and metrics["scale_error_percent"] < 3


def test_cameras_whose_stamps_differ_are_reported():
    told = calibration(PINHOLE)
    estimator = FusedEstimator(told, [StereoSource(told)])
    for now_ns in range(0, 400_000_000, IMU_NS):
        estimator.receive(Imu("imu0", now_ns, np.zeros(3), np.array([0, 0, GRAVITY])))
        if name := {0: "cam0", 2 * IMU_NS: "cam1"}.get(now_ns % FRAME_NS):
            estimator.receive(Image(name, now_ns, picture(PINHOLE, name, now_ns)))
    (event,) = estimator.events
    assert event.source == "stereo" and "no frame of cam1 has met one of cam0" in event.text
