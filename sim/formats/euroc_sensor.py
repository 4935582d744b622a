"""The keys of one sensor in a YAML file: an EuRoC `sensor.yaml`, or a part of Kalibr's."""

import os
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from autonomy.arrays import Floats
from autonomy.calibration import ImuCalibration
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

_EXACT = 1e-14
"""A rotation that is so near to one keeps its bits."""
_RADIAL_TANGENTIAL = ("radial-tangential", "radtan", "plumb_bob", "none")
_EQUIDISTANT = ("equidistant", "equi")
IMU_NOISE_KEYS = {
    "gyro_noise": "gyroscope_noise_density",
    "gyro_walk": "gyroscope_random_walk",
    "accel_noise": "accelerometer_noise_density",
    "accel_walk": "accelerometer_random_walk",
}


class SensorFile:
    """One `sensor.yaml`. Keys that quadloop has no use for are ignored."""

    def __init__(
        self, path: Path, default: dict[str, Any] | None = None, section: str = "", keys: Any = None
    ) -> None:
        """`default` stands in for a file that is not there, and `keys` for one that was read.

        `section` names one sensor of a Kalibr file, whose keys are much the same.
        """
        self._path, self._prefix = path, f"{section}." if section else ""
        if keys is None:
            keys = default if default and not os.path.lexists(path) else read_yaml(path)
        if section:
            keys = keys.get(section) if isinstance(keys, dict) else None
            if not isinstance(keys, dict):
                raise InputError(f"{path}: should hold `{section}`, with keys of its own.")
        if not isinstance(keys, dict):
            raise InputError(f"{path}: should hold keys and their values.")
        self._keys: dict[Any, Any] = keys

    def has(self, key: str) -> bool:
        return self._keys.get(key) is not None

    def part(self, key: str) -> "SensorFile":
        return SensorFile(self._path, section=key, keys=self._keys)

    def text(self, key: str) -> str:
        """Empty if it is missing."""
        return str(self._keys[key]) if self.has(key) else ""

    def number(self, key: str) -> float:
        if not _is_number(value := self._get(key)):
            raise self.error(key, f"should be a number, not {quoted(str(value))}")
        return float(value)

    def noise(self) -> dict[str, float]:
        return {name: self._noise(key) for name, key in IMU_NOISE_KEYS.items()}

    def imu(self, rate_hz: float) -> ImuCalibration:
        noise = self.noise()
        if self._keys is UNCALIBRATED:
            noise["gyro_bias_sigma"] = AUTOPILOT_GYRO_BIAS
        return ImuCalibration.model_validate(
            {"rate_hz": rate_hz, "T_body_sensor": self.mount().tolist(), **noise}
        )

    def stated_rate_hz(self) -> float:
        rate_hz = self._get("rate_hz")
        if not _is_number(rate_hz) or rate_hz <= 0:
            raise self.error("rate_hz", "should be a number above 0")
        return float(rate_hz)

    def mount(self, key: str = "T_BS") -> Floats:
        """A rigid transform (4, 4); by default the sensor's pose in the body frame."""
        T = np.reshape(self.numbers(key, 16), (4, 4))
        R = T[:3, :3]
        if not np.array_equal(T[3], [0, 0, 0, 1]):
            raise self.error(key, "should end in 0, 0, 0, 1. List it row by row")
        if np.abs(R.T @ R - np.eye(3)).max() > ROTATION_TOLERANCE or np.linalg.det(R) < 0:
            raise self.error(key, "its top left 3×3 block is not a rotation. Check its signs")
        if np.abs(R.T @ R - np.eye(3)).max() > _EXACT:
            left, _, right = np.linalg.svd(R)
            T[:3, :3] = left @ right
        return T

    def lens(self) -> AnyLens:
        kind = self._lens_kind()
        names = ["xi"] * (kind is Omnidirectional) + ["fx", "fy", "cx", "cy"]
        values: dict[str, Any] = dict(
            zip(names, self.numbers("intrinsics", len(names)), strict=True)
        )
        values["width"], values["height"] = self.numbers("resolution", 2)
        try:
            return kind(**values, distortion=self._distortion())
        except ValidationError as error:
            if error.errors()[0]["loc"][0] in ("width", "height"):
                problem = f"should be two whole numbers from 32 to {MAX_IMAGE_SIDE}"
                raise self.error("resolution", problem) from None
            problem = f"should be [{', '.join(names)}], with focal lengths above 0"
            raise self.error("intrinsics", problem) from None

    def _lens_kind(self) -> type[AnyLens]:
        camera = self.choice("camera_model", ("pinhole", "omni"))
        if camera == "omni":
            self.choice("distortion_model", _RADIAL_TANGENTIAL)
            return Omnidirectional
        distortion = self.choice("distortion_model", _RADIAL_TANGENTIAL + _EQUIDISTANT)
        return Equidistant if distortion in _EQUIDISTANT else Pinhole

    def _distortion(self) -> tuple[float, float, float, float]:
        key = "distortion_coeffs" if self.has("distortion_coeffs") else "distortion_coefficients"
        if str(self._get("distortion_model")).lower() == "none":
            return (0.0, 0.0, 0.0, 0.0)
        # OpenCV lists a fifth coefficient, k3, which is harmless where it is zero.
        values = _flat(self._get(key))
        count = 5 if len(values) == 5 and values[4] == 0 else 4
        k = self.numbers(key, count)
        return (k[0], k[1], k[2], k[3])

    def _noise(self, key: str) -> float:
        value = self._get(key)
        if not _is_number(value) or value < 0:
            raise self.error(key, f"should be a number, 0 or more, not {quoted(str(value))}")
        return float(value)

    def numbers(self, key: str, count: int | None) -> list[float]:
        values = _flat(self._get(key))
        count = len(values) if count is None else count
        if len(values) != count or not all(_is_number(value) for value in values):
            raise self.error(key, f"should list {count} numbers, not {quoted(str(values), 60)}")
        return [float(value) for value in values]

    def choice(self, key: str, choices: tuple[str, ...]) -> str:
        value = str(self._get(key)).lower()
        if value not in choices:
            raise self.error(key, f"should be one of {', '.join(choices)}, not {quoted(value)}")
        return value

    def _get(self, key: str) -> Any:
        if key not in self._keys:
            raise self.error(key, "is missing. Add it")
        return self._keys[key]

    def error(self, key: str, problem: str) -> InputError:
        return InputError(f"{self._path}: {self._prefix}{key}: {problem}.")


def _flat(value: Any) -> list[Any]:
    """The items of a list, a list of rows, or a matrix given as `rows`, `cols` and `data`."""
    if isinstance(value, dict) and "data" in value:
        return _flat(value["data"])
    if isinstance(value, list):
        return [item for part in value for item in _flat(part)]
    return [value]


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e9
