"""The light that reaches points in free space, for what has no lightmap: people and smoke."""

import numpy as np

from autonomy.arrays import Floats, Ints32
from autonomy.compiled import entry, subroutine
from sim.render.ambient import ambient_of, sample_ambient
from sim.render.bvh import Bvh
from sim.render.lightmaps import LAMP_RADIUS, lamp_table
from sim.render.queries import first_hit, new_stack
from sim.render.vectors import Vec, as_vec, length, minus, row, scaled
from sim.world.scene import Lighting


class Probes:
    """Samples `lighting`, with the shadows of the triangles in `bvh`."""

    def __init__(self, lighting: Lighting, bvh: Bvh) -> None:
        self._ambient = ambient_of(lighting)
        self._bvh = bvh
        self._lamps = lamp_table(lighting)
        self._sun = float(lighting.sun), as_vec(lighting.to_sun)

    def ambient_light(self, points: Floats) -> Floats:
        """(n,) at `points` (n, 3)."""
        light = np.empty(len(points))
        sample_ambient(self._ambient, np.array(points, np.float64, order="C"), light)
        return light

    def direct_light(self, points: Floats, softness: float = LAMP_RADIUS) -> Floats:
        """(n, 4) at `points` (n, 3): the sum of strength × direction, and the sum of strengths.

        A source's strength is the radiance of a white surface that faces it. A lamp's stops
        growing within about `softness` metres of it.
        """
        light = np.zeros((len(points), 4))
        points = np.array(points, np.float64, order="C")
        _probe(self._bvh, self._lamps, self._sun, points, softness, new_stack(), light)
        return light


@entry
def _probe(
    bvh: Bvh,
    lamps: Floats,
    sun: tuple[float, Vec],
    points: Floats,
    softness: float,
    stack: Ints32,
    light: Floats,
) -> None:
    sunlight, to_sun = sun
    for i in range(len(points)):
        p = row(points, i)
        if sunlight > 0 and first_hit(bvh, p, to_sun, np.inf, np.inf, stack)[1] < 0:
            _add_source(light, i, sunlight, to_sun)
        for lamp in range(len(lamps)):
            offset = minus(row(lamps, lamp), p)
            distance = length(offset)
            if distance >= lamps[lamp, 4]:
                continue
            to_lamp = scaled(offset, 1 / max(distance, 1e-9))
            if first_hit(bvh, p, to_lamp, distance - LAMP_RADIUS, np.inf, stack)[1] < 0:
                fade = (1 - (distance / lamps[lamp, 4]) ** 4) ** 2
                spreading = (1 + LAMP_RADIUS**2) / (distance**2 + softness**2)
                _add_source(light, i, lamps[lamp, 3] * fade * spreading, to_lamp)


@subroutine
def _add_source(light: Floats, i: int, strength: float, direction: Vec) -> None:
    for k in range(3):
        light[i, k] += strength * direction[k]
    light[i, 3] += strength
