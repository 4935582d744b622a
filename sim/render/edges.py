"""Smooth edges: each pixel on an outline is blended by how much of it the two surfaces cover.

Where neighbouring pixels see different surfaces, the triangles say exactly where between the two
centres the outline passes. The idea is that of Persson's geometry buffer anti-aliasing.
"""

from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats32, Ints32
from autonomy.compiled import entry, subroutine
from sim.render.packets import SKY, Frame
from sim.render.tiles import Record, Records
from sim.render.vectors import Vec, corner, cross, dot, minus, row, scaled

# Two pixels are left alone if their difference, over their sum, is less than this. Among faces
# one pixel wide, such as far foliage, smoothing costs most and mends least.
_MIN_CONTRAST = np.float32(0.05)
_MIN_CONTRAST_IN_CLUTTER = np.float32(0.4)
_DEPTH_STEP = np.float32(0.1)  # Faces that look alike need this step in range, over the sum.
_MAX_FACETS = 4  # How many triangles are crossed in search of the outline.
_NO_OUTLINE = 2.0  # As a position between two pixels.


class Mesh(NamedTuple):
    """The triangles in the hierarchy's order, and what `Lightmaps` knows about their faces."""

    triangles: Floats32
    neighbours: Ints32
    """(n, 3) the triangle across the edge from corner k to corner k + 1, or −1."""
    slots: Ints32
    surfaces: Records


def find_neighbours(triangles: Floats32) -> Ints32:
    """`Mesh.neighbours`, found by sorting the edges by a hash of their two ends."""
    bits = (triangles + np.float32(0)).view(np.uint32)  # Adding zero turns −0 into +0.
    ends = np.zeros(triangles.shape[:2], np.uint64)
    for k in range(3):
        ends = (ends ^ bits[..., k]) * np.uint64(0x9E3779B97F4A7C15)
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


def smooth_edges(
    radiance: Floats32, looks: Ints32, rays: Floats32, frame: Frame, mesh: Mesh
) -> Floats32:
    """One channel of `radiance` (h, w) with smooth edges. `rays` (h w, 3) are the lens's."""
    smooth = radiance.copy()
    pixels = np.empty(radiance.size, np.int32)
    for step, sideways in ((1, radiance.shape[1]), (radiance.shape[1], 1)):
        count = _list_pairs(radiance.ravel(), looks, frame, radiance.shape[1], step, pixels)
        pairs = pixels[:count], step, sideways
        _blend_pairs(radiance.ravel(), rays, frame, mesh, pairs, smooth.ravel())
    return np.maximum(smooth, 0, out=smooth)


@entry
def _list_pairs(
    radiance: Floats32, looks: Ints32, frame: Frame, width: int, step: int, pixels: Ints32
) -> int:
    """List the pixels that differ, in surface and brightness, from the one `step` further on."""
    faces, inverse_range = frame.faces, frame.inverse_range
    count = 0
    for start in range(0, len(faces) - (0 if step == 1 else width), width):
        for pixel in range(start, start + width - (step == 1)):
            a, b = np.uint64(pixel), np.uint64(pixel + step)
            if faces[a] != faces[b]:
                apart = _differ(inverse_range[a], inverse_range[b], _DEPTH_STEP)
                before = faces[np.uint64(max(pixel - step, 0))]
                after = faces[np.uint64(min(pixel + 2 * step, len(faces) - 1))]
                clean = (before == faces[a]) & (after == faces[b])
                contrast = _MIN_CONTRAST if clean else _MIN_CONTRAST_IN_CLUTTER
                visible = _differ(radiance[a], radiance[b], contrast)
                pixels[np.uint64(count)] = pixel
                count += visible & (apart | (looks[a] != looks[b]))
    return count


@subroutine
def _differ(a: np.float32, b: np.float32, share: np.float32) -> bool:
    return bool(abs(a - b) > share * (a + b))


@entry
def _blend_pairs(
    radiance: Floats32,
    rays: Floats32,
    frame: Frame,
    mesh: Mesh,
    pairs: tuple[Ints32, int, int],
    smooth: Floats32,
) -> None:
    """`pairs` is the first pixels, the step to the second, and the step at right angles to it."""
    pixels, step, sideways = pairs
    for pixel in pixels:
        near, far = pixel + 0, pixel + step
        if frame.inverse_range[far] > frame.inverse_range[near]:
            near, far = far, near
        ray_near = _world_ray(frame.R_world_cam, rays, near)
        ray_far = _world_ray(frame.R_world_cam, rays, far)
        at, plane = _find_outline(
            mesh, frame.origin, frame.faces[near], frame.faces[far], ray_near, ray_far
        )
        if not 0 <= at <= 1:
            continue
        # Rows and columns share the work: each takes the outlines that cross it squarely.
        beside = near + sideways if near + sideways < len(rays) else near - sideways
        along = dot(plane, minus(ray_far, ray_near)) ** 2
        across = dot(plane, minus(_world_ray(frame.R_world_cam, rays, beside), ray_near)) ** 2
        share = along / (along + across)
        if share > 0:  # It is NaN at the rim of the lens.
            smooth[near if at < 0.5 else far] += (
                share * (at - 0.5) * (radiance[near] - radiance[far])
            )


@subroutine
def _world_ray(R_world_cam: Floats32, rays: Floats32, pixel: int) -> Vec:
    ray = row(rays, pixel)
    x, y, z = row(R_world_cam, 0), row(R_world_cam, 1), row(R_world_cam, 2)
    return np.float64(dot(x, ray)), np.float64(dot(y, ray)), np.float64(dot(z, ray))


@subroutine
def _find_outline(
    mesh: Mesh, origin: Vec, near: int, far: int, ray_near: Vec, ray_far: Vec
) -> tuple[float, Vec]:
    """Where the face `near` gives way to `far`, from 0 at one ray to 1 at the other.

    Also returns the normal of the plane through the camera and that outline.
    """
    crease, crease_plane = _NO_OUTLINE, origin
    if far != SKY:
        a, b = mesh.surfaces[mesh.slots[near]], mesh.surfaces[mesh.slots[far]]
        crease_plane = minus(_plane(a, origin), _plane(b, origin))
        lead_near, lead_far = dot(crease_plane, ray_near), dot(crease_plane, ray_far)
        if lead_near > 0 > lead_far:  # The two planes cut each other between the rays.
            crease = lead_near / (lead_near - lead_far)
    at, plane = _walk_to_outline(mesh, origin, near, far, ray_near, ray_far)
    if crease < at:
        return crease, crease_plane
    if at > 1 and far != SKY:  # Like a sign on a wall, the farther point may be the one on top.
        at, plane = _walk_to_outline(mesh, origin, far, near, ray_far, ray_near)
        return 1 - at, plane
    return at, plane


@subroutine
def _plane(surface: Record, origin: Vec) -> Vec:
    """The vector whose product with a ray is the inverse range of the surface's plane."""
    normal = surface.normal[0], surface.normal[1], surface.normal[2]
    anchor = surface.anchor[0], surface.anchor[1], surface.anchor[2]
    return scaled(normal, 1 / dot(normal, minus(anchor, origin)))


@subroutine
def _walk_to_outline(
    mesh: Mesh, origin: Vec, face: int, other: int, start: Vec, end: Vec
) -> tuple[float, Vec]:
    """Follow the surface of `face` from the ray `start` towards `end`, across its triangles.

    It stops where the surface ends, turns away from the camera or becomes the face `other`.
    """
    triangle = face >> 1
    side = 1.0 if face & 1 else -1.0
    at, plane = _NO_OUTLINE, origin
    for facet in range(_MAX_FACETS):
        a = minus(corner(mesh.triangles, triangle, 0), origin)
        b = minus(corner(mesh.triangles, triangle, 1), origin)
        c = minus(corner(mesh.triangles, triangle, 2), origin)
        edge_planes = cross(a, b), cross(b, c), cross(c, a)
        if facet > 0 and side * dot(edge_planes[0], c) <= 0:
            break
        at = _NO_OUTLINE
        exit_edge = 0
        for k in range(3):
            before, after = side * dot(edge_planes[k], start), side * dot(edge_planes[k], end)
            crossing = before / (before - after)
            leaves = (after < 0) & (after < before) & (crossing < at)
            at = crossing if leaves else at
            exit_edge = k if leaves else exit_edge
        plane = edge_planes[exit_edge]
        triangle = mesh.neighbours[triangle, exit_edge]
        if at > 1 or triangle < 0 or triangle == other >> 1:
            break
    return at, plane
