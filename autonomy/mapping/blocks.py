"""How the occupancy map is stored: blocks of 8 × 8 × 8 voxels, found through a hash table.

A voxel is one 32-bit word. It is 0 while the voxel is unknown. A voxel that rays have only crossed
holds the number of the last sweep to cross it, and its log-odds. A voxel that has ever been hit
holds −1 − the index of its *surfel*: a record of its log-odds and of where the surface lies in it.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from autonomy.arrays import Ints, Ints32
from autonomy.compiled import entry, subroutine
from autonomy.geometry.vec3 import Vec3

Records = NDArray[Any]
Record = Any
Index = tuple[int, int, int]

UNKNOWN, FREE, OCCUPIED = 0, 1, 2

BLOCK_BITS = 3
BLOCK_SIDE = 1 << BLOCK_BITS
KEY_BITS = 21
"""Of a block's key, for each axis."""
EXTENT = 8_000_000
"""The map holds the voxels whose |i| + |j| + |k| is less, so that a key cannot overflow."""
NUDGE = 1e-6
"""Of a voxel. It keeps a point on a face, such as a planar scan's z = ±0, on the upper side."""
OVERHANG = 1.0
"""A surfel's point lies at most so many voxels outside its own."""
NONE = -1

REGION_SIDE = 1.6
"""m. Changes to the surface are noted by cubes of this size."""
REGIONS = (32, 32, 8)
"""The notes wrap round after so many regions. Two that share a note only cost each other time."""

BLOCK = np.dtype([("key", "i8"), ("first_surfel", "i4"), ("changed_in", "i4")])
SURFEL = np.dtype(
    [
        *((name, "i4") for name in ("i", "j", "k")),  # The voxel.
        *((name, "f4") for name in ("x", "y", "z")),  # The point, in voxels from its low corner.
        ("weight", "f4"),  # Of that mean, 1/m². It is 0 once the surface is forgotten.
        ("block", "i4"),
        ("next", "i4"),  # The next surfel of the block.
        ("odds", "i2"),
        ("sides", "u1"),  # Bits: on which sides of the point rays have gone by,
        ("passes", "u1"),  # and in how many sweeps, since the last update.
        ("hit_in", "i4"),  # The last sweep to end in the voxel,
        ("met_in", "i4"),  # the last to touch it at all,
        ("forgotten_in", "i4"),  # and the last to turn it from occupied to free.
        *((name, "f4") for name in ("dx", "dy", "dz")),  # The direction of the last hit's ray.
        *((name, "f4") for name in ("sum_x", "sum_y", "sum_z", "sum_weight")),  # Of this sweep.
    ],
    align=True,
)
TALLY = np.dtype([(name, "i8") for name in ("blocks", "surfels", "sweeps", "met")])


class Grid(NamedTuple):
    resolution: float
    per_metre: float
    table: Ints32
    """(2ⁿ,) indices of blocks or NONE, by open addressing. It is at most half full."""
    blocks: Records
    """(capacity,) BLOCK."""
    words: Ints32
    """(capacity, 512) the voxels of each block."""
    surfels: Records
    """(capacity,) SURFEL."""
    changed_in: Ints32
    """REGIONS: the last sweep to change the surface in each."""
    tally: Records
    """(1,) TALLY: how many blocks and surfels are in use, and how many sweeps there have been."""


def empty_grid(resolution: float) -> Grid:
    return Grid(
        resolution,
        1 / resolution,
        np.full(1, NONE, np.int32),
        np.zeros(0, BLOCK),
        np.zeros((0, BLOCK_SIDE**3), np.int32),
        np.zeros(0, SURFEL),
        np.zeros(REGIONS, np.int32),
        np.zeros(1, TALLY),
    )


def with_room(grid: Grid, blocks: int, surfels: int) -> Grid:
    """`grid`, or a larger one to use in its place, with room for so many more of each."""
    used_blocks, used_surfels, _, _ = grid.tally[0].item()
    if used_surfels + surfels > len(grid.surfels):
        grid = grid._replace(surfels=_grown(grid.surfels, used_surfels, surfels))
    if used_blocks + blocks > len(grid.blocks):
        words = _grown(grid.words, used_blocks, blocks)
        grid = grid._replace(
            table=np.full(1 << (2 * len(words)).bit_length(), NONE, np.int32),
            blocks=_grown(grid.blocks, used_blocks, blocks),
            words=words,
        )
        _fill_table(grid)
    return grid


def corners(grid: Grid) -> Ints:
    """(blocks, 3) the lowest voxel of each block."""
    keys = grid.blocks["key"][: grid.tally["blocks"][0], None]
    fields = (keys >> np.array([2 * KEY_BITS, KEY_BITS, 0])) & ((1 << KEY_BITS) - 1)
    return np.asarray((fields - (1 << (KEY_BITS - 1))) * BLOCK_SIDE)


def _grown(array: Records, used: int, more: int) -> Records:
    larger = np.zeros((used + used // 2 + more, *array.shape[1:]), array.dtype)
    larger[:used].view(np.uint8)[:] = array[:used].view(np.uint8)  # Records copy slowly.
    return larger


@entry
def _fill_table(grid: Grid) -> None:
    for block in range(grid.tally[0]["blocks"]):
        grid.table[slot_of(grid, grid.blocks[block]["key"])] = block


@subroutine
def key_of(i: int, j: int, k: int) -> int:
    """The key of the block that holds a voxel."""
    half = 1 << (KEY_BITS - 1)
    key = (i >> BLOCK_BITS) + half
    key = (key << KEY_BITS) + (j >> BLOCK_BITS) + half
    return (key << KEY_BITS) + (k >> BLOCK_BITS) + half


@subroutine
def place_of(i: int, j: int, k: int) -> int:
    """Where a voxel is among the words of its block."""
    low = BLOCK_SIDE - 1
    return (((i & low) << BLOCK_BITS | (j & low)) << BLOCK_BITS) | (k & low)


@subroutine
def slot_of(grid: Grid, key: int) -> int:
    """The slot of the table that holds a block, or else the empty one that would."""
    last = len(grid.table) - 1
    slot = (((key ^ (key >> 31)) * 0x2545F4914F6CDD1D) >> 36) & last
    while grid.table[slot] != NONE and grid.blocks[grid.table[slot]]["key"] != key:
        slot = (slot + 1) & last
    return slot


@subroutine
def claim(grid: Grid, key: int) -> int:
    """The index of a block, which is made if need be. There must be room."""
    slot = slot_of(grid, key)
    if grid.table[slot] == NONE:
        block = grid.tally[0]["blocks"]
        grid.tally[0]["blocks"] = block + 1
        grid.blocks[block]["key"] = key
        grid.blocks[block]["first_surfel"] = NONE
        grid.table[slot] = block
    return int(grid.table[slot])


@subroutine
def in_voxels(grid: Grid, p: Vec3) -> Vec3:
    """A point in m, as coordinates whose floors are its voxel."""
    scale = grid.per_metre
    return p[0] * scale + NUDGE, p[1] * scale + NUDGE, p[2] * scale + NUDGE


@subroutine
def within_extent(at: Vec3) -> bool:
    """Whether coordinates in voxels are on the map. NaN is not."""
    return abs(at[0]) + abs(at[1]) + abs(at[2]) < EXTENT


@subroutine
def state_at(grid: Grid, p: Vec3) -> int:
    """UNKNOWN, FREE or OCCUPIED, at a point in m."""
    at = in_voxels(grid, p)
    if not within_extent(at):
        return UNKNOWN
    word = word_at(grid, math.floor(at[0]), math.floor(at[1]), math.floor(at[2]))
    if word == 0:
        return UNKNOWN
    return OCCUPIED if word < 0 and grid.surfels[-1 - word]["odds"] > 0 else FREE


@subroutine
def word_at(grid: Grid, i: int, j: int, k: int) -> int:
    block = grid.table[slot_of(grid, key_of(i, j, k))]
    return 0 if block == NONE else int(grid.words[block, place_of(i, j, k)])


@subroutine
def region_of(metres: float) -> int:
    return math.floor(metres * (1 / REGION_SIDE))


@subroutine
def note_of(i: int, j: int, k: int) -> Index:
    """Where in `changed_in` a region is noted."""
    return i & (REGIONS[0] - 1), j & (REGIONS[1] - 1), k & (REGIONS[2] - 1)
