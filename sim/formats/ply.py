"""`map.ply`: the centres of occupied voxels, as a point cloud in Turk's polygon file format."""

from pathlib import Path

import numpy as np

from autonomy.arrays import Ints

FORMAT_VERSION = 1


def write_ply(path: Path | str, indices: Ints, resolution: float) -> None:
    """Write the centres of voxels (n, 3) in single precision, as point cloud libraries expect."""
    header = [
        "ply",
        "format binary_little_endian 1.0",
        "comment format quadloop-map",
        f"comment format_version {FORMAT_VERSION}",
        f"comment resolution {float(resolution)!r}",
        f"element vertex {len(indices)}",
        *(f"property float {axis}" for axis in "xyz"),
        "end_header",
    ]
    with Path(path).open("wb") as file:
        file.write("".join(f"{line}\n" for line in header).encode("ascii"))
        file.write(np.ascontiguousarray((indices + 0.5) * resolution, dtype="<f4").tobytes())
