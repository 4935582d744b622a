"""A lens's rays, cut into tiles of 16×16 pixels, and those into cells of 4×4.

The sixteen rays of a cell fill one value of `simd.Lanes`, and so do the sixteen cells of a tile.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from autonomy.arrays import Bools, Floats, Floats32, Ints, Ints32
from autonomy.compiled import subroutine
from autonomy.compiled.simd import LANES, SIDE, Lanes, gather, lane_numbers, larger, load, smaller
from autonomy.geometry.lenses import Lens
from sim.render.vectors import Vec, Vecs, rotated, row

CELLS = LANES
TILE_SIDE = SIDE**2

Record = Any
"""One element of a structured array, whose fields compiled code reads as attributes."""
Records = NDArray[Any]

TILE = np.dtype(
    [
        # In the tile's own frame a ray is (x, y, 1) × depth, and x and y run from −1 to 1.
        ("axes", np.float32, (4, 4)),  # Orthogonal rows, padded from 3×3 to fill a cache line.
        ("low", np.float32, (2, CELLS)),  # The least x and y of each cell's rays.
        ("high", np.float32, (2, CELLS)),
        ("pixel", np.int32, (2, CELLS)),  # The row and column at which each cell starts.
        ("used", np.int32, (CELLS,)),  # 1 if the cell has a ray.
        ("right", np.float32, (3, CELLS)),  # How its rays change from one pixel to the next,
        ("down", np.float32, (3, CELLS)),  # in the camera frame.
        ("rays", np.float32, (CELLS, 3, LANES)),  # x, y and depth, which is 0 in an idle lane.
    ]
)
_NARROW = 0.5  # The least cosine between a tile's mean ray and its others.
_MARGIN = 1e-4  # Of a frustum round its rays, as a tangent. It covers rounding.


def new_records(dtype: np.dtype[Any], count: int = 1) -> Records:
    """Zeroed records that start on a cache line."""
    line = 64
    memory = np.zeros(count * dtype.itemsize + line, np.uint8)
    start = -memory.ctypes.data % line
    return memory[start : start + count * dtype.itemsize].view(dtype)


@lru_cache(maxsize=8)
def tiles_of(lens: Lens) -> Records:
    """Tiles that between them hold each ray of `lens` once."""
    image = lens.pixel_rays()
    rays = _cut(image, np.nan)
    square, active = _assign_lanes(rays)
    tiles = new_records(TILE, len(square))
    # An idle lane repeats one of its tile's rays, so that kernels need no special case for it.
    spare = rays[square, :, active.argmax(axis=1)]
    rays = np.where(active[:, None], rays[square], spare[..., None])
    tiles["axes"][:, :3, :3] = axes = _frustum_axes(rays)
    in_tile = (axes @ rays).reshape(-1, 3, CELLS, LANES)
    active = active.reshape(-1, 1, CELLS, LANES)
    xy, depth = in_tile[:, :2] / in_tile[:, 2:], in_tile[:, 2:] * active
    tiles["rays"] = np.concatenate([xy, depth], axis=1).swapaxes(1, 2)
    margin = _MARGIN * np.linalg.norm(axes[:, :2], axis=2, keepdims=True)
    tiles["low"] = xy.min(axis=3, where=active, initial=1) - margin
    tiles["high"] = xy.max(axis=3, where=active, initial=-1) + margin
    tiles["used"] = active[:, 0].any(axis=2)
    tiles["pixel"] = _cut(np.indices(image.shape[:2]).transpose(1, 2, 0), 0)[square, :, ::LANES]
    for name, axis in (("right", 1), ("down", 0)):
        steps = _cut(ray_steps(image, axis), 0)[square].reshape(in_tile.shape)
        tiles[name] = steps.sum(axis=3, where=active) / np.maximum(active.sum(axis=3), 1)
    return tiles


def _assign_lanes(rays: Floats) -> tuple[Ints, Bools]:
    """For each tile, its square of `rays` (squares, 3, 256) and which lanes it uses.

    A square that is too wide for one frustum becomes a tile for each face of a cube.
    """
    exists = np.isfinite(rays[:, 2])
    rays = np.nan_to_num(rays)
    total = rays.sum(axis=2, keepdims=True)
    strays = np.sum(rays * total, axis=1) <= _NARROW * np.linalg.norm(total, axis=1)
    wide = (strays & exists).any(axis=1, keepdims=True)
    cube_face = np.concatenate([rays, -rays], axis=1).argmax(axis=1) * wide
    active = exists[:, None] & (cube_face[:, None] == np.arange(6)[:, None])
    square, part = np.nonzero(active.any(axis=2))
    return square, active[square, part]


def _frustum_axes(rays: Floats) -> Floats:
    """The rows x, y, z (tiles, 3, 3) that just hold `rays` (tiles, 3, 256) in |x|, |y| ≤ z."""
    z = rays.mean(axis=2)
    z /= np.linalg.norm(z, axis=1, keepdims=True)
    # x follows the tile's top row if that has a length, and otherwise any direction across z.
    along_row = rays[..., (SIDE - 1) * (LANES + 1)] - rays[..., 0]
    y = np.cross(z, along_row)
    fallback = np.cross(z, np.eye(3)[np.abs(z).argmin(axis=1)])
    y = np.where(np.linalg.norm(y, axis=1, keepdims=True) > 1e-9, y, fallback)
    y /= np.linalg.norm(y, axis=1, keepdims=True)
    axes = np.stack([np.cross(y, z), y, z], axis=1)
    in_tile = axes @ rays
    axes[:, :2] /= np.abs(in_tile[:, :2] / in_tile[:, 2:]).max(axis=2, keepdims=True) + _MARGIN
    return axes


@lru_cache(maxsize=8)
def rays_of(lens: Lens) -> Floats32:
    """The ray of each pixel of the flattened image, (h w, 3)."""
    return lens.pixel_rays().reshape(-1, 3).astype(np.float32)


def ray_steps(rays: Floats, axis: int) -> Floats:
    """The change in `rays` (h, w, 3) for one pixel along `axis`; one-sided at the lens's rim."""
    before = np.diff(rays, axis=axis, prepend=np.nan)
    after = np.diff(rays, axis=axis, append=np.nan)
    one_sided = np.nan_to_num(np.where(np.isnan(before), after, before))
    return np.where(np.isnan(before + after), one_sided, (before + after) / 2)


@subroutine
def load_vectors(vectors: Floats32) -> Vecs:
    """The rows of `vectors` (3, LANES)."""
    return load(vectors, 0), load(vectors, 1), load(vectors, 2)


@subroutine
def load_run(values: Floats32 | Ints32, start: int) -> Lanes:
    """Consecutive `values`. Past either end of the array they repeat that end."""
    if 0 <= start <= len(values) - LANES:
        return load(values, start)
    return gather(values, smaller(larger(lane_numbers() + start, 0), len(values) - 1))


@subroutine
def world_axes(R_world_cam: Floats32, tile: Record) -> tuple[Vec, Vec, Vec]:
    x, y, z = row(tile.axes, 0), row(tile.axes, 1), row(tile.axes, 2)
    return rotated(R_world_cam, x), rotated(R_world_cam, y), rotated(R_world_cam, z)


def _cut(image: NDArray[Any], fill: float) -> NDArray[Any]:
    """An image (h, w, c) as (tiles, c, CELLS × LANES), padded with `fill`."""
    height, width, channels = image.shape
    padding = (0, -height % TILE_SIDE), (0, -width % TILE_SIDE), (0, 0)
    padded = np.pad(image, padding, constant_values=fill)
    blocks = padded.reshape(-1, SIDE, SIDE, padded.shape[1] // TILE_SIDE, SIDE, SIDE, channels)
    return blocks.transpose(0, 3, 6, 1, 4, 2, 5).reshape(-1, channels, CELLS * LANES)
