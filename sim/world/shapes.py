"""Closed solids, made many at a time. All are wound anticlockwise seen from outside."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from autonomy.arrays import Floats, Floats32, Ints


class Solids(NamedTuple):
    """n solids of t triangles each."""

    triangles: Floats32
    """(n, t, 3, 3) m."""
    normals: Floats32
    """(n, t, 3, 3) unit shading normals."""
    uv: Floats32
    """(n, t, 3, 2) metres across and down the texture."""


# Each face of a box as the directions right, up and out, seen from outside. +y is the front.
_FACE_AXES = np.array(
    [
        [[-1, 0, 0], [0, 0, 1], [0, 1, 0]],
        [[1, 0, 0], [0, 0, 1], [0, -1, 0]],
        [[0, 1, 0], [0, 0, 1], [1, 0, 0]],
        [[0, -1, 0], [0, 0, 1], [-1, 0, 0]],
        [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
        [[-1, 0, 0], [0, 1, 0], [0, 0, -1]],
    ],
    dtype=float,
).repeat(2, axis=0)
FACE_CORNERS = np.array([[[-1, -1], [1, -1], [1, 1]], [[-1, -1], [1, 1], [-1, 1]]], dtype=float)
"""(2, 3, 2) right and up at the corners of a face's triangles. A box starts with its front."""
_BOX_CORNERS = np.tile(FACE_CORNERS, (6, 1, 1)) @ _FACE_AXES[:, :2] + _FACE_AXES[:, 2:]


def boxes(low: Floats, high: Floats, R_world_box: Floats, origin: Floats) -> Solids:
    """Boxes from `low` to `high` (n, 3) in frames (n, 3, 3) at `origin` (n, 3).

    Textures stand upright and run on unbroken from one box to the next in the same plane.
    """
    local = np.where(_BOX_CORNERS > 0, high[:, None, None], low[:, None, None])
    turn = R_world_box.transpose(0, 2, 1)
    triangles = (local.reshape(-1, 36, 3) @ turn).reshape(local.shape) + origin[:, None, None]
    right, up, out = (_FACE_AXES[:, i] @ turn for i in range(3))
    across = np.einsum("ntcx,ntx->ntc", triangles, right)
    down = -np.einsum("ntcx,ntx->ntc", triangles, up)
    return _solids(triangles, out[:, :, None].repeat(3, axis=2), np.stack([across, down], axis=-1))


def tubes(spines: Floats, radii: Floats, sides: int) -> Solids:
    """Round tubes with flat ends along `spines` (n, k, 3), with `radii` (n, k)."""
    count, rings = radii.shape
    steps = np.diff(spines, axis=1)
    legs = unit(steps)
    tangent = unit(np.concatenate([legs[:, :1], legs[:, 1:] + legs[:, :-1], legs[:, -1:]], axis=1))
    first = _untwisted_normals(tangent)
    angle = np.arange(sides)[:, None] * 2 * np.pi / sides
    out = first[:, :, None] * np.cos(angle) + np.cross(tangent, first)[:, :, None] * np.sin(angle)
    points = spines[:, :, None] + out * radii[:, :, None, None]

    ring, side = _tube_corners(rings, sides)
    along = np.concatenate([np.zeros((count, 1)), np.linalg.norm(steps, axis=-1).cumsum(1)], axis=1)
    girth = 2 * np.pi * radii.mean(axis=1)[:, None, None]
    uv = np.stack([girth * side / sides, -along[:, ring]], axis=-1)
    normals = out.astype(np.float32)[:, ring, side % sides]
    caps = slice(2 * sides * (rings - 1), None)
    normals[:, caps] = tangent[:, ring[caps]] * np.where(ring[caps] == 0, -1, 1)[..., None]
    disc = np.concatenate([np.cos(angle), np.sin(angle)], axis=1)
    uv[:, caps] = disc[side[caps]] * radii[:, ring[caps], None]
    uv += _texture_shift(spines[:, 0])
    return _solids(points.astype(np.float32)[:, ring, side % sides], normals, uv)


def prism(outline: Floats, y0: float, y1: float) -> Solids:
    """One solid: the anticlockwise `outline` (k, 2) of x and z, drawn out from `y0` to `y1`.

    The whole outline must be in view from its first corner.
    """
    k = len(outline)
    points = np.concatenate([np.insert(outline, 1, y, axis=1) for y in (y0, y1)])
    faces = [(0, i, i + 1) for i in range(1, k - 1)]
    faces += [(k, k + i + 1, k + i) for i in range(1, k - 1)]
    faces += [(i, k + i, (i + 1) % k) for i in range(k)]
    faces += [((i + 1) % k, k + i, k + (i + 1) % k) for i in range(k)]
    return faceted(points[None], np.array(faces))


def faceted(points: Floats, faces: Ints) -> Solids:
    """Flat-shaded solids that join their `points` (n, v, 3) by the same `faces` (t, 3)."""
    triangles = points.astype(np.float32)[:, faces]
    facing = _facing(triangles)
    return _solids(triangles, facing[:, :, None].repeat(3, axis=2), _projected(triangles, facing))


def rounded(points: Floats, faces: Ints, normals: Floats) -> Solids:
    """As `faceted`, but shaded smoothly by `normals` (n, v, 3) of any length."""
    triangles = points.astype(np.float32)[:, faces]
    smooth = unit(normals).astype(np.float32)[:, faces]
    facing = _facing(triangles)
    # Round a sharp rim a shared normal points into the face on one side: mirror it there.
    inwards = np.minimum(np.einsum("ntcx,ntx->ntc", smooth, facing), 0)
    smooth -= 2 * inwards[..., None] * facing[:, :, None]
    return _solids(triangles, smooth, _projected(triangles, facing))


def lumps(
    centres: Floats, radii: Floats, corners: int, roughness: float, rng: np.random.Generator
) -> Solids:
    """Irregular ellipsoids at `centres` (n, 3) with `radii` (n, 3), of 2 `corners` - 4 triangles.

    Each corner moves in or out by up to the share `roughness` of the radius.
    """
    directions, faces = _sphere(corners)
    count = len(centres)
    turned = directions @ yaw_matrices(rng.uniform(0, 2 * np.pi, count)).transpose(0, 2, 1)
    reach = 1 + rng.uniform(-roughness, roughness, (count, corners, 1))
    points = centres[:, None] + turned * reach * radii[:, None]
    return rounded(points, faces, turned / radii[:, None])


def yaw_matrices(yaw: Floats) -> Floats:
    """Rotations (n, 3, 3) about z."""
    cos, sin, zero = np.cos(yaw), np.sin(yaw), np.zeros_like(yaw)
    rows = [cos, -sin, zero, sin, cos, zero, zero, zero, zero + 1]
    return np.stack(rows, axis=-1).reshape(-1, 3, 3)


def unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.sqrt(np.einsum("...i,...i", vectors, vectors))[..., None])


def _solids(
    triangles: Floats | Floats32, normals: Floats | Floats32, uv: Floats | Floats32
) -> Solids:
    return Solids(*(np.asarray(part, dtype=np.float32) for part in (triangles, normals, uv)))


def _facing(triangles: Floats32) -> Floats32:
    first = triangles[:, :, 0]
    facing = np.cross(triangles[:, :, 1] - first, triangles[:, :, 2] - first)
    return np.asarray(facing / np.sqrt(np.einsum("...i,...i", facing, facing))[..., None])


def _projected(triangles: Floats32, facing: Floats32) -> Floats32:
    """Texture coordinates from the axis that each triangle faces most."""
    axis = np.abs(facing).argmax(axis=-1)[..., None]
    x, y, z = np.moveaxis(triangles, -1, 0)
    return np.stack([np.where(axis == 0, y, x), -np.where(axis == 2, y, z)], axis=-1)


def _texture_shift(places: Floats) -> Floats:
    """(n, 1, 1, 2) m, so that like solids in different places show different patches."""
    return np.asarray((places @ np.array([[3.7, 1.3], [2.3, 5.9], [7.1, 4.3]]) % 8)[:, None, None])


def _untwisted_normals(tangent: Floats) -> Floats:
    """Unit normals (n, k, 3) to `tangent` that turn as little as they can from ring to ring."""
    normal = np.eye(3)[np.abs(tangent[:, 0]).argmin(axis=1)]
    normals = np.empty_like(tangent)
    for i in range(tangent.shape[1]):
        normal = unit(normal - tangent[:, i] * np.sum(normal * tangent[:, i], axis=1)[:, None])
        normals[:, i] = normal
    return normals


@cache
def _tube_corners(rings: int, sides: int) -> tuple[Ints, Ints]:
    """The ring and the side (t, 3) of each corner of a tube: first its wall, then its ends."""
    corners = []
    for i in range(rings - 1):
        for j in range(sides):
            corners.append([(i, j), (i, j + 1), (i + 1, j + 1)])
            corners.append([(i, j), (i + 1, j + 1), (i + 1, j)])
    for j in range(1, sides - 1):
        corners.append([(0, 0), (0, j + 1), (0, j)])
        corners.append([(rings - 1, 0), (rings - 1, j), (rings - 1, j + 1)])
    table = np.array(corners)
    return table[..., 0], table[..., 1]


@cache
def _sphere(corners: int) -> tuple[Floats, Ints]:
    """Evenly spread unit vectors, on a Fibonacci spiral, and the faces that join them."""
    index = np.arange(corners)
    z = 1 - (2 * index + 1) / corners
    angle = index * np.pi * (3 - np.sqrt(5))
    ring = np.sqrt(1 - z**2)
    points = np.stack([ring * np.cos(angle), ring * np.sin(angle), z], axis=1)
    faces = ConvexHull(points).simplices.astype(np.int64)
    inward = np.linalg.det(points[faces]) < 0
    faces[inward] = faces[inward, ::-1]
    return points, faces
