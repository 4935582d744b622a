"""`map.bt`: the binary tree of Hornung et al., "OctoMap: an efficient probabilistic 3D mapping
framework based on octrees".

After a text header come the inner nodes, depth first. Each is a little-endian word with two bits
for each child, and a child's number has its x in the lowest bit, then y, then z.
"""

from pathlib import Path

import numpy as np

from autonomy.arrays import Bools, Ints

DEPTH = 16
REACH = 2 ** (DEPTH - 1)
"""The tree holds the voxels from −REACH to REACH − 1 on each axis."""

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
        "# Octomap OcTree binary file",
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
