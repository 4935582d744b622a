"""The frames of every imaging sensor, as pictures for people."""

import cv2
import numpy as np

from autonomy.arrays import Bytes, Floats, Floats32
from autonomy.messages import ColourImage, DepthImage, Image, ThermalImage

Frame = Image | ColourImage | DepthImage | ThermalImage

FARTHEST = 5.0
"""m. Depth runs from red at 0.5 m to blue here. No reading is black."""
HEAT_KEY = "Black is 10 °C or less, orange 35 °C, and yellow 100 °C."

_DEPTH_SCALE = (0.5, FARTHEST), (245, 20)
# The same in all pictures, and finest round room temperature.
_HEAT_SCALE = (10, 18, 24, 35, 100, 550), (0, 20, 110, 185, 230, 255)


def picture_of(frame: Frame) -> Bytes:
    """(h, w, 3) RGB."""
    match frame:
        case DepthImage():
            return _painted(np.interp(frame.depth, *_DEPTH_SCALE), cv2.COLORMAP_TURBO)
        case ThermalImage():
            return heat_colours(frame.temperature)
        case ColourImage():
            return frame.pixels
    return np.repeat(frame.pixels[..., None], 3, axis=2)


def heat_colours(temperatures: Floats | Floats32) -> Bytes:
    """(h, w, 3) RGB, of °C."""
    return _painted(np.interp(temperatures, *_HEAT_SCALE), cv2.COLORMAP_INFERNO)


def _painted(levels: Floats, colour_map: int) -> Bytes:
    picture = cv2.applyColorMap(np.nan_to_num(levels).astype(np.uint8), colour_map)[..., ::-1]
    return np.where(np.isnan(levels)[..., None], 0, picture).astype(np.uint8)
