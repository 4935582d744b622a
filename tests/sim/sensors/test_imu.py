import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from sim.sensors.imu import ImuSensor
from sim.sensors.spec import ImuSpec
from sim.vehicle import dynamics
from tests.stage import finish, on_mocap, surroundings

KINDS = ("noise", "walk", "bias", "vibration")
PERFECT = {f"{part}_{kind}": 0 for part in ("gyro", "accel") for kind in KINDS}


def readings(state_at, count, seed=0, **keys):
    """(count, 6) gyro and accelerometer."""
    spec = ImuSpec(**PERFECT | keys)
    imu = ImuSensor("imu0", spec, surroundings(), np.random.default_rng(seed))
    times = np.arange(count + 1) / spec.rate_hz
    messages = [imu.measure(round(t * 1e9), state_at(t), False) for t in times]
    return np.array([[*m.gyro, *m.accel] for m in messages[1:]])


def standing(_, yaw=0.0):
    return dynamics.at_rest(np.zeros(3), yaw, 4)


def rolling(t, yaw):
    state = standing(t)
    state[6:10], state[10] = Rotation.from_euler("ZX", [yaw, 3 * t]).as_quat(), 3
    return state


def test_it_reads_g_at_rest_and_nothing_in_free_fall():
    def falling(t):
        return standing(t) - 9.81 * t * np.eye(17)[5]

    assert_allclose(readings(standing, 1)[0], [0, 0, 0, 0, 0, 9.81], atol=1e-12)
    assert_allclose(readings(falling, 5), 0, atol=1e-12)


def test_a_mount_turns_the_gyro_and_the_accelerometer():
    turned = readings(lambda t: rolling(t - 0.0025, 0), 1, rotation_deg=(0, 90, 0))[0]
    assert_allclose(turned, [0, 0, 3, -9.81, 0, 0], atol=1e-9)


@pytest.mark.parametrize("yaw", [0, 1, -2.5])
def test_the_lever_arm_adds_the_same_centripetal_term_at_any_heading(yaw):
    centred = readings(lambda t: rolling(t, yaw), 20)
    aside = readings(lambda t: rolling(t, yaw), 20, position=(0, 0.1, 0))
    assert_allclose(aside - centred, np.tile([0, 0, 0, 0, -0.9, 0], (20, 1)), atol=1e-4)


@pytest.mark.parametrize("rate_hz", [100, 400])
def test_noise_and_walk_keep_their_densities_at_any_rate(rate_hz):
    noisy = readings(standing, 4000, rate_hz=rate_hz, gyro_noise=1e-3, accel_walk=2e-2)
    assert_allclose(noisy[:, :3].std(axis=0), 1e-3 * np.sqrt(rate_hz), rtol=0.04)
    assert_allclose(np.diff(noisy[:, 3:], axis=0).std(axis=0), 2e-2 / np.sqrt(rate_hz), rtol=0.04)


def test_the_turn_on_bias_has_its_spread():
    biases = [readings(standing, 1, seed, gyro_bias=0.01)[0, :3] for seed in range(100)]
    assert np.std(biases) == pytest.approx(0.01, rel=0.15)


def test_vibration_has_its_rms_in_hover_and_lies_at_the_rotor_speeds():
    def hovering(t):
        return np.concatenate([standing(t)[:13], 570.8 + np.array([-6, -2, 2, 6])])

    shaken = readings(hovering, 4000, gyro_vibration=0.02, accel_vibration=0.5)
    assert_allclose(shaken.std(axis=0), [0.02] * 3 + [0.5] * 3, rtol=0.07)
    strongest_hz = np.abs(np.fft.rfft(shaken[:, 0])).argmax() / 20
    assert strongest_hz == pytest.approx(570.8 / (2 * np.pi), abs=1.1)


def test_perfect_readings_integrate_to_the_flight_from_take_off_to_landing():
    mission = ["takeoff", {"figure_eight": {"speed": 2.5}}, "land"]
    flight = on_mocap(mission, **{"sensors.probe": {"type": "imu", **PERFECT}})
    received, receive = [], flight.stack.receive
    flight.stack.receive = lambda message: (received.append(message), receive(message))
    truth = finish(flight)[1].truth
    R, p, v = Rotation.from_quat(truth.q_xyzw[0]), truth.position[0], np.zeros(3)
    for message in (m for m in received if m.sensor == "probe"):
        half = Rotation.from_rotvec(message.gyro * 0.0025)
        acceleration = (R * half).apply(message.accel) - (0, 0, 9.81)
        R, p, v = (
            R * half * half,
            p + v * 0.005 + acceleration * 0.005**2 / 2,
            v + acceleration * 0.005,
        )
    assert_allclose(p, truth.position[-1], atol=2e-3)
    assert R.approx_equal(Rotation.from_quat(truth.q_xyzw[-1]), atol=1e-9)
