"""Range-flow odometry (Fang et al., §4.1): a camera's motion, straight from two depth images."""

import math
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats, Ints
from autonomy.calibration import DepthCalibration
from autonomy.compiled import entry, subroutine
from autonomy.geometry import pencil, se3, so3, vec3
from autonomy.geometry.vec3 import Vec3
from autonomy.perception.depth_grid import (
    ALONG_U,
    ALONG_V,
    MISFIT,
    SPREAD,
    VALUE,
    DepthGrid,
    Intrinsics,
    noise_of,
    planes,
)

MIN_CELLS = 100
"""That must agree, for a motion to count."""
COARSE_CELLS = 1000
"""A widened step uses about so many."""
WIDE, FLAT = 3, 3.0
"""A slope is taken over so many cells each way, if its misfit is within so many variances."""
MAX_MISFIT, WARPED_MISFIT = 0.04, 16.0
"""A cell whose neighbours lie farther from a plane than so many 1/m, plus so many times the
camera's warp, is on an edge. A warp bends planes but moves no outline, so edges then stay in."""
MAX_DIFFERENCE = 0.05
"""m. A cell whose depth differs by more, and by over `OUTLIER` σ, shows something else."""
OUTLIER = 3.0
"""σ, at which Cauchy's weight has fallen to a half."""
MIN_CONTRAST, NOISE_CONTRAST = 4.5, 3.0
"""A direction of motion is seen if it has so many times the information that noise alone should
give. Before one flat wall, noise has given up to the second, which is then taken off."""
SMALLEST_STEP = 1e-4
"""rad and m."""
KEYFRAME_SHIFT, KEYFRAME_TURN, KEYFRAME_OVERLAP = 0.25, 0.2, 0.6
"""A keyframe is renewed after so many m or rad, or when it has lost so much of its first match."""

_VARIANCE, _SLOPE_VARIANCE = MISFIT, SPREAD
"""What a keyframe keeps in their places."""
_RESIDUAL, _WARP, _WARP_TERMS = 6, 7, 9
"""The layout of an equation, after its Jacobian."""


class Motion(NamedTuple):
    T_key_cam: Floats
    seen: Floats
    """(k, 6) takes an error of rotation and position, in the keyframe's frame, to k of unit σ.

    Along any other direction, such as down a bare corridor, `T_key_cam` is the guess."""
    matched: int
    """Cells."""


class _Pair(NamedTuple):
    keyframe: Floats
    """(rows, columns, 5) its planes."""
    cells: Floats
    """(rows, columns) of the new image."""
    lens: Intrinsics
    key_skew: Vec3
    skew: Vec3
    """How far the camera turned from row to row of each image, rad."""
    warp: float


class RangeFlow:
    def __init__(self, camera: DepthCalibration, grid: DepthGrid) -> None:
        self.key_rate = np.zeros(3)
        """The camera's angular velocity at the keyframe."""
        self._grid, self._warp = grid, camera.warp
        self._row_time = camera.readout_time / grid.shape[0]
        self._keyframe: Floats | None = None
        self._first_match, cells = 0, math.prod(grid.shape)
        self._rows = np.empty((cells, _WARP + _WARP_TERMS * (camera.warp > 0)))
        self._noise_rows = np.empty((2 * cells, 6))

    def track(
        self, cells: Floats, T_key_cam: Floats, rate: Floats, widening: tuple[float, ...]
    ) -> Motion | None:
        """Refine a guess. Each step takes σ to be its `widening` times what it is, to reach far.

        `rate` (3,) is the camera's angular velocity, which matters with a rolling shutter.
        """
        known = np.flatnonzero(cells > 0)
        if self._keyframe is None or len(known) < MIN_CELLS:
            return None
        few = known[:: max(len(known) // COARSE_CELLS, 1)].copy()
        key_skew, skew = (vec3.of(self._row_time * each) for each in (self.key_rate, rate))
        pair = _Pair(self._keyframe, cells, self._grid.intrinsics, key_skew, skew, self._warp)
        for factor in widening:
            chosen = known if factor == 1 else few
            count, matched = _equations(
                pair, chosen, T_key_cam, factor, self._rows, self._noise_rows
            )
            if matched < MIN_CELLS:
                return None
            step, seen = _solve(self._rows[:count], self._noise_rows[: 2 * count])
            T_key_cam = se3.pose(so3.exp(step[:3]) @ T_key_cam[:3, :3], T_key_cam[:3, 3] + step[3:])
            if factor == 1 and np.abs(step).max() < SMALLEST_STEP:
                break
        self._first_match = self._first_match or matched * (chosen is known)
        return Motion(T_key_cam, seen, matched) if len(seen) else None

    def is_spent(self, motion: Motion) -> bool:
        """Whether the keyframe should be renewed."""
        T = motion.T_key_cam
        return (
            math.hypot(*T[:3, 3]) > KEYFRAME_SHIFT
            or math.hypot(*so3.log(T[:3, :3])) > KEYFRAME_TURN
            or motion.matched < KEYFRAME_OVERLAP * self._first_match
        )

    def take_keyframe(self, cells: Floats, rate: Floats) -> bool:
        """False, and the old one stays, if the image shows too little."""
        if np.count_nonzero(cells > 0) < MIN_CELLS:
            return False
        narrow, wide = planes(cells, 1), planes(cells, WIDE)
        variance = noise_of(narrow) ** 2
        keyframe = np.where(wide[..., MISFIT, None] <= FLAT * variance, wide, narrow)
        np.copyto(keyframe[..., VALUE], cells, where=cells > 0)
        keyframe[keyframe[..., MISFIT] > (MAX_MISFIT + WARPED_MISFIT * self._warp) ** 2] = np.nan
        keyframe[..., _SLOPE_VARIANCE] *= variance
        keyframe[..., _VARIANCE] = variance + np.fmax(keyframe[..., MISFIT], variance)
        self._keyframe, self._first_match, self.key_rate = keyframe, 0, rate
        return True


def _solve(rows: Floats, noise_rows: Floats) -> tuple[Floats, Floats]:
    """The step (6,) along the directions that are seen, and `Motion.seen`.

    Noise in the slopes looks like structure, and would make any direction seem well known. So the
    information is compared with what that noise alone is expected to give.
    """
    sums, of_noise = rows.T @ rows, noise_rows.T @ noise_rows
    if len(sums) > _WARP:
        of_warp = sums[_WARP:, _WARP:] + np.eye(_WARP_TERMS)
        sums = sums[:_WARP, :_WARP] - sums[:_WARP, _WARP:] @ np.linalg.solve(
            of_warp, sums[_WARP:, :_WARP]
        )
    information, gradient = sums[:6, :6], sums[:6, _RESIDUAL]
    of_noise += 1e-7 * np.trace(of_noise) * np.eye(6)
    contrast, directions = pencil.eigen(information, of_noise)
    directions, contrast = directions[:, contrast > MIN_CONTRAST], contrast[contrast > MIN_CONTRAST]
    step = -directions @ (gradient @ directions / (contrast - 1))
    return step, np.sqrt(contrast - NOISE_CONTRAST)[:, None] * (directions.T @ of_noise)


@entry
def _equations(
    pair: _Pair, chosen: Ints, T: Floats, widening: float, rows: Floats, noise_rows: Floats
) -> tuple[int, int]:
    """The range-flow equation (eq. 5) of each `chosen` cell, moved by `T` into the keyframe.

    Each of `rows` gets its weighted Jacobian, residual and terms of the warp; and two of
    `noise_rows` get what the slopes' noise does to that Jacobian. Returns how many equations there
    are, and how many of those agree.
    """
    keyframe, lens, count, matched = pair.keyframe, pair.lens, 0, 0
    for n in chosen:
        row, column = n // keyframe.shape[1], n % keyframe.shape[1]
        ray = ((column - lens.cx) / lens.fx, (row - lens.cy) / lens.fy, 1.0)
        point = vec3.scale(1 / pair.cells[row, column], ray)
        arm = vec3.transform(T, _skewed(point, pair.skew, 1.0, pair))
        x, y, z = _skewed(vec3.add(arm, (T[0, 3], T[1, 3], T[2, 3])), pair.key_skew, -1.0, pair)
        w = 1 / z
        u, v = lens.fx * x * w + lens.cx, lens.fy * y * w + lens.cy
        if not (z > 0 and -0.5 < u < keyframe.shape[1] - 0.5 and -0.5 < v < len(keyframe) - 0.5):
            continue
        row, column = int(v + 0.5), int(u + 0.5)
        cell = keyframe[row, column]
        residual = cell[VALUE] + cell[ALONG_U] * (u - column) + cell[ALONG_V] * (v - row) - w
        variance = cell[_VARIANCE] + pair.warp * pair.warp
        square, scale = residual * residual, variance * (widening * OUTLIER) ** 2
        if not square < max(scale, (widening * MAX_DIFFERENCE * w * w) ** 2):
            continue
        weight = 1 / math.sqrt(variance * (1 + square / scale))

        du, dv = (lens.fx * w, 0.0, -lens.fx * x * w * w), (0.0, lens.fy * w, -lens.fy * y * w * w)
        slope = vec3.add_scaled(vec3.scale(cell[ALONG_U], du), cell[ALONG_V], dv)
        _store_jacobian(rows[count], weight, arm, (slope[0], slope[1], slope[2] + w * w))
        rows[count, _RESIDUAL] = weight * residual
        noise = weight * math.sqrt(cell[_SLOPE_VARIANCE])
        _store_jacobian(noise_rows[2 * count], noise, arm, du)
        _store_jacobian(noise_rows[2 * count + 1], noise, arm, dv)
        if rows.shape[1] > _WARP:
            there, here = _terms(x * w, y * w), _terms(ray[0], ray[1])
            for term in range(_WARP_TERMS):
                rows[count, _WARP + term] = weight * pair.warp * (there[term] - here[term])
        count, matched = count + 1, matched + (square < scale)
    return count, matched


@subroutine
def _skewed(p: Vec3, skew: Vec3, sign: float, pair: _Pair) -> Vec3:
    """From the time of its row to that of the middle row; or back, with a `sign` of −1."""
    rows = pair.lens.fy * p[1] / p[2] + pair.lens.cy - (len(pair.keyframe) - 1) / 2
    return vec3.add_scaled(p, sign * rows, vec3.cross(skew, p))


@subroutine
def _store_jacobian(row: Floats, weight: float, arm: Vec3, slope: Vec3) -> None:
    vec3.store(row, 0, vec3.scale(weight, vec3.cross(arm, slope)))
    vec3.store(row, 3, vec3.scale(weight, slope))


@subroutine
def _terms(x: float, y: float) -> tuple[float, ...]:
    """Of a cubic over the image. Its constant is the same in both images, and drops out."""
    return x, y, x * x, x * y, y * y, x * x * x, x * x * y, x * y * y, y * y * y
