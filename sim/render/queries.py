"""Questions about a world's shape: single rays, distances, and what is solid."""

import numpy as np

from autonomy.arrays import Bools, Floats, Floats32, Ints, Ints32
from autonomy.compiled import entry, subroutine
from sim.render.bvh import MAX_DEPTH, Bvh, build_bvh
from sim.render.vectors import Vec, as_vec, corner, cross, dot, length, minus, moved, row

_EDGE_SLACK = 1e-9  # Barycentric. Triangles overlap by this much, so no ray slips between two.
_COINCIDENT = 1e-6  # m. Faces closer together than this are crossed in one step.
_JOINED = 1e-4  # m. An edge with no other triangle this close is free.
_LARGEST_CARD = 6.0  # m. A larger triangle with a free edge is the rim of the ground.
# Upward, so that they leave the ground, and askew, so that they miss the edges of tidy worlds.
_PROBES = np.array([[0.0137, 0.0291, 1.0], [-0.1931, 0.0713, 1.0], [0.0877, -0.2143, 1.0]])
_PROBES /= np.linalg.norm(_PROBES, axis=1, keepdims=True)


class Geometry:
    """Triangles (n, 3, 3) in the world frame, indexed for queries. Faces are two-sided."""

    def __init__(self, triangles: Floats32, has_insides: bool = True) -> None:
        self.bvh, self._has_insides = build_bvh(triangles), has_insides

    def cast(self, origins: Floats, directions: Floats, max_range: float) -> Floats:
        """Ranges (n,) from `origins` (n, 3) along unit `directions` (n, 3); inf for a miss."""
        origins, directions = as_rays(origins, directions)
        ranges = np.empty(len(origins))
        _cast_all(*self.bvh, origins, directions, float(max_range), new_stack(), ranges)
        return ranges

    def clearance(self, p: Floats, limit: float) -> float:
        """The distance from `p` (3,) to the nearest triangle, or `limit` if that is less."""
        no_list = np.empty(0, np.int32)
        return search(*self.bvh[:3], as_vec(p), float(limit), new_stack(), no_list)[0]

    def are_near(self, points: Floats, reach: float) -> Bools:
        """Which `points` (n, 3) are within `reach` of any triangle."""
        points = np.array(points, np.float64, order="C")
        near, no_list = np.empty(len(points), np.bool_), np.empty(0, np.int32)
        _mark_near(*self.bvh[:3], points, float(reach), new_stack(), no_list, near)
        return near

    def triangles_near(self, p: Floats, radius: float) -> Floats:
        """The triangles (m, 3, 3) that come within `radius` of `p`, in the order of the input."""
        near = self._near(p, radius)
        return self.bvh.triangles[near[np.argsort(self.bvh.source[near])]].astype(np.float64)

    def is_inside_solid(self, p: Floats) -> bool:
        """Whether `p` (3,) lies in a closed solid or under the ground.

        A ray from such a point leaves more solids than it enters, however they overlap or touch.
        """
        if not self._has_insides:
            return False
        votes = sum(self._solids_left(np.asarray(p, np.float64), probe) > 0 for probe in _PROBES)
        return 2 * votes > len(_PROBES)

    def _near(self, p: Floats, radius: float) -> Ints32:
        found = np.empty(256, np.int32)
        while True:
            count = search(*self.bvh[:3], as_vec(p), float(radius), new_stack(), found)[1]
            if count <= len(found):
                return found[:count]
            found = np.empty(count, np.int32)

    def _solids_left(self, p: Floats, direction: Floats) -> int:
        """Faces that a ray crosses from behind, less those that it crosses from the front."""
        crossed: set[int] = set()
        while np.isfinite(step := self.cast(p[None], direction[None], np.inf)[0]):
            crossed.update(self._near(p + step * direction, _COINCIDENT).tolist())
            p = p + (step + _COINCIDENT / 2) * direction
        faces = self.bvh.triangles[sorted(crossed)].astype(np.float64)
        facing = np.cross(faces[:, 1] - faces[:, 0], faces[:, 2] - faces[:, 0]) @ direction
        return int(np.sign(facing)[[not self._is_card(face) for face in faces]].sum())

    def _is_card(self, face: Floats) -> bool:
        """Whether a triangle (3, 3) is loose, like a leaf, and so bounds nothing."""
        following = np.roll(face, 1, axis=0)
        if np.linalg.norm(face - following, axis=1).max() > _LARGEST_CARD:
            return False
        return any(len(self._near(middle, _JOINED)) == 1 for middle in (face + following) / 2)


def as_rays(origins: Floats, directions: Floats) -> tuple[Floats, Floats]:
    """Both (n, 3) arrays in the one layout for which kernels are compiled."""
    origins = np.array(origins, np.float64, order="C")
    directions = np.array(directions, np.float64, order="C")
    if origins.shape != directions.shape or origins.shape[1:] != (3,):
        raise ValueError("origins and directions must both have the shape (n, 3)")
    return origins, directions


def new_stack() -> Ints32:
    """Working space for one walk of a hierarchy."""
    return np.empty(MAX_DEPTH, np.int32)


@entry
def _cast_all(
    boxes: Floats32,
    links: Ints32,
    triangles: Floats32,
    source: Ints,
    origins: Floats,
    directions: Floats,
    max_range: float,
    stack: Ints32,
    ranges: Floats,
) -> None:
    # The hierarchy comes in pieces because numba takes microseconds to unpack a named tuple.
    bvh = Bvh(boxes, links, triangles, source)
    for i in range(len(ranges)):
        ranges[i] = first_hit(bvh, row(origins, i), row(directions, i), max_range, 0.0, stack)[0]


@subroutine
def first_hit(
    bvh: Bvh, origin: Vec, direction: Vec, max_range: float, enough: float, stack: Ints32
) -> tuple[float, int]:
    """The range and the triangle of the nearest hit, or inf and −1.

    Any hit nearer than `enough` ends the search.
    """
    if not np.isfinite(dot(origin, direction)):
        return np.inf, -1
    boxes, links, triangles, _ = bvh
    slowness = (1 / direction[0], 1 / direction[1], 1 / direction[2])
    nearest = np.inf
    triangle = -1
    stack[0] = 0
    top = 1
    while top > 0 and nearest >= enough:
        top -= 1
        node = np.uint32(stack[top])
        enter = 0.0
        leave = max_range
        for k in range(3):
            low = (boxes[node, k] - origin[k]) * slowness[k]
            high = (boxes[node, k + 3] - origin[k]) * slowness[k]
            enter = max(enter, low if slowness[k] > 0 else high)
            leave = min(leave, high if slowness[k] > 0 else low)
        if enter > leave:
            continue
        first = links[node, 0]
        count = links[node, 1]
        if count < 0:
            backwards = direction[-1 - count] < 0
            stack[top] = first + 1 - backwards
            stack[top + 1] = first + backwards
            top += 2
        for i in range(first, first + count):
            a, b, c = corner(triangles, i, 0), corner(triangles, i, 1), corner(triangles, i, 2)
            hit = hit_range(minus(origin, a), direction, minus(b, a), minus(c, a))
            if hit < nearest and hit <= max_range:
                nearest = max_range = hit
                triangle = i
    return nearest, triangle


@subroutine
def hit_range(origin: Vec, direction: Vec, b: Vec, c: Vec) -> float:
    """Möller and Trumbore's test of the triangle (0, b, c): the range, or inf."""
    across = cross(direction, c)
    turned = cross(origin, b)
    scale = 1 / dot(b, across)
    u = dot(origin, across) * scale
    v = dot(direction, turned) * scale
    hit = dot(c, turned) * scale
    inside = (u >= -_EDGE_SLACK) & (v >= -_EDGE_SLACK) & (u + v <= 1 + _EDGE_SLACK)
    return hit if inside & (hit >= 0) else np.inf


@entry
def search(
    boxes: Floats32,
    links: Ints32,
    triangles: Floats32,
    p: Vec,
    radius: float,
    stack: Ints32,
    found: Ints32,
) -> tuple[float, int]:
    """List in `found` the triangles within `radius` of `p`, as many as fit, and count them all.

    If `found` is empty the radius shrinks to the nearest triangle. Returns the radius and count.
    """
    total = 0
    stack[0] = 0
    top = 1
    while top > 0:
        top -= 1
        node = stack[top]
        gap_squared = 0.0
        for k in range(3):
            gap = max(boxes[node, k] - p[k], p[k] - boxes[node, k + 3])
            gap_squared += 0.0 if gap < 0 else gap * gap
        if not gap_squared <= radius * radius:
            continue
        first = links[node, 0]
        count = links[node, 1]
        if count < 0:
            backwards = p[-1 - count] > boxes[first + 1, -1 - count]
            stack[top] = first + 1 - backwards
            stack[top + 1] = first + backwards
            top += 2
        for i in range(first, first + count):
            a, b, c = corner(triangles, i, 0), corner(triangles, i, 1), corner(triangles, i, 2)
            distance = _distance_to_triangle(minus(a, p), minus(b, p), minus(c, p))
            if distance <= radius:
                if len(found) == 0:
                    radius = distance
                elif total < len(found):
                    found[total] = i
                total += 1
    return radius, total


@subroutine
def _distance_to_triangle(a: Vec, b: Vec, c: Vec) -> float:
    """From the origin."""
    normal = cross(minus(b, a), minus(c, a))
    if min(dot(cross(a, b), normal), dot(cross(b, c), normal), dot(cross(c, a), normal)) > 0:
        return abs(dot(a, normal)) / length(normal)
    return min(_distance_to_edge(a, b), _distance_to_edge(b, c), _distance_to_edge(c, a))


@subroutine
def _distance_to_edge(a: Vec, b: Vec) -> float:
    """From the origin."""
    edge = minus(b, a)
    along = -dot(a, edge) / max(dot(edge, edge), 1e-300)
    return length(moved(a, edge, min(max(along, 0.0), 1.0)))


@entry
def _mark_near(
    boxes: Floats32,
    links: Ints32,
    triangles: Floats32,
    points: Floats,
    reach: float,
    stack: Ints32,
    no_list: Ints32,
    near: Bools,
) -> None:
    for i in range(len(points)):
        near[i] = search(boxes, links, triangles, row(points, i), reach, stack, no_list)[1] > 0
