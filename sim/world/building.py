"""An office block. Along x lie a lobby through all floors, a corridor of rooms, and the stairs."""

from collections.abc import Sequence

import numpy as np

from sim.world import furniture, offices
from sim.world.builder import Builder, Picture, Span, around
from sim.world.exterior import facade, grounds, roof
from sim.world.furniture import hang, line_wall
from sim.world.offices import CEILING, PARTITION, STOREY
from sim.world.spec import Building
from sim.world.stairs import HALF_STAIRWELL, LANDING, STAIRWELL, stairs
from sim.world.walls import Opening, remainder, room_sides, wall
from sim.world.windows import HEIGHTS, Window, glaze

_FRONT, _GALLERY, _CORRIDOR_START = -9.0, -3.6, -2.0
"""m. The x of the entrance wall, of the upper floors' edge, and of the first rooms."""
_HALF_CORRIDOR = 1.1
_HALF_WIDTH = 6.2
_ROOM_WIDTH = 5.0
"""m. Rooms are as near to this as fits."""
_ROOM_HEIGHT = (0.0, CEILING)


def build_building(b: Builder, spec: Building) -> None:
    if spec.blank_walls:
        b = b.with_blank_walls({"plaster": "blank", "blockwork": "blank"})
    count = round((spec.length - _CORRIDOR_START) / _ROOM_WIDTH)
    walls = np.linspace(_CORRIDOR_START, spec.length, count + 1)[1:-1]
    partitions = [around(x, PARTITION) for x in walls]
    bays = remainder((_CORRIDOR_START + PARTITION, spec.length - PARTITION), partitions)
    windows: list[Window] = []
    for floor in range(spec.floors):
        level = b.at(z=floor * STOREY)
        _slab(level, spec.length, floor)
        windows += _outer_walls(level, spec.length, bays, floor)
        _rooms(level, spec.length, bays, floor)
        _corridor_ceiling(level, spec.length)
        _lobby(level, floor, floor == spec.floors - 1)
        _stairwell(level.at(spec.length), floor, floor == spec.floors - 1)
    glaze(windows, spec)
    plan = (_FRONT, spec.length + STAIRWELL), around(0, 2 * _HALF_WIDTH)
    roof(b.at(z=spec.floors * STOREY), *plan)
    grounds(b, *plan)
    b.enclose(*plan, (0, spec.floors * STOREY))


def _slab(b: Builder, length: float, floor: int) -> None:
    """A floor and the ceiling beneath it. Upper floors are open over the lobby and the stairs."""
    end, width = length + STAIRWELL, around(0, 2 * _HALF_WIDTH)
    parts = [
        ((_GALLERY if floor else _FRONT, _CORRIDOR_START), width, "tiles"),
        ((_CORRIDOR_START, length), around(0, 2 * _HALF_CORRIDOR), "tiles"),
        ((length, length + LANDING if floor else end), around(0, 2 * HALF_STAIRWELL), "tiles"),
    ]
    for side in (-1, 1):
        outer = side * _HALF_WIDTH
        parts.append(((_CORRIDOR_START, length), (side * _HALF_CORRIDOR, outer), "carpet"))
        parts.append(((length, end), (side * HALF_STAIRWELL, outer), "carpet"))
    for x, y, material in parts:
        b.box(x, y, (-0.15, 0), material)
        if floor:
            b.box(x, y, (CEILING - STOREY, -0.15), "ceiling")
    if floor:
        b.box((_GALLERY - 0.02, _GALLERY), width, (CEILING - STOREY, 0.05), "dark_wood")


def _outer_walls(b: Builder, length: float, bays: Sequence[Span], floor: int) -> list[Window]:
    end = length + STAIRWELL
    south, east, north, west = room_sides(b, (_FRONT, end), around(0, 2 * _HALF_WIDTH))
    spans = [(_FRONT, _GALLERY), *bays, (length, end)]
    middles = [low + share * (high - low) for low, high in spans for share in (0.28, 0.72)]
    front = [around(_HALF_WIDTH + y, 2.4) for y in (-3.8, 0, 3.8)]
    doors = [] if floor else [Opening(front.pop(1), (-0.02, HEIGHTS[1]))]
    return [
        *facade(south, [around(x - _FRONT, 1.4) for x in middles], floor),
        *facade(north, [around(end - x, 1.4) for x in middles], floor),
        *facade(east, [around(_HALF_WIDTH, 1.4)], floor),
        *facade(west, front, floor, doors),
    ]


def _rooms(b: Builder, length: float, bays: Sequence[Span], floor: int) -> None:
    inner = _HALF_CORRIDOR + PARTITION
    depth, run = _HALF_WIDTH - inner, length - _CORRIDOR_START
    # The bays are symmetric, so they serve for the far side too, which is turned half round.
    spans = [(low - _CORRIDOR_START, high - _CORRIDOR_START) for low, high in bays]
    for index, side in enumerate((b.at(_CORRIDOR_START, inner), b.at(length, -inner, 0, 180))):
        holes = []
        for number, (left, right) in enumerate(spans, start=2 * index + floor):
            x, z = offices.room(side.at(left), right - left, depth, number, door_on_left=True)
            holes.append(Opening((x[0] + left, x[1] + left), z))
        wall(side, (0, run), (-PARTITION, 0), _ROOM_HEIGHT, "plaster", holes)
        for partition in remainder((0, run), spans):
            side.box(partition, (0, depth), _ROOM_HEIGHT, "plaster")
        doors = [(run - hole.x[1], run - hole.x[0]) for hole in holes]
        offices.dress_corridor(side.at(run, -PARTITION, 0, 180), run, doors)


def _corridor_ceiling(b: Builder, length: float) -> None:
    offices.light_corridor(b, (_CORRIDOR_START, length))
    for end in (b.at(_CORRIDOR_START, 0, 0, -90), b.at(length, 0, 0, 90)):
        end.box(around(0, 2 * _HALF_CORRIDOR), (0, 0.3), (2.5, CEILING), "plaster")
        exit_sign = Picture("signs", 0)
        end.dressing.box(around(0, 0.4), (0.3, 0.34), (2.56, 2.82), "green", exit_sign)


def _lobby(b: Builder, floor: int, is_top: bool) -> None:
    south, back, north, front = room_sides(b, (_FRONT, _CORRIDOR_START), around(0, 2 * _HALF_WIDTH))
    pieces = (furniture.SOFA, furniture.PLANT, furniture.POSTER, furniture.BOARD)
    for span in remainder((0.2, back.length - 0.2), [around(_HALF_WIDTH, 2 * _HALF_CORRIDOR)], 0.2):
        lined = (span[0] - 0.2, span[1] + 0.2)
        back.frame.dressing.box(lined, (0, 0.02), _ROOM_HEIGHT, "brick")
        line_wall(back.frame.at(0, 0.02), span, pieces[2:] if floor else pieces)
    for x in (_HALF_WIDTH - 1.9, _HALF_WIDTH + 1.9):
        hang(front.frame, around(x, 0.9), (1.1, 2.3), "posters")
    for y in (-3.0, 3.0):
        b.lamp((-6.0, y, 2.25), 2.5, 7.0)
        b.tube([(-6.0, y, 2.35), (-6.0, y, 2.45)], 0.2, "lamp", 12)
        b.tube(
            [(-6.0, y, 2.45), (-6.0, y, CEILING if is_top else STOREY + 2.35)], 0.012, "black", 4
        )
        b.box(around(_GALLERY + 0.25, 0.35), around(y, 0.35), _ROOM_HEIGHT, "concrete")
    if floor:
        offices.railing(b, (_GALLERY + 0.04, -_HALF_WIDTH, 0), (_GALLERY + 0.04, _HALF_WIDTH, 0))
        return
    line_wall(south.frame, (0.3, 5.5), pieces[:2])
    line_wall(north.frame, (3.0, 6.5), [furniture.DESK])
    b.box((-8.2, -5.2), (3.9, 4.4), (0, 1.05), "dark_wood")
    b.box((-8.25, -5.15), (3.8, 4.45), (1.05, 1.1), "white")
    b.box((_FRONT, _FRONT + 1.6), (-1.2, 1.2), (0, 0.01), "carpet")


def _stairwell(b: Builder, floor: int, is_top: bool) -> None:
    """From x = 0: two flights round an open well, and a room on each side off the landing."""
    inner = HALF_STAIRWELL + PARTITION
    for side, on_left in ((b.at(0, inner), True), (b.at(STAIRWELL, -inner, 0, 180), False)):
        hole = offices.room(side, STAIRWELL, _HALF_WIDTH - inner, 3 * on_left + floor, on_left)
        wall(side, (0, STAIRWELL), (-PARTITION, 0), _ROOM_HEIGHT, "blockwork", [hole])
        face = side.at(STAIRWELL, -PARTITION, 0, 180)
        if floor:
            side.box((0, STAIRWELL), (-PARTITION - 0.02, -PARTITION), (-0.32, -0.01), "concrete")
        hang(face, around(STAIRWELL / 2, 0.7), (2.0, 2.8), "posters")
    stairs(b, floor, is_top)
