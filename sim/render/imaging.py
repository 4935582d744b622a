"""From radiance to the levels that a real camera puts out."""

import math
from functools import cache, cached_property
from typing import Annotated

import cv2
import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from autonomy.arrays import Bools, Bytes, Floats, Floats32, Ints
from autonomy.compiled import entry
from autonomy.geometry.lenses import Lens
from autonomy.settings import NonNegative, Number, Positive, Settings
from sim.render.blur import MotionBlur
from sim.render.renderer import View
from sim.render.textures import LUMINANCE

SENSITIVITY = 100.0
"""The share of full scale that unit radiance fills in a second, at unit gain."""
MIN_EXPOSURE = 1e-5
"""s."""
LENS_SOFTNESS = 0.5
"""px. The σ of the lens's point spread."""

_TARGET = 0.24  # The share of full scale to which auto-exposure brings the metered radiance.
_SPARSE = np.s_[::4, ::4]  # The pixels that the meter reads.
_METER_CLIP = 4.0  # A lamp or window counts as at most this many times the median.
_SKY_WEIGHT = 0.02  # Of a sky pixel in the meter.
_TOE = 0.01  # The response is linear well below this share of full scale, and a root above it.
_NOISE_TABLE_BITS = 16


class ImagingSettings(Settings):
    """How a camera turns light into grey levels."""

    noise: Annotated[NonNegative, Field(le=255)] = 2.0
    """σ in grey levels at unit gain. It grows with the square root of the gain."""
    vignetting: Annotated[NonNegative, Field(lt=1)] = 0.35
    """The share of the light that is lost at the pixel farthest from the optical axis."""
    max_exposure: Annotated[Positive, Field(ge=MIN_EXPOSURE, le=1)] = 0.01
    """s. In less light than this needs, auto-exposure raises the gain."""
    max_gain: Annotated[Number, Field(ge=1, le=1000)] = 8.0
    """In less light than this needs, the image goes dark."""
    exposure_lag: NonNegative = 0.3
    """s. The time constant with which auto-exposure follows a change of light."""
    motion_blur: bool = True
    """Whether the camera's motion during the exposure smears the image."""


class Imager:
    """One camera's optics and sensor. `exposure` (s) and `gain` are those of the last frame.

    Auto-exposure meters the pixels within `metered_angle` (rad) of the optical axis.
    """

    def __init__(
        self,
        lens: Lens,
        settings: ImagingSettings,
        rng: np.random.Generator,
        metered_angle: float = math.pi,
    ) -> None:
        self._settings = settings
        self._rng = rng
        rays = lens.pixel_rays()
        has_ray: Bools = np.isfinite(rays[..., 2])
        metered = rays[..., 2] >= math.cos(metered_angle)
        metered = metered if metered[_SPARSE].any() else has_ray
        self._metered: Ints = np.arange(metered.size).reshape(metered.shape)[_SPARSE][
            metered[_SPARSE]
        ]
        self._transmission = _transmission(lens, has_ray, settings.vignetting)
        self._blur = MotionBlur(rays) if settings.motion_blur else None
        self._log_exposure: float | None = None
        self.exposure = 0.0
        self.gain = 1.0

    def expose(self, view: View, v_cam: Floats, w_cam: Floats, dt: float) -> Bytes:
        """Levels, grey (h, w) or RGB (h, w, 3), for the `view` at the middle of the exposure.

        `v_cam` (m/s) and `w_cam` (rad/s) are the camera's velocity and rate of turn in its own
        frame, and `dt` (s) is the time since the last frame.
        """
        if view.radiance.shape not in (shape := self._transmission.shape, (*shape, 3)):
            raise ValueError("the view must be rendered through this camera's lens")
        self._adapt(view, dt)
        light = view.radiance
        if self._blur:
            light = self._blur.smear(view, v_cam * self.exposure, w_cam * self.exposure)
        light = np.asarray(cv2.GaussianBlur(light, (3, 3), LENS_SOFTNESS))
        return self._read_out(light)

    def _adapt(self, view: View, dt: float) -> None:
        """Move exposure time × gain towards what this view needs, lengthening the time first."""
        settings = self._settings
        needed = _TARGET / (SENSITIVITY * max(_meter(view, self._metered), 1e-12))
        wanted = math.log(min(max(needed, MIN_EXPOSURE), settings.max_exposure * settings.max_gain))
        if self._log_exposure is not None and settings.exposure_lag > 0:
            wanted += (self._log_exposure - wanted) * math.exp(-dt / settings.exposure_lag)
        self._log_exposure = wanted
        self.exposure = min(math.exp(wanted), settings.max_exposure)
        self.gain = math.exp(wanted) / self.exposure

    def _read_out(self, light: Floats32) -> Bytes:
        transmission = self._transmission if light.ndim == 2 else self._rgb_transmission
        noise = _normal_table(), _draws(self._rng, light.size)
        scale = np.float32(SENSITIVITY * self.exposure * self.gain)
        sigma = np.float32(self._settings.noise * np.sqrt(self.gain))
        image = np.empty(light.shape, np.uint8)
        _digitise(light.ravel(), transmission.ravel(), scale, noise, sigma, image.ravel())
        return image

    @cached_property
    def _rgb_transmission(self) -> Floats32:
        return np.dstack([self._transmission] * 3)


def to_picture(radiance: Floats32) -> Bytes:
    """A noise-free, well exposed sRGB picture (h, w, 3) of RGB `radiance`, for people."""
    luminance = radiance @ LUMINANCE
    lit = luminance[luminance > 0]
    key = np.sqrt(np.median(lit) * lit.mean()) if lit.size else 1.0
    linear = 1 - np.exp(-0.25 * radiance / key)
    srgb = np.where(linear < 0.0031308, 12.92 * linear, 1.055 * linear ** (1 / 2.4) - 0.055)
    return np.asarray(np.round(255 * srgb), np.uint8)


def white_noise(rng: np.random.Generator, shape: tuple[int, ...]) -> Floats32:
    """An image of unit Gaussian draws, cut off at 4.3 σ, and much cheaper than NumPy's own."""
    noise = np.empty(shape, np.float32)
    _look_up(_normal_table(), _draws(rng, noise.size), noise.ravel())
    return noise


def _meter(view: View, metered: Ints) -> float:
    """The mean luminance of the scene, with little say for the sky and for highlights."""
    radiance = view.radiance.reshape(-1, *view.radiance.shape[2:]).take(metered, axis=0)
    if radiance.ndim == 2:
        radiance = radiance @ LUMINANCE
    solid = view.inverse_range.take(metered) > 0
    if not solid.any():
        return float(radiance.mean()) if radiance.size else 0.0
    surfaces, sky = radiance[solid], radiance[~solid]
    median = np.partition(surfaces, surfaces.size // 2)[surfaces.size // 2]
    total = np.minimum(surfaces, _METER_CLIP * median).sum() + _SKY_WEIGHT * sky.sum()
    return float(total / (surfaces.size + _SKY_WEIGHT * sky.size))


def _transmission(lens: Lens, has_ray: Bools, vignetting: float) -> Floats32:
    """(h, w) the share of light that reaches each pixel."""
    rows, columns = np.mgrid[: lens.height, : lens.width]
    radius_squared: Floats = ((columns - lens.cx) / lens.fx) ** 2 + (
        (rows - lens.cy) / lens.fy
    ) ** 2
    farthest = radius_squared[has_ray].max(initial=1e-12)
    return np.where(has_ray, 1 - vignetting * radius_squared / farthest, 0).astype(np.float32)


def _draws(rng: np.random.Generator, count: int) -> NDArray[np.uint16]:
    """Random entries of the table of quantiles."""
    return rng.bit_generator.random_raw(count // 4 + 1).view(np.uint16)[:count]


@cache
def _normal_table() -> Floats32:
    """Evenly spaced quantiles of the unit Gaussian: a random entry is a cheap Gaussian draw."""
    from scipy.special import ndtri

    size = 1 << _NOISE_TABLE_BITS
    return np.asarray(ndtri((np.arange(size) + 0.5) / size), np.float32)


@entry
def _look_up(quantiles: Floats32, draws: NDArray[np.uint16], noise: Floats32) -> None:
    for i in range(len(noise)):
        noise[i] = quantiles[draws[i]]


@entry
def _digitise(
    light: Floats32,
    transmission: Floats32,
    scale: np.float32,
    noise: tuple[Floats32, NDArray[np.uint16]],
    sigma: np.float32,
    image: Bytes,
) -> None:
    """Apply the response curve, add noise, saturate and round. All arrays are flat.

    `noise` is the table of quantiles, and the entry that each pixel draws. `light` is spoilt.
    """
    quantiles, draws = noise
    toe = np.float32(_TOE)
    black = np.sqrt(toe)
    levels = np.float32(255) / (np.sqrt(np.float32(1) + toe) - black)
    # The look-up has a loop of its own, so that the other two vectorise.
    for i in range(len(image)):
        light[i] = (np.sqrt(light[i] * transmission[i] * scale + toe) - black) * levels
    for i in range(len(image)):
        light[i] += sigma * quantiles[draws[i]]
    for i in range(len(image)):
        image[i] = np.int32(min(max(light[i] + np.float32(0.5), np.float32(0)), np.float32(255)))
