"""Writes a recording as an EuRoC folder."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from autonomy.calibration import CameraCalibration, ImuCalibration, SensorCalibration
from autonomy.messages import BarometricAltitude, ColourImage, GpsFix, Image, Imu, MagneticField
from sim.formats.euroc import STATE_COLUMNS, TRUTH_FOLDER
from sim.formats.euroc_readings import FIX_3D, KINDS, TESLA
from sim.formats.euroc_sensor import IMU_NOISE_KEYS
from sim.formats.kalibr_writer import lens_keys, noise_keys
from sim.formats.supplement import Carried
from sim.formats.table import write_rows
from sim.formats.yaml_file import dump_yaml
from sim.log import Delivery, Track

_TYPES = ("imu", "camera", "gps", "barometer", "magnetometer")
_STATED = {"T_body_sensor", "lens", *IMU_NOISE_KEYS}


class EurocWriter:
    """Sensors and messages come by their standard names."""

    def __init__(
        self, folder: Path, sensors: dict[str, SensorCalibration], truth: Track | None
    ) -> None:
        self._root, self._truth = folder / "mav0", truth
        self._rows: dict[str, list[tuple[Any, ...]]] = defaultdict(list)
        self.carried = {
            name: Carried(source=name, rest=sensor.model_dump(mode="json", exclude=_STATED))
            for name, sensor in sensors.items()
            if sensor.type in _TYPES
        }
        self.written = set(self.carried)
        for name in self.carried:
            its, sensor = self._root / name, sensors[name]
            (its / "data" if sensor.type == "camera" else its).mkdir(parents=True)
            (its / "sensor.yaml").write_text(dump_yaml(_keys(sensor)), encoding="utf-8")

    def write(self, delivery: Delivery) -> None:
        name, stamp_ns = (message := delivery.message).sensor, delivery.message.stamp_ns
        match message:
            case Imu():
                cells = [*message.gyro.tolist(), *message.accel.tolist()]
            case GpsFix():
                place = message.latitude_deg, message.longitude_deg, message.altitude
                cells = [*place, *message.velocity.tolist(), FIX_3D]
            case BarometricAltitude():
                cells = [message.altitude]
            case MagneticField():
                cells = (message.field / TESLA).tolist()
            case Image() | ColourImage():
                cells, pixels = [f"{stamp_ns}.png"], message.pixels
                grey = pixels if pixels.ndim == 2 else cv2.cvtColor(pixels, cv2.COLOR_RGB2GRAY)
                (self._root / name / "data" / cells[0]).write_bytes(cv2.imencode(".png", grey)[1])
            case _:
                return
        self._rows[name].append((stamp_ns, *cells))

    def finish(self) -> None:
        for name, rows in self._rows.items():
            kind = KINDS.get(name.rstrip("0123456789"))
            columns = kind.columns if kind else ("filename",)
            write_rows(self._root / name / "data.csv", columns, sorted(rows))
        if not (truth := self._truth):
            return
        states = [truth.position, truth.q_xyzw[:, [3, 0, 1, 2]]]
        # Readers of EuRoC expect the biases' columns, of which a run keeps no truth.
        states += [] if truth.velocity is None else [truth.velocity, np.zeros((len(truth), 6))]
        rows = [
            (t, *row)
            for t, row in zip(truth.stamps_ns.tolist(), np.hstack(states).tolist(), strict=True)
        ]
        (self._root / TRUTH_FOLDER).mkdir(parents=True)
        columns = STATE_COLUMNS[: len(rows[0]) - 1]
        write_rows(self._root / TRUTH_FOLDER / "data.csv", columns, rows)


def _keys(sensor: SensorCalibration) -> dict[str, Any]:
    mount = {"cols": 4, "rows": 4, "data": sensor.mount.ravel().tolist()}
    keys: dict[str, Any] = {"sensor_type": sensor.type, "T_BS": mount, "rate_hz": sensor.rate_hz}
    if isinstance(sensor, CameraCalibration):
        keys |= lens_keys(sensor.lens, "distortion_coefficients")
        if keys["distortion_model"] == "radtan":
            keys["distortion_model"] = "radial-tangential"
    return keys | (noise_keys(sensor) if isinstance(sensor, ImuCalibration) else {})
