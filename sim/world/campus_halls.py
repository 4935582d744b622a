"""The two halls of the campus. The way runs in along +x, left along +y, and out along +x."""

from typing import NamedTuple

import numpy as np

from sim.world.builder import Builder, Span, around
from sim.world.campus_plan import HALF_WAY, HEADROOM, Plot
from sim.world.furniture import hang
from sim.world.scene import Corners, Shelter
from sim.world.walls import Opening, wall

_LENGTH, _SHIFT = 22.0, 18.0
"""m. The x and the y of the way out."""
_HALF_PASSAGE = 3.5
_HALF_OUTSIDE = 4.5
"""m from the way to the outside of the wall beside it."""
_SKIN, _LINING = 0.4, 0.2
_CEILING, _EAVES, _TOP = 5.0, 5.3, 5.6
_DOORWAY = Opening((-HALF_WAY, HALF_WAY), (0, HEADROOM + 0.4))
_PIER_DEPTH, _PIER_WIDTHS, _PIER_SPACING = 0.6, (0.6, 1.2), 3.8
_ACROSS = (-_HALF_OUTSIDE, _SHIFT + _HALF_OUTSIDE)


class Style(NamedTuple):
    outside: str
    walls: str
    floor: str
    ceiling: str
    light: float
    """The even light inside, from fittings that are out of sight."""


BLANK = Style("blockwork", "blank_wall", "blank_floor", "blank", 2.0)
DARK = Style("brick", "blockwork", "concrete", "ceiling", 0.0)


def hall(b: Builder, style: Style) -> Plot:
    """A hall whose first doorway is at the origin. Returns the plot that needs its floor."""
    halves = b, b.at(_LENGTH, _SHIFT, 0, 180)
    for half in halves:
        _outer_walls(half, style)
        _passage(half, style.walls)
    within = (_SKIN, _LENGTH - _SKIN), (_ACROSS[0] + _SKIN, _ACROSS[1] - _SKIN)
    b.box(*within, (_CEILING, _EAVES), style.ceiling)
    b.box((0, _LENGTH), _ACROSS, (_EAVES, _TOP), "asphalt")
    low, high = _in_world(b, (0, _LENGTH), _ACROSS, (0, _EAVES))
    doorways = tuple(_in_world(half, (0, 0), *_DOORWAY) for half in halves)
    b.shelter(Shelter(low, high, doorways, style.light))
    return Plot((low[0], high[0]), (low[1], high[1]))


def _outer_walls(b: Builder, style: Style) -> None:
    """The front, with posters either side of its doorway, and the side to the right of it."""
    front = b.at(yaw_deg=90)
    wall(front, _ACROSS, (-_SKIN, 0), (0, _EAVES), style.outside, [_DOORWAY])
    b.box((_SKIN, _LENGTH - _SKIN), (_ACROSS[0], _ACROSS[0] + _SKIN), (0, _EAVES), style.outside)
    front.box(around(0, 2 * _HALF_PASSAGE), (0, 0.3), (_DOORWAY.z[1], _CEILING), "blue")
    for x in (-3.65, 3.65, 6.0, 8.5):
        hang(front, around(x, 1.2), (1.1, 2.9), "posters")


def _passage(b: Builder, material: str) -> None:
    """The walls of the way in, and the left one of the middle leg, with their piers."""
    z, side = (0, _CEILING), _HALF_PASSAGE
    near, far = around(_LENGTH / 2, 2 * side)
    end = _ACROSS[1] - _SKIN
    wall(b.at(yaw_deg=90), (-side, side), (-_SKIN - _LINING, -_SKIN), z, material, [_DOORWAY])
    b.box((_SKIN, far), (_ACROSS[0] + _SKIN, -side), z, material)
    b.box((_SKIN, near), (side, end), z, material)
    _piers(b.at(0, -side), far, material)
    _piers(b.at(near, side, 0, 180), near, material)
    _piers(b.at(near, _SHIFT + side, 0, 270), _SHIFT, material)


def _piers(b: Builder, length: float, material: str) -> None:
    """Unevenly spaced, so that a laser cannot take one bay for the next."""
    count = round(length / _PIER_SPACING)
    for bay in range(count):
        x = (bay + b.between(0.35, 0.65)) * length / count
        b.box(around(x, b.between(*_PIER_WIDTHS)), (0, _PIER_DEPTH), (0, _CEILING), material)


def _in_world(b: Builder, x: Span, y: Span, z: Span) -> Corners:
    low, high = np.sort(b.to_world(np.transpose([x, y, z])), axis=0).tolist()
    return (low[0], low[1], low[2]), (high[0], high[1], high[2])
