"""The part of a world that surrounds a flight, cut open so that the flight shows."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from autonomy.arrays import Bytes, Floats

WorldPreview = tuple[NDArray[np.floating[Any]], NDArray[np.integer[Any]], Bytes]
"""Vertices (v, 3), faces (f, 3) and each face's red, green and blue (f, 3)."""

_LEVEL_COSINE = 0.999
_TO_LIGHT = np.array([0.48, 0.26, 0.84])
_AMBIENT = 0.66
_HAZE = 0.3
"""The share of white in every colour, so that the tracks stand out from dark ground."""


class Triangles(NamedTuple):
    corners: Floats
    """(f, 3, 3)"""
    colours: Bytes
    """(f, 3)"""

    @classmethod
    def of(cls, world: WorldPreview) -> Self:
        vertices, faces, colours = world
        return cls(np.asarray(vertices, dtype=float)[faces].reshape(-1, 3, 3), colours)

    def within(self, low: Floats, high: Floats) -> "Triangles":
        """What lies inside a box. Triangles that cross its sides are cut along them."""
        result = self
        for axis in range(3):
            result = result._behind(low[axis] - result.corners[:, :, axis])
            result = result._behind(result.corners[:, :, axis] - high[axis])
        return result

    def level_area(self) -> float:
        """The area of floors and ceilings, m²."""
        normals = self.normals()
        rise = np.abs(normals[:, 2])
        return float(rise[rise > _LEVEL_COSINE * np.linalg.norm(normals, axis=1)].sum() / 2)

    def largest(self, count: int) -> "Triangles":
        areas = np.linalg.norm(self.normals(), axis=1)
        keep = np.sort(np.argsort(-areas, kind="stable")[:count])
        keep = keep[areas[keep] > 0]
        return Triangles(self.corners[keep], self.colours[keep])

    def normals(self) -> Floats:
        """Each as long as twice its triangle's area."""
        a, b, c = self.corners.transpose(1, 0, 2)
        return np.cross(b - a, c - a)

    def lit_colours(self) -> Bytes:
        """Colours under a fixed light, the same from either side of a face."""
        normals = self.normals()
        facing = np.abs(normals @ _TO_LIGHT) / np.linalg.norm(normals, axis=1)
        hazy = _HAZE * 255 + (1 - _HAZE) * self.colours
        return np.asarray(hazy * (_AMBIENT + (1 - _AMBIENT) * facing)[:, None], dtype=np.uint8)

    def _behind(self, distance: Floats) -> "Triangles":
        """The parts where each corner's signed `distance` (f, 3) from a plane is not positive."""
        outside = distance > 0
        count = outside.sum(axis=1)
        corners, colours = [self.corners[count == 0]], [self.colours[count == 0]]
        for corners_outside in (1, 2):
            rows = np.flatnonzero(count == corners_outside)
            # Turn each triangle so that `a` is the corner alone on its side of the plane.
            alone = (outside[rows] == (corners_outside == 1)).argmax(axis=1)
            order = (alone + np.arange(3)[:, None]) % 3
            a, b, c = self.corners[rows, order]
            from_a, from_b, from_c = distance[rows, order][..., None]
            ab = a + (b - a) * from_a / (from_a - from_b)
            ac = a + (c - a) * from_a / (from_a - from_c)
            for piece in [(ab, b, c), (ab, c, ac)] if corners_outside == 1 else [(a, ab, ac)]:
                corners.append(np.stack(piece, axis=1))
                colours.append(self.colours[rows])
        return Triangles(np.concatenate(corners), np.concatenate(colours))
