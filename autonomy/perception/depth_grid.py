"""A depth image as about 80 × 60 cells of inverse depth, and the slope of each.

Inverse depth is linear across a plane, and a structured-light camera's noise in it is even.
"""

import math
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats, Floats32
from autonomy.compiled import entry, inlined, subroutine
from autonomy.geometry.lenses import Lens
from autonomy.messages import DepthImage, ThermalImage

COLUMNS = 80
SAMPLES = 4
"""Each way in a cell, at most."""
MAX_LEVERAGE = 0.4
"""A cell needs enough pixels round its centre for its variance to be this share of a pixel's."""
MAX_ROUGHNESS = 0.03
"""1/m. A cell whose pixels lie farther from one plane spans an edge."""
MIN_NOISE = 3e-4
"""1/m. No camera is taken to be better."""

VALUE, ALONG_U, ALONG_V, MISFIT, SPREAD = range(5)
"""Of a fitted plane: its inverse depth at the centre; its slopes, per cell; the variance of the
cells about it; and the slopes' variance over that of one cell."""

Moments = tuple[float, float, float, float, float, float, float, float, float, float]
_NONE: Moments = (0.0,) * 10
_NO_PLANE = (math.nan,) * 5


class Intrinsics(NamedTuple):
    """A pinhole's, in cells."""

    fx: float
    fy: float
    cx: float
    cy: float


class DepthGrid:
    """Reduces the images of one camera."""

    def __init__(self, lens: Lens) -> None:
        self.block = block = max(round(lens.width / COLUMNS), 1)
        """Pixels to a cell's side."""
        self._stride = stride = -(-block // SAMPLES)
        middle = (block - 1) // stride * stride / 2
        self.shape = (lens.height // block, lens.width // block)
        self.intrinsics = Intrinsics(
            lens.fx / block, lens.fy / block, (lens.cx - middle) / block, (lens.cy - middle) / block
        )
        v, u = np.indices(self.shape)
        fx, fy, cx, cy = self.intrinsics
        self.rays = np.stack([(u - cx) / fx, (v - cy) / fy, np.ones(self.shape)], axis=-1)
        """(rows, columns, 3) through each cell, to a depth of 1."""
        self._sources = _undistortion(lens)

    def straightened(self, depth: Floats32) -> Floats32:
        """The image as a pinhole with no distortion would have taken it."""
        if self._sources is None:
            return np.ascontiguousarray(depth, np.float32)
        return np.append(depth, np.float32(np.nan)).take(self._sources)

    def inverse_depth(self, depth: Floats32) -> Floats:
        """(rows, columns) at the cells' centres, whatever holes lie round them; NaN if unknown."""
        cells = np.empty(self.shape)
        _reduce(self.straightened(depth), self.block, self._stride, cells)
        return cells

    def normals(self, fitted: Floats) -> Floats:
        """(rows, columns, 3) of `planes`: unit vectors that point away from the camera."""
        x, y = fitted[..., ALONG_U] * self.intrinsics.fx, fitted[..., ALONG_V] * self.intrinsics.fy
        z = fitted[..., VALUE] - x * self.rays[..., 0] - y * self.rays[..., 1]
        return np.asarray(np.stack([x, y, z], axis=-1) / np.sqrt(x * x + y * y + z * z)[..., None])


class Freshness:
    """A camera that hangs repeats its picture, which would read as a perfect standstill."""

    def __init__(self) -> None:
        self._last_ns: int | None = None
        self._last_rows = b""

    def is_new(self, image: DepthImage | ThermalImage) -> bool:
        if self._last_ns is not None and image.stamp_ns <= self._last_ns:
            return False
        values = image.depth if isinstance(image, DepthImage) else image.temperature
        rows, before = values[::8], self._last_rows
        self._last_ns, self._last_rows = image.stamp_ns, rows.tobytes()
        return self._last_rows != before or not (rows > 0).any()


def planes(cells: Floats, radius: int) -> Floats:
    """(rows, columns, 5) each cell's plane through the known ones within `radius`; else NaN."""
    fitted = np.empty((*cells.shape, 5))
    _fit_all(cells, radius, fitted)
    return fitted


def noise_of(fitted: Floats) -> float:
    """The σ of a cell, from the flatter half of `planes`."""
    misfits = fitted[..., MISFIT][np.isfinite(fitted[..., MISFIT])]
    return max(math.sqrt(float(np.median(misfits))), MIN_NOISE) if len(misfits) else MIN_NOISE


def _undistortion(lens: Lens) -> np.ndarray | None:
    """For each pixel of the ideal image, the flat index of its source, or one past the last."""
    if not any(lens.distortion):
        return None
    v, u = np.indices((lens.height, lens.width))
    rays = np.stack([(u - lens.cx) / lens.fx, (v - lens.cy) / lens.fy, np.ones(u.shape)], axis=-1)
    pixels = np.rint(lens.project(rays))
    flat = pixels[..., 1] * lens.width + pixels[..., 0]
    return np.where(lens.contains(pixels), flat, u.size).astype(np.int64)


@entry
def _reduce(depth: Floats32, block: int, stride: int, cells: Floats) -> None:
    side = (block - 1) // stride + 1
    middle = (side - 1) / 2
    for row in range(cells.shape[0]):
        for column in range(cells.shape[1]):
            sums = _NONE
            for i in range(side):
                for j in range(side):
                    z = depth[row * block + i * stride, column * block + j * stride]
                    if z > 0:
                        sums = _with(sums, j - middle, i - middle, 1 / np.float64(z))
            if side <= 2:
                cells[row, column] = sums[6] / sums[0] if sums[0] == side * side else math.nan
                continue
            plane, leverage = _fit(sums)
            sound = leverage <= MAX_LEVERAGE and plane[MISFIT] <= MAX_ROUGHNESS**2
            cells[row, column] = plane[VALUE] if sound and plane[VALUE] > 0 else math.nan


@entry
def _fit_all(cells: Floats, radius: int, fitted: Floats) -> None:
    rows, columns = cells.shape
    for row in range(rows):
        for column in range(columns):
            sums = _NONE
            for i in range(max(row - radius, 0), min(row + radius + 1, rows)):
                for j in range(max(column - radius, 0), min(column + radius + 1, columns)):
                    if cells[i, j] > 0:
                        sums = _with(sums, float(j - column), float(i - row), cells[i, j])
            plane, leverage = _fit(sums)
            for n in range(len(plane)):
                fitted[row, column, n] = plane[n] if leverage <= MAX_LEVERAGE else math.nan


@inlined
def _with(sums: Moments, u: float, v: float, w: float) -> Moments:
    n, su, sv, suu, suv, svv, sw, swu, swv, sww = sums
    return (
        n + 1,
        su + u,
        sv + v,
        suu + u * u,
        suv + u * v,
        svv + v * v,
        sw + w,
        swu + w * u,
        swv + w * v,
        sww + w * w,
    )


@subroutine
def _fit(sums: Moments) -> tuple[tuple[float, ...], float]:
    """The least-squares plane, and the variance of its value at the centre over a sample's."""
    n, su, sv, suu, suv, svv, sw, swu, swv, sww = sums
    if n < 5:
        return _NO_PLANE, math.inf
    u, v, w = su / n, sv / n, sw / n
    uu, uv, vv, wu, wv = suu - su * u, suv - su * v, svv - sv * v, swu - sw * u, swv - sw * v
    determinant = uu * vv - uv * uv
    if determinant < 0.5:
        return _NO_PLANE, math.inf
    along_u, along_v = (vv * wu - uv * wv) / determinant, (uu * wv - uv * wu) / determinant
    misfit = max(sww - sw * w - along_u * wu - along_v * wv, 0.0) / (n - 3)
    leverage = 1 / n + (vv * u * u - 2 * uv * u * v + uu * v * v) / determinant
    spread = (uu + vv) / (2 * determinant)
    return (w - along_u * u - along_v * v, along_u, along_v, misfit, spread), leverage
