"""Floor plans of upright walls, and a noiseless range sensor in them, to try explorers on."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from autonomy.arrays import Floats
from autonomy.mapping.beams import Beams

REACH, CEILING = 4.0, 3.0
"""m."""
ROOM, DOOR = 5.0, 1.2
"""m. The side of an office, and the width of its doors."""

Corners = Sequence[tuple[float, float]]


def walls(*lines: Corners) -> Floats:
    """(n, 2, 2) the ends of each straight wall along some lines."""
    return np.array([wall for line in lines for wall in pairwise(line)], float)


def box(x: float, y: float, width: float, depth: float) -> Corners:
    return [(x, y), (x + width, y), (x + width, y + depth), (x, y + depth), (x, y)]


def offices(columns: int, rows: int, door: float = DOOR) -> Floats:
    """Square rooms from the origin on, with a door in the middle of each inner wall."""
    lines, jamb = [box(0, 0, columns * ROOM, rows * ROOM)], (ROOM - door) / 2
    for i, j in np.ndindex(columns, rows):
        x, y = i * ROOM, j * ROOM
        for start in (0, jamb + door):
            if i:
                lines.append([(x, y + start), (x, y + start + jamb)])
            if j:
                lines.append([(x + start, y), (x + start + jamb, y)])
    return walls(*lines)


def sweep(plan: Floats, origin: Sequence[float], elevations: Iterable[float] = (0.0,)) -> Beams:
    """Rays all round, a degree apart, at each elevation in rad."""
    start = np.array(origin, float)
    near = (plan.min(axis=1) < start[:2] + REACH) & (plan.max(axis=1) > start[:2] - REACH)
    firsts, seconds = ((plan[near.all(axis=1), end] - start[:2]) @ (1, 1j) for end in (0, 1))
    ways = np.exp(1j * (np.arange(360)[:, None] + 0.5) * math.tau / 360)
    with np.errstate(all="ignore"):
        a, b = firsts / ways, seconds / ways
        crossings = a.real + (b.real - a.real) * a.imag / (a.imag - b.imag)
        met = (a.imag * b.imag <= 0) & (crossings > 0)
        level = np.where(met, crossings, np.inf).min(axis=1, initial=np.inf)
        up = np.array(list(elevations))[:, None]
        slab = np.where(up >= 0, CEILING - start[2], start[2]) / np.abs(np.sin(up))
    ranges = np.minimum(level / np.cos(up), slab).ravel()
    flat = ways[:, 0] * np.cos(up)
    rays = np.stack([flat.real, flat.imag, np.sin(up) + 0 * flat.real], axis=-1).reshape(-1, 3)
    ends = start + rays * np.minimum(ranges, REACH)[:, None]
    return Beams(start, ends, ranges < REACH, np.full(len(ends), 0.01), np.zeros(len(ends), bool))
