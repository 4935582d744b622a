"""Camera models, shared by the renderer and the estimators.

The camera frame is right-down-forward, and pixel (0, 0) is the centre of the top left pixel.
Whatever a lens cannot map comes back as NaN.
"""

import math
from abc import abstractmethod
from functools import lru_cache
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from autonomy.arrays import Bools, Floats
from autonomy.compiled import kernel
from autonomy.settings import Count, NonNegative, Number, Positive, Settings

MAX_IMAGE_SIDE = 4096
Side = Annotated[Count, Field(ge=32, le=MAX_IMAGE_SIDE)]
Distortion = tuple[Number, Number, Number, Number]

_NEWTON_STEPS = 30
_NEWTON_TOLERANCE = 1e-11


class Lens(Settings):
    width: Side
    height: Side
    fx: Positive
    fy: Positive
    cx: Number
    cy: Number
    distortion: Distortion = (0.0, 0.0, 0.0, 0.0)

    def project(self, p_cam: Floats) -> Floats:
        """Pixels (..., 2) of points (..., 3). They may lie outside the image: see `contains`."""
        with np.errstate(all="ignore"):
            return self._to_plane(p_cam) * (self.fx, self.fy) + (self.cx, self.cy)

    def unproject(self, pixels: Floats) -> Floats:
        """Unit rays (..., 3) through pixels (..., 2)."""
        with np.errstate(all="ignore"):
            return self._to_ray((pixels - np.array([self.cx, self.cy])) / (self.fx, self.fy))

    def contains(self, pixels: Floats, margin: float = 0.0) -> Bools:
        """Whether pixels (..., 2) lie at least `margin` inside the image."""
        last = np.array([self.width - 1, self.height - 1])
        return np.asarray(np.all((pixels >= margin) & (pixels <= last - margin), axis=-1))

    def pixel_rays(self) -> Floats:
        """The unit ray of every pixel, (height, width, 3)."""
        grid = np.meshgrid(np.arange(float(self.width)), np.arange(float(self.height)))
        return self.unproject(np.stack(grid, axis=-1))

    @property
    def pixel_angle(self) -> float:
        """The angle that one pixel spans on the optical axis, rad."""
        return 2.0 / (self.fx + self.fy)

    @abstractmethod
    def _to_plane(self, p_cam: Floats) -> Floats: ...

    @abstractmethod
    def _to_ray(self, plane: Floats) -> Floats: ...


class Pinhole(Lens):
    """OpenCV's standard model; `distortion` is radial-tangential: k1, k2, p1, p2."""

    model: Literal["pinhole"] = "pinhole"

    def _to_plane(self, p_cam: Floats) -> Floats:
        z = np.where(p_cam[..., 2:] > 0, p_cam[..., 2:], np.nan)
        return _distort(p_cam[..., :2] / z, self.distortion)

    def _to_ray(self, plane: Floats) -> Floats:
        xy = _undistort(plane, self.distortion)
        ray = np.concatenate([xy, np.ones_like(xy[..., :1])], axis=-1)
        return np.asarray(ray / np.linalg.norm(ray, axis=-1, keepdims=True))


class Equidistant(Lens):
    """Kannala and Brandt's fisheye, r = θ (1 + k1 θ² + … + k4 θ⁸), valid beyond 180° too."""

    model: Literal["equidistant"] = "equidistant"

    def _to_plane(self, p_cam: Floats) -> Floats:
        off_axis = np.hypot(p_cam[..., 0], p_cam[..., 1])
        theta = np.arctan2(off_axis, p_cam[..., 2])
        theta = np.where(theta < _fold(self.distortion, np.pi), theta, np.nan)
        radius = theta * _radial(theta, self.distortion)[0]
        return np.asarray(p_cam[..., :2] * (radius / np.maximum(off_axis, 1e-300))[..., None])

    def _to_ray(self, plane: Floats) -> Floats:
        radius = np.hypot(plane[..., 0], plane[..., 1])
        theta = radius
        for _ in range(_NEWTON_STEPS):
            factor, slope = _radial(theta, self.distortion)
            error = theta * factor - radius
            if not np.any(np.abs(error) > _NEWTON_TOLERANCE):
                break
            theta = theta - error / slope
        solved = (np.abs(error) <= _NEWTON_TOLERANCE) & (theta >= 0)
        theta = np.where(solved & (theta < _fold(self.distortion, np.pi)), theta, np.nan)
        xy = plane * (np.sin(theta) / np.maximum(radius, 1e-300))[..., None]
        return np.concatenate([xy, np.cos(theta)[..., None]], axis=-1)


class Omnidirectional(Lens):
    """Mei and Rives's unified model: a pinhole that sits `xi` behind a unit sphere's centre.

    `distortion` is radial-tangential, as for `Pinhole`.
    """

    model: Literal["omnidirectional"] = "omnidirectional"
    xi: NonNegative

    def _to_plane(self, p_cam: Floats) -> Floats:
        ray = p_cam / np.linalg.norm(p_cam, axis=-1, keepdims=True)
        horizon = -self.xi if self.xi <= 1 else -1 / self.xi
        z = np.where(ray[..., 2:] > horizon, ray[..., 2:] + self.xi, np.nan)
        return _distort(ray[..., :2] / z, self.distortion)

    def _to_ray(self, plane: Floats) -> Floats:
        xy = _undistort(plane, self.distortion)
        r2 = np.sum(xy**2, axis=-1, keepdims=True)
        reach = (self.xi + np.sqrt(1 + (1 - self.xi**2) * r2)) / (1 + r2)
        return np.concatenate([reach * xy, reach - self.xi], axis=-1)

    @property
    def pixel_angle(self) -> float:
        return 2.0 * (1 + self.xi) / (self.fx + self.fy)


AnyLens = Annotated[Pinhole | Equidistant | Omnidirectional, Field(discriminator="model")]


def _radial(r: Floats, coefficients: tuple[float, ...]) -> tuple[Floats, Floats]:
    """The factor f = 1 + k1 r² + k2 r⁴ + …, and the slope of r f."""
    factor, slope, power = np.ones_like(r), np.ones_like(r), np.ones_like(r)
    for i, k in enumerate(coefficients if any(coefficients) else ()):
        power = power * r * r
        factor = factor + k * power
        slope = slope + (2 * i + 3) * k * power
    return factor, slope


@lru_cache(maxsize=64)
def _fold(coefficients: tuple[float, ...], limit: float) -> float:
    """The radius past which the distortion turns back and maps far rays into the image again."""
    slope = [1.0, *((2 * i + 3) * k for i, k in enumerate(coefficients))]
    squares = np.roots(slope[::-1]).astype(complex)
    return min([limit, *(math.sqrt(s.real) for s in squares if s.imag == 0 and s.real > 0)])


def _distort(xy: Floats, distortion: Distortion) -> Floats:
    inside = np.hypot(xy[..., :1], xy[..., 1:]) < _fold(distortion[:2], np.inf)
    return np.where(inside, _radial_tangential(xy, distortion), np.nan)


def _radial_tangential(xy: Floats, distortion: Distortion) -> Floats:
    k1, k2, p1, p2 = distortion
    x, y = xy[..., 0], xy[..., 1]
    r2 = x * x + y * y
    factor = 1 + r2 * (k1 + k2 * r2)
    return np.stack(
        [
            x * factor + 2 * p1 * x * y + p2 * (r2 + 2 * x * x),
            y * factor + 2 * p2 * x * y + p1 * (r2 + 2 * y * y),
        ],
        axis=-1,
    )


def _undistort(plane: Floats, distortion: Distortion) -> Floats:
    """Invert `_distort`. NaN where it has no inverse."""
    xy = np.array(plane, float, order="C")
    if any(distortion):
        _newton(xy.reshape(-1, 2), np.array(distortion, float), _fold(distortion[:2], np.inf))
    return xy


@kernel
def _newton(points: Floats, distortion: Floats, fold: float) -> None:
    """Undistort `points` (n, 2) in place, to within the radius `fold`."""
    k1, k2, p1, p2 = distortion[0], distortion[1], distortion[2], distortion[3]
    for i in range(len(points)):
        x, y = points[i, 0], points[i, 1]
        is_found = False
        for _ in range(_NEWTON_STEPS + 1):
            r2 = x * x + y * y
            factor, growth = 1 + r2 * (k1 + k2 * r2), 2 * k1 + 4 * k2 * r2
            ex = x * factor + 2 * p1 * x * y + p2 * (r2 + 2 * x * x) - points[i, 0]
            ey = y * factor + 2 * p2 * x * y + p1 * (r2 + 2 * y * y) - points[i, 1]
            if abs(ex) <= _NEWTON_TOLERANCE and abs(ey) <= _NEWTON_TOLERANCE:
                is_found = r2 < fold * fold
                break
            jxx = factor + growth * x * x + 2 * p1 * y + 6 * p2 * x
            jyy = factor + growth * y * y + 2 * p2 * x + 6 * p1 * y
            jxy = growth * x * y + 2 * p1 * x + 2 * p2 * y
            determinant = jxx * jyy - jxy * jxy
            x -= (jyy * ex - jxy * ey) / determinant
            y -= (jxx * ey - jxy * ex) / determinant
        points[i, 0] = x if is_found else np.nan
        points[i, 1] = y if is_found else np.nan
