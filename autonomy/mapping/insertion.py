"""The kernels that put a sweep of rays into the occupancy map: hits, then rays, then verdicts.

Lengths are in voxels unless they say otherwise, and log-odds in steps of 0.05.
"""

import math
from typing import NamedTuple

from autonomy.arrays import Bools, Floats, Ints
from autonomy.compiled import entry, subroutine
from autonomy.geometry.vec3 import Vec3
from autonomy.mapping.blocks import (
    BLOCK_SIDE,
    NONE,
    OVERHANG,
    Grid,
    Record,
    claim,
    in_voxels,
    key_of,
    note_of,
    place_of,
    region_of,
    slot_of,
)

HIT, MISS = 17, 8
"""What a sweep adds to the log-odds or takes off: probabilities of 0.7 and 0.4."""
LOWEST, HIGHEST = -30, 48
"""The clamps. Two hits outweigh any past, and so do six misses."""

NOISE_BAND = 3.5
"""A hit within so many σ of a surfel's point, along its ray, measures the same surface."""
MAX_WEIGHT = 1 / 0.0025**2
"""1/m². A point is never held surer than this, so that it follows its recent hits."""
MAX_SWEEP_WEIGHT = MAX_WEIGHT / 3
"""The hits of a sweep share the error of its pose, so together they weigh no more."""

THROUGH = 0.1
"""A ray that goes by a point within so much of a voxel has been on both sides of it."""
MAX_OWED = 2
"""Sparse rays take some sweeps to go by on all sides. So many of those then count as misses too."""
LEVEL = 0.1
"""A ray whose unit vector rises or falls by less can only have met an upright surface."""
SAME_BEARING, SAME_SLOPE = math.cos(math.radians(20)), 0.05
"""A surface should answer a ray whose direction is so near that of the last one it answered."""
BLIND_RANGE = 0.7
"""m. What is nearer may be too near to answer."""

_ALL_SIDES = 0b111111
_PARALLEL = 1e-12
_ODDS_BITS = 8
_SWEEP_MASK = (1 << 23) - 1


class Rays(NamedTuple):
    origin: Vec3
    """m."""
    ends: Floats
    """(n, 3) m."""
    hit: Bools
    silent: Bools
    vouched: Floats
    """(n,) m."""
    sigma: Floats
    """(n,) m, of each range."""
    max_range: float
    """m."""
    hit_odds: int
    miss_odds: int
    met: Ints
    """Room to list the surfels that the sweep touches, with those that it hits first."""


class _Ray(NamedTuple):
    start: Vec3
    direction: Vec3
    length: float
    """0 for a ray that is to be ignored."""
    hit: bool
    silent: bool
    vouched: float
    band: float
    weight: float


@entry
def mark_hits(grid: Grid, rays: Rays, first: int) -> int:
    """Note the hits from ray `first` on. Returns the ray at which room for blocks ran out, or n."""
    for n in range(first, len(rays.ends)):
        ray = _ray(grid, rays, n)
        if not ray.hit:
            continue
        if grid.tally[0]["blocks"] == len(grid.blocks):
            return n
        end = in_voxels(grid, (rays.ends[n, 0], rays.ends[n, 1], rays.ends[n, 2]))
        index = _surfel_at(grid, math.floor(end[0]), math.floor(end[1]), math.floor(end[2]))
        surfel = _meet(grid, rays, index)
        if surfel["weight"] == 0 and surfel["sum_weight"] == 0:
            surfel["x"] = end[0] - surfel["i"]
            surfel["y"] = end[1] - surfel["j"]
            surfel["z"] = end[2] - surfel["k"]
        surfel["hit_in"] = grid.tally[0]["sweeps"]
        surfel["dx"], surfel["dy"], surfel["dz"] = ray.direction
        _add_to_mean(surfel, ray)
    return len(rays.ends)


@entry
def trace_rays(grid: Grid, rays: Rays, first: int) -> int:
    """Follow the rays from `first` on. Returns as `mark_hits` does."""
    for n in range(first, len(rays.ends)):
        ray = _ray(grid, rays, n)
        if grid.tally[0]["blocks"] + most_blocks(ray.length) > len(grid.blocks):
            return n
        if ray.length > 0:
            _trace(grid, rays, ray)
    return len(rays.ends)


@entry
def settle(grid: Grid, rays: Rays) -> None:
    """Update each surfel that the sweep has touched, once."""
    sweep = grid.tally[0]["sweeps"]
    for n in range(grid.tally[0]["met"]):
        surfel = grid.surfels[rays.met[n]]
        was_occupied = surfel["odds"] > 0
        moved = surfel["sum_weight"] > 0
        if moved:
            _move_point(surfel)
        if surfel["hit_in"] == sweep:
            surfel["odds"] = min(surfel["odds"] + rays.hit_odds, HIGHEST)
            surfel["sides"] = surfel["passes"] = 0
        elif surfel["sides"] == _ALL_SIDES:
            surfel["odds"] = max(surfel["odds"] - (surfel["passes"] + 1) * rays.miss_odds, LOWEST)
            surfel["sides"] = surfel["passes"] = 0
            if surfel["odds"] <= 0:
                surfel["weight"] = 0
        elif surfel["sides"] and not moved:
            surfel["passes"] = min(surfel["passes"] + 1, MAX_OWED)
        occupied = surfel["odds"] > 0
        if was_occupied and not occupied:
            surfel["forgotten_in"] = sweep
        if occupied != was_occupied or (occupied and moved):
            i = region_of(surfel["i"] * grid.resolution)
            j = region_of(surfel["j"] * grid.resolution)
            k = region_of(surfel["k"] * grid.resolution)
            grid.changed_in[note_of(i, j, k)] = sweep
            grid.blocks[surfel["block"]]["changed_in"] = sweep


@subroutine
def most_blocks(length: float) -> int:
    """How many blocks a ray can cross."""
    return int(math.sqrt(3) * length / BLOCK_SIDE) + 5


@subroutine
def _ray(grid: Grid, rays: Rays, n: int) -> _Ray:
    """Ray `n`, cut at the maximum range."""
    x = rays.ends[n, 0] - rays.origin[0]
    y = rays.ends[n, 1] - rays.origin[1]
    z = rays.ends[n, 2] - rays.origin[2]
    metres = math.sqrt(x * x + y * y + z * z)
    sigma = rays.sigma[n]
    usable = 0 < metres < math.inf
    hit = usable and rays.hit[n] and metres <= rays.max_range
    return _Ray(
        in_voxels(grid, rays.origin),
        (x / metres, y / metres, z / metres),
        min(metres, rays.max_range) * grid.per_metre if usable else 0.0,
        hit,
        rays.silent[n] and not rays.hit[n],
        rays.vouched[n] * grid.per_metre,
        min(NOISE_BAND * sigma * grid.per_metre, OVERHANG) if hit else 0.0,
        1 / (sigma * sigma),
    )


@subroutine
def _trace(grid: Grid, rays: Rays, ray: _Ray) -> None:
    """Visit each voxel on a ray (Amanatides and Woo), and those in the noise band past its end."""
    i, step_i, face_i, pitch_i = _crossings(ray.start[0], ray.direction[0])
    j, step_j, face_j, pitch_j = _crossings(ray.start[1], ray.direction[1])
    k, step_k, face_k, pitch_k = _crossings(ray.start[2], ray.direction[2])
    next_i = abs(i + face_i) * pitch_i
    next_j = abs(j + face_j) * pitch_j
    next_k = abs(k + face_k) * pitch_k
    sweep = grid.tally[0]["sweeps"] & _SWEEP_MASK
    key, block, enters = NONE, NONE, 0.0
    while enters < ray.length + ray.band:
        leaves = min(next_i, next_j, next_k)
        crossed = leaves < ray.length
        frees = crossed and (not ray.silent or leaves < ray.vouched)
        if key != key_of(i, j, k):
            key = key_of(i, j, k)
            block = claim(grid, key) if frees else grid.table[slot_of(grid, key)]
        if block != NONE:
            place = place_of(i, j, k)
            word = grid.words[block, place]
            if word >= 0:
                if frees:
                    missed = word + rays.miss_odds * (word >> _ODDS_BITS != sweep)
                    doubt = min(missed & ((1 << _ODDS_BITS) - 1), -LOWEST)
                    grid.words[block, place] = sweep << _ODDS_BITS | doubt
            elif crossed or enters > ray.length:
                if ray.silent and _hides(grid, grid.surfels[-1 - word], ray, enters):
                    return
                _go_by(_meet(grid, rays, -1 - word), ray, crossed)
        enters = leaves
        # No branch chooses the axis, because none could be predicted.
        i += step_i * (next_i <= leaves)
        j += step_j * (next_j <= leaves)
        k += step_k * (next_k <= leaves)
        next_i = abs(i + face_i) * pitch_i
        next_j = abs(j + face_j) * pitch_j
        next_k = abs(k + face_k) * pitch_k


@subroutine
def _crossings(start: float, direction: float) -> tuple[int, int, float, float]:
    """On one axis: the first voxel, the step, what added to a voxel gives the way from `start` to
    the face by which the ray leaves it, and the length of ray between faces."""
    pitch = 1 / max(abs(direction), _PARALLEL)
    if direction > -_PARALLEL:
        return math.floor(start), 1, 1 - start, pitch
    return math.floor(start), -1, -start, pitch


@subroutine
def _hides(grid: Grid, surfel: Record, ray: _Ray, distance: float) -> bool:
    """Whether a surface may be there and yet not answer, so that silence says nothing past it."""
    x, y, z = ray.direction
    alike = x * surfel["dx"] + y * surfel["dy"] + z * surfel["dz"] > SAME_BEARING
    alike = alike and abs(z - surfel["dz"]) < SAME_SLOPE
    return bool(surfel["odds"] > 0 and (not alike or distance * grid.resolution < BLIND_RANGE))


@subroutine
def _go_by(surfel: Record, ray: _Ray, crossed: bool) -> None:
    """A ray has `crossed` a surfel's voxel, or has ended just short of it."""
    if surfel["weight"] == 0 and surfel["sum_weight"] == 0:
        if crossed:
            surfel["sides"] = _ALL_SIDES
        return
    dx, dy, dz = ray.direction
    x = surfel["i"] - ray.start[0]
    y = surfel["j"] - ray.start[1]
    z = surfel["k"] - ray.start[2]
    along = (x + surfel["x"]) * dx + (y + surfel["y"]) * dy + (z + surfel["z"]) * dz
    if abs(ray.length - along) < ray.band:
        _add_to_mean(surfel, ray)
    if crossed:
        x += min(max(surfel["x"], 0.0), 1.0)
        y += min(max(surfel["y"], 0.0), 1.0)
        z += min(max(surfel["z"], 0.0), 1.0)
        along = x * dx + y * dy + z * dz
        above = 0.0 if abs(surfel["dz"]) < LEVEL else along * dz - z
        surfel["sides"] |= _sides(along * dx - x) | _sides(along * dy - y) << 2 | _sides(above) << 4


@subroutine
def _sides(offset: float) -> int:
    """Two bits: whether a ray so far from a point along an axis was above it, and below it."""
    return (1 if offset > -THROUGH else 0) | (2 if offset < THROUGH else 0)


@subroutine
def _add_to_mean(surfel: Record, ray: _Ray) -> None:
    surfel["sum_x"] += ray.weight * (ray.start[0] + ray.length * ray.direction[0] - surfel["i"])
    surfel["sum_y"] += ray.weight * (ray.start[1] + ray.length * ray.direction[1] - surfel["j"])
    surfel["sum_z"] += ray.weight * (ray.start[2] + ray.length * ray.direction[2] - surfel["k"])
    surfel["sum_weight"] += ray.weight


@subroutine
def _move_point(surfel: Record) -> None:
    """Blend the mean of this sweep's hits into the point."""
    total = surfel["sum_weight"]
    weight = min(total, MAX_SWEEP_WEIGHT)
    gain = weight / (surfel["weight"] + weight)
    surfel["x"] = _blend(surfel["x"], surfel["sum_x"] / total, gain)
    surfel["y"] = _blend(surfel["y"], surfel["sum_y"] / total, gain)
    surfel["z"] = _blend(surfel["z"], surfel["sum_z"] / total, gain)
    surfel["weight"] = min(surfel["weight"] + weight, MAX_WEIGHT)
    surfel["sum_x"] = surfel["sum_y"] = surfel["sum_z"] = surfel["sum_weight"] = 0


@subroutine
def _blend(old: float, new: float, gain: float) -> float:
    return min(max(old + gain * (new - old), -OVERHANG), 1 + OVERHANG)


@subroutine
def _meet(grid: Grid, rays: Rays, index: int) -> Record:
    """A surfel, which is listed as touched by this sweep."""
    surfel, tally = grid.surfels[index], grid.tally[0]
    if surfel["met_in"] != tally["sweeps"]:
        surfel["met_in"] = tally["sweeps"]
        rays.met[tally["met"]] = index
        tally["met"] += 1
    return surfel


@subroutine
def _surfel_at(grid: Grid, i: int, j: int, k: int) -> int:
    """The index of a voxel's surfel, which is made if need be."""
    block, place = claim(grid, key_of(i, j, k)), place_of(i, j, k)
    word = grid.words[block, place]
    if word < 0:
        return int(-1 - word)
    index = grid.tally[0]["surfels"]
    grid.tally[0]["surfels"] = index + 1
    surfel = grid.surfels[index]
    surfel["i"], surfel["j"], surfel["k"] = i, j, k
    surfel["odds"] = -(word & ((1 << _ODDS_BITS) - 1))
    surfel["block"] = block
    surfel["next"] = grid.blocks[block]["first_surfel"]
    grid.blocks[block]["first_surfel"] = index
    grid.words[block, place] = -1 - index
    return int(index)
