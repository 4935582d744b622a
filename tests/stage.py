"""Small worlds and flights that many tests share."""

from functools import cache

import numpy as np

from sim.flight import Flight
from sim.render.renderer import Renderer
from sim.scenario.loader import load_scenario
from sim.sensors.interface import Surroundings
from sim.sensors.spec import Origin
from sim.vehicle.spec import VehicleSpec
from sim.world.build import build_world
from sim.world.spec import Custom

HUMMINGBIRD = VehicleSpec()
WALL = {"centre": [2.1, 0, 5], "size": [0.2, 40, 10]}
"""Its face is at x = 2."""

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


def finish(flight):
    while not (ending := flight.step()):
        pass
    return ending, flight.log()


def seconds(stamps_ns):
    return np.asarray(stamps_ns) / 1e9
