"""The reference of a descent."""

from collections.abc import Callable

import numpy as np

from autonomy.arrays import Floats
from autonomy.geometry import se3, vec3
from autonomy.planning.steering import steered
from autonomy.planning.trajectory import YAW, rest

ACCELERATION = 1.5
"""m/s²."""
MIN_RAMP_S = 0.8
MAX_SLIDE = 0.1
"""m. It follows a correction of the map so far, which is less than a path's usual clearance."""
SLIDE_SPEED, SLIDE_GAIN = 0.1, 1.2
"""m/s at most, and 1/s."""

_UP = np.array(vec3.UP)


class Descent:
    """From rest at `above`, easing into `speed`, onto the place in the map that lies below."""

    def __init__(
        self, above: Floats, speed: float, correction: Callable[[], Floats], up: Floats = _UP
    ) -> None:
        """`up` (3,) is the floor's normal."""
        self._up = up
        self._above, self._speed, self._correction = above, speed, correction
        self._p_map = se3.apply(correction(), above[0, :YAW])
        self._slide = rest(np.zeros(3), 0.0)

    def reference(self, t: float, dt: float) -> Floats:
        """Ask once every `dt`."""
        x, y, _ = se3.apply(se3.inverse(self._correction()), self._p_map) - self._above[0, :YAW]
        left = vec3.sub(vec3.clamp((x, y, 0.0), MAX_SLIDE), vec3.of(self._slide[0, :YAW]))
        command = vec3.clamp(vec3.scale(SLIDE_GAIN, left), SLIDE_SPEED)
        self._slide = steered(self._slide, command, ACCELERATION, dt)

        speed, reference = self._speed, self._above + self._slide
        ramp = max(1.5 * speed / ACCELERATION, MIN_RAMP_S)
        s = min(t / ramp, 1.0)
        reference[1:3, 2] = 0.0
        reference[0, :YAW] -= speed * (ramp * s**3 * (1 - s / 2) + max(t - ramp, 0.0)) * self._up
        reference[1, :YAW] -= speed * s * s * (3 - 2 * s) * self._up
        reference[2, :YAW] -= speed * 6 * s * (1 - s) / ramp * self._up
        return reference
