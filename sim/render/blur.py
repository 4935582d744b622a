"""Motion blur: each pixel is averaged along the streak that its point draws during the exposure."""

import cv2
import numpy as np

from autonomy.arrays import Floats, Floats32
from autonomy.compiled import entry, subroutine
from autonomy.compiled.simd import (
    LANES,
    Lanes,
    bits,
    floor,
    gather_pairs,
    lane_numbers,
    larger,
    least,
    load,
    repeat,
    smaller,
    sqrt,
    store,
    to_float,
    to_int,
    where,
)
from sim.render.renderer import View
from sim.render.textures import blend
from sim.render.tiles import load_run, ray_steps

_SHORT_STREAK = 2.5  # px. Up to this length a 3×3 stencil stands in for the streak.
_STENCIL_GAIN = 1.2  # Differences understate the curvature of sharp frames by this.
_TAP_SPACING = 1.5  # px, along a longer streak.
_MAX_TAPS = 32


class MotionBlur:
    """For a lens whose pixels have the unit `rays` (h, w, 3)."""

    def __init__(self, rays: Floats) -> None:
        to_pixels = pixel_gradients(rays)
        with np.errstate(all="ignore"):
            # The ray d to a fixed point changes by −shift / range − turn × d, less a part along d.
            flow = np.concatenate([-to_pixels, np.cross(to_pixels, rays)], axis=-1)
        flow = np.where(np.isfinite(flow), flow, 0).astype(np.float32)
        height, width, _ = rays.shape
        self._spare = -width % LANES  # Columns that fill the last run of a row.
        flow = np.pad(flow, ((0, 0), (0, 0), (0, self._spare), (0, 0)))
        self._flow = flow.reshape(2, height, -1, LANES, 6).transpose(1, 2, 0, 4, 3).copy()

    def smear(self, view: View, shift_cam: Floats, turn_cam: Floats) -> Floats32:
        """The mean radiance while the camera moves by `shift_cam` (m) and `turn_cam` (rad)."""
        motion = np.concatenate([shift_cam, turn_cam]).astype(np.float32)
        nearness = np.ascontiguousarray(view.inverse_range, np.float32)
        if view.radiance.ndim == 2:
            return self._smear_channel(view.radiance, nearness, motion)
        channels = (np.asarray(channel, np.float32) for channel in cv2.split(view.radiance))
        smeared = [self._smear_channel(channel, nearness, motion) for channel in channels]
        return np.asarray(cv2.merge(smeared), np.float32)

    def _smear_channel(self, radiance: Floats32, nearness: Floats32, motion: Floats32) -> Floats32:
        padded = cv2.copyMakeBorder(radiance, 1, 1, 1, 1 + self._spare, cv2.BORDER_REPLICATE)
        smeared = np.empty(radiance.shape, np.float32)
        _smear(self._flow, motion, np.asarray(padded, np.float32), nearness, smeared)
        return smeared


def pixel_gradients(rays: Floats) -> Floats:
    """(2, h, w, 3). Dotted with a small change of a pixel's ray: the change of column and of row.

    Both are square to the ray. They are not finite where the lens has no ray.
    """
    right, down = ray_steps(rays, axis=1), ray_steps(rays, axis=0)
    with np.errstate(all="ignore"):
        area = np.sum(np.cross(right, down) * rays, axis=-1, keepdims=True)
        return np.asarray(np.stack([np.cross(down, rays), np.cross(rays, right)]) / area)


@entry
def _smear(
    flow: Floats32, motion: Floats32, padded: Floats32, inverse_range: Floats32, smeared: Floats32
) -> None:
    """`flow` (h, runs, 2, 6, LANES) is px for each unit of `motion` (6,), at unit range.

    `padded` is the image with a border of one pixel, and more on the right to fill the last run.
    """
    height, width = smeared.shape
    for y in range(height):
        for x in range(0, width, LANES):
            nearness = load_run(inverse_range[y], x)
            dx = _streak(flow[y, x // LANES, 0], motion, nearness)
            dy = _streak(flow[y, x // LANES, 1], motion, nearness)
            mean = _apply_stencil(padded, y, x, dx, dy)
            is_long = dx * dx + dy * dy > _SHORT_STREAK**2
            if bits(is_long):
                mean = where(is_long, _average_taps(padded, y, x, dx, dy), mean)
            if x + LANES <= width:
                store(smeared, (y, x), mean)
            else:
                for k in range(width - x):
                    smeared[y, x + k] = mean[k]


@subroutine
def _streak(flow: Floats32, motion: Floats32, inverse_range: Lanes) -> Lanes:
    shift = turn = repeat(0.0)
    for k in range(3):
        shift += load(flow, k) * motion[k]
        turn += load(flow, 3 + k) * motion[3 + k]
    return shift * inverse_range + turn


@subroutine
def _apply_stencil(padded: Floats32, y: int, x: int, dx: Lanes, dy: Lanes) -> Lanes:
    """The mean over a short streak d is I + dᵀ H d / 24, where H is the Hessian of I."""
    centre = load(padded, (y + 1, x + 1))
    xx = load(padded, (y + 1, x)) + load(padded, (y + 1, x + 2)) - 2 * centre
    yy = load(padded, (y, x + 1)) + load(padded, (y + 2, x + 1)) - 2 * centre
    xy = load(padded, (y, x)) + load(padded, (y + 2, x + 2))
    xy -= load(padded, (y, x + 2)) + load(padded, (y + 2, x))
    curvature = dx * dx * xx + dy * dy * yy + 0.5 * dx * dy * xy
    return larger(centre + _STENCIL_GAIN / 24 * curvature, 0)


@subroutine
def _average_taps(padded: Floats32, y: int, x: int, dx: Lanes, dy: Lanes) -> Lanes:
    """The mean of bilinear taps along the streaks (dx, dy) of the run that starts at (x, y)."""
    height, width = padded.shape
    length_squared = dx * dx + dy * dy
    taps = smaller(larger(-floor(-sqrt(length_squared) / _TAP_SPACING), 2), _MAX_TAPS)
    # The taps, with the 1/6 px² that interpolation adds, have the streak's variance: length² / 12.
    step = sqrt(larger(1 - 2 / length_squared, 0) / (taps * taps - 1))
    along = -0.5 * (taps - 1) * step
    total = repeat(0.0)
    for tap in range(int(-least(-taps))):
        u = smaller(larger(to_float(lane_numbers() + (x + 1)) + along * dx, 1), width - 2)
        v = smaller(larger(y + 1 + along * dy, 1), height - 2)
        corner = to_int(v) * width + to_int(u)
        top, bottom = gather_pairs(padded, corner), gather_pairs(padded, corner + width)
        upper = blend(top[0], top[1], u - floor(u))
        lower = blend(bottom[0], bottom[1], u - floor(u))
        total += where(tap < taps, blend(upper, lower, v - floor(v)), 0)
        along += step
    return total / taps
