import numpy as np
import pytest

from autonomy.estimation.fused import EasedEstimator, FusedEstimator
from autonomy.estimation.mocap import MocapSource
from autonomy.messages import Imu
from sim.evaluation.errors import state_errors
from tests.stage import finish, on_mocap

MISSION = ["takeoff", {"turn": {"yaw_deg": 150}}, {"figure_eight": {"speed": 2, "laps": 2}}]


@pytest.fixture(scope="module")
def flown():
    """With the IMU on its side and off centre, and the markers elsewhere and late."""
    sensors = {
        "imu0": {"type": "imu", "rotation_deg": [90, 0, 30], "position": [0.05, -0.03, 0.02]},
        "mocap0": {"type": "mocap", "rate_hz": 30, "latency": 0.2, "position": [0, 0.05, 0.1]},
    }
    flight = on_mocap(MISSION, sensors=sensors)
    return flight, finish(flight)[1]


def test_it_gives_the_body_whatever_the_mounts_and_the_delay(flown):
    errors = state_errors(flown[1].estimate, flown[1].truth)
    assert np.abs(errors.position[200:]).max() < 0.01
    assert np.abs(errors.velocity[200:]).max() < 0.04
    assert np.degrees(np.abs(errors.rotation[200:]).max()) < 0.4


def test_it_learns_both_biases(flown):
    belief = flown[0].stack.estimator._fusion.newest()
    true = flown[0].sensors._sensors["imu0"]._errors.levels[2]
    assert np.linalg.norm(belief.value("gyro_bias") - true[:3]) < 0.05 * np.linalg.norm(true[:3])
    assert np.linalg.norm(belief.value("accel_bias") - true[3:]) < 0.2 * np.linalg.norm(true[3:])


def test_its_covariance_matches_its_errors(flown):
    log = flown[1]
    error = state_errors(log.estimate, log.truth).position[200:, :, None]
    nees = np.mean(error.mT @ np.linalg.solve(log.covariance[200:, 3:6, 3:6], error))
    assert 0.7 < nees < 6


def test_a_sensor_later_than_the_horizon_is_reported():
    ending, log = finish(on_mocap(["takeoff"], **{"sensors.mocap0.latency": 0.8}))
    assert ending.outcome == "estimate_lost"
    assert any("mocap0 comes over 0.5 s late" in event.text for event in log.events)


def test_easing_takes_the_steps_out_of_the_estimate_and_nothing_else():
    mocap = {"sensors.mocap0.rate_hz": 2, "sensors.mocap0.position_noise": 0.05}
    flight, heard = on_mocap(["takeoff", {"hover": {"duration": 3}}], **mocap), []
    flight.listener = heard.append
    finish(flight)

    def path(kind):
        estimator = kind(flight.calibration, [MocapSource(flight.calibration)])
        for message in heard:
            estimator.receive(message)
            if isinstance(message, Imu) and (estimate := estimator.estimate(message.stamp_ns)):
                yield estimate.position

    plain, eased = (np.array(list(path(kind))) for kind in (FusedEstimator, EasedEstimator))
    steps = [np.linalg.norm(np.diff(p, axis=0), axis=1).max() for p in (plain, eased)]
    assert steps[1] < 0.01 < 0.03 < steps[0]
    assert np.median(np.abs(plain - eased)) == 0
