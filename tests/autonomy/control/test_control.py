import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from autonomy.control.mixer import effectiveness, mix, mixer_for
from autonomy.geometry import quat
from autonomy.planning.trajectory import rest
from sim.evaluation.metrics import measure
from sim.vehicle import dynamics
from sim.vehicle.conditions import Conditions
from sim.vehicle.spec import WindSpec
from tests.stage import HUMMINGBIRD, finish, on_mocap
from tools.validation.dynamics import hold, vehicle_among

FRAME = HUMMINGBIRD.airframe()
MIXER = mixer_for(FRAME)
torques = st.tuples(*[st.floats(-3, 3)] * 3)


def mixed(thrust, torque):
    speeds = np.empty(4)
    mix(MIXER, thrust, torque, speeds)
    return speeds


def produced(speeds):
    return effectiveness(FRAME) @ speeds**2


def test_the_mixer_gives_the_simulated_vehicle_the_wrench_that_was_asked_for():
    state = dynamics.at_rest(np.zeros(3), 0.0, 4)
    state[dynamics.ROTORS :] = mixed(7.0, (0.1, -0.2, 0.03))
    force, torque = dynamics.wrench(*dynamics.model_of(HUMMINGBIRD), state)
    assert_allclose([*force, *torque], [0, 0, 7.0, 0.1, -0.2, 0.03], atol=1e-12)


@given(st.floats(-10, 100), torques)
def test_saturation_keeps_the_direction_of_the_tilting_torque(thrust, torque):
    speeds = mixed(thrust, torque)
    assert FRAME.idle_rotor_speed <= speeds.min() and speeds.max() <= FRAME.max_rotor_speed
    wanted, tilt = np.array(torque[:2]), produced(speeds)[1:3]
    if np.linalg.norm(wanted) < 0.7:
        assert_allclose(tilt, wanted, atol=1e-9)
    else:
        assert_allclose(tilt / np.linalg.norm(tilt), wanted / np.linalg.norm(wanted), atol=1e-9)


def test_clipping_would_lose_the_torque_that_the_mixer_keeps():
    wrench = np.array([25.0, 0.3, 0.0, 0.0])
    clipped = np.sqrt(np.clip(MIXER.allocation @ wrench, MIXER.lowest, MIXER.highest))
    assert produced(clipped)[1] == pytest.approx(0)
    assert produced(mixed(25.0, (0.3, 0.0, 0.0)))[1] == pytest.approx(0.3)


def test_yaw_gives_way_before_thrust():
    assert produced(mixed(15.0, (0.0, 0.0, 2.0)))[0] == pytest.approx(15.0)


@pytest.mark.parametrize(("thrust", "roll"), [(np.nan, 0.0), (7.0, np.nan), (7.0, np.inf)])
def test_nan_never_gives_full_throttle(thrust, roll):
    assert mixed(thrust, (roll, 0.0, 0.0)).max() < 0.7 * FRAME.max_rotor_speed


def test_it_recovers_from_nearly_upside_down():
    vehicle = vehicle_among([], HUMMINGBIRD, (0, 0, 0))
    vehicle.state[6:10] = quat.exp((2.9, 0.5, 0.3))
    state = hold(vehicle, Conditions(vehicle, WindSpec(), [], 1), rest(np.zeros(3), 0.0), 8)[-1]
    assert np.abs(state[:9]).max() < 0.02


@pytest.mark.parametrize("vehicle", ["hummingbird", "pelican"])
def test_it_tracks_a_fast_circle_in_wind_with_a_wrong_mass(vehicle):
    mission = ["takeoff", {"circle": {"radius": 1.5, "speed": 2, "laps": 2}}, "land"]
    wrong = {"airframe_percent": 10}
    flight = on_mocap(mission, vehicle=vehicle, wind={"speed": 4}, calibration_error=wrong)
    ending, log = finish(flight)
    assert (ending.outcome, flight.vehicle.collisions) == ("completed", 0)
    assert measure(log)["tracking_error_rms_m"] < 0.04


@pytest.mark.parametrize("vehicle", ["hummingbird", "pelican"])
def test_it_flies_on_the_slowest_and_latest_imu_that_a_scenario_may_have(vehicle):
    imu = {"sensors.imu0": {"type": "imu", "rate_hz": 50, "latency": 0.02}}
    _, log = finish(on_mocap(["takeoff", {"circle": {"speed": 1.5}}], vehicle=vehicle, **imu))
    assert measure(log)["tracking_error_rms_m"] < 0.05


def test_stiff_gains_hold_a_corridor_twice_as_well_as_gentle_ones():
    def wander(controller):
        walls = [{"centre": [0, side, 1.5], "size": [9, 0.1, 3]} for side in (-0.55, 0.55)]
        keys = {"vehicle": "ship-quad", "stack.controller": controller}
        mission = ["takeoff", {"hover": {"duration": 20}}]
        log = finish(on_mocap(mission, world={"type": "custom", "boxes": walls}, **keys))[1]
        return log.truth.position[log.truth.stamps_ns > 5e9, 1].std()

    assert wander("stiff") < 0.007 and 2 * wander("stiff") < wander("geometric")
