import numpy as np
import pymap3d
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pydantic import TypeAdapter

from autonomy.geometry import se3, so3
from sim.sensors.spec import Blackout, CalibrationError, CameraSpec, SensorSpec
from sim.sensors.suite import SensorSuite
from sim.vehicle import dynamics
from tests.stage import WALL, surroundings

STATE = dynamics.at_rest(np.array([0, 0, 1.5]), 0.0, 4)
TINY_CAMERA = {"type": "camera", "width": 32, "height": 32}


def suite_of(specs, boxes=(WALL,), faults=(), seed=1):
    specs = TypeAdapter(dict[str, SensorSpec]).validate_python(specs)
    return SensorSuite(specs, faults, surroundings(*boxes), seed)


def collect(suite, seconds, state=STATE, tick_ms=2):
    ticks = range(0, round(seconds * 1e9) + 1, tick_ms * 1_000_000)
    return [(now, message) for now in ticks for message in suite.poll(now, lambda _: state)]


def messages(spec, seconds, state=STATE, boxes=(WALL,)):
    return [message for _, message in collect(suite_of({"s": spec}, boxes), seconds, state, 20)]


def test_a_30_hz_pair_keeps_equal_stamps_and_its_rate_for_ten_minutes():
    suite = suite_of({name: {"type": "mocap", "rate_hz": 30, "latency": 0} for name in "ab"})
    stamps = np.array([m.stamp_ns for _, m in collect(suite, 600, tick_ms=10)]).reshape(-1, 2)
    assert_array_equal(stamps[:, 0], stamps[:, 1])
    assert (len(stamps), stamps[-1, 0]) == (18_001, 600 * 10**9)


def test_each_sensor_has_its_own_rate_and_latency():
    expected = {
        "gps": (5, 0.1),
        "barometer": (20, 0.02),
        "mocap": (100, 0.01),
        "camera": (20, 0.03),
    }
    specs = {kind: {"type": kind} for kind in expected} | {"camera": TINY_CAMERA}
    arrivals = collect(suite_of(specs, boxes=()), 1)
    for name, (rate_hz, latency) in expected.items():
        times = np.array([(now, m.stamp_ns) for now, m in arrivals if m.sensor == name]) / 1e9
        assert_allclose(np.diff(times[:, 1]), 1 / rate_hz)
        assert_allclose(times[:, 0] - times[:, 1], latency)


def test_another_sensor_or_a_blackout_leaves_the_noise_alone():
    def altitudes(specs, faults=()):
        arrivals = collect(suite_of(specs, faults=faults), 2)
        return {m.stamp_ns: m.altitude for _, m in arrivals if m.sensor == "baro"}

    alone = altitudes({"baro": {"type": "barometer"}})
    assert altitudes({"a": {"type": "barometer"}, "baro": {"type": "barometer"}}) == alone
    fault = Blackout(kind="blackout", sensor="baro", start=0.5, duration=1)
    outside = {stamp: value for stamp, value in alone.items() if not 0.5e9 <= stamp < 1.5e9}
    assert altitudes({"baro": {"type": "barometer"}}, [fault]) == outside


def test_a_blacked_out_camera_still_sends_frames_with_nothing_in_them():
    fault = Blackout(kind="blackout", sensor="cam", start=0.1)
    frames = [m.pixels for _, m in collect(suite_of({"cam": TINY_CAMERA}, faults=[fault]), 0.2)]
    assert frames[1].mean() > 50 and frames[2].mean() < 5


def test_the_laser_sees_a_wall_with_its_noise():
    scan = messages({"type": "laser"}, 0.1)[0]
    angles = scan.first_angle + scan.angle_step * np.arange(1081)
    assert_allclose(np.degrees(angles[[0, -1]]), [-135, 135])
    errors = (scan.ranges - 2 / np.cos(angles))[np.abs(angles) < 1.3]
    assert abs(errors.mean()) < 0.002 and errors.std() == pytest.approx(0.015, rel=0.1)
    assert np.isinf(scan.ranges[np.abs(angles) > 1.6]).all()


def test_each_beam_leaves_at_its_own_instant():
    state = STATE.copy()
    state[3], state[12] = 5.0, 1.0
    scan = messages({"type": "laser", "noise": 0}, 0.1, state)[0]
    ago = scan.time_step * np.arange(1080, -1, -1)
    angles = scan.first_angle + scan.angle_step * np.arange(1081) - ago
    assert ago[0] == pytest.approx(0.75 / 40)
    assert_allclose(scan.ranges[400:700], ((2 + 5 * ago) / np.cos(angles))[400:700], atol=1e-4)


def test_the_altimeter_measures_along_its_beam():
    distances = [
        m.distance for m in messages({"type": "altimeter", "rotation_deg": [30, 0, 0]}, 30)
    ]
    assert np.mean(distances) == pytest.approx(1.5 / np.cos(np.radians(30)), abs=0.002)
    assert np.std(distances) == pytest.approx(0.01, rel=0.1)


def test_the_barometer_is_noisy_and_drifts():
    steady = [m.altitude for m in messages({"type": "barometer", "drift": 0}, 60)]
    assert (np.mean(steady), np.std(steady)) == pytest.approx((11.5, 0.3), abs=0.03)
    drifting = [m.altitude for m in messages({"type": "barometer", "drift_time": 0.5}, 200)]
    assert np.std(drifting) == pytest.approx(np.hypot(1, 0.3), rel=0.1)


def test_gps_scatters_round_the_truth_and_suffers_where_the_sky_is_hidden():
    state = dynamics.at_rest(np.array([-30, 40, 1.5]), 1.0, 4)
    state[3:6] = 1, 2, 0
    fixes = messages({"type": "gps", "wander_time": 0.1}, 200, state, boxes=())
    enu = np.array([pymap3d.geodetic2enu(*fix[2:5], 39.952, -75.19, 10) for fix in fixes])
    assert_allclose(enu.mean(axis=0), state[:3], atol=0.2)
    assert_allclose(enu.std(axis=0), 1.5, rtol=0.1)
    velocities = np.array([fix.velocity for fix in fixes])
    assert (velocities - state[3:6]).std() == pytest.approx(0.1, rel=0.1)
    assert messages({"type": "gps"}, 1)[0].position_sigma > 2
    assert not messages({"type": "gps"}, 1, boxes=[{"centre": [0, 0, 3], "size": [20, 20, 0.2]}])


def test_mocap_has_its_noise():
    poses = messages({"type": "mocap"}, 5)
    assert np.std([pose.p_world - STATE[:3] for pose in poses]) == pytest.approx(0.001, rel=0.1)
    wobble = np.std([2 * pose.q_world_xyzw[:3] for pose in poses])
    assert np.degrees(wobble) == pytest.approx(0.2, rel=0.1)


def test_the_stack_is_told_a_slightly_wrong_camera():
    spec, errors = CameraSpec(**TINY_CAMERA), []
    for seed in range(100):
        told = suite_of({"cam": spec}, seed=seed).calibrations(CalibrationError())["cam"]
        slip, true = se3.inverse(spec.T_body_sensor) @ told.mount, spec.true_lens()
        lens = [getattr(told.lens, key) - getattr(true, key) for key in ("fx", "cx", "cy")]
        errors.append([lens, np.degrees(so3.log(slip[:3, :3])), slip[:3, 3]])
    assert_allclose(np.std(errors, axis=(0, 2)), [0.2, 0.1, 0.001], rtol=0.15)


@pytest.mark.parametrize("lens", ["equidistant", "pinhole", "omnidirectional"])
def test_fov_spans_the_width_and_the_camera_looks_where_it_is_turned(lens):
    spec = CameraSpec(lens=lens, fov_deg=120, rotation_deg=(0, 0, 90))
    left_edge = spec.T_body_sensor[:3, :3] @ spec.true_lens().unproject(np.array([-0.5, 119.5]))
    assert_allclose(left_edge, [np.cos(np.radians(150)), np.sin(np.radians(150)), 0], atol=1e-9)
