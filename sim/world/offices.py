"""The inside of a building's rooms and corridors."""

from collections.abc import Sequence

import numpy as np

from sim.world import furniture
from sim.world.builder import Builder, Picture, Span, around
from sim.world.furniture import Piece, hang, line_wall
from sim.world.walls import Opening, remainder, room_sides

CEILING = 2.9
"""m above the floor."""
STOREY = 3.2
"""m from floor to floor."""
PARTITION = 0.15
"""m. The thickness of inner walls."""
DOOR_WIDTH = 1.1
DOOR_HEIGHT = 2.15
LIGHT_SPACING = 3.2
"""m. The lights of a corridor are as near to this apart as fits."""

_JAMB = 0.05
_DOOR_CENTRE = 0.85
"""m from the corner of its room."""
_OUTFITS = (
    (furniture.DESK, furniture.BOOKCASE, furniture.CABINET, furniture.POSTER),
    (furniture.BOARD, furniture.PLANT, furniture.BOOKCASE, furniture.POSTER),
    (furniture.DESK, furniture.BOARD, furniture.BOOKCASE, furniture.PLANT),
    (furniture.RACK, furniture.CARTONS, furniture.CABINET, furniture.WORKBENCH),
    (furniture.SOFA, furniture.PLANT, furniture.POSTER, furniture.BOOKCASE),
)
"""An office, a meeting room, another office, a store and a lounge."""
_MEETING_ROOM = 1


def room(b: Builder, width: float, depth: float, number: int, door_on_left: bool) -> Opening:
    """Furnish the floor from the origin to (`width`, `depth`). Returns the hole for its door.

    The door is in the wall below y = 0, and the windows are in the wall opposite.
    """
    door = _DOOR_CENTRE if door_on_left else width - _DOOR_CENTRE
    hole = open_door(b, door, 1 if door_on_left else -1)
    furnish(b, width, depth, number, hole.x)
    return hole


def furnish(
    b: Builder, width: float, depth: float, number: int, door: Span, left_doors: Sequence[Span] = ()
) -> None:
    """Furnish a room, clear of a `door` near a corner on y = 0, and of doors on x = 0.

    `left_doors` are measured from the far wall.
    """
    kind = number % len(_OUTFITS)
    front, right, back, left = room_sides(b, (0, width), (0, depth))
    for span in remainder((0.9, depth - 1.4), left_doors, margin=0.3):
        line_wall(left.frame, span, _OUTFITS[kind])
    line_wall(right.frame, (1.4, depth - 0.9), _OUTFITS[kind])
    line_wall(back.frame, (0.9, width - 0.9), [furniture.SOFA if kind > 3 else furniture.DESK])
    for span in remainder((0.1, width - 0.1), [door], margin=0.7):
        line_wall(front.frame, span, (furniture.CABINET, furniture.POSTER, furniture.BOOKCASE))
    if kind == _MEETING_ROOM and min(width, depth) > 4.4:
        furniture.table(b.at(width / 2 - 0.8, 1.9), 1.6, 0.9, 0.74, "dark_wood")
        for x in (-0.4, 0.4):
            furniture.chair(b.at(width / 2 + x, 1.75, 0, 180 + b.between(-20, 20)))
            furniture.chair(b.at(width / 2 + x, 2.95, 0, b.between(-20, 20)))
    ceiling_light(b, width / 2, depth / 2, 2.6, 6.0)


def dress_corridor(b: Builder, length: float, doors: list[Span]) -> None:
    """One wall of a corridor, from x = 0 to `length`. Nothing stands more than 0.29 m out."""
    b = b.dressing
    for span in remainder((0, length), doors, margin=0.02):
        b.box(span, (0, 0.015), (0, 0.1), "dark_wood")
        b.box(span, (0, 0.003), (0.1, 0.88), "blue_plaster")
        b.box(span, (0, 0.008), (0.88, 0.96), "wood")
        if span[1] - span[0] > 0.8:
            plate = Picture("signs", int(b.rng.integers(8, 16)))
            b.box(around(span[0] + 0.2, 0.2), (0, 0.01), (1.5, 1.66), "grey", plate)
            line_wall(b, (span[0] + 0.35, span[1] - 0.1), _CORRIDOR_PIECES, gaps=(0.1, 0.45))


def light_corridor(b: Builder, span: Span) -> None:
    """Lights over y = 0 along `span` of x, with a smoke alarm or a vent between each two."""
    stations = np.linspace(*span, 2 * round((span[1] - span[0]) / LIGHT_SPACING) + 1)
    for x in stations[1::2]:
        ceiling_light(b, x, 0, 1.1, 4.5)
    for x in stations[2:-1:2]:
        y = b.between(-0.6, 0.6)
        if b.chance(0.5):
            b.tube([(x, y, CEILING - 0.05), (x, y, CEILING)], (0.05, 0.07), "red")
        else:
            b.box(around(x, 0.4), around(y, 0.4), (CEILING - 0.02, CEILING), "black")
            for slat in np.linspace(x - 0.16, x + 0.16, 4):
                b.box(around(slat, 0.06), around(y, 0.38), (CEILING - 0.03, CEILING - 0.02), "grey")


def ceiling_light(b: Builder, x: float, y: float, intensity: float, reach: float) -> None:
    b.box(around(x, 0.64), around(y, 0.64), (CEILING - 0.04, CEILING), "grey")
    b.box(around(x, 0.56), around(y, 0.56), (CEILING - 0.05, CEILING - 0.04), "lamp")
    b.lamp((x, y, CEILING - 0.5), intensity, reach)


def railing(b: Builder, start: tuple[float, float, float], end: tuple[float, float, float]) -> None:
    """A handrail 1 m above the line from `start` to `end`."""
    line, up = np.array([start, end]), np.array([0.0, 0.0, 1.0])
    feet = np.linspace(line[0], line[1], round(float(np.linalg.norm(line[1] - line[0]))) + 2)
    b.tube(feet + up, 0.028, "dark_wood", 6)
    for height in (0.35, 0.67):
        b.tube(feet + height * up, 0.012, "metal", 4)
    for foot in feet:
        b.tube([foot - 0.1 * up, foot + up], 0.018, "black", 4)


def closed_door(b: Builder, x: float) -> Opening:
    """A door at `x` in the wall below y = 0, with a notice on some. Returns the hole for it."""
    b.box(around(x, DOOR_WIDTH), (-0.1, -0.06), (0, DOOR_HEIGHT), "wood")
    face = b.at(x, -0.06)
    face.box(around(b.pick((-0.43, 0.43)), 0.12), (0, 0.05), (1.02, 1.045), "metal")
    if b.chance(0.6):
        hang(face, around(b.between(-0.15, 0.15), 0.32), (1.35, 1.78), "posters", 0.004)
    return _door_frame(b, x)


def _door_frame(b: Builder, x: float) -> Opening:
    y, clear = (-PARTITION - 0.02, 0.02), around(x, DOOR_WIDTH)
    hole = Opening(around(x, DOOR_WIDTH + 2 * _JAMB), (0, DOOR_HEIGHT + _JAMB))
    for jamb in remainder(hole.x, [clear]):
        b.box(jamb, y, (0, DOOR_HEIGHT), "dark_wood")
    b.box(hole.x, y, (DOOR_HEIGHT, hole.z[1]), "dark_wood")
    return hole


def open_door(b: Builder, x: float, inwards: int) -> Opening:
    """A frame, and a leaf hinged on the side nearer the corner and swung into the room."""
    hole = _door_frame(b, x)
    leaf = b.at(x - inwards * (DOOR_WIDTH / 2 + 0.025), 0.03, 0, 90 + inwards * b.between(1, 9))
    leaf.box((0, DOOR_WIDTH), around(0, 0.04), (0.01, DOOR_HEIGHT - 0.01), "wood")
    leaf.box((0.92, 1.04), around(0, 0.1), (1.02, 1.045), "metal")
    return hole


def _lockers(b: Builder, width: float) -> None:
    b.box((0, width), (0.02, 0.28), (0, 1.85), "grey_steel", b.picture("lockers"))


def _fire_point(b: Builder, width: float) -> None:
    furniture.extinguisher(b.at(width / 2), 0.6)
    b.box(around(width / 2, 0.24), (0, 0.01), (1.35, 1.59), "red", Picture("signs", 1))


def _bench(b: Builder, width: float) -> None:
    b.box((0, width), (0.02, 0.28), (0.41, 0.46), "wood")
    for x in (0.12, width - 0.12):
        b.box(around(x, 0.05), (0.04, 0.26), (0, 0.41), "black")
    hang(b, around(width / 2, 0.8), (1.2, 2.0), "posters", 0.025)


def _bin(b: Builder, width: float) -> None:
    paint = b.pick(("blue", "green", "black"))
    b.tube([(width / 2, 0.155, 0), (width / 2, 0.155, 0.6)], (0.11, 0.13), paint, 10)
    hang(b, around(width / 2, 0.26), (1.25, 1.55), "panels", 0.06)


_CORRIDOR_PIECES = (
    furniture.POSTER,
    furniture.POSTER,
    furniture.BOARD,
    Piece(_lockers, (0.7, 0.9)),
    Piece(_fire_point, (0.3, 0.35)),
    Piece(_bench, (1.1, 1.5)),
    Piece(_bin, (0.3, 0.35)),
)
