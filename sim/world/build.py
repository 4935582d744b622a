"""From a description and a seed to a scene."""

import numpy as np

from autonomy.streams import stream
from sim.world.builder import Builder, around
from sim.world.building import build_building
from sim.world.daylight import OVERCAST, sunshine
from sim.world.forest import build_forest
from sim.world.lab import build_lab
from sim.world.scene import Lighting, Scene
from sim.world.ship import build_ship
from sim.world.spec import Building, Custom, Forest, Lab, Ship, World, WorldSpec
from sim.world.walls import level_ground

_CYLINDER_SIDES = 20


def build_world(spec: WorldSpec, seed: int) -> Scene:
    """The world that `spec` describes. `seed` sets its random details and its textures."""
    b = Builder(stream(seed, "world/layout"))
    match spec:
        case Ship():
            lighting = build_ship(b, spec)
        case Building():
            lighting = build_building(b, spec)
        case Forest():
            lighting = build_forest(b, spec)
        case Lab():
            lighting = build_lab(b, spec)
        case Custom():
            lighting = _build_custom(b, spec)
    _add_extras(b, spec)
    return b.scene(lighting, seed)


def _build_custom(b: Builder, spec: Custom) -> Lighting:
    if spec.ground is not None:
        reaches = [np.abs(box.centre).max() + max(box.size) for box in spec.boxes]
        reaches += [np.abs(cylinder.ends).max() + cylinder.radius for cylinder in spec.cylinders]
        level_ground(b, float(max(reaches, default=0)) + 5, spec.ground)
    return {
        "sunny": sunshine(b.rng),
        "overcast": OVERCAST,
        "indoor": Lighting(ambient=1.0),
        "dark": Lighting(ambient=0.0),
    }[spec.light]


def _add_extras(b: Builder, spec: World) -> None:
    for box in spec.boxes:
        x, y, z = (around(0, extent) for extent in box.size)
        b.at(*box.centre, box.yaw_deg).box(x, y, z, box.material)
    for cylinder in spec.cylinders:
        b.tube(cylinder.ends, cylinder.radius, cylinder.material, _CYLINDER_SIDES)
    for lamp in spec.lamps:
        b.lamp(lamp.position, lamp.intensity, lamp.reach)
