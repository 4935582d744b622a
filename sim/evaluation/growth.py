"""When each voxel of a map first became occupied. The map itself keeps no history."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from autonomy.arrays import Floats, Ints

if TYPE_CHECKING:
    from autonomy.mapping.occupancy import OccupancyMap

_KEY_BITS = 21
_KEY_OFFSET = 1 << (_KEY_BITS - 1)
"""A key holds indices up to this each way: 20 km at the finest resolution."""


class Growth(NamedTuple):
    """The occupied voxels of the final map, in the order of time."""

    looks_ns: Ints
    """(k,) when the map was looked at. The last look is at the final map."""
    centres: Floats
    """(n, 3)"""
    first_look: Ints
    """(n,) the first at which each was occupied, as a row of `looks_ns`."""


class GrowthWatcher:
    """Looks at a map now and then, and also follows it when a rebuild replaces it."""

    def __init__(self) -> None:
        self.looks_ns: list[int] = []
        self._keys = np.empty(0, np.int64)
        """Of each voxel that has been occupied at a look, sorted,"""
        self._first_look = np.empty(0, np.int64)
        """and the first such look."""
        self._map: OccupancyMap | None = None
        self._was_occupied = np.empty(0, bool)
        """For each surfel of that map, so that a look handles only what has changed."""

    def look(self, stamp_ns: int, voxels: "OccupancyMap") -> None:
        grid = voxels.grid
        surfels = grid.surfels[: grid.tally["surfels"][0]]
        occupied = surfels["odds"] > 0
        changed = occupied.copy()
        if voxels is self._map:
            changed[: len(self._was_occupied)] &= ~self._was_occupied
        self._map, self._was_occupied = voxels, occupied
        keys = np.sort(_keys_of(np.stack([surfels[axis][changed] for axis in "ijk"], axis=1)))
        places = np.searchsorted(self._keys, keys)
        new = places == np.searchsorted(self._keys, keys, side="right")
        self._keys = np.insert(self._keys, places[new], keys[new])
        self._first_look = np.insert(self._first_look, places[new], len(self.looks_ns))
        self.looks_ns.append(stamp_ns)

    def finish(self, stamp_ns: int, voxels: "OccupancyMap") -> Growth:
        """Take the last look."""
        self.look(stamp_ns, voxels)
        centres = voxels.occupied()
        keys = _keys_of(np.floor(centres / voxels.resolution).astype(np.int64))
        first_look = self._first_look[np.searchsorted(self._keys, keys)]
        order = np.argsort(first_look, kind="stable")
        return Growth(np.array(self.looks_ns), centres[order], first_look[order])


def _keys_of(indices: Ints) -> Ints:
    i, j, k = (indices.astype(np.int64) + _KEY_OFFSET).T
    return np.asarray((i << 2 * _KEY_BITS) + (j << _KEY_BITS) + k)
