"""A user's measurement, as a source of the fusion filter."""

from functools import partial

import numpy as np
from scipy.spatial.transform import Rotation

from autonomy.arrays import Floats
from autonomy.calibration import Calibration
from autonomy.estimation.belief import POSE, Measurement
from autonomy.estimation.filter import FusionFilter
from autonomy.estimation.fused import the_imu
from autonomy.geometry import se3
from autonomy.messages import Event, Message
from autonomy.plugins.loading import Options, Own, OwnCodeError
from autonomy.plugins.values import Observation, State
from autonomy.settings import unknown


class OwnSource:
    def __init__(self, name: str, options: Options, sensor: str, calibration: Calibration) -> None:
        imu_name, imu = the_imu(calibration)
        if sensor not in (others := set(calibration.sensors) - {imu_name}):
            raise OwnCodeError(f"stack.measurements: {unknown('sensor', sensor, others)}")
        self.sensors: tuple[str, ...] = (sensor,)
        self._own = Own(name, "measure", options, calibration)
        self._T_imu_body = se3.inverse(imu.mount)

    def process(self, message: Message, fusion: FusionFilter, events: list[Event]) -> bool:
        own, stamp_ns = self._own, message.stamp_ns
        if (seen := own(message)) is None:
            return False
        if not isinstance(seen, Observation):
            raise own.unfit(f"should return an Observation or None, not {type(seen).__name__}")
        value = own.array("value", np.ravel(seen.value), (-1,))
        sigma = own.array("sigma", np.ravel(seen.sigma), (-1,))
        if len(sigma) not in (1, len(value)) or not len(value) or sigma.min() <= 0:
            raise own.unfit("sigma should be above 0: one for all values, or one for each")
        residual = partial(self._residuals, seen, value, fusion.mean_gyro(stamp_ns, stamp_ns))
        blocks, noise = (POSE, "velocity", "gyro_bias"), sigma**2 * np.eye(len(value))
        return fusion.add(
            Measurement(stamp_ns, message.sensor, blocks, residual, noise, seen.gate**2)
        )

    def _residuals(self, seen: Observation, value: Floats, gyro: Floats, states: Floats) -> Floats:
        R_imu_body, arm = self._T_imu_body[:3, :3], self._T_imu_body[:3, 3]
        R_world_imu, rates = Rotation.from_rotvec(states[:, :3].copy()), gyro - states[:, 9:]
        bodies = zip(
            states[:, 3:6] + R_world_imu.apply(arm),
            states[:, 6:9] + R_world_imu.apply(np.cross(rates, arm)),
            (R_world_imu * Rotation.from_matrix(R_imu_body)).as_quat(),
            rates @ R_imu_body,
            strict=True,
        )
        with self._own.blamed():
            predicted = [np.ravel(seen.predict(State(*body))) for body in bodies]
        return self._own.array("the prediction", predicted, (-1, len(value))) - value
