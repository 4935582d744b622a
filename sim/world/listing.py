"""A ship that lists: the whole scene, rolled about the x axis."""

import math
from dataclasses import replace
from itertools import product

import numpy as np

from autonomy.arrays import Floats
from autonomy.geometry import so3, vec3
from autonomy.geometry.vec3 import Vec3
from sim.world.scene import Scene, Smoke
from sim.world.spec import Ship, WorldSpec


def R_world_ship(spec: WorldSpec) -> Floats:
    """The identity for any world that is upright."""
    return so3.exp(np.array([math.radians(spec.list_deg) if isinstance(spec, Ship) else 0, 0, 0.0]))


def rolled(scene: Scene, R: Floats) -> Scene:
    """Flames still rise straight up, and smoke fills the box round its region."""

    def moved(p: Vec3) -> Vec3:
        return vec3.of(R @ p)

    def box(low: Vec3, high: Vec3) -> tuple[Vec3, Vec3]:
        corners = np.array(list(product(*zip(low, high, strict=True)))) @ R.T
        return vec3.of(corners.min(axis=0)), vec3.of(corners.max(axis=0))

    assert scene.interior
    low, high = (vec3.of(corner) for corner in np.transpose(scene.interior))
    lamps = tuple(replace(lamp, position=moved(lamp.position)) for lamp in scene.lighting.lamps)
    return replace(
        scene,
        triangles=(scene.triangles @ R.T).astype(np.float32),
        normals=(scene.normals @ R.T).astype(np.float32),
        lighting=replace(scene.lighting, lamps=lamps),
        smoke=tuple(Smoke(*box(s.low, s.high), s.density) for s in scene.smoke),
        fires=tuple(replace(fire, base=moved(fire.base)) for fire in scene.fires),
        interior=tuple(zip(*box(low, high), strict=True)),
    )
