"""Small worlds and flights that many tests share."""

from functools import cache

import numpy as np

from sim.flight import Flight
from sim.render.renderer import Renderer
from sim.scenario.loader import load_scenario
from sim.sensors.camera_spec import DepthSpec
from sim.sensors.depth import DepthSensor
from sim.sensors.interface import Surroundings
from sim.sensors.spec import CalibrationError, Origin
from sim.vehicle import dynamics
from sim.vehicle.spec import VehicleSpec
from sim.world.build import build_world
from sim.world.spec import Custom, Ship

HUMMINGBIRD = VehicleSpec()
WALL = {"centre": [2.1, 0, 5], "size": [0.2, 40, 10]}
"""Its face is at x = 2."""
SHORT_SHIP = Ship(length=8, bulkheads=(3,))
RUNAWAY_NS = 500 * 10**9
"""No test means to fly so long, and the default `time_limit` would let it fly an hour."""

scene_of = cache(build_world)


def surroundings(*boxes):
    """Flat ground with boxes on it."""
    scene = scene_of(Custom.model_validate({"boxes": boxes}), 1)
    return Surroundings(Renderer(scene), HUMMINGBIRD, Origin())


def prepare(name, overrides, seed=1):
    scenario = load_scenario(name, overrides, seed)
    return Flight(scenario, scene_of(scenario.world, seed))


def on_mocap(mission, **overrides):
    """A flight from the origin over open ground."""
    basics = {"world": {"type": "custom"}, "start": {}, "mission": mission}
    return prepare("mocap-circle", basics | overrides)


def finish(flight, until=None):
    """Fly to the end, or with no ending until `until(flight)`, which is asked once a second."""
    while not (ending := flight.step()):
        assert flight.observed_ns < RUNAWAY_NS, "the flight does not end"
        if until and flight.observed_ns % 10**9 == 0 and until(flight):
            break
    return ending, flight.log()


def seconds(stamps_ns):
    return np.asarray(stamps_ns) / 1e9


def depth_view(world, position, yaw_deg=0.0, seed=0, **spec):
    """A noisy depth image from a level body, its calibration, and `T_world_cam`."""
    camera, rng = DepthSpec(**spec), np.random.default_rng(seed)
    sensor = DepthSensor(
        "depth0", camera, Surroundings(renderer_of(world), HUMMINGBIRD, Origin()), rng
    )
    state = dynamics.at_rest(np.array(position, float), np.radians(yaw_deg), 4)
    exact = CalibrationError(intrinsics=0, mount_rotation_deg=0, mount_position=0)
    T_world_cam = dynamics.pose_of(state) @ camera.T_body_sensor
    return sensor.measure(0, state, False), sensor.calibration(exact, rng), T_world_cam


@cache
def renderer_of(world):
    return Renderer(scene_of(world, 1))
