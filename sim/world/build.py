"""From a description and a seed to a scene."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from autonomy.streams import stream
from sim.world.additions import Role
from sim.world.atmosphere import firelight, flames, smoke_region
from sim.world.builder import Builder, Span, around
from sim.world.building import build_building
from sim.world.campus import build_campus
from sim.world.forest import build_forest
from sim.world.house import build_house
from sim.world.lab import build_lab
from sim.world.light import illuminate
from sim.world.listing import R_world_ship, rolled
from sim.world.materials import FOLIAGE, switched_off
from sim.world.maze import build_maze, maze_walkers
from sim.world.ring import build_ring
from sim.world.scene import Lamp, Person, Scene
from sim.world.ship import build_ship
from sim.world.spec import (
    Building,
    Campus,
    Custom,
    Forest,
    House,
    Lab,
    MapWorld,
    Maze,
    MeshWorld,
    Ring,
    Ship,
    TwoRooms,
    World,
    WorldSpec,
)
from sim.world.two_rooms import build_two_rooms
from sim.world.walls import level_ground

_CYLINDER_SIDES = 20
_OPEN_AIR = 30.0
"""m. Out of doors, smoke that fills the world reaches this far past everything in it."""


def build_world(spec: WorldSpec, seed: int) -> Scene:
    """The world that `spec` describes. `seed` sets its random details and its textures."""
    b = Builder(stream(seed, "world/layout"))
    files: list[Path] = []
    match spec:
        case Ship():
            build_ship(b, spec)
        case Building():
            build_building(b, spec)
        case House():
            build_house(b, spec)
        case TwoRooms():
            build_two_rooms(b, spec)
        case Ring():
            build_ring(b, spec)
        case Maze():
            build_maze(b, spec, seed)
        case Forest():
            build_forest(b, spec)
        case Campus():
            build_campus(b)
        case Lab():
            build_lab(b, spec)
        case Custom():
            _build_custom(b, spec)
        case MeshWorld() | MapWorld():
            from sim.world.imported import build_imported  # It loads the mesh libraries.

            files = build_imported(b, spec)
    _add_solids(b, spec)
    lamps = (b.lamps if spec.lights else ()) + _added_lamps(spec)
    scene = b.scene(illuminate(spec, lamps, b.shelters, b.rng), seed)
    scene = replace(
        scene,
        materials=scene.materials if spec.lights else tuple(map(switched_off, scene.materials)),
        air_temperature=spec.air_temperature,
        smoke=tuple(
            smoke_region(region, b.interior or _open_air(scene))
            for region in spec.smoke
            if region.density > 0
        ),
        fires=tuple(map(flames, spec.fires)),
        files=tuple(files),
        has_insides=not isinstance(spec, MeshWorld),
    )
    if isinstance(spec, Ship) and spec.list_deg:
        scene = rolled(scene, R_world_ship(spec))
    return replace(scene, people=_people(spec, scene, seed))


def _build_custom(b: Builder, spec: Custom) -> None:
    if spec.ground is not None:
        reaches = [np.abs(box.centre).max() + max(box.size) for box in spec.boxes]
        reaches += [np.abs(cylinder.ends).max() + cylinder.radius for cylinder in spec.cylinders]
        level_ground(b, float(max(reaches, default=0)) + 5, spec.ground)


def _add_solids(b: Builder, spec: World) -> None:
    for box in spec.boxes:
        x, y, z = (around(0, extent) for extent in box.size)
        b.at(*box.centre, box.yaw_deg).box(x, y, z, box.material)
    for cylinder in spec.cylinders:
        b.tube(cylinder.ends, cylinder.radius, cylinder.material, _CYLINDER_SIDES)


def _added_lamps(spec: World) -> tuple[Lamp, ...]:
    lamps = [Lamp(lamp.position, lamp.intensity, lamp.reach) for lamp in spec.lamps if lamp.lit]
    return (*lamps, *map(firelight, spec.fires))


def _open_air(scene: Scene) -> tuple[Span, Span, Span]:
    corners = scene.triangles.reshape(-1, 3)
    low, high = corners.min(axis=0) - _OPEN_AIR, corners.max(axis=0) + _OPEN_AIR
    x, y, z = zip(low.tolist(), high.tolist(), strict=True)
    return x, y, z


def _people(spec: World, scene: Scene, seed: int) -> tuple[Person, ...]:
    roles = [Role(person, f"world.people.{index}") for index, person in enumerate(spec.people)]
    if isinstance(spec, Maze):
        roles += maze_walkers(spec, seed)
    if not roles:
        return ()
    # Only people need the compiled ray caster.
    from sim.render.queries import Geometry
    from sim.world.people import place_people

    # The seed sets where a forest's plants stand, so a path must be free to brush through them.
    soft = [isinstance(spec, Forest) and m.name in FOLIAGE for m in scene.materials]
    firm = Geometry(scene.triangles[~np.array(soft)[scene.material]], scene.has_insides)
    return place_people(roles, firm, spec.air_temperature, seed)
