"""Finds features of one camera in a second, along their epipolar curves."""

import math

import numpy as np

from autonomy.arrays import Floats, Floats32
from autonomy.geometry import se3
from autonomy.geometry.lenses import Lens
from autonomy.geometry.rays import cross, lengths
from autonomy.perception import patches

NEAREST = 2.0
"""In baselines. Nearer things look too different from the two cameras."""
BEYOND_INFINITY = 2.0
"""px. The search starts this far before zero disparity, since the calibration is not exact."""
MAX_PLACES = 256
MIN_CORRELATION = 0.9
"""After the affine alignment."""
UNIQUENESS = 1.5
"""Any other peak along the curve must be this many times further from a perfect correlation."""
MAX_CORRECTION = 2.0
"""px."""
MAX_EPIPOLAR_ERROR = 1.5
"""px."""
ERROR_SIGMAS = (0.004, 0.002, 0.003, 0.002, 0.015)
"""Of the weights of `error_terms`, after a good calibration."""


def nearness(
    image: Floats32,
    pixels: Floats,
    rays: Floats,
    other_image: Floats32,
    other_lens: Lens,
    T_cam_other: Floats,
) -> tuple[Floats, Floats]:
    """1 / range (n,) of the features that `match`, else NaN; and the baseline across each, m.

    Their product is the parallax, rad.
    """
    found = match(image, pixels, rays, other_image, other_lens, se3.inverse(T_cam_other))
    other_rays = other_lens.unproject(found) @ T_cam_other[:3, :3].T

    # The other ray is parallel to ray − nearness × offset.
    normals = cross(other_rays, T_cam_other[:3, 3])
    lever = np.maximum(lengths(normals), 1e-9)
    values = np.sum(cross(other_rays, rays) * normals, axis=1) / lever**2
    off_plane = np.abs(np.sum(rays * normals, axis=1)) / lever
    return np.where(off_plane < MAX_EPIPOLAR_ERROR * other_lens.pixel_angle, values, np.nan), lever


def error_terms(rays: Floats, parallax: Floats) -> Floats:
    """(..., 5) the ways in which a calibration's errors change the parallax along `rays` (..., 3).

    They stand for the second camera's yaw, focal length, roll and centre, and for the baseline.
    """
    x, y = rays[..., 0], rays[..., 1]
    return np.stack([np.ones_like(x), x, y, x * x, parallax], axis=-1)


def match(
    image: Floats32,
    pixels: Floats,
    rays: Floats,
    other_image: Floats32,
    other_lens: Lens,
    T_other_cam: Floats,
) -> Floats:
    """Where the features at `pixels` (n, 2), along `rays`, lie in the other image; else NaN."""
    templates = patches.cut(image, patches.upright(pixels))
    places = _epipolar_curves(rays, other_lens, T_other_cam)
    scores = patches.search(other_image, templates, places)
    features, best = np.arange(len(pixels)), scores.argmax(axis=1)
    coarse = places[features, best]

    is_peak = np.pad(scores[:, 1:-1] >= np.maximum(scores[:, :-2], scores[:, 2:]), ((0, 0), (1, 1)))
    elsewhere = np.abs(places - coarse[:, None]).max(axis=2) > MAX_CORRECTION
    rival = np.where(is_peak & elsewhere, scores, -1.0).max(axis=1)
    unique = 1 - rival > UNIQUENESS * (1 - scores[features, best])

    warps = patches.upright(coarse)
    correlation = patches.align(other_image, templates, warps)
    found = warps[:, :, 2]
    good = unique & (correlation > MIN_CORRELATION) & other_lens.contains(found, patches.RADIUS)
    good &= np.linalg.norm(found - coarse, axis=1) < MAX_CORRECTION
    return np.where(good[:, None], found, np.nan)


def _epipolar_curves(rays: Floats, lens: Lens, T_other_cam: Floats) -> Floats:
    """Pixels (n, m, 2), about one apart, of each ray from far to near."""
    R, t = T_other_cam[:3, :3], T_other_cam[:3, 3]
    count = min(math.ceil(1 / (NEAREST * lens.pixel_angle) + BEYOND_INFINITY), MAX_PLACES)
    parallax = np.linspace(-BEYOND_INFINITY * lens.pixel_angle, 1 / NEAREST, count)
    return lens.project((rays @ R.T)[:, None] + parallax[:, None] * t / np.linalg.norm(t))
