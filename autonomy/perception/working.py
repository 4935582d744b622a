"""A camera as if it had no more pixels than tracking and place recognition use."""

import cv2
import numpy as np

from autonomy.arrays import Bytes, Floats, Floats32
from autonomy.calibration import CameraCalibration, DepthCalibration
from autonomy.geometry.lenses import Lens
from autonomy.messages import ColourImage, DepthImage, Image
from autonomy.perception import places
from autonomy.perception.tracker import grey

MAX_BEND = 0.012
"""1/m. If 1 / depth round a pixel leaves a plane by more, it lies on an outline."""

_AROUND = np.indices((3, 3)).reshape(2, -1) - 1


class WorkingCamera:
    def __init__(self, calibration: CameraCalibration | DepthCalibration) -> None:
        self.T_body_cam = calibration.mount
        lens = calibration.lens
        width, height = places.working_size(lens.width, lens.height)
        self._shrink = x, y = width / lens.width, height / lens.height
        focal = {"fx": lens.fx * x, "fy": lens.fy * y}
        centre = {"cx": (lens.cx + 0.5) * x - 0.5, "cy": (lens.cy + 0.5) * y - 0.5}
        self.lens: Lens = lens.model_copy(
            update={"width": width, "height": height, **focal, **centre}
        )

    def pixels(self, image: Image | ColourImage | DepthImage) -> Bytes:
        """Grey."""
        if isinstance(image, DepthImage):
            image = ColourImage(image.sensor, image.stamp_ns, image.colour)
        size = self.lens.width, self.lens.height
        small = cv2.resize(grey(image).pixels, size, interpolation=cv2.INTER_AREA)
        return np.asarray(small, np.uint8)

    def depths_at(self, depth: Floats32, pixels: Floats) -> Floats:
        """(n,) from a whole depth image, by planes through nine pixels. NaN at holes and edges."""
        exact = (pixels + 0.5) / self._shrink - 0.5
        middles = np.rint(exact).astype(int).clip(1, np.flip(depth.shape) - 2)
        around = depth[middles[:, 1:] + _AROUND[1], middles[:, :1] + _AROUND[0]].astype(float)
        nearness = 1 / np.where(around > 0, around, np.nan)
        mean, slopes = nearness.mean(axis=1), nearness @ _AROUND.T / 6
        is_flat = np.abs(nearness - mean[:, None] - slopes @ _AROUND).max(axis=1) < MAX_BEND
        return np.asarray(
            np.where(is_flat, 1 / (mean + np.vecdot(slopes, exact - middles)), np.nan)
        )
