"""What a ray meets at a given time: standing solids, glass, people and smoke."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats, Floats32, Ints, Ints32
from autonomy.compiled import entry, subroutine
from sim.render.bvh import Bvh
from sim.render.fans import fan_end, first_hits
from sim.render.queries import Geometry, as_rays, first_hit, new_stack
from sim.render.vectors import Vec, as_vec, corner, cross, dot, length, minus, moved, row, scaled
from sim.world.scene import Scene

NOTHING = -1
"""In place of a material, for a ray that misses."""
PERSON = -2
"""In place of a material, for a ray that meets a person."""

_TINY = 1e-18  # Keeps a capsule finite when it has no length, or a ray runs along it.


class Hits(NamedTuple):
    """The first thing on each of n rays."""

    range: Floats
    """(n,) m; inf for a miss."""
    normal: Floats
    """(n, 3) unit, facing the ray. A miss has the reverse of the ray."""
    material: Ints32
    """(n,) an index into the scene's materials, `PERSON` or `NOTHING`."""


class Solids(NamedTuple):
    """A scene, and the index of its triangles."""

    scene: Scene
    geometry: Geometry


class Space:
    """Answers for single rays, in double precision."""

    def __init__(self, scene: Scene) -> None:
        self.solids = Solids(scene, Geometry(scene.triangles, scene.has_insides))
        self._smoke = np.array([(*box.low, *box.high, box.density) for box in scene.smoke], float)

    def hits(
        self,
        origins: Floats,
        directions: Floats,
        max_range: float,
        time_s: float,
        *,
        through_glass: bool,
    ) -> Hits:
        """What rays from `origins` (n, 3) along unit `directions` (n, 3) meet within `max_range`.

        A ray leaves freely any part of a person in which it starts.
        """
        origins, directions = as_rays(origins, directions)
        count, max_range = len(origins), float(max_range)
        hits = np.empty(count), np.empty((count, 3)), np.empty(count, np.int32)
        scene, geometry = self.opaque if through_glass else self.solids
        material = np.ascontiguousarray(scene.material, np.int32)
        rays, met = (origins, directions, max_range), np.empty(count, np.int64)
        _hit_triangles(*geometry.bvh, material, *rays, new_stack(), met, *hits)
        for person in scene.people:
            centre, radius = person.bounds(time_s)
            if _any_reaches(as_vec(centre), float(radius), origins, directions, max_range, hits[0]):
                capsules = np.array(person.capsules(time_s), np.float64, order="C")
                _hit_capsules(capsules, origins, directions, max_range, *hits)
        return Hits(*hits)

    def optical_depth(self, origins: Floats, directions: Floats, ranges: Floats) -> Floats:
        """The integral (n,) of the smoke's density along each ray, out to its range or inf."""
        depths = np.zeros(len(origins))
        if len(self._smoke):
            ranges = np.array(np.broadcast_to(ranges, depths.shape), np.float64)
            _cross_smoke(self._smoke, *as_rays(origins, directions), ranges, depths)
        return depths

    @cached_property
    def opaque(self) -> Solids:
        """The solids that stop light. Without glass they are `solids` itself."""
        scene = self.solids.scene
        keep = ~np.array([material.glass for material in scene.materials], bool)[scene.material]
        if keep.all():
            return self.solids
        scene = replace(
            scene,
            triangles=scene.triangles[keep],
            normals=scene.normals[keep],
            uv=scene.uv[keep],
            material=scene.material[keep],
        )
        return Solids(scene, Geometry(scene.triangles))


@entry
def _hit_triangles(
    boxes: Floats32,
    links: Ints32,
    triangles: Floats32,
    source: Ints,
    material: Ints32,
    origins: Floats,
    directions: Floats,
    max_range: float,
    stack: Ints32,
    met: Ints,
    ranges: Floats,
    normals: Floats,
    materials: Ints32,
) -> None:
    # The arrays come one by one because numba takes microseconds to unpack a named tuple.
    bvh = Bvh(boxes, links, triangles, source)
    i = 0
    while i < len(ranges):
        end = fan_end(origins, directions, i)
        if end > i + 1:
            first_hits(bvh, origins, directions, (i, end), max_range, stack, ranges, met)
        else:
            origin, direction = row(origins, i), row(directions, i)
            ranges[i], met[i] = first_hit(bvh, origin, direction, max_range, 0.0, stack)
        i = end
    for i in range(len(ranges)):
        direction, triangle = row(directions, i), met[i]
        normal = direction
        materials[i] = NOTHING
        if triangle >= 0:
            a = corner(triangles, triangle, 0)
            b = corner(triangles, triangle, 1)
            c = corner(triangles, triangle, 2)
            normal = cross(minus(b, a), minus(c, a))
            materials[i] = material[source[triangle]]
        _store_normal(normals, i, normal, direction)


@subroutine
def _store_normal(normals: Floats, i: int, normal: Vec, direction: Vec) -> None:
    """Make `normal` a unit vector that faces `direction`."""
    side = -1.0 if dot(normal, direction) > 0 else 1.0
    normal = scaled(normal, side / length(normal))
    for k in range(3):
        normals[i, k] = normal[k]


@entry
def _any_reaches(
    centre: Vec,
    radius: float,
    origins: Floats,
    directions: Floats,
    max_range: float,
    ranges: Floats,
) -> bool:
    """Whether any ray touches a sphere before it ends."""
    for i in range(len(ranges)):
        offset = minus(centre, row(origins, i))
        along = min(max(dot(offset, row(directions, i)), 0.0), min(ranges[i], max_range))
        gap = moved(offset, row(directions, i), -along)
        if dot(gap, gap) <= radius * radius:
            return True
    return False


@entry
def _hit_capsules(
    capsules: Floats,
    origins: Floats,
    directions: Floats,
    max_range: float,
    ranges: Floats,
    normals: Floats,
    materials: Ints32,
) -> None:
    """Overwrite the hits that lie behind one of `capsules` (m, 7)."""
    for j in range(len(capsules)):
        start = row(capsules, j)
        axis = minus((capsules[j, 3], capsules[j, 4], capsules[j, 5]), start)
        span = length(axis)
        axis = scaled(axis, 1 / max(span, _TINY))
        for i in range(len(ranges)):
            direction = row(directions, i)
            origin = minus(row(origins, i), start)
            hit, normal = _enter_capsule(origin, direction, axis, span, capsules[j, 6])
            if 0 <= hit < ranges[i] and hit <= max_range:
                ranges[i] = hit
                materials[i] = PERSON
                _store_normal(normals, i, normal, direction)


@subroutine
def _enter_capsule(
    origin: Vec, direction: Vec, axis: Vec, span: float, radius: float
) -> tuple[float, Vec]:
    """Where a line enters the capsule from 0 to `span` × `axis`, or inf, and the way out there.

    A capsule is the union of spheres along its axis. The one entered first is level with where
    the line enters the endless cylinder, or else at the nearer end.
    """
    slope = dot(direction, axis)
    level = dot(origin, axis)
    a = max(1 - slope * slope, _TINY)
    b = dot(origin, direction) - level * slope
    c = dot(origin, origin) - level * level - radius * radius
    if b * b < a * c:
        return np.inf, direction
    level -= slope * (b + np.sqrt(b * b - a * c)) / a
    origin = moved(origin, axis, -min(max(level, 0.0), span))
    closest = -dot(origin, direction)
    gap = moved(origin, direction, closest)
    if dot(gap, gap) > radius * radius:
        return np.inf, direction
    hit = closest - np.sqrt(radius * radius - dot(gap, gap))
    return hit, moved(origin, direction, hit)


@entry
def _cross_smoke(
    smoke: Floats, origins: Floats, directions: Floats, ranges: Floats, depths: Floats
) -> None:
    """Add to `depths` each box of `smoke` (m, 7): its low corner, high corner and density."""
    for i in range(len(ranges)):
        for j in range(len(smoke)):
            enter = 0.0
            leave = ranges[i]
            for k in range(3):
                slowness = 1 / directions[i, k]
                low = (smoke[j, k] - origins[i, k]) * slowness
                high = (smoke[j, k + 3] - origins[i, k]) * slowness
                enter = max(enter, low if slowness > 0 else high)
                leave = min(leave, high if slowness > 0 else low)
            if leave > enter:
                depths[i] += smoke[j, 6] * (leave - enter)
