"""Meshes in glTF, OBJ, STL, PLY and COLLADA, by trimesh, which applies neither unit nor up axis."""

import codecs
import io
import logging
import re
import warnings
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np
import trimesh
from PIL import Image

from autonomy.arrays import Floats
from sim.errors import InputError
from sim.formats.polygons import plain_obj, unfanned
from sim.formats.text import decoded, quoted, read_bytes

MAX_BYTES = 500_000_000
MAX_TRIANGLES = 5_000_000

_HEADER_BYTES = 200_000
_UNIT = re.compile(rb"<unit\b[^>]*\bmeter\s*=\s*[\"']\s*([0-9.eE+-]+)")
_UP_AXIS = re.compile(rb"<up_axis>\s*([XYZ])_UP")
_PACKED = re.compile(rb'"extensionsRequired"\s*:\s*\[[^\]]*"(\w*(?:draco|meshopt)\w*)"')
_PLY_ELEMENT = re.compile(rb"^element (\w+) ([0-9]{1,18})", re.MULTILINE)
_logger = logging.getLogger(__name__)


class Part(NamedTuple):
    triangles: Floats
    """(n, 3, 3) in the file's units and axes."""
    uv: Floats | None
    """(n, 3, 2) column and row over the image's sides."""
    image: Image.Image | None


class Model(NamedTuple):
    parts: list[Part]
    unit: float | None
    """m, if the format tells it."""
    up: str | None
    files: list[Path]
    """All that it was read from."""


def read_mesh(path: Path) -> Model:
    kind = path.suffix.lower()[1:]
    raw = _tidied(read_bytes(path, MAX_BYTES), path, kind)
    raw = _checked(raw, path, kind)
    neighbours = _Neighbours(path)
    try:
        with warnings.catch_warnings(action="ignore"):
            raw = plain_obj(raw.decode()).encode() if kind == "obj" else raw
            scene = trimesh.load_scene(io.BytesIO(raw), kind, neighbours, process=False)
            parts, (unit, up) = list(_parts(scene, path)), _frame(raw, kind)
    except InputError:
        raise
    except Exception as error:  # Its parsers raise whatever a bad byte leads to.
        cause = (
            f"it needs {neighbours.missing[-1]}" if neighbours.missing else quoted(str(error), 80)
        )
        raise InputError(f"{path}: cannot be read as {kind}: {cause}. Export it again.") from None
    if not parts:
        raise InputError(f"{path}: holds no triangles. It is cut off, or is only points or lines.")
    if not all(np.isfinite(part.triangles).all() for part in parts):
        raise InputError(f"{path}: has a corner that is not finite. Export it again.")
    if missing := sorted(set(neighbours.missing)):
        _logger.warning("%s: a plain texture stands in for %s.", path, ", ".join(missing[:5]))
    return Model(parts, unit, up, [path, *neighbours.found])


class _Neighbours(trimesh.resolvers.FilePathResolver):
    """Finds the files that a mesh names, also where another system wrote their paths."""

    def __init__(self, mesh: Path) -> None:
        super().__init__(str(mesh))
        self._folder = mesh.parent
        self.missing: list[str] = []
        self.found: list[Path] = []

    def get(self, name: str) -> bytes:
        named = Path(unquote(name.strip()).removeprefix("file://").replace("\\", "/"))
        # An MTL file may put options before the name.
        bare = named.name.rpartition(" ")[2] if name.lstrip().startswith("-") else named.name
        alike = (path for path in self._folder.iterdir() if path.name.lower() == bare.lower())
        for path in chain([self._folder / name.strip(), self._folder / named], alike):
            if path.is_file():
                self.found.append(path)
                return _tidied(read_bytes(path, MAX_BYTES), path, path.suffix.lower()[1:])
        self.missing.append(quoted(name, 80))
        raise FileNotFoundError(name)


def _tidied(raw: bytes, path: Path, kind: str) -> bytes:
    """Text as UTF-8 with no mark. XML states its own encoding."""
    is_marked = raw.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    is_text = {
        "stl": is_marked or b"\0" not in raw[:_HEADER_BYTES],
        "ply": is_marked or b"format ascii" in raw[:200],
    }.get(kind, kind in ("obj", "mtl", "gltf"))
    return decoded(raw, path, any_code_page=True).encode() if is_text else raw


def _checked(raw: bytes, path: Path, kind: str) -> bytes:
    """Count the triangles where that is quick, and refuse what trimesh would misread."""
    if kind in ("gltf", "glb") and (packed := _PACKED.search(raw)):
        raise InputError(f"{path}: needs {packed[1].decode()}. Export it without compression.")
    faces, is_cut = raw.count(b"\nf ") if kind == "obj" else 0, False
    if kind == "ply":
        counts = {name: int(n) for name, n in _PLY_ELEMENT.findall(raw[:_HEADER_BYTES])}
        faces, is_text = counts.get(b"face", 0), b"format ascii" in raw[:200]
        is_cut = is_text and raw.partition(b"end_header")[2].rstrip().count(b"\n") < sum(
            counts.values()
        )
    elif kind == "stl" and b"\0" in raw[:_HEADER_BYTES]:
        faces = int.from_bytes(raw[80:84], "little")
        is_cut, raw = len(raw) < 84 + 50 * faces, raw[: 84 + 50 * faces]
    elif kind == "stl":
        is_cut = b"endsolid" not in raw.rstrip().rpartition(b"\n")[2].lower()
    if is_cut:
        raise InputError(f"{path}: is cut off, or is no {kind}. Copy it afresh.")
    _check_count(faces, path)
    return raw


def _check_count(count: int, path: Path) -> None:
    if count > MAX_TRIANGLES:
        raise InputError(
            f"{path}: has {count:,} triangles, and the limit is {MAX_TRIANGLES:,}. Decimate it."
        )


def _frame(raw: bytes, kind: str) -> tuple[float | None, str | None]:
    if kind != "dae":
        return (1.0, "y") if kind in ("gltf", "glb") else (None, None)
    head = raw[:_HEADER_BYTES].replace(b"\0", b"").partition(b"</asset>")[0]
    unit, up = _UNIT.search(head), _UP_AXIS.search(head)
    return float(unit[1]) if unit else 1.0, up[1].decode().lower() if up else "y"


def _parts(scene: Any, path: Path) -> Iterator[Part]:
    """One for each instance."""
    placed = [scene.graph[node] for node in scene.graph.nodes_geometry]
    meshes = [(T, scene.geometry[name]) for T, name in placed]
    meshes = [(T, mesh) for T, mesh in meshes if len(getattr(mesh, "faces", ()))]
    _check_count(sum(len(mesh.faces) for _, mesh in meshes), path)
    for T, mesh in meshes:
        faces, uv = np.asarray(mesh.faces), getattr(mesh.visual, "uv", None)
        if path.suffix.lower() in (".obj", ".ply", ".dae"):
            faces = unfanned(np.asarray(mesh.vertices), faces)
        triangles = (np.asarray(mesh.vertices) @ T[:3, :3].T + T[:3, 3])[faces]
        material = getattr(mesh.visual, "material", None)
        image = getattr(material, "baseColorTexture", None) or getattr(material, "image", None)
        # For a material with no picture, trimesh makes up one of 2 × 2 pixels.
        if image is None or image.size == (2, 2) or uv is None or len(uv) != len(mesh.vertices):
            yield Part(triangles, None, None)
        else:
            image.load()
            yield Part(triangles, np.nan_to_num(uv[:, :2] * (1, -1) + (0, 1))[faces], image)
