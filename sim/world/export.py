"""A world as a file for other tools, or as a picture."""

import io
import os
from pathlib import Path

import numpy as np
import trimesh
from PIL import Image
from trimesh.visual import TextureVisuals
from trimesh.visual.material import PBRMaterial

from sim.errors import InputError
from sim.formats.writing import whole, writing
from sim.world.preview import face_colours
from sim.world.scene import Scene
from sim.world.stand_ins import with_stand_ins

_R_GLTF_WORLD = np.array([[1, 0, 0], [0, 0, 1], [0, -1, 0]], dtype=np.float32)
"""glTF has y up."""
_GLASS_OPACITY = 0.25


def export_world(scene: Scene, path: str | Path) -> None:
    """Write `scene` as the suffix of `path` says: `.glb`, `.ply` or `.png`."""
    path = Path(path)
    encode = {".glb": _glb, ".ply": _ply, ".png": _png}.get(path.suffix.lower())
    if encode is None:
        raise InputError(
            f"{path}: cannot tell what to write; end the name in .glb (a textured mesh), "
            ".ply (a coloured mesh) or .png (a picture)"
        )
    with writing(path, "file with --out"):
        if not path.parent.is_dir():
            raise InputError(f"{path}: there is no folder {path.parent}; make it, or name another")
        if path.exists() and any(map(path.samefile, scene.files)):
            raise InputError(f"{path}: is a file of the world itself; name another")
        with whole(Path(os.path.realpath(path))) as draft:
            draft.write_bytes(encode(scene))


def _glb(scene: Scene) -> bytes:
    """One textured mesh for each material."""
    scene, model = with_stand_ins(scene), trimesh.Scene()
    for index, material in enumerate(scene.materials):
        chosen = scene.material == index
        if not chosen.any():
            continue
        image = Image.fromarray(material.texture)
        finish = PBRMaterial(  # type: ignore[no-untyped-call]
            name=material.name,
            baseColorTexture=image,
            metallicFactor=0.0,
            roughnessFactor=0.05 if material.glass else 0.9,
            baseColorFactor=[1.0, 1.0, 1.0, _GLASS_OPACITY] if material.glass else None,
            alphaMode="BLEND" if material.glass else None,
            emissiveTexture=image if material.emission else None,
            emissiveFactor=[min(material.emission, 1.0)] * 3,
        )
        # trimesh counts v up from the bottom of the image.
        uv = scene.uv[chosen].reshape(-1, 2) * (1, -1) + (0, 1)
        mesh = trimesh.Trimesh(
            vertices=scene.triangles[chosen].reshape(-1, 3) @ _R_GLTF_WORLD.T,
            faces=np.arange(len(uv)).reshape(-1, 3),
            vertex_normals=scene.normals[chosen].reshape(-1, 3) @ _R_GLTF_WORLD.T,
            visual=TextureVisuals(uv=uv, material=finish),  # type: ignore[no-untyped-call]
            process=False,
        )
        model.add_geometry(mesh, node_name=material.name, geom_name=material.name)
    return bytes(model.export(file_type="glb", include_normals=True))  # type: ignore[no-untyped-call]


def _ply(scene: Scene) -> bytes:
    """In the world frame. Colours are on the vertices, which more viewers read than on faces."""
    scene = with_stand_ins(scene)
    vertices = scene.triangles.reshape(-1, 3)
    mesh = trimesh.Trimesh(
        vertices=vertices,
        faces=np.arange(len(vertices)).reshape(-1, 3),
        vertex_colors=face_colours(scene).repeat(3, axis=0),
        process=False,
    )
    return bytes(trimesh.exchange.ply.export_ply(mesh, vertex_normal=False))


def _png(scene: Scene) -> bytes:
    from sim.world.sheet import world_sheet  # Only pictures need the compiled renderer.

    file = io.BytesIO()
    Image.fromarray(world_sheet(scene)).save(file, format="PNG")
    return file.getvalue()
