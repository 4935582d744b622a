"""Calibration files: Kalibr's, OpenVINS's, EuRoC's `sensor.yaml`, and OpenCV-style YAML."""

import logging
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from autonomy.arrays import Floats
from autonomy.geometry import se3
from autonomy.geometry.lenses import AnyLens
from autonomy.messages import to_ns
from sim.errors import InputError
from sim.formats.euroc_sensor import IMU_NOISE_KEYS, SensorFile
from sim.formats.opencv_camera import as_kalibr, is_opencv
from sim.formats.yaml_file import read_yaml

MAX_LEVER = 10.0
"""m from the IMU to a camera. More is another unit."""
MAX_TIME_SHIFT = 1.0
"""s."""
AGREEMENT = 0.005
"""m and rad, between two statements of one mount."""

_STRAIGHT = np.eye(3).ravel().tolist()
_CAMERA, _IMU = re.compile(r"cam[0-9]{1,2}"), re.compile(r"imu[0-9]{1,2}")
_logger = logging.getLogger(__name__)


class RigCamera(NamedTuple):
    lens: AnyLens
    T_imu_cam: Floats | None
    T_first_cam: Floats | None = None
    """From a chain that has no IMU."""
    shift_ns: int = 0
    """Added to its stamps, it gives the IMU's time."""
    rate_hz: float | None = None
    topic: str = ""


class RigImu(NamedTuple):
    noise: dict[str, float]
    """By the names of `ImuCalibration`."""
    rate_hz: float | None = None
    topic: str = ""


@dataclass
class Rig:
    cameras: dict[str, RigCamera] = field(default_factory=dict)
    imu: RigImu | None = None

    def mount(self, name: str, T_body_imu: Floats, T_body_first: Floats | None) -> Floats | None:
        """A camera's, as far as the rig tells it."""
        camera = self.cameras[name]
        if camera.T_imu_cam is not None:
            return T_body_imu @ camera.T_imu_cam
        if camera.T_first_cam is None or T_body_first is None:
            return None
        return T_body_first @ camera.T_first_cam


def read_rig(paths: Iterable[Path | str]) -> Rig:
    """A file with one camera is named after its folder if that is `camN`, and else by its turn."""
    rig, T_imu_body, on_body = Rig(), np.eye(4), []
    for path in map(Path, paths):
        tree = read_yaml(path)
        tree = tree if isinstance(tree, dict) else {}
        cameras = _chain(path, tree) or _lone_camera(path, tree, len(rig.cameras))
        for name in cameras.keys() & rig.cameras.keys():
            raise InputError(f"{path}: holds {name}, as an earlier file does. Give one of them.")
        rig.cameras |= cameras
        on_body += list(cameras) if "T_BS" in tree else []
        if imu := _imu_file(path, tree):
            if rig.imu:
                raise InputError(
                    f"{path}: holds an IMU, as an earlier file does. Give one of them."
                )
            rig.imu = RigImu(imu.noise(), _rate(imu), imu.text("rostopic"))
            T_imu_body = se3.inverse(imu.mount()) if imu.has("T_BS") else T_imu_body
        elif not cameras:
            raise InputError(
                f"{path}: holds no calibration. Give a Kalibr camera chain or IMU file, "
                "an EuRoC sensor.yaml, or an OpenCV camera's YAML."
            )
    for name in on_body:
        camera = rig.cameras[name]
        assert camera.T_imu_cam is not None
        rig.cameras[name] = camera._replace(T_imu_cam=T_imu_body @ camera.T_imu_cam)
    return rig


def _chain(path: Path, tree: dict[Any, Any]) -> dict[str, RigCamera]:
    names = sorted(
        (str(key) for key in tree if _CAMERA.fullmatch(str(key))), key=lambda n: int(n[3:])
    )
    cameras: dict[str, RigCamera] = {}
    last: RigCamera | None = None
    for name in names:
        file = SensorFile(path, section=name, keys=tree)
        T_imu_cam = _one_mount(file, last)
        T_first_cam = None if last else np.eye(4)
        if last and last.T_first_cam is not None and file.has("T_cn_cnm1"):
            T_first_cam = last.T_first_cam @ se3.inverse(_near(file, "T_cn_cnm1"))
        shift = file.number("timeshift_cam_imu") if file.has("timeshift_cam_imu") else 0.0
        if abs(shift) > MAX_TIME_SHIFT:
            raise file.error("timeshift_cam_imu", f"should be within ±{MAX_TIME_SHIFT:g} s")
        cameras[name] = last = RigCamera(
            file.lens(), T_imu_cam, T_first_cam, to_ns(shift), _rate(file), file.text("rostopic")
        )
    return cameras


def _one_mount(file: SensorFile, last: RigCamera | None) -> Floats | None:
    """`T_imu_cam`, which may be stated in three ways."""
    stated = {"T_imu_cam": _near(file, "T_imu_cam")} if file.has("T_imu_cam") else {}
    if file.has("T_cam_imu"):
        stated["T_cam_imu"] = se3.inverse(_near(file, "T_cam_imu"))
    if len(stated) > 1 and np.abs(np.subtract(*stated.values())).max() > AGREEMENT:
        raise file.error("T_imu_cam", "is not the inverse of T_cam_imu. Keep the right one")
    if stated:
        return next(iter(stated.values()))
    if last and last.T_imu_cam is not None and file.has("T_cn_cnm1"):
        return last.T_imu_cam @ se3.inverse(_near(file, "T_cn_cnm1"))
    return None


def _near(file: SensorFile, key: str) -> Floats:
    if np.abs((T := file.mount(key))[:3, 3]).max() > MAX_LEVER:
        raise file.error(key, f"moves by over {MAX_LEVER:g} m. Give it in metres")
    return T


def _lone_camera(path: Path, tree: dict[Any, Any], earlier: int) -> dict[str, RigCamera]:
    if is_opencv(tree):
        if tree.keys() & {"extrinsicRotation", "acc_n"}:
            _logger.warning("%s: only its lens is read, and neither its mount nor its IMU.", path)
        file = SensorFile(path, keys=as_kalibr(SensorFile(path, keys=tree)))
    elif "intrinsics" in tree:
        file = SensorFile(path, keys=tree)
    else:
        return {}
    folder = path.absolute().parent.name
    mount = _near(file, "T_BS") if "T_BS" in tree else _one_mount(file, None)
    camera = RigCamera(file.lens(), mount, rate_hz=_rate(file))
    return {folder if _CAMERA.fullmatch(folder) else f"cam{earlier}": camera}


def _imu_file(path: Path, tree: dict[Any, Any]) -> SensorFile | None:
    names = sorted(str(key) for key in tree if _IMU.fullmatch(str(key)))
    if not names and not tree.keys() & IMU_NOISE_KEYS.values():
        return None
    if names[1:]:
        _logger.warning("%s: only %s is used.", path, names[0])
    file = SensorFile(path, section=names[0] if names else "", keys=tree)
    crooked = [key for key in ("Tw", "Ta") if file.has(key) and file.numbers(key, 9) != _STRAIGHT]
    if crooked or file.has("gyroscopes"):
        _logger.warning("%s: the IMU's scale and axis errors are not used.", path)
    return file


def _rate(file: SensorFile) -> float | None:
    return next((file.number(key) for key in ("rate_hz", "update_rate") if file.has(key)), None)
