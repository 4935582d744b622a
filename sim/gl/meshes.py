"""A scene as pyrender's meshes, with the light that the ray caster bakes."""

from typing import Any

import numpy as np
import pyrender
from numpy.typing import NDArray
from OpenGL import GL

from autonomy.arrays import Floats, Floats32
from autonomy.compiled.simd import LANES
from sim.errors import InputError
from sim.gl.props import Prop
from sim.render.bvh import Bvh
from sim.render.lightmaps import Lightmaps
from sim.render.sky import HORIZON_RADIUS, sky_picture
from sim.render.tiles import Records
from sim.world.scene import Scene

MAX_LIGHT_SAMPLES = 1 << 26
"""256 MB. The bundled `building` has a twelfth of this."""

_BATCH = 16 * LANES  # Faces that are baked between checks of that limit.
_ROW_BITS = 13  # Light samples are stored in a texture 2¹³ wide.
_CELL_BITS = 10  # Enough for the cells along one edge of a light grid.
CONSTANTS = {"ROW_BITS": _ROW_BITS, "CELL_BITS": _CELL_BITS, "HORIZON_RADIUS": HORIZON_RADIUS}
"""pyrender writes these into the shaders."""


def world_mesh(scene: Scene, bvh: Bvh) -> pyrender.Mesh:
    """A primitive for each material, and last the sky. `bvh` indexes the scene's triangles."""
    fronts, backs, samples = _bake_everything(scene, bvh)
    light = _Texture(samples, GL.GL_R32F)
    triangles, material = bvh.triangles, scene.material[bvh.source]
    offsets = triangles - fronts["anchor"][:, None]
    places = offsets @ fronts["gradient"][:, 2:].swapaxes(1, 2) / fronts["cells"][:, None]
    uv = scene.uv[bvh.source]
    uv = uv - np.floor(uv[:, :1])
    primitives = []
    for index in np.unique(material):
        chosen = material == index
        albedo = _Texture(scene.materials[index].texture, GL.GL_SRGB8_ALPHA8)
        primitive = pyrender.Primitive(
            positions=triangles[chosen].reshape(-1, 3),
            normals=_grids(fronts[chosen])[:, :3],
            tangents=_grids(backs[chosen]),
            texcoord_0=uv[chosen].reshape(-1, 2),
            texcoord_1=places[chosen].reshape(-1, 2),
            material=_material("surface", baseColorTexture=albedo, occlusionTexture=light),
        )
        primitives.append(primitive)
    return pyrender.Mesh([*primitives, _sky(scene)])


def prop_mesh(prop: Prop) -> pyrender.Mesh:
    primitive = pyrender.Primitive(
        positions=prop.triangles.reshape(-1, 3),
        normals=prop.normals.reshape(-1, 3),
        color_0=np.repeat(prop.albedos, 3, axis=0),
        material=_material("prop"),
    )
    return pyrender.Mesh([primitive])


def _bake_everything(scene: Scene, bvh: Bvh) -> tuple[Records, Records, Floats32]:
    """The surfaces of each triangle's front and back, and their light samples in rows."""
    lightmaps, count = Lightmaps(scene, bvh), 2 * len(bvh.triangles)
    faces = np.pad(np.arange(count, dtype=np.int32), (0, -count % LANES), constant_values=-1)
    for start in range(0, count, _BATCH):
        lightmaps.bake(faces[start : start + _BATCH])
        if len(lightmaps.samples) > MAX_LIGHT_SAMPLES:
            raise InputError(
                "world: has too much surface for pyrender, which needs all its light at once; "
                "use fewer or smaller solids"
            )
    surfaces = lightmaps.surfaces[lightmaps.slots[:count]]
    used = (surfaces["first_sample"] + np.prod(surfaces["cells"] + 1, axis=1)).max(initial=0)
    samples = np.resize(lightmaps.samples, ((used >> _ROW_BITS) + 1, 1 << _ROW_BITS))
    return surfaces[::2], surfaces[1::2], samples


def _grids(surfaces: Records) -> Floats:
    """(3 n, 4) each corner's `grid` in surface.frag, in numbers that single precision holds."""
    row, column = np.divmod(surfaces["first_sample"], 1 << _ROW_BITS)
    cells = surfaces["cells"][:, 0] | surfaces["cells"][:, 1] << _CELL_BITS
    return np.repeat(np.stack([row, column, cells, 0 * row], axis=1).astype(np.float64), 3, axis=0)


def _sky(scene: Scene) -> pyrender.Primitive:
    octahedron = [np.diag(2 * np.array(signs) - 1.0) for signs in np.ndindex(2, 2, 2)]
    picture = _Texture(sky_picture(scene.lighting), GL.GL_RGBA16F)
    material = _material("sky", baseColorTexture=picture)
    return pyrender.Primitive(positions=np.concatenate(octahedron), material=material)


def _material(program: str, **textures: pyrender.Texture) -> pyrender.Material:
    return pyrender.MetallicRoughnessMaterial(name=program, doubleSided=True, **textures)


class _Texture(pyrender.Texture):  # type: ignore[misc]
    """pyrender's own holds only bytes, and would average sRGB values as if they were linear."""

    def __init__(self, texels: NDArray[Any], stored_as: int) -> None:
        super().__init__()
        self._texels, self._stored_as = np.ascontiguousarray(texels), stored_as

    def _add_to_context(self) -> None:
        texels, target = self._texels, GL.GL_TEXTURE_2D
        is_picture = texels.ndim == 3
        self._texid = GL.glGenTextures(1)
        self._bind()
        GL.glPixelStorei(GL.GL_UNPACK_ALIGNMENT, 1)
        layout = GL.GL_RGB if is_picture else GL.GL_RED
        number = GL.GL_UNSIGNED_BYTE if texels.dtype == np.uint8 else GL.GL_FLOAT
        height, width = texels.shape[:2]
        GL.glTexImage2D(target, 0, self._stored_as, width, height, 0, layout, number, texels)
        if is_picture:
            GL.glGenerateMipmap(target)
        shrinking = GL.GL_LINEAR_MIPMAP_LINEAR if is_picture else GL.GL_NEAREST
        GL.glTexParameteri(target, GL.GL_TEXTURE_MIN_FILTER, shrinking)
