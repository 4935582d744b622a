"""A campus on which GPS, a laser and cameras each fail somewhere, and never all at once."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from sim.world import campus_plan as plan
from sim.world import plants
from sim.world.builder import Builder, Span, around
from sim.world.campus_halls import BLANK, DARK, hall
from sim.world.campus_plan import Plot
from sim.world.furniture import BRIGHT_PAINTS, hang
from sim.world.plants import Growth
from sim.world.textures.facades import BAY
from sim.world.walls import remainder, room_sides

_FACADES = ("brick_facade", "stone_facade", "ochre_facade")
_BLOCK_BAYS = (4, 3, 3, 3)
"""The widths of the blocks along each side of the street."""
_BLOCK_DEPTH = 4 * BAY
_BLOCK_STOREYS = (5, 6)
_GROVE_ROWS = ((4.6, 2), (11.5, 1))
"""How far each row of trees stands from the route, m, and its detail."""
_GROVE_TREES = 8
"""In a row."""
_GROVE_LEAN = 3.3
"""m. Each tree's longest bough reaches this far towards the route."""
_BELT_SPACING = 9.0
"""m between the trees round the grounds."""
_HORIZON = (-500.0, 600.0)
"""m. The x and the y that the field reaches to."""
_SOIL = (-1.0, 0.0)


def build_campus(b: Builder) -> None:
    floors = [
        (hall(b.at(x, y, 0, yaw_deg), style), style.floor)
        for (x, y, yaw_deg), style in ((plan.BLANK_HALL, BLANK), (plan.DARK_HALL, DARK))
    ]
    _ground(b, [*plan.PAVING, *floors])
    _street(b)
    for plot in plan.PAVILIONS:
        _block(b, plot, 1, b.pick(_FACADES))
    for x, y in plan.KIOSKS:
        _kiosk(b.at(x, y, 0, b.between(0, 90)))
    for x, y in plan.BENCHES:
        _bench(b.at(x, y))
    for solids, material in (*_grove(b), *_belt(b)):
        b.add(solids, material)
    b.show(*plan.SITE)


def _ground(b: Builder, paved: Sequence[tuple[Plot, str]]) -> None:
    """Boxes side by side, all with their tops at z = 0: paving in grass, in the field."""
    for plot, material in paved:
        b.box(*plot, _SOIL, material)
    _fill(b, plan.GROUNDS, [plot for plot, _ in paved], "grass")
    _fill(b, Plot(_HORIZON, _HORIZON), [plan.GROUNDS], "turf")


def _fill(b: Builder, whole: Plot, taken: Sequence[Plot], material: str) -> None:
    """Ground on what is left of `whole`, in strips along y."""
    for x in pairwise(sorted({edge for plot in (whole, *taken) for edge in plot.x})):
        crossed = [plot.y for plot in taken if plot.x[0] < sum(x) / 2 < plot.x[1]]
        for y in remainder(whole.y, crossed):
            b.box(x, y, _SOIL, material)


def _street(b: Builder) -> None:
    (west, east), (south, north) = plan.STREET
    for frame in (b.at(west, south), b.at(east, north, 0, 180)):
        for x in pairwise(BAY * np.cumsum((0, *_BLOCK_BAYS))):
            _block(frame, Plot(x, (-_BLOCK_DEPTH, 0)), b.pick(_BLOCK_STOREYS), b.pick(_FACADES))
            _shop_front(frame, x)


def _block(b: Builder, plot: Plot, storeys: int, facade: str) -> None:
    height = storeys * BAY
    b.box(*plot, (0, height), facade)
    b.box(*plot, (height, height + 0.4), "concrete")


def _shop_front(b: Builder, x: Span) -> None:
    """Two piers under a painted fascia. Their sides tell a laser how far along the street it is."""
    piers = x[0] + 0.4, x[1] - BAY
    for middle in piers:
        b.box(around(middle, 0.7), (0, 0.5), (0, BAY), "blockwork")
        hang(b.at(0, 0.5), around(middle, 0.6), (1.3, 2.2), b.pick(("posters", "signs")))
    b.box((piers[0] - 0.35, piers[1] + 0.35), (0, 0.6), (BAY, BAY + 0.6), b.pick(BRIGHT_PAINTS))


def _kiosk(b: Builder) -> None:
    """A square pillar of posters."""
    side, cap = around(0, 1.3), around(0, 1.7)
    b.box(side, side, (0, 3.0), "brick")
    b.box(cap, cap, (3.0, 3.15), b.pick(BRIGHT_PAINTS))
    for face, width in room_sides(b, side, side):
        hang(face.at(width, 0, 0, 180), (0.1, width - 0.1), (1.0, 2.7), "posters")


def _bench(b: Builder) -> None:
    b.box(around(0, 2.2), around(0, 0.55), (0.38, 0.46), "wood")
    for x in (-0.8, 0.8):
        b.box(around(x, 0.2), around(0, 0.45), (0, 0.38), "concrete")


def _grove(b: Builder) -> Growth:
    along = np.linspace(*plan.GROVE.x, _GROVE_TREES)
    for offset, detail in _GROVE_ROWS:
        feet = np.array([(x, y, 0) for x in along for y in (-offset, offset)])
        feet += b.rng.uniform(-1, 1, feet.shape) * (1.2, 0.5, 0)
        yield from plants.limes(b.rng, feet, detail, np.sign(feet) * (0, -_GROVE_LEAN, 0))


def _belt(b: Builder) -> Growth:
    """Trees along the three sides of the grounds that do not face the field."""
    (west, _), (south, north) = plan.GROUNDS
    east = plan.GROVE.x[1]
    corners = np.array([(east, south, 0), (west, south, 0), (west, north, 0), (east, north, 0)])
    feet = np.vstack(
        [
            np.linspace(start, end, round(np.linalg.norm(end - start) / _BELT_SPACING), False)
            for start, end in pairwise(corners)
        ]
    )
    feet += b.rng.uniform(-2, 2, feet.shape) * (1, 1, 0)
    yield from plants.oaks(b.rng, feet[::2], 1)
    yield from plants.spruces(b.rng, feet[1::2], 0)
