"""The ground of a forest, and the spaces over it that are kept clear."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from autonomy.arrays import Bools, Floats
from sim.world import shapes
from sim.world.shapes import Solids
from sim.world.spec import Forest

TRAIL_CEILING = 4.5
"""m. Nothing overhangs the trail below this z."""
LOW_GROWTH = 0.5
"""m. Nothing on the trail stands higher above the ground."""
LANDING_RADIUS = 1.5
"""m. The ground is bare and level this far round the origin and the ends of the trail."""

_CELL = 2.0
"""m. The spacing of the ground's corners inside the forest."""
_SURROUND = np.array([4.0, 10.0, 18.0, 30.0])
"""m. How far outside the forest each further row of corners lies."""
_HILL_SLOPE = 0.28
_BASE = -40.0
"""m. The z of the underside."""
_LEVEL_RADIUS = LANDING_RADIUS + _CELL * np.sqrt(2)
"""m. Every corner of a triangle that touches a landing spot is within this of its centre."""


@dataclass(frozen=True)
class Terrain:
    """A grid of heights that rises into hills outside the forest."""

    spec: Forest
    x: Floats
    y: Floats
    z: Floats
    """(len(x), len(y)) m."""

    @classmethod
    def random(cls, spec: Forest, rng: np.random.Generator) -> "Terrain":
        x, y = (_grid_lines(spec.centre[i], spec.size[i]) for i in range(2))
        places = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1)
        z = spec.relief * np.tanh(0.8 * waves(rng, places, (7, 40)))
        for spot in _landing_spots(spec)[::-1]:
            distance = np.linalg.norm(places - spot, axis=-1)
            # Spots near the origin share its level, so that neither tilts the other.
            far = np.hypot(*spot) > 2 * _LEVEL_RADIUS + 5
            level = z.flat[distance.argmin()] if far else 0.0
            blend = np.clip((distance - _LEVEL_RADIUS) / 5, 0, 1)
            z = level + (z - level) * blend**2 * (3 - 2 * blend)
        beyond = np.maximum(np.abs(places - spec.centre) - np.array(spec.size) / 2 - 2 * _CELL, 0)
        rise = _HILL_SLOPE * np.linalg.norm(beyond, axis=-1)
        return cls(spec, x, y, z + rise * (1 + 0.25 * np.tanh(waves(rng, places, (40, 90)))))

    def height(self, places: Floats) -> Floats:
        """The z of the ground's triangles at `places` (..., 2)."""
        i = np.clip(np.searchsorted(self.x, places[..., 0]) - 1, 0, len(self.x) - 2)
        j = np.clip(np.searchsorted(self.y, places[..., 1]) - 1, 0, len(self.y) - 2)
        u = (places[..., 0] - self.x[i]) / (self.x[i + 1] - self.x[i])
        v = (places[..., 1] - self.y[j]) / (self.y[j + 1] - self.y[j])
        third = np.where(u > v, self.z[i + 1, j], self.z[i, j + 1])
        most, least = np.maximum(u, v), np.minimum(u, v)
        far = self.z[i + 1, j + 1]
        return np.asarray(self.z[i, j] * (1 - most) + third * (most - least) + far * least)

    def on_ground(self, places: Floats) -> Floats:
        """`places` (..., 2) with their z."""
        return np.concatenate([places, self.height(places)[..., None]], axis=-1)

    def trail_distance(self, places: Floats) -> Floats:
        """From `places` (n, 2) to the trail's centre line or the origin, whichever is nearer."""
        nearest = np.hypot(places[:, 0], places[:, 1])
        corners = np.array(self.spec.trail).reshape(-1, 2)
        for start, end in zip(corners, [*corners[1:], *corners[-1:]], strict=True):
            leg = end - start
            share = np.clip((places - start) @ leg / max(leg @ leg, 1e-12), 0, 1)
            nearest = np.minimum(nearest, np.hypot(*(places - start - share[:, None] * leg).T))
        return np.asarray(nearest)

    def clear_of_landings(self, places: Floats, radius: Floats | float) -> Bools:
        spots = _landing_spots(self.spec)
        distance = np.linalg.norm(places[:, None] - spots, axis=-1).min(axis=1)
        return np.asarray(distance > LANDING_RADIUS + radius)

    def clear_of_trail(self, places: Floats, radius: Floats | float) -> Bools:
        """Whether discs of `radius` at `places` (n, 2) miss the trail and the landing spots."""
        beside = self.trail_distance(places) > self.spec.trail_width / 2 + radius
        return np.asarray(
            (beside | (self.spec.trail_width == 0)) & self.clear_of_landings(places, radius)
        )

    def allows(self, solids: Solids) -> Bools:
        """Which of `solids` surely leave the trail and the landing spots clear."""
        count, triangles = solids.triangles.shape[:2]
        corners = solids.triangles.reshape(count, 3 * triangles, 3).transpose(0, 2, 1).copy()
        low, high = corners.min(axis=2).astype(float), corners.max(axis=2).astype(float)
        centre = (low + high)[:, :2] / 2
        radius = np.hypot(*(corners[:, :2] - centre[..., None]).transpose(1, 0, 2)).max(axis=1)
        allowed = (low[:, 2] > TRAIL_CEILING) | self.clear_of_trail(centre, radius)
        rest = np.flatnonzero(~allowed)
        points = corners[rest].transpose(0, 2, 1).astype(float)
        stature = (points[..., 2] - self.height(points[..., :2])).max(axis=1)
        # The margin is for ground that dips between a solid's corners.
        short = stature < LOW_GROWTH - 0.1
        allowed[rest] = short & self.clear_of_landings(centre[rest], radius[rest])
        return np.asarray(allowed)

    def footpath(self, rng: np.random.Generator) -> Iterator[Solids]:
        """Bare earth along each leg of the trail: a flattened tube that just breaks the surface."""
        for start, end in pairwise(self.spec.trail):
            rings = round(math.dist(start, end) / 0.9) + 1
            if rings < 3 or not self.spec.trail_width:
                continue
            line = np.linspace(start, end, rings) + rng.uniform(-0.1, 0.1, (rings, 2))
            radii = min(self.spec.trail_width / 4, 0.9) * rng.uniform(0.75, 1.15, (1, rings))
            tube = shapes.tubes(np.insert(line, 2, 0, axis=1)[None], radii, 6)
            corners = tube.triangles.reshape(-1, 3).astype(float)
            places = corners[:, :2]
            sunk = np.where(self.clear_of_landings(places, 1.2), 0.012, 0.15)
            corners[:, 2] = self.height(places) + 0.05 * corners[:, 2] / radii.max() - sunk
            triangles = corners.astype(np.float32).reshape(tube.triangles.shape)
            up = np.broadcast_to(np.array([0, 0, 1], dtype=np.float32), triangles.shape)
            yield Solids(triangles, up, triangles[..., :2])

    def solid(self, rng: np.random.Generator) -> Solids:
        """The ground, closed from below. Its texture meanders, which hides the repeats."""
        places = np.stack(np.meshgrid(self.x, self.y, indexing="ij"), axis=-1).reshape(-1, 2)
        index = np.arange(len(places)).reshape(self.z.shape)
        a, b, c, d = index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]
        top = np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)
        rim = np.concatenate([index[:-1, 0], index[-1, :-1], index[:0:-1, -1], index[0, :0:-1]])
        # Upright sides and a flat base: slanting faces would have boxes that every ray must enter.
        base = len(places) + np.arange(len(rim))
        sides = [rim, base, np.roll(base, -1), rim, np.roll(base, -1), np.roll(rim, -1)]
        bottom = [np.roll(base, -1), base, np.full_like(base, base[-1] + 1)]
        faces = np.vstack([top, np.stack(sides + bottom, axis=1).reshape(-1, 3)])

        under = np.insert(np.vstack([places[rim], self.spec.centre]), 2, _BASE, axis=1)
        points = np.vstack([np.column_stack([places, self.z.ravel()]), under])
        normals = np.tile([0.0, 0.0, 1.0], (len(points), 1))
        for axis, lines in enumerate((self.x, self.y)):
            normals[: len(places), axis] = -np.gradient(self.z, lines, axis=axis).ravel()
        ground = shapes.rounded(points[None], faces, normals[None])
        meander = np.stack([waves(rng, points[:, :2], (14, 40)) for _ in range(2)], axis=1)
        return ground._replace(uv=(points[:, :2] + 0.6 * meander)[None, faces].astype(np.float32))


def waves(rng: np.random.Generator, places: Floats, lengths: tuple[float, float]) -> Floats:
    """A smooth random field of unit variance at `places` (..., 2), of wavelengths in `lengths`."""
    count = 14
    length = np.geomspace(*lengths, count)
    heading, phase = rng.uniform(0, 2 * np.pi, (2, count))
    wave_vectors = np.stack([np.cos(heading), np.sin(heading)]) * 2 * np.pi / length
    return np.asarray(np.sin(places @ wave_vectors + phase) @ length / np.sqrt(length @ length / 2))


def _landing_spots(spec: Forest) -> Floats:
    return np.array([(0.0, 0.0), *spec.trail[:1], *spec.trail[-1:]])


def _grid_lines(centre: float, size: float) -> Floats:
    cells = int(np.ceil(size / _CELL)) + 2
    inner = centre + (np.arange(cells + 1) - cells / 2) * _CELL
    return np.concatenate([inner[0] - _SURROUND[::-1], inner, inner[-1] + _SURROUND])
