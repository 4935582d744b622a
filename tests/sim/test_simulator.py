import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import sim
from autonomy.geometry.vec3 import GRAVITY
from autonomy.plugins import Position, RotorSpeeds, ThrustAndRates
from sim.gym import ACTIONS

HIGH_UP = {
    "world": {"type": "custom"},
    "start": {"type": "thrown", "position": [0, 0, 50], "speed": 0, "tilt_deg": 0},
}


@pytest.fixture
def falling():
    return sim.Simulator("mocap-circle", overrides=HIGH_UP)


def test_with_its_rotors_stopped_it_falls_and_feels_nothing(falling):
    messages = falling.step(RotorSpeeds([0] * 4), 0.5)
    assert falling.state.velocity[2] == pytest.approx(-GRAVITY / 2, rel=0.03)
    imu = [message for message in messages if message.sensor == "imu0"]
    assert len(imu) == 100 and np.linalg.norm(imu[-1].accel) < 1
    falling.step(RotorSpeeds([0] * 4), 5)
    assert "impact" in falling.crash


def test_rates_and_thrust_are_followed(falling):
    falling.step(ThrustAndRates(falling.airframe.mass * GRAVITY, [0, 0, 1]), 1.0)
    sink = falling.state.velocity[2]
    falling.step(ThrustAndRates(falling.airframe.mass * GRAVITY, [0, 0, 1]), 0.2)
    assert falling.state.body_rate == pytest.approx([0, 0, 1], abs=0.15)
    assert falling.state.velocity[2] == pytest.approx(sink, abs=0.05)


def test_a_far_position_is_reached_at_its_speed(falling):
    speeds = []
    while falling.time_s < 8:
        falling.step(Position([8, 0, 50], yaw=1, speed=2), 0.1)
        speeds.append(np.linalg.norm(falling.state.velocity))
    assert falling.state.position == pytest.approx([8, 0, 50], abs=0.02) and 1.8 < max(speeds) < 2.6


def test_a_reset_repeats_the_noise_unless_the_seed_differs(falling):
    readings = []
    for seed in (None, None, 5):
        falling.reset(seed)
        readings.append(falling.step(RotorSpeeds([0] * 4))[0].gyro.tolist())
    assert readings[0] == readings[1] != readings[2]


@pytest.mark.parametrize(
    "command, duration, message",
    [
        (RotorSpeeds([1, 2, 3]), 0.01, r"shape \(4,\)"),
        (ThrustAndRates(np.nan), 0.01, "not finite"),
        ([0, 0, 0, 0], 0.01, "not list"),
        (Position([0, 0, 1]), 0.003, "multiple of 0.002"),
    ],
)
def test_an_unfit_command_moves_nothing(falling, command, duration, message):
    with pytest.raises(sim.InputError, match=message):
        falling.step(command, duration)
    assert falling.time_s == 0


@pytest.mark.parametrize("action", ACTIONS)
def test_the_environment_passes_gymnasiums_checker(action):
    env = gymnasium.make("sim.gym:quadloop/Goto-v0", action=action)
    check_env(env.unwrapped)
    env.reset(seed=0)
    assert 0 < env.step(np.zeros(env.action_space.shape, np.float32))[1] < 1


def test_a_folder_reads_as_the_arrays_that_were_flown(tmp_path):
    scenario = sim.load_scenario("mocap-circle", {"mission": ["takeoff"]})
    flown, _ = sim.fly(scenario, seed=4), sim.run(scenario, tmp_path, seed=4)
    read = sim.read_run(tmp_path)
    assert read.summary.metrics == flown.summary.metrics and read.summary.seed == 4
    np.testing.assert_allclose(read.covariance, flown.covariance, rtol=1e-7, atol=1e-18)
    for name in ("truth", "estimate", "desired"):
        for part in ("stamps_ns", "position", "velocity", "q_xyzw"):
            ours, theirs = (getattr(getattr(each, name), part) for each in (read, flown))
            np.testing.assert_allclose(ours, theirs, rtol=1e-8)
