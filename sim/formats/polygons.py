"""What trimesh misreads in a mesh's faces: concave polygons, and some lawful forms of OBJ."""

import re
from itertools import pairwise

import numpy as np
from mapbox_earcut import triangulate_float64

from autonomy.arrays import Floats, Ints

COPLANAR = 0.99
"""The least cosine between the planes of two triangles of one polygon."""

_ODD_OBJ = re.compile(r"\t|\\\n|^ +\S|^f (?:.*[-#]| *(?:\S+ +){3}\S)", re.MULTILINE)


def plain_obj(text: str) -> str:
    """With single spaces, indices from the start, and each face as a fan of triangles.

    Raises `ValueError` for a face that is cut short.
    """
    last = text.rstrip().rpartition("\n")[2].split()
    if last[:1] == ["f"] and (len(last) < 4 or last[-1].count("/") != last[1].count("/")):
        raise ValueError("its last face is cut off")
    if not _ODD_OBJ.search(text):
        return text
    counts, lines = {"v": 0, "vt": 0, "vn": 0}, []
    for line in text.replace("\\\n", " ").split("\n"):
        kind, *words = line.split() or [""]
        if kind != "f":
            counts[kind] = counts.get(kind, 0) + 1
            lines.append(" ".join([kind, *words]))
            continue
        corners = line.partition("#")[0].split()[1:]
        if "-" in line:
            corners = [_from_the_start(corner, counts) for corner in corners]
        lines += [f"f {corners[0]} {b} {c}" for b, c in pairwise(corners[1:])]
    return "\n".join(lines)


def _from_the_start(corner: str, counts: dict[str, int]) -> str:
    parts = zip(corner.split("/"), ("v", "vt", "vn"), strict=False)
    return "/".join(str(counts[kind] + 1 + int(n)) if n[:1] == "-" else n for n, kind in parts)


def unfanned(vertices: Floats, faces: Ints) -> Ints:
    """`faces` (n, 3), with each flat fan that folds back on itself cut into ears instead.

    Such a fan is a concave polygon, such as a wall round a doorway, and would fill the doorway.
    """
    a, b, c = vertices[faces].swapaxes(0, 1)
    joined = (a[1:] == a[:-1]).all(axis=1) & (b[1:] == c[:-1]).all(axis=1)
    joined &= (c[1:] != b[:-1]).any(axis=1)  # That is the back of the same triangle.
    normals = np.cross(b - a, c - a)
    sizes = np.linalg.norm(normals, axis=1)
    # A triangle with no area lies in the plane of the one before it.
    normals = normals[np.maximum.accumulate(np.where(sizes > 0, np.arange(len(sizes)), 0))]
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
    cosines = np.vecdot(normals[1:], normals[:-1])
    fans = np.cumsum(np.append(True, ~joined | ((np.abs(cosines) < COPLANAR) & (sizes[:-1] > 0))))
    folded = np.unique(fans[1:][(fans[1:] == fans[:-1]) & (cosines < 0)])
    parts = [faces[~np.isin(fans, folded)]]
    for first, end in zip(
        fans.searchsorted(folded), fans.searchsorted(folded, "right"), strict=True
    ):
        ring = np.append(faces[first, :2], faces[first:end, 2])
        flat = np.delete(vertices[ring], np.abs(normals[end - 1]).argmax(), axis=1)
        ears = triangulate_float64(np.ascontiguousarray(flat), np.array([len(ring)], np.uint32))
        parts.append(ring[ears].reshape(-1, 3))
    return np.vstack(parts)
