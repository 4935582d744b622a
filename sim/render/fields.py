"""Functions of a point in space, in each lane: values on a grid, and noise."""

from functools import cache

import numpy as np

from autonomy.arrays import Floats32
from autonomy.compiled import subroutine
from autonomy.compiled.simd import Lanes, floor, gather_pairs, larger, smaller, to_int
from autonomy.streams import stream
from sim.render.textures import blend
from sim.render.vectors import Vecs

_NOISE_SIDE = 32  # Nodes, after which the noise repeats.
_NOISE_GRAIN = 4.0  # Nodes to a unit of `noise`'s argument, which is about one blob.


@subroutine
def interpolate(grid: Floats32, place: Vecs) -> Lanes:
    """The trilinear value of `grid` (x, y, z) at fractional indices, held constant beyond it."""
    i, along_x = _find_node(place[0], grid.shape[0])
    j, along_y = _find_node(place[1], grid.shape[1])
    k, along_z = _find_node(place[2], grid.shape[2])
    node = (i * grid.shape[1] + j) * grid.shape[2] + k
    near = _bilinear(grid, node, along_y, along_z)
    far = _bilinear(grid, node + grid.shape[1] * grid.shape[2], along_y, along_z)
    return blend(near, far, along_x)


@subroutine
def _find_node(place: Lanes, nodes: int) -> tuple[Lanes, Lanes]:
    place = smaller(larger(place, 0), nodes - 1)
    node = smaller(floor(place), nodes - 2)
    return to_int(node), place - node


@subroutine
def _bilinear(grid: Floats32, node: Lanes, along_y: Lanes, along_z: Lanes) -> Lanes:
    near, far = gather_pairs(grid, node), gather_pairs(grid, node + grid.shape[2])
    return blend(blend(near[0], near[1], along_z), blend(far[0], far[1], along_z), along_y)


@subroutine
def noise(table: Floats32, p: Vecs) -> Lanes:
    """Smooth noise with σ near 1 and blobs about a unit wide. `table` is `noise_table()`."""
    return interpolate(table, (_wrapped(p[0]), _wrapped(p[1]), _wrapped(p[2])))


@subroutine
def _wrapped(x: Lanes) -> Lanes:
    turns = x * (_NOISE_GRAIN / _NOISE_SIDE)
    return (turns - floor(turns)) * _NOISE_SIDE


@cache
def noise_table() -> Floats32:
    """White noise with its high frequencies faded, so that it tiles. It is the same every run."""
    white = stream(0, "noise table").standard_normal((_NOISE_SIDE,) * 3)
    frequency = np.linalg.norm(np.meshgrid(*[np.fft.fftfreq(_NOISE_SIDE)] * 3), axis=0)
    gain = 1 / (1 + (2 * _NOISE_GRAIN * frequency) ** 4)
    smooth = np.fft.ifftn(np.fft.fftn(white) * gain).real
    return np.pad((smooth - smooth.mean()) / smooth.std(), (0, 1), "wrap").astype(np.float32)
