"""`map.ply`: the centres of occupied voxels, as a point cloud in Turk's polygon file format."""

import codecs
import io
import re
import warnings
from pathlib import Path

import numpy as np

from autonomy.arrays import Floats, Ints
from autonomy.mapping.prior import MAX_VOXELS
from sim.errors import InputError
from sim.formats.text import read_bytes
from sim.formats.versions import check_version

FORMAT_VERSION = 1
MAX_BYTES = 1_000_000_000

_FORMAT = "quadloop-map"
_MAX_HEADER = 100_000
_ORDERS = {"binary_little_endian": "<", "binary_big_endian": ">"}
_TYPES = {
    "char": "i1",
    "uchar": "u1",
    "short": "i2",
    "ushort": "u2",
    "int": "i4",
    "uint": "u4",
    "int8": "i1",
    "uint8": "u1",
    "int16": "i2",
    "uint16": "u2",
    "int32": "i4",
    "uint32": "u4",
    "float": "f4",
    "double": "f8",
    "float32": "f4",
    "float64": "f8",
}
_NO_POINTS = np.empty((0, 3))


def write_ply(path: Path | str, indices: Ints, resolution: float) -> None:
    """Write the centres of voxels (n, 3) in single precision, as point cloud libraries expect."""
    header = [
        "ply",
        "format binary_little_endian 1.0",
        f"comment format {_FORMAT}",
        f"comment format_version {FORMAT_VERSION}",
        f"comment resolution {float(resolution)!r}",
        f"element vertex {len(indices)}",
        *(f"property float {axis}" for axis in "xyz"),
        "end_header",
    ]
    with Path(path).open("wb") as file:
        file.write("".join(f"{line}\n" for line in header).encode("ascii"))
        file.write(np.ascontiguousarray((indices + 0.5) * resolution, dtype="<f4").tobytes())


def read_ply(path: Path) -> tuple[Floats, float | None]:
    """The finite points (n, 3) of a cloud, in text or binary; and their voxels' side, if stated."""
    raw = read_bytes(path, MAX_BYTES).removeprefix(codecs.BOM_UTF8)
    end = re.search(rb"end_header[ \t]*(\r\n|\n|\r)", raw[:_MAX_HEADER])
    if raw[:3].lower() != b"ply" or end is None:
        raise InputError(f"{path}: is not a PLY file, or its header is cut off.")
    lines = [line.split() for line in raw[: end.start()].decode("latin-1").splitlines()]
    try:
        encoding, count, columns = _vertex_layout(path, lines)
        resolution = _stated_resolution(path, lines)
    except (ValueError, IndexError, KeyError, StopIteration):
        raise InputError(f"{path}: its header is damaged. Copy or export it afresh.") from None
    if count > MAX_VOXELS:
        raise InputError(
            f"{path}: has {count:,} points, over the limit of {MAX_VOXELS:,}. Thin it."
        )
    try:
        if encoding == "ascii":
            body = io.StringIO(raw[end.end() :].decode("latin-1"), newline=None)
            with warnings.catch_warnings(action="ignore"):
                rows = np.loadtxt(body, [(name, "f8") for name in columns], max_rows=count, ndmin=1)
        else:
            layout = [(name, _ORDERS[encoding] + kind) for name, kind in columns.items()]
            rows = np.frombuffer(raw, layout, count, end.end())
    except ValueError:
        rows = np.empty(0)
    if len(rows) != count:
        raise InputError(f"{path}: is cut off or damaged before its {count:,} points end.")
    points = np.column_stack([rows[axis] for axis in "xyz"]).astype(float) if count else _NO_POINTS
    return points[np.isfinite(points).all(axis=1)], resolution


def _vertex_layout(path: Path, lines: list[list[str]]) -> tuple[str, int, dict[str, str]]:
    """The encoding, the number of vertices, and the type of each of their properties."""
    encoding = next(line[1] for line in lines if line[:1] == ["format"])
    elements = [i for i, line in enumerate(lines) if line[:1] == ["element"]]
    counts = {lines[i][1]: int(lines[i][2]) for i in elements}
    if counts.get("face"):
        raise InputError(f"{path}: is a mesh, where a cloud of points is needed. Sample its faces.")
    own = lines[elements[0] : elements[1] if len(elements) > 1 else None]
    columns = {line[2]: _TYPES[line[1]] for line in own if line[:1] == ["property"]}
    if own[0][1] != "vertex" or not set("xyz") <= set(columns):
        raise InputError(f"{path}: should begin with vertices that have x, y and z.")
    if counts["vertex"] < 0 or encoding not in ("ascii", *_ORDERS):
        raise ValueError
    return encoding, counts["vertex"], columns


def _stated_resolution(path: Path, lines: list[list[str]]) -> float | None:
    notes = {line[1]: line[2] for line in lines if len(line) == 3 and line[0] == "comment"}
    if notes.get("format") != _FORMAT:
        return None
    check_version(path, notes["format_version"], FORMAT_VERSION)
    if not 0 < (resolution := float(notes["resolution"])) < np.inf:
        raise ValueError
    return resolution
