"""How far a visual-inertial estimator may have drifted between two keyframes."""

import numpy as np

from autonomy.arrays import Floats
from autonomy.geometry import se3
from autonomy.mapping.visual_slam.keyframes import travel_and_turn

POSITION_WALK = 0.02
"""m/√m. An error of scale does not average out, so this is sized for loops of about 200 m."""
ROTATION_WALK = np.array([1e-3, 1e-3, 2e-3])
"""rad/√m about the body's axes, and as much for each √rad of turning. Gravity holds the tilt."""
CREEP = np.repeat([2e-4, 1e-3], 3)
"""rad/√s and m/√s, even in a hover."""
BLIND_RATE = np.repeat([0.005, 0.1], 3)
"""rad/s and m/s, on the IMU alone."""
BLIND_ACCELERATION = np.repeat([0.0, 0.1], 3)
"""m/s², likewise."""
MAX_RECKONING_S = 5.0
"""Over a longer time, the sum of the velocity is too poor to tell a revision by."""


class Drift:
    """Adds up the way since the last keyframe, which may be much longer than the chord."""

    def __init__(self) -> None:
        self.path = 0.0
        """m since the first frame."""
        self._T_est_body: Floats | None = None
        self._variance = np.zeros(6)
        self._blind_s = self._seconds = 0.0
        self._velocity, self._unexplained = np.zeros(3), np.zeros(3)

    def follow(self, T_est_body: Floats, velocity: Floats, seconds: float, blind: bool) -> None:
        """Move on to the next frame. It was `blind` if the estimator saw nothing on the way."""
        if self._T_est_body is not None:
            travel, turn = travel_and_turn(se3.inverse(self._T_est_body) @ T_est_body)
            self.path += travel
            self._variance += CREEP**2 * seconds
            self._variance[:3] += ROTATION_WALK**2 * (travel + turn)
            self._variance[3:] += POSITION_WALK**2 * travel
            self._blind_s += seconds * blind
            moved = T_est_body[:3, 3] - self._T_est_body[:3, 3]
            self._unexplained += moved - seconds * (self._velocity + velocity) / 2
            self._seconds += seconds
        self._T_est_body, self._velocity = T_est_body, velocity

    @property
    def revision(self) -> Floats:
        """(3,) how far the estimator has moved its position without moving, since `take`.

        It does so when braking shows it the scale of a long straight way behind it.
        """
        known = self._seconds < MAX_RECKONING_S and not self._blind_s
        return self._unexplained if known else np.zeros(3)

    def take(self) -> Floats:
        """The covariance (6, 6) of rotation and position since it was last taken."""
        blind = BLIND_RATE * self._blind_s + BLIND_ACCELERATION * self._blind_s**2 / 2
        covariance = np.diag(self._variance + blind**2)
        self._variance, self._unexplained = np.zeros(6), np.zeros(3)
        self._blind_s = self._seconds = 0.0
        return covariance
