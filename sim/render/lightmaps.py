"""Light and shadow, baked into a small grid on each face the first time that a camera sees it.

A face's grid depends on the scene alone, so radiance is the same from every viewpoint and in
whatever order the frames are drawn. A frame costs the same with one lamp as with hundreds.
"""

from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats, Floats32, Ints32
from autonomy.compiled import entry, subroutine
from autonomy.compiled.simd import LANES, gather, larger, load, store, where
from sim.render.ambient import Ambient, ambient_at, ambient_of
from sim.render.bvh import Bvh
from sim.render.queries import first_hit, new_stack
from sim.render.sky import HORIZON_RADIUS
from sim.render.tiles import Record, Records, new_records
from sim.render.vectors import Vec, as_vec, corner, cross, dot, length, minus, moved, row, scaled
from sim.world.scene import Lighting, Scene

SKY_SLOT = 0
LAMP_SPACING = 0.15
"""m between light samples on a face that a lamp may reach."""
SUN_SPACING = 0.4
"""m between light samples on other flat or level faces: walls, floors and the ground."""
FOLIAGE_SPACING = 1.5
"""m between light samples on the rest, which out of doors is mostly trees."""
LAMP_RADIUS = 0.25
"""m. Nothing this close to a lamp casts a shadow, so that its own fitting does not hide it."""
AMBIENT_SLOPE = (0.12, 0.07, 0.25)
"""The ambient light on a normal n is 1 + n · this."""
LOOKS_PER_MATERIAL = 3
"""One for each axis that a face may point along."""

_MAX_CELLS = 256  # Along one edge.
_LIFT = 0.02  # m. Shadow rays start this far off the surface, and as far inside its rim.
_LEVEL = 0.9  # The upward part of the normal above which a face counts as level.
_FLAT = 0.9999  # The cosine between shading normals above which a face counts as flat.

SURFACE = np.dtype(
    [
        ("anchor", np.float32, (3,)),  # The corner opposite the longest edge.
        ("normal", np.float32, (3,)),
        ("anchor_uv", np.float32, (2,)),
        ("material", np.int32),
        ("look", np.int32),  # Equal for faces of one material that point roughly the same way.
        # Four coordinates are affine in position: two of the texture and two of the light grid.
        ("gradient", np.float32, (4, 3)),
        ("cells", np.int32, (2,)),
        ("first_sample", np.int32),
        ("padding", np.int32, (7,)),  # Shading reads a surface as two rows of sixteen words.
    ]
)


class _Sources(NamedTuple):
    """The scene, as the baking kernels read it."""

    normals: Floats32
    uv: Floats32
    material: Ints32
    emission: Floats
    lamps: Floats
    """(n, 5) position, intensity and reach."""
    ambient: Ambient
    sun: float
    to_sun: Vec


class _Patch(NamedTuple):
    """A face as anchor + u edge_u + v edge_v, with the shading normals of its three corners."""

    anchor: Vec
    edge_u: Vec
    edge_v: Vec
    normal: Vec
    """Unit, on the side that is seen."""
    normal_anchor: Vec
    normal_u: Vec
    normal_v: Vec


class Lightmaps:
    """The faces seen so far: `surfaces[slots[face]]` describes one, and points into `samples`."""

    def __init__(self, scene: Scene, bvh: Bvh) -> None:
        lighting = scene.lighting
        self._bvh = bvh
        self._sources = _Sources(
            np.require(scene.normals, np.float32, ["C", "W"]),
            np.require(scene.uv, np.float32, ["C", "W"]),
            np.require(scene.material, np.int32, ["C", "W"]),
            np.array([material.emission for material in scene.materials], np.float64),
            lamp_table(lighting),
            ambient_of(lighting),
            float(lighting.sun),
            as_vec(lighting.to_sun),
        )
        self.slots: Ints32 = np.full(max(2 * len(bvh.triangles), 1), -1, np.int32)
        # The system supplies this memory only as it is written.
        self.surfaces: Records = new_records(SURFACE, len(self.slots) + 1)
        self.samples: Floats32 = np.zeros(1 << 20, np.float32)
        self._used = np.array([1, 4], np.int32)  # Surfaces and samples, starting with the sky's.
        # The sky is drawn as an evenly lit ceiling whose texture comes after the materials'.
        sky = self.surfaces[SKY_SLOT]
        sky["normal"] = 0, 0, 1
        sky["gradient"][:2] = HORIZON_RADIUS * np.eye(2, 3)
        sky["anchor_uv"], sky["cells"] = 0.5, 1
        sky["material"], sky["look"] = len(scene.materials), -1
        self.samples[:4] = 1

    def bake(self, faces: Ints32) -> Ints32:
        """The slot of each of `faces` (..., LANES), baked if it is new. Negative ones are sky."""
        found = np.empty_like(faces)
        _look_up(self.slots, faces.ravel(), found.ravel())
        new = np.flatnonzero(found.ravel() < 0)
        if len(new):
            new_faces = faces.ravel()[new]
            self._bake_faces(new_faces)
            found.ravel()[new] = self.slots[new_faces]
        return found

    def _bake_faces(self, faces: Ints32) -> None:
        scratch = new_stack(), np.empty(len(self._sources.lamps), np.int32)
        while not _bake_new_faces(
            self._bvh,
            self._sources,
            faces,
            (self.slots, self.surfaces, self.samples, self._used),
            *scratch,
        ):
            self.samples = np.concatenate([self.samples, np.zeros_like(self.samples)])


def lamp_table(lighting: Lighting) -> Floats:
    """(n, 5) the position, intensity and reach of each lamp."""
    lamps = [(*lamp.position, lamp.intensity, lamp.reach) for lamp in lighting.lamps]
    return np.array(lamps, np.float64).reshape(-1, 5)


@entry
def _look_up(slots: Ints32, faces: Ints32, found: Ints32) -> None:
    for start in range(0, len(faces), LANES):
        face = load(faces, start)
        store(found, start, where(face < 0, SKY_SLOT, gather(slots, larger(face, 0))))


@entry
def _bake_new_faces(
    bvh: Bvh,
    sources: _Sources,
    faces: Ints32,
    baked: tuple[Ints32, Records, Floats32, Ints32],
    stack: Ints32,
    near_lamps: Ints32,
) -> bool:
    """Returns False if it stopped because the samples might not fit."""
    slots, surfaces, samples, used = baked
    for face in faces:
        if slots[face] >= 0:
            continue
        if used[1] + (_MAX_CELLS + 1) ** 2 > len(samples):
            return False
        surface = surfaces[used[0]]
        patch = _describe(bvh, sources, face, surface)
        lamps = near_lamps[: _list_lamps(sources.lamps, patch, near_lamps)]
        _lay_grid(surface, patch, len(lamps) > 0)
        surface.first_sample = used[1]
        used[1] += _light_grid(bvh, sources, lamps, patch, surface, samples[used[1] :], stack)
        slots[face] = used[0]
        used[0] += 1
    return True


@subroutine
def _describe(bvh: Bvh, sources: _Sources, face: int, surface: Record) -> _Patch:
    """Fill in the plane and the texture mapping of `surface`.

    The anchor is opposite the longest edge, so the two halves of a rectangle share their samples.
    """
    triangle = face // 2
    source = bvh.source[triangle]
    a = 0
    longest = 0.0
    for k in range(3):
        start = corner(bvh.triangles, triangle, (k + 1) % 3)
        edge = length(minus(corner(bvh.triangles, triangle, (k + 2) % 3), start))
        if edge > longest:
            a, longest = k, edge
    b, c = (a + 1) % 3, (a + 2) % 3
    side = -1.0 if face % 2 else 1.0
    anchor = corner(bvh.triangles, triangle, a)
    edge_u = minus(corner(bvh.triangles, triangle, b), anchor)
    edge_v = minus(corner(bvh.triangles, triangle, c), anchor)
    area = cross(edge_u, edge_v)
    normal = scaled(area, side / length(area))
    gradient_u = scaled(cross(edge_v, area), 1 / dot(area, area))
    gradient_v = scaled(cross(area, edge_u), 1 / dot(area, area))
    for k in range(3):
        surface.anchor[k] = anchor[k]
        surface.normal[k] = normal[k]
        surface.gradient[2, k] = gradient_u[k]
        surface.gradient[3, k] = gradient_v[k]
        for j in range(2):
            uv = np.float64(sources.uv[source, a, j])
            along_u = sources.uv[source, b, j] - uv
            along_v = sources.uv[source, c, j] - uv
            surface.gradient[j, k] = along_u * gradient_u[k] + along_v * gradient_v[k]
            surface.anchor_uv[j] = uv - np.floor(uv)
    surface.material = sources.material[source]
    surface.look = LOOKS_PER_MATERIAL * surface.material + _main_axis(normal)
    normal_anchor = scaled(corner(sources.normals, source, a), side)
    normal_u = scaled(corner(sources.normals, source, b), side)
    normal_v = scaled(corner(sources.normals, source, c), side)
    return _Patch(anchor, edge_u, edge_v, normal, normal_anchor, normal_u, normal_v)


@subroutine
def _main_axis(v: Vec) -> int:
    x, y, z = abs(v[0]), abs(v[1]), abs(v[2])
    return 2 if z > max(x, y) else int(y > x)


@subroutine
def _list_lamps(lamps: Floats, patch: _Patch, near_lamps: Ints32) -> int:
    """List the lamps in front of `patch` that may reach it, and return their number."""
    centre = moved(moved(patch.anchor, patch.edge_u, 0.5), patch.edge_v, 0.5)
    radius = (length(patch.edge_u) + length(patch.edge_v)) / 2
    count = 0
    for i in range(len(lamps)):
        to_lamp = minus(row(lamps, i), centre)
        if 0 < dot(to_lamp, patch.normal) < lamps[i, 4] and length(to_lamp) < lamps[i, 4] + radius:
            near_lamps[count] = i
            count += 1
    return count


@subroutine
def _lay_grid(surface: Record, patch: _Patch, lamplit: bool) -> None:
    """Choose the number of cells, and rescale the grid's coordinates to count them."""
    spacing = FOLIAGE_SPACING
    if lamplit:
        spacing = LAMP_SPACING
    elif _is_flat(patch) or patch.normal[2] > _LEVEL:
        spacing = SUN_SPACING
    for j, edge in enumerate((patch.edge_u, patch.edge_v)):
        surface.cells[j] = min(int(length(edge) / spacing) + 1, _MAX_CELLS)
        for k in range(3):
            surface.gradient[2 + j, k] *= surface.cells[j]


@subroutine
def _is_flat(patch: _Patch) -> bool:
    return min(dot(patch.normal_u, patch.normal), dot(patch.normal_v, patch.normal)) > _FLAT


@subroutine
def _light_grid(
    bvh: Bvh,
    sources: _Sources,
    lamps: Ints32,
    patch: _Patch,
    surface: Record,
    samples: Floats32,
    stack: Ints32,
) -> int:
    """Write the radiance of a white surface at each node of the grid, and return their number."""
    columns, rows = surface.cells[0], surface.cells[1]
    inset_u = min(_LIFT / length(patch.edge_u), 0.25)
    inset_v = min(_LIFT / length(patch.edge_v), 0.25)
    for j in range(rows + 1):
        for i in range(columns + 1):
            node = j * (columns + 1) + i
            u, v = i / columns, j / rows
            if (i - 1) * rows + (j - 1) * columns >= rows * columns:
                samples[node] = samples[node - 1]  # No cell of the triangle touches this node.
                continue
            if node == 3 and rows == columns == 1:
                samples[3] = samples[1] + samples[2] - samples[0]  # So a small face is linear.
                continue
            normal = scaled(patch.normal_anchor, 1 - u - v)
            normal = moved(moved(normal, patch.normal_u, u), patch.normal_v, v)
            normal = scaled(normal, 1 / max(length(normal), 1e-9))
            if u + v > 1 and not _is_flat(
                patch
            ):  # The plane runs on, but a curved surface does not.
                u, v = u / (u + v), v / (u + v)
            p = moved(patch.anchor, patch.normal, _LIFT)
            p = moved(p, patch.edge_u, min(max(u, inset_u), 1 - inset_u))
            p = moved(p, patch.edge_v, min(max(v, inset_v), 1 - inset_v))
            light = _light_at(bvh, sources, lamps, p, normal, stack)
            samples[node] = light + sources.emission[surface.material]
    return int((rows + 1) * (columns + 1))


@subroutine
def _light_at(
    bvh: Bvh, sources: _Sources, lamps: Ints32, p: Vec, normal: Vec, stack: Ints32
) -> float:
    """The radiance of a white surface at `p`."""
    light = ambient_at(sources.ambient, p) * (1 + dot(normal, AMBIENT_SLOPE))
    sunlight = sources.sun * dot(normal, sources.to_sun)
    if sunlight > 0 and first_hit(bvh, p, sources.to_sun, np.inf, np.inf, stack)[1] < 0:
        light += sunlight
    for lamp in lamps:
        offset = minus(row(sources.lamps, lamp), p)
        distance = length(offset)
        reach = sources.lamps[lamp, 4]
        if distance >= reach or dot(normal, offset) <= 0:
            continue
        to_lamp = scaled(offset, 1 / distance)
        if first_hit(bvh, p, to_lamp, distance - LAMP_RADIUS, np.inf, stack)[1] < 0:
            fade = (1 - (distance / reach) ** 4) ** 2
            spreading = (1 + LAMP_RADIUS**2) / (distance**2 + LAMP_RADIUS**2)
            light += sources.lamps[lamp, 3] * dot(normal, to_lamp) * fade * spreading
    return light
