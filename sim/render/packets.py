"""What each pixel sees: the hierarchy is walked once for all the rays of a tile."""

from typing import cast

import numpy as np

from autonomy.arrays import Floats32, Ints32
from autonomy.compiled import kernel
from sim.render.bvh import Bvh
from sim.render.queries import new_stack
from sim.render.tiles import LANES, TILE_SIDE, Record, Records, lanes, new_record, rotate_lanes
from sim.render.vectors import Vec, corner, cross, dot, minus, scaled

SKY = -1
"""In place of a face. Face 2 i is the front of triangle i of the hierarchy, 2 i + 1 its back."""

_PACKET = np.dtype(
    [
        lanes("ray", 3),  # In the world frame.
        lanes("slowness", 3),  # 1 / ray.
        lanes("inverse_range"),  # Of the nearest hit so far.
        lanes("face", dtype=np.int32),
    ]
)
_CENTRE_LANE = (LANES + TILE_SIDE) // 2
_ZERO = cast(float, np.float32(0))
_ALMOST_ONE = cast(float, np.float32(1 - 1e-5))  # Covers the rounding of the box test.
_TINY = np.float32(1e-20)
_EDGE_ON = 1e-7  # m. A triangle whose plane passes this close to the camera has no area.


def trace(
    bvh: Bvh, tiles: Records, R_world_cam: Floats32, origin: Vec, shape: tuple[int, int]
) -> tuple[Ints32, Floats32]:
    """The face that each pixel of an image of `shape` sees, and 1 / its range (0 for none)."""
    faces = np.full(shape, SKY, np.int32)
    inverse_range = np.zeros(shape, np.float32)
    scratch = new_record(_PACKET), new_stack()
    _trace_tiles(bvh, tiles, R_world_cam, origin, *scratch, faces.ravel(), inverse_range.ravel())
    return faces, inverse_range


@kernel
def _trace_tiles(
    bvh: Bvh,
    tiles: Records,
    R_world_cam: Floats32,
    origin: Vec,
    scratch: Records,
    stack: Ints32,
    faces: Ints32,
    inverse_range: Floats32,
) -> None:
    packet = scratch[0]
    for tile in tiles:
        rotate_lanes(R_world_cam, tile.ray, packet.ray)
        _start(packet, tile)
        _walk(bvh, packet, origin, stack)
        for i in range(LANES):
            if tile.pixel[i] >= 0:
                faces[tile.pixel[i]] = packet.face[i]
                inverse_range[tile.pixel[i]] = packet.inverse_range[i]


@kernel
def _start(packet: Record, tile: Record) -> None:
    for k in range(3):
        for i in range(LANES):
            ray = packet.ray[k, i]
            packet.slowness[k, i] = np.float32(1) / (ray if abs(ray) > _TINY else _TINY)
    for i in range(LANES):
        packet.face[i] = SKY
        packet.inverse_range[i] = _ZERO if tile.pixel[i] >= 0 else np.float32(np.inf)


@kernel
def _walk(bvh: Bvh, packet: Record, origin: Vec, stack: Ints32) -> None:
    """Visit, near child first, every box that some ray enters before its nearest hit so far."""
    boxes, links, triangles, _ = bvh
    stack[0] = 0
    top = 1
    while top > 0:
        top -= 1
        node = np.uint32(stack[top])
        low = (boxes[node, 0] - origin[0], boxes[node, 1] - origin[1], boxes[node, 2] - origin[2])
        high = (boxes[node, 3] - origin[0], boxes[node, 4] - origin[1], boxes[node, 5] - origin[2])
        if not _enters(packet, _single(low), _single(high)):
            continue
        first = links[node, 0]
        count = links[node, 1]
        if count < 0:
            backwards = packet.ray[-1 - count, _CENTRE_LANE] < 0
            stack[top] = first + 1 - backwards
            stack[top + 1] = first + backwards
            top += 2
        for i in range(first, first + count):
            a = minus(corner(triangles, i, 0), origin)
            b = minus(corner(triangles, i, 1), origin)
            c = minus(corner(triangles, i, 2), origin)
            _intersect(packet, a, b, c, i)


@kernel
def _enters(packet: Record, low: Vec, high: Vec) -> bool:
    """The slab test for every lane, of a box given relative to the camera."""
    entering = np.int32(0)
    for i in range(LANES):
        x0, x1 = _ordered(low[0] * packet.slowness[0, i], high[0] * packet.slowness[0, i])
        y0, y1 = _ordered(low[1] * packet.slowness[1, i], high[1] * packet.slowness[1, i])
        z0, z1 = _ordered(low[2] * packet.slowness[2, i], high[2] * packet.slowness[2, i])
        enter = _ordered(_ordered(x0, y0)[1], _ordered(z0, _ZERO)[1])[1] * _ALMOST_ONE
        leave = _ordered(_ordered(x1, y1)[0], z1)[0]
        unhidden = enter * packet.inverse_range[i] <= np.float32(1)
        entering = np.int32(entering | np.int32((enter <= leave) & unhidden))
    return bool(entering)


@kernel
def _intersect(packet: Record, a: Vec, b: Vec, c: Vec, triangle: int) -> None:
    """Record the hits on a triangle whose corners are given relative to the camera.

    A ray hits if it is on the inner side of the three planes through the camera and an edge. Two
    triangles that share an edge get exactly opposite values for it, so no ray passes between
    them. That needs IEEE arithmetic: this must not become a `fast_kernel`.
    """
    normal = cross(minus(b, a), minus(c, a))
    volume = dot(a, normal)
    if volume * volume <= _EDGE_ON**2 * dot(normal, normal):
        return
    side = 1.0 if volume > 0 else -1.0
    face = np.int32(2 * triangle + (volume > 0))
    ab = _single(scaled(cross(a, b), side))
    bc = _single(scaled(cross(b, c), side))
    ca = _single(scaled(cross(c, a), side))
    plane = _single(scaled(normal, 1 / volume))
    for i in range(LANES):
        ray = (packet.ray[0, i], packet.ray[1, i], packet.ray[2, i])
        inside = (dot(ab, ray) >= _ZERO) & (dot(bc, ray) >= _ZERO) & (dot(ca, ray) >= _ZERO)
        inverse_range = dot(plane, ray)
        best = packet.inverse_range[i]
        best_face = packet.face[i]
        # Of two faces in one plane the same one wins from every viewpoint.
        wins = inside & ((inverse_range > best) | ((inverse_range == best) & (face > best_face)))
        packet.inverse_range[i] = inverse_range if wins else best
        packet.face[i] = face if wins else best_face


@kernel
def _single(v: Vec) -> Vec:
    return np.float32(v[0]), np.float32(v[1]), np.float32(v[2])  # type: ignore[return-value]


@kernel
def _ordered(a: float, b: float) -> tuple[float, float]:
    # Unlike min and max, each of these is one vector instruction.
    return (a if a < b else b), (a if a > b else b)
