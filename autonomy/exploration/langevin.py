"""Particles as an ideal gas among the occupied voxels (Shen, §8.3.3)."""

import math
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats, Floats32
from autonomy.compiled import entry, subroutine
from autonomy.geometry import vec3
from autonomy.geometry.vec3 import Vec3
from autonomy.mapping.blocks import FREE, OCCUPIED, UNKNOWN, in_voxels, state_at
from autonomy.mapping.distance import Field, distance
from autonomy.planning.space import put

STEP_S = 0.01
THERMAL = 0.1
"""The gas's speed at rest, √(kT/m), as a share of that at which a particle sets out."""
UPRIGHT = 0.5
"""Elevations are drawn from this share of their range, since buildings are wider than tall."""
THICK = 3
"""Unseen voxels in a row. Fewer are a gap between rays."""


class Gas(NamedTuple):
    reach: float
    """m that a particle flies."""
    low: Vec3
    high: Vec3
    """The faces of this box reflect too."""
    upright: float = UPRIGHT
    """0 keeps the particles in their plane."""
    skin: float = 0.0
    """m. If above 0, unseen voxels so near to a surface reflect too, and leaks are noted."""


class Flights(NamedTuple):
    """Each (n, 3). A particle's flight is cut at its leak, if it has one, for the first two."""

    turns: Floats
    """Where it was last reflected, or else where it set out."""
    velocities: Floats
    """Just after that."""
    ends: Floats
    leaks: Floats
    """Where it first left seen space; NaN if it did not."""


def fly(field: Field, gas: Gas, starts: Floats, rng: np.random.Generator) -> Flights:
    """Integrate equation 8.2 for one time constant, from a speed of one voxel a step."""
    speed = field.grid.resolution / STEP_S
    time_constant = gas.reach / (speed * -math.expm1(-1))
    azimuths, elevations = rng.uniform(-1, 1, (2, len(starts))) * [[math.pi], [math.pi / 2]]
    elevations *= gas.upright
    level = np.cos(elevations)
    directions = [level * np.cos(azimuths), level * np.sin(azimuths), np.sin(elevations)]
    flights = Flights(
        starts.copy(),
        speed * np.column_stack(directions),
        starts.copy(),
        np.full(starts.shape, np.nan),
    )
    kicks = rng.standard_normal((len(starts), round(time_constant / STEP_S), 3), np.float32)
    kicks *= THERMAL * speed * math.sqrt(2 * STEP_S / time_constant)
    kicks[..., 2] *= gas.upright
    _fly(field, gas, math.exp(-STEP_S / time_constant), kicks, flights)
    return flights


@entry
def _fly(field: Field, gas: Gas, damping: float, kicks: Floats32, flights: Flights) -> None:
    size = field.grid.resolution
    for n in range(len(kicks)):
        p, v = vec3.row(flights.ends, n), vec3.row(flights.velocities, n)
        leak, unseen, leaked = p, 0, False
        watched = gas.skin > 0 and state_at(field.grid, p) == FREE
        for step in range(kicks.shape[1]):
            reflected = False
            # One axis at a time, so that it cannot slip between voxels that share an edge.
            for axis in range(3):
                q = _with(p, axis, p[axis] + min(max(v[axis] * STEP_S, -size), size))
                state = _entered(field, gas, p, q, axis, watched)
                if state == OCCUPIED:
                    v, reflected = _with(v, axis, -v[axis]), True
                    continue
                p = q
                if watched and state >= 0:
                    unseen = unseen + 1 if state == UNKNOWN else 0
                    leak = p if unseen == 1 else leak
                    if unseen == THICK:
                        put(flights.leaks, n, leak)
                        watched, leaked = False, True
            if reflected and not leaked and unseen == 0:
                put(flights.turns, n, p)
                put(flights.velocities, n, v)
            kick = (kicks[n, step, 0] + 0.0, kicks[n, step, 1] + 0.0, kicks[n, step, 2] + 0.0)
            v = vec3.add_scaled(kick, damping, v)
        put(flights.ends, n, p)


@subroutine
def _entered(field: Field, gas: Gas, p: Vec3, q: Vec3, axis: int, watched: bool) -> int:
    """The state of the voxel that a move enters, as the gas feels it; −1 if it stays in its own."""
    if q[axis] < min(gas.low[axis], p[axis]) or q[axis] > max(gas.high[axis], p[axis]):
        return OCCUPIED
    grid = field.grid
    if math.floor(in_voxels(grid, p)[axis]) == math.floor(in_voxels(grid, q)[axis]):
        return -1
    state = state_at(grid, q)
    return OCCUPIED if watched and state == UNKNOWN and distance(field, q) < gas.skin else state


@subroutine
def _with(a: Vec3, axis: int, value: float) -> Vec3:
    return value if axis == 0 else a[0], value if axis == 1 else a[1], value if axis == 2 else a[2]
