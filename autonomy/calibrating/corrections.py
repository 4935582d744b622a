"""What a calibration finds, and how the stack applies it."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from autonomy.calibration import (
    Calibration,
    CameraCalibration,
    DepthCalibration,
    ImuCalibration,
    MagnetometerCalibration,
)
from autonomy.estimation.fused import the_imu
from autonomy.estimation.interface import UnsuitableSensors
from autonomy.geometry import se3, so3
from autonomy.messages import Imu, MagneticField, Message
from autonomy.settings import Number, Settings, unknown

IRON_LEFT = 3e-7
"""T. The σ of the offset that the stack still allows for in a corrected magnetometer."""

_Bias = Annotated[Number, Field(ge=-10, le=10)]
_Tesla = Annotated[Number, Field(ge=-0.01, le=0.01)]
_Angle = Annotated[Number, Field(ge=-360, le=360)]
_Row = tuple[_Bias, _Bias, _Bias]


class ImuCorrection(Settings):
    gyro_bias: tuple[_Bias, _Bias, _Bias] = (0.0, 0.0, 0.0)
    """Taken from each reading, rad/s."""
    accel_bias: tuple[_Bias, _Bias, _Bias] = (0.0, 0.0, 0.0)
    """Likewise, m/s²."""


class MagnetometerCorrection(Settings):
    hard_iron: tuple[_Tesla, _Tesla, _Tesla] = (0.0, 0.0, 0.0)
    """Taken from each reading, T."""
    soft_iron: tuple[_Row, _Row, _Row] = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
    """The matrix that then multiplies it."""

    @model_validator(mode="after")
    def _keeps_directions(self) -> Self:
        if np.linalg.det(self.soft_iron) < 1e-3:
            raise ValueError("soft_iron: flattens or mirrors the field; calibrate again")
        return self


class CameraCorrection(Settings):
    rotation_vector_deg: tuple[_Angle, _Angle, _Angle]
    """`R_imu_cam` as an axis times an angle, in place of the told one."""


class Corrections(Settings):
    imus: dict[str, ImuCorrection] = Field({})
    """`gyro_bias` in rad/s and `accel_bias` in m/s², which are taken from each reading."""
    magnetometers: dict[str, MagnetometerCorrection] = Field({})
    """A reading m becomes `soft_iron` × (m − `hard_iron`), in T."""
    cameras: dict[str, CameraCorrection] = Field({})
    """`rotation_vector_deg`, from the camera's frame to the IMU's."""

    def told(self, calibration: Calibration) -> Calibration:
        """Raises `UnsuitableSensors` if it names a sensor that the rig lacks."""
        sensors = dict(calibration.sensors)
        for part, names, kinds in (
            ("IMU", self.imus, (ImuCalibration,)),
            ("magnetometer", self.magnetometers, (MagnetometerCalibration,)),
            ("camera", self.cameras, (CameraCalibration, DepthCalibration)),
        ):
            known = [name for name, sensor in sensors.items() if isinstance(sensor, kinds)]
            for name in sorted(set(names) - set(known)):
                raise UnsuitableSensors(unknown(part, name, known))
        for name in self.magnetometers:
            sensors[name] = sensors[name].model_copy(update={"hard_iron": IRON_LEFT})
        for name, camera in self.cameras.items():
            R = the_imu(calibration)[1].mount[:3, :3] @ so3.exp(
                np.radians(camera.rotation_vector_deg)
            )
            mount = se3.pose(R, sensors[name].mount[:3, 3]).tolist()
            sensors[name] = sensors[name].model_copy(
                update={"T_body_sensor": tuple(map(tuple, mount))}
            )
        return calibration.model_copy(update={"sensors": sensors})

    def corrected(self, message: Message) -> Message:
        if isinstance(message, Imu) and (imu := self.imus.get(message.sensor)):
            gyro, accel = message.gyro - imu.gyro_bias, message.accel - imu.accel_bias
            return Imu(message.sensor, message.stamp_ns, gyro, accel)
        if isinstance(message, MagneticField) and (iron := self.magnetometers.get(message.sensor)):
            field = np.array(iron.soft_iron) @ (message.field - iron.hard_iron)
            return MagneticField(message.sensor, message.stamp_ns, field)
        return message


class Uncalibrated(Exception):
    """The motion does not show what was sought. The text says what is missing."""
