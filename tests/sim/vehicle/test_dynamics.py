import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from autonomy.geometry import quat
from sim.vehicle import dynamics
from sim.vehicle.dynamics import ATTITUDE, BODY_RATE, ROTORS
from sim.vehicle.spec import VehicleSpec, WindSpec
from sim.vehicle.wind import Wind
from tests.stage import HUMMINGBIRD

DT, CALM = 0.002, (0.0, 0.0, 0.0)
IN_VACUUM = VehicleSpec(rotor_drag=(0, 0), body_drag=(0, 0, 0), inertia=(0.004, 0.006, 0.009))


def level():
    return dynamics.at_rest(np.zeros(3), 0.0, 4)


def after(seconds, spec, state, command, wind=lambda _: CALM):
    model = dynamics.model_of(spec)
    for k in range(round(seconds / DT)):
        state = dynamics.step(model, state, np.full(4, 1.0) * command, wind(k * 2_000_000), DT)
    return state


def attitude(state):
    return Rotation.from_quat(state[ATTITUDE:BODY_RATE])


@pytest.mark.parametrize(("name", "mass"), [("hummingbird", 0.74), ("pelican", 1.9)])
def test_thrust_that_equals_the_weight_hovers(name, mass):
    spec, state = VehicleSpec(type=name), level()
    state[ROTORS:] = speed = np.sqrt(mass * 9.81 / 4 / spec.thrust_coefficient)
    assert_allclose(after(2, spec, state, speed), state, atol=1e-9)


def test_rotors_lag_and_stay_within_their_limits():
    assert_allclose(
        after(0.03, HUMMINGBIRD, level(), 500)[ROTORS:], 500 * (1 - 1 / np.e), rtol=1e-6
    )
    speeds = after(1, HUMMINGBIRD, level(), [5000, -100, np.nan, 300])[ROTORS:]
    assert_allclose(speeds, [900, 0, 0, 300])


def test_a_fall_approaches_the_terminal_speed_on_the_closed_form():
    terminal = np.sqrt(0.74 * 9.81 / HUMMINGBIRD.body_drag[2])
    speed = -after(3, HUMMINGBIRD, level(), 0)[5]
    assert speed == pytest.approx(terminal * np.tanh(9.81 * 3 / terminal))


def test_a_tumble_conserves_momentum_and_energy():
    state = level()
    state[BODY_RATE:ROTORS] = 1, 8, 0.5
    momenta, energies = [], []
    for s in (state, after(5, IN_VACUUM, state, 0)):
        momenta.append(attitude(s).apply(IN_VACUUM.inertia * s[BODY_RATE:ROTORS]))
        energies.append(IN_VACUUM.inertia @ s[BODY_RATE:ROTORS] ** 2)
    assert_allclose(*momenta, atol=1e-8)
    assert_allclose(*energies, rtol=1e-7)


def test_rates_are_body_rates_when_pitched_60_degrees():
    state = level()
    state[ATTITUDE:BODY_RATE] = quat.exp((0.0, np.radians(60), 0.0))
    state[BODY_RATE + 2] = 2.0
    expected = attitude(state) * Rotation.from_rotvec([0, 0, 2.0])
    assert attitude(after(1, IN_VACUUM, state, 0)).approx_equal(expected, atol=1e-9)


def test_a_windy_flight_is_the_same_when_everything_is_yawed():
    ends = []
    for yaw_deg in (0, 90):
        wind = Wind(WindSpec(speed=6, towards_deg=20 + yaw_deg), np.random.default_rng(0))
        state = dynamics.at_rest(np.zeros(3), np.radians(yaw_deg), 4)
        ends.append(after(2, HUMMINGBIRD, state, [575, 570, 568, 572], wind.velocity))
    turn = Rotation.from_euler("z", 90, degrees=True)
    assert np.linalg.norm(ends[0][:2]) > 1
    assert_allclose(turn.apply(ends[0][:3]), ends[1][:3], atol=1e-9)
    assert (turn * attitude(ends[0])).approx_equal(attitude(ends[1]), atol=1e-9)


def test_gusts_have_the_stated_mean_spread_and_memory():
    wind = Wind(WindSpec(speed=4, towards_deg=90, gust_time=0.5), np.random.default_rng(0))
    samples = np.array([wind.velocity(k * 100_000_000) for k in range(10_000)])
    assert_allclose(samples.mean(axis=0), [0, 4, 0], atol=0.1)
    assert_allclose(samples.std(axis=0), [0.8, 1.0, 0.5], rtol=0.06)
    assert np.corrcoef(samples[5:, 1], samples[:-5, 1])[0, 1] == pytest.approx(1 / np.e, abs=0.05)


def test_a_state_within_a_step_matches_half_a_step():
    model, command = dynamics.model_of(HUMMINGBIRD), np.array([700.0, 500, 450, 650])
    state = after(0.2, HUMMINGBIRD, level(), command)
    whole, half = (dynamics.step(model, state, command, CALM, dt) for dt in (DT, DT / 2))
    within = dynamics.between(state, whole, 0.5, DT)
    assert_allclose(within[:3], half[:3], atol=1e-9)
    assert_allclose(within[ATTITUDE:BODY_RATE], half[ATTITUDE:BODY_RATE], atol=1e-8)
