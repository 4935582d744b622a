"""A user's estimator, as the stack sees one."""

import math

import numpy as np

from autonomy.calibration import Calibration, ImuCalibration
from autonomy.estimation.interface import Estimate, Initialization
from autonomy.geometry import vec3
from autonomy.geometry.vec3 import ZERO, Vec3
from autonomy.messages import Event, Imu, Message
from autonomy.plugins.loading import Options, Own
from autonomy.plugins.values import State

_NO_COVARIANCE = np.zeros((9, 9))


class OwnEstimator:
    def __init__(self, name: str, options: Options, calibration: Calibration) -> None:
        self.events: list[Event] = []
        self.initialization: Initialization | None = None
        self._own = Own(name, "estimate", options, calibration)
        self._own.require("receive")
        imus = calibration.of_type(ImuCalibration)
        self._imu = min(imus, default="")
        self._R_body_imu = imus[self._imu].mount[:3, :3] if imus else np.eye(3)
        self._rate_ns, self._gyro, self._bias = 0, ZERO, ZERO
        """The bias is what the gyro read beyond the last `body_rate` that the estimator gave."""

    def receive(self, message: Message) -> None:
        if isinstance(message, Imu) and message.sensor == self._imu:
            self._rate_ns, self._gyro = message.stamp_ns, vec3.of(self._R_body_imu @ message.gyro)
        with self._own.blamed():
            self._own.instance.receive(message)

    def estimate(self, stamp_ns: int) -> Estimate | None:
        own = self._own
        if (state := own(stamp_ns)) is None:
            return None
        if not isinstance(state, State):
            raise own.unfit(f"should return a State or None, not {type(state).__name__}")
        position = vec3.of(own.array("position", state.position, (3,)))
        velocity = vec3.of(own.array("velocity", state.velocity, (3,)))
        q = own.array("q_xyzw", state.q_xyzw, (4,))
        if abs((length := math.hypot(*q)) - 1) > 0.01:
            raise own.unfit(f"q_xyzw has the length {length:.3g}, not 1")
        covariance = _NO_COVARIANCE
        if state.covariance is not None:
            covariance = own.array("covariance", state.covariance, (9, 9))
        if state.body_rate is not None:
            self._bias = vec3.of(self._gyro - own.array("body_rate", state.body_rate, (3,)))
            self._rate_ns = self._rate_ns if self._imu else stamp_ns
        x, y, z, w = (q / length).tolist()
        return Estimate(stamp_ns, (x, y, z, w), position, velocity, covariance, unaided_s=0.0)

    def body_rate(self) -> tuple[int, Vec3]:
        return self._rate_ns, vec3.sub(self._gyro, self._bias)
