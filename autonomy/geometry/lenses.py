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
from autonomy.compiled import entry, kernel, subroutine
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
        x, y = pixels[..., 0], pixels[..., 1]
        before_end = (x <= self.width - 1 - margin) & (y <= self.height - 1 - margin)
        return np.asarray((np.minimum(x, y) >= margin) & before_end)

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
        plane = np.empty((*p_cam.shape[:-1], 2))
        _fisheye_plane(_rows(p_cam), *self._bending, plane.reshape(-1, 2))
        return plane

    def _to_ray(self, plane: Floats) -> Floats:
        rays = np.empty((*plane.shape[:-1], 3))
        _fisheye_rays(_rows(plane), *self._bending, rays.reshape(-1, 3))
        return rays

    @property
    def _bending(self) -> tuple[Floats, float]:
        return np.array(self.distortion, float), _fold(self.distortion, np.pi)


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


def _rows(vectors: Floats) -> Floats:
    return np.array(vectors, float, order="C").reshape(-1, vectors.shape[-1])


@entry
def _fisheye_plane(points: Floats, distortion: Floats, fold: float, plane: Floats) -> None:
    for i in range(len(points)):
        x, y = points[i, 0], points[i, 1]
        off_axis = math.sqrt(x * x + y * y)
        theta = math.atan2(off_axis, points[i, 2])
        radius = _bent(theta, distortion)[0] if theta < fold else np.nan
        stretch = radius / max(off_axis, 1e-300)
        plane[i, 0], plane[i, 1] = stretch * x, stretch * y


@entry
def _fisheye_rays(plane: Floats, distortion: Floats, fold: float, rays: Floats) -> None:
    for i in range(len(plane)):
        x, y = plane[i, 0], plane[i, 1]
        theta = radius = math.sqrt(x * x + y * y)
        error = np.inf
        for _ in range(_NEWTON_STEPS):
            bent, slope = _bent(theta, distortion)
            error = bent - radius
            if not abs(error) > _NEWTON_TOLERANCE:
                break
            theta -= error / slope
        if not (abs(error) <= _NEWTON_TOLERANCE and 0 <= theta < fold):
            theta = np.nan
        shrink = math.sin(theta) / max(radius, 1e-300)
        rays[i, 0], rays[i, 1], rays[i, 2] = shrink * x, shrink * y, math.cos(theta)


@subroutine
def _bent(theta: float, k: Floats) -> tuple[float, float]:
    """θ (1 + k1 θ² + … + k4 θ⁸), and its slope."""
    t = theta * theta
    factor = 1 + t * (k[0] + t * (k[1] + t * (k[2] + t * k[3])))
    return theta * factor, 1 + t * (3 * k[0] + t * (5 * k[1] + t * (7 * k[2] + t * 9 * k[3])))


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
