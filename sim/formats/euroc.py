"""Data sets in the folder layout of Burri et al., "The EuRoC micro aerial vehicle datasets".

Everything but the images' pixels is read and checked before the first message is handed out.
"""

import heapq
import os
import re
import string
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import repeat
from pathlib import Path

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from autonomy.arrays import Floats, Ints
from autonomy.calibration import Calibration, CameraCalibration, SensorCalibration
from autonomy.messages import NS_PER_S, Image, Message
from sim.errors import InputError
from sim.formats.euroc_readings import KINDS, Kind
from sim.formats.euroc_sensor import UNCALIBRATED, SensorFile
from sim.formats.images import check_image, damaged_image, read_image
from sim.formats.rig import Rig
from sim.formats.table import Table, read_table
from sim.formats.text import quoted
from sim.log import Delivery, Recording, Track

MAX_RATE_HZ = 10_000
"""Stamps in microseconds or milliseconds show as a rate above this."""
MAX_DURATION_S = 86_400

_SENSOR_FOLDER = re.compile(r"(cam|imu|gps|baro|mag)[0-9]+")
TRUTH_FOLDER = "state_groundtruth_estimate0"
POSE_COLUMNS = ("p_x", "p_y", "p_z", "q_w", "q_x", "q_y", "q_z")
STATE_COLUMNS = (*POSE_COLUMNS, *(f"{v}_{axis}" for v in ("v", "b_w", "b_a") for axis in "xyz"))


def read_euroc(path: Path | str, rig: Rig | None = None) -> Recording:
    """The sensors and the truth in `mav0`, given that folder or the one above it.

    `rig` stands in for a camera's `sensor.yaml`, and for a missing one of the first IMU.
    """
    root, rig = _root(Path(path)), rig or Rig()
    folders = _sensor_folders(root)
    if not folders:
        raise InputError(f"{path}: is not an EuRoC folder: it needs mav0/imu0 or mav0/cam0.")
    cameras = [f for f in folders if f.name.startswith("cam")]
    sensors = {
        f.name: _read_camera(f, rig) if f in cameras else _read_rows(f, bool(cameras), rig)
        for f in folders
    }
    first_ns, last_ns = common_span(root, {name: s.stamps_ns for name, s in sensors.items()})
    return Recording(
        calibration=Calibration(sensors={name: s.calibration for name, s in sensors.items()}),
        deliveries=_Deliveries(sensors),
        first_ns=first_ns,
        last_ns=last_ns,
        truth=_read_truth(root / TRUTH_FOLDER, first_ns, last_ns),
    )


def is_euroc(path: Path | str) -> bool:
    """Whether a folder has EuRoC's layout. Its files may still be at fault."""
    return bool(_sensor_folders(_root(Path(path))))


@dataclass(frozen=True)
class _Rows:
    kind: Kind
    calibration: SensorCalibration
    stamps_ns: Ints
    readings: Floats

    def message(self, name: str, row: int) -> Message | None:
        return self.kind.message(name, int(self.stamps_ns[row]), self.readings[row])


@dataclass(frozen=True)
class _Camera:
    calibration: CameraCalibration
    stamps_ns: Ints
    files: list[Path]

    def message(self, name: str, row: int) -> Image:
        path, lens = self.files[row], self.calibration.lens
        pixels = read_image(path, cv2.IMREAD_GRAYSCALE | cv2.IMREAD_IGNORE_ORIENTATION)
        if pixels is None or pixels.shape != (lens.height, lens.width):
            raise damaged_image(path, "data.csv")
        return Image(name, int(self.stamps_ns[row]), np.asarray(pixels, np.uint8))


@dataclass(frozen=True)
class _Deliveries:
    """All messages by stamp, then by sensor name. Each iteration starts afresh."""

    sensors: dict[str, _Rows | _Camera]

    def __iter__(self) -> Iterator[Delivery]:
        queues = [
            zip(sensor.stamps_ns.tolist(), repeat(name), range(len(sensor.stamps_ns)), strict=False)
            for name, sensor in self.sensors.items()
        ]
        for stamp_ns, name, row in heapq.merge(*queues):
            if message := self.sensors[name].message(name, row):
                yield Delivery(stamp_ns, message)


def _root(path: Path) -> Path:
    return path / "mav0" if os.access(path / "mav0", os.F_OK) else path


def _sensor_folders(root: Path) -> list[Path]:
    try:
        return sorted(f for f in root.iterdir() if _SENSOR_FOLDER.fullmatch(f.name) and f.is_dir())
    except OSError:
        return []


def _read_rows(folder: Path, has_camera: bool, rig: Rig) -> _Rows:
    kind = KINDS[folder.name.rstrip(string.digits)]
    table = read_table(folder / "data.csv", [kind.columns], stamp_power=0)
    # Beside a camera, a guess at the mount or the noise would spoil the result unseen.
    strict = has_camera and kind is KINDS["imu"]
    stand_in = None if strict else UNCALIBRATED
    if rig.imu and folder.name == "imu0":
        stand_in = dict(UNCALIBRATED)
    file = SensorFile(folder / "sensor.yaml", stand_in)
    calibration = kind.calibration(file, _rate_hz(table, file))
    table = kind.tidy(table)
    rows = table.numbers(len(kind.columns))
    kind.check(table, rows)
    return _Rows(kind, calibration, table.stamps_ns, rows)


def _read_camera(folder: Path, rig: Rig) -> _Camera:
    table = read_table(folder / "data.csv", [("filename",)], stamp_power=0)
    given = rig.cameras.get(folder.name)
    # Its mount follows once the IMU's is known.
    is_placed = given and (
        given.T_imu_cam is not None
        or (given.T_first_cam is not None and folder.name != min(rig.cameras))
    )
    file = SensorFile(folder / "sensor.yaml", UNCALIBRATED if is_placed else None)
    lens, mount = given.lens if given else file.lens(), file.mount().tolist()
    calibration = CameraCalibration(rate_hz=_rate_hz(table, file), T_body_sensor=mount, lens=lens)
    files = []
    for row, (name,) in enumerate(table.cells):
        if Path(name).name != name or not os.access(folder / "data" / name, os.F_OK):
            raise table.error(
                row,
                f"there is no image {quoted(name)} in {folder / 'data'}. "
                "Restore it or remove the line",
            )
        files.append(folder / "data" / name)
        check_image(files[-1], calibration.lens, "data.csv", folder / "sensor.yaml")
    return _Camera(calibration, table.stamps_ns, files)


def _rate_hz(table: Table, file: SensorFile) -> float:
    """The rate that the stamps show, which in a thinned data set is not the stated one."""
    if len(table.stamps_ns) == 0:
        raise InputError(f"{table.path}: holds no readings. Restore it or remove its folder.")
    if len(table.stamps_ns) == 1:
        return file.stated_rate_hz()
    rate_hz = NS_PER_S / float(np.median(np.diff(table.stamps_ns)))
    if rate_hz > MAX_RATE_HZ:
        raise InputError(
            f"{table.path}: its stamps give {rate_hz:.3g} Hz, above the limit of {MAX_RATE_HZ} Hz. "
            "Stamps must be in nanoseconds."
        )
    return float(f"{rate_hz:.4g}")


def common_span(root: Path, stamps_ns: dict[str, Ints]) -> tuple[int, int]:
    """The first and the last stamp, once it is plain that all sensors share a clock."""
    starts = {name: int(stamps[0]) for name, stamps in stamps_ns.items()}
    ends = {name: int(stamps[-1]) for name, stamps in stamps_ns.items()}
    late, early = max(starts, key=starts.__getitem__), min(ends, key=ends.__getitem__)
    if starts[late] > ends[early]:
        raise InputError(
            f"{root}: {early} ends at {ends[early]}, before {late} begins at {starts[late]}. "
            "All stamps must be nanoseconds of one clock."
        )
    first_ns, last_ns = min(starts.values()), max(ends.values())
    if last_ns - first_ns > MAX_DURATION_S * NS_PER_S:
        raise InputError(
            f"{root}: its stamps run from {first_ns} to {last_ns}, past the limit of "
            f"{MAX_DURATION_S // 3600} hours. Check the first and last line of each data.csv."
        )
    return first_ns, last_ns


def _read_truth(folder: Path, first_ns: int, last_ns: int) -> Track | None:
    if not folder.is_dir():
        return None
    table = read_table(folder / "data.csv", [POSE_COLUMNS, STATE_COLUMNS], stamp_power=0)
    if not table.cells:
        return None
    if table.stamps_ns[0] > last_ns or table.stamps_ns[-1] < first_ns:
        raise InputError(
            f"{table.path}: shares no time with the sensors, which run from {first_ns} to "
            f"{last_ns}. All stamps must be nanoseconds of one clock."
        )
    has_velocity = len(table.cells[0]) == len(STATE_COLUMNS)
    states = table.numbers(10 if has_velocity else 7)
    track = Track(
        table.stamps_ns,
        position=states[:, :3].copy(),
        q_xyzw=table.unit_quaternions(states[:, [4, 5, 6, 3]]),
        velocity=states[:, 7:].copy() if has_velocity else None,
    )
    if not (folder / "sensor.yaml").exists():
        return track
    return _of_body(track, SensorFile(folder / "sensor.yaml").mount())


def _of_body(marker: Track, T_body_marker: Floats) -> Track:
    """The body's track from a marker's. A marker off centre has a velocity of its own."""
    if np.array_equal(T_body_marker, np.eye(4)):
        return marker
    p_body_marker = T_body_marker[:3, 3]
    R_body_marker = Rotation.from_matrix(T_body_marker[:3, :3])
    R_world_body = Rotation.from_quat(marker.q_xyzw) * R_body_marker.inv()
    return Track(
        marker.stamps_ns,
        position=marker.position - R_world_body.apply(p_body_marker),
        q_xyzw=R_world_body.as_quat(),
        velocity=None if p_body_marker.any() else marker.velocity,
    )
