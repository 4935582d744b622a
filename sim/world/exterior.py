"""The outer walls, the roof and the grounds of a building or a house."""

from collections.abc import Sequence

import numpy as np

from sim.world import plants
from sim.world.builder import Builder, Span
from sim.world.offices import CEILING, STOREY
from sim.world.walls import Opening, Side, level_ground, wall
from sim.world.windows import HEIGHTS, Window, frame_window

_LINING, _OUTER_WALL = 0.1, 0.3
_GROUND = -0.1


def facade(
    side: Side, spans: Sequence[Span], floor: int, doors: Sequence[Opening] = ()
) -> list[Window]:
    """Brick lined with plaster, with a window in each of `spans`."""
    b, holes = side.frame, [*doors, *(Opening(x, HEIGHTS) for x in spans)]
    windows = [frame_window(b, x, _OUTER_WALL) for x in spans]
    z = (0 if floor else 2 * _GROUND, STOREY)
    wall(b, (0, side.length + _LINING), (-_LINING, 0), z, "plaster", holes)
    wall(b, (-_LINING, side.length + _OUTER_WALL), (-_OUTER_WALL, -_LINING), z, "brick", holes)
    return windows


def roof(b: Builder, x: Span, y: Span) -> None:
    """A flat roof at z = 0 over the floor `x` by `y`, and the ceiling beneath it."""
    b.box(x, y, (CEILING - STOREY, 0), "ceiling")
    eaves = _OUTER_WALL + 0.15
    b.box((x[0] - eaves, x[1] + eaves), (y[0] - eaves, y[1] + eaves), (0, 0.25), "concrete")


def grounds(b: Builder, x: Span, y: Span) -> None:
    """Lawn, a pavement, a road and a ring of trees, round the floor `x` by `y`."""
    front, end = x
    level_ground(b.at(z=_GROUND), end + 10, "grass")
    b.box((front - 5, end + 2), (y[0] - 2, y[1] + 2), (-0.5, -0.04), "concrete")
    b.box((front - 12, front - 5), (-200, 200), (-0.5, _GROUND + 0.02), "asphalt")
    angle = np.linspace(0, 2 * np.pi, 70, endpoint=False)
    reach = np.array([0.75 * (end - front) + 9, 25]) * b.rng.uniform(0.9, 1.3, (len(angle), 1))
    places = reach * np.c_[np.cos(angle), np.sin(angle)] + (sum(x) / 2, sum(y) / 2)
    places = places[np.abs(places[:, 0] - (front - 8.5)) > 6]
    feet = np.insert(places, 2, _GROUND, axis=1)
    for solids, material in (
        *plants.oaks(b.rng, feet[::2], 1),
        *plants.spruces(b.rng, feet[1::2], 1),
    ):
        b.add(solids, material)
