"""The depth camera: it throws an infrared pattern, and measures the disparity of what returns."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from autonomy.arrays import Bools, Floats, Floats32
from autonomy.calibration import DepthCalibration
from autonomy.compiled import entry
from autonomy.messages import NS_PER_S, DepthImage
from sim.render.imaging import white_noise
from sim.render.renderer import DepthView
from sim.sensors.camera import Camera, miscalibrated
from sim.sensors.camera_spec import DepthSpec
from sim.sensors.interface import Surroundings, motion_of
from sim.sensors.spec import CalibrationError

# Each cause of holes has a hazard H, and a pixel keeps its reading with probability exp(−Σ H).
_GRAZING = math.cos(math.radians(78))  # The pattern is stretched past matching from here on.
_GLARE = 2.0  # The radiance at which other light has a hazard of 1.
_SCATTER = 0.6  # The hazard when smoke scatters as much of the pattern as it lets through.
_EDGE_JUMP = 0.02  # 1/m. A larger second difference of 1 / depth is an edge: 8 cm at 2 m.
_EDGE_HAZARD = 2.0
_BLOTCH = 2.0  # px. The σ of the blur that gathers holes into patches.
_WINDOW = 3  # px. Pixels nearer than this share part of their error.
_NO_COLOUR = np.empty((0, 0, 3), np.uint8)

_OPAQUE = 20.0  # An optical depth that nothing gets through; more would overflow.


class DepthSensor:
    def __init__(
        self, name: str, spec: DepthSpec, around: Surroundings, rng: np.random.Generator
    ) -> None:
        self._name, self._spec, self._renderer = name, spec, around.renderer
        self._lens, self._mount = spec.true_lens(), spec.T_body_sensor
        self._rng, colour_rng = rng.spawn(2)
        rays = self._lens.pixel_rays()
        self._secant = np.nan_to_num(1 / rays[..., 2]).astype(np.float32)
        self._tangent = (rays[..., 0] / rays[..., 2]).astype(np.float32)
        self._tolerance = _blotches(self._rng, 2 * spec.height, 2 * spec.width)
        # Rounding adds step² / 12 to the variance, and the rest is Gaussian.
        self._sigma = math.sqrt(max(spec.noise**2 - spec.quantisation**2 / 12, 0))
        self._camera = spec.colour and Camera(
            around.renderer, self._lens, spec.colour, colour_rng, colour=True, lamp=spec.lamp
        )

    def measure(self, now_ns: int, state: Floats, blacked_out: bool) -> DepthImage:
        time_s, motion = now_ns / NS_PER_S, motion_of(state, self._mount)
        error, tolerance = self._draw_error(), self._draw_tolerance()
        if blacked_out:
            depth = np.full(error.shape, np.nan, np.float32)
        else:
            view = self._renderer.render_depth(self._lens, motion.T_world_sensor, time_s=time_s)
            depth = self._read(view, error, tolerance)
        colour = _NO_COLOUR
        if self._camera:
            colour = self._camera.take(time_s, motion, 1 / self._spec.rate_hz, blacked_out)
        return DepthImage(self._name, now_ns, depth, colour)

    def calibration(self, error: CalibrationError, rng: np.random.Generator) -> DepthCalibration:
        spec = self._spec
        return DepthCalibration(
            **miscalibrated(spec, error, rng),
            min_range=spec.min_range,
            max_range=spec.max_range,
            has_colour=bool(spec.colour),
        )

    def _read(self, view: DepthView, error: Floats32, tolerance: Floats32) -> Floats32:
        """Depths (h, w), worked out in 1 / depth, to which disparity is proportional."""
        spec, inverse_depth = self._spec, view.inverse_range * self._secant
        smoke_loss = np.exp(2 * np.minimum(view.optical_depth, _OPAQUE))
        hazard = np.empty_like(inverse_depth)
        _hazard_of_light(
            view.facing.ravel(), view.glare.ravel(), smoke_loss.ravel(), hazard.ravel()
        )
        _add_hazard_of_shape(inverse_depth, self._tangent, np.float32(spec.baseline), hazard)
        limits = _Limits(*map(np.float32, (spec.quantisation, spec.min_range, spec.max_range)))
        depth = inverse_depth + error
        _to_depth(depth.ravel(), (hazard < tolerance).ravel(), limits)
        return depth

    def _draw_error(self) -> Floats32:
        """(h, w) Gaussian errors of 1 / depth."""
        height, width = self._secant.shape
        white = white_noise(self._rng, (height + _WINDOW, width + _WINDOW))
        sums = cv2.boxFilter(white, -1, (_WINDOW, _WINDOW), anchor=(0, 0), normalize=False)
        return np.asarray(sums[:height, :width] * (self._sigma / _WINDOW), np.float32)

    def _draw_tolerance(self) -> Floats32:
        """(h, w) the hazard that each pixel can stand in this frame."""
        height, width = self._secant.shape
        top, left = self._rng.integers((height, width))
        return self._tolerance[top : top + height, left : left + width]


class _Limits(NamedTuple):
    step: np.float32
    """Of 1 / depth, 1/m; 0 for none."""
    nearest: np.float32
    farthest: np.float32


def _blotches(rng: np.random.Generator, height: int, width: int) -> Floats32:
    """A smooth random image whose values are exponentially distributed, with mean 1."""
    from scipy.special import log_ndtr

    smooth = cv2.GaussianBlur(white_noise(rng, (height, width)), (0, 0), _BLOTCH)
    return np.asarray(-log_ndtr(smooth / smooth.std(dtype=float)), np.float32)


@entry
def _hazard_of_light(
    facing: Floats32, glare: Floats32, smoke_loss: Floats32, hazard: Floats32
) -> None:
    """Fill `hazard` with that of a pattern that is stretched, outshone, or scattered by smoke.

    All arrays are flat. `smoke_loss` is the factor by which smoke weakens it, there and back.
    """
    one = np.float32(1)
    for i in range(len(hazard)):
        stretch = max(np.float32(_GRAZING) / facing[i] - one, np.float32(0))
        swamping = glare[i] / np.float32(_GLARE)
        scattering = np.float32(_SCATTER) * (smoke_loss[i] - one)
        hazard[i] = stretch * stretch + swamping * swamping + scattering


@entry
def _add_hazard_of_shape(
    inverse_depth: Floats32, tangent: Floats32, baseline: np.float32, hazard: Floats32
) -> None:
    """Add the hazard of edges, and an infinite one for the sky and the projector's shadows.

    All arrays are (h, w). `tangent` is x / z of each pixel's ray, and `baseline` is in m.
    """
    height, width = hazard.shape
    jump, at_edge, none = np.float32(_EDGE_JUMP), np.float32(_EDGE_HAZARD), np.float32(0)
    for y in range(height):
        row = inverse_depth[y]
        # 1 / depth is linear across a plane, however steep.
        for x in range(width - 2):
            bend = row[x] + row[x + 2] - row[x + 1] - row[x + 1]
            hazard[y, x + 1] += at_edge if abs(bend) > jump else none
        if 0 < y < height - 1:
            for x in range(width):
                bend = inverse_depth[y - 1, x] + inverse_depth[y + 1, x] - row[x] - row[x]
                hazard[y, x] += at_edge if abs(bend) > jump else none
        # Going left, lit points lie ever farther left as the projector sees them.
        leftmost = np.float32(np.inf)
        for x in range(width - 1, -1, -1):
            from_projector = tangent[y, x] - baseline * row[x]
            if from_projector < leftmost and row[x] > 0:
                leftmost = from_projector
            else:
                hazard[y, x] = np.inf


@entry
def _to_depth(values: Floats32, matched: Bools, limits: _Limits) -> None:
    """Turn `values` (n,) from 1 / depth into quantised depth, or NaN where there is no reading."""
    if limits.step > 0:
        for i in range(len(values)):
            values[i] = np.rint(values[i] / limits.step) * limits.step
    for i in range(len(values)):
        depth = np.float32(1) / values[i]
        valid = matched[i] & (depth >= limits.nearest) & (depth <= limits.farthest)
        values[i] = depth if valid else np.float32(np.nan)
