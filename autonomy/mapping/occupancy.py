"""The probabilistic 3-D occupancy map. See docs/methods/map.md."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from autonomy.arrays import Bools, Floats, Ints
from autonomy.compiled import entry
from autonomy.geometry import vec3
from autonomy.mapping import blocks, distance, insertion
from autonomy.mapping.blocks import (
    FREE,
    OCCUPIED,
    UNKNOWN,
    Grid,
    Records,
    in_voxels,
    state_at,
    within_extent,
    word_at,
)

__all__ = ["FREE", "MAX_RANGE", "OCCUPIED", "UNKNOWN", "OccupancyMap"]

MAX_RANGE = 15.0
"""m. Farther off, a third of a degree of error in attitude moves a hit by most of a voxel."""
RANGE_SIGMA = 0.015
"""m, of a ray whose own is not given."""
KEPT_FIELDS = 4
ADOPTED_AT_ONCE = 1_000_000
SIGMA_LIMITS = (0.001, 10.0)
MAX_RAY_VOXELS = 100_000
"""No ray may be longer, so none can run past what a block's key can hold."""


class OccupancyMap:
    """Voxel i spans i × `resolution` to (i + 1) × `resolution`. Lengths are in m."""

    def __init__(self, resolution: float, max_range: float = MAX_RANGE) -> None:
        if not (0 < resolution < math.inf and 0 < max_range <= MAX_RAY_VOXELS * resolution):
            raise ValueError(
                f"a map needs a positive resolution, and a range of at most {MAX_RAY_VOXELS} "
                f"voxels; got {resolution} m and {max_range} m"
            )
        self.resolution, self.max_range = float(resolution), float(max_range)
        self._grid = blocks.empty_grid(self.resolution)
        self._met = np.empty(0, np.int64)
        self._fields: dict[distance.Slab, distance.Field] = {}
        """The one last used comes last."""

    def insert(
        self,
        origin: Floats,
        ends: Floats,
        hit: Bools,
        sigma: Floats | float = RANGE_SIGMA,
        silent: Bools | None = None,
        vouched: Floats | float = 0.0,
    ) -> Ints:
        """Add a sweep of rays from `origin` (3,) to `ends` (n, 3). Rays not finite are ignored.

        A ray that is a `hit` (n,) ends on a surface, at a range whose noise is `sigma`. Any other
        shows only free space, unless it is `silent` (n,): it had no return. That frees unknown
        space only as far as it is `vouched` for (n,), and counts only against surfaces that should
        have answered.

        Returns handles on the voxels that were hit, for `surface`.
        """
        return self._sweep(origin, ends, hit, sigma, silent, vouched, insertion.HIT, insertion.MISS)

    def restore(self, origin: Floats, ends: Floats, hit: Bools) -> None:
        """Add rays that sum up several sweeps, and whose hits an earlier map held to be real."""
        certain = insertion.HIGHEST - insertion.LOWEST
        self._sweep(origin, ends, hit, RANGE_SIGMA, None, 0.0, certain, 2 * insertion.MISS)

    def adopt(self, surface: Floats, free: Floats) -> None:
        """Take an earlier map's word: points (n, 3) on surfaces, and (m, 3) in free space."""
        side = self.max_range / 2
        cubes, of_cube = np.unique(np.floor(surface / side), axis=0, return_inverse=True)
        for number, cube in enumerate(cubes):
            ends, odds = surface[of_cube == number], (insertion.HIGHEST - insertion.LOWEST, 0)
            # No ray is traced, so any origin within range will do.
            self._sweep(
                cube * side - 1e-3, ends, np.ones(len(ends), bool), RANGE_SIGMA, None, 0.0, *odds
            )
        indices = np.floor(free / self.resolution).astype(np.int64)
        indices = indices[np.abs(indices).max(axis=1) < blocks.EXTENT]
        for part in np.array_split(indices, len(indices) // ADOPTED_AT_ONCE + 1):
            wanted = len(np.unique((part >> blocks.BLOCK_BITS) @ (1 << 42, 1 << 21, 1)))
            self._grid = blocks.with_room(self._grid, wanted, 0)
            _mark_free(self._grid, part)

    def inherit(self, old: "OccupancyMap", unmoved: Callable[[Floats], Bools]) -> None:
        """Where this knows nothing, take the free space of `old`, in the blocks whose centres
        (n, 3) are `unmoved`."""
        centres = (blocks.corners(old._grid) + blocks.BLOCK_SIDE / 2) * self.resolution
        chosen = np.flatnonzero(unmoved(np.asarray(centres, float)))
        missing = ~np.isin(old._grid.blocks["key"][chosen], self._grid.blocks["key"])
        self._grid = blocks.with_room(self._grid, int(missing.sum()), 0)
        _copy_free(self._grid, old._grid, chosen)

    def states(self, points: Floats) -> NDArray[np.int8]:
        """(n,) UNKNOWN, FREE or OCCUPIED at `points` (n, 3)."""
        points = distance.as_points(points)
        states = np.empty(len(points), np.int8)
        _look_up(self._grid, points, states)
        return states

    def occupied(self) -> Floats:
        """(n, 3) the centres of the occupied voxels."""
        return (_columns(self._occupied(None), "ijk") + 0.5) * self.resolution

    def surface(self, handles: Ints | None = None) -> Floats:
        """(n, 3) the point of each occupied voxel, or of those among `handles` that still are."""
        surfels = self._occupied(handles)
        return (_columns(surfels, "ijk") + _columns(surfels, "xyz")) * self.resolution

    def known(self) -> tuple[Ints, Bools]:
        """The indices (n, 3) of all voxels that have been seen, and which (n,) are occupied."""
        corners = blocks.corners(self._grid)
        block, place = np.nonzero(self._grid.words[: len(corners)])
        words = self._grid.words[block, place]
        occupied = words < 0
        occupied[occupied] = self._grid.surfels["odds"][-1 - words[occupied]] > 0
        indices = corners[block]
        indices += np.indices((blocks.BLOCK_SIDE,) * 3, np.int8).reshape(3, -1).T[place]
        return indices, occupied

    @property
    def sweeps(self) -> int:
        """How many have gone in, which is the number of the last."""
        return int(self._grid.tally["sweeps"][0])

    def forgotten_in(self, points: Floats) -> Ints:
        """(n,) the sweep that cleared the last surface beside each of `points` (n, 3).

        It is 0 where one of the eight nearest voxels is still occupied, or none ever was.
        """
        points = distance.as_points(points)
        sweeps = np.zeros(len(points), np.int64)
        _look_back(self._grid, points, sweeps)
        return sweeps

    @property
    def grid(self) -> Grid:
        """What the kernels of `blocks` take. It is valid until the next insertion."""
        return self._grid

    def field(self, slab: distance.Slab = distance.WHOLE) -> distance.Field:
        """What the kernels of `distance` take. It is valid until the next insertion."""
        field = self._fields.pop(slab, None)
        if field is None or field.grid is not self._grid:
            field = distance.field_over(self._grid, slab)
        self._fields = dict([*self._fields.items(), (slab, field)][-KEPT_FIELDS:])
        return field

    @property
    def nbytes(self) -> int:
        """The memory that it holds, without the distance field's cache."""
        return self._met.nbytes + sum(a.nbytes for a in self._grid if isinstance(a, np.ndarray))

    def _sweep(
        self,
        origin: Floats,
        ends: Floats,
        hit: Bools,
        sigma: Floats | float,
        silent: Bools | None,
        vouched: Floats | float,
        hit_odds: int,
        miss_odds: int,
    ) -> Ints:
        start, ends = vec3.of(np.asarray(origin, float)), distance.as_points(ends)
        count = len(ends)
        hit = np.array(hit, bool)
        silent = np.zeros(count, bool) if silent is None else np.array(silent, bool)
        if not hit.shape == silent.shape == (count,):
            raise ValueError(f"{count} rays need as many flags, not {hit.shape}, {silent.shape}")
        if not sum(map(abs, start)) + 2 * self.max_range < blocks.EXTENT * self.resolution:
            return np.empty(0, np.int64)
        sigmas = np.fmax(np.fmin(np.full(count, sigma, float), SIGMA_LIMITS[1]), SIGMA_LIMITS[0])

        self._grid = blocks.with_room(self._grid, 0, count)
        if len(self._met) < len(self._grid.surfels):
            self._met = np.empty(len(self._grid.surfels), np.int64)
        vouched = np.full(count, vouched, float)
        rays = insertion.Rays(
            start,
            ends,
            hit,
            silent,
            vouched,
            sigmas,
            self.max_range,
            hit_odds,
            miss_odds,
            self._met,
        )
        tally = self._grid.tally[0]
        tally["sweeps"] += 1
        tally["met"] = 0
        self._run(insertion.mark_hits, rays)
        handles = self._met[: tally["met"]].copy()
        if miss_odds:
            self._run(insertion.trace_rays, rays)
        insertion.settle(self._grid, rays)
        return handles

    def _run(
        self, kernel: Callable[[Grid, insertion.Rays, int], int], rays: insertion.Rays
    ) -> None:
        """Kernels cannot allocate, so they stop for more room whenever they need it."""
        done = 0
        while (done := kernel(self._grid, rays, done)) < len(rays.ends):
            room = insertion.most_blocks(self.max_range * self._grid.per_metre) + 1
            self._grid = blocks.with_room(self._grid, room, 0)

    def _occupied(self, handles: Ints | None) -> Records:
        surfels = self._grid.surfels[: self._grid.tally["surfels"][0]]
        if handles is None:
            handles = np.arange(len(surfels))
        return surfels.take(handles[surfels["odds"][handles] > 0])


def _columns(surfels: Records, names: str) -> Floats:
    return np.stack([surfels[name] for name in names], axis=1, dtype=float)


@entry
def _copy_free(grid: Grid, old: Grid, chosen: Ints) -> None:
    for source in chosen:
        block = blocks.claim(grid, old.blocks[source]["key"])
        for place in range(blocks.BLOCK_SIDE**3):
            word = old.words[source, place]
            was_free = word > 0 or (word < 0 and old.surfels[-1 - word]["odds"] <= 0)
            if was_free and grid.words[block, place] == 0:
                grid.words[block, place] = insertion.MISS


@entry
def _mark_free(grid: Grid, indices: Ints) -> None:
    for n in range(len(indices)):
        i, j, k = indices[n, 0], indices[n, 1], indices[n, 2]
        block, place = blocks.claim(grid, blocks.key_of(i, j, k)), blocks.place_of(i, j, k)
        if grid.words[block, place] == 0:
            grid.words[block, place] = insertion.MISS


@entry
def _look_up(grid: Grid, points: Floats, states: NDArray[np.int8]) -> None:
    for n in range(len(points)):
        states[n] = state_at(grid, (points[n, 0], points[n, 1], points[n, 2]))


@entry
def _look_back(grid: Grid, points: Floats, sweeps: Ints) -> None:
    for n in range(len(points)):
        at = in_voxels(grid, (points[n, 0], points[n, 1], points[n, 2]))
        if not within_extent(at):
            continue
        i, j, k = math.floor(at[0] - 0.5), math.floor(at[1] - 0.5), math.floor(at[2] - 0.5)
        for corner in range(8):
            word = word_at(grid, i + (corner & 1), j + (corner >> 1 & 1), k + (corner >> 2))
            if word >= 0:
                continue
            if grid.surfels[-1 - word]["odds"] > 0:
                sweeps[n] = 0
                break
            sweeps[n] = max(sweeps[n], grid.surfels[-1 - word]["forgotten_in"])
