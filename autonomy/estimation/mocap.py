"""Motion capture as a source for the fusion filter."""

from functools import partial

import numpy as np

from autonomy.calibration import Calibration, MocapCalibration
from autonomy.estimation.belief import POSE, Measurement, Relocation
from autonomy.estimation.filter import FusionFilter
from autonomy.estimation.fused import the_imu
from autonomy.estimation.interface import UnsuitableSensors
from autonomy.estimation.pose_residuals import absolute_pose
from autonomy.geometry import se3, so3
from autonomy.messages import Event, Message, MocapPose

SIGMA_FLOOR = 1e-4
"""m and rad: no capture system is believed further, since the IMU model is not exact."""
FIRST_SIGMA = 0.1
"""m and rad, round the first pose when the start is unknown: wide, so that it counts once."""


class MocapSource:
    def __init__(self, calibration: Calibration) -> None:
        found = calibration.of_type(MocapCalibration)
        if not found:
            raise UnsuitableSensors("needs a sensor of type mocap")
        name, mocap = next(iter(found.items()))
        self.sensors: tuple[str, ...] = (name,)
        self._T_imu_marker = se3.inverse(the_imu(calibration)[1].mount) @ mocap.mount
        self._mount = se3.as_tuples(self._T_imu_marker)
        self._located = calibration.start is not None
        sigma = np.repeat([mocap.rotation_sigma, mocap.position_sigma], 3)
        self._noise = np.diag(np.maximum(sigma, SIGMA_FLOOR) ** 2)

    def process(self, message: Message, fusion: FusionFilter, events: list[Event]) -> bool:
        assert isinstance(message, MocapPose)
        if not self._located:
            T_world_marker = se3.pose(so3.from_quaternion(message.q_world_xyzw), message.p_world)
            T_world_imu = T_world_marker @ se3.inverse(self._T_imu_marker)
            self._located = fusion.add(
                Relocation(message.stamp_ns, message.sensor, T_world_imu, FIRST_SIGMA)
            )
        measured = tuple(message.q_world_xyzw.tolist()), tuple(message.p_world.tolist())
        residual = partial(absolute_pose, self._mount, measured)
        return fusion.add(
            Measurement(message.stamp_ns, message.sensor, (POSE,), residual, self._noise)
        )
