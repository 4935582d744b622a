"""The world round a flight: how it is lit, and how much of the flight it hides."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from autonomy.arrays import Bytes, Floats

WorldPreview = tuple[NDArray[np.floating[Any]], NDArray[np.integer[Any]], Bytes]
"""Vertices (v, 3), faces (f, 3) and each face's red, green and blue (f, 3)."""

_TO_LIGHT = np.array([0.48, 0.26, 0.84])
_AMBIENT = 0.66
_HAZE = 0.25
"""The share of white in every colour, so that the tracks stand out from dark ground."""


class Scenery(NamedTuple):
    corners: Floats
    """(f, 3, 3)"""
    colours: Bytes
    """(f, 3)"""

    @classmethod
    def near(cls, world: WorldPreview, low: Floats, high: Floats) -> Self:
        """The faces whose bounds reach into a box."""
        vertices, faces, colours = world
        corners = np.asarray(vertices, dtype=float)[faces].reshape(-1, 3, 3)
        keep = ((corners.max(axis=1) >= low) & (corners.min(axis=1) <= high)).all(axis=1)
        return cls(corners[keep], colours[keep])

    def lit_colours(self) -> Bytes:
        """Colours under a fixed light, the same from either side of a face."""
        a, b, c = self.corners.transpose(1, 0, 2)
        normals = np.cross(b - a, c - a)
        facing = np.abs(normals @ _TO_LIGHT) / np.maximum(np.linalg.norm(normals, axis=1), 1e-12)
        hazy = _HAZE * 255 + (1 - _HAZE) * self.colours
        return np.asarray(hazy * (_AMBIENT + (1 - _AMBIENT) * facing)[:, None], dtype=np.uint8)

    def hidden_share(self, points: Floats, eye: Floats) -> float:
        """The share of points (n, 3) hidden from an eye that is higher than all the scenery."""
        corners = _seen_from(eye, self.corners)
        plan = corners[..., :2]
        low, high = plan.min(axis=1), plan.max(axis=1)
        hidden = 0
        for point in _seen_from(eye, points):
            x, y = spot = point[:2]
            near = (low[:, 0] <= x) & (x <= high[:, 0]) & (low[:, 1] <= y) & (y <= high[:, 1])
            u, v = np.roll(plan[near] - spot, -1, axis=1), np.roll(plan[near] - spot, -2, axis=1)
            weights = u[..., 0] * v[..., 1] - u[..., 1] * v[..., 0]
            weights *= np.sign(weights.sum(axis=1, keepdims=True))
            above = np.sum(weights * (corners[near, :, 2] - point[2]), axis=1) > 0
            hidden += bool(np.any((weights >= 0).all(axis=1) & above))
        return hidden / len(points)


def _seen_from(eye: Floats, points: Floats) -> Floats:
    """A projective map that keeps triangles flat and makes every line of sight vertical."""
    offset = points - eye
    depth = -offset[..., 2:]
    return np.concatenate([offset[..., :2] / depth, 1 / depth], axis=-1)
