"""What each landmark looks like: a patch at two levels of the image, and how it is warped now."""

from typing import NamedTuple

import cv2
import numpy as np

from autonomy.arrays import Bools, Bytes, Floats, Floats32, Ints
from autonomy.geometry.rays import apply, inverse_2x2
from autonomy.perception import patches

SCALES = (1, 2)
"""The pixels of the image to one of each level."""
LEVEL_DOUBT = (4.0, 40.0)
"""On the variance that a level's intensity errors imply. Neighbouring pixels share their errors,
and the wider patch more often spans two depths."""
LEAST_SIGMA = 0.25
"""px, for the error that a patch keeps from frame to frame."""
MIN_CORRELATION = 0.92
MAX_SHIFT = 3.0
"""px from where the coarse level put it, or else from its prediction."""
START_SPACING, START_REACH = 6.0, 2.5
"""A patch is sought from places so many px apart, within so many σ of its prediction."""
UNLIKELY = 0.005
"""The correlation that each χ² from its prediction costs a match."""
MAX_STRETCH = 1.3
"""A patch that is warped by more, either way, is cut afresh."""
FAST_THRESHOLD = 8
MIN_STRENGTH = 3.0
"""The smaller eigenvalue of the mean gradient product, (grey levels / px)²."""
MARGIN = patches.RADIUS + 2
"""px at the image's edge, in which a landmark is lost. New ones keep twice as far off."""

_STARTS: Floats = START_SPACING * (np.indices((13, 7), float).reshape(2, -1).T - (6, 3))
"""Along the greater and the lesser axis of a prediction's ellipse."""


class Pyramid(NamedTuple):
    fine: Floats32
    coarse: Floats32

    @classmethod
    def of(cls, pixels: Bytes) -> "Pyramid":
        fine = patches.smooth(pixels)
        return cls(fine, np.asarray(cv2.pyrDown(fine), np.float32))


class Matches(NamedTuple):
    pixels: Floats
    """(n, 2) where the intensity error of both levels is least."""
    covariance: Floats
    """(n, 2, 2) that this error implies, px²."""
    found: Bools


class Looks:
    """By slot."""

    def __init__(self, count: int) -> None:
        side = patches.SIDE + 2
        self._patches = np.zeros((len(SCALES), count, side, side), np.float32)
        self._spreads = np.zeros((len(SCALES), count, 2, 2))
        """The covariance of a patch's place for each unit of 1 − correlation, in its own px²."""
        self.shapes = np.tile(np.eye(2), (count, 1, 1))
        """From a patch's own offsets to the image's."""

    def cut(self, pyramid: Pyramid, slots: Ints, pixels: Floats) -> None:
        for level, scale in enumerate(SCALES):
            cut = patches.cut(pyramid[level], patches.upright(pixels / scale))
            self._patches[level, slots], self._spreads[level, slots] = cut, _spread_of(cut)
        self.shapes[slots] = np.eye(2)

    def find(self, pyramid: Pyramid, slots: Ints, pixels: Floats, doubt: Floats) -> Matches:
        """Near their predicted `pixels` (n, 2), whose covariance is `doubt` (n, 2, 2)."""
        owners, starts = _starts(pixels, doubt)
        coarse, coarse_fit = self._aligned(pyramid, 1, slots[owners], starts)
        guided = (doubt[:, 0, 0] + doubt[:, 1, 1] > 1.0)[owners] & (
            coarse_fit > MIN_CORRELATION / 2
        )
        starts = np.where(guided[:, None], coarse[:, :, 2], starts)
        fine, fine_fit = self._aligned(pyramid, 0, slots[owners], starts)
        offsets = fine[:, :, 2] - pixels[owners]
        chi_squared = np.vecdot(offsets, apply(inverse_2x2(doubt + np.eye(2))[owners], offsets))
        fine_fit[~(np.abs(fine[:, :, 2] - starts).max(axis=1) < MAX_SHIFT)] = -1.0
        ranked = np.lexsort((UNLIKELY * chi_squared - fine_fit, owners))
        best = ranked[np.searchsorted(owners, np.arange(len(slots)))]

        found = fine_fit[best] > MIN_CORRELATION
        fine, shapes = fine[best], self.shapes[slots]
        self.shapes[slots[found]] = fine[found, :, :2]
        places = [patches.centres(pyramid.fine, self._patches[0, slots], fine), coarse[best, :, 2]]
        agree = np.abs(places[1] - places[0]).max(axis=1) < 1.0
        information, pull = np.zeros((len(slots), 2, 2)), np.zeros((len(slots), 2))
        for level, (fit, used) in enumerate(((fine_fit, True), (coarse_fit, agree))):
            misfit = LEVEL_DOUBT[level] * SCALES[level] ** 2 * np.maximum(1 - fit[best], 1e-4)
            own = inverse_2x2(shapes @ self._spreads[level, slots] @ shapes.mT)
            own *= (used / misfit)[:, None, None]
            information += own
            pull += apply(own, np.nan_to_num(places[level]))
        covariance = inverse_2x2(information)
        return Matches(apply(covariance, pull), covariance + LEAST_SIGMA**2 * np.eye(2), found)

    def are_stretched(self, slots: Ints) -> Bools:
        factors = np.linalg.svd(self.shapes[slots], compute_uv=False)
        return np.asarray((factors[:, 0] > MAX_STRETCH) | (factors[:, 1] < 1 / MAX_STRETCH))

    def _aligned(
        self, pyramid: Pyramid, level: int, slots: Ints, starts: Floats
    ) -> tuple[Floats, Floats]:
        """Warps whose places are in the image's pixels, and their correlations."""
        warps = np.dstack([self.shapes[slots], starts / SCALES[level]])
        fits = patches.align(pyramid[level], self._patches[level, slots], warps)
        warps[:, :, 2] *= SCALES[level]
        return warps, np.nan_to_num(fits, nan=-1.0)


def corners(pyramid: Pyramid, taken: Floats, count: int, spacing: float) -> Floats:
    """Up to `count` strong FAST corners (k, 2), `spacing` px from `taken` (n, 2) if they can."""
    coarse, scale = pyramid.coarse, SCALES[1]
    detected = cv2.FastFeatureDetector.create(FAST_THRESHOLD).detect(cv2.convertScaleAbs(coarse))
    places = np.reshape(cv2.KeyPoint.convert(detected), (-1, 2)).astype(int) if detected else None
    if places is None:
        return np.empty((0, 2))
    border = 2 * MARGIN // scale
    places = places[((places >= border) & (places < np.flip(coarse.shape) - border)).all(axis=1)]
    strength = cv2.cornerMinEigenVal(coarse, 5)[places[:, 1], places[:, 0]] / 4
    pixels = scale * places[strength > MIN_STRENGTH].astype(float)
    worth = np.log(strength[strength > MIN_STRENGTH] / MIN_STRENGTH) + 1
    chosen: list[int] = []
    spots = pixels @ (1, 1j)
    room = np.abs(spots[:, None] - taken @ (1, 1j)).min(axis=1, initial=spacing)
    while len(chosen) < count and len(pixels) and room.max() > patches.SIDE:
        chosen.append(int(np.argmax(worth * room**2 * (room > patches.SIDE))))
        room = np.minimum(room, np.abs(spots - spots[chosen[-1]]))
    return np.asarray(pixels[chosen])


def _spread_of(cut: Floats32) -> Floats:
    inner = cut[:, 1:-1, 1:-1]
    slopes = np.stack(
        [cut[:, 1:-1, 2:] - cut[:, 1:-1, :-2], cut[:, 2:, 1:-1] - cut[:, :-2, 1:-1]], 1
    )
    slopes = slopes.reshape(len(cut), 2, patches.SIDE**2).astype(float) / 2
    variance = inner.var(axis=(1, 2)).astype(float) + 1.0
    return np.asarray(2 * variance[:, None, None] * inverse_2x2(slopes @ slopes.mT + np.eye(2)))


def _starts(pixels: Floats, doubt: Floats) -> tuple[Ints, Floats]:
    """For each place (m, 2) to search from, the index of its landmark. Those rise."""
    variances, axes = (np.asarray(part, float) for part in np.linalg.eigh(doubt))
    within = (_STARTS**2 / (variances[:, None, ::-1] + 1e-9)).sum(axis=2) <= START_REACH**2
    owners, chosen = np.nonzero(within)
    return owners, pixels[owners] + apply(axes[owners, :, ::-1], _STARTS[chosen])
