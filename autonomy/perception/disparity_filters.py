"""From each pixel's best match to a disparity image: specks and outlines out, holes filled."""

import cv2
import numpy as np

from autonomy.arrays import Floats32, Shorts
from autonomy.compiled import entry

SUBPIXELS = 16
"""Disparities come as integers in this fraction of a pixel."""
HOLE = -1024
SAME_SURFACE = 24
"""Subpixels between neighbours."""
MIN_ISLAND = 500
"""Pixels. Fewer that stand alone at their disparity are taken for chance."""
OUTLINE = 32
"""Subpixels between neighbours, at which neither is believed: a window there spans two depths."""
MAX_GAP = 30
"""px. A shorter hole in one surface is bridged by a line."""
HIDDEN_SPARE, OUTLINE_SPARE = 8, 3
"""px. A hole to the left of a nearer surface is what that hides from the right camera, if it is at
most so much wider than their disparities differ. It takes the farther one, but for its last few."""
SMOOTHING = 3
"""px each way over which one surface is averaged."""

_NEIGHBOURS = np.ones((3, 3), np.uint8)


def cleaned(found: Shorts, min_island: int) -> Floats32:
    """In pixels, with NaN for a hole."""
    _fill_holes(found, False)
    found = np.asarray(cv2.medianBlur(found, 5), np.int16)
    height, width = found.shape
    small = np.ascontiguousarray(found[::2, ::2])
    cv2.filterSpeckles(small, HOLE, min_island // 4, SAME_SURFACE)
    specks = (small == HOLE).repeat(2, axis=0).repeat(2, axis=1)[:height, :width]
    # As unsigned numbers, holes are the greatest of all.
    least = cv2.erode(found.view(np.uint16), _NEIGHBOURS).view(np.int16)
    found[specks | (cv2.dilate(found, _NEIGHBOURS) - least > OUTLINE)] = HOLE
    _fill_holes(found, True)

    values = np.pad(found, SMOOTHING, constant_values=HOLE).astype(np.float32)
    once = values.copy()
    _mean_of_like(values.ravel(), 1, once.ravel())
    _mean_of_like(once.ravel(), values.shape[1], values.ravel())
    smooth: Floats32 = values[SMOOTHING:-SMOOTHING, SMOOTHING:-SMOOTHING] * np.float32(
        1 / SUBPIXELS
    )
    smooth[found < 0] = np.nan
    return smooth


@entry
def _fill_holes(found: Shorts, hidden_too: bool) -> None:
    for y in range(len(found)):
        row, last = found[y], -1
        for x in range(len(row)):
            if row[x] < 0:
                continue
            gap = x - last - 1
            if gap and last >= 0:
                rise = row[x] - row[last]
                if abs(rise) <= SAME_SURFACE and gap <= MAX_GAP:
                    for k in range(1, gap + 1):
                        row[last + k] = row[last] + rise * k // (gap + 1)
                elif hidden_too and rise > SAME_SURFACE and gap <= rise // SUBPIXELS + HIDDEN_SPARE:
                    for k in range(1, gap + 1 - OUTLINE_SPARE):
                        row[last + k] = row[last]
            last = x


@entry
def _mean_of_like(values: Floats32, stride: int, means: Floats32) -> None:
    """The adaptive mean, along one axis of a flat image."""
    margin, zero, one = SMOOTHING * stride, np.float32(0), np.float32(1)
    for i in range(len(values) - 2 * margin):
        own, total, count = values[np.uint64(i + margin)], zero, zero
        for k in range(2 * SMOOTHING + 1):
            other = values[np.uint64(i + k * stride)]
            is_like = abs(other - own) < np.float32(SAME_SURFACE)
            total += other if is_like else zero
            count += one if is_like else zero
        means[np.uint64(i + margin)] = total / count
