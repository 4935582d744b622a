"""Downward optical flow, measured between two small pictures. It fails when they show nothing."""

import math

import cv2
import numpy as np

from autonomy.arrays import Bytes, Floats, Floats32, Ints
from autonomy.calibration import MountCalibration
from autonomy.compiled import entry, subroutine
from autonomy.compiled.simd import Lanes, load, repeat
from autonomy.geometry import se3, so3
from autonomy.geometry.lenses import Pinhole
from autonomy.messages import NS_PER_S, OpticalFlow
from sim.render.imaging import ImagingSettings
from sim.sensors.camera import Camera
from sim.sensors.camera_spec import OpticalFlowSpec
from sim.sensors.interface import Surroundings, motion_of, placement
from sim.sensors.spec import CalibrationError

R_SENSOR_CAM = np.array([[0.0, -1.0, 0.0], [-1.0, 0.0, 0.0], [0.0, 0.0, -1.0]])
"""The camera looks along the sensor's −z axis, with +x at the top of its picture."""

_SIDE = 64  # px, of a picture.
_BLOCK = 12  # px. The side of each block that is looked for in the second picture.
_CORNERS = np.mgrid[8:56:_BLOCK, 8:56:_BLOCK].reshape(2, -1).T.copy()  # Their top left pixels.
_SEARCH = 7  # px each way: a row of shifts fits in one vector.
_REACH = 5  # px that the picture moves at `max_flow`.
_MIN_CORRELATION = 0.5  # Noise alone reaches about 0.25.
_MIN_RISE = 1.3  # Of the mismatch, from the best shift to the best on the search's rim.
_SMOOTHING = 1.0  # px. Without it, interpolating noise pulls shifts towards half pixels.
_AGREEMENT = 1.0  # px from the median shift.
_MIN_BLOCKS = 4
_MAX_EXPOSURE = 0.0025  # s. The part runs at 400 frames a second,
_MAX_GAIN = 32.0  # and makes up for it with large pixels.


class OpticalFlowSensor:
    """`frame` is the last picture that it took."""

    def __init__(
        self, name: str, spec: OpticalFlowSpec, around: Surroundings, rng: np.random.Generator
    ) -> None:
        self._name, self._spec = name, spec
        self._mount = spec.T_body_sensor @ se3.pose(R_SENSOR_CAM, np.zeros(3))
        focal, centre = _SIDE / 2 / math.tan(math.radians(spec.fov_deg) / 2), (_SIDE - 1) / 2
        lens = Pinhole(width=_SIDE, height=_SIDE, fx=focal, fy=focal, cx=centre, cy=centre)
        self._gap = _REACH / (focal * spec.max_flow)  # s between the pictures of a pair.
        settings = ImagingSettings(
            noise=spec.noise, vignetting=0, max_exposure=_MAX_EXPOSURE, max_gain=_MAX_GAIN
        )
        self._camera = Camera(around.renderer, lens, settings, rng, lamp=spec.lamp)
        self.frame = np.zeros((_SIDE, _SIDE), np.uint8)

    def measure(self, now_ns: int, state: Floats, blacked_out: bool) -> OpticalFlow:
        time_s, motion = now_ns / NS_PER_S, motion_of(state, self._mount)

        def picture(offset: float, dt: float) -> Bytes:
            moved = se3.pose(so3.exp(offset * motion.rate), offset * motion.velocity)
            then = motion._replace(T_world_sensor=motion.T_world_sensor @ moved)
            return self._camera.take(max(time_s + offset, 0), then, dt, blacked_out)

        before = picture(-self._gap / 2, 1 / self._spec.rate_hz)
        self.frame = picture(self._gap / 2, 0.0)  # With the same exposure.
        shift, quality = shift_between(before, self.frame)
        flow = R_SENSOR_CAM[:2, :2] @ shift * (self._spec.max_flow / _REACH)
        return OpticalFlow(self._name, now_ns, flow, quality)

    def calibration(self, error: CalibrationError, rng: np.random.Generator) -> MountCalibration:
        return MountCalibration(type="optical_flow", **placement(self._spec))


def shift_between(before: Bytes, after: Bytes) -> tuple[Floats, float]:
    """The px (2,) right and down that a 64×64 picture has moved, and the share of it that agrees.

    Both are 0 if too few blocks can be followed.
    """
    shifts = np.empty(_CORNERS.shape, np.float32)
    _match_blocks(before.astype(np.float32), after.astype(np.float32), _CORNERS, shifts)
    found = np.isfinite(shifts[:, 0])
    if found.sum() < _MIN_BLOCKS:
        return np.zeros(2), 0.0
    centres = (_CORNERS[found] + (_BLOCK - 1) / 2).astype(np.float32)
    refined, tracked, _ = cv2.calcOpticalFlowPyrLK(
        cv2.GaussianBlur(before, (5, 5), _SMOOTHING),
        cv2.GaussianBlur(after, (5, 5), _SMOOTHING),
        centres,
        centres + shifts[found],
        winSize=(_BLOCK, _BLOCK),
        maxLevel=0,
        flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
    )
    moves = np.asarray(refined - centres, float)
    agree = np.linalg.norm(moves - np.median(moves, axis=0), axis=1) < _AGREEMENT
    agree &= tracked.ravel() > 0
    if agree.sum() < _MIN_BLOCKS:
        return np.zeros(2), 0.0
    return moves[agree].mean(axis=0), float(agree.sum() / len(_CORNERS))


@entry
def _match_blocks(before: Floats32, after: Floats32, corners: Ints, shifts: Floats32) -> None:
    """Fill `shifts` (n, 2) with the whole px that each block has moved, or NaN if it is unclear.

    A match must beat the whole rim of the search. That rules out a block that has moved too far,
    and one with only a straight edge or a gradient, which could have slid anywhere along it.
    """
    for k in range(len(corners)):
        x, y = corners[k, 0], corners[k, 1]
        best = on_rim = -1.0
        for dy in range(-_SEARCH, _SEARCH + 1):
            sums = _sums(before, after, x, y, dy)
            for dx in range(-_SEARCH, _SEARCH + 1):
                score = _correlation(sums, dx + _SEARCH)
                if max(abs(dx), abs(dy)) == _SEARCH:
                    on_rim = max(on_rim, score)
                elif score > best:
                    best = score
                    shifts[k, 0], shifts[k, 1] = dx, dy
        if best < _MIN_CORRELATION or 1 - on_rim <= _MIN_RISE * (1 - best):
            shifts[k, 0] = shifts[k, 1] = np.nan


@subroutine
def _sums(before: Floats32, after: Floats32, x: int, y: int, dy: int) -> tuple[Lanes, ...]:
    """Σ a, b, a², b² and a b of the block at (x, y) and those `dy` below: a lane for each dx.

    They are whole numbers, and small enough to be exact.
    """
    sum_a = sum_b = sum_aa = sum_bb = sum_ab = repeat(0.0)
    for i in range(_BLOCK):
        for j in range(_BLOCK):
            a, b = repeat(before[y + i, x + j]), load(after, (y + dy + i, x - _SEARCH + j))
            sum_a += a
            sum_b += b
            sum_aa += a * a
            sum_bb += b * b
            sum_ab += a * b
    return sum_a, sum_b, sum_aa, sum_bb, sum_ab


@subroutine
def _correlation(sums: tuple[Lanes, ...], lane: int) -> float:
    """Pearson's, from `_sums`; 0 if either block is flat."""
    a, b, count = np.float64(sums[0][lane]), np.float64(sums[1][lane]), float(_BLOCK**2)
    spread = (count * sums[2][lane] - a * a) * (count * sums[3][lane] - b * b)
    return float((count * sums[4][lane] - a * b) / math.sqrt(max(spread, 1.0)))
