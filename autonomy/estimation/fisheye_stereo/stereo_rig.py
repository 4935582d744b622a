"""The second camera: it gives the map's scale, and its calibration is refined on the way.

On a small fisheye image, a tenth of a degree between the cameras shifts every disparity by
several per cent. So a Kalman filter corrects the second camera's rotation, focal length, centre
and direction from the first. The baseline's length cannot be seen from images.
"""

from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats
from autonomy.geometry import se3, so3
from autonomy.geometry.lenses import Lens
from autonomy.geometry.rays import apply, cross, inverse_2x2, lengths, tangents

MATCH_SIGMA = 0.2
"""px."""
ROTATION_SIGMA = 0.003
"""rad; with the next two, what a careful calibration of two cameras leaves."""
INTRINSICS_SIGMA = 0.3
"""px."""
OFFSET_SIGMA = 0.0015
"""m."""
FORGETTING = 0.01
"""Each frame adds this share of the first σ: the same features repeat the same errors."""
SCALE_SIGMA = 0.1
"""How far the map's scale is taken to have drifted, before looking."""
DEPTH_DOUBT = 0.03
"""The share by which a depth from motion is wrong, beyond its own covariance."""
ROBUST_SCALE = 1.5
"""σ. A residual of this size has half the weight."""
MAX_EPIPOLAR_ERROR = 1.0
"""px."""
STEPS = 4

_ROTATION, _FOCAL, _CENTRE, _OFFSET, _SCALE = slice(0, 3), 3, slice(4, 6), slice(6, 8), 8


class Scale(NamedTuple):
    log_ratio: float
    """Of the map's ranges to the stereo pair's (Shen 2014, eq. 4.4)."""
    sigma: float


class StereoRig:
    def __init__(self, lens: Lens, T_main_second: Floats) -> None:
        self.lens = lens
        self._R, self._t = T_main_second[:3, :3], T_main_second[:3, 3]
        self._sideways = tangents(self._t[None] / lengths(self._t))[0].T
        sigma = [ROTATION_SIGMA] * 3 + [INTRINSICS_SIGMA] * 3 + [OFFSET_SIGMA] * 2
        self._first_covariance = np.diag(np.square([*sigma, SCALE_SIGMA]))
        self._covariance = self._first_covariance
        self._correction = np.zeros(_SCALE + 1)

    @property
    def T_main_second(self) -> Floats:
        R = so3.exp(self._correction[_ROTATION]) @ self._R
        return se3.pose(R, self._t + self._sideways @ self._correction[_OFFSET])

    def follow(self, change: Floats) -> None:
        """Follow the main lens's focal length and centre: matches show only the difference."""
        self._correction[_FOCAL : _CENTRE.stop] -= change

    def rays(self, pixels: Floats, main_rays: Floats) -> Floats:
        """The rays of matches (n, 2) in the main camera's axes; NaN off the epipolar plane."""
        rays = self._rays(pixels)
        normals = cross(main_rays, self.T_main_second[:3, 3])
        error = np.abs(np.sum(normals * rays, axis=1)) / lengths(normals)
        return np.where(error[:, None] < MAX_EPIPOLAR_ERROR * self.lens.pixel_angle, rays, np.nan)

    def calibrate(
        self, pixels: Floats, main_rays: Floats, nearness: Floats, sigma: Floats
    ) -> Scale:
        """Learn from matches (n, 2) to which the map gives 1 / range `nearness` ± `sigma`."""
        seen = np.isfinite(self._rays(pixels)[:, 0])
        pixels, main_rays, nearness = pixels[seen], main_rays[seen], nearness[seen]
        variance = sigma[seen] ** 2 + (DEPTH_DOUBT * nearness) ** 2

        covariance = self._covariance + FORGETTING**2 * self._first_covariance
        covariance[_SCALE] = covariance[:, _SCALE] = self._first_covariance[_SCALE]
        self._correction[_SCALE] = 0.0
        prior, prior_information = self._correction, np.linalg.inv(covariance)
        shift = np.zeros(len(pixels))
        for step in range(STEPS):
            mapped = nearness * np.exp(self._correction[_SCALE])
            residual, slopes, by_nearness = self._linearise(pixels, main_rays, mapped + shift)
            residual -= by_nearness * shift[:, None]
            noise = variance[:, None, None] * by_nearness[:, :, None] * by_nearness[:, None]
            weight = inverse_2x2(noise + (MATCH_SIGMA * self.lens.pixel_angle) ** 2 * np.eye(2))
            pull = apply(weight, residual)
            shift = -variance * np.sum(by_nearness * pull, axis=1)
            if step == 0:
                continue  # It only found the depths to linearise at.
            slopes[:, :, _SCALE] *= (variance < (0.3 * mapped) ** 2)[:, None]
            trust = 1 / (1 + np.sum(residual * pull, axis=1) / ROBUST_SCALE**2)
            weighted = (trust[:, None, None] * weight @ slopes).reshape(-1, _SCALE + 1)
            information = prior_information + weighted.T @ slopes.reshape(weighted.shape)
            gradient = (
                prior_information @ (self._correction - prior) + weighted.T @ residual.ravel()
            )
            self._covariance = np.linalg.inv(information)
            self._correction = self._correction - self._covariance @ gradient
        return Scale(self._correction[_SCALE], np.sqrt(self._covariance[_SCALE, _SCALE]))

    def common_sigma(self, pixels: Floats, main_rays: Floats, nearness: Floats) -> float:
        """The σ, in 1/m, of the error that the calibration adds to all these matches' 1 / range."""
        _, slopes, by_nearness = self._linearise(pixels, main_rays, nearness)
        slope = np.einsum("ni,nik->k", by_nearness, slopes[:, :, :_SCALE]) / np.sum(by_nearness**2)
        return float(np.sqrt(slope @ self._covariance[:_SCALE, :_SCALE] @ slope))

    def _rays(self, pixels: Floats) -> Floats:
        moved = pixels + self._correction[_FOCAL] * self._zoom(pixels) + self._correction[_CENTRE]
        return self.lens.unproject(moved) @ self.T_main_second[:3, :3].T

    def _zoom(self, pixels: Floats) -> Floats:
        return np.asarray((pixels - np.array([self.lens.cx, self.lens.cy])) / self.lens.fx)

    def _linearise(
        self, pixels: Floats, main_rays: Floats, nearness: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Residuals (n, 2), and their derivatives by the correction and by `nearness`."""
        t, rays = self.T_main_second[:3, 3], self._rays(pixels)
        directions = main_rays - nearness[:, None] * t
        stretch = lengths(directions)[:, None]
        tangent = tangents(directions / stretch)
        nudged = [self._rays(pixels + 1e-3 * axis) for axis in np.eye(2)]
        by_pixel = np.nan_to_num(tangent @ (np.stack(nudged, axis=2) - rays[:, :, None]) / 1e-3)
        by_nearness = tangent @ t / stretch

        slopes = np.empty((len(pixels), 2, _SCALE + 1))
        slopes[:, :, _ROTATION] = cross(rays[:, None], tangent)
        slopes[:, :, _FOCAL] = apply(by_pixel, self._zoom(pixels))
        slopes[:, :, _CENTRE] = by_pixel
        slopes[:, :, _OFFSET] = tangent @ self._sideways * (nearness[:, None] / stretch)[:, None]
        slopes[:, :, _SCALE] = by_nearness * nearness[:, None]
        return apply(tangent, rays), slopes, by_nearness
