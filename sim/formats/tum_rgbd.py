"""Folders of the TUM RGB-D benchmark (Sturm et al. 2012). The body is the camera."""

import logging
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

import cv2
import numpy as np

from autonomy.arrays import Ints
from autonomy.calibration import Calibration, DepthCalibration
from autonomy.geometry.lenses import AnyLens, Pinhole
from autonomy.messages import NS_PER_S, DepthImage, to_ns
from sim.errors import InputError
from sim.formats.euroc import MAX_DURATION_S
from sim.formats.euroc_sensor import SensorFile
from sim.formats.images import check_image, damaged_image, read_image
from sim.formats.table import Table, read_table
from sim.formats.text import quoted
from sim.formats.tum import read_tum
from sim.log import Delivery, Recording, Track

INDEX_FILE, TRUTH_FILE, CALIBRATION_FILE = "depth.txt", "groundtruth.txt", "camchain.yaml"
COLOUR_FILE, SYNC = "rgb.txt", 0.02
"""A colour image goes with a depth image that is within so many seconds."""
SENSOR = "depth0"
UNITS_PER_METRE = 5000
KINECT = Pinhole(width=640, height=480, fx=525.0, fy=525.0, cx=319.5, cy=239.5)
"""The benchmark's default, for a folder with no calibration."""
READOUT_TIME = 0.03
"""s. A Kinect's shutter rolls through most of the period, and a depth's stamp marks its end."""
WARP = 0.01
"""1/m. Its depths are corrected by one factor only, so a plane 1 m off bends by about 1 cm."""

_NO_COLOUR = np.empty((0, 0, 3), np.uint8)
_logger = logging.getLogger(__name__)


def is_tum_rgbd(path: Path) -> bool:
    return os.path.lexists(path / INDEX_FILE)


def read_tum_rgbd(
    path: Path | str, in_colour: bool = False, lens: AnyLens | None = None
) -> Recording:
    """The depth images and the truth. Everything but the pixels is checked first.

    `in_colour` reads the colour images, each with the depth image that is nearest in time.
    """
    root = Path(path)
    table = read_table(root / INDEX_FILE, [("filename",)], stamp_power=9)
    if len(table.cells) < 2:
        raise InputError(f"{table.path}: lists fewer than two images. Restore it.")
    first_ns, last_ns = int(table.stamps_ns[0]), int(table.stamps_ns[-1])
    if last_ns - first_ns > MAX_DURATION_S * NS_PER_S:
        raise InputError(
            f"{table.path}: its stamps span over the limit of {MAX_DURATION_S // 3600} hours. "
            "They must be in seconds."
        )
    lens = lens or _lens(root)
    rows, colours = _in_colour(table, lens) if in_colour else (np.arange(len(table.cells)), [])
    stamps_ns, files = table.stamps_ns[rows], [_image_file(table, k, lens) for k in rows.tolist()]
    if colours:
        stamps_ns = np.array([colour.stamp_ns for colour in colours])
    first_ns, last_ns = int(stamps_ns[0]), int(stamps_ns[-1])
    rate_hz = NS_PER_S / float(np.median(np.diff(table.stamps_ns)))
    camera = DepthCalibration(
        rate_hz=rate_hz,
        T_body_sensor=np.eye(4).tolist(),
        lens=lens,
        readout_time=READOUT_TIME,
        warp=WARP,
        has_colour=in_colour,
    )
    return Recording(
        calibration=Calibration(sensors={SENSOR: camera}),
        deliveries=_Deliveries(stamps_ns, files, colours),
        first_ns=first_ns,
        last_ns=last_ns,
        truth=_truth(root / TRUTH_FILE, first_ns, last_ns),
    )


class _Colour(NamedTuple):
    stamp_ns: int
    file: Path


@dataclass(frozen=True)
class _Deliveries:
    stamps_ns: Ints
    files: list[Path]
    colours: list[_Colour]
    """One for each, or none."""

    def __iter__(self) -> Iterator[Delivery]:
        for k, (stamp_ns, path) in enumerate(zip(self.stamps_ns.tolist(), self.files, strict=True)):
            units = read_image(path, cv2.IMREAD_UNCHANGED)
            if units is None or units.ndim != 2:
                raise damaged_image(path, INDEX_FILE)
            depth = np.where(units > 0, units / np.float32(UNITS_PER_METRE), np.float32(np.nan))
            if not self.colours:
                middle_ns = stamp_ns - to_ns(READOUT_TIME / 2)
                yield Delivery(stamp_ns, DepthImage(SENSOR, middle_ns, depth, _NO_COLOUR))
                continue
            if (colour := read_image(self.colours[k].file, cv2.IMREAD_COLOR_RGB)) is None:
                raise damaged_image(self.colours[k].file, COLOUR_FILE)
            yield Delivery(stamp_ns, DepthImage(SENSOR, stamp_ns, depth, colour))


def _in_colour(depths: Table, lens: AnyLens) -> tuple[Ints, list[_Colour]]:
    """The colour images that have a depth image within `SYNC`, after the rows of those."""
    table = read_table(depths.path.with_name(COLOUR_FILE), [("filename",)], stamp_power=9)
    between = depths.stamps_ns[:-1] + np.diff(depths.stamps_ns) // 2
    nearest = np.searchsorted(between, table.stamps_ns)
    rows = np.flatnonzero(np.abs(depths.stamps_ns[nearest] - table.stamps_ns) <= to_ns(SYNC))
    if len(rows) < 2:
        raise InputError(f"{table.path}: has under two images within {SYNC:g} s of a depth image.")
    if left_out := len(nearest) - len(rows):
        _logger.warning("%d colour images have no depth image, and are left out.", left_out)
    colours = [_Colour(int(table.stamps_ns[k]), _image_file(table, k, lens)) for k in rows.tolist()]
    return nearest[rows], colours


def _lens(root: Path) -> AnyLens:
    if not os.path.lexists(path := root / CALIBRATION_FILE):
        _logger.warning(
            "%s has no %s, so the camera is taken to be a Kinect with a focal length of %g px.",
            *(root, CALIBRATION_FILE, KINECT.fx),
        )
        return KINECT
    lens = SensorFile(path, section="cam0").lens()
    if not isinstance(lens, Pinhole):
        raise InputError(
            f"{path}: cam0: a depth camera should be a pinhole with radtan distortion."
        )
    return lens


def _image_file(table: Table, row: int, lens: AnyLens) -> Path:
    (name,), root = table.cells[row], table.path.parent
    relative = PureWindowsPath(name)  # It takes either slash.
    path = root.joinpath(*relative.parts)
    if relative.anchor or ".." in relative.parts or not os.access(path, os.F_OK):
        raise table.error(
            row, f"there is no image {quoted(name)} in {root}. Restore it or remove the line"
        )
    mode = check_image(path, lens, table.path.name, root / CALIBRATION_FILE)
    if table.path.name == INDEX_FILE and not mode.startswith("I"):
        raise InputError(
            f"{path}: should hold depths as 16-bit grey, with {UNITS_PER_METRE} to 1 m."
        )
    return path


def _truth(path: Path, first_ns: int, last_ns: int) -> Track | None:
    if not os.path.lexists(path) or not (truth := read_tum(path)):
        return None
    if truth.stamps_ns[0] > last_ns or truth.stamps_ns[-1] < first_ns:
        raise InputError(f"{path}: shares no time with {INDEX_FILE}. Both must be on one clock.")
    return truth
