"""Flames: a tapering column of glowing gas, torn into tongues by noise that rises through it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats32, Ints
from autonomy.compiled import entry, subroutine
from autonomy.compiled.simd import LANES, Lanes, bits, larger, repeat, smaller, sqrt, store, where
from sim.render.fields import noise, noise_table
from sim.render.sight import Rays, Sight, load_rays
from sim.render.vectors import Vecs, dot, moved, row
from sim.world.scene import Fire

RADIANCE = 16.0
"""Of the red in the heart of a flame."""
OPACITY = 0.5
"""The share of the light from behind that full cover stops. It stops all heat radiation."""

_STEPS = 12  # Samples along a ray through the column.
_MURK = 7.0  # The optical depth of one radius of dense flame.
_TONGUES = 2.4, 2.4, 3.2  # Blobs of noise to the radius, twice, and to the height.
_RISE = 2.0  # √m/s. The gas rises at this times the root of the height, as buoyancy has it.
_SIDEWAYS = 0.2847  # The noise slides by this share of its rise, so that no flicker repeats.
_NOISE_PERIOD = 64.0  # A multiple of the distance after which the noise repeats.
_FAINTEST = 0.004  # The cover below which a pixel is left alone.


class Flame(NamedTuple):
    """The n pixels that one fire shows in. Each array is (n,)."""

    fire: Fire
    pixels: Ints
    cover: Floats32
    """From 0 where the flames are thin to 1 where they are deep."""
    distance: Floats32
    heat: Floats32
    """From 0 at the tips to 1 in the heart."""

    @property
    def colour(self) -> Floats32:
        """(3, n) linear RGB radiance at full cover: dull red, through orange, to yellow."""
        heat = self.heat
        red = RADIANCE * (0.12 + 0.88 * heat * heat)
        return np.stack([red, red * (0.08 + 0.3 * heat * heat), red * 0.05 * heat * heat * heat])


def flames(fires: Sequence[Fire], sight: Sight, time_s: float) -> Iterator[Flame]:
    """Each fire in view, the farthest first."""
    for fire in sorted(fires, key=lambda fire: -float(np.linalg.norm(sight.origin - fire.base))):
        x, y, z = fire.base
        reach = float(np.hypot(fire.radius, fire.height / 2))
        pixels = sight.reaching((x, y, z + fire.height / 2), reach)
        if not len(pixels):
            continue
        part = sight.part(pixels)
        scale = 1 / np.array([fire.radius, fire.radius, fire.height])
        risen = _TONGUES[2] * _RISE * time_s / fire.height**0.5
        drift = np.array([x + _SIDEWAYS * risen, y, -risen]) % _NOISE_PERIOD
        column = np.array([(sight.origin - fire.base) * scale, scale, drift], np.float32)
        rows = part.new_rows(3)
        _march(part.rays, column, noise_table(), rows)
        shown = np.flatnonzero(rows[0, : len(pixels)] > _FAINTEST)
        cover, distance, heat = rows.take(shown, axis=1)
        yield Flame(fire, pixels[shown], cover, distance / cover, heat / cover)


@entry
def _march(rays: Rays, column: Floats32, table: Floats32, rows: Floats32) -> None:
    """Fill `rows` (3, n) with the cover, and the distance and the heat multiplied by it.

    In the column's frame its radius and height are 1. The rows of `column` (3, 3) are the
    camera's place in that frame, the frame's units to the metre, and the offset of the noise.
    """
    camera = row(column, 0)
    for start in range(0, rows.shape[1], LANES):
        ray, end = load_rays(rays, start)
        heading = ray[0] * column[1, 0], ray[1] * column[1, 1], ray[2] * column[1, 2]
        enter, leave = _cross_column(camera, heading)
        step = larger(smaller(leave, end) - enter, 0) * (1 / _STEPS)
        if not bits(step > 0):
            continue
        cover = distance = heat = repeat(0.0)
        for i in range(_STEPS):
            along = enter + (i + 0.5) * step
            fuel = _fuel(table, moved(camera, heading, along), row(column, 2))
            depth = _MURK * column[1, 0] * step * smaller(6 * fuel, 1)
            share = (1 - cover) * (1 - 1 / (1 + depth * (1 + 0.5 * depth)))
            cover += share
            distance += share * along
            heat += share * smaller(2.6 * fuel, 1)
        store(rows, (0, start), where(step > 0, cover, 0))
        store(rows, (1, start), distance)
        store(rows, (2, start), heat)


@subroutine
def _cross_column(camera: Vecs, heading: Vecs) -> tuple[Lanes, Lanes]:
    """The ranges at which rays enter and leave the unit cylinder. For a miss, leave ≤ enter."""
    level = heading[0], heading[1], 0.0
    a = larger(dot(level, level), 1e-12)
    closest = -dot(level, camera) / a
    x = camera[0] + closest * heading[0]
    y = camera[1] + closest * heading[1]
    half = sqrt(larger(1 - x * x - y * y, 0) / a)
    foot = -camera[2] / heading[2]
    top = (1 - camera[2]) / heading[2]
    enter = larger(larger(smaller(foot, top), closest - half), 0)
    return enter, smaller(larger(foot, top), closest + half)


@subroutine
def _fuel(table: Floats32, p: Vecs, drift: Vecs) -> Lanes:
    """How deep in the flames `p` is: 0 outside them, and about 1 in the middle of their foot."""
    x, y, z = p
    place = drift[0] + x * _TONGUES[0], drift[1] + y * _TONGUES[1], drift[2] + z * _TONGUES[2]
    inward = 1 - sqrt(x * x + y * y)
    cone = inward - 1.05 * z
    fuel = cone + (0.16 + 0.2 * z) * noise(table, place)
    return larger(smaller(fuel, 2 * inward * (1 - z)), 0)
