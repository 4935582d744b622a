import numpy as np
import pytest
from numpy.testing import assert_allclose

from autonomy.geometry import quat
from sim.errors import InputError
from sim.vehicle import dynamics
from sim.vehicle.spec import VehicleSpec
from sim.vehicle.vehicle import Vehicle
from tests.stage import HUMMINGBIRD, WALL, surroundings

HOVER = np.sqrt(0.74 * 9.81 / 4 / HUMMINGBIRD.thrust_coefficient)


def vehicle_at(position, velocity=(0, 0, 0), rotors=0.0, spec=HUMMINGBIRD, boxes=(WALL,)):
    state = dynamics.at_rest(np.array(position, dtype=float), 0.0, 4)
    state[3:6], state[dynamics.ROTORS :] = velocity, rotors
    return Vehicle(spec, surroundings(*boxes).renderer.geometry, state, 2_000_000)


def run(vehicle, seconds, command=0.0):
    for _ in range(round(seconds * 500)):
        vehicle.advance(np.full(4, 1.0) * command, (0.0, 0.0, 0.0))
        if vehicle.crash:
            break
    return vehicle


@pytest.mark.parametrize("name", ["hummingbird", "pelican"])
def test_a_short_drop_ends_at_rest_on_the_gear(name):
    spec = VehicleSpec(type=name)
    vehicle = run(vehicle_at([0, 0, spec.gear_height + 0.1], spec=spec), 2)
    assert (vehicle.collisions, vehicle.crash) == (0, "")
    assert_allclose(vehicle.state[:6], [0, 0, spec.gear_height, 0, 0, 0], atol=0.003)


def test_a_long_drop_is_a_crash_at_the_speed_of_the_fall():
    assert run(vehicle_at([0, 0, 1.1]), 2).crash == "an impact at 4.4 m/s"


def test_a_slow_touch_of_a_wall_is_one_bump():
    vehicle = run(vehicle_at([1.7, 0, 3], (0.4, 0, 0), HOVER), 0.4, HOVER)
    assert (vehicle.collisions, vehicle.crash) == (1, "")
    assert vehicle.state[0] < 2 - 0.21


@pytest.mark.parametrize("speed", [3, 15, 40])
def test_a_thin_wall_is_not_tunnelled(speed):
    sheet = {"centre": [2, 0, 5], "size": [0.002, 10, 10]}
    vehicle = run(vehicle_at([1, 0, 3], (speed, 0, 0), HOVER, boxes=[sheet]), 1, HOVER)
    assert "impact" in vehicle.crash and vehicle.state[0] < 2


def test_lying_on_its_back_is_a_crash():
    vehicle = vehicle_at([0, 0, 0.08])
    vehicle.state[6:10] = quat.exp((3.1, 0.0, 0.0))
    assert run(vehicle, 1).crash == "the vehicle tipped over"


def test_pybullet_flies_as_the_integrator_does_while_nothing_touches():
    command = HOVER + np.array([8.0, 2.0, -6.0, -2.0])
    near, far = (vehicle_at([0, 0, z], (0.5, 0, 0), HOVER) for z in (0.22, 5.22))
    for vehicle in (near, far):
        vehicle.state[6:10] = quat.exp((0.1, -0.1, 1.0))
        run(vehicle, 0.3, command)
    assert near._contact._last is near.state and far._contact._last is None
    far.state[2] -= 5
    assert np.abs(far.state[10:13]).max() > 0.2
    assert_allclose(near.state, far.state, atol=5e-3)


@pytest.mark.parametrize(
    ("position", "words"),
    [
        ([2.1, 0, 0.1], "inside a wall"),
        ([1.85, 0, 0.1], "inside a wall"),
        ([0, 0, -1], "under the ground"),
        ([0, 0, 2.1], "2.00 m above the ground"),
    ],
)
def test_a_start_that_is_no_place_to_stand_is_refused(position, words):
    with pytest.raises(InputError, match=words):
        vehicle_at(position).set_down()
