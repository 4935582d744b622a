"""Points from a stereo pair, for the occupancy map.

Both images are resampled on a sphere whose poles lie on the baseline. Each row is then an epipolar
plane and each column an angle within it, whatever the lenses, and a wide view is not stretched.
A false point is worse than a missing one, so only matches that the images prove are kept.
"""

import math
from typing import Protocol

import cv2
import numpy as np

from autonomy.arrays import Bools, Bytes, Floats, Floats32, Ints
from autonomy.calibration import CameraCalibration
from autonomy.geometry import se3
from autonomy.geometry.lenses import Lens
from autonomy.perception.row_alignment import RowAlignment

MIN_BASELINE = 0.02
"""m."""
MAX_SIDEWAYS = math.radians(65)
"""From straight ahead towards either pole. Beyond it little of the baseline is left."""
MAX_CELLS = 100_000
"""Finer images are matched at a coarser step, so that the common view has no more cells."""
DISPARITIES = 64
"""How many steps are searched."""
DISPARITY_SIGMA = 0.25
"""Steps."""
MIN_DISPARITY = 2.5
"""Steps, for a range. Less shows only that the way is free."""
WINDOW = 7
"""Steps. The side of the square in which a match is checked."""
MIN_SLOPE = 2.0
"""Grey levels a step along the row, rms at the cell itself. Blank walls and sky have less."""
MIN_ALONG_SHARE = 0.2
"""Of a window's squared gradient. An edge that runs along the rows matches anywhere."""
MIN_CORRELATION = 0.85
MAX_DISPARITY_SPREAD = 3.0
"""Steps within a window. More is an outline, where the nearer surface spills over the farther."""
MIN_ISLAND = 30
"""Cells. Fewer that stand alone at their disparity are taken for chance."""

_MAX_STRIDE = 50.0
"""px from row to row. More is the edge of the view."""
_COARSE_STEP = math.radians(1)
_SUBPIXELS = 16
"""OpenCV's disparities are integers in this fraction of a pixel."""


class Matcher(Protocol):
    def disparities(self, left: Bytes, right: Bytes) -> Floats32:
        """How far to the left each pixel of `left` lies in `right`, (h, w); NaN if unknown."""


class StereoDepth:
    """Raises `ValueError` if the cameras are no stereo pair."""

    def __init__(
        self, main: CameraCalibration, second: CameraCalibration, matcher: Matcher
    ) -> None:
        T_main_second = se3.inverse(main.mount) @ second.mount
        self._baseline = float(np.linalg.norm(T_main_second[:3, 3]))
        if self._baseline < MIN_BASELINE:
            raise ValueError(f"a stereo pair must be at least {MIN_BASELINE} m apart")
        self._matcher = matcher
        self.step, sideways, self.rays = _common_view(main.lens, second.lens, T_main_second)
        """rad, and (h, w, 3) in the main camera's frame."""
        self._sideways = np.broadcast_to(sideways, self.rays.shape[:2])
        self._grid = np.indices(self.rays.shape[:2], np.float32)
        self._main = _Resampler(main.lens, self.rays, self.step)
        self._second = _Resampler(second.lens, self.rays @ T_main_second[:3, :3], self.step)
        self._rows = RowAlignment(self.rays.shape[0], self.rays.shape[1])

    def parallax(self, main_pixels: Bytes, second_pixels: Bytes) -> Floats32:
        """(h, w) rad along each of `rays`, from two grey or RGB images of one moment; else NaN."""
        left, right = self._main.resample(main_pixels), self._second.resample(second_pixels)
        disparity = self._matcher.disparities(left, right)
        trusted, matched = self._trusted(left, right, disparity)
        # Far out of line, next to nothing is trusted.
        if self._rows.learn(left, matched, trusted) or self._rows.learn(
            left, matched, disparity >= 0
        ):
            self._second.shift_rows(self._rows.offsets())
        return np.where(trusted, disparity * np.float32(self.step), np.float32(np.nan))

    def ranges(self, cells: tuple[Ints, Ints], parallax: Floats) -> Floats:
        """By the law of sines, in the triangle of the two cameras and the point."""
        return np.asarray(
            self._baseline * np.cos(self._sideways[cells] - parallax) / np.sin(parallax)
        )

    def range_at(self, sigma: float) -> float:
        """m straight ahead, at which a range has that σ."""
        return math.sqrt(sigma * self._baseline / (DISPARITY_SIGMA * self.step))

    @property
    def max_range(self) -> float:
        """m, straight ahead. It falls with the cosine of the angle towards either side."""
        return self._baseline / math.tan(MIN_DISPARITY * self.step)

    def _trusted(self, left: Bytes, right: Bytes, disparity: Floats32) -> tuple[Bools, Floats32]:
        """With the right image, moved onto the left."""
        known = np.fmax(disparity, np.float32(0))
        rows, columns = self._grid[0], self._grid[1] - known
        image = left.astype(np.float32)
        moved = cv2.remap(right.astype(np.float32), columns, rows, cv2.INTER_LINEAR)
        matched = np.asarray(moved, np.float32)
        in_second = cv2.remap(self._second.inside, columns, rows, cv2.INTER_NEAREST)
        trusted = np.isfinite(disparity) & (self._main.inside > 0) & (in_second > 0)
        trusted &= _is_textured(image) & _is_smooth(disparity)
        trusted &= _correlation(image, matched) > MIN_CORRELATION
        return _without_islands(trusted, known), matched


class SemiGlobal:
    """Hirschmüller's semi-global matching, as OpenCV has it."""

    BLOCK = 5
    UNIQUENESS_PERCENT = 15

    def __init__(self, disparities: int = DISPARITIES) -> None:
        self._count = disparities
        self.opencv = cv2.StereoSGBM.create(
            numDisparities=disparities,
            blockSize=self.BLOCK,
            P1=8 * self.BLOCK**2,
            P2=32 * self.BLOCK**2,
            disp12MaxDiff=1,
            preFilterCap=31,
            uniquenessRatio=self.UNIQUENESS_PERCENT,
            mode=cv2.STEREO_SGBM_MODE_SGBM_3WAY,
        )

    def disparities(self, left: Bytes, right: Bytes) -> Floats32:
        # OpenCV leaves out as many columns as it searches.
        padded = [np.pad(image, ((0, 0), (self._count, 0)), "edge") for image in (left, right)]
        fixed = self.opencv.compute(padded[0], padded[1])[:, self._count :]
        return np.where(fixed >= 0, fixed / _SUBPIXELS, np.nan).astype(np.float32)


class _Resampler:
    """Takes one camera's images to the common view, whose `rays` (h, w, 3) are in its frame."""

    def __init__(self, lens: Lens, rays: Floats, step: float) -> None:
        pixels = lens.project(rays)
        window = np.ones((WINDOW, WINDOW), np.uint8)
        seen = lens.contains(pixels).astype(np.uint8)
        self.inside = cv2.erode(seen, window, borderType=cv2.BORDER_CONSTANT, borderValue=(0,))
        """(h, w) 1 where the camera sees a cell's whole window."""
        self._map = np.nan_to_num(pixels).clip(-1, max(lens.width, lens.height)).astype(np.float32)
        self._told = self._map
        self._blur = 0.5 * math.sqrt(max((step / lens.pixel_angle) ** 2 - 1, 0))
        """px, against aliasing."""

    def shift_rows(self, offsets: Floats32) -> None:
        """Sample each cell so many rows (h, w) below where the calibration puts it."""
        per_row = np.gradient(self._told, axis=0).clip(-_MAX_STRIDE, _MAX_STRIDE)
        self._map = (self._told + offsets[..., None] * per_row).astype(np.float32)

    def resample(self, pixels: Bytes) -> Bytes:
        grey = cv2.cvtColor(pixels, cv2.COLOR_RGB2GRAY) if pixels.ndim == 3 else pixels
        if self._blur:
            grey = cv2.GaussianBlur(grey, (0, 0), self._blur)
        columns, rows = self._map[..., 0], self._map[..., 1]
        view = cv2.remap(grey, columns, rows, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        return np.asarray(view, np.uint8)


def _common_view(main: Lens, second: Lens, T_main_second: Floats) -> tuple[float, Floats, Floats]:
    """The step in rad, each column's angle (w,), and rays (h, w, 3) in the main camera's frame."""
    right = T_main_second[:3, 3] / np.linalg.norm(T_main_second[:3, 3])
    down = np.cross(T_main_second[:3, 2] + (0, 0, 1), right)
    if np.linalg.norm(down) < math.cos(MAX_SIDEWAYS):
        raise ValueError("a stereo pair must stand side by side, and look the same way")
    down /= np.linalg.norm(down)

    def rays_at(pitch: Floats, sideways: Floats) -> Floats:
        ahead = np.outer(np.cos(pitch), np.cross(right, down)) + np.outer(np.sin(pitch), down)
        along, across = np.sin(sideways)[:, None], np.cos(sideways)[:, None]
        return np.asarray(along * right + across * ahead[:, None])

    pitch = np.arange(-math.pi, math.pi, _COARSE_STEP)
    sideways = np.arange(-MAX_SIDEWAYS, MAX_SIDEWAYS, _COARSE_STEP)
    rays = rays_at(pitch, sideways)
    shared = main.contains(main.project(rays))
    shared &= second.contains(second.project(rays @ T_main_second[:3, :3]))
    pitch, sideways = pitch[shared.any(axis=1)], sideways[shared.any(axis=0)]
    if min(len(pitch), len(sideways)) < 2:
        raise ValueError("a stereo pair must have overlapping views")
    finest = math.sqrt(np.ptp(pitch) * np.ptp(sideways) / MAX_CELLS)
    step = max(main.pixel_angle, second.pixel_angle, finest)
    pitch, sideways = (np.arange(span[0], span[-1], step) for span in (pitch, sideways))
    return step, sideways, rays_at(pitch, sideways)


def _is_textured(image: Floats32) -> Bools:
    along, across = (cv2.Sobel(image, -1, dx, 1 - dx, scale=1 / 8) ** 2 for dx in (1, 0))
    steep = _mean(along, 3) > MIN_SLOPE**2
    return np.asarray(steep & (_mean(along) > MIN_ALONG_SHARE * _mean(along + across)))


def _is_smooth(disparity: Floats32) -> Bools:
    window = np.ones((WINDOW, WINDOW), np.uint8)
    most = cv2.dilate(np.fmax(disparity, np.float32(-np.inf)), window)
    least = cv2.erode(np.fmin(disparity, np.float32(np.inf)), window)
    return np.asarray(most <= least + MAX_DISPARITY_SPREAD)


def _correlation(a: Floats32, b: Floats32) -> Floats32:
    """Within the window about each cell."""
    mean_a, mean_b = _mean(a), _mean(b)
    variances = (_mean(a * a) - mean_a**2) * (_mean(b * b) - mean_b**2)
    return np.asarray((_mean(a * b) - mean_a * mean_b) / np.sqrt(np.maximum(variances, 1)))


def _without_islands(trusted: Bools, disparity: Floats32) -> Bools:
    fixed = np.where(trusted, disparity * _SUBPIXELS + 1, 0).astype(np.int16)
    return np.asarray(cv2.filterSpeckles(fixed, 0, MIN_ISLAND, _SUBPIXELS)[0] > 0)


def _mean(image: cv2.typing.MatLike, side: int = WINDOW) -> Floats32:
    return np.asarray(cv2.blur(image, (side, side)), np.float32)
