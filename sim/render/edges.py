"""Smooth edges: each pixel on an outline is blended by how much of it the two surfaces cover.

Where neighbouring pixels see different surfaces, the triangles say exactly where between the two
centres the outline passes. The idea is that of Persson's geometry buffer anti-aliasing.
"""

import numpy as np

from autonomy.arrays import Floats32, Ints32
from autonomy.compiled import entry, subroutine
from autonomy.compiled.simd import (
    LANES,
    Lanes,
    bits,
    gather,
    gather_pairs,
    gather_rows,
    lane_numbers,
    larger,
    lowest_bit,
    prefetch,
    repeat,
    smaller,
    view_int,
    where,
)
from sim.render.packets import SKY, Frame
from sim.render.tiles import load_run, new_records
from sim.render.vectors import Vec, Vecs, cross, dot, from_camera, minus, rotated, scaled

# Two pixels are left alone if their difference, over their sum, is less than this. Among faces
# one pixel wide, such as far foliage, smoothing costs most and mends least.
_MIN_CONTRAST = np.float32(0.05)
_MIN_CONTRAST_IN_CLUTTER = np.float32(0.4)
_DEPTH_STEP = np.float32(0.1)  # Faces that look alike need this step in range, over the sum.
_MAX_FACETS = 4  # How many triangles are crossed in search of the outline.
_NO_OUTLINE = 2.0  # As a position between two pixels.


def smooth_edges(
    radiance: Floats32, looks: Ints32, rays: Floats32, frame: Frame, facets: Floats32
) -> Floats32:
    """`radiance` (c, h, w) with smooth edges.

    `rays` (h w, 3) are the lens's, and `facets` is the scene's `facet_table`.
    """
    width = looks.shape[1]
    rough = radiance.reshape(len(radiance), -1)
    smooth = rough.copy()
    pixels = np.empty(looks.size, np.int32)
    images = rough, looks.ravel(), frame.faces.ravel(), frame.inverse_range.ravel()
    for step, sideways in ((1, width), (width, 1)):
        count = _list_pairs(images, width, step, pixels)
        pairs = pixels[:count], step, sideways
        _blend_pairs(rough, rays, frame, facets, pairs, smooth)
    return smooth.reshape(radiance.shape)


def facet_table(triangles: Floats32) -> Floats32:
    """(n, 16) for each triangle: its corners, the bits of its neighbours, and a normal."""
    table = new_records(np.dtype(np.float32), LANES * max(len(triangles), 1)).reshape(-1, LANES)
    rows = table[: len(triangles)]
    rows[:, :9] = triangles.reshape(-1, 9)
    rows.view(np.int32)[:, 9:12] = _find_neighbours(triangles)
    rows[:, 12:15] = np.cross(*np.diff(triangles.astype(np.float64), axis=1).transpose(1, 0, 2))
    return table


def _find_neighbours(triangles: Floats32) -> Ints32:
    """(n, 3) the triangle across the edge from corner k to corner k + 1, or −1.

    They are found by sorting the edges by a hash of their two ends.
    """
    words = (triangles + np.float32(0)).view(np.uint32)  # Adding zero turns −0 into +0.
    ends = np.zeros(triangles.shape[:2], np.uint64)
    for k in range(3):
        ends = (ends ^ words[..., k]) * np.uint64(0x9E3779B97F4A7C15)
        ends ^= ends >> np.uint64(29)
    # The low bits of a key hold the number of its edge, which makes the order unique.
    shift = np.uint64(ends.size.bit_length())
    keys = (ends + np.roll(ends, -1, axis=1)).ravel() << shift
    keys = np.sort(keys | np.arange(ends.size, dtype=np.uint64))
    edges = (keys & ((np.uint64(1) << shift) - np.uint64(1))).astype(np.int32)
    keys >>= shift
    shared = np.flatnonzero(keys[1:] == keys[:-1])
    neighbours = np.full(ends.size, -1, np.int32)
    neighbours[edges[shared]] = edges[shared + 1] // 3
    neighbours[edges[shared + 1]] = edges[shared] // 3
    return neighbours.reshape(-1, 3)


@entry
def _list_pairs(
    images: tuple[Floats32, Ints32, Ints32, Floats32], width: int, step: int, pixels: Ints32
) -> int:
    """List the pixels that differ, in surface and brightness, from the one `step` further on.

    The `images` are flattened, and the first has a row for each channel.
    """
    radiance, looks, faces, inverse_range = images
    height = len(faces) // width
    count = 0
    for y in range(height - (step != 1)):
        end = (y + 1) * width - (step == 1)
        for a in range(y * width, end, LANES):
            b = a + step
            face_a, face_b = load_run(faces, a), load_run(faces, b)
            clean = (load_run(faces, a - step) == face_a) & (load_run(faces, b + step) == face_b)
            contrast = where(clean, _MIN_CONTRAST, _MIN_CONTRAST_IN_CLUTTER)
            apart = _differ(
                load_run(inverse_range, a), load_run(inverse_range, b), repeat(_DEPTH_STEP)
            )
            distinct = (face_a != face_b) & (apart | (load_run(looks, a) != load_run(looks, b)))
            visible = 0
            for c in range(len(radiance)):
                here, there = load_run(radiance[c], a), load_run(radiance[c], b)
                visible |= bits(_differ(here, there, contrast))
            found = visible & bits(distinct & (lane_numbers() < end - a))
            while found:
                pixels[np.uint64(count)] = a + np.int64(lowest_bit(found))
                found &= found - 1
                count += 1
    return count


@subroutine
def _differ(a: Lanes, b: Lanes, share: Lanes) -> Lanes:
    return abs(a - b) > share * (a + b)


@entry
def _blend_pairs(
    radiance: Floats32,
    rays: Floats32,
    frame: Frame,
    facets: Floats32,
    pairs: tuple[Ints32, int, int],
    smooth: Floats32,
) -> None:
    """`pairs` is the first pixels, the step to the second, and the step at right angles to it."""
    pixels, step, sideways = pairs
    for start in range(0, len(pixels), LANES):
        for ahead in range(start + LANES, min(start + 2 * LANES, len(pixels))):
            prefetch(rays, min(pixels[ahead] + step + sideways, len(rays) - 1))
        first = load_run(pixels, start)
        second = first + step
        swap = gather(frame.inverse_range, second) > gather(frame.inverse_range, first)
        near, far = where(swap, second, first), where(swap, first, second)
        beside = larger(where(near + sideways < len(rays), near + sideways, near - sideways), 0)
        ray_near = _world_rays(frame.R_world_cam, rays, near)
        ray_far = _world_rays(frame.R_world_cam, rays, far)
        ray_beside = _world_rays(frame.R_world_cam, rays, beside)
        faces = gather(frame.faces, near), gather(frame.faces, far)
        at, plane = _find_outlines(facets, frame.origin, faces, ray_near, ray_far)
        # Rows and columns share the work: each takes the outlines that cross it squarely.
        along: Lanes = dot(plane, minus(ray_far, ray_near))
        slope = dot(plane, minus(ray_beside, ray_near)) / along
        share = 1 / (1 + slope * slope)  # It is NaN at the rim of the lens.
        weight = where((at >= 0) & (at <= 1) & (share > 0), share * (at - 0.5), 0)
        target = where(at < 0.5, near, far)
        for c in range(len(radiance)):
            change = weight * (gather(radiance[c], near) - gather(radiance[c], far))
            for k in range(min(LANES, len(pixels) - start)):
                pixel = np.uint32(target[k])
                smooth[c, pixel] = max(smooth[c, pixel] + change[k], np.float32(0))


@subroutine
def _world_rays(R_world_cam: Floats32, rays: Floats32, pixels: Lanes) -> Vecs:
    x, y = gather_pairs(rays, 3 * pixels)
    return rotated(R_world_cam, (x, y, gather(rays, 3 * pixels + 2)))


@subroutine
def _find_outlines(
    facets: Floats32,
    origin: tuple[Vec, Vec],
    faces: tuple[Lanes, Lanes],
    ray_near: Vecs,
    ray_far: Vecs,
) -> tuple[Lanes, Vecs]:
    """Where the nearer of two `faces` gives way to the other, from 0 at one ray to 1 at the other.

    Also returns the normal of the plane through the camera and that outline.
    """
    near, far = faces
    crease_plane = minus(_planes(facets, origin, near), _planes(facets, origin, far))
    lead_near: Lanes = dot(crease_plane, ray_near)
    lead_far: Lanes = dot(crease_plane, ray_far)
    cut = (far != SKY) & (lead_near > 0) & (lead_far < 0)  # The planes cross between the rays.
    crease = where(cut, lead_near / (lead_near - lead_far), _NO_OUTLINE)
    at, plane = _walk_to_outlines(facets, origin, near, far, ray_near, ray_far)
    plane = _choose(crease < at, crease_plane, plane)
    at = smaller(crease, at)
    # Like a sign on a wall, the farther point may be the one on top.
    lost = (at > 1) & (far != SKY)
    if bits(lost):
        back, back_plane = _walk_to_outlines(
            facets, origin, where(lost, far, SKY), near, ray_far, ray_near
        )
        at, plane = where(lost, 1 - back, at), _choose(lost, back_plane, plane)
    return at, plane


@subroutine
def _planes(facets: Floats32, origin: tuple[Vec, Vec], faces: Lanes) -> Vecs:
    """The vector whose product with a ray is the inverse range of a face's plane."""
    facet = gather_rows(facets, larger(faces, 0) >> 1)
    normal = facet[12:15]
    return scaled(normal, 1 / dot(normal, from_camera(origin, facet[:3])))


@subroutine
def _walk_to_outlines(
    facets: Floats32, origin: tuple[Vec, Vec], face: Lanes, other: Lanes, start: Vecs, end: Vecs
) -> tuple[Lanes, Vecs]:
    """Follow the surface of `face` from the ray `start` towards `end`, across its triangles.

    It stops where the surface ends, turns away from the camera or becomes the face `other`.
    """
    triangle = face >> 1
    side = where(face & 1 == 1, 1.0, -1.0)
    at, plane = repeat(_NO_OUTLINE), start
    walking = face != SKY
    for crossed in range(_MAX_FACETS):
        facet = gather_rows(facets, where(walking, triangle, 0))
        a, b, c = facet[:3], facet[3:6], facet[6:9]
        edges = minus(b, a), minus(c, b), minus(a, c)
        corners = from_camera(origin, a), from_camera(origin, b), from_camera(origin, c)
        if crossed > 0:
            walking &= side * dot(facet[12:15], corners[0]) > 0
        neighbours = facet[9:12]
        at = where(walking, _NO_OUTLINE, at)
        for k in range(3):
            edge_plane = cross(corners[k], edges[k])
            before, after = side * dot(edge_plane, start), side * dot(edge_plane, end)
            crossing = before / (before - after)
            leaves = walking & (after < 0) & (after < before) & (crossing < at)
            at = where(leaves, crossing, at)
            plane = _choose(leaves, edge_plane, plane)
            triangle = where(leaves, view_int(neighbours[k]), triangle)
        walking &= (at <= 1) & (triangle >= 0) & (triangle != other >> 1)
        if not bits(walking):
            break
    return at, plane


@subroutine
def _choose(mask: Lanes, a: Vecs, b: Vecs) -> Vecs:
    return where(mask, a[0], b[0]), where(mask, a[1], b[1]), where(mask, a[2], b[2])
