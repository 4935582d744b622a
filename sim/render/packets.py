"""What each pixel sees: the hierarchy is walked once for all the rays of a tile.

Triangles are tested in the tile's own frame, where each ray is (x, y, 1) with |x|, |y| ≤ 1.
"""

from typing import NamedTuple, cast

import numpy as np

from autonomy.arrays import Floats32, Ints32
from autonomy.compiled import entry, exact_subroutine, subroutine
from autonomy.compiled.simd import (
    LANES,
    Lanes,
    bits,
    count_bits,
    lane_numbers,
    larger,
    least,
    load,
    lowest_bit,
    prefetch,
    smaller,
    store,
    store_square,
    view_int,
    where,
)
from sim.render.bvh import MAX_DEPTH
from sim.render.darkroom import in_pieces
from sim.render.tiles import CELLS, Record, Records, load_vectors, new_records, world_axes
from sim.render.vectors import (
    Vec,
    Vecs,
    cross,
    dot,
    from_camera,
    minus,
    moved,
    rotated,
    row,
    scaled,
)
from sim.render.wide import WIDTH, WideBvh

SKY = -1
"""In place of a face. Face 2 i is the front of triangle i of the hierarchy, 2 i + 1 its back."""

_PACKET = np.dtype(
    [
        ("axes", np.float32, (4, 4)),  # The tile's, in the world frame; then 1 / their squares.
        ("sides", np.float32, (4, 3, CELLS)),  # The inward normals of each cell's frustum.
        ("inverse_depth", np.float32, (CELLS, LANES)),  # Of each ray's nearest hit so far.
        ("farthest", np.float32, (CELLS,)),  # The least of those in each cell.
        # The block in hand, in the tile's frame: the planes of three edges and of the triangle,
        # the range of its x and y, and its largest inverse depth.
        ("planes", np.float32, (4, 3, WIDTH)),
        ("low", np.float32, (2, WIDTH)),
        ("high", np.float32, (2, WIDTH)),
        ("nearest", np.float32, (WIDTH,)),
        ("face", np.int32, (WIDTH,)),
        # Boxes still to visit: their least depth, their node and which child of it they are.
        ("stack_depth", np.float32, (MAX_DEPTH * WIDTH,)),
        ("stack", np.uint32, (MAX_DEPTH * WIDTH, 2)),
    ]
)
_ONE = cast(float, np.float32(1))
_TINY = 1e-20
_SLACK = 1 + 1e-4  # Covers the rounding of the tests for what is hidden.
_EDGE_ON = 1e-5  # m. A triangle whose plane passes this near the camera has no area.


class Frame(NamedTuple):
    """Where a camera is, and what its pixels see."""

    R_world_cam: Floats32
    origin: tuple[Vec, Vec]
    """As `vectors.split` gives it."""
    faces: Ints32
    """(h, w), as is `inverse_range`."""
    inverse_range: Floats32
    cell_faces: Ints32
    """(tiles, CELLS, LANES) the same faces, in the order of the tiles."""


def trace(
    bvh: WideBvh,
    tiles: Records,
    R_world_cam: Floats32,
    origin: tuple[Vec, Vec],
    shape: tuple[int, int],
) -> Frame:
    """The face that each pixel of an image sees, and its inverse range (0 for none)."""
    faces, inverse_range = np.full(shape, SKY, np.int32), np.zeros(shape, np.float32)
    cell_faces = np.empty((len(tiles), CELLS, LANES), np.int32)

    def draw(run: slice) -> None:
        part = Frame(R_world_cam, origin, faces, inverse_range, cell_faces[run])
        _trace_tiles(bvh, tiles[run], new_records(_PACKET), part)

    in_pieces(draw, len(tiles))
    return Frame(R_world_cam, origin, faces, inverse_range, cell_faces)


@entry
def _trace_tiles(bvh: WideBvh, tiles: Records, scratch: Records, frame: Frame) -> None:
    packet = scratch[0]
    for t in range(len(tiles)):
        tile, faces = tiles[t], frame.cell_faces[t]
        _start(frame.R_world_cam, tile, packet, faces)
        _walk(bvh, frame.origin, tile, packet, faces)
        for cell in range(CELLS):
            for k in range(3):
                prefetch(tiles[min(t + 1, len(tiles) - 1)].rays, (cell, k))
            pixel = tile.pixel[0, cell], tile.pixel[1, cell]
            depth = load(tile.rays, (cell, 2))
            inverse_range = load(packet.inverse_depth, cell) * depth
            store_square(frame.faces, pixel, depth > 0, load(faces, cell))
            store_square(frame.inverse_range, pixel, depth > 0, inverse_range)


@subroutine
def _start(R_world_cam: Floats32, tile: Record, packet: Record, faces: Ints32) -> None:
    axes = world_axes(R_world_cam, tile)
    for j in range(3):
        packet.axes[3, j] = _ONE / dot(axes[j], axes[j])
        for k in range(3):
            packet.axes[j, k] = axes[j][k]
    for j in range(2):
        for k in range(3):
            store(packet.sides, (j, k), axes[j][k] - load(tile.low, j) * axes[2][k])
            store(packet.sides, (2 + j, k), load(tile.high, j) * axes[2][k] - axes[j][k])
    # Idle rays and cells start with a hit at no distance, which hides everything.
    store(packet.farthest, 0, where(load(tile.used, 0) > 0, 0.0, np.inf))
    for cell in range(CELLS):
        store(faces, cell, SKY)
        store(packet.inverse_depth, cell, where(load(tile.rays, (cell, 2)) > 0, 0.0, np.inf))


@subroutine
def _walk(
    bvh: WideBvh, origin: tuple[Vec, Vec], tile: Record, packet: Record, faces: Ints32
) -> None:
    """Visit, nearest first, every box that some cell may see before its hits so far."""
    top = 0
    child = 0
    while True:
        if child >= 0:
            top = _push_children(bvh.nodes, child, origin, packet, top)
        else:
            seen = _cull_triangles(bvh.blocks[np.uint32(-1 - child)], origin, packet)
            _draw_triangles(seen, tile, packet, faces)
        while True:
            if top == 0:
                return
            top -= 1
            place = np.uint64(top)
            cells = bits(load(packet.farthest, 0) * packet.stack_depth[place] <= _SLACK)
            if cells:
                parent, k = bvh.nodes[packet.stack[place, 0]], packet.stack[place, 1]
                child = parent.child[k]
                low = from_camera(origin, _column(parent.low, k))
                high = from_camera(origin, _column(parent.high, k))
                for side in range(4):
                    cells &= bits(_reach(low, high, load_vectors(packet.sides[side])) >= 0)
                if cells:
                    break


@subroutine
def _push_children(
    nodes: Records, node: int, origin: tuple[Vec, Vec], packet: Record, top: int
) -> int:
    """Stack the children in the tile's frustum, the nearest on top. Returns the new top."""
    low = from_camera(origin, load_vectors(nodes[node].low))
    high = from_camera(origin, load_vectors(nodes[node].high))
    z = row(packet.axes, 2)
    depth = larger(-_reach(low, high, scaled(z, -_ONE)), _TINY)
    seen = bits(depth * least(load(packet.farthest, 0)) <= _SLACK)
    for j in range(2):
        seen &= bits(_reach(low, high, moved(z, row(packet.axes, j), _ONE)) >= 0)
        seen &= bits(_reach(low, high, minus(z, row(packet.axes, j))) >= 0)
    # Positive floats sort as their bits do. The child's number in the lowest bits breaks ties.
    order = view_int(depth) & -WIDTH | lane_numbers()
    remaining = seen
    while remaining:
        k = lowest_bit(remaining)
        remaining &= remaining - 1
        place = np.uint64(top + count_bits(seen & bits(order > order[k])))
        packet.stack_depth[place] = depth[k]
        packet.stack[place, 0] = node
        packet.stack[place, 1] = k
    return int(top + count_bits(seen))


@subroutine
def _reach(low: Vecs, high: Vecs, normal: Vecs) -> Lanes:
    """The largest value of normal · p in a box."""
    x = larger(low[0] * normal[0], high[0] * normal[0])
    y = larger(low[1] * normal[1], high[1] * normal[1])
    return x + y + larger(low[2] * normal[2], high[2] * normal[2])


@exact_subroutine
def _cull_triangles(block: Record, origin: tuple[Vec, Vec], packet: Record) -> int:
    """Take `block` in hand, and return a bit for each triangle that the tile may see.

    A ray hits if it is on the inner side of the three planes through the camera and an edge. Two
    triangles get exactly opposite planes for an edge that they share, so no ray passes between.
    """
    first = from_camera(origin, load_vectors(block.corners[0]))
    a: Vecs = rotated(packet.axes, first)
    b: Vecs = rotated(packet.axes, from_camera(origin, load_vectors(block.corners[1])))
    c: Vecs = rotated(packet.axes, from_camera(origin, load_vectors(block.corners[2])))
    seen: int = _bound_triangles(a, b, c, packet)
    if not seen:
        return 0
    normal = load_vectors(block.normal)
    offset: Lanes = dot(first, normal)
    side = where(offset > 0, 1.0, -1.0)
    seen &= int(bits(abs(offset) > _EDGE_ON))
    seen &= _store_plane(packet, 0, scaled(_edge_plane(a, b), side))
    seen &= _store_plane(packet, 1, scaled(_edge_plane(b, c), side))
    seen &= _store_plane(packet, 2, scaled(_edge_plane(c, a), side))
    x, y, z = rotated(packet.axes, normal)
    surface = x * packet.axes[3, 0], y * packet.axes[3, 1], z * packet.axes[3, 2]
    seen &= _store_plane(packet, 3, scaled(surface, 1 / offset))
    store(packet.face, 0, 2 * load(block.triangle, 0) + where(offset > 0, 1, 0))
    return seen


@exact_subroutine
def _bound_triangles(a: Vecs, b: Vecs, c: Vecs, packet: Record) -> int:
    """Set `low`, `high` and `nearest`, and return a bit for each triangle that they leave in view.

    A triangle that reaches behind the camera has no bounds.
    """
    ahead = smaller(smaller(a[2], b[2]), c[2]) > _TINY
    over_a, over_b, over_c = 1 / a[2], 1 / b[2], 1 / c[2]
    nearest = where(ahead, larger(larger(over_a, over_b), over_c), np.inf)
    store(packet.nearest, 0, nearest)
    seen = nearest * _SLACK >= least(load(packet.farthest, 0))
    for j in range(2):
        p, q, r = a[j] * over_a, b[j] * over_b, c[j] * over_c
        store(packet.low, j, where(ahead, smaller(smaller(p, q), r), -np.inf))
        store(packet.high, j, where(ahead, larger(larger(p, q), r), np.inf))
        seen &= (a[j] >= -a[2]) | (b[j] >= -b[2]) | (c[j] >= -c[2])
        seen &= (a[j] <= a[2]) | (b[j] <= b[2]) | (c[j] <= c[2])
    return int(bits(seen))


@exact_subroutine
def _edge_plane(a: Vecs, b: Vecs) -> Vecs:
    """2 a × b, in a form that keeps its precision for short edges far away."""
    return cross((a[0] + b[0], a[1] + b[1], a[2] + b[2]), minus(b, a))


@exact_subroutine
def _store_plane(packet: Record, plane: int, normal: Vecs) -> int:
    """Returns a bit for each plane that has any of the tile on its inner side."""
    for k in range(3):
        store(packet.planes, (plane, k), normal[k])
    return int(bits(abs(normal[0]) + abs(normal[1]) + normal[2] >= 0))


@subroutine
def _draw_triangles(seen: int, tile: Record, packet: Record, faces: Ints32) -> None:
    """Intersect the triangles in hand with the rays of the cells that they may show in."""
    low_x, low_y = load(tile.low, 0), load(tile.low, 1)
    high_x, high_y = load(tile.high, 0), load(tile.high, 1)
    rectangles = low_x, low_y, high_x, high_y
    farthest = before = load(packet.farthest, 0)
    while seen:
        k = lowest_bit(seen)
        seen &= seen - 1
        ab, bc = _column(packet.planes[0], k), _column(packet.planes[1], k)
        ca, surface = _column(packet.planes[2], k), _column(packet.planes[3], k)
        shows = (low_x <= packet.high[0, k]) & (high_x >= packet.low[0, k])
        shows &= (low_y <= packet.high[1, k]) & (high_y >= packet.low[1, k])
        shows &= (_peak(ab, rectangles) >= 0) & (_peak(bc, rectangles) >= 0)
        shows &= _peak(ca, rectangles) >= 0
        shows &= smaller(_peak(surface, rectangles), packet.nearest[k]) * _SLACK >= before
        cells = bits(shows) & bits(load(tile.used, 0) > 0)
        face = packet.face[k]
        while cells:
            cell = lowest_bit(cells)
            cells &= cells - 1
            x, y = load(tile.rays, (cell, 0)), load(tile.rays, (cell, 1))
            inside = smaller(smaller(_at(ab, x, y), _at(bc, x, y)), _at(ca, x, y)) >= 0
            inverse_depth = _at(surface, x, y)
            best, best_face = load(packet.inverse_depth, cell), load(faces, cell)
            # Of two faces in one plane the same one wins from every viewpoint.
            nearer = (inverse_depth > best) | ((inverse_depth == best) & (face < best_face))
            best = larger(where(inside, inverse_depth, 0), best)
            store(packet.inverse_depth, cell, best)
            store(faces, cell, where(inside & nearer, face, best_face))
            farthest = where(lane_numbers() == cell, least(best), farthest)
    store(packet.farthest, 0, farthest)


@subroutine
def _column(vectors: Floats32, k: int) -> Vec:
    return vectors[0, k], vectors[1, k], vectors[2, k]


@subroutine
def _at(plane: Vec, x: Lanes, y: Lanes) -> Lanes:
    return plane[0] * x + (plane[1] * y + plane[2])


@subroutine
def _peak(plane: Vec, rectangles: tuple[Lanes, Lanes, Lanes, Lanes]) -> Lanes:
    """The largest value of `_at` in each cell."""
    low_x, low_y, high_x, high_y = rectangles
    x = larger(plane[0] * low_x, plane[0] * high_x)
    return x + larger(plane[1] * low_y + plane[2], plane[1] * high_y + plane[2])
