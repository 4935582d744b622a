"""The sky as a picture: a gradient, clouds and the sun, in stereographic projection."""

from functools import cache

import cv2
import numpy as np

from autonomy.arrays import Floats32
from autonomy.streams import stream
from sim.world.scene import Lighting

SKY_SIDE = 512
HORIZON_RADIUS = 0.48
"""The direction d is drawn at 0.5 + HORIZON_RADIUS (d.x, d.y) / (1 + d.z) of the side."""

# Linear RGB, as multiples of the scene's sky radiance.
_ZENITH = 0.36, 0.64, 1.35
_HORIZON = 1.0, 1.12, 1.3
_CLOUD = 1.6
_SUN = 3.0, 2.8, 2.4
_SUN_RADIUS = 0.035  # rad: the disc with its glare.
_DISC_REACH = 6.0  # In those radii. Farther out, its glare would underflow, which is slow.
_HALO_RADIUS = 0.25  # rad
_CLOUD_OCTAVES = 5


def sky_picture(lighting: Lighting) -> Floats32:
    """Radiance (SKY_SIDE, SKY_SIDE, 3). The clouds are the same in every world."""
    rays, clear = _without_sun()
    if lighting.sun <= 0:
        return np.float32(lighting.sky) * clear
    angle = np.arccos(np.clip(np.tensordot(np.array(lighting.to_sun, np.float32), rays, 1), -1, 1))
    disc = np.exp(-(np.minimum(angle / _SUN_RADIUS, _DISC_REACH) ** 2))
    glow = (disc + 0.3 * np.exp(-angle / _HALO_RADIUS)) * np.clip(20 * rays[2], 0, 1)
    sunlight = np.asarray(cv2.merge([glow * channel for channel in _SUN]), np.float32)
    return np.float32(lighting.sky) * (clear + sunlight)


@cache
def _without_sun() -> tuple[Floats32, Floats32]:
    """The rays (3, SKY_SIDE, SKY_SIDE), and the picture of a sky of unit radiance."""
    ticks = ((np.arange(SKY_SIDE, dtype=np.float32) + 0.5) / SKY_SIDE - 0.5) / HORIZON_RADIUS
    x, y = np.meshgrid(ticks, ticks)
    scale = 2 / (1 + x * x + y * y)
    rays = np.array([x * scale, y * scale, scale - 1], np.float32)
    height = np.maximum(rays[2], 0)
    haze = np.square(np.square(1 - height))
    cover = _cloud_cover(rays[:2] / (height + 0.25)) * np.minimum(5 * height, 1)
    blue = [high + (low - high) * haze for high, low in zip(_ZENITH, _HORIZON, strict=True)]
    return rays, np.asarray(cv2.merge([each + (_CLOUD - each) * cover for each in blue]))


def _cloud_cover(p_layer: Floats32) -> Floats32:
    """From 0 to 1, (h, w), at points (2, h, w) of a cloud layer at unit height."""
    lattice = stream(0, "clouds").standard_normal((64, 64)).astype(np.float32)
    density = np.zeros(p_layer.shape[1:], np.float32)
    # Tiled once, since OpenCV's own wrapping is several times slower than its interpolation.
    tiled = np.pad(lattice, 2, mode="wrap")
    for octave in range(_CLOUD_OCTAVES):
        places = p_layer * (2.5 * 2**octave) + 11 * octave
        x, y = places - len(lattice) * np.floor(places / len(lattice)) + 2
        density += 0.55**octave * cv2.remap(tiled, x, y, cv2.INTER_CUBIC)
    return np.asarray(0.5 + 0.5 * np.tanh(1.8 * (density - 0.4)), np.float32)
