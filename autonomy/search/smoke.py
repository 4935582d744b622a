"""Smoke, from how little contrast a picture has for how far it should see."""

import math

import numpy as np

from autonomy.arrays import Bytes, Floats

CLEAR_CONTRAST = 0.5
"""The σ of the grey levels over their mean, in clear air."""
DARK = 30.0
"""The mean grey level under which contrast tells nothing."""
FAR, FAR_SHARE = 2.5, 0.1
"""A view with less than this share beyond so many metres may be of one bare wall."""
OPEN_SHARE = 0.3
"""A view with more than this share beyond `MAX_RANGE` may be of the sky."""
MAX_RANGE = 5.0
"""m. No ray counts as farther."""


def smoke_density(pixels: Bytes, ranges: Floats) -> float:
    """1/m, by Koschmieder's law; NaN if it cannot tell. `ranges` are the map's, over the view."""
    mean, distance = float(pixels.mean()), float(np.minimum(ranges, MAX_RANGE).mean())
    if mean < DARK or np.mean(ranges > FAR) < FAR_SHARE or np.mean(ranges > MAX_RANGE) > OPEN_SHARE:
        return math.nan
    contrast = max(float(pixels.std()), 1.0) / mean
    return max(math.log(CLEAR_CONTRAST / contrast), 0.0) / distance
