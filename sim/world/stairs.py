"""One storey of a stairwell: a landing, and two flights round an open well."""

from sim.world import offices
from sim.world.builder import Builder, around
from sim.world.offices import STOREY

LANDING, _TREAD, _STEPS = 1.7, 0.28, 10
STAIRWELL = 2 * LANDING + _STEPS * _TREAD
"""m along x."""
HALF_STAIRWELL, _HALF_WELL = 2.4, 0.8
"""m. The flights run between these, either side of the well."""


def stairs(b: Builder, floor: int, is_top: bool) -> None:
    """The lights, railings and flights from x = 0 on. The walls and the floor are the caller's."""
    offices.ceiling_light(b, LANDING / 2, 0, 1.8, 6.0)
    b.box((STAIRWELL - 0.08, STAIRWELL), (-0.3, 0.3), (2.65, 2.77), "lamp")
    b.lamp((STAIRWELL - 0.4, 0, 2.6), 1.4, 5.0)
    turn, half = STAIRWELL - LANDING, STOREY / 2
    if floor:
        edge = LANDING - 0.04
        offices.railing(b, (edge, -HALF_STAIRWELL if is_top else -_HALF_WELL, 0), (edge, 0.7, 0))
    if is_top:
        return
    _flight(b.at(LANDING))
    _flight(b.at(turn, 0, half, 180))
    b.box((turn, STAIRWELL), around(0, 2 * HALF_STAIRWELL), (half - 0.25, half), "concrete")
    offices.railing(b, (turn + 0.04, -0.7, half), (turn + 0.04, 0.7, half))


def _flight(b: Builder) -> None:
    """Half a storey of steps up +x, to the right of the well."""
    rise, y = STOREY / 2 / _STEPS, (-HALF_STAIRWELL, -_HALF_WELL)
    for step in range(_STEPS):
        x, top = step * _TREAD, (step + 1) * rise
        under = max(top - rise - 0.12, -0.1)
        outline = [(x, top), (x, under), (x + _TREAD, top - 0.12), (x + _TREAD, top)]
        b.prism(outline, y, "concrete")
        b.box((x - 0.01, x + 0.05), (y[0], y[1] - 0.1), (top - 0.02, top + 0.004), "black")
    rail_y = y[1] - 0.05
    offices.railing(b, (0.1, rail_y, rise), (_STEPS * _TREAD - 0.1, rail_y, STOREY / 2))
