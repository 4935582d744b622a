"""Worlds from a user's files: a mesh, a ROS map or an OctoMap."""

import math
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.ndimage import binary_dilation

from autonomy.arrays import Floats, Floats32, Ints
from autonomy.geometry import so3
from sim.errors import InputError
from sim.formats.mesh import MAX_TRIANGLES, Part, read_mesh
from sim.formats.octomap import read_octomap
from sim.formats.ros_map_reader import read_ros_map
from sim.world import shapes
from sim.world.builder import Builder
from sim.world.scene import Material
from sim.world.spec import UNITS, Imported, MapWorld, MeshWorld
from sim.world.walls import level_ground

MIN_SIZE, MAX_SIZE = 0.2, 2000.0
"""m across. A mesh beyond these, with no `units`, is in some other unit."""
MAX_REACH = 1e4
"""m from the origin."""
MAX_TEXTURE_SIDE, MAX_TEXELS = 2048, 2**26
"""Larger images are shrunk, and all of them further until so many pixels hold them."""
GROUND_GAP = 0.005
"""m. The ground lies so far under a mesh, so as not to show through its floor."""
LEVEL_MATERIAL = "concrete"

_TO_Z_UP = {
    "x": np.array([[0, -1, 0], [0, 0, -1], [1, 0, 0]]),
    "y": np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]]),
    "z": np.eye(3),
}


def build_imported(b: Builder, spec: MeshWorld | MapWorld) -> list[Path]:
    """Returns the files that it has read."""
    try:
        parts, files = _mesh(spec) if isinstance(spec, MeshWorld) else _map(spec)
    except InputError as error:
        raise InputError(f"world.{spec.type}: {error}") from None
    R = so3.exp(np.array([0.0, 0.0, math.radians(spec.yaw_deg)]))
    parts = [part._replace(triangles=part.triangles @ R.T + spec.offset) for part in parts]
    low, high = _bounds(parts)
    if (reach := float(np.abs([low, high]).max())) > MAX_REACH:
        centring = (spec.offset - (low + high) / 2).round().tolist()
        raise InputError(
            f"world.offset: it reaches {reach:,.0f} m from the origin, and the limit is "
            f"{MAX_REACH:,.0f}; move its middle there with {centring}"
        )
    _add(b, parts, spec)
    if spec.ground:
        gap = GROUND_GAP if isinstance(spec, MeshWorld) else 0.0
        x, y, _ = ((low + high) / 2).tolist()
        level_ground(
            b.at(x, y, min(low[2], 0) - gap), float((high - low)[:2].max()) / 2 + 1, spec.ground
        )
    b.show((low[0] - 1, high[0] + 1), (low[1] - 1, high[1] + 1))
    return files


def _mesh(spec: MeshWorld) -> tuple[list[Part], list[Path]]:
    model = read_mesh(Path(spec.mesh))
    unit = UNITS[spec.units] if isinstance(spec.units, str) else spec.units or model.unit or 1.0
    turn = unit * _TO_Z_UP[spec.up or model.up or "z"].T
    parts = [part._replace(triangles=part.triangles @ turn) for part in model.parts]
    low, high = _bounds(parts)
    if spec.units is None and not MIN_SIZE <= (size := (high - low).max()) <= MAX_SIZE:
        raise InputError(f"{spec.mesh}: would be {size:.4g} m across. Set world.units, such as mm.")
    return parts, model.files


def _map(spec: MapWorld) -> tuple[list[Part], list[Path]]:
    path, R, corner = Path(spec.map), np.eye(3), np.zeros(3)
    files = [path]
    if path.suffix.lower() == ".bt":
        centres, side = read_octomap(path)
        cells, size = np.floor(centres / side).astype(np.int64), np.full(3, side)
    else:
        floor = read_ros_map(path)
        solid, files = floor.occupied, [path, floor.image]
        if spec.unknown == "walled":
            solid = solid | (binary_dilation(floor.free, np.ones((3, 3))) & ~floor.free)
        cells = np.argwhere(solid[:, :, None])
        size = np.array([floor.resolution, floor.resolution, spec.height])
        R, corner[:2] = so3.exp(np.array([0.0, 0.0, floor.origin[2]])), floor.origin[:2]
    if not len(cells):
        raise InputError(f"{path}: has nothing that is occupied.")
    low, high = merged_boxes(cells)
    if 12 * len(low) > MAX_TRIANGLES:
        raise InputError(f"{path}: needs over the limit of {MAX_TRIANGLES:,} triangles. Crop it.")
    boxes = shapes.boxes(low * size, high * size, np.eye(3)[None], np.zeros((1, 3)))
    return [Part(boxes.triangles.reshape(-1, 3, 3) @ R.T + corner, None, None)], files


def merged_boxes(cells: Ints) -> tuple[Ints, Ints]:
    """The low and high corners of boxes that fill just these cells (n, 3). They do not overlap."""
    low, high = cells, cells + 1
    for axis in range(3):
        others = np.hstack([np.delete(low, axis, 1), np.delete(high, axis, 1)])
        order = np.lexsort([low[:, axis], *others.T])
        low, high, others = low[order], high[order], others[order]
        joins = (others[1:] == others[:-1]).all(axis=1) & (low[1:, axis] == high[:-1, axis])
        low, high = low[np.append(True, ~joins)], high[np.append(~joins, True)]
    return low, high


def _bounds(parts: list[Part]) -> tuple[Floats, Floats]:
    corners = np.vstack([part.triangles.reshape(-1, 3) for part in parts])
    return corners.min(axis=0), corners.max(axis=0)


def _add(b: Builder, parts: list[Part], spec: Imported) -> None:
    """A face with no picture of its own gets ours, projected along the nearest axis."""
    textures = _textures([part.image for part in parts if part.image])
    for part in parts:
        triangles = part.triangles.astype(np.float32)
        normals = np.cross(*(triangles[:, 1:] - triangles[:, :1]).astype(float).swapaxes(0, 1))
        areas = np.linalg.norm(normals, axis=1)
        kept = areas > 1e-10
        triangles, normals = triangles[kept], normals[kept] / areas[kept, None]
        if part.image and part.uv is not None:
            b.add_own(_faces(triangles, normals, part.uv[kept]), textures[id(part.image)])
            continue
        axes = np.abs(normals).argmax(axis=1)
        for axis, across in enumerate(([1, 2], [0, 2], [0, 1])):
            its = triangles[axes == axis]
            faces = _faces(its, normals[axes == axis], its[:, :, across] * (1, -1))
            b.add(faces, LEVEL_MATERIAL if axis == 2 else spec.material)


def _faces(triangles: Floats32, normals: Floats, uv: Floats) -> shapes.Solids:
    corners = normals[:, None].repeat(3, axis=1).astype(np.float32)
    return shapes.Solids(triangles[None], corners[None], uv[None].astype(np.float32))


def _textures(images: list[Image.Image]) -> dict[int, Material]:
    """By each image's id. They are square, with a power of two as their side."""
    distinct = {id(image): image for image in images}
    sides = np.array([2 ** math.ceil(math.log2(max(each.size))) for each in distinct.values()])
    limit = MAX_TEXTURE_SIDE
    while limit > 1 and (np.minimum(sides, limit) ** 2).sum() > MAX_TEXELS:
        limit //= 2
    textures: dict[int, Material] = {}
    for (key, image), side in zip(distinct.items(), sides.clip(None, limit).tolist(), strict=True):
        square = np.array(image.convert("RGB").resize((side, side), Image.Resampling.BILINEAR))
        textures[key] = Material(f"texture-{len(textures)}", square)
    return textures
