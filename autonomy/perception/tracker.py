"""Shi-Tomasi corners, followed by KLT on the distorted image.

Pyramidal KLT from frame to frame gathers error. So each feature is then aligned with the patch in
which it was first seen, under an affine warp (Shi and Tomasi 1994). That removes the drift, and
shows up false corners where a near edge slides across a far one.
"""

import math

import cv2
import numpy as np

from autonomy.arrays import Bools, Bytes, Floats, Floats32
from autonomy.compiled import entry
from autonomy.geometry.lenses import Lens
from autonomy.messages import ColourImage, Image
from autonomy.perception import klt, patches

CELLS = 260
"""The image is cut into about this many cells, and each that is empty may get a new corner."""
REFILL_SHARE = 0.9
"""Corners are sought when fewer are left than this share of those after the last search."""
REFILL_FRAMES = 10
"""And after this many frames at the latest."""
MIN_CORNER_STRENGTH = 3.0
"""The smaller eigenvalue of the mean gradient product, (grey levels / px)²."""
BORDER = patches.RADIUS + 2
MIN_CORRELATION = 0.88
MAX_CORRECTION = 2.0
"""px. A feature is lost if the affine alignment ends further than this from KLT's answer."""
MAX_SHAPE_CHANGE = 0.4
"""In one frame. A patch that is bent far enough fits anything."""
RENEWAL_CORRELATION = 0.92
RENEWAL_DEFORMATION = 0.5
"""A patch that matches worse, or is more deformed, is cut afresh from the newest image."""

_CORNER_BLOCK = 7


def grey(image: Image | ColourImage) -> Image:
    if isinstance(image, Image):
        return image
    pixels = np.asarray(cv2.cvtColor(image.pixels, cv2.COLOR_RGB2GRAY), np.uint8)
    return Image(image.sensor, image.stamp_ns, pixels)


class FeatureTracker:
    """Features keep their order: `keep` removes some, and `refill` appends.

    With `curved`, they are noisier but do not creep; see `patches.centres`.
    """

    def __init__(self, lens: Lens, curved: bool = False) -> None:
        self._curved = curved
        self._cell = max(round(math.sqrt(lens.width * lens.height / CELLS)), 4)
        seen = np.isfinite(lens.pixel_rays()[..., 0]).astype(np.uint8)
        square = np.ones((2 * BORDER + 1, 2 * BORDER + 1), np.uint8)
        inner = cv2.erode(seen, square, borderType=cv2.BORDER_CONSTANT, borderValue=(0,))
        self._usable = np.asarray(inner, np.uint8)
        self._lens = lens
        self.image: Floats32 = np.zeros(seen.shape, np.float32)
        """The newest image, smoothed."""
        self._pyramid = klt.pyramid(self.image)
        self._warps = patches.upright(np.empty((0, 2)))
        self._patches = patches.cut(self.image, self._warps)
        self._refill_below, self._frames_since_refill = 1.0, 0

    @property
    def pixels(self) -> Floats:
        return np.ascontiguousarray(self._warps[:, :, 2])

    def track(self, raw: Bytes, guesses: Floats) -> Bools:
        """Move on to the next image, starting from `guesses` (n, 2). Returns which were found."""
        self.image = patches.smooth(raw)
        previous, self._pyramid = self._pyramid, klt.pyramid(self.image)
        self._frames_since_refill += 1
        if not len(guesses):
            return np.zeros(0, dtype=bool)
        found = self._lens.contains(guesses)
        pixels = self.pixels
        coarse = klt.follow(
            previous, self._pyramid, pixels, np.where(found[:, None], guesses, pixels)
        )
        before = self._warps.copy()
        self._warps[:, :, 2] = before[:, :, 2] = coarse
        correlation = patches.align(self.image, self._patches, self._warps)
        if self._curved:
            self._warps[:, :, 2] = patches.centres(self.image, self._patches, self._warps)
        stale = np.empty_like(found)
        _judge(before, self._warps, correlation, self._usable, found, stale)
        if stale.any():
            self._warps[stale] = patches.upright(self._warps[stale, :, 2])
            self._patches[stale] = patches.cut(self.image, self._warps[stale])
        return found

    def keep(self, chosen: Bools) -> None:
        self._warps, self._patches = self._warps[chosen], self._patches[chosen]

    def refill(self, force: bool = False) -> Floats:
        """Add corners where there are none, if it is time to. Returns the new pixels (m, 2)."""
        due = len(self._warps) < self._refill_below or self._frames_since_refill >= REFILL_FRAMES
        if not (due or force):
            return np.empty((0, 2))
        corners = self._detect()
        warps = patches.upright(corners)
        self._warps = np.concatenate([self._warps, warps])
        self._patches = np.concatenate([self._patches, patches.cut(self.image, warps)])
        self._refill_below, self._frames_since_refill = max(REFILL_SHARE * len(self._warps), 1), 0
        return corners

    def _detect(self) -> Floats:
        """The strongest corner of each empty cell that keeps its distance from other features."""
        cell, (height, width) = self._cell, self.image.shape
        # OpenCV's scaling leaves the mean product of gradients that are twice the true ones.
        strength = cv2.cornerMinEigenVal(self.image, _CORNER_BLOCK) / 4
        taken = np.rint(self.pixels).astype(int)
        crowded = np.zeros((height, width), np.uint8)
        crowded[taken[:, 1], taken[:, 0]] = 1
        reach = np.ones((cell | 1, cell | 1), np.uint8)
        peaks = strength == cv2.dilate(strength, np.ones((_CORNER_BLOCK, _CORNER_BLOCK), np.uint8))
        peaks &= (strength > MIN_CORNER_STRENGTH) & (self._usable > cv2.dilate(crowded, reach))

        rows, columns = np.divmod(np.flatnonzero(peaks), width)
        order = np.argsort(-strength[rows, columns], kind="stable")
        corners = np.column_stack([columns, rows])[order]
        cells = np.concatenate([taken, corners]) // cell @ (1, width)
        firsts = np.unique(cells, return_index=True)[1] - len(taken)
        return np.asarray(corners[firsts[firsts >= 0]], dtype=float)


@entry
def _judge(
    before: Floats, after: Floats, correlation: Floats, usable: Bytes, found: Bools, stale: Bools
) -> None:
    """By warps `before` and `after` alignment, strike from `found` and mark what is `stale`."""
    height, width = usable.shape
    for i in range(len(found)):
        x, y = after[i, 0, 2], after[i, 1, 2]
        change = deformation = 0.0
        for row in range(2):
            for column in range(2):
                change = max(change, abs(after[i, row, column] - before[i, row, column]))
                deformation = max(deformation, abs(after[i, row, column] - (row == column)))
        inside = 0 <= x <= width - 1 and 0 <= y <= height - 1
        found[i] &= inside and usable[int(y + 0.5), int(x + 0.5)] > 0
        found[i] &= correlation[i] > MIN_CORRELATION and change < MAX_SHAPE_CHANGE
        found[i] &= math.hypot(x - before[i, 0, 2], y - before[i, 1, 2]) < MAX_CORRECTION
        is_worn = correlation[i] < RENEWAL_CORRELATION or deformation > RENEWAL_DEFORMATION
        stale[i] = found[i] and is_worn
