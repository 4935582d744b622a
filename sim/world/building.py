"""An office block. Along x lie a lobby through all floors, a corridor of rooms, and the stairs."""

from collections.abc import Sequence

import numpy as np

from sim.world import furniture, offices, plants
from sim.world.builder import Builder, Picture, Span, around
from sim.world.furniture import hang, line_wall
from sim.world.offices import CEILING, PARTITION
from sim.world.spec import Building
from sim.world.walls import Opening, Side, level_ground, remainder, room_sides, wall
from sim.world.windows import HEIGHTS, Window, frame_window, glaze

STOREY = 3.2
"""m from floor to floor."""

_FRONT, _GALLERY, _CORRIDOR_START = -9.0, -3.6, -2.0
"""m. The x of the entrance wall, of the upper floors' edge, and of the first rooms."""
_HALF_CORRIDOR = 1.1
_HALF_WIDTH = 6.2
_ROOM_WIDTH = 5.0
"""m. Rooms are as near to this as fits."""
_LANDING, _TREAD, _STEPS = 1.7, 0.28, 10
_STAIRWELL = 2 * _LANDING + _STEPS * _TREAD
"""m along x."""
_HALF_STAIRWELL, _HALF_WELL = 2.4, 0.8
"""m. The flights run between these, either side of an open well."""
_LINING, _OUTER_WALL = 0.1, 0.3
_GROUND = -0.1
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
    _roof(b.at(z=spec.floors * STOREY), spec.length)
    _grounds(b, spec.length)
    plan = (_FRONT, spec.length + _STAIRWELL), around(0, 2 * _HALF_WIDTH)
    b.enclose(*plan, (0, spec.floors * STOREY))


def _slab(b: Builder, length: float, floor: int) -> None:
    """A floor and the ceiling beneath it. Upper floors are open over the lobby and the stairs."""
    end, width = length + _STAIRWELL, around(0, 2 * _HALF_WIDTH)
    parts = [
        ((_GALLERY if floor else _FRONT, _CORRIDOR_START), width, "tiles"),
        ((_CORRIDOR_START, length), around(0, 2 * _HALF_CORRIDOR), "tiles"),
        ((length, length + _LANDING if floor else end), around(0, 2 * _HALF_STAIRWELL), "tiles"),
    ]
    for side in (-1, 1):
        outer = side * _HALF_WIDTH
        parts.append(((_CORRIDOR_START, length), (side * _HALF_CORRIDOR, outer), "carpet"))
        parts.append(((length, end), (side * _HALF_STAIRWELL, outer), "carpet"))
    for x, y, material in parts:
        b.box(x, y, (-0.15, 0), material)
        if floor:
            b.box(x, y, (CEILING - STOREY, -0.15), "ceiling")
    if floor:
        b.box((_GALLERY - 0.02, _GALLERY), width, (CEILING - STOREY, 0.05), "dark_wood")


def _outer_walls(b: Builder, length: float, bays: Sequence[Span], floor: int) -> list[Window]:
    end = length + _STAIRWELL
    south, east, north, west = room_sides(b, (_FRONT, end), around(0, 2 * _HALF_WIDTH))
    spans = [(_FRONT, _GALLERY), *bays, (length, end)]
    middles = [low + share * (high - low) for low, high in spans for share in (0.28, 0.72)]
    front = [around(_HALF_WIDTH + y, 2.4) for y in (-3.8, 0, 3.8)]
    return [
        *_facade(south, [around(x - _FRONT, 1.4) for x in middles], floor),
        *_facade(north, [around(end - x, 1.4) for x in middles], floor),
        *_facade(east, [around(_HALF_WIDTH, 1.4)], floor),
        *_facade(west, front, floor, has_entrance=True),
    ]


def _facade(
    side: Side, spans: Sequence[Span], floor: int, has_entrance: bool = False
) -> list[Window]:
    """Brick lined with plaster, with a window in each of `spans`."""
    b, holes, windows = side.frame, [], []
    for x in spans:
        if has_entrance and floor == 0 and x[0] < side.length / 2 < x[1]:
            holes.append(Opening(x, (-0.02, HEIGHTS[1])))
        else:
            holes.append(Opening(x, HEIGHTS))
            windows.append(frame_window(b, x, _OUTER_WALL))
    z = (0 if floor else 2 * _GROUND, STOREY)
    wall(b, (0, side.length + _LINING), (-_LINING, 0), z, "plaster", holes)
    wall(b, (-_LINING, side.length + _OUTER_WALL), (-_OUTER_WALL, -_LINING), z, "brick", holes)
    return windows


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
    inner = _HALF_STAIRWELL + PARTITION
    for side, on_left in ((b.at(0, inner), True), (b.at(_STAIRWELL, -inner, 0, 180), False)):
        hole = offices.room(side, _STAIRWELL, _HALF_WIDTH - inner, 3 * on_left + floor, on_left)
        wall(side, (0, _STAIRWELL), (-PARTITION, 0), _ROOM_HEIGHT, "blockwork", [hole])
        face = side.at(_STAIRWELL, -PARTITION, 0, 180)
        if floor:
            side.box((0, _STAIRWELL), (-PARTITION - 0.02, -PARTITION), (-0.32, -0.01), "concrete")
        hang(face, around(_STAIRWELL / 2, 0.7), (2.0, 2.8), "posters")
    offices.ceiling_light(b, _LANDING / 2, 0, 1.8, 6.0)
    b.box((_STAIRWELL - 0.08, _STAIRWELL), (-0.3, 0.3), (2.65, 2.77), "lamp")
    b.lamp((_STAIRWELL - 0.4, 0, 2.6), 1.4, 5.0)
    turn, half = _STAIRWELL - _LANDING, STOREY / 2
    if floor:
        edge = _LANDING - 0.04
        offices.railing(b, (edge, -_HALF_STAIRWELL if is_top else -_HALF_WELL, 0), (edge, 0.7, 0))
    if is_top:
        return
    _flight(b.at(_LANDING))
    _flight(b.at(turn, 0, half, 180))
    b.box((turn, _STAIRWELL), around(0, 2 * _HALF_STAIRWELL), (half - 0.25, half), "concrete")
    offices.railing(b, (turn + 0.04, -0.7, half), (turn + 0.04, 0.7, half))


def _flight(b: Builder) -> None:
    """Half a storey of steps up +x, to the right of the well."""
    rise, y = STOREY / 2 / _STEPS, (-_HALF_STAIRWELL, -_HALF_WELL)
    for step in range(_STEPS):
        x, top = step * _TREAD, (step + 1) * rise
        under = max(top - rise - 0.12, -0.1)
        outline = [(x, top), (x, under), (x + _TREAD, top - 0.12), (x + _TREAD, top)]
        b.prism(outline, y, "concrete")
        b.box((x - 0.01, x + 0.05), (y[0], y[1] - 0.1), (top - 0.02, top + 0.004), "black")
    rail_y = y[1] - 0.05
    offices.railing(b, (0.1, rail_y, rise), (_STEPS * _TREAD - 0.1, rail_y, STOREY / 2))


def _roof(b: Builder, length: float) -> None:
    x, y = (_FRONT, length + _STAIRWELL), around(0, 2 * _HALF_WIDTH)
    b.box(x, y, (CEILING - STOREY, 0), "ceiling")
    eaves = _OUTER_WALL + 0.15
    b.box((x[0] - eaves, x[1] + eaves), (y[0] - eaves, y[1] + eaves), (0, 0.25), "concrete")


def _grounds(b: Builder, length: float) -> None:
    """Lawn, a pavement, a road and a ring of trees."""
    end = length + _STAIRWELL
    level_ground(b.at(z=_GROUND), end + 10, "grass")
    b.box((_FRONT - 5, end + 2), around(0, 2 * _HALF_WIDTH + 4), (-0.5, -0.04), "concrete")
    b.box((_FRONT - 12, _FRONT - 5), (-200, 200), (-0.5, _GROUND + 0.02), "asphalt")
    angle = np.linspace(0, 2 * np.pi, 70, endpoint=False)
    reach = np.array([0.75 * (end - _FRONT) + 9, 25]) * b.rng.uniform(0.9, 1.3, (len(angle), 1))
    places = reach * np.c_[np.cos(angle), np.sin(angle)] + ((_FRONT + end) / 2, 0)
    places = places[np.abs(places[:, 0] - (_FRONT - 8.5)) > 6]
    feet = np.insert(places, 2, _GROUND, axis=1)
    for solids, material in (
        *plants.oaks(b.rng, feet[::2], 1),
        *plants.spruces(b.rng, feet[1::2], 1),
    ):
        b.add(solids, material)
