"""`mono-directional`: the constraint at every frame, and a few landmarks for the scale."""

import numpy as np

from autonomy.calibration import Calibration, CameraCalibration, DepthCalibration
from autonomy.estimation.belief import POSE, Belief, Doubt, Fade, Parameter
from autonomy.estimation.directional import constraint
from autonomy.estimation.directional.constraint import TWIST, TWIST_SIGMA, TWIST_WALK, Directional
from autonomy.estimation.directional.estimator import offer
from autonomy.estimation.directional.landmarks import Landmarks
from autonomy.estimation.directional.tracks import NONE, Tracks
from autonomy.estimation.filter import FusionFilter
from autonomy.estimation.fused import the_imu
from autonomy.estimation.interface import Tally, UnsuitableSensors
from autonomy.geometry import se3
from autonomy.messages import Event, Message
from autonomy.streams import stream

GUESSED_NEARNESS = 0.1
"""1/m, of a corner that is to be found again."""
MAX_REFUSALS = 5
"""It starts again once the filter has refused so many more directions than it took, of late."""
SPEED_DOUBT = (0.1, 0.25)
"""m/s, plus a share of the speed."""
TILT_DOUBT = 0.05
"""rad, which it then adds."""


class MonoDirectional:
    """On the first camera by name, or else on a depth camera's colour."""

    def __init__(self, calibration: Calibration) -> None:
        depths = calibration.of_type(DepthCalibration)
        cameras = calibration.of_type(CameraCalibration) or depths
        name = min(cameras, default="")
        if not cameras or not getattr(cameras[name], "has_colour", True):
            raise UnsuitableSensors("needs a sensor of type camera, or depth with `colour: true`")
        self.sensors: tuple[str, ...] = (name,)
        self.tally = Tally()
        self._T_imu_cam = se3.inverse(the_imu(calibration)[1].mount) @ cameras[name].mount
        self._tracks = Tracks(cameras[name])
        self._directional = Directional(self._tracks, self._T_imu_cam, stream(0, constraint.NAME))
        self._landmarks = Landmarks(self._tracks, self._T_imu_cam)
        self._refusals = 0
        self._T_world_cam = np.empty(0)
        """At the last frame."""

    def process(self, message: Message, fusion: FusionFilter, events: list[Event]) -> bool:
        stamp_ns, tracks = message.stamp_ns, self._tracks
        if not tracks.accepts(message):
            return False
        T_world_cam = fusion.at(stamp_ns).T_world_imu @ self._T_imu_cam
        if not self._T_world_cam.size:
            fusion.add(
                Parameter(stamp_ns, constraint.NAME, TWIST, (0.0,) * 3, TWIST_SIGMA, TWIST_WALK)
            )
            self._T_world_cam = T_world_cam
        tracks.follow(se3.inverse(T_world_cam) @ self._T_world_cam, GUESSED_NEARNESS)
        spared = np.isin(tracks.ids, self._landmarks.ids)
        steered = self._directional.measurement(fusion.at(stamp_ns), spared)
        aided = steered is not None and offer(steered, fusion, self.tally)
        if steered is not None and len(steered.noise) > 3:
            self._refusals = max(self._refusals + (-1 if aided else 1), 0)
        if self._refusals >= MAX_REFUSALS:
            self._start_again(stamp_ns, fusion, events)
        if placed := self._landmarks.measurement(fusion.at(stamp_ns)):
            aided |= offer(placed, fusion, self.tally)
        self._directional.renew(stamp_ns, fusion, force=not aided)
        if _knows_its_speed(fusion.at(stamp_ns)):
            self._landmarks.replenish(stamp_ns, fusion)
        self._T_world_cam = fusion.at(stamp_ns).T_world_imu @ self._T_imu_cam
        return aided

    def _start_again(self, stamp_ns: int, fusion: FusionFilter, events: list[Event]) -> None:
        """A filter that is sure of a wrong velocity would refuse every direction for ever."""
        velocity = fusion.at(stamp_ns).value("velocity")
        noise = (velocity @ velocity + 1) * np.eye(3)
        fusion.add(Fade(stamp_ns, constraint.NAME, "velocity", 0.0, noise))
        tilt = np.diag([TILT_DOUBT**2] * 2 + [0.0] * 4)
        fusion.add(Doubt(stamp_ns, constraint.NAME, POSE, tilt))
        self._landmarks.ids[:], self._refusals = NONE, 0
        events.append(Event(stamp_ns, constraint.NAME, "its velocity is wrong: it starts again"))


def _knows_its_speed(belief: Belief) -> bool:
    """Until then, the first guess of the landmarks' ranges would set the scale."""
    speed = float(np.linalg.norm(belief.value("velocity")))
    return bool(belief.sigma("velocity").max() < SPEED_DOUBT[0] + SPEED_DOUBT[1] * speed)
