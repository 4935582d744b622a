"""The sky as a picture: a gradient, clouds and the sun, in stereographic projection."""

import cv2
import numpy as np

from autonomy.arrays import Floats, Floats32
from autonomy.streams import stream
from sim.world.scene import Lighting

SKY_SIDE = 512
HORIZON_RADIUS = 0.48
"""The direction d is drawn at 0.5 + HORIZON_RADIUS (d.x, d.y) / (1 + d.z) of the side."""

# Linear RGB, as multiples of the scene's sky radiance.
_ZENITH = np.array([0.36, 0.64, 1.35])
_HORIZON = np.array([1.0, 1.12, 1.3])
_CLOUD = np.array([1.6, 1.6, 1.6])
_SUN = np.array([3.0, 2.8, 2.4])
_SUN_RADIUS = 0.035  # rad: the disc with its glare.
_HALO_RADIUS = 0.25  # rad
_CLOUD_OCTAVES = 5


def sky_picture(lighting: Lighting) -> Floats32:
    """Radiance (SKY_SIDE, SKY_SIDE, 3). The clouds are the same in every world."""
    ticks = ((np.arange(SKY_SIDE) + 0.5) / SKY_SIDE - 0.5) / HORIZON_RADIUS
    x, y = np.meshgrid(ticks, ticks)
    scale = 2 / (1 + x * x + y * y)
    rays = np.stack([x * scale, y * scale, scale - 1], axis=-1)
    height = np.maximum(rays[..., 2:], 0)
    picture = _ZENITH + (_HORIZON - _ZENITH) * (1 - height) ** 4
    cover = _cloud_cover(rays[..., :2] / (height + 0.25)) * np.minimum(5 * height, 1)
    picture += (_CLOUD - picture) * cover
    if lighting.sun > 0:
        angle = np.arccos(np.clip(rays @ np.array(lighting.to_sun), -1, 1))[..., None]
        glow = np.exp(-((angle / _SUN_RADIUS) ** 2)) + 0.3 * np.exp(-angle / _HALO_RADIUS)
        picture += _SUN * glow * np.minimum(20 * height, 1)
    return np.asarray(lighting.sky * picture, np.float32)


def _cloud_cover(p_layer: Floats) -> Floats:
    """From 0 to 1, (h, w, 1), at points (h, w, 2) of a cloud layer at unit height."""
    lattice = stream(0, "clouds").standard_normal((64, 64)).astype(np.float32)
    density = np.zeros(p_layer.shape[:2])
    for octave in range(_CLOUD_OCTAVES):
        where = (p_layer * 2.5 * 2**octave + 11 * octave).astype(np.float32)
        noise = cv2.remap(
            lattice, where[..., 0], where[..., 1], cv2.INTER_CUBIC, borderMode=cv2.BORDER_WRAP
        )
        density += 0.55**octave * noise
    return np.asarray(0.5 + 0.5 * np.tanh(1.8 * (density[..., None] - 0.4)))
