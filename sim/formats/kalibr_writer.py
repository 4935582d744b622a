"""A rig as Kalibr writes one: a camera chain, and an IMU's file."""

from pathlib import Path
from typing import Any

from autonomy.calibration import CameraCalibration, ImuCalibration, SensorCalibration
from autonomy.geometry import se3
from autonomy.geometry.lenses import AnyLens, Equidistant, Omnidirectional
from sim.formats.euroc_sensor import IMU_NOISE_KEYS
from sim.formats.yaml_file import dump_yaml

CHAIN_FILE, IMU_FILE = "camchain-imucam.yaml", "imu.yaml"


def write_kalibr(folder: Path, sensors: dict[str, SensorCalibration]) -> None:
    """`sensors` are by the standard names, such as cam0, in their order."""
    imu, chain, last = sensors.get("imu0"), {}, None
    if isinstance(imu, ImuCalibration):
        keys = noise_keys(imu) | {"rostopic": "/imu0", "update_rate": imu.rate_hz}
        (folder / IMU_FILE).write_text(dump_yaml(keys), encoding="utf-8")
    for name, camera in sensors.items():
        if not isinstance(camera, CameraCalibration):
            continue
        T_cam_body = se3.inverse(camera.mount)
        chain[name] = lens_keys(camera.lens, "distortion_coeffs")
        chain[name] |= {"rostopic": f"/{name}/image_raw", "timeshift_cam_imu": 0.0}
        chain[name] |= {"T_cam_imu": (T_cam_body @ imu.mount).tolist()} if imu else {}
        chain[name] |= {"T_cn_cnm1": (T_cam_body @ last.mount).tolist()} if last else {}
        last = camera
    if chain:
        (folder / CHAIN_FILE).write_text(dump_yaml(chain), encoding="utf-8")


def lens_keys(lens: AnyLens, coefficients_key: str) -> dict[str, Any]:
    xi = [lens.xi] if isinstance(lens, Omnidirectional) else []
    return {
        "camera_model": "omni" if xi else "pinhole",
        "resolution": [lens.width, lens.height],
        "intrinsics": [*xi, lens.fx, lens.fy, lens.cx, lens.cy],
        "distortion_model": "equidistant" if isinstance(lens, Equidistant) else "radtan",
        coefficients_key: list(lens.distortion),
    }


def noise_keys(imu: ImuCalibration) -> dict[str, Any]:
    return {key: getattr(imu, name) for name, key in IMU_NOISE_KEYS.items()}
