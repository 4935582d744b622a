"""One storey of offices, of which only the corridor is built. It runs round a rectangle."""

from itertools import pairwise

import numpy as np

from sim.world import offices
from sim.world.builder import Builder, Picture, around
from sim.world.offices import CEILING, LIGHT_SPACING, PARTITION
from sim.world.spec import Ring
from sim.world.walls import Side, room_sides, wall

_HALF_CORRIDOR = 1.3
_SLAB = 0.15
"""m. The thickness of the floor and of the ceiling."""
_ROOM_WIDTH = 5.0
"""m. The rooms behind the doors are as near to this as fits."""
_DOOR_MARGIN = 1.1
"""m. The least distance from the middle of a door to the next room."""
_LONGEST_SLAB = 20.0
"""m. The renderer draws coarser light on much longer faces."""
_SKIRTING = 0.015
"""m. How far the skirting board of one wall stands out along the next."""


def build_ring(b: Builder, spec: Ring) -> None:
    if spec.blank_walls:
        b = b.with_blank_walls({"plaster": "blank"})
    length, width = spec.size
    half = _HALF_CORRIDOR
    b.enclose(around(0, length + 2 * half), (-half, width + half), (0, CEILING))
    for side in room_sides(b, around(0, length), (0, width)):
        _floor_and_ceiling(side)
        _office_wall(side.frame.at(-half, -half), side.length + 2 * half, is_outer=True)
        inner = side.frame.at(side.length - half, half, 0, 180)
        _office_wall(inner, side.length - 2 * half, is_outer=False)


def _floor_and_ceiling(side: Side) -> None:
    """Along one side of the centre line, with its first corner but not its last."""
    b, across = side.frame, around(0, 2 * _HALF_CORRIDOR)
    end = side.length - _HALF_CORRIDOR
    joints = np.linspace(-_HALF_CORRIDOR, end, int(side.length // _LONGEST_SLAB) + 2)
    for span in pairwise(joints):
        b.box(span, across, (-_SLAB, 0), "tiles")
        b.box(span, across, (CEILING, CEILING + _SLAB), "ceiling")
    offices.light_corridor(b, (-LIGHT_SPACING / 2, side.length - LIGHT_SPACING / 2))
    for mouth in (b.at(_HALF_CORRIDOR, 0, 0, -90), b.at(end, 0, 0, 90)):
        mouth.box(across, (0, 0.15), (2.5, CEILING), "plaster")
        mouth.dressing.box(around(0, 0.4), (0.15, 0.19), (2.56, 2.82), "green", Picture("signs", 0))


def _office_wall(b: Builder, length: float, is_outer: bool) -> None:
    """A wall below y = 0 from x = 0 to `length`, with a closed door to each room behind it."""
    rooms = round(length / _ROOM_WIDTH)
    width = length / rooms
    doors = [
        offices.closed_door(b, room * width + b.between(_DOOR_MARGIN, width - _DOOR_MARGIN))
        for room in range(rooms)
    ]
    # Each wall meets the next without overlapping it.
    end, start = (length + PARTITION, _SKIRTING) if is_outer else (length - PARTITION, 0.0)
    wall(b, (0, end), (-PARTITION, 0), (-_SLAB, CEILING + _SLAB), "plaster", doors)
    gaps = [(door.x[0] - start, door.x[1] - start) for door in doors]
    offices.dress_corridor(b.at(start), length - start, gaps)
