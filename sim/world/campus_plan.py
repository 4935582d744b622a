"""Where things are on the campus, and the route that is kept free through it. Lengths are in m."""

from typing import NamedTuple

from sim.world.builder import Span

ROUTE = (
    (0, 0, 2),
    (76, 0, 2),  # Past the trees.
    (92, 0, 6),
    (130, 0, 6),
    (140, 10, 6),
    (140, 16, 6),
    (95, 61, 6),
    (80, 61, 2),  # Back from the field.
    (-6, 61, 2),  # Past the street, at the door of the blank hall.
    (-15, 61, 2),
    (-17, 59, 2),
    (-17, 45, 2),
    (-19, 43, 2),
    (-28, 43, 2),  # Out of it.
    (-42, 43, 2),
    (-46, 39, 2),
    (-46, 32, 2),  # At the door of the dark hall.
    (-46, 23, 2),
    (-44, 21, 2),
    (-30, 21, 2),
    (-28, 19, 2),
    (-28, 10, 2),  # Out of it.
    (-28, 4, 2),
    (-24, 0, 2),
    (0, 0, 2),
)
"""Waypoints of a closed tour."""
HALF_WAY = 2.8
"""Nothing stands this near the route: 2.5, and the 0.3 by which a trajectory may stray from it."""
HEADROOM = 4.0
"""The way is free up to this z."""


class Plot(NamedTuple):
    """A rectangle of ground, with rising spans."""

    x: Span
    y: Span


class Entrance(NamedTuple):
    """The middle of a hall's first doorway, and the heading of the way in."""

    x: float
    y: float
    yaw_deg: float


GROUNDS = Plot((-72, 78), (-30, 92))
"""Beyond this lies nothing but the even turf of the field."""
SITE = Plot((-62, 146), (-26, 84))
"""What a picture of the campus shows."""
GROVE = Plot((21, 59), (-15, 15))
STREET = Plot((16, 57.6), (57.5, 64.5))
BLANK_HALL = Entrance(-6, 61, 180)
DARK_HALL = Entrance(-46, 32, 270)

PAVING = (
    (Plot((-34, 16), (-10, 10)), "concrete"),
    (Plot((16, 64), (-2, 2)), "earth"),
    (Plot((64, 78), (-8, 8)), "concrete"),
    (Plot((68, 72), (8, 53)), "concrete"),
    (Plot((57.6, 78), (53, 69)), "concrete"),
    (STREET, "asphalt"),
    (Plot((-6, 16), (53, 69)), "concrete"),
    (Plot((-52, -28), (37, 49)), "concrete"),
    (Plot((-52, -40), (32, 37)), "concrete"),
    (Plot((2, 6), (10, 53)), "concrete"),
)
PAVILIONS = (
    Plot((0, 12.8), (-19.2, -12.8)),
    Plot((-22.4, -6.4), (-19.2, -12.8)),
    Plot((-16, -3.2), (12.8, 19.2)),
    Plot((-44.8, -38.4), (-9.6, 3.2)),
    Plot((-48, -35.2), (51.2, 57.6)),
    Plot((-60.8, -54.4), (38.4, 48)),
    Plot((0, 9.6), (73.6, 80)),
    Plot((67.2, 73.6), (-16, -9.6)),
    Plot((67.2, 73.6), (70.4, 76.8)),
)
"""Low buildings beside the squares, which give a laser walls and leave GPS its sky."""
KIOSKS = (
    *((-19, 7), (-16, -7), (-6, -7.5), (7, 7.5), (12, -7), (-31, -6)),
    *((66, 6), (74, -6), (74, 6), (74, 55), (74, 67), (65, 55), (64, 67)),
    *((10, 55), (9, 67), (-1, 55), (-1, 67), (-35, 38.5), (-50, 47)),
)
BENCHES = (
    *((x, y) for x in (-11, 0, 10) for y in (-5, 5)),
    *((70, -5), (70, 66), (4, 66), (-39, 47.5)),
)
