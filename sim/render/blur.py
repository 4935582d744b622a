"""Motion blur: each pixel is averaged along the streak that its point draws during the exposure."""

import numpy as np

from autonomy.arrays import Floats, Floats32
from autonomy.compiled import entry, subroutine
from sim.render.renderer import View
from sim.render.textures import blend
from sim.render.tiles import ray_steps

_SHORT_STREAK = np.float32(2.5)  # px. Up to this length a 3×3 stencil stands in for the streak.
_STENCIL_GAIN = np.float32(1.2)  # Differences understate the curvature of sharp frames by this.
_TAP_SPACING = np.float32(1.5)  # px, along a longer streak.
_MAX_TAPS = np.float32(32)
_ZERO, _HALF, _ONE, _TWO = np.float32(0), np.float32(0.5), np.float32(1), np.float32(2)


class MotionBlur:
    """For a lens whose pixels have the unit `rays` (h, w, 3)."""

    def __init__(self, rays: Floats) -> None:
        right, down = ray_steps(rays, axis=1), ray_steps(rays, axis=0)
        with np.errstate(all="ignore"):
            area = np.sum(np.cross(right, down) * rays, axis=-1, keepdims=True)
            # Dotted with a change of the ray, these give the change of column and of row.
            to_pixels = np.stack([np.cross(down, rays), np.cross(rays, right)]) / area
            # The ray d to a fixed point changes by −shift / range − turn × d, less a part along d.
            flow = np.concatenate([-to_pixels, np.cross(to_pixels, rays)], axis=-1)
        flow = np.where(np.isfinite(flow), flow, 0).reshape(2, -1, 6)
        self._flow = np.ascontiguousarray(flow.transpose(0, 2, 1), np.float32)

    def smear(self, view: View, shift_cam: Floats, turn_cam: Floats) -> Floats32:
        """The mean radiance while the camera moves by `shift_cam` (m) and `turn_cam` (rad)."""
        motion = np.concatenate([shift_cam, turn_cam]).astype(np.float32)
        streaks = np.empty((2, *view.radiance.shape), np.float32)
        _find_streaks(self._flow, motion, view.inverse_range.ravel(), streaks.reshape(2, -1))
        smeared = np.empty_like(view.radiance)
        _average_streaks(np.pad(view.radiance, 1, mode="edge"), streaks, smeared)
        return smeared


@entry
def _find_streaks(
    flow: Floats32, motion: Floats32, inverse_range: Floats32, streaks: Floats32
) -> None:
    """`flow` (2, 6, n) is px for each unit of `motion` (6,), at unit range."""
    x, y, z, about_x, about_y, about_z = motion
    for k in range(2):
        for i in range(len(inverse_range)):
            shift = flow[k, 0, i] * x + flow[k, 1, i] * y + flow[k, 2, i] * z
            turn = flow[k, 3, i] * about_x + flow[k, 4, i] * about_y + flow[k, 5, i] * about_z
            streaks[k, i] = shift * inverse_range[i] + turn


@entry
def _average_streaks(padded: Floats32, streaks: Floats32, smeared: Floats32) -> None:
    """`padded` is the image with a border of one pixel; `streaks` (2, h, w) are in px."""
    height, width = smeared.shape
    for y in range(height):
        long_streaks = 0
        for x in range(width):
            dx, dy = streaks[0, y, x], streaks[1, y, x]
            long_streaks += dx * dx + dy * dy > _SHORT_STREAK * _SHORT_STREAK
            # The mean over a short streak d is I + dᵀ H d / 24, where H is the Hessian of I.
            centre = padded[y + 1, x + 1]
            xx = padded[y + 1, x] + padded[y + 1, x + 2] - _TWO * centre
            yy = padded[y, x + 1] + padded[y + 2, x + 1] - _TWO * centre
            xy = padded[y, x] + padded[y + 2, x + 2] - padded[y, x + 2] - padded[y + 2, x]
            curvature = dx * dx * xx + dy * dy * yy + _HALF * dx * dy * xy
            smeared[y, x] = max(centre + _STENCIL_GAIN * curvature / np.float32(24), _ZERO)
        for x in range(width if long_streaks else 0):
            dx, dy = streaks[0, y, x], streaks[1, y, x]
            if dx * dx + dy * dy > _SHORT_STREAK * _SHORT_STREAK:
                smeared[y, x] = _average_taps(padded, np.float32(x + 1), np.float32(y + 1), dx, dy)


@subroutine
def _average_taps(
    padded: Floats32, x: np.float32, y: np.float32, dx: np.float32, dy: np.float32
) -> np.float32:
    """The mean of bilinear taps along the streak (dx, dy) that is centred on (x, y)."""
    height, width = padded.shape
    length_squared = dx * dx + dy * dy
    taps = min(np.ceil(np.sqrt(length_squared) / _TAP_SPACING), _MAX_TAPS)
    # The taps, with the 1/6 px² that interpolation adds, have the streak's variance: length² / 12.
    step = np.sqrt((_ONE - _TWO / length_squared) / (taps * taps - _ONE))
    along = -_HALF * (taps - _ONE) * step
    total = _ZERO
    for _ in range(int(taps)):
        u = min(max(_ONE, x + along * dx), np.float32(width - 2))
        v = min(max(_ONE, y + along * dy), np.float32(height - 2))
        left, top = np.uint32(u), np.uint32(v)
        right, bottom = np.uint32(left + 1), np.uint32(top + 1)
        upper = blend(padded[top, left], padded[top, right], u - np.floor(u))
        lower = blend(padded[bottom, left], padded[bottom, right], u - np.floor(u))
        total += blend(upper, lower, v - np.floor(v))
        along += step
    return np.float32(total / taps)
