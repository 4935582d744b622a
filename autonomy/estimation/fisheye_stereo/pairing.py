"""Which two cameras are a stereo pair, and which of their frames belong together."""

import math

from autonomy.calibration import Calibration, CameraCalibration
from autonomy.estimation.interface import UnsuitableSensors
from autonomy.messages import Event, Image

MIN_BASELINE = 0.02
"""m."""
SYNC_NS = 1_000_000
"""Frames stamped closer together than this are a pair."""
MAX_UNPAIRED = 3
"""After so many of the second camera's frames without a first pair, the report says so."""


def stereo_pair(calibration: Calibration) -> list[tuple[str, CameraCalibration]]:
    """The first two cameras by name; the first is the main one."""
    cameras = list(calibration.of_type(CameraCalibration).items())[:2]
    if len(cameras) < 2:
        raise UnsuitableSensors("needs two sensors of type camera")
    (main_name, main), (second_name, second) = cameras
    if math.dist(main.mount[:3, 3], second.mount[:3, 3]) < MIN_BASELINE:
        raise UnsuitableSensors(
            f"needs {main_name} and {second_name} at least {MIN_BASELINE} m apart; set a position"
        )
    return cameras


class Pairing:
    """Holds the second camera's newest frame until the main camera's twin has come."""

    def __init__(self, source: str, main_name: str) -> None:
        self._source, self._main_name = source, main_name
        self._second: Image | None = None
        self._has_paired = False
        self._unpaired = 0

    def hold(self, second: Image, events: list[Event]) -> None:
        if self._second and not self._has_paired:
            self._unpaired += 1
            if self._unpaired == MAX_UNPAIRED:
                text = (
                    f"no frame of {second.sensor} has met one of {self._main_name}: "
                    "they need equal stamps and like latencies"
                )
                events.append(Event(self._second.stamp_ns, self._source, text))
        self._second = second

    def take(self, frame_ns: int) -> Image | None:
        """The second camera's frame that goes with the main one of `frame_ns`, once."""
        second = self._second
        if second is None or abs(second.stamp_ns - frame_ns) >= SYNC_NS:
            return None
        self._second, self._has_paired = None, True
        return second
