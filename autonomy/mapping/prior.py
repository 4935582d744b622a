"""A map that the stack is handed before it flies. It is apart, so naming it compiles nothing."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from autonomy.arrays import Floats, Ints
from autonomy.mapping.vi_map.record import ViMap

if TYPE_CHECKING:
    from autonomy.mapping.nearest import NearestField

MAX_VOXELS = 16_000_000
MAX_CELLS = 150_000_000
"""In the box round the voxels. Each takes 8 bytes while the field is built, and 4 after."""
MAX_OUTSIDE = 10.0
"""m outside that box, at which a flight may start or a search may end."""
MARGIN = 8
"""Cells round that box, which is also how far the field reaches."""


@dataclass(frozen=True, eq=False)
class PriorMap:
    """Its frame is the world's, except that it may list: roll about their common x axis."""

    points: Floats
    """(n, 3) a point in each occupied voxel, m."""
    resolution: float
    """Their side, m."""
    free: Ints | None = None
    """(m, 3) the indices of the voxels that are known to be free."""
    vi_map: ViMap | None = None

    def __post_init__(self) -> None:
        if not (len(self.points) or self.vi_map) or len(self.points) > MAX_VOXELS:
            raise ValueError(f"has {len(self.points):,} occupied voxels, not 1 to {MAX_VOXELS:,}")
        if not self.vi_map:
            check_extent(np.ptp(self.points, axis=0), self.resolution)

    def objection(self, place: Floats) -> str:
        """Why this is no map of `place` (3,); empty if it is."""
        points = (
            np.vstack([self.points, self.vi_map.T_map_imu[:, :3, 3]])
            if self.vi_map
            else self.points
        )
        low, high = points.min(axis=0), points.max(axis=0)
        outside = float(np.linalg.norm(place - np.clip(place, low, high)))
        if outside <= MAX_OUTSIDE:
            return ""
        return f"lies {outside:.4g} m outside the prior map, over the limit of {MAX_OUTSIDE:g} m"

    @cached_property
    def field(self) -> "NearestField":
        from autonomy.mapping.prior_field import field_of

        return field_of(self)


def check_extent(size: Floats, resolution: float) -> None:
    """Raise `ValueError` if a map of `size` (3,) would need too many cells."""
    if not np.prod(size / resolution + 2 * MARGIN + 1) <= MAX_CELLS:
        x, y, z = size.tolist()
        raise ValueError(
            f"spans {x:.4g} × {y:.4g} × {z:.4g} m, which at {resolution:g} m is over the limit of "
            f"{MAX_CELLS:,} cells; crop it, or use a coarser resolution"
        )
