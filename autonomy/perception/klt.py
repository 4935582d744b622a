"""Pyramidal Lucas-Kanade for a plain shift (Bouguet 2001), a row of the window at a time.

It does what OpenCV's `calcOpticalFlowPyrLK` does, in a fraction of the time: each pyramid is built
once, and gradients are taken only under the windows.
"""

import math

import cv2
import numpy as np

from autonomy.arrays import Floats, Floats32
from autonomy.compiled import entry, subroutine
from autonomy.compiled.simd import LANES, lane_numbers, load, repeat, store, total, where
from autonomy.perception.patches import RADIUS, SIDE

HALVINGS = 2
MAX_STEPS = 10
CONVERGED = 0.1
"""px of a level."""
MIN_TEXTURE = 0.1
"""(grey levels / px)². A level whose mean gradient product has a smaller eigenvalue is skipped."""

_MARGIN = 2 * LANES
"""px that are mirrored round each level. A window may lie `_OVERHANG` px off the image."""
_OVERHANG = RADIUS
_VALUE, _ALONG_X, _ALONG_Y = range(3)

Pyramid = list[Floats32]
"""Fine to coarse, each with its margin."""


def pyramid(image: Floats32) -> Pyramid:
    levels = [image]
    for _ in range(HALVINGS):
        levels.append(np.asarray(cv2.pyrDown(levels[-1])))
    margins = _MARGIN, _MARGIN, _MARGIN, _MARGIN
    return [np.asarray(cv2.copyMakeBorder(x, *margins, cv2.BORDER_REFLECT_101)) for x in levels]


def follow(before: Pyramid, after: Pyramid, pixels: Floats, guesses: Floats) -> Floats:
    """Where the windows round `pixels` (n, 2) have gone, starting from `guesses` (n, 2)."""
    found = np.array(guesses, float, order="C")
    window = np.zeros((SIDE + 3, LANES), np.float32)  # The last row takes loads that overrun.
    template = np.empty((3, SIDE, LANES), np.float32)
    for level in reversed(range(len(before))):
        _follow_level(before[level], after[level], 0.5**level, pixels, found, window, template)
    return found


@entry
def _follow_level(
    before: Floats32,
    after: Floats32,
    scale: float,
    pixels: Floats,
    found: Floats,
    window: Floats32,
    template: Floats32,
) -> None:
    for i in range(len(pixels)):
        x, y = scale * pixels[i, 0], scale * pixels[i, 1]
        if not _is_inside(before, x, y):
            continue
        _interpolate(before, x - (RADIUS + 1), y - (RADIUS + 1), SIDE + 2, window)
        xx, xy, yy = _differentiate(window, template)
        if (xx + yy - math.sqrt((xx - yy) ** 2 + 4 * xy * xy)) / 2 < MIN_TEXTURE * SIDE**2:
            continue
        x, y, determinant = scale * found[i, 0], scale * found[i, 1], xx * yy - xy * xy
        for _ in range(MAX_STEPS):
            if not _is_inside(after, x, y):
                break
            _interpolate(after, x - RADIUS, y - RADIUS, SIDE, window)
            pull_x, pull_y = _mismatch(window, template)
            dx = (xy * pull_y - yy * pull_x) / determinant
            dy = (xy * pull_x - xx * pull_y) / determinant
            x, y = x + dx, y + dy
            if dx * dx + dy * dy <= CONVERGED**2:
                break
        found[i, 0], found[i, 1] = x / scale, y / scale


@subroutine
def _is_inside(level: Floats32, x: float, y: float) -> bool:
    height, width = level.shape[0] - 2 * _MARGIN, level.shape[1] - 2 * _MARGIN
    return bool(-_OVERHANG <= x <= width + _OVERHANG and -_OVERHANG <= y <= height + _OVERHANG)


@subroutine
def _interpolate(level: Floats32, left: float, top: float, rows: int, window: Floats32) -> None:
    """Fill so many `rows` of `window` with the image from (left, top) on."""
    column, row = int(left + _MARGIN), int(top + _MARGIN)
    across, down = left + _MARGIN - column, top + _MARGIN - row
    above = repeat(0.0)
    for k in range(rows + 1):
        first, second = load(level, (row + k, column)), load(level, (row + k, column + 1))
        below = first + across * (second - first)
        if k:
            store(window, k - 1, above + down * (below - above))
        above = below


@subroutine
def _differentiate(window: Floats32, template: Floats32) -> tuple[float, float, float]:
    """Fill `template` from a window one pixel larger all round. Returns the gradients' products."""
    weight = where(lane_numbers() < SIDE, 1 / 32, 0.0)  # Scharr's kernels.
    xx = xy = yy = repeat(0.0)
    for row in range(SIDE):
        falling = load(window, (row + 2, 2)) - load(window, row)
        rising = load(window, (row, 2)) - load(window, row + 2)
        across = load(window, (row + 1, 2)) - load(window, row + 1)
        down = load(window, (row + 2, 1)) - load(window, (row, 1))
        along_x = weight * (10 * across + 3 * (falling + rising))
        along_y = weight * (10 * down + 3 * (falling - rising))
        store(template, (_VALUE, row), load(window, (row + 1, 1)))
        store(template, (_ALONG_X, row), along_x)
        store(template, (_ALONG_Y, row), along_y)
        xx += along_x * along_x
        xy += along_x * along_y
        yy += along_y * along_y
    return total(xx), total(xy), total(yy)


@subroutine
def _mismatch(window: Floats32, template: Floats32) -> tuple[float, float]:
    """The window less the template, summed against each of the template's gradients."""
    pull_x = pull_y = repeat(0.0)
    for row in range(SIDE):
        difference = load(window, row) - load(template, (_VALUE, row))
        pull_x += difference * load(template, (_ALONG_X, row))
        pull_y += difference * load(template, (_ALONG_Y, row))
    return total(pull_x), total(pull_y)
