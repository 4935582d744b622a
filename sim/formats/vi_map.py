"""`vi-map.npz`: a visual-inertial map, and the occupancy map in the same frame."""

import zipfile
import zlib
from pathlib import Path

import numpy as np

from autonomy.mapping.prior import PriorMap
from autonomy.mapping.vi_map.record import Sightings, ViMap
from sim.errors import InputError
from sim.formats.text import unreadable
from sim.formats.versions import check_version

FORMAT, FORMAT_VERSION = "quadloop-vi-map", 1
MAX_BYTES = 2_000_000_000
"""Unpacked."""
MAX_VALUE, MAX_INDEX = 1e6, 2**20

# Each array's kind of number, and its shape. Sizes of one letter must agree.
_LAYOUT: dict[str, tuple[str, tuple[int | str, ...]]] = {
    "stamps_ns": ("i", ("k",)),
    "T_map_imu": ("f", ("k", 4, 4)),
    "velocities": ("f", ("k", 3)),
    "biases": ("f", ("k", 6)),
    "T_imu_cam": ("f", (4, 4)),
    "imu_stamps_ns": ("i", ("r",)),
    "imu_readings": ("f", ("r", 6)),
    "points": ("f", ("n", 3)),
    "descriptors": ("u", ("n", 32)),
    "keyframes": ("i", ("m",)),
    "landmarks": ("i", ("m",)),
    "rays": ("f", ("m", 3)),
    "nearness": ("f", ("m",)),
    "nearness_sigma": ("f", ("m",)),
    "resolution": ("f", ()),
    "surface": ("f", ("s", 3)),
    "free": ("i", ("v", 3)),
}


def write_vi_map(path: Path, prior: PriorMap) -> None:
    assert prior.vi_map and prior.free is not None
    arrays = prior.vi_map._asdict() | prior.vi_map.sightings._asdict()
    arrays |= {"resolution": prior.resolution, "surface": prior.points}
    arrays["free"] = prior.free.astype(np.int32)
    with path.open("wb") as file:
        stored = {name: arrays[name] for name in _LAYOUT}
        np.savez_compressed(file, format=FORMAT, format_version=FORMAT_VERSION, **stored)


def read_vi_map(path: Path) -> PriorMap:
    """Raises `ValueError` if the map is too large."""
    try:
        arrays = _arrays(path)
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise unreadable(path, error) from None
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        OSError,
        EOFError,
        ValueError,
        MemoryError,
        RuntimeError,
    ):
        raise InputError(f"{path}: is cut off, damaged or not a run's vi-map.npz.") from None
    _check(path, arrays)
    wide = {"f": np.float64, "i": np.int64, "u": np.uint8}
    arrays = {name: arrays[name].astype(wide[kind]) for name, (kind, _) in _LAYOUT.items()}
    sightings = Sightings(*(arrays[name] for name in Sightings._fields))
    vi_map = ViMap(**{name: arrays[name] for name in ViMap._fields[:-1]}, sightings=sightings)
    return PriorMap(arrays["surface"], float(arrays["resolution"]), arrays["free"], vi_map)


def _arrays(path: Path) -> dict[str, np.ndarray]:
    if path.exists() and not path.is_file():
        raise InputError(f"{path}: is not a file.")
    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
            raise InputError(f"{path}: unpacks to over the limit of {MAX_BYTES:,} bytes.")
    with np.load(path, allow_pickle=False) as stored:
        if str(stored.get("format")) != FORMAT:
            raise InputError(f"{path}: is not a run's vi-map.npz.")
        check_version(path, stored.get("format_version"), FORMAT_VERSION)
        return {name: np.asarray(stored[name]) for name in _LAYOUT if name in stored}


def _check(path: Path, arrays: dict[str, np.ndarray]) -> None:
    sizes: dict[int | str, int] = {}
    for name, (kind, shape) in _LAYOUT.items():
        array = arrays.get(name)
        fits = array is not None and array.dtype.kind == kind and array.ndim == len(shape)
        if (
            array is None
            or not fits
            or any(
                size != (wanted if isinstance(wanted, int) else sizes.setdefault(wanted, size))
                for wanted, size in zip(shape, array.shape, strict=True)
            )
        ):
            raise InputError(f"{path}: its `{name}` is missing or has the wrong shape.")
        if (
            kind == "f"
            and not name.startswith("nearness")
            and not (np.abs(array) < MAX_VALUE).all()
        ):
            raise InputError(f"{path}: its `{name}` should be finite, and under {MAX_VALUE:g}.")
    if not sizes["k"]:
        raise InputError(f"{path}: has no keyframes.")
    bounds = {"keyframes": (0, sizes["k"]), "landmarks": (0, sizes["n"])}
    for name, (low, high) in (
        bounds | {"free": (-MAX_INDEX, MAX_INDEX), "resolution": (0.02, 1.01)}
    ).items():
        if not ((low <= arrays[name]) & (arrays[name] < high)).all():
            raise InputError(f"{path}: its `{name}` is out of range.")
