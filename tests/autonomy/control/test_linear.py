import numpy as np
import pytest

from autonomy.control import CONTROLLERS
from autonomy.control.linear import HEIGHT_LIMITS, LEVEL_LIMITS, lqr_gains
from autonomy.geometry.vec3 import GRAVITY
from sim.evaluation.metrics import measure
from sim.vehicle.spec import PRESETS
from tests.stage import finish, on_mocap


def by_the_hamiltonian(links, limits):
    """K from the stable eigenvectors, with no Riccati solver."""
    n, weights = len(links) + 1, np.array(limits) ** -2.0
    A, B = np.diag(links, 1), np.eye(n)[:, -1:]
    H = np.block([[A, -B @ B.T / weights[-1]], [-np.diag(weights[:-1]), -A.T]])
    values, vectors = np.linalg.eig(H)
    stable = vectors[:, values.real < 0]
    return (stable[n:] @ np.linalg.inv(stable[:n])).real[-1] / weights[-1]


def test_the_nested_gains_multiply_out_to_the_optimal_regulator():
    g = lqr_gains()
    outer = np.array([g.position_integral, g.position, g.velocity])
    level = [*(g.rate[0] * g.attitude[0] * outer[:, 0] / GRAVITY), g.rate[0] * g.attitude[0]]
    expected = by_the_hamiltonian((1, 1, GRAVITY, 1), LEVEL_LIMITS)
    assert [*level, g.rate[0]] == pytest.approx(expected)
    assert outer[:, 2] == pytest.approx(by_the_hamiltonian((1, 1), HEIGHT_LIMITS))


@pytest.mark.parametrize("vehicle", PRESETS)
@pytest.mark.parametrize("controller", CONTROLLERS)
def test_every_controller_flies_every_vehicle(controller, vehicle):
    leg = {"waypoints": {"points": [[1.5, 1, 1.5]], "yaw_deg": [90], "speed": 1}}
    keys = {"vehicle": vehicle, "stack.controller": controller, "wind.speed": 2}
    flight = on_mocap(["takeoff", leg, "land"], **keys)
    ending, log = finish(flight)
    assert ending.outcome == "completed" and flight.vehicle.collisions == 0
    assert measure(log)["tracking_error_rms_m"] < 0.1
