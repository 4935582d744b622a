"""Calibrates the sensors of a recorded run or a real data set."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibrating.corrections import Corrections, Uncalibrated
from autonomy.calibrating.hand_eye import Spans, camera_rotation
from autonomy.calibrating.iron import fit_iron
from autonomy.calibrating.standing import standing_biases
from autonomy.calibration import (
    CameraCalibration,
    DepthCalibration,
    ImuCalibration,
    MagnetometerCalibration,
)
from autonomy.geometry import so3
from autonomy.messages import NS_PER_S, Imu, MagneticField
from sim.errors import InputError
from sim.formats.corrections import check_replaceable, write_corrections
from sim.formats.data import open_data
from sim.log import Recording
from sim.stepping import Progress


def calibrate(
    data: str | Path, out: str | Path, *, progress: Progress | None = None
) -> dict[str, str]:
    """Write the corrections that `data` shows to the file `out`, for `stack.corrections`.

    Returns a line for each IMU, magnetometer and camera: what was found, or why nothing was.
    """
    check_replaceable(Path(out))
    recording, _ = open_data(Path(data))
    bench = _Bench(recording, progress)
    corrections = bench.solve()
    if corrections == Corrections():
        reasons = "; ".join(f"{name}: {why}" for name, why in bench.lines.items())
        raise InputError(f"{data}: {reasons or 'it has no IMU and no magnetometer'}")
    write_corrections(Path(out), corrections)
    return bench.lines


class _Bench:
    """A recording's readings, and what each sensor's calibration has to say."""

    def __init__(self, recording: Recording, progress: Progress | None) -> None:
        self.lines: dict[str, str] = {}
        self._told = told = recording.calibration
        self._imus = told.of_type(ImuCalibration)
        cameras = told.of_type(CameraCalibration) | {
            name: each for name, each in told.of_type(DepthCalibration).items() if each.has_colour
        }
        self._cameras = {name: Spans(camera) for name, camera in cameras.items() if self._imus}
        self._rows: dict[str, dict[int, Floats]] = defaultdict(dict)
        for arrival_ns, message in recording.deliveries:
            if isinstance(message, Imu):
                self._rows[message.sensor][message.stamp_ns] = np.append(
                    message.gyro, message.accel
                )
            elif isinstance(message, MagneticField):
                self._rows[message.sensor][message.stamp_ns] = message.field
            elif message.sensor in self._cameras:
                self._cameras[message.sensor].receive(message)
                if progress:
                    read_ns, all_ns = (
                        t - recording.first_ns for t in (arrival_ns, recording.last_ns)
                    )
                    progress(read_ns / max(all_ns, 1), f"{read_ns / NS_PER_S:.0f} s read")

    def solve(self) -> Corrections:
        found: dict[str, dict[str, Any]] = {"imus": {}, "magnetometers": {}, "cameras": {}}
        for name, imu in self._imus.items():
            with self._trying(name):
                found["imus"][name] = self._imu(name, imu)
        for name, magnetometer in self._told.of_type(MagnetometerCalibration).items():
            with self._trying(name):
                found["magnetometers"][name] = self._magnetometer(name, magnetometer)
        for name in self._cameras:
            with self._trying(name):
                found["cameras"][name] = self._camera(name, found["imus"])
        return Corrections.model_validate(found)

    @contextmanager
    def _trying(self, name: str) -> Iterator[None]:
        try:
            yield
        except Uncalibrated as why:
            self.lines[name] = f"not calibrated: {why}"

    def _readings(self, name: str) -> tuple[Floats, Floats]:
        """The stamps in order, and the finite readings."""
        rows = sorted((t, row) for t, row in self._rows[name].items() if np.isfinite(row).all())
        if len(rows) < 2:
            raise Uncalibrated("it has no readings")
        return np.array([t for t, _ in rows], float), np.array([row for _, row in rows])

    def _imu(self, name: str, imu: ImuCalibration) -> dict[str, Any]:
        stamps_ns, readings = self._readings(name)
        seconds, gyro, accel = standing_biases(stamps_ns / NS_PER_S, readings, imu)
        line = f"stood {seconds:g} s; gyro bias {np.degrees(math.hypot(*gyro)):.2f}°/s; "
        if accel is None:
            self.lines[name] = line + "not level, so no accelerometer bias"
            return {"gyro_bias": gyro.tolist()}
        self.lines[name] = line + f"accelerometer bias {math.hypot(*accel):.3f} m/s², if level"
        return {"gyro_bias": gyro.tolist(), "accel_bias": accel.tolist()}

    def _magnetometer(self, name: str, sensor: MagnetometerCalibration) -> dict[str, Any]:
        strength = math.hypot(*sensor.field_world) if sensor.field_world else None
        hard, soft, misfit = fit_iron(self._readings(name)[1], strength)
        least, _, most = np.linalg.eigvalsh(soft)
        self.lines[name] = (
            f"hard iron {1e6 * math.hypot(*hard):.1f} µT; soft iron "
            f"{100 * (most / least - 1):.1f} % out of round; misfit {100 * misfit:.1f} %"
        )
        return {"hard_iron": hard.tolist(), "soft_iron": soft.tolist()}

    def _camera(self, name: str, biases: dict[str, Any]) -> dict[str, Any]:
        imu, camera = min(self._imus), self._cameras[name]
        stamps_ns, readings = self._readings(imu)
        bias = np.array(biases[imu]["gyro_bias"]) if imu in biases else None
        R = camera_rotation(camera, stamps_ns, readings[:, :3], bias)
        R_told = self._imus[imu].mount[:3, :3].T @ self._told.sensors[name].mount[:3, :3]
        off = math.degrees(math.hypot(*so3.log(R_told.T @ R)))
        self.lines[name] = f"turned {off:.2f}° from its told mount on {imu}"
        return {"rotation_vector_deg": np.degrees(so3.log(R)).tolist()}
