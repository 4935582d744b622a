"""Dense stereo near a Delaunay mesh of sure matches. See docs/methods/dense-stereo.md."""

import math
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Bytes, Floats32, Ints, Ints32, Shorts
from autonomy.compiled import entry, subroutine
from autonomy.perception import sobel
from autonomy.perception.delaunay import triangulate
from autonomy.perception.disparity_filters import HOLE, MIN_ISLAND, SUBPIXELS, cleaned
from autonomy.perception.sobel import BORDER, DEPTH, distance

COARSE_STEP, FINE_STEP = 12, 5
"""px between the support points of the first mesh, and of the second."""
FINE_REACH = 20
"""px either side of the first mesh, within which the second's points are sought."""
UNIQUENESS, NOISE_COST = 0.9, 100
"""A support point's cost is under this share of any over a pixel away, less so much."""
AGREEMENT, MIN_AGREEING = 2, 2
"""px, within which so many of a support point's eight neighbours must lie."""
PRIOR_COST, MAX_PRIOR_COST = 40, 80
"""For each pixel from the mesh, and at most."""
SHARPNESS = 0.48
"""The costs a pixel either side of a match exceed its own by this share, taken together."""

_NONE, _DEAR = -1, 1 << 20
_FIRST = BORDER - 2
"""The first column of the window of the image's first."""


class _Pair(NamedTuple):
    left: Bytes
    right: Bytes
    """Descriptors, flat."""
    stride: int
    """Bytes to a row of them."""
    width: int
    disparities: int


class MeshStereo:
    def __init__(self, disparities: int, min_island: int = MIN_ISLAND) -> None:
        self._count, self._min_island = disparities, min_island
        self._descriptors = np.empty((2, 0, 0, DEPTH), np.uint8)
        self._mesh = np.empty((0, 0, 3), np.int16)
        """Both are kept, since fresh memory of this size costs as much as filling it."""

    def disparities(self, left: Bytes, right: Bytes) -> Floats32:
        if self._mesh.shape[:2] != left.shape:
            self._mesh = np.empty((*left.shape, 3), np.int16)
            self._descriptors = np.empty((2, *np.add(left.shape, 2 * BORDER), DEPTH), np.uint8)
        (ours, theirs), mesh = self._descriptors, self._mesh
        sobel.describe(left, ours)
        sobel.describe(right, theirs)
        pair = _Pair(ours.ravel(), theirs.ravel(), ours[0].size, left.shape[1], self._count)
        mesh[:] = 0
        for step, reach in ((COARSE_STEP, self._count), (FINE_STEP, FINE_REACH)):
            if not _lay_mesh(pair, mesh, step, reach):
                return np.full(left.shape, np.nan, np.float32)
        found = np.empty(left.shape, np.int16)
        _search(pair, mesh, found, np.empty((2, pair.width), np.int64))
        return cleaned(found, self._min_island)


def _lay_mesh(pair: _Pair, mesh: Shorts, step: int, reach: int) -> bool:
    """Replace `mesh` (h, w, 3): the disparity of each pixel's triangle, and of its least and
    greatest corner. The points are sought within `reach` of the old one. False if there is none."""
    height, width, _ = mesh.shape
    grid = np.full((-(-height // step) + 2, -(-width // step) + 2), _NONE, np.int64)
    _match_supports(pair, mesh, grid, step, reach, np.empty(pair.disparities, np.int64))
    supports = np.empty((4 + grid.size, 3), np.int64)
    count = _list_supports(grid, step, supports)
    if count == 4:
        return False
    supports[:4, :2] = [(-1, -1), (width, -1), (width, height), (-1, height)]
    for corner in supports[:4]:
        nearest = np.abs(supports[4:count, :2] - corner[:2]) @ (1, 1)
        corner[2] = supports[4 + nearest.argmin(), 2]
    _draw(supports, triangulate(supports[:count]), mesh)
    return True


@subroutine
def _support_cost(pair: _Pair, at: int, other: int) -> int:
    """Over two windows side by side."""
    apart = 2 * DEPTH
    before = distance(pair.left, at - apart, pair.right, other - apart)
    return int(before + distance(pair.left, at + apart, pair.right, other + apart))


@entry
def _match_supports(
    pair: _Pair, mesh: Shorts, grid: Ints, step: int, reach: int, costs: Ints
) -> None:
    """Fill `grid`, within its border, with the matches that are unique and the same both ways."""
    for y in range(0, len(mesh), step):
        for x in range(0, pair.width, step):
            at = (y + BORDER) * pair.stride + (x + _FIRST) * DEPTH
            low = max(mesh[y, x, 0] - reach, 0)
            high = min(mesh[y, x, 0] + reach + 1, pair.disparities, x + 1)
            best = rival = back = _DEAR << 12
            for d in range(low, high):
                costs[d] = _support_cost(pair, at, at - d * DEPTH)
                best = min(best, costs[d] << 12 | d)
            found = best & 0xFFF
            for d in range(low, high):
                rival = min(rival, costs[d] if abs(d - found) > 1 else _DEAR)
            if not best >> 12 < UNIQUENESS * rival - NOISE_COST or rival >= _DEAR:
                continue
            other = at - found * DEPTH
            for d in range(low, min(high, pair.width - x + found)):
                back = min(back, _support_cost(pair, other + d * DEPTH, other) << 12 | d)
            if abs((back & 0xFFF) - found) <= 1:
                grid[y // step + 1, x // step + 1] = found


@entry
def _list_supports(grid: Ints, step: int, supports: Ints) -> int:
    """Column, row and disparity of those that their neighbours bear out, to and fro, from 4 on.

    Within a surface, one in four will do.
    """
    count, (rows, columns) = 4, grid.shape
    for i in range(1, rows - 1):
        for n in range(1, columns - 1):
            j, agreeing = n if i & 1 else columns - 1 - n, -1
            for a in range(i - 1, i + 2):
                for b in range(j - 1, j + 2):
                    agreeing += (grid[a, b] != _NONE) & (abs(grid[a, b] - grid[i, j]) <= AGREEMENT)
            is_redundant = agreeing == 8 and (i | j) & 1
            if grid[i, j] != _NONE and agreeing >= MIN_AGREEING and not is_redundant:
                row = supports[count]
                row[0], row[1], row[2] = (j - 1) * step, (i - 1) * step, grid[i, j]
                count += 1
    return count


@entry
def _draw(supports: Ints, triangles: Ints32, mesh: Shorts) -> None:
    """Eq. 27, over the pixels of each triangle."""
    height, width, _ = mesh.shape
    for t in range(len(triangles)):
        a, b, c = triangles[t, 0], triangles[t, 1], triangles[t, 2]
        a, b = (a, b) if supports[a, 1] <= supports[b, 1] else (b, a)
        b, c = (b, c) if supports[b, 1] <= supports[c, 1] else (c, b)
        a, b = (a, b) if supports[a, 1] <= supports[b, 1] else (b, a)
        x, y, d = supports[a, 0], supports[a, 1], supports[a, 2]
        bx, by, bd = supports[b, 0] - x, supports[b, 1] - y, supports[b, 2] - d
        cx, cy, cd = supports[c, 0] - x, supports[c, 1] - y, supports[c, 2] - d
        area = bx * cy - by * cx
        along, down = (bd * cy - by * cd) / area, (bx * cd - bd * cx) / area
        least, most = d + min(0, bd, cd), d + max(0, bd, cd)
        for row in range(max(y, 0), min(y + cy, height)):
            k = row - y
            long = cx * k / cy
            short = bx * k / by if k < by else bx + (cx - bx) * (k - by) / (cy - by)
            first, last = math.ceil(min(long, short) - 1e-6), math.ceil(max(long, short) - 1e-6)
            for column in range(max(x + first, 0), min(x + last, width)):
                at = np.uint64(row), np.uint64(column)
                mesh[at[0], at[1], 0] = int(d + down * k + along * (column - x) + 0.5)
                mesh[at[0], at[1], 1], mesh[at[0], at[1], 2] = least, most


@subroutine
def _around(pair: _Pair, at: int, d: int) -> tuple[int, int, int]:
    """The costs at the disparities d − 1, d and d + 1."""
    left, right, other = pair.left, pair.right, at - d * DEPTH
    less, more = distance(left, at, right, other + DEPTH), distance(left, at, right, other - DEPTH)
    return less, distance(left, at, right, other), more


@subroutine
def _best_of(costs: tuple[int, int, int], d: int, prior: int) -> int:
    """The least of `_around` with the mesh's pull, over its disparity in the low 12 bits."""
    best = _DEAR << 12
    for k in range(3):
        pull = min(PRIOR_COST * abs(d + k - 1 - prior), MAX_PRIOR_COST)
        best = min(best, (costs[k] + pull) << 12 | (d + k - 1))
    return best


@entry
def _search(pair: _Pair, mesh: Shorts, found: Shorts, scratch: Ints) -> None:
    """Eq. 28 and 29, within a pixel of the mesh and of its corners, in `SUBPIXELS`.

    Of two pixels that claim one on the right, the worse is hidden, and becomes a `HOLE`.
    """
    chosen, claims = scratch[0], scratch[1]
    for y in range(len(mesh)):
        start = (y + BORDER) * pair.stride + _FIRST * DEPTH
        for x in range(pair.width):
            claims[x] = _DEAR << 12
        for x in range(pair.width):
            at, prior = start + x * DEPTH, max(int(mesh[y, x, 0]), 1)
            chosen[x], found[y, x] = 0, HOLE
            if prior >= x:
                continue
            costs = _around(pair, at, prior)
            best = _best_of(costs, prior, prior)
            if mesh[y, x, 2] - mesh[y, x, 1] > 2:
                for k in (1, 2):
                    corner = min(max(int(mesh[y, x, k]), 1), x - 1)
                    best = min(best, _best_of(_around(pair, at, corner), corner, prior))
            chosen[x] = d = best & 0xFFF
            claims[np.uint64(x - d)] = min(claims[np.uint64(x - d)], best)
            less, own, more = costs if d == prior else _around(pair, at, d)
            slope = np.float32(max(abs(less - own), abs(more - own), 1))
            part = int(np.float32(SUBPIXELS // 2 * (less - more)) / slope)
            if less + more - 2 * own > SHARPNESS * own:
                part = min(max(part, -SUBPIXELS // 2), SUBPIXELS // 2)
                found[y, x] = max(SUBPIXELS * d + part, 0)
        for x in range(pair.width):
            if abs((claims[np.uint64(x - chosen[x])] & 0xFFF) - chosen[x]) > 1:
                found[y, x] = HOLE
