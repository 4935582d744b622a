"""A floor's plan as ROS's map_server reads it: a grey image, and a YAML file that places it."""

from pathlib import Path

import numpy as np

from sim.evaluation.floors import FREE, OCCUPIED, UNKNOWN, Plan, Storey

FORMAT_VERSION = 1
MAX_SIDE = 4096
"""Pixels. A larger floor gets coarser pixels."""

# The greys and thresholds that map_saver writes. 205 is just darker than what counts as free.
_GREYS = {UNKNOWN: 205, FREE: 254, OCCUPIED: 0}
_OCCUPIED_THRESHOLD, _FREE_THRESHOLD = 0.65, 0.196


def write_image(path: Path | str, plan: Plan) -> None:
    """A binary PGM, whose first row is the one with the greatest y."""
    greys = np.array([_GREYS[state] for state in sorted(_GREYS)], dtype=np.uint8)
    rows, columns = plan.cells.shape
    header = f"P5\n{columns} {rows}\n255\n".encode("ascii")
    Path(path).write_bytes(header + greys[plan.cells[::-1]].tobytes())


def write_description(path: Path | str, image_name: str, plan: Plan, storey: Storey) -> None:
    """What map_server has no key for goes in comments."""
    (x, y), (low, high) = plan.corner, storey.band
    lines = [
        f"# quadloop-floor-map, format_version {FORMAT_VERSION}",
        *([] if storey.floor is None else [f"# The floor is at z = {storey.floor:z.2f} m."]),
        f"# The image shows z = {low:z.2f} to {high:z.2f} m.",
        f"image: {image_name}",
        "mode: trinary",
        f"resolution: {_decimal(plan.resolution)}",
        f"origin: [{_decimal(x)}, {_decimal(y)}, 0.0]",
        "negate: 0",
        f"occupied_thresh: {_OCCUPIED_THRESHOLD}",
        f"free_thresh: {_FREE_THRESHOLD}",
    ]
    Path(path).write_text("".join(f"{line}\n" for line in lines), encoding="ascii", newline="\n")


def _decimal(metres: float) -> str:
    return np.format_float_positional(metres, precision=9, trim="0")
