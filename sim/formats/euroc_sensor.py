"""The `sensor.yaml` in each sensor's folder of an EuRoC data set."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from autonomy.arrays import Floats
from autonomy.calibration import CameraCalibration, ImuCalibration
from autonomy.geometry.lenses import MAX_IMAGE_SIDE, AnyLens, Equidistant, Omnidirectional, Pinhole
from sim.errors import InputError
from sim.formats.text import quoted
from sim.formats.yaml_file import read_yaml

ROTATION_TOLERANCE = 2e-3
"""How far RᵀR may be from the identity: enough for a rotation rounded to three decimals."""
UNCALIBRATED = {
    "T_BS": np.eye(4).tolist(),
    "rate_hz": 1,
    "gyroscope_noise_density": 2e-3,
    "gyroscope_random_walk": 1e-4,
    "accelerometer_noise_density": 5e-2,
    "accelerometer_random_walk": 5e-3,
}
"""At the body's origin. The noise is that of an autopilot's log: slow, shaken and aliased."""
AUTOPILOT_GYRO_BIAS = 0.02
"""rad/s. An autopilot has taken most of it out."""

_RADIAL_TANGENTIAL = ("radial-tangential", "radtan", "plumb_bob", "none")
_EQUIDISTANT = ("equidistant", "equi")
_IMU_NOISE_KEYS = {
    "gyro_noise": "gyroscope_noise_density",
    "gyro_walk": "gyroscope_random_walk",
    "accel_noise": "accelerometer_noise_density",
    "accel_walk": "accelerometer_random_walk",
}


class SensorFile:
    """One `sensor.yaml`. Keys that quadloop has no use for are ignored."""

    def __init__(
        self, path: Path, default: dict[str, Any] | None = None, section: str = ""
    ) -> None:
        """`default` stands in for a file that is not there.

        `section` names one camera of a Kalibr camera chain, whose keys are much the same.
        """
        self._path = path
        self._keys = default if default and not os.path.lexists(path) else read_yaml(path)
        self._distortion_key = "distortion_coeffs" if section else "distortion_coefficients"
        if section:
            self._keys = self._keys.get(section) if isinstance(self._keys, dict) else None
            if not isinstance(self._keys, dict):
                raise InputError(f"{path}: should hold `{section}`, with keys like `intrinsics`.")
        if not isinstance(self._keys, dict):
            raise InputError(f"{path}: should hold the sensor's calibration, as keys like `T_BS`.")

    def imu(self, rate_hz: float) -> ImuCalibration:
        noise = {name: self._noise(key) for name, key in _IMU_NOISE_KEYS.items()}
        if self._keys is UNCALIBRATED:
            noise["gyro_bias_sigma"] = AUTOPILOT_GYRO_BIAS
        return ImuCalibration.model_validate(
            {"rate_hz": rate_hz, "T_body_sensor": self.mount().tolist(), **noise}
        )

    def camera(self, rate_hz: float) -> CameraCalibration:
        return CameraCalibration(
            rate_hz=rate_hz, T_body_sensor=self.mount().tolist(), lens=self.lens()
        )

    def stated_rate_hz(self) -> float:
        rate_hz = self._get("rate_hz")
        if not _is_number(rate_hz) or rate_hz <= 0:
            raise self._error("rate_hz", "should be a number above 0")
        return float(rate_hz)

    def mount(self) -> Floats:
        """`T_BS`, the sensor's pose in the body frame, (4, 4)."""
        T = np.reshape(self._numbers("T_BS", 16), (4, 4))
        R = T[:3, :3]
        if not np.array_equal(T[3], [0, 0, 0, 1]):
            raise self._error("T_BS", "should end in 0, 0, 0, 1. List it row by row")
        if np.abs(R.T @ R - np.eye(3)).max() > ROTATION_TOLERANCE or np.linalg.det(R) < 0:
            raise self._error("T_BS", "its top left 3×3 block is not a rotation. Check its signs")
        left, _, right = np.linalg.svd(R)
        T[:3, :3] = left @ right
        return T

    def lens(self) -> AnyLens:
        kind = self._lens_kind()
        names = ["xi"] * (kind is Omnidirectional) + ["fx", "fy", "cx", "cy"]
        values: dict[str, Any] = dict(
            zip(names, self._numbers("intrinsics", len(names)), strict=True)
        )
        values["width"], values["height"] = self._numbers("resolution", 2)
        try:
            return kind(**values, distortion=self._distortion())
        except ValidationError as error:
            if error.errors()[0]["loc"][0] in ("width", "height"):
                problem = f"should be two whole numbers from 32 to {MAX_IMAGE_SIDE}"
                raise self._error("resolution", problem) from None
            problem = f"should be [{', '.join(names)}], with focal lengths above 0"
            raise self._error("intrinsics", problem) from None

    def _lens_kind(self) -> type[AnyLens]:
        camera = self._choice("camera_model", ("pinhole", "omni"))
        if camera == "omni":
            self._choice("distortion_model", _RADIAL_TANGENTIAL)
            return Omnidirectional
        distortion = self._choice("distortion_model", _RADIAL_TANGENTIAL + _EQUIDISTANT)
        return Equidistant if distortion in _EQUIDISTANT else Pinhole

    def _distortion(self) -> tuple[float, float, float, float]:
        key = self._distortion_key
        if str(self._get("distortion_model")).lower() == "none":
            return (0.0, 0.0, 0.0, 0.0)
        # OpenCV lists a fifth coefficient, k3, which is harmless where it is zero.
        values = _flat(self._get(key))
        count = 5 if len(values) == 5 and values[4] == 0 else 4
        k = self._numbers(key, count)
        return (k[0], k[1], k[2], k[3])

    def _noise(self, key: str) -> float:
        value = self._get(key)
        if not _is_number(value) or value < 0:
            raise self._error(key, f"should be a number, 0 or more, not {quoted(str(value))}")
        return float(value)

    def _numbers(self, key: str, count: int) -> list[float]:
        values = _flat(self._get(key))
        if len(values) != count or not all(_is_number(value) for value in values):
            raise self._error(key, f"should list {count} numbers, not {quoted(str(values), 60)}")
        return [float(value) for value in values]

    def _choice(self, key: str, choices: tuple[str, ...]) -> str:
        value = str(self._get(key)).lower()
        if value not in choices:
            raise self._error(key, f"should be one of {', '.join(choices)}, not {quoted(value)}")
        return value

    def _get(self, key: str) -> Any:
        if key not in self._keys:
            raise self._error(key, "is missing. Add it")
        return self._keys[key]

    def _error(self, key: str, problem: str) -> InputError:
        return InputError(f"{self._path}: {key}: {problem}.")


def _flat(value: Any) -> list[Any]:
    """The items of a list, a list of rows, or a matrix given as `rows`, `cols` and `data`."""
    if isinstance(value, dict) and "data" in value:
        return _flat(value["data"])
    if isinstance(value, list):
        return [item for part in value for item in _flat(part)]
    return [value]


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e9
