"""What every simulated sensor offers, and what it may know."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import SensorCalibration
from autonomy.compiled import kernel
from autonomy.geometry import quat, vec3
from autonomy.messages import Message
from sim.render.renderer import Renderer
from sim.sensors.mount import ClockedSpec
from sim.sensors.spec import CalibrationError, Origin
from sim.vehicle.battery import Battery
from sim.vehicle.dynamics import ATTITUDE, BODY_RATE, POSITION, VELOCITY
from sim.vehicle.spec import VehicleSpec


class Surroundings(NamedTuple):
    renderer: Renderer
    vehicle: VehicleSpec
    origin: Origin
    battery: Battery | None = None
    """In flight, if the vehicle has one."""


class Sensor(Protocol):
    def measure(self, now_ns: int, state: Floats, blacked_out: bool) -> Message | None:
        """The message for the vehicle's true `state`, if there is one. Called once a period."""

    def calibration(self, error: CalibrationError, rng: np.random.Generator) -> SensorCalibration:
        """What the stack is told about this sensor."""


class Motion(NamedTuple):
    """A sensor's pose, and its velocities in its own frame."""

    T_world_sensor: Floats
    velocity: Floats
    rate: Floats


def motion_of(state: Floats, T_body_sensor: Floats) -> Motion:
    motion = Motion(np.empty((4, 4)), np.empty(3), np.empty(3))
    _move(state, T_body_sensor, *motion)
    return motion


@kernel
def _move(
    state: Floats, T_body_sensor: Floats, T_world_sensor: Floats, velocity: Floats, rate: Floats
) -> None:
    q, rate_body = quat.load(state, ATTITUDE), vec3.load(state, BODY_RATE)
    lever = T_body_sensor[0, 3], T_body_sensor[1, 3], T_body_sensor[2, 3]
    v_body = vec3.add(quat.unrotate(q, vec3.load(state, VELOCITY)), vec3.cross(rate_body, lever))
    p_world = vec3.add(vec3.load(state, POSITION), quat.rotate(q, lever))
    for j in range(3):
        axis_body = T_body_sensor[0, j], T_body_sensor[1, j], T_body_sensor[2, j]
        axis_world = quat.rotate(q, axis_body)
        velocity[j], rate[j] = vec3.dot(v_body, axis_body), vec3.dot(rate_body, axis_body)
        for i in range(3):
            T_world_sensor[i, j] = axis_world[i]
        T_world_sensor[j, 3], T_world_sensor[3, j] = p_world[j], 0.0
    T_world_sensor[3, 3] = 1.0


def placement(spec: ClockedSpec) -> dict[str, Any]:
    """The fields that every calibration has."""
    return {"rate_hz": spec.rate_hz, "T_body_sensor": spec.T_body_sensor.tolist()}
