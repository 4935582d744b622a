"""A PD controller that commands thrust and body rates. Fly it with own-controller.yaml."""

import numpy as np
from scipy.spatial.transform import Rotation

from autonomy.plugins import ThrustAndRates

GRAVITY = np.array([0, 0, 9.81])


class PdController:
    def __init__(self, airframe, kp=10.0, kd=5.0, k_attitude=8.0):
        self.mass, self.kp, self.kd, self.k_attitude = airframe.mass, kp, kd, k_attitude

    def command(self, state, setpoint, dt):
        force = self.mass * (
            self.kp * (setpoint.position - state.position)
            + self.kd * (setpoint.velocity - state.velocity)
            + setpoint.acceleration
            + GRAVITY
        )
        # Point the thrust along the force, and the nose as near to the heading as that allows.
        nose = [np.cos(setpoint.yaw), np.sin(setpoint.yaw), 0]
        goal, _ = Rotation.align_vectors([force, nose], [[0, 0, 1], [1, 0, 0]], [np.inf, 1])
        attitude = Rotation.from_quat(state.q_xyzw)
        turn = (attitude.inv() * goal).as_rotvec()
        return ThrustAndRates(force @ attitude.apply([0, 0, 1]), self.k_attitude * turn)
