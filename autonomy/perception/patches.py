"""Small image patches: cutting them out, and finding them again under an affine warp.

A warp is (2, 3): it takes an offset (x, y, 1) from a patch's centre to a pixel of the image.
"""

import math

import cv2
import numpy as np

from autonomy.arrays import Bytes, Floats, Floats32
from autonomy.compiled import entry, kernel, subroutine
from autonomy.compiled.simd import (
    LANES,
    Lanes,
    floor,
    gather,
    gather_pairs,
    lane_numbers,
    larger,
    load,
    repeat,
    smaller,
    store,
    to_float,
    to_int,
    total,
    where,
)

RADIUS = 6
"""A patch is compared over (2 RADIUS + 1)² pixels, and stored with one more all round."""
SIDE = 2 * RADIUS + 1
SMOOTHING = 0.55
"""px. Interpolating a sharper image pulls matches towards whole pixels."""
MAX_STEPS = 10
CONVERGED = 0.02
"""px."""
SHAPE_STIFFNESS = 2000.0
"""Grey levels². It holds a warp's shape where the patch does not decide it, as at a bare corner."""
CURVE_STIFFNESS = 2e4
"""Grey levels² px². Likewise for the terms of second order in `centres`."""

_UNKNOWNS = 8
"""The warp's six entries, a gain and an offset."""
_CURVED_UNKNOWNS = 14
"""And x², xy and y² on each axis."""
_TINY = 1e-6
_PIVOT_FLOOR = 1e-6
"""Of an entry of the diagonal: about what single precision resolves."""
_VALUE = 6
"""The unknown whose slope is the patch itself."""

# While it is worked on, a patch is (SIDE, LANES): a row is one vector, whose spare lanes hold 0.


def smooth(pixels: Bytes) -> Floats32:
    """An image as the functions here take it."""
    return np.asarray(cv2.GaussianBlur(pixels.astype(np.float32), (5, 5), SMOOTHING), np.float32)


def upright(pixels: Floats) -> Floats:
    """Warps (n, 2, 3) that only move a patch to `pixels` (n, 2)."""
    warps = np.zeros((len(pixels), 2, 3))
    warps[:, 0, 0] = warps[:, 1, 1] = 1.0
    warps[:, :, 2] = pixels
    return warps


@kernel
def cut(image: Floats32, warps: Floats) -> Floats32:
    """The patches (n, SIDE + 2, SIDE + 2) that lie under `warps` (n, 2, 3)."""
    patches = np.empty((len(warps), SIDE + 2, SIDE + 2), np.float32)
    rows = np.empty((SIDE + 2, LANES), np.float32)
    for i in range(len(warps)):
        _sample(image, warps[i], rows)
        for row in range(SIDE + 2):
            for column in range(SIDE + 2):
                patches[i, row, column] = rows[row, column]
    return patches


@kernel
def align(image: Floats32, patches: Floats32, warps: Floats) -> Floats:
    """Refine `warps` (n, 2, 3) in place, by the inverse compositional Lucas-Kanade method.

    Gain and offset are free. Returns each patch's correlation with what it came to lie on.
    """
    correlations = np.empty(len(patches))
    slopes = np.empty((_UNKNOWNS, SIDE, LANES), np.float32)
    seen = np.empty((SIDE, LANES), np.float32)
    inverse = np.zeros((_UNKNOWNS, LANES), np.float32)
    is_shape = lane_numbers() < 4
    for i in range(len(patches)):
        _linearise(patches[i], slopes, inverse)
        bent = repeat(0.0)
        for _ in range(MAX_STEPS):
            correlations[i], pull = _pull(image, warps[i], slopes, seen)
            step = _times(inverse, pull - where(is_shape, SHAPE_STIFFNESS * bent, 0))
            bent += step
            _compose_inverse(warps[i], step)
            if step[4] * step[4] + step[5] * step[5] < CONVERGED**2:
                break
    return correlations


@kernel
def centres(image: Floats32, patches: Floats32, warps: Floats) -> Floats:
    """Where the middles (n, 2) of aligned patches lie, once their warps may also curve.

    A wall that goes by bends its patches, always the same way. An affine warp fits the mean of the
    bend, so its centre creeps by tenths of a pixel. One more linear step takes that out.
    """
    middles = np.empty((len(patches), 2))
    slopes = np.empty((_CURVED_UNKNOWNS, SIDE, LANES), np.float32)
    seen = np.empty((SIDE, LANES), np.float32)
    inverse = np.zeros((_CURVED_UNKNOWNS, LANES), np.float32)
    for i in range(len(patches)):
        _linearise(patches[i], slopes, inverse)
        step = _times(inverse, _pull(image, warps[i], slopes, seen)[1])
        for axis in range(2):
            warp = warps[i, axis]
            middles[i, axis] = warp[2] - warp[0] * step[4] - warp[1] * step[5]
    return middles


def search(image: Floats32, patches: Floats32, places: Floats) -> Floats:
    """The correlation (n, m) of each patch with the image at each of its `places` (n, m, 2).

    Places are rounded to whole pixels. One that is NaN or off the image scores −1.
    """
    scores = np.full(places.shape[:2], -1.0)
    templates = np.zeros((len(patches), SIDE, LANES), np.float32)
    templates[:, :, :SIDE] = patches[:, 1:-1, 1:-1]
    # The spare lanes of the last row reach past the image.
    _search(np.pad(image, ((0, 1), (0, 0))), templates, places, scores)
    return scores


@entry
def _search(padded: Floats32, templates: Floats32, places: Floats, scores: Floats) -> None:
    height, width = len(padded) - 1, padded.shape[1]
    for i in range(len(templates)):
        template = templates[i]
        template_norm = _centre(template)
        for j in range(places.shape[1]):
            x, y = places[i, j, 0], places[i, j, 1]
            if RADIUS <= x <= width - 1 - RADIUS and RADIUS <= y <= height - 1 - RADIUS:
                left, top = int(x + 0.5) - RADIUS, int(y + 0.5) - RADIUS
                # Less its middle pixel, or the squares would drown the variance.
                middle = padded[top + RADIUS, left + RADIUS]
                sums = squares = products = repeat(0.0)
                for row in range(SIDE):
                    seen = _used(load(padded, (top + row, left)) - middle)
                    sums += seen
                    squares += seen * seen
                    products += seen * load(template, row)
                seen_norm = math.sqrt(max(total(squares) - total(sums) ** 2 / SIDE**2, 0.0)) + _TINY
                scores[i, j] = total(products) / (template_norm * seen_norm)


@subroutine
def _linearise(patch: Floats32, slopes: Floats32, inverse: Floats32) -> None:
    """Fill `slopes` (8 or 14, SIDE, LANES) with its derivatives.

    Each row of `inverse` gets one of the inverse of their normal matrix.
    """
    x = to_float(lane_numbers() - RADIUS)
    for row in range(SIDE):
        y = row - RADIUS
        along_x = _used(0.5 * (load(patch, (row + 1, 2)) - load(patch, row + 1)))
        below = _run_of(patch, row + 2)
        along_y = _used(0.5 * (below - load(patch, (row, 1))))
        for axis, along in enumerate((along_x, along_y)):
            store(slopes, (2 * axis, row), along * x)
            store(slopes, (2 * axis + 1, row), along * y)
            store(slopes, (4 + axis, row), along)
            if len(slopes) > _UNKNOWNS:
                store(slopes, (_UNKNOWNS + 3 * axis, row), along * x * x)
                store(slopes, (_UNKNOWNS + 3 * axis + 1, row), along * x * y)
                store(slopes, (_UNKNOWNS + 3 * axis + 2, row), along * y * y)
        store(slopes, (_VALUE, row), _used(load(patch, (row + 1, 1))))
        store(slopes, (_VALUE + 1, row), _used(repeat(1.0)))
    _centre(slopes[_VALUE])
    for a in range(len(slopes)):
        for b in range(a + 1):
            inverse[a, b] = inverse[b, a] = _dot(slopes[a], slopes[b])
        inverse[a, a] += SHAPE_STIFFNESS if a < 4 else 1e-3 if a < _UNKNOWNS else CURVE_STIFFNESS
    _invert(inverse)


@subroutine
def _invert(matrix: Floats32) -> None:
    """Gauss-Jordan in place. A direction that a patch does not show gets a tiny pivot."""
    lanes = lane_numbers()
    least = _PIVOT_FLOOR * gather(matrix, smaller(lanes, len(matrix) - 1) * (LANES + 1))
    for k in range(len(matrix)):
        pivot_row = where(lanes == k, 1, load(matrix, k)) / max(matrix[k, k], least[k])
        for i in range(len(matrix)):
            store(matrix, i, where(lanes == k, 0, load(matrix, i)) - matrix[i, k] * pivot_row)
        store(matrix, k, pivot_row)


@subroutine
def _times(symmetric: Floats32, vector: Lanes) -> Lanes:
    product = repeat(0.0)
    for k in range(len(symmetric)):
        product += vector[k] * load(symmetric, k)
    return product


@subroutine
def _run_of(patch: Floats32, row: int) -> Lanes:
    """A stored row from its second pixel on. A plain load of the last would overrun the patch."""
    if row <= SIDE:
        return load(patch, (row, 1))
    return gather(patch, row * (SIDE + 2) + 1 + smaller(lane_numbers(), SIDE))


@subroutine
def _pull(image: Floats32, warp: Floats, slopes: Floats32, seen: Floats32) -> tuple[float, Lanes]:
    """The correlation of the warped image with the patch, and `slopes` times their difference.

    That is taken at equal mean and contrast. `seen` is scratch.
    """
    template = slopes[_VALUE]
    _sample(image, warp, seen)
    seen_norm, template_norm = _centre(seen), math.sqrt(_dot(template, template)) + _TINY
    correlation = _dot(template, seen) / (template_norm * seen_norm)
    gain = template_norm / seen_norm
    for row in range(SIDE):
        store(seen, row, gain * load(seen, row) - load(template, row))
    pull = repeat(0.0)
    for k in range(len(slopes)):
        pull = where(lane_numbers() == k, _dot(slopes[k], seen), pull)
    return correlation, pull


@subroutine
def _compose_inverse(warp: Floats, step: Lanes) -> None:
    a, b, c, d = 1 + step[0], step[1], step[2], 1 + step[3]
    determinant = a * d - b * c
    for row in range(2):
        first = (warp[row, 0] * d - warp[row, 1] * c) / determinant
        second = (warp[row, 1] * a - warp[row, 0] * b) / determinant
        warp[row, 0] = first
        warp[row, 1] = second
        warp[row, 2] -= first * step[4] + second * step[5]


@subroutine
def _sample(image: Floats32, warp: Floats, rows: Floats32) -> None:
    """Interpolate a warped square of `rows` (side, LANES). The border repeats, and NaN is at 0."""
    height, width = image.shape
    radius = len(rows) // 2
    along = to_float(lane_numbers() - radius)
    for row in range(len(rows)):
        x = warp[0, 0] * along + (warp[0, 1] * (row - radius) + warp[0, 2])
        y = warp[1, 0] * along + (warp[1, 1] * (row - radius) + warp[1, 2])
        x, y = smaller(larger(x, 0), width - 1.001), smaller(larger(y, 0), height - 1.001)
        corner = to_int(y) * width + to_int(x)
        left, right = gather_pairs(image, corner)
        top = left + (x - floor(x)) * (right - left)
        left, right = gather_pairs(image, corner + width)
        bottom = left + (x - floor(x)) * (right - left)
        store(rows, row, top + (y - floor(y)) * (bottom - top))


@subroutine
def _centre(rows: Floats32) -> float:
    """Take away the mean, and return the length of what is left."""
    sums = repeat(0.0)
    for row in range(SIDE):
        sums += load(rows, row)
    mean = total(_used(sums)) / SIDE**2
    for row in range(SIDE):
        store(rows, row, _used(load(rows, row) - mean))
    return math.sqrt(_dot(rows, rows)) + _TINY


@subroutine
def _dot(a: Floats32, b: Floats32) -> float:
    sums = repeat(0.0)
    for row in range(SIDE):
        sums += load(a, row) * load(b, row)
    return float(total(sums))


@subroutine
def _used(row: Lanes) -> Lanes:
    return where(lane_numbers() < SIDE, row, 0)
