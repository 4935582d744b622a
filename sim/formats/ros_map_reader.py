"""Reads a map for ROS's map_server, by that program's rules."""

import io
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import PIL.Image

from autonomy.arrays import Bools, Floats
from sim.errors import InputError
from sim.formats.euroc_sensor import SensorFile
from sim.formats.text import read_bytes

MAX_BYTES = 200_000_000
MAX_SIDE = 10_000
UNKNOWN_GREY = 205
"""What map_saver writes for it, even beside a `free_thresh` of 0.25, by which it would be free."""

_NO, _YES = ("0", "false", "no"), ("1", "true", "yes")


class FloorMap(NamedTuple):
    occupied: Bools
    free: Bools
    """Each by x and then y."""
    resolution: float
    origin: list[float]
    """The x, y and yaw of the corner of the first cell."""
    image: Path


def read_ros_map(path: Path) -> FloorMap:
    file = SensorFile(path)
    resolution, origin = file.number("resolution"), file.numbers("origin", 3)
    if not 0.001 <= resolution <= 10:
        raise file.error("resolution", "should be from 0.001 to 10 m a pixel")
    if not (name := file.text("image")):
        raise file.error("image", "is missing. Add it")
    # map_saver writes the path that it was given, which is often another machine's.
    image = path.parent / name.replace("\\", "/")
    image = image if image.exists() else path.parent / image.name
    greys, is_clear = _greys(image)
    mode = file.choice("mode", ("trinary", "scale", "raw")) if file.has("mode") else "trinary"
    is_negated = file.has("negate") and file.choice("negate", (*_NO, *_YES)) in _YES
    chance = greys / 255 if is_negated else 1 - greys / 255
    chance = np.where(greys > 100, np.nan, greys / 100) if mode == "raw" else chance
    chance[is_clear | ((greys == UNKNOWN_GREY) & (mode == "trinary" and not is_negated))] = np.nan
    least, most = file.number("free_thresh"), file.number("occupied_thresh")
    if not 0 <= least <= most <= 1:
        raise file.error("free_thresh", "should be from 0 to occupied_thresh, which is at most 1")
    return FloorMap((chance > most)[::-1].T, (chance < least)[::-1].T, resolution, origin, image)


def _greys(path: Path) -> tuple[Floats, Bools]:
    """From 0 to 255, and which pixels are not opaque."""
    raw = read_bytes(path, MAX_BYTES)
    try:
        with warnings.catch_warnings(action="ignore"):
            image = PIL.Image.open(io.BytesIO(raw))
        if max(image.size) > MAX_SIDE:
            raise PIL.Image.DecompressionBombError
        if image.mode.startswith("I"):
            return np.asarray(image) / 257, np.zeros(image.size[::-1], bool)
        pixels = np.asarray(image.convert("RGBA"))
    except PIL.Image.DecompressionBombError:
        raise InputError(f"{path}: is over the limit of {MAX_SIDE:,} pixels a side.") from None
    except (OSError, ValueError, SyntaxError):
        raise InputError(f"{path}: is cut off, damaged or not an image. Copy it afresh.") from None
    return pixels[..., :3].mean(axis=2), pixels[..., 3] < 255
