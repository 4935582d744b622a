"""One deck of a steel ship. The plan follows from the description alone; the seed fits it out."""

from itertools import pairwise

import numpy as np

from sim.world import furniture
from sim.world import ship_fittings as fittings
from sim.world.builder import Builder, Span, around
from sim.world.furniture import hang, line_wall
from sim.world.ship_fittings import DECK_HEAD, SLIM
from sim.world.spec import Ship
from sim.world.walls import remainder, room_sides, wall

_START = -1.5
"""m. The x at which the corridor begins."""
_HALF_WIDTH = 0.5
_PLATE = 0.08
"""m. The thickness of every wall."""
_ROOM_DEPTH = 3.0
_HALF_BEAM = _HALF_WIDTH + _PLATE + _ROOM_DEPTH
_ROOM_WIDTH = 3.6
"""m. Rooms are as near to this as fits."""
_NARROWEST_ROOM = 1.8
_CROSSING_SPACING = 14.0
"""m of corridor for each cross corridor."""
_FRAME_SPACING = 1.3
_HEIGHT = (0.0, DECK_HEAD)
_STEEL = "painted_steel"


def build_ship(b: Builder, spec: Ship) -> None:
    if spec.blank_walls:
        b = b.with_blank_walls({_STEEL: "blank_steel"})
    _hull(b, spec.length, spec.bypass)
    for x in spec.bulkhead_positions:
        _bulkhead(b.at(x, 0, 0, 90))
    faces = [around(x, _PLATE) for x in spec.bulkhead_positions]
    sections = remainder((_START, spec.length), faces)
    longest = max(sections, key=lambda section: section[1] - section[0])
    rooms = 0
    for start, end in sections:
        count = max(int((end - start) / _CROSSING_SPACING), int((start, end) == longest))
        crossings = np.linspace(start, end, count + 2)[1:-1].tolist()
        if spec.bypass:
            crossings = [x for x in spec.bypass if start < x < end]
        for x in crossings:
            _cross_corridor(b.at(x, 0, 0, 90), is_shut=not spec.bypass)
            _cross_corridor(b.at(x, 0, 0, -90), is_shut=True)
        mouths = [around(x, 2 * (_HALF_WIDTH + _PLATE)) for x in crossings]
        for block in remainder((start, end), mouths):
            rooms = _block(b, block, rooms)
        _overhead(b, (start, end))
    if spec.bypass:
        _passage(b.at(0, _HALF_BEAM + _PLATE + _HALF_WIDTH), spec.bypass)


def _hull(b: Builder, length: float, bypass: Span | None) -> None:
    x, y = (_START - _PLATE, length + _PLATE), around(0, 2 * (_HALF_BEAM + _PLATE))
    b.enclose(x, (y[0], y[1] + (2 * _HALF_WIDTH + _PLATE if bypass else 0)), _HEIGHT)
    b.box(x, y, (-0.1, 0), "tread_plate")
    b.box(x, y, (DECK_HEAD, DECK_HEAD + 0.1), _STEEL)
    sides = room_sides(b, (_START, length), (-_HALF_BEAM, _HALF_BEAM))
    for side in sides:
        mouths = [around(length - x, 2 * _HALF_WIDTH) for x in bypass or () if side is sides[2]]
        for span in remainder((0, side.length + _PLATE), mouths):
            side.frame.box(span, (-_PLATE, 0), _HEIGHT, _STEEL)
    for end in sides[1::2]:
        fittings.door_leaf(end.frame.dressing, _HALF_BEAM)


def _bulkhead(b: Builder) -> None:
    y = around(0, _PLATE)
    wall(b, (-_HALF_BEAM, _HALF_BEAM), y, _HEIGHT, _STEEL, [fittings.doorway(b, 0, y)])


def _passage(b: Builder, crossings: Span) -> None:
    """A corridor outside the rooms, along x round y = 0, from one cross corridor to the other."""
    first, last = crossings[0] - _HALF_WIDTH, crossings[1] + _HALF_WIDTH
    x, y = (first - _PLATE, last + _PLATE), (-_HALF_WIDTH, _HALF_WIDTH + _PLATE)
    b.box(x, y, (-0.1, 0), "tread_plate")
    b.box(x, y, (DECK_HEAD, DECK_HEAD + 0.1), _STEEL)
    b.box((first, last), (_HALF_WIDTH, y[1]), _HEIGHT, _STEEL)
    for end in ((x[0], first), (last, x[1])):
        b.box(end, y, _HEIGHT, _STEEL)
    _dress_wall(b.at(last, _HALF_WIDTH, 0, 180), (0, last - first))
    _dress_wall(b.at(0, -_HALF_WIDTH), (first + 2 * _HALF_WIDTH, last - 2 * _HALF_WIDTH))
    _overhead(b, (first, last))


def _cross_corridor(b: Builder, is_shut: bool) -> None:
    """One arm, along +x from the centre line of the main corridor to the hull."""
    start = _HALF_WIDTH
    length = _HALF_BEAM - start
    for face in (b.at(start, -_HALF_WIDTH), b.at(_HALF_BEAM, _HALF_WIDTH, 0, 180)):
        face.box((0, length), (-_PLATE, 0), _HEIGHT, _STEEL)
        _dress_wall(face, (0.1, length - 0.1))
    if is_shut:
        fittings.door_leaf(b.dressing.at(_HALF_BEAM, 0, 0, 90), 0)
    fittings.deck_light(b, start + length / 2, 0, 0.8, 3.5)
    fittings.pipe_run(b, (start, _HALF_BEAM), 0.3, 2.2, 0.04, "red_pipe")
    fittings.cable_run(b, (start, _HALF_BEAM), -0.3, 2.25)


def _block(b: Builder, x: Span, rooms: int) -> int:
    """The rooms on both sides of a stretch of corridor. Returns the count of rooms so far."""
    length, inner = x[1] - x[0], _HALF_WIDTH + _PLATE
    for side in (b.at(x[0], inner), b.at(x[1], -inner, 0, 180)):
        corridor_face = side.at(length, -_PLATE, 0, 180)
        if length < _NARROWEST_ROOM:
            side.box((0, length), (-_PLATE, _ROOM_DEPTH), _HEIGHT, _STEEL)
            _dress_wall(corridor_face, (0, length))
            continue
        walls = np.linspace(0, length, max(round(length / _ROOM_WIDTH), 1) + 1)[1:-1]
        partitions = [around(x, _PLATE) for x in walls]
        for partition in partitions:
            side.box(partition, (0, _ROOM_DEPTH), _HEIGHT, _STEEL)
        holes = []
        for left, right in remainder((0, length), partitions):
            door = 0.6 + 0.3 * (right - left - _NARROWEST_ROOM)
            holes.append(fittings.doorway(side, left + door, (-_PLATE, 0)))
            _room(side.at(left), right - left, door, rooms)
            rooms += 1
        wall(side, (0, length), (-_PLATE, 0), _HEIGHT, _STEEL, holes)
        doors = [(length - hole.x[1], length - hole.x[0]) for hole in holes]
        for span in remainder((0, length), doors, margin=0.02):
            _dress_wall(corridor_face, span)
    return rooms


def _room(b: Builder, width: float, door: float, number: int) -> None:
    outfit = fittings.ROOM_OUTFITS[number % len(fittings.ROOM_OUTFITS)]
    _, right, back, left = room_sides(b, (0, width), (0, _ROOM_DEPTH))
    fittings.door_leaf(b.dressing, door + 0.8)
    line_wall(back.frame, (0.05, width - 0.05), outfit, gaps=(0.03, 0.15))
    line_wall(left.frame, (0.85, _ROOM_DEPTH - 0.3), fittings.CORRIDOR_FITTINGS)
    if width > 2.6:
        line_wall(right.frame, (0.15, _ROOM_DEPTH - 0.85), outfit, gaps=(0.02, 0.1))
    furniture.extinguisher(left.frame.dressing.at(_ROOM_DEPTH - 0.2), 0.7)
    for x in np.linspace(0, width, 4)[1:-1]:
        b.box(around(x, 0.06), (0, _ROOM_DEPTH), (DECK_HEAD - 0.11, DECK_HEAD), _STEEL)
    fittings.pipe_run(b, (0, width), 2.1, 2.12, 0.07, "white_pipe")
    fittings.pipe_run(b, (0, width), 0.4, 2.16, 0.03, "green_pipe")
    fittings.deck_light(b, width / 2, 1.3, 1.6, 4.5)


def _dress_wall(b: Builder, x: Span) -> None:
    """A stretch of corridor wall: frames, a painted dado, pipes at the foot, and fittings."""
    b, length = b.dressing, x[1] - x[0]
    if length < 0.3:
        return
    b.box(x, (0, 0.004), (0, 0.45), "deck_paint")
    frames = np.linspace(x[0] + 0.06, x[1] - 0.06, max(round(length / _FRAME_SPACING), 1) + 1)
    for frame in frames:
        b.box(around(frame, 0.05), (0, SLIM), _HEIGHT, "deck_paint")
        knee = [(SLIM, DECK_HEAD), (SLIM, DECK_HEAD - 0.3), (0.25, DECK_HEAD)]
        b.at(frame, 0, 0, 90).prism(knee, around(0, 0.02), "deck_paint")
    for before, after in pairwise(frames):
        line_wall(b, (before + 0.03, after - 0.05), fittings.CORRIDOR_FITTINGS, gaps=(0.04, 0.3))
        if b.chance(0.4) and after - before > 0.5:
            left = b.between(before + 0.05, after - 0.3)
            hang(b, (left, left + 0.22), (1.81, 1.98), "panels", 0.11)
    run = (frames[0], frames[-1])
    fittings.pipe_run(
        b, run, 0.03, b.between(0.25, 0.38), 0.022, b.pick(("blue_pipe", "yellow_pipe"))
    )


def _overhead(b: Builder, x: Span) -> None:
    """Beams, lights, pipes and cables over one section of the main corridor, above z = 1.95."""
    length = x[1] - x[0]
    bays = np.linspace(*x, 2 * max(round(length / (2 * _FRAME_SPACING)), 1) + 1)
    for beam in bays[2:-1:2]:
        b.box(around(beam, 0.07), around(0, 0.94), (DECK_HEAD - 0.1, DECK_HEAD), "deck_paint")
    for middle in bays[1::2]:
        fittings.deck_light(b, middle, 0, b.between(0.65, 0.9), 3.5)
        b.box(around(middle, 0.04), (-0.49, -0.16), (2.03, 2.045), "metal")
    fittings.pipe_run(b, x, 0.37, 2.07, 0.07, "white_pipe")
    fittings.pipe_run(b, x, 0.21, 2.14, 0.04, "red_pipe")
    fittings.pipe_run(b, x, -0.41, 2.17, 0.035, "green_pipe")
    for y in (-0.42, -0.35, -0.28, -0.21):
        fittings.cable_run(b, x, y, 2.07)
