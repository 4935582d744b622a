"""What each pixel sees: the hierarchy is walked once for all the rays of a tile.

Triangles are tested in the tile's own frame, where each ray is (x, y, 1) with |x|, |y| ≤ 1.
"""

from typing import NamedTuple, cast

import numpy as np

from autonomy.arrays import Floats32, Ints32
from autonomy.compiled import entry, exact_subroutine, subroutine
from sim.render.bvh import MAX_DEPTH
from sim.render.tiles import LANES, Record, Records, lane, lanes, new_records, rotate_lanes
from sim.render.vectors import Vec, cross, dot, minus, row, single
from sim.render.wide import WIDTH, WideBvh

SKY = -1
"""In place of a face. Face 2 i is the front of triangle i of the hierarchy, 2 i + 1 its back."""

_PACKET = np.dtype(
    [
        lanes("ray", 3),  # Unit, in the world frame.
        lanes("slowness", 3),  # 1 / ray, for the ray (x, y, 1) in the world frame.
        lanes("inverse_depth"),  # Of the nearest hit so far.
        lanes("face", dtype=np.int32),
        # The block in hand: the planes of three edges and of the triangle, in the tile's frame.
        ("planes", np.float32, (4, 3, WIDTH)),
        ("seen_face", np.int32, (WIDTH,)),  # SKY if the triangle is outside the frustum.
        ("survivors", np.int32, (WIDTH,)),
        # The node in hand: each child's order, or _CULLED if it is outside the frustum.
        ("order", np.int32, (WIDTH,)),
        # Boxes still to visit: their order, which names the child, and their node.
        ("stack", np.int32, (MAX_DEPTH * WIDTH, 2)),
    ]
)
_ZERO, _ONE, _INF, _TINY = cast(list[float], list(np.array([0, 1, np.inf, 1e-20], np.float32)))
_ALMOST_ONE = cast(float, np.float32(1 - 1e-5))  # Covers the rounding of the box tests.
# Positive floats sort as their bits do. A child's order is the bits of its least depth, with its
# number in the lowest of them, so that no two are equal.
_CULLED = 2**31 - 1
_CHILD_BITS = WIDTH - 1
_EDGE_ON = np.float32(1e-5)  # m. A triangle whose plane passes this near the camera has no area.


class Frame(NamedTuple):
    """Where a camera is, and what its pixels see."""

    R_world_cam: Floats32
    origin: Vec
    faces: Ints32
    """Flattened, as is `inverse_range`."""
    inverse_range: Floats32


class _Frustum(NamedTuple):
    """In single precision. The point p has the tile coordinates (x, y, z) · (p − origin)."""

    origin: Vec
    origin_rest: Vec
    """What single precision leaves out of the origin."""
    x: Vec
    y: Vec
    z: Vec
    scale: Vec
    """Turns the tile coordinates of a plane's normal into the plane's coefficients."""


def trace(bvh: WideBvh, tiles: Records, R_world_cam: Floats32, origin: Vec, pixels: int) -> Frame:
    """The face that each of an image's `pixels` sees, and its inverse range (0 for none)."""
    frame = Frame(R_world_cam, origin, np.full(pixels, SKY, np.int32), np.zeros(pixels, np.float32))
    _trace_tiles(bvh, tiles, new_records(_PACKET), frame)
    return frame


@entry
def _trace_tiles(bvh: WideBvh, tiles: Records, scratch: Records, frame: Frame) -> None:
    packet = scratch[0]
    R = frame.R_world_cam
    origin = single(frame.origin)
    origin_rest = single(minus(frame.origin, origin))
    for tile in tiles:
        x, y, z = _axis(R, tile, 0), _axis(R, tile, 1), _axis(R, tile, 2)
        scale = _ONE / dot(x, x), _ONE / dot(y, y), _ONE / dot(z, z)
        rotate_lanes(R, tile.ray, packet.ray)
        _start(packet, tile)
        _walk(bvh, tile, packet, _Frustum(origin, origin_rest, x, y, z, scale))
        for i in range(LANES):
            if tile.pixel[i] >= 0:
                pixel = np.uint32(tile.pixel[i])
                frame.faces[pixel] = packet.face[i]
                frame.inverse_range[pixel] = packet.inverse_depth[i] * tile.depth[i]


@subroutine
def _axis(R: Floats32, tile: Record, k: int) -> Vec:
    axis = tile.axes[k, 0], tile.axes[k, 1], tile.axes[k, 2]
    return dot(row(R, 0), axis), dot(row(R, 1), axis), dot(row(R, 2), axis)


@subroutine
def _start(packet: Record, tile: Record) -> None:
    for k in range(3):
        for i in range(LANES):
            ray = packet.ray[k, i]
            packet.slowness[k, i] = tile.depth[i] / (ray if abs(ray) > _TINY else _TINY)
    for i in range(LANES):
        packet.face[i] = SKY
        packet.inverse_depth[i] = _ZERO if tile.pixel[i] >= 0 else _INF


@subroutine
def _walk(bvh: WideBvh, tile: Record, packet: Record, frustum: _Frustum) -> None:
    """Visit, nearest first, every box that some ray enters before its nearest hit so far."""
    top = 0
    child = 0
    while True:
        if child >= 0:
            _cull_children(bvh.nodes[child], packet, frustum)
            top = _push_children(packet, child, top)
        else:
            _cull_triangles(bvh.blocks[-1 - child], packet, frustum)
            _intersect_survivors(tile, packet)
        while True:
            if top == 0:
                return
            top -= 1
            k = packet.stack[top, 0] & _CHILD_BITS
            parent = bvh.nodes[np.uint32(packet.stack[top, 1])]
            child = parent.child[k]
            low = _from_camera(frustum, (parent.low[0, k], parent.low[1, k], parent.low[2, k]))
            high = _from_camera(frustum, (parent.high[0, k], parent.high[1, k], parent.high[2, k]))
            if _any_ray_enters(packet, low, high):
                break


@exact_subroutine
def _from_camera(frustum: _Frustum, p: Vec) -> Vec:
    return minus(minus(p, frustum.origin), frustum.origin_rest)


@subroutine
def _cull_children(node: Record, packet: Record, frustum: _Frustum) -> None:
    """Test each child's box against the four planes z ± x = 0 and z ± y = 0."""
    x, y, z = frustum.x, frustum.y, frustum.z
    left, right = (z[0] + x[0], z[1] + x[1], z[2] + x[2]), minus(z, x)
    upper, lower = (z[0] + y[0], z[1] + y[1], z[2] + y[2]), minus(z, y)
    for k in range(WIDTH):
        low = _from_camera(frustum, (node.low[0, k], node.low[1, k], node.low[2, k]))
        high = _from_camera(frustum, (node.high[0, k], node.high[1, k], node.high[2, k]))
        inside = (_reach(low, high, left) >= _ZERO) & (_reach(low, high, right) >= _ZERO)
        inside &= (_reach(low, high, upper) >= _ZERO) & (_reach(low, high, lower) >= _ZERO)
        depth = np.float32(_larger(-_reach(low, high, (-z[0], -z[1], -z[2])), _TINY))
        order = np.int32(depth.view(np.int32) & ~_CHILD_BITS | k)
        packet.order[k] = order if inside else np.int32(_CULLED)


@subroutine
def _reach(low: Vec, high: Vec, normal: Vec) -> float:
    """The largest value of normal · p in a box."""
    x = _larger(low[0] * normal[0], high[0] * normal[0])
    y = _larger(low[1] * normal[1], high[1] * normal[1])
    return x + y + _larger(low[2] * normal[2], high[2] * normal[2])


@subroutine
def _push_children(packet: Record, node: int, top: int) -> int:
    """Put the children in the frustum on the stack, the nearest on top. Returns the new top."""
    count = 0
    for k in range(WIDTH):
        packet.survivors[count] = packet.order[k]
        count += packet.order[k] != _CULLED
    for survivor in range(count):
        order = packet.survivors[survivor]
        place = top + count - 1
        for k in range(WIDTH):
            place -= packet.order[k] < order
        packet.stack[np.uint32(place), 0] = order
        packet.stack[np.uint32(place), 1] = node
    return top + count


@subroutine
def _any_ray_enters(packet: Record, low: Vec, high: Vec) -> bool:
    """The slab test for every lane, of a box given relative to the camera."""
    entering = np.int32(0)
    for i in range(LANES):
        slowness = lane(packet.slowness, i)
        x0, y0, z0 = low[0] * slowness[0], low[1] * slowness[1], low[2] * slowness[2]
        x1, y1, z1 = high[0] * slowness[0], high[1] * slowness[1], high[2] * slowness[2]
        enter = _larger(_larger(_smaller(x0, x1), _smaller(y0, y1)), _smaller(z0, z1)) * _ALMOST_ONE
        leave = _smaller(_smaller(_larger(x0, x1), _larger(y0, y1)), _larger(z0, z1))
        unhidden = enter * packet.inverse_depth[i] <= _ONE
        entering = np.int32(entering | np.int32((enter <= leave) & unhidden))
    return bool(entering)


@exact_subroutine
def _cull_triangles(block: Record, packet: Record, frustum: _Frustum) -> None:
    """Find the `planes` and the `seen_face` of each triangle of a block.

    A ray hits if it is on the inner side of the three planes through the camera and an edge. Two
    triangles get exactly opposite planes for an edge that they share, so no ray passes between.
    """
    corners = block.corners
    for k in range(WIDTH):
        first = _from_camera(frustum, (corners[0, 0, k], corners[0, 1, k], corners[0, 2, k]))
        second = _from_camera(frustum, (corners[1, 0, k], corners[1, 1, k], corners[1, 2, k]))
        third = _from_camera(frustum, (corners[2, 0, k], corners[2, 1, k], corners[2, 2, k]))
        normal = block.normal[0, k], block.normal[1, k], block.normal[2, k]
        offset = dot(first, normal)
        side = _ONE if offset > _ZERO else -_ONE
        a, b, c = _in_tile(frustum, first), _in_tile(frustum, second), _in_tile(frustum, third)
        seen = (abs(offset) > _EDGE_ON) & _overlaps(a, b, c, 0) & _overlaps(a, b, c, 1)
        seen &= _store_plane(packet, 0, k, _edge_plane(a, b), side)
        seen &= _store_plane(packet, 1, k, _edge_plane(b, c), side)
        seen &= _store_plane(packet, 2, k, _edge_plane(c, a), side)
        x, y, z = _in_tile(frustum, normal)
        surface = x * frustum.scale[0], y * frustum.scale[1], z * frustum.scale[2]
        seen &= _store_plane(packet, 3, k, surface, _ONE / offset)
        face = np.int32(2 * block.triangle[k] + (offset > _ZERO))
        packet.seen_face[k] = face if seen else np.int32(SKY)


@exact_subroutine
def _in_tile(frustum: _Frustum, p: Vec) -> Vec:
    return dot(frustum.x, p), dot(frustum.y, p), dot(frustum.z, p)


@exact_subroutine
def _edge_plane(a: Vec, b: Vec) -> Vec:
    """2 a × b, in a form that keeps its precision for short edges far away."""
    return cross((a[0] + b[0], a[1] + b[1], a[2] + b[2]), minus(b, a))


@exact_subroutine
def _overlaps(a: Vec, b: Vec, c: Vec, k: int) -> bool:
    """Whether the corners are not all beyond one of the frustum's two sides across axis `k`."""
    before = (a[k] < -a[2]) & (b[k] < -b[2]) & (c[k] < -c[2])
    after = (a[k] > a[2]) & (b[k] > b[2]) & (c[k] > c[2])
    return not before | after


@exact_subroutine
def _store_plane(packet: Record, plane: int, k: int, normal: Vec, scale: float) -> bool:
    """Returns whether any of the tile is on the plane's inner side."""
    packet.planes[plane, 0, k] = normal[0] * scale
    packet.planes[plane, 1, k] = normal[1] * scale
    packet.planes[plane, 2, k] = normal[2] * scale
    return abs(normal[0] * scale) + abs(normal[1] * scale) + normal[2] * scale >= _ZERO


@subroutine
def _intersect_survivors(tile: Record, packet: Record) -> None:
    count = 0
    for k in range(WIDTH):
        packet.survivors[count] = k
        count += packet.seen_face[k] != SKY
    for survivor in range(count):
        k = packet.survivors[survivor]
        face = packet.seen_face[k]
        ab, bc, ca = _plane(packet, 0, k), _plane(packet, 1, k), _plane(packet, 2, k)
        surface = _plane(packet, 3, k)
        for i in range(LANES):
            x, y = tile.xy[0, i], tile.xy[1, i]
            inside = _smaller(_smaller(_at(ab, x, y), _at(bc, x, y)), _at(ca, x, y)) >= _ZERO
            inverse_depth = _at(surface, x, y)
            best = packet.inverse_depth[i]
            best_face = packet.face[i]
            # Of two faces in one plane the same one wins from every viewpoint.
            nearer = (inverse_depth > best) | ((inverse_depth == best) & (face < best_face))
            packet.inverse_depth[i] = inverse_depth if inside & nearer else best
            packet.face[i] = face if inside & nearer else best_face


@subroutine
def _plane(packet: Record, plane: int, k: int) -> Vec:
    return packet.planes[plane, 0, k], packet.planes[plane, 1, k], packet.planes[plane, 2, k]


@subroutine
def _at(plane: Vec, x: float, y: float) -> float:
    return plane[0] * x + (plane[1] * y + plane[2])


@subroutine
def _smaller(a: float, b: float) -> float:
    return a if a < b else b  # Unlike min, this is one vector instruction.


@subroutine
def _larger(a: float, b: float) -> float:
    return a if a > b else b
