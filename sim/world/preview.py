"""A light, flat-coloured model of the world round a flight, for the report."""

import cv2
import numpy as np
from scipy.spatial import KDTree

from autonomy.arrays import Bytes, Floats, Floats32, Ints
from sim.world.cutaway import cut_away
from sim.world.scene import Scene

_MARGIN = 11.0
"""m. The model reaches this far past the path."""
_FIRST_CELL = {2: 0.5, 3: 0.15}
"""m, for ground and for a mesh."""
_SWATCH_SIDE = 16
"""A small face takes its colour from its texture shrunk to this many pixels a side."""


def preview_mesh(
    scene: Scene, path_points: Floats, max_triangles: int = 40_000
) -> tuple[Floats, Ints, Bytes]:
    """Vertices (v, 3), faces (f, 3) and sRGB face colours (f, 3) round `path_points` (n, 3).

    Nothing hides the path from above. To keep to `max_triangles`, whole objects are left out, the
    smallest and farthest first. Points that are not finite are ignored.
    """
    path = np.asarray(path_points, dtype=float).reshape(-1, 3)
    path = path[np.isfinite(path).all(axis=1)]
    if not len(path):
        path = np.zeros((1, 3))
    low, high = path[:, :2].min(axis=0) - _MARGIN, path[:, :2].max(axis=0) + _MARGIN
    part, owner = cut_away(scene, path, low, high)
    if not len(owner):
        return np.empty((0, 3)), np.empty((0, 3), np.int64), np.empty((0, 3), np.uint8)
    axes = 3 if scene.files else 2
    triangles, kept = _coarsen_largest(part.triangles, owner, max_triangles // 2, axes)
    kept = kept[_most_prominent(triangles[kept], owner[kept], path, max_triangles)]
    vertices, faces = np.unique(triangles[kept].reshape(-1, 3), axis=0, return_inverse=True)
    return vertices.astype(float), faces.reshape(-1, 3), face_colours(part)[kept]


def face_colours(scene: Scene) -> Bytes:
    """About the mean sRGB colour (n, 3) of each triangle; both halves of a rectangle agree."""
    side = (_SWATCH_SIDE, _SWATCH_SIDE)
    swatches = np.array(
        [cv2.resize(m.texture, side, interpolation=cv2.INTER_AREA) for m in scene.materials]
    )
    low, high = scene.uv.min(axis=1), scene.uv.max(axis=1)
    column, row = (np.floor((low + high) / 2 * _SWATCH_SIDE).astype(int) % _SWATCH_SIDE).T
    local = swatches[scene.material, row, column]
    mean = swatches.mean(axis=(1, 2))[scene.material]
    share = np.clip(2 * (high - low).max(axis=1, keepdims=True), 0, 1)
    return np.asarray(np.round(local + share * (mean - local)), dtype=np.uint8)


def _coarsen_largest(
    triangles: Floats32, owner: Ints, limit: int, axes: int
) -> tuple[Floats32, Ints]:
    """Merge nearby corners of the solid with most triangles, the ground, until `limit` remain.

    They are near if their first `axes` coordinates are. Returns all the triangles,
    and the indices of those that still have an area.
    """
    largest = np.flatnonzero(owner == np.bincount(owner).argmax())
    corners = triangles[largest].reshape(-1, 3)
    triangles, kept, cell = triangles.copy(), np.ones(len(owner), dtype=bool), _FIRST_CELL[axes]
    while kept[largest].sum() > limit:
        cell *= 1.3
        cells = np.floor((corners - corners.min(axis=0))[:, :axes] / cell)
        _, first, group = np.unique(
            cells @ (1, 1e6, 1e12)[:axes], return_index=True, return_inverse=True
        )
        a, b, c = group.reshape(-1, 3).T
        kept[largest] = (a != b) & (b != c) & (c != a)
        triangles[largest] = corners[first][group].reshape(-1, 3, 3)
    return triangles, np.flatnonzero(kept)


def _most_prominent(triangles: Floats32, owner: Ints, path: Floats, limit: int) -> Ints:
    """The triangles of the solids that look largest from the path, up to `limit` in all."""
    _, first, solid, counts = np.unique(
        owner, return_index=True, return_inverse=True, return_counts=True
    )
    low = np.minimum.reduceat(triangles.min(axis=1), first)
    high = np.maximum.reduceat(triangles.max(axis=1), first)
    extents = np.sort(high - low, axis=1)
    distance = KDTree(path).query((low + high) / 2)[0]
    order = np.argsort(-extents[:, 1] * extents[:, 2] / (distance + _MARGIN), kind="stable")
    return np.flatnonzero(np.isin(solid, order[counts[order].cumsum() <= limit]))
