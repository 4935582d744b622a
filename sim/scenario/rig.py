"""From a scenario's `calibration` files to the keys of its sensors."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from autonomy.arrays import Floats
from autonomy.geometry import se3
from sim.errors import InputError
from sim.formats.rig import RigCamera, read_rig
from sim.scenario.files import Tree
from sim.sensors.camera_spec import R_FORWARD_CAM

_T_FORWARD_CAM = se3.pose(R_FORWARD_CAM, np.zeros(3))


def sensors_from(files: Any, where: str) -> Tree:
    """The IMU is at the body's origin, and the rig is turned so that its first camera is ahead."""
    files = files if isinstance(files, list | tuple) else [files]
    if not files or not all(isinstance(file, str | Path) for file in files):
        raise InputError(f"{where}: should be a file, or a list of files")
    try:
        rig = read_rig(Path(file).expanduser() for file in files)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    sensors: Tree = {}
    if rig.imu:
        sensors["imu0"] = {"type": "imu", **rig.imu.noise, **_rate(rig.imu.rate_hz)}
    T_body_imu = np.eye(4)
    if rig.cameras and (T_imu_first := rig.cameras[min(rig.cameras)].T_imu_cam) is not None:
        T_body_imu[:3, :3] = R_FORWARD_CAM @ T_imu_first[:3, :3].T
        sensors["imu0"] = sensors.get("imu0", {"type": "imu"}) | _placement(T_body_imu)
    for name, camera in rig.cameras.items():
        sensors[name] = _camera(camera)
        if (T_body_cam := rig.mount(name, T_body_imu, _T_FORWARD_CAM)) is not None:
            sensors[name] |= _placement(T_body_cam @ _T_FORWARD_CAM.T)
    return sensors


def _camera(camera: RigCamera) -> Tree:
    lens = camera.lens.model_dump(mode="json")
    intrinsics = [lens.pop(key) for key in ("fx", "fy", "cx", "cy")]
    keys = {"type": "camera", "lens": lens.pop("model"), "intrinsics": intrinsics, "fov_deg": None}
    return keys | lens | _rate(camera.rate_hz)


def _rate(rate_hz: float | None) -> Tree:
    return {} if rate_hz is None else {"rate_hz": rate_hz}


def _placement(T_body_sensor: Floats) -> Tree:
    with warnings.catch_warnings(action="ignore"):  # At a pitch of 90°, any of the answers does.
        angles = Rotation.from_matrix(T_body_sensor[:3, :3]).as_euler("xyz", degrees=True)
    return {"position": T_body_sensor[:3, 3].tolist(), "rotation_deg": angles.tolist()}
