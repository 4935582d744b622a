"""A camera's rays as a flat list, for what is drawn over the solids: smoke, people and flames."""

import math
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from autonomy.arrays import Floats, Floats32, Ints
from autonomy.compiled import entry, subroutine
from autonomy.compiled.simd import LANES, Lanes, bits, lane_numbers, lowest_bit
from autonomy.geometry.lenses import Lens
from sim.render.tiles import load_run
from sim.render.vectors import Vec, Vecs, rotated

Rays = tuple[Floats32, Floats32, Floats32]
"""A `Sight` as kernels take it: `R_world_cam`, `rays_cam` and `inverse_range`."""


class Sight(NamedTuple):
    """n rays from one point, and where each ends."""

    origin: Floats
    R_world_cam: Floats32
    rays_cam: Floats32
    """(3, n) unit; NaN for a pixel that has no ray."""
    inverse_range: Floats32
    """(n,) 1/m; 0 for a ray that never ends."""
    pixel_angle: float

    @classmethod
    def of(cls, lens: Lens, T_world_cam: Floats, inverse_range: Floats32) -> Self:
        """Every pixel of a frame whose `inverse_range` is (h, w), row by row."""
        R_world_cam = np.array(T_world_cam[:3, :3], np.float32, order="C")
        origin = np.array(T_world_cam[:3, 3], np.float64)
        return cls(origin, R_world_cam, _rays_cam(lens), inverse_range.ravel(), lens.pixel_angle)

    @property
    def rays(self) -> Rays:
        return self.R_world_cam, self.rays_cam, self.inverse_range

    def reaching(self, centre: Vec, radius: float) -> Ints:
        """The pixels that may show some of a sphere."""
        offset = np.subtract(centre, self.origin)
        distance = math.hypot(*offset.tolist())
        radius += self.pixel_angle * distance
        if distance <= radius:
            return np.flatnonzero(np.isfinite(self.rays_cam[2]))
        towards = (offset @ self.R_world_cam).astype(np.float32)
        cone = math.sqrt(distance**2 - radius**2)
        pixels = np.empty(len(self.inverse_range), np.int64)
        return pixels[: _list_rays(self.rays, towards, cone, distance - radius, pixels)]

    def part(self, pixels: Ints, ranges: Floats32 | None = None) -> Self:
        """Some of the rays, ending at `ranges` if those are given."""
        inverse_range = self.inverse_range[pixels] if ranges is None else np.reciprocal(ranges)
        return self._replace(rays_cam=self.rays_cam.take(pixels, 1), inverse_range=inverse_range)

    def new_rows(self, rows: int, fill: float = 0.0) -> Floats32:
        """Rows with a value for each ray, lengthened so that a kernel can store whole lanes."""
        count = len(self.inverse_range)
        return np.full((rows, count + -count % LANES), fill, np.float32)


@lru_cache(maxsize=8)
def _rays_cam(lens: Lens) -> Floats32:
    return np.ascontiguousarray(lens.pixel_rays().reshape(-1, 3).T, np.float32)


@subroutine
def load_rays(rays: Rays, start: int) -> tuple[Vecs, Lanes]:
    """The world directions and the ranges of the rays from `start` on."""
    R_world_cam, rays_cam, inverse_range = rays
    x = load_run(rays_cam[0], start)
    y = load_run(rays_cam[1], start)
    z = load_run(rays_cam[2], start)
    return rotated(R_world_cam, (x, y, z)), 1 / load_run(inverse_range, start)


@entry
def _list_rays(rays: Rays, towards: Floats32, cone: float, nearest: float, pixels: Ints) -> int:
    """List those whose product with `towards` is `cone` or more, and that reach past `nearest`."""
    _, rays_cam, inverse_range = rays
    count = 0
    for start in range(0, len(pixels), LANES):
        along = (
            load_run(rays_cam[0], start) * towards[0] + load_run(rays_cam[1], start) * towards[1]
        )
        along += load_run(rays_cam[2], start) * towards[2]
        reaches = (along >= cone) & (load_run(inverse_range, start) * nearest < 1)
        found = bits(reaches & (lane_numbers() < len(pixels) - start))
        while found:
            pixels[np.uint64(count)] = start + np.int64(lowest_bit(found))
            found &= found - 1
            count += 1
    return count
