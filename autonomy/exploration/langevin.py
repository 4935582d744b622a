"""Particles as an ideal gas among the occupied voxels (Shen, §8.3.3)."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats, Ints
from autonomy.compiled import entry, subroutine
from autonomy.geometry import vec3
from autonomy.geometry.vec3 import Vec3
from autonomy.mapping.blocks import FREE, NUDGE, OCCUPIED, UNKNOWN, state_at
from autonomy.mapping.distance import Field, distance
from autonomy.planning.space import put
from autonomy.streams import stream

STEP_S = 0.01
THERMAL = 0.1
"""The gas's speed at rest, √(kT/m), as a share of that at which a particle sets out."""
UPRIGHT = 0.5
"""Elevations are drawn from this share of their range, since buildings are wider than tall."""
THICK = 3
"""Unseen voxels in a row. Fewer are a gap between rays."""
KICKS = 1 << 14
"""The random force is read from a table of so many draws."""

_SAME_VOXEL = -1


class Gas(NamedTuple):
    reach: float
    """m that a particle flies."""
    low: Vec3 = (-math.inf,) * 3
    high: Vec3 = (math.inf,) * 3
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
    kick = THERMAL * speed * math.sqrt(2 * STEP_S / time_constant)
    steps = round(time_constant / STEP_S)
    noise = _Noise(_kicks(), rng.integers(KICKS, size=len(starts)), kick)
    _fly(field, gas, steps, math.exp(-STEP_S / time_constant), noise, flights)
    return flights


class _Noise(NamedTuple):
    kicks: Floats
    """(KICKS, 3) standard normal."""
    firsts: Ints
    """Each particle reads on from a place of its own."""
    size: float
    """m/s."""


@cache
def _kicks() -> Floats:
    return stream(0, "gas").standard_normal((KICKS, 3))


@entry
def _fly(
    field: Field, gas: Gas, steps: int, damping: float, noise: _Noise, flights: Flights
) -> None:
    grid, size = field.grid, field.grid.resolution
    for n in range(len(flights.ends)):
        p, v = vec3.row(flights.ends, n), vec3.row(flights.velocities, n)
        leak, unseen, leaked = p, 0, False
        watched = gas.skin > 0 and state_at(grid, p) == FREE
        for step in range(steps):
            reflected = False
            # One axis at a time, so that it cannot slip between voxels that share an edge.
            for axis in range(3):
                was = _along(p, axis)
                now = was + min(max(_along(v, axis) * STEP_S, -size), size)
                q, state = _with(p, axis, now), _SAME_VOXEL
                low, high = _along(gas.low, axis), _along(gas.high, axis)
                if not min(low, was) <= now <= max(high, was):
                    state = OCCUPIED
                elif math.floor(was / size + NUDGE) != math.floor(now / size + NUDGE):
                    state = state_at(grid, q)
                    if watched and state == UNKNOWN and distance(field, q) < gas.skin:
                        state = OCCUPIED
                if state == OCCUPIED:
                    v, reflected = _with(v, axis, -_along(v, axis)), True
                    continue
                p = q
                if watched and state != _SAME_VOXEL:
                    unseen = unseen + 1 if state == UNKNOWN else 0
                    leak = p if unseen == 1 else leak
                    if unseen == THICK:
                        put(flights.leaks, n, leak)
                        watched, leaked = False, True
            if reflected and not leaked and unseen == 0:
                put(flights.turns, n, p)
                put(flights.velocities, n, v)
            x, y, z = vec3.row(noise.kicks, (noise.firsts[n] + step) % KICKS)
            v = vec3.add_scaled(vec3.scale(damping, v), noise.size, (x, y, gas.upright * z))
        put(flights.ends, n, p)


@subroutine
def _along(a: Vec3, axis: int) -> float:
    return a[0] if axis == 0 else a[1] if axis == 1 else a[2]


@subroutine
def _with(a: Vec3, axis: int, value: float) -> Vec3:
    return value if axis == 0 else a[0], value if axis == 1 else a[1], value if axis == 2 else a[2]
