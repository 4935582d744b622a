"""Two furnished rooms, one behind the other along +y, joined by a door."""

from collections.abc import Sequence

from sim.world import offices
from sim.world.builder import Builder, Span, around
from sim.world.offices import CEILING, PARTITION
from sim.world.spec import TwoRooms
from sim.world.walls import room_sides, wall

_SIDE = 4.0
"""m. Each room is square."""


def build_two_rooms(b: Builder, spec: TwoRooms) -> None:
    if spec.blank_walls:
        b = b.with_blank_walls({"plaster": "blank"})
    x, y = around(0, _SIDE), (-_SIDE / 2, 1.5 * _SIDE + PARTITION)
    b.enclose(x, y, (0, CEILING))
    outer = [(low - PARTITION, high + PARTITION) for low, high in (x, y)]
    b.box(outer[0], outer[1], (-0.15, 0), "carpet")
    b.box(outer[0], outer[1], (CEILING, CEILING + 0.15), "ceiling")
    for side in room_sides(b, x, y):
        side.frame.box((0, side.length + PARTITION), (-PARTITION, 0), (0, CEILING), "plaster")
    joined_rooms(b, _SIDE, (_SIDE, _SIDE), (0, 3))


def joined_rooms(
    b: Builder,
    width: float,
    depths: tuple[float, float],
    numbers: tuple[int, int],
    east_doors: Sequence[Span] = (),
) -> None:
    """The furniture of a room centred on the origin and of the next, and the wall between them.

    `numbers` choose their outfits. `east_doors` are spans of y on the first room's wall at most x.
    """
    half = depths[0] / 2
    second = b.at(-width / 2, half + PARTITION)
    hole = offices.room(second, width, depths[1], numbers[1], door_on_left=True)
    wall(second, (0, width), (-PARTITION, 0), (0, CEILING), "plaster", [hole])
    door = (width - hole.x[1], width - hole.x[0])
    others = [(low + half, high + half) for low, high in east_doors]
    offices.furnish(b.at(width / 2, half, 0, 180), width, depths[0], numbers[0], door, others)
