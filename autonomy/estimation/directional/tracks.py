"""The tracked corners of one camera, or of a depth camera's colour, as rays with names."""

import numpy as np

from autonomy.arrays import Bools, Bytes, Floats
from autonomy.calibration import CameraCalibration, DepthCalibration
from autonomy.messages import ColourImage, DepthImage, Image, Message
from autonomy.perception.tracker import FeatureTracker
from autonomy.perception.working import WorkingCamera

NONE = -1


class Tracks:
    """Its arrays have a row for each corner."""

    def __init__(self, camera: CameraCalibration | DepthCalibration) -> None:
        self.camera = WorkingCamera(camera)
        self.lens = self.camera.lens
        self.ids = np.empty(0, np.int64)
        """Rising."""
        self.rays = np.empty((0, 3))
        """In the newest frame."""
        self.key_rays = np.empty((0, 3))
        """In the keyframe; NaN for a corner that is younger."""
        self.picture: Bytes = np.empty((0, 0), np.uint8)
        self._tracker, self._next_id = FeatureTracker(self.lens, curved=True), 0
        self._stamp_ns: int | None = None

    @property
    def pixels(self) -> Floats:
        return self._tracker.pixels

    def accepts(self, message: Message) -> bool:
        """False with no picture, or one that is no newer. A camera that hangs repeats its own."""
        assert isinstance(message, Image | ColourImage | DepthImage)
        if isinstance(message, DepthImage) and not message.colour.size:
            return False
        picture = self.camera.pixels(message)
        is_old = self._stamp_ns is not None and message.stamp_ns <= self._stamp_ns
        if is_old or np.array_equal(picture[::8], self.picture[::8]):
            return False
        self.picture, self._stamp_ns = picture, message.stamp_ns
        return True

    def follow(self, T_new_old: Floats, nearness: Floats | float) -> None:
        """Into the picture that it has accepted, from a guess of the motion and of 1 / range."""
        expected = self.rays @ T_new_old[:3, :3].T + np.outer(nearness, T_new_old[:3, 3])
        self.keep(self._tracker.track(self.picture, self.lens.project(expected)))
        self.rays = self.lens.unproject(self.pixels)

    def keep(self, chosen: Bools) -> None:
        self._tracker.keep(chosen)
        self.ids, self.rays, self.key_rays = (
            self.ids[chosen],
            self.rays[chosen],
            self.key_rays[chosen],
        )

    def refill(self, force: bool = False) -> None:
        rays = self.lens.unproject(self._tracker.refill(force))
        self.ids = np.append(self.ids, self._next_id + np.arange(len(rays)))
        self.rays = np.vstack([self.rays, rays])
        self.key_rays = np.vstack([self.key_rays, np.full_like(rays, np.nan)])
        self._next_id += len(rays)

    def make_key(self, refill: bool) -> None:
        if refill:
            self.refill(force=True)
        self.key_rays = self.rays.copy()
