"""What the sensors that feed the map can see of the way ahead."""

import math
from collections.abc import Sequence

import numpy as np

from autonomy.arrays import Bools, Floats
from autonomy.calibration import Calibration, CameraCalibration, DepthCalibration
from autonomy.messages import LaserScan, Message

SURE_RANGE = 3.0
"""m. Within it, an obstacle in plain view is taken to be in the map."""
LASER_ELEVATION = math.radians(3.0)
WIDEST_CAMERA = math.radians(45.0)
"""Half of the view in which a stereo pair gives depths."""


class Sight:
    """That of a camera if one feeds the map, and else that of the laser."""

    def __init__(self, calibration: Calibration, sensors: Sequence[str]) -> None:
        rig = [calibration.sensors[name] for name in sensors]
        cameras = [s for s in rig if isinstance(s, DepthCalibration | CameraCalibration)]
        self.is_flat = not cameras
        """Whether it sees only the plane that it flies in."""
        self.lift = 0.0
        """How far above the centre of mass that plane lies, m."""
        self.half_width, self.half_height = math.pi / 2, LASER_ELEVATION
        """Of the view, rad."""
        self.heard_ns = 0
        """The stamp of the newest message of those sensors."""
        self._sensors = sensors
        if cameras:
            lens, forward = cameras[0].lens, cameras[0].mount[:3, 2]
            self.half_width = min(math.atan(lens.width / 2 / lens.fx), WIDEST_CAMERA)
            self.half_height = min(math.atan(lens.height / 2 / lens.fy), WIDEST_CAMERA)
        else:
            forward, self.lift = rig[0].mount[:3, 0], float(rig[0].mount[2, 3])
        self.facing = math.atan2(forward[1], forward[0])
        """Where it looks, from the body's x axis."""

    def receive(self, message: Message) -> None:
        if message.sensor in self._sensors:
            self.heard_ns = message.stamp_ns
            if self.is_flat and isinstance(message, LaserScan):
                self.half_width = abs(message.angle_step) * len(message.ranges) / 2

    def in_view(self, offsets: Floats, yaw: float) -> Bools:
        """Of places (n, 3) seen from the vehicle, if nothing hides them."""
        x, y, z = offsets.T
        level, heading = np.hypot(x, y), yaw + self.facing
        along = x * math.cos(heading) + y * math.sin(heading)
        ahead = along >= level * math.cos(self.half_width)
        upright = np.abs(z) <= level * math.tan(self.half_height)
        return np.asarray(ahead & upright & (level < SURE_RANGE))
