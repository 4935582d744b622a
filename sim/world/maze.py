"""An indoor maze of block walls between concrete posts, and the people who walk about in it."""

from itertools import product

import numpy as np

from autonomy.streams import stream
from sim.world import furniture, offices
from sim.world.additions import PersonSpec, Role
from sim.world.builder import Builder, around
from sim.world.maze_plan import STEPS, Plan, draw_plan
from sim.world.offices import CEILING, PARTITION
from sim.world.spec import Maze

FREE_REACH = 0.8
"""m. Nothing stands this near the centre of a cell, or the line from it to an open neighbour's."""

_POST = 0.24
"""m along each side."""
_SLAB = 0.15
"""m. The thickness of the floor and of the ceiling."""
_CLUTTER_CHANCE, _PICTURE_CHANCE = 0.25, 0.5
"""For each face of a wall."""
_LARGEST_CLUTTER = 0.55
"""m, along its wall and out from it."""
_SPEEDS = (0.6, 1.2)
"""m/s."""
_HEIGHTS = (1.6, 1.9)
"""m."""
_LANE = 0.25
"""m. A walker keeps within this of the middle of the passage."""
_OVERRUN = 0.4
"""m. A walker turns this far past the centre of the cell at each end of their run."""


def build_maze(b: Builder, spec: Maze, seed: int) -> None:
    if spec.blank_walls:
        b = b.with_blank_walls({"blockwork": "blank", "concrete": "blank"})
    plan, size = maze_plan(spec, seed), spec.cell_size
    _shell(b, spec)
    for cell in plan.exits:
        middle = b.at(cell[0] * size, cell[1] * size)
        offices.ceiling_light(middle, 0, 0, 0.13 * size**2, 1.5 * size)
        for quarter, (di, dj) in enumerate(STEPS):
            neighbour = (cell[0] + di, cell[1] + dj)
            if plan.is_open(cell, neighbour):
                continue
            face = middle.at(yaw_deg=90 * quarter + 90).at(0, (PARTITION - size) / 2)
            if neighbour > cell or neighbour not in plan.exits:
                face.box(around(0, size - _POST), (-PARTITION, 0), (0, CEILING), "blockwork")
            _dress(face.dressing, size)


def maze_plan(spec: Maze, seed: int) -> Plan:
    """The plan that `build_maze` follows. Only `cells` and the seed decide it."""
    return draw_plan(spec.cells, stream(seed, "world/maze/plan"))


def maze_walkers(spec: Maze, seed: int) -> list[Role]:
    """One walker for each crossing, in a random order, and round again if there are more."""
    rng, runs = stream(seed, "world/maze/walkers"), maze_plan(spec, seed).crossings()
    roles = []
    for run in np.resize(rng.permutation(len(runs)), spec.walkers):
        ends = spec.cell_size * np.array(runs[run], dtype=float)
        along = np.sign(ends[1] - ends[0])
        ends += _OVERRUN * np.array([-along, along]) + rng.uniform(-_LANE, _LANE) * along[::-1]
        speed, height = rng.uniform(*_SPEEDS), rng.uniform(*_HEIGHTS)
        person = PersonSpec(path=ends.tolist(), speed=speed, height=height)
        roles.append(Role(person, "world.walkers", phase=rng.random()))
    return roles


def _shell(b: Builder, spec: Maze) -> None:
    """The floor, the ceiling, and a post at each corner of each cell."""
    xs, ys = (spec.cell_size * (np.arange(count + 1) - 0.5) for count in spec.cells)
    b.enclose((xs[0], xs[-1]), (ys[0], ys[-1]), (0, CEILING))
    outside = (xs[0] - _POST, xs[-1] + _POST), (ys[0] - _POST, ys[-1] + _POST)
    b.box(*outside, (-_SLAB, 0), "tiles")
    b.box(*outside, (CEILING, CEILING + _SLAB), "ceiling")
    for x, y in product(xs, ys):
        b.box(around(x, _POST), around(y, _POST), (0, CEILING), "concrete")


def _dress(b: Builder, cell_size: float) -> None:
    """One face of a wall, centred on x = 0: perhaps clutter on one half, a poster on the other."""
    half = (cell_size - PARTITION) / 2
    width = min(_LARGEST_CLUTTER, half - FREE_REACH - 0.01)
    side = b.pick((-1, 1))
    if b.chance(_CLUTTER_CHANCE):
        # It keeps out of the corner, where that of the next wall may stand.
        x = side * b.between(width / 2, half - 1.5 * width)
        make = b.pick((furniture.CARTONS.make, furniture.CARTONS.make, _bin, _pillar))
        make(b.at(x - width / 2), width)
    if b.chance(_PICTURE_CHANCE):
        poster = b.between(*furniture.POSTER.widths)
        x = -side * b.between(poster / 2, half - poster / 2 - _POST / 2)
        furniture.POSTER.make(b.at(x - poster / 2), poster)


def _bin(b: Builder, width: float) -> None:
    middle, paint = width / 2, b.pick(furniture.BRIGHT_PAINTS)
    b.tube([(middle, middle, 0), (middle, middle, 0.8)], (0.36 * width, 0.45 * width), paint, 12)


def _pillar(b: Builder, width: float) -> None:
    radius = 0.35 * width
    b.tube([(width / 2, radius, 0), (width / 2, radius, CEILING)], radius, "concrete", 14)
