"""Walls with openings, level ground, and the frames in which a room is furnished."""

from collections.abc import Iterable
from typing import NamedTuple

from sim.world.builder import Builder, Span

_HORIZON = 300.0
"""m. Level ground reaches this far past everything that stands on it."""


class Opening(NamedTuple):
    x: Span
    z: Span


class Side(NamedTuple):
    """The inside of one wall: it runs from x = 0 to `length` on y = 0, and the room is at y > 0."""

    frame: Builder
    length: float


def wall(
    b: Builder, x: Span, y: Span, z: Span, material: str, openings: Iterable[Opening] = ()
) -> None:
    """A wall along x, as boxes that meet but do not overlap. Openings lie side by side."""
    openings = sorted(openings)
    for span in remainder(x, [opening.x for opening in openings]):
        b.box(span, y, z, material)
    for opening in openings:
        for height in remainder(z, [opening.z]):
            b.box(opening.x, y, height, material)


def level_ground(b: Builder, reach: float, material: str) -> None:
    """Ground with its top at z = 0, under things that stand within `reach` of the origin.

    The middle is a box of its own, because the renderer draws finer shadows on smaller faces.
    """
    middle, whole = (-reach, reach), (-reach - _HORIZON, reach + _HORIZON)
    b.box(middle, middle, (-1, 0), material)
    for outer in remainder(whole, [middle]):
        b.box(outer, whole, (-1, 0), material)
        b.box(middle, outer, (-1, 0), material)


def remainder(span: Span, taken: Iterable[Span], margin: float = 0.0) -> list[Span]:
    """What is left of the rising `span` outside each of `taken`, widened by `margin`."""
    start, end = span
    parts = []
    for low, high in sorted(taken):
        parts.append((start, min(low - margin, end)))
        start = max(start, high + margin)
    return [(low, high) for low, high in [*parts, (start, end)] if high - low > 1e-6]


def room_sides(b: Builder, x: Span, y: Span) -> tuple[Side, Side, Side, Side]:
    """The walls round the floor `x` by `y`: at least y, most x, most y and least x."""
    across, deep = x[1] - x[0], y[1] - y[0]
    return (
        Side(b.at(x[0], y[0], 0, 0), across),
        Side(b.at(x[1], y[0], 0, 90), deep),
        Side(b.at(x[1], y[1], 0, 180), across),
        Side(b.at(x[0], y[1], 0, 270), deep),
    )
