"""Keyframes: the corners of one image, ranged by a second camera or by an earlier frame."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Bytes, Floats
from autonomy.geometry import se3, so3
from autonomy.mapping.visual_slam.pnp import Points
from autonomy.messages import ColourImage, DepthImage, Image
from autonomy.perception import patches, places, stereo
from autonomy.perception.working import WorkingCamera

CORNER_SIGMA = 0.6
"""px, with which a corner is found again."""
DISPARITY_SIGMA = 0.5
"""px. Most of it is the calibration's."""
MAX_NEARNESS_SIGMA = 0.15
"""1/m. A corner that lies nearly along the baseline has more, and is left without a range."""
DEPTH_NEARNESS_SIGMA = 0.004
"""1/m."""
MOTION_BASELINE = 0.2
"""m. One camera ranges its corners against the earlier frame that is nearest to this far away."""
MIN_MOTION_BASELINE = 0.05
MAX_MOTION_TURN = 0.3
"""rad. Patches from a frame that is turned further look too different."""


class Frame(NamedTuple):
    camera: WorkingCamera
    image: Image | ColourImage | DepthImage
    T_est_body: Floats

    @property
    def T_est_cam(self) -> Floats:
        return self.T_est_body @ self.camera.T_body_cam


class Keyframe(NamedTuple):
    """Its *level* frame has the estimator's axes and the camera's centre. It keeps no image."""

    look: places.Look
    points: Points
    """One for each corner of `look`."""
    ray_sigma: float
    """rad."""
    T_level_body: Floats


def make_keyframe(frame: Frame, partner: Frame | None, index: places.PlaceIndex) -> Keyframe:
    """Without a `partner` or depths of its own, no corner has a range."""
    lens, pixels = frame.camera.lens, frame.camera.pixels(frame.image)
    look = index.describe(pixels)
    rays = lens.unproject(look.pixels)
    nearness = sigma = np.full(len(rays), np.nan)
    if isinstance(frame.image, DepthImage):
        nearness = rays[:, 2] / frame.camera.depths_at(frame.image.depth, look.pixels)
        sigma = np.where(np.isfinite(nearness), DEPTH_NEARNESS_SIGMA, np.nan)
    elif partner and len(rays):
        T_cam_other = se3.inverse(frame.T_est_cam) @ partner.T_est_cam
        nearness, sigma = _range(pixels, look.pixels, rays, partner, T_cam_other)
    T_est_cam = frame.T_est_cam
    points = Points(rays @ T_est_cam[:3, :3].T, nearness, sigma)
    T_level_body = se3.pose(np.eye(3), -T_est_cam[:3, 3]) @ frame.T_est_body
    return Keyframe(look, points, CORNER_SIGMA * lens.pixel_angle, T_level_body)


def motion_partner(frame: Frame, earlier: Iterable[Frame]) -> Frame | None:
    """The frame of the same camera against which `frame` is best ranged, if any will do."""
    T_cam_est = se3.inverse(frame.T_est_cam)
    best, least = None, math.inf
    for other in earlier:
        baseline, turn = travel_and_turn(T_cam_est @ other.T_est_cam)
        miss = abs(baseline - MOTION_BASELINE)
        if baseline >= MIN_MOTION_BASELINE and turn <= MAX_MOTION_TURN and miss < least:
            best, least = other, miss
    return best


def travel_and_turn(T: Floats) -> tuple[float, float]:
    """How far a pose is from the identity, in m and rad."""
    return math.hypot(*T[:3, 3]), math.hypot(*so3.log(T[:3, :3]))


def _range(
    pixels: Bytes, corners: Floats, rays: Floats, partner: Frame, T_cam_other: Floats
) -> tuple[Floats, Floats]:
    """The nearness (n,) of each corner along its ray, and its σ; NaN where there is no match."""
    lens = partner.camera.lens
    image, other = patches.smooth(pixels), patches.smooth(partner.camera.pixels(partner.image))
    nearness, lever = stereo.nearness(image, corners, rays, other, lens, T_cam_other)
    sigma = DISPARITY_SIGMA * lens.pixel_angle / lever
    good = np.isfinite(nearness) & (sigma < MAX_NEARNESS_SIGMA)
    return np.where(good, np.maximum(nearness, 0), np.nan), np.where(good, sigma, np.nan)
