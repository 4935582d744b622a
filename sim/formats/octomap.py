"""`map.bt`: the binary tree of Hornung et al., "OctoMap: an efficient probabilistic 3D mapping
framework based on octrees".

After a text header come the inner nodes, depth first. Each is a little-endian word with two bits
for each child, and a child's number has its x in the lowest bit, then y, then z.
"""

import re
from pathlib import Path

import numpy as np

from autonomy.arrays import Bools, Floats, Ints
from autonomy.compiled import entry
from autonomy.mapping.prior import MAX_VOXELS
from sim.errors import InputError
from sim.formats.text import read_bytes

DEPTH = 16
REACH = 2 ** (DEPTH - 1)
"""The tree holds the voxels from −REACH to REACH − 1 on each axis."""
MAX_BYTES = 100_000_000

_FIRST_LINE = "# Octomap OcTree binary file"
_MAX_HEADER = 100_000
_FREE, _OCCUPIED, _INNER = 1, 2, 3
_ALL_CHILDREN = 0x5555
"""Times a kind, it is the word of a node whose eight children are all of that kind."""


def write_octomap(path: Path | str, indices: Ints, occupied: Bools, resolution: float) -> int:
    """Write distinct known voxels (n, 3), where voxel i spans i to i + 1 times `resolution`.

    Those beyond `REACH` are left out. Returns their number, which the header gives too.
    """
    inside = ((indices >= -REACH) & (indices < REACH)).all(axis=1)
    left_out = int(np.count_nonzero(~inside))
    if left_out:
        indices, occupied = indices[inside], occupied[inside]
    words = _inner_nodes(indices, occupied)
    children = sum(int(np.count_nonzero(words >> 2 * child & 3)) for child in range(8))
    header = [
        _FIRST_LINE,
        *([f"# {left_out} voxels are out of the tree's range, and left out"] if left_out else []),
        "id OcTree",
        f"size {children + 1 if children else 0}",
        f"res {float(resolution)!r}",
        "data",
    ]
    with Path(path).open("wb") as file:
        file.write("".join(f"{line}\n" for line in header).encode("ascii"))
        file.write(words.astype("<u2").tobytes())
    return left_out


def _inner_nodes(indices: Ints, occupied: Bools) -> Ints:
    """The words of the pruned tree, built a level at a time from the voxels up."""
    if not len(indices):
        return np.empty(0, np.int64)
    leaves = np.sort(_morton_codes(indices) << 1 | occupied)
    codes, kinds = leaves >> 1, np.where(leaves & 1, _OCCUPIED, _FREE)
    levels, places = [], []
    for height in range(1, DEPTH + 1):
        parents = codes >> 3
        firsts = np.flatnonzero(np.diff(parents, prepend=-1))
        words = np.add.reduceat(kinds << 2 * (codes & 7), firsts)
        codes, kinds = parents[firsts], np.full(len(firsts), _INNER)
        for kind in (_FREE, _OCCUPIED):
            kinds[words == kind * _ALL_CHILDREN] = kind
        levels.append(words[kinds == _INNER])
        # Depth first is in order of a node's first voxel, and then of its depth.
        places.append((codes[kinds == _INNER] << 3 * height) * DEPTH + DEPTH - height)
    return np.asarray(np.concatenate(levels)[np.argsort(np.concatenate(places))])


def _morton_codes(indices: Ints) -> Ints:
    """The child numbers on the way from the root to each voxel, three bits each."""
    keys = np.arange(2 * REACH)
    spread = np.sum([(keys >> bit & 1) << 3 * bit for bit in range(DEPTH)], axis=0)
    x, y, z = (spread[axis.astype(np.int64) + REACH] for axis in indices.T)
    return np.asarray(x | y << 1 | z << 2)


def read_octomap(path: Path) -> tuple[Floats, float]:
    """The centres (n, 3) of the occupied voxels, and their side."""
    raw = read_bytes(path, MAX_BYTES)
    end = re.search(rb"^data[ \t]*\r?\n", raw[:_MAX_HEADER], re.MULTILINE)
    if not raw.startswith(_FIRST_LINE.encode()) or end is None:
        raise InputError(f"{path}: is not an OctoMap .bt file. Convert an .ot with convert_octree.")
    stated = re.search(
        rb"^res[ \t]+([0-9]*\.?[0-9]+(e-?[0-9]{1,2})?)\s", raw[: end.end()], re.MULTILINE
    )
    if stated is None or float(stated[1]) == 0:
        raise InputError(f"{path}: its header gives no resolution, such as `res 0.1`.")
    words = np.frombuffer(raw, "<u2", (len(raw) - end.end()) // 2, end.end()).astype(np.int64)
    leaves = np.empty((min(8 * len(words), MAX_VOXELS), 4), np.int64)
    count = _occupied_leaves(words, np.empty((8 * DEPTH, 4), np.int64), leaves) if len(words) else 0
    if count < 0:
        raise InputError(f"{path}: is cut off or damaged. Copy it afresh.")
    leaves = leaves[:count]
    if count > MAX_VOXELS or (leaves[:, 3].astype(float) ** 3).sum() > MAX_VOXELS:
        raise InputError(f"{path}: has over the limit of {MAX_VOXELS:,} occupied voxels. Crop it.")
    indices = [np.empty((0, 3), np.int64)]
    for side in np.unique(leaves[:, 3]).tolist():
        within = np.indices((side,) * 3).reshape(3, -1).T
        indices.append((leaves[leaves[:, 3] == side, None, :3] + within).reshape(-1, 3))
    return np.asarray((np.vstack(indices) + 0.5) * float(stated[1]), float), float(stated[1])


@entry
def _occupied_leaves(words: Ints, stack: Ints, leaves: Ints) -> int:
    """Fill `leaves` (n, 4) with their lowest voxels and sides, as far as there is room.

    Returns their number, or −1 if the words are no whole tree.
    """
    stack[0, 0] = stack[0, 1] = stack[0, 2] = -REACH
    stack[0, 3], waiting, count = 2 * REACH, 1, 0
    for word in words:
        waiting -= 1
        x, y, z, side = stack[waiting, 0], stack[waiting, 1], stack[waiting, 2], stack[waiting, 3]
        half = side // 2
        for child in range(7, -1, -1):
            kind = word >> 2 * child & 3
            node = (
                x + half * (child & 1),
                y + half * (child >> 1 & 1),
                z + half * (child >> 2),
                half,
            )
            if kind == _INNER and half == 1:
                return -1
            for i in range(4):
                if kind == _INNER:
                    stack[waiting, i] = node[i]
                elif kind == _OCCUPIED and count < len(leaves):
                    leaves[count, i] = node[i]
            waiting += kind == _INNER
            count += kind == _OCCUPIED
        if waiting == 0:
            return count
    return -1
