"""Opens a recorded run or a data set, whichever a path holds."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from autonomy.calibration import Calibration, CameraCalibration, ImuCalibration
from autonomy.geometry.lenses import Pinhole
from sim.errors import InputError
from sim.formats.carmen import read_carmen
from sim.formats.euroc import is_euroc, read_euroc
from sim.formats.kalibr_writer import CHAIN_FILE
from sim.formats.recording import RECORDING_FILE, is_foreign, is_recording, read_recording
from sim.formats.rig import Rig, read_rig
from sim.formats.run_folder import SCENARIO_FILE
from sim.formats.supplement import FOLDER, Index, read_index, supplemented
from sim.formats.timing import on_one_clock
from sim.formats.tum_rgbd import INDEX_FILE as DEPTH_INDEX
from sim.formats.tum_rgbd import is_tum_rgbd, read_tum_rgbd
from sim.log import Recording

_BAG_INDEX = "metadata.yaml"
_logger = logging.getLogger(__name__)


class Data(NamedTuple):
    recording: Recording
    folder: Path | None = None
    """Where the scenario that was flown would be."""


def open_data(data: Path, in_colour: bool = False, calibration: Sequence[Path | str] = ()) -> Data:
    """`in_colour` reads TUM RGB-D's colour frames too. `calibration` wins over the data's own."""
    rig = read_rig(calibration)
    if data.name == DEPTH_INDEX or is_tum_rgbd(data):
        return Data(_tum_rgbd(data.parent if data.is_file() else data, in_colour, rig))
    recording, folder = _open(data, rig)
    sensors = recording.calibration.sensors
    for name in sorted({*rig.cameras, *["imu0"] * bool(rig.imu)} - sensors.keys()):
        _logger.warning("--calibration: the data has no %s.", name)
    shifts_ns = {name: camera.shift_ns for name, camera in rig.cameras.items()}
    recording = replace(recording, calibration=_with_rig(recording.calibration, rig))
    return Data(on_one_clock(recording, shifts_ns), folder)


def _open(data: Path, rig: Rig) -> Data:
    if is_euroc(data) or (data / "mav0").is_dir():
        export = data if (data / "mav0").is_dir() else data.resolve().parent
        recording = read_euroc(data, rig)
        sources = {name: name for name in recording.calibration.sensors}
        return _as_flown(recording, sources, export, read_index(export))
    if _is_bag(data):
        return _bag(data.parent if data.name == _BAG_INDEX else data, rig)
    if data.is_file() and not is_recording(data):
        return Data(read_carmen(data))
    folder = data.parent if data.is_file() else data
    if not data.is_file() and not any(
        (folder / name).is_file() for name in (RECORDING_FILE, SCENARIO_FILE)
    ):
        problem = "is neither a run folder nor a data set" if data.exists() else "does not exist"
        raise InputError(
            f"{data}: {problem}; give a run made with --record, a folder with mav0 "
            "(EuRoC) or depth.txt (TUM RGB-D), a ROS bag, or a CARMEN log's file"
        )
    return Data(read_recording(data), folder)


def _is_bag(data: Path) -> bool:
    if not data.is_file():
        return (data / _BAG_INDEX).is_file()
    is_named_so = data.suffix.lower() in (".bag", ".db3") or data.name == _BAG_INDEX
    return is_named_so or is_foreign(data)


def _bag(data: Path, rig: Rig) -> Data:
    from sim.formats.bag import read_bag  # It loads ROS's message types.

    export = data.parent if data.is_file() else data
    if index := read_index(export):
        # camera_info cannot hold an omnidirectional lens.
        own = read_rig([export / CHAIN_FILE]) if (export / CHAIN_FILE).is_file() else Rig()
        odd = {n: c for n, c in own.cameras.items() if c.lens.model == "omnidirectional"}
        rig = Rig(odd | rig.cameras, rig.imu)
    topics = [each.source for each in index.sensors.values()] if index else None
    return _as_flown(*read_bag(data, rig, topics), export, index)


def _as_flown(
    recording: Recording, sources: dict[str, str], export: Path, index: Index | None
) -> Data:
    if index is None:
        return Data(recording)
    return Data(supplemented(recording, sources, export, index), export / FOLDER)


def _tum_rgbd(folder: Path, in_colour: bool, rig: Rig) -> Recording:
    lens = rig.cameras[min(rig.cameras)].lens if rig.cameras else None
    if not isinstance(lens, Pinhole | None):
        raise InputError(
            "--calibration: a depth camera should be a pinhole with radtan distortion."
        )
    return read_tum_rgbd(folder, in_colour, lens)


def _with_rig(told: Calibration, rig: Rig) -> Calibration:
    sensors, imus = dict(told.sensors), told.of_type(ImuCalibration)
    if rig.imu and imus:
        sensors[min(imus)] = imus[min(imus)].model_copy(update=rig.imu.noise)
    T_body_imu, T_body_first = imus[min(imus)].mount if imus else np.eye(4), None
    for name, camera in told.of_type(CameraCalibration).items():
        if name not in rig.cameras:
            continue
        lens, mount = rig.cameras[name].lens, rig.mount(name, T_body_imu, T_body_first)
        if (lens.width, lens.height) != (camera.lens.width, camera.lens.height):
            raise InputError(
                f"--calibration: its {name} has {lens.width}×{lens.height} pixels, and the data's "
                f"{camera.lens.width}×{camera.lens.height}. Use the one that was made for them."
            )
        mount = camera.mount if mount is None else mount
        T_body_first = mount if T_body_first is None else T_body_first
        sensors[name] = CameraCalibration(
            rate_hz=camera.rate_hz, T_body_sensor=mount.tolist(), lens=lens
        )
    return told.model_copy(update={"sensors": sensors})
