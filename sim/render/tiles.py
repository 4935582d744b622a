"""A lens's rays, cut into square tiles that are traced and shaded together.

A tile is a NumPy record whose fields hold one value for each of its rays, or lanes. The compiler
sees that such fields cannot overlap, and so turns loops over the lanes into vector instructions.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from autonomy.arrays import Bools, Floats, Floats32, Ints
from autonomy.compiled import subroutine
from autonomy.geometry.lenses import Lens
from sim.render.vectors import Vec

TILE_SIDE = 8
LANES = TILE_SIDE**2

Record = Any
"""One element of a structured array, whose fields compiled code reads as attributes."""
Records = NDArray[Any]


def lanes(name: str, *shape: int, dtype: DTypeLike = np.float32) -> tuple[str, Any, Any]:
    """A field that holds a value of `shape` for each lane. The lane is the last index."""
    return name, dtype, (*shape, LANES)


TILE = np.dtype(
    [
        lanes("ray", 3),  # Unit, in the camera frame.
        lanes("ray_right", 3),  # How the ray changes from one pixel to the next.
        lanes("ray_down", 3),
        lanes("pixel", dtype=np.int32),  # In the flattened image; −1 in a lane that has no ray.
        # In the tile's own frame the ray is (x, y, 1) × depth, and x and y run from −1 to 1.
        lanes("xy", 2),
        lanes("depth"),
        ("axes", np.float32, (4, 4)),  # Orthogonal rows, padded from 3×3 to fill a cache line.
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
    pixel = np.arange(lens.height * lens.width).reshape(lens.height, lens.width, 1)
    tiles["pixel"] = np.where(active, _cut(pixel, -1)[square, 0], -1)
    tiles["ray_right"] = _cut(ray_steps(image, axis=1), 0)[square]
    tiles["ray_down"] = _cut(ray_steps(image, axis=0), 0)[square]
    # An idle lane repeats one of its tile's rays, so that kernels need no special case for it.
    spare = rays[square, :, active.argmax(axis=1)]
    tiles["ray"] = rays = np.where(active[:, None], rays[square], spare[..., None])
    tiles["axes"][:, :3, :3] = axes = _frustum_axes(rays)
    in_tile = axes @ rays
    tiles["xy"] = in_tile[:, :2] / in_tile[:, 2:]
    tiles["depth"] = in_tile[:, 2]
    return tiles


def _assign_lanes(rays: Floats) -> tuple[Ints, Bools]:
    """For each tile, its square of `rays` (squares, 3, LANES) and which lanes it uses.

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
    """The rows x, y, z (tiles, 3, 3) that just hold `rays` (tiles, 3, LANES) in |x|, |y| ≤ z."""
    z = rays.mean(axis=2)
    z /= np.linalg.norm(z, axis=1, keepdims=True)
    # x follows the tile's top row if that has a length, and otherwise any direction across z.
    along_row = rays[..., TILE_SIDE - 1] - rays[..., 0]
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
def rotate_lanes(R: Floats32, vectors: Floats32, rotated: Floats32) -> None:
    """Apply `R` (3, 3) to `vectors` (3, LANES)."""
    for k in range(3):
        x, y, z = R[k, 0], R[k, 1], R[k, 2]
        for i in range(LANES):
            rotated[k, i] = x * vectors[0, i] + y * vectors[1, i] + z * vectors[2, i]


@subroutine
def lane(vectors: Floats32, i: int) -> Vec:
    return vectors[0, i], vectors[1, i], vectors[2, i]


def _cut(image: NDArray[Any], fill: float) -> NDArray[Any]:
    """An image (h, w, c) as (tiles, c, LANES), padded with `fill`."""
    height, width, channels = image.shape
    padding = (0, -height % TILE_SIDE), (0, -width % TILE_SIDE), (0, 0)
    padded = np.pad(image, padding, constant_values=fill)
    blocks = padded.reshape(-1, TILE_SIDE, padded.shape[1] // TILE_SIDE, TILE_SIDE, channels)
    return blocks.transpose(0, 2, 4, 1, 3).reshape(-1, channels, LANES)
