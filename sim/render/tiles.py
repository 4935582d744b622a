"""A lens's rays, cut into square tiles that are traced and shaded together.

A tile is a NumPy record whose fields hold one value for each of its rays, or lanes. The compiler
sees that such fields cannot overlap, and so turns loops over the lanes into vector instructions.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from autonomy.arrays import Floats, Floats32
from autonomy.compiled import fast_kernel
from autonomy.geometry.lenses import Lens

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
    ]
)


def new_record(dtype: np.dtype[Any]) -> Records:
    """One zeroed record, as an array (1,) that starts on a cache line."""
    return _aligned(1, dtype)


@lru_cache(maxsize=8)
def tiles_of(lens: Lens) -> Records:
    """The tiles that hold at least one ray of `lens`."""
    rays = lens.pixel_rays()
    pixel = np.arange(lens.height * lens.width).reshape(lens.height, lens.width, 1)
    pixel = _cut(np.where(np.isnan(rays).any(axis=-1, keepdims=True), -1, pixel), -1)[:, 0]
    used = (pixel >= 0).any(axis=1)
    tiles = _aligned(int(used.sum()), TILE)
    tiles["pixel"] = pixel[used]
    tiles["ray_right"] = _cut(ray_steps(rays, axis=1), 0)[used]
    tiles["ray_down"] = _cut(ray_steps(rays, axis=0), 0)[used]
    # An idle lane repeats one of its tile's rays, so that kernels need no special case for it.
    cut = _cut(rays, np.nan)[used]
    spare = np.take_along_axis(cut, pixel[used].argmax(axis=1)[:, None, None], axis=2)
    tiles["ray"] = np.where(pixel[used, None] < 0, spare, cut)
    return tiles


def ray_steps(rays: Floats, axis: int) -> Floats:
    """The change in `rays` (h, w, 3) for one pixel along `axis`; one-sided at the lens's rim."""
    before = np.diff(rays, axis=axis, prepend=np.nan)
    after = np.diff(rays, axis=axis, append=np.nan)
    one_sided = np.nan_to_num(np.where(np.isnan(before), after, before))
    return np.where(np.isnan(before + after), one_sided, (before + after) / 2)


@fast_kernel
def rotate_lanes(R: Floats32, vectors: Floats32, rotated: Floats32) -> None:
    """Apply `R` (3, 3) to `vectors` (3, LANES)."""
    for k in range(3):
        x, y, z = R[k, 0], R[k, 1], R[k, 2]
        for i in range(LANES):
            rotated[k, i] = x * vectors[0, i] + y * vectors[1, i] + z * vectors[2, i]


def _cut(image: NDArray[Any], fill: float) -> NDArray[Any]:
    """An image (h, w, c) as (tiles, c, LANES), padded with `fill`."""
    height, width, channels = image.shape
    padding = (0, -height % TILE_SIDE), (0, -width % TILE_SIDE), (0, 0)
    padded = np.pad(image, padding, constant_values=fill)
    blocks = padded.reshape(-1, TILE_SIDE, padded.shape[1] // TILE_SIDE, TILE_SIDE, channels)
    return blocks.transpose(0, 2, 4, 1, 3).reshape(-1, channels, LANES)


def _aligned(count: int, dtype: np.dtype[Any]) -> Records:
    line = 64
    memory = np.zeros(count * dtype.itemsize + line, np.uint8)
    start = -memory.ctypes.data % line
    return memory[start : start + count * dtype.itemsize].view(dtype)
