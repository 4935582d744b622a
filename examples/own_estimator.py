"""An IMU that motion capture pulls into place. Fly it with own-estimator.yaml."""

import numpy as np
from scipy.spatial.transform import Rotation

from autonomy.messages import Imu, MocapPose
from autonomy.plugins import State

GRAVITY = np.array([0, 0, 9.81])


class Complementary:
    """It takes both sensors to be at the body's origin, along its axes."""

    def __init__(self, calibration, bandwidth=8.0):
        self.bandwidth = bandwidth
        self.periods = {name: 1 / sensor.rate_hz for name, sensor in calibration.sensors.items()}
        self.position, self.velocity, self.attitude, self.stamp_ns = None, np.zeros(3), None, 0

    def receive(self, message):
        dt, gain = self.periods[message.sensor], self.bandwidth
        if isinstance(message, MocapPose):
            seen = Rotation.from_quat(message.q_world_xyzw)
            if self.position is None:
                self.position, self.attitude = message.p_world, seen
                self.stamp_ns = message.stamp_ns
            error = message.p_world - self.position_at(message.stamp_ns)
            self.position = self.position + 2 * gain * dt * error
            self.velocity = self.velocity + gain**2 * dt * error
            self.attitude *= (self.attitude.inv() * seen) ** (gain * dt)
        elif isinstance(message, Imu) and self.position is not None:
            self.position, self.stamp_ns = self.position_at(message.stamp_ns), message.stamp_ns
            self.velocity = self.velocity + dt * (self.attitude.apply(message.accel) - GRAVITY)
            self.attitude *= Rotation.from_rotvec(dt * message.gyro)

    def estimate(self, stamp_ns):
        if self.position is None:
            return None
        return State(self.position_at(stamp_ns), self.velocity, self.attitude.as_quat())

    def position_at(self, stamp_ns):
        return self.position + self.velocity * (stamp_ns - self.stamp_ns) / 1e9
