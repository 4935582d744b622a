"""Ambient light: one level in the open, and another in each shelter."""

from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats
from autonomy.compiled import entry, subroutine
from sim.render.vectors import Vec, length, row
from sim.world.scene import Lighting

SPILL = 6.0
"""m. The light of the open reaches this far past a doorway."""


class Ambient(NamedTuple):
    """The ambient part of a `Lighting`, as kernels read it."""

    in_the_open: float
    shelters: Floats
    """(n, 7) the low corner, the high corner and the light inside."""
    doorways: Floats
    """(m, 6) the low corner and the high corner."""


def ambient_of(lighting: Lighting) -> Ambient:
    shelters = [(*shelter.low, *shelter.high, shelter.ambient) for shelter in lighting.shelters]
    doorways = [doorway for shelter in lighting.shelters for doorway in shelter.doorways]
    return Ambient(
        float(lighting.ambient),
        np.array(shelters, np.float64).reshape(-1, 7),
        np.array(doorways, np.float64).reshape(-1, 6),
    )


@subroutine
def ambient_at(ambient: Ambient, p: Vec) -> float:
    for shelter in range(len(ambient.shelters)):
        if _distance_to_box(ambient.shelters, shelter, p) == 0:
            depth = SPILL
            for doorway in range(len(ambient.doorways)):
                depth = min(depth, _distance_to_box(ambient.doorways, doorway, p))
            inside = float(ambient.shelters[shelter, 6])
            return inside + (ambient.in_the_open - inside) * (1 - depth / SPILL) ** 2
    return ambient.in_the_open


@entry
def sample_ambient(ambient: Ambient, points: Floats, light: Floats) -> None:
    """Fill `light` (n,) with the ambient light at `points` (n, 3)."""
    for i in range(len(points)):
        light[i] = ambient_at(ambient, row(points, i))


@subroutine
def _distance_to_box(boxes: Floats, i: int, p: Vec) -> float:
    x = max(boxes[i, 0] - p[0], p[0] - boxes[i, 3], 0.0)
    y = max(boxes[i, 1] - p[1], p[1] - boxes[i, 4], 0.0)
    z = max(boxes[i, 2] - p[2], p[2] - boxes[i, 5], 0.0)
    return length((x, y, z))
