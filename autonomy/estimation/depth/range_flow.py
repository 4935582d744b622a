"""Range-flow odometry (Fang et al., §4.1): a camera's motion, straight from two depth images."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from autonomy.arrays import Floats
from autonomy.compiled import entry
from autonomy.geometry import se3, so3, vec3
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
WIDE, FLAT = 3, 3.0
"""A slope is taken over so many cells each way, if its misfit is within so many variances."""
MAX_MISFIT = 0.04
"""1/m. A cell whose neighbours lie farther from a plane is on an edge."""
MAX_DIFFERENCE = 0.05
"""m. A cell whose depth differs by more, and by over `OUTLIER` σ, shows something else."""
OUTLIER = 3.0
"""σ, at which Cauchy's weight has fallen to a half."""
MIN_CONTRAST = 3.0
"""A direction of motion is seen if it has so many times the information that noise alone gives."""
SMALLEST_STEP = 1e-4
"""rad and m."""
KEYFRAME_SHIFT, KEYFRAME_TURN, KEYFRAME_OVERLAP = 0.25, 0.2, 0.6
"""A keyframe is renewed after so many m or rad, or when it has lost so much of its first match."""

_VARIANCE, _SLOPE_VARIANCE = MISFIT, SPREAD
"""What a keyframe keeps in their places."""


class Motion(NamedTuple):
    T_key_cam: Floats
    seen: Floats
    """(k, 6) takes an error of rotation and position, in the keyframe's frame, to k of unit σ.

    Along any other direction, such as down a bare corridor, `T_key_cam` is the guess."""
    matched: int
    """Cells."""


class RangeFlow:
    def track(self, cells: Floats, T_key_cam: Floats, widening: tuple[float, ...]) -> Motion | None:
        """Refine a guess. Each step takes σ to be its `widening` times what it is, to reach far."""
        points = self._grid.points(cells)
        if self._keyframe is None or len(points) < MIN_CELLS:
            return None
        for factor in widening:
            sums = np.zeros((2, 6, 7))
            matched = _add_up(
                self._keyframe, self._grid.intrinsics, points, T_key_cam, factor, sums
            )
            if matched < MIN_CELLS:
                return None
            step, seen = _solve(sums)
            T_key_cam = se3.pose(so3.exp(step[:3]) @ T_key_cam[:3, :3], T_key_cam[:3, 3] + step[3:])
            if factor == 1 and np.abs(step).max() < SMALLEST_STEP:
                break
        self._first_match = self._first_match or matched
        return Motion(T_key_cam, seen, matched) if len(seen) else None

    def __init__(self, grid: DepthGrid) -> None:
        self._grid = grid
        self._keyframe: Floats | None = None
        self._first_match = 0

    def is_spent(self, motion: Motion) -> bool:
        """Whether the keyframe should be renewed."""
        T = motion.T_key_cam
        return (
            math.hypot(*T[:3, 3]) > KEYFRAME_SHIFT
            or math.hypot(*so3.log(T[:3, :3])) > KEYFRAME_TURN
            or motion.matched < KEYFRAME_OVERLAP * self._first_match
        )

    def take_keyframe(self, cells: Floats) -> bool:
        """False, and the old one stays, if the image shows too little."""
        if np.count_nonzero(cells > 0) < MIN_CELLS:
            return False
        narrow, wide = planes(cells, 1), planes(cells, WIDE)
        variance = noise_of(narrow) ** 2
        keyframe = np.where(wide[..., MISFIT, None] <= FLAT * variance, wide, narrow)
        np.copyto(keyframe[..., VALUE], cells, where=cells > 0)
        keyframe[keyframe[..., MISFIT] > MAX_MISFIT**2] = np.nan
        keyframe[..., _SLOPE_VARIANCE] *= variance
        keyframe[..., _VARIANCE] = variance + np.fmax(keyframe[..., MISFIT], variance)
        self._keyframe, self._first_match = keyframe, 0
        return True


def _solve(sums: Floats) -> tuple[Floats, Floats]:
    """The step (6,) along the directions that are seen, and `Motion.seen`.

    Noise in the slopes looks like structure, and would make any direction seem well known. So the
    information is compared with what that noise alone is expected to give.
    """
    information, gradient, of_noise = sums[0, :, :6], sums[0, :, 6], sums[1, :, :6]
    of_noise = of_noise + 1e-7 * np.trace(of_noise) * np.eye(6)
    contrast, directions = eigh(information, of_noise, check_finite=False)
    directions, real = directions[:, contrast > MIN_CONTRAST], contrast[contrast > MIN_CONTRAST] - 1
    step = -directions @ (gradient @ directions / (real + 1))
    return step, np.sqrt(real)[:, None] * (directions.T @ of_noise)


@entry
def _add_up(
    keyframe: Floats, lens: Intrinsics, points: Floats, T: Floats, widening: float, sums: Floats
) -> int:
    """Add up the range-flow equations (eq. 5) of `points` (n, 3), moved by `T` into the keyframe.

    `sums[0]` (6, 7) gets JᵀJ beside Jᵀr, and `sums[1]` what the slopes' noise adds to JᵀJ.
    Returns how many cells agree.
    """
    matched, t = 0, (T[0, 3], T[1, 3], T[2, 3])
    for n in range(len(points)):
        arm = vec3.transform(T, vec3.row(points, n))
        x, y, z = vec3.add(arm, t)
        w = 1 / z
        u, v = lens.fx * x * w + lens.cx, lens.fy * y * w + lens.cy
        if not (z > 0 and -0.5 < u < keyframe.shape[1] - 0.5 and -0.5 < v < len(keyframe) - 0.5):
            continue
        row, column = int(v + 0.5), int(u + 0.5)
        cell = keyframe[row, column]
        residual = cell[VALUE] + cell[ALONG_U] * (u - column) + cell[ALONG_V] * (v - row) - w
        scale = cell[_VARIANCE] * (widening * OUTLIER) ** 2
        if not residual**2 < max(scale, (widening * MAX_DIFFERENCE * w * w) ** 2):
            continue
        matched += residual**2 < scale
        weight = 1 / (cell[_VARIANCE] * (1 + residual**2 / scale))

        du, dv = (lens.fx * w, 0.0, -lens.fx * x * w * w), (0.0, lens.fy * w, -lens.fy * y * w * w)
        slope = vec3.add_scaled(vec3.scale(cell[ALONG_U], du), cell[ALONG_V], dv)
        slope = (slope[0], slope[1], slope[2] + w * w)
        jacobian = (*vec3.cross(arm, slope), *slope, residual)
        of_u, of_v = (*vec3.cross(arm, du), *du), (*vec3.cross(arm, dv), *dv)
        noise = weight * cell[_SLOPE_VARIANCE]
        for i in range(6):
            for j in range(7):
                sums[0, i, j] += weight * jacobian[i] * jacobian[j]
            for j in range(6):
                sums[1, i, j] += noise * (of_u[i] * of_u[j] + of_v[i] * of_v[j])
    return matched
