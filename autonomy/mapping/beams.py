"""From a laser scan or a depth image to the rays that the map takes."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from autonomy.arrays import Bools, Floats, Floats32
from autonomy.calibration import DepthCalibration
from autonomy.messages import LaserScan
from autonomy.perception.scans import Sweep

LASER_SIGMA = 0.015
"""m."""
DEPTH_SIGMA = 0.0015
"""m at a depth of 1 m. It grows with the square of the depth."""
POSE_SIGMA = 0.01
"""m, added to a camera's σ for the error of its pose."""
MAX_HIT_SIGMA = 0.1
"""m. A range that is less sure marks no obstacle, and frees space only to 3σ short of its end."""

GRAZING = math.radians(10)
"""A laser beam so near to one that had a return may be silent because it grazes that surface."""
LASER_SURE_RANGE, DEPTH_SURE_RANGE = 10.0, 4.0
"""m. So near, a surface that answered before should answer again,"""
SURE_SHARE = 0.85
"""if that is also within this share of a depth camera's range."""

THINNING_RANGE = 5.0
"""m. A camera's rays are thinned until they are a voxel apart at this range,"""
PITCH_LIMITS = (0.016, 0.04)
"""but neither less nor more than these angles apart, rad."""
STANDS_OUT = 0.9
"""A tile's nearest pixel is used too if its depth is less than this share of the sampled one's."""


class Beams(NamedTuple):
    """What `OccupancyMap.insert` takes."""

    origin: Floats
    ends: Floats
    hit: Bools
    sigma: Floats
    silent: Bools
    vouched: Floats | float = 0.0

    def moved(self, T_new_old: Floats) -> "Beams":
        R, p = T_new_old[:3, :3], T_new_old[:3, 3]
        return self._replace(origin=R @ self.origin + p, ends=self.ends @ R.T + p)


def of_laser(scan: LaserScan, sweep: Sweep, T_frame_laser: Floats, on_mover: Bools) -> Beams:
    """The level beams of a de-skewed `sweep`, and a ray for each mirror, in the sweep's frame."""
    origin, up = T_frame_laser[:3, 3], T_frame_laser[:3, 2]
    margin = min(round(GRAZING / max(abs(scan.angle_step), 1e-6)), len(sweep.hit))
    silent = origin + _stretched(sweep.ends[_far_from(sweep.hit[None], margin)[0]] - origin)
    mirrored = [origin + sign * r * up for sign, r in mirror_ranges(scan)]
    ends = np.vstack([sweep.ends[sweep.hit], *mirrored, silent])
    is_silent = np.arange(len(ends)) >= len(ends) - len(silent)
    hit = ~is_silent
    hit[: np.count_nonzero(sweep.hit)] = ~on_mover[sweep.hit]
    return Beams(origin, ends, hit, np.full(len(ends), LASER_SIGMA), is_silent)


def _stretched(offsets: Floats) -> Floats:
    return np.asarray(offsets * (LASER_SURE_RANGE / np.linalg.norm(offsets, axis=1)[:, None]))


def mirror_ranges(scan: LaserScan) -> list[tuple[float, float]]:
    """The sign along the laser's z axis and the median range, of each mirror that has a return."""
    heard = ((sign, r[(r > 0) & (r < np.inf)]) for sign, r in ((-1.0, scan.down), (1.0, scan.up)))
    return [(sign, float(np.sort(r)[len(r) // 2])) for sign, r in heard if len(r)]


def _far_from(returns: Bools, margin: int) -> Bools:
    """Which cells of an image (h, w) have none of `returns` within `margin` cells."""
    if not returns.size:
        return returns
    window = np.ones((min(2 * margin + 1, 2 * len(returns) - 1), 2 * margin + 1), np.uint8)
    return np.asarray(cv2.dilate(returns.astype(np.uint8), window) == 0)


class DepthBeams:
    """Takes one pixel from each square tile of an image, and another of them the next time."""

    def __init__(self, camera: DepthCalibration, resolution: float) -> None:
        lens = camera.lens
        self._sure_range = min(DEPTH_SURE_RANGE, SURE_SHARE * camera.max_range)
        self._side = side = min(
            max(round(pitch_of(resolution) / lens.pixel_angle), 1), lens.width, lens.height
        )
        self._shape = (lens.height // side, lens.width // side)
        rays = lens.pixel_rays()
        with np.errstate(all="ignore"):
            self._rays = self._tiles(rays / np.where(rays[..., 2:] > 0, rays[..., 2:], np.nan))
        """(tiles, pixels, 3) at unit depth."""
        self._frames = 0

    def of(self, depth: Floats32) -> Beams:
        """In the camera's frame."""
        tiles = self._tiles(np.where(depth > 0, depth, np.float32(np.inf)))[..., 0]
        every, nearest, pixel = np.arange(len(tiles)), tiles.argmin(axis=1), self._next_pixel()
        sampled, least = tiles[:, pixel], tiles[every, nearest]
        seen = np.flatnonzero(sampled < np.inf)
        thin = np.flatnonzero(least < STANDS_OUT * sampled)
        # An image with no return at all may be from a blinded camera.
        heard = (least < np.inf).reshape(self._shape)
        silent = np.flatnonzero(_far_from(heard, 1) & heard.any())
        z = np.concatenate([sampled[seen], least[thin], np.full(len(silent), self._sure_range)])
        rays = [self._rays[seen, pixel], self._rays[thin, nearest[thin]], self._rays[silent, pixel]]
        is_silent = np.arange(len(z)) >= len(z) - len(silent)
        return _of_camera(np.concatenate(rays) * z[:, None], DEPTH_SIGMA * z * z, is_silent)

    def _next_pixel(self) -> int:
        """Steps by the plastic number's powers (Roberts's R2 sequence) cover a tile evenly."""
        self._frames += 1
        row, column = (int(self._frames * step % 1 * self._side) for step in (0.754878, 0.569840))
        return row * self._side + column

    def _tiles(self, image: Floats | Floats32) -> Floats:
        """(tiles, pixels, channels)."""
        (rows, columns), side = self._shape, self._side
        tiled = image[: rows * side, : columns * side].reshape(rows, side, columns, side, -1)
        return np.asarray(tiled.swapaxes(1, 2).reshape(rows * columns, side * side, -1))


def pitch_of(resolution: float) -> float:
    """The angle between a camera's rays, rad."""
    return min(max(resolution / THINNING_RANGE, PITCH_LIMITS[0]), PITCH_LIMITS[1])


def _of_camera(points: Floats, sigma: Floats, silent: Bools) -> Beams:
    unsure = (sigma > MAX_HIT_SIGMA) & ~silent
    if unsure.any():
        kept = 1 - 3 * sigma[unsure] / np.linalg.norm(points[unsure], axis=1)
        points[unsure] *= np.maximum(kept, 0)[:, None]
    return Beams(np.zeros(3), points, ~(unsure | silent), np.hypot(sigma, POSE_SIGMA), silent)
