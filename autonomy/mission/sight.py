"""What the sensors that feed the map can see of the way ahead."""

import math
from collections.abc import Sequence

import numpy as np

from autonomy.arrays import Bools, Floats
from autonomy.calibration import Calibration, CameraCalibration, DepthCalibration, Mounted
from autonomy.mapping.beams import SURE_SHARE
from autonomy.messages import DepthImage, LaserScan, Message

SURE_RANGE = 3.0
"""m. Within it, an obstacle in plain view is taken to be in the map."""
LASER_ELEVATION = math.radians(3.0)
WIDEST_CAMERA = math.radians(45.0)
"""Half of the view in which a stereo pair gives depths."""
LEVEL_SPARE = math.radians(8.0)
"""A camera looks level if its view reaches so far above and below the horizon."""
THINNING = 4
"""One row and column in so many tell whether a depth image is empty."""


class Sight:
    """That of a camera that feeds the map and looks level, and else that of such a laser."""

    def __init__(self, calibration: Calibration, sensors: Sequence[str]) -> None:
        rig = {name: calibration.sensors[name] for name in sensors}
        level = sorted((s.type == "laser", name) for name, s in rig.items() if _looks_level(s))
        self.is_blind = not level
        """Whether no sensor looks the way that it flies."""
        self.is_flat, self.name = level[0] if level else (False, sensors[0])
        """Whether it sees only the plane that it flies in."""
        self.eye = sensor = rig[self.name]
        self.lift = float(sensor.mount[2, 3]) if self.is_flat else 0.0
        """How far above the centre of mass that plane lies, m."""
        self.half_width, self.half_height = _half_view(sensor)
        """Of the view, rad."""
        forward = sensor.mount[:3, 0 if sensor.type == "laser" else 2]
        self.facing = math.atan2(forward[1], forward[0])
        """Where it looks, from the body's x axis."""
        self._range = SURE_RANGE
        if isinstance(sensor, DepthCalibration):
            self._range = min(SURE_RANGE, SURE_SHARE * sensor.max_range)
        self._heard_ns = {name: 0 for _, name in level}
        self._open_ahead = False
        """Whether a laser finds nothing that the camera should see."""

    @property
    def heard_ns(self) -> int:
        """The time since which some sensor that looks level has seen nothing."""
        return min(self._heard_ns.values(), default=0)

    def receive(self, message: Message) -> None:
        if message.sensor not in self._heard_ns:
            return
        if isinstance(message, LaserScan):
            if not self._scan_is_live(message):
                return
        elif isinstance(message, DepthImage):
            pixels = message.depth[::THINNING, ::THINNING]
            if not (self._open_ahead or (pixels > 0).any()):
                return
        self._heard_ns[message.sensor] = message.stamp_ns

    def in_view(self, offsets: Floats, yaw: float) -> Bools:
        """Of places (n, 3) seen from the vehicle, if nothing hides them."""
        x, y, z = offsets.T
        level, heading = np.hypot(x, y), yaw + self.facing
        along = x * math.cos(heading) + y * math.sin(heading)
        ahead = along >= level * math.cos(self.half_width)
        upright = np.abs(z) <= level * math.tan(self.half_height)
        return np.asarray(ahead & upright & (level < self._range))

    def _scan_is_live(self, scan: LaserScan) -> bool:
        count = len(scan.ranges)
        if self.is_flat:
            self.half_width = abs(scan.angle_step) * count / 2
        else:
            spread = round(self.half_width / max(abs(scan.angle_step), 1e-6))
            ahead = scan.ranges[max(count // 2 - spread, 0) : count // 2 + spread + 1]
            self._open_ahead = not (ahead < self._range).any()
        return bool((scan.ranges < np.inf).any() or (scan.down < np.inf).any())


def _half_view(sensor: Mounted) -> tuple[float, float]:
    """Across, and up and down from the horizon."""
    if not isinstance(sensor, DepthCalibration | CameraCalibration):
        return math.pi / 2, LASER_ELEVATION
    lens, (right, down, ahead) = sensor.lens, np.abs(sensor.mount[2, :3]).tolist()
    across, upright = math.atan(lens.width / 2 / lens.fx), math.atan(lens.height / 2 / lens.fy)
    if right > down:
        across, upright = upright, across
    return min(across, WIDEST_CAMERA), min(upright, WIDEST_CAMERA) - math.asin(min(ahead, 1.0))


def _looks_level(sensor: Mounted) -> bool:
    if isinstance(sensor, DepthCalibration | CameraCalibration):
        return _half_view(sensor)[1] >= LEVEL_SPARE
    return bool(abs(sensor.mount[2, 2]) >= math.cos(2 * LASER_ELEVATION))
