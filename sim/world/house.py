"""A house. Each floor has two rooms off the landing of the stairs, and a third behind one."""

from sim.world import offices
from sim.world.builder import Builder, around
from sim.world.exterior import facade, grounds, roof
from sim.world.furniture import hang
from sim.world.offices import CEILING, PARTITION, STOREY
from sim.world.spec import House
from sim.world.stairs import HALF_STAIRWELL, LANDING, STAIRWELL, stairs
from sim.world.two_rooms import joined_rooms
from sim.world.walls import room_sides, wall
from sim.world.windows import Window, glaze

_WEST_WIDTH, _NORTH_DEPTH = 3.9, 3.5
"""m. Of the two western rooms along x, and of the two northern rooms along y."""
_STAIRS = _WEST_WIDTH / 2 + PARTITION
"""m. The x at which the stairwell begins."""
_NORTH = HALF_STAIRWELL + PARTITION
"""m. The y at which the northern rooms begin."""
_X = (-_WEST_WIDTH / 2, _STAIRS + STAIRWELL)
_Y = (-HALF_STAIRWELL, _NORTH + _NORTH_DEPTH)
_WINDOW_WIDTH = 1.4


def build_house(b: Builder, spec: House) -> None:
    if spec.blank_walls:
        b = b.with_blank_walls({"plaster": "blank", "blockwork": "blank"})
    windows: list[Window] = []
    for floor in range(spec.floors):
        level = b.at(z=floor * STOREY)
        _slab(level, floor)
        windows += _outer_walls(level, floor)
        _rooms(level, floor)
        stairs(level.at(_STAIRS), floor, floor == spec.floors - 1)
    glaze(windows, spec)
    roof(b.at(z=spec.floors * STOREY), _X, _Y)
    grounds(b, _X, _Y)
    b.enclose(_X, _Y, (0, (spec.floors - 1) * STOREY + CEILING))


def _slab(b: Builder, floor: int) -> None:
    """A floor and the ceiling beneath it. Upper floors are open over the stairs."""
    for x, y, material in (
        ((_X[0], _STAIRS), _Y, "carpet"),
        ((_STAIRS, _X[1]), (HALF_STAIRWELL, _Y[1]), "carpet"),
        ((_STAIRS, _STAIRS + LANDING if floor else _X[1]), around(0, 2 * HALF_STAIRWELL), "tiles"),
    ):
        b.box(x, y, (-0.15, 0), material)
        if floor:
            b.box(x, y, (CEILING - STOREY, -0.15), "ceiling")


def _outer_walls(b: Builder, floor: int) -> list[Window]:
    south, east, north, west = room_sides(b, _X, _Y)
    doors = [] if floor else [offices.closed_door(south.frame, _STAIRS + LANDING / 2 - _X[0])]
    hang(south.frame, around(_STAIRS + STAIRWELL / 2 - _X[0], 0.7), (2.0, 2.8), "posters")
    middles = (0.28 * STAIRWELL, 0.72 * STAIRWELL, _X[1])
    return [
        *facade(south, [around(_WEST_WIDTH / 2, _WINDOW_WIDTH)], floor, doors),
        *facade(east, [around(HALF_STAIRWELL, _WINDOW_WIDTH)], floor),
        *facade(north, [around(x, _WINDOW_WIDTH) for x in middles], floor),
        *facade(west, [], floor),
    ]


def _rooms(b: Builder, floor: int) -> None:
    # This frame's x is the house's y, and it faces into the western rooms.
    spine = b.at(_WEST_WIDTH / 2, 0, 0, 90)
    hole = offices.open_door(spine, 0, 1)
    wall(spine, _Y, (-PARTITION, 0), (0, CEILING), "plaster", [hole])
    for y in (-1.5, 1.5):
        hang(b.at(_STAIRS, y, 0, -90), around(0, 0.7), (1.2, 2.0), "posters")
    joined_rooms(b, _WEST_WIDTH, (2 * HALF_STAIRWELL, _NORTH_DEPTH), (floor + 4, floor), [hole.x])

    north = b.at(_STAIRS, _NORTH)
    hole = offices.room(north, STAIRWELL, _NORTH_DEPTH, floor + 2, door_on_left=True)
    wall(north, (0, STAIRWELL), (-PARTITION, 0), (0, CEILING), "blockwork", [hole])
    hang(north.at(STAIRWELL, -PARTITION, 0, 180), around(STAIRWELL / 2, 0.7), (2.0, 2.8), "posters")
