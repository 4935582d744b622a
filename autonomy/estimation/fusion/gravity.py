"""The accelerometer as a pseudo-measurement of gravity (Shen, §5.4.1)."""

from functools import partial

import numpy as np

from autonomy.arrays import Floats
from autonomy.estimation.belief import POSE, Measurement
from autonomy.estimation.filter import FusionFilter
from autonomy.geometry import so3
from autonomy.geometry.vec3 import GRAVITY

NAME = "gravity"
PERIOD_NS = 500_000_000
SPAN_NS = 100_000_000
"""The accelerometer is averaged over this, which takes out the rotors' vibration."""
UNAIDED_NS = 1_000_000_000
"""Any sensor of motion gives a better tilt, so this waits until none has for so long."""
MAX_EXCESS = 0.5
"""m/s². A force that differs more from gravity shows a manoeuvre."""
SIGMA = 3.0
"""m/s², for the vehicle's own acceleration, which lasts for several periods."""
HOVER_SPEED, HOVER_SIGMA = 0.1, 0.7
"""m/s, and m/s² likewise."""


class PseudoGravity:
    """It keeps roll and pitch bounded while nothing else does."""

    def __init__(self, in_hover: bool = False) -> None:
        """With `in_hover` it also aids a filter that is nearly still, and then more firmly."""
        self._held_ns, self._in_hover = 0, in_hover

    def hold(self, stamp_ns: int, aided_ns: int, fusion: FusionFilter) -> None:
        if stamp_ns - self._held_ns < PERIOD_NS:
            return
        hovers = (
            self._in_hover and np.linalg.norm(fusion.at(stamp_ns).value("velocity")) < HOVER_SPEED
        )
        if stamp_ns - aided_ns < UNAIDED_NS and not hovers:
            return
        force = fusion.mean_accel(stamp_ns - SPAN_NS // 2, stamp_ns + SPAN_NS // 2)
        if abs(np.linalg.norm(force) - GRAVITY) < MAX_EXCESS:
            self._held_ns, residual = stamp_ns, partial(_residuals, force)
            noise = (HOVER_SIGMA if hovers else SIGMA) ** 2 * np.eye(3)
            fusion.add(Measurement(stamp_ns, NAME, (POSE, "accel_bias"), residual, noise))


def _residuals(force: Floats, states: Floats) -> Floats:
    """Rᵀ g + bias − `force`, for states (s, 9) of the pose and the bias."""
    return np.asarray(GRAVITY * so3.exp_all(states[:, :3])[:, 2] + states[:, 6:] - force)
