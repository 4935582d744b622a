"""From a laser's ranges to points, with the motion during the sweep taken out."""

import math
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Bools, Floats, Floats32
from autonomy.compiled import kernel
from autonomy.geometry import vec3
from autonomy.geometry.vec3 import Vec3
from autonomy.messages import LaserScan

BAND = 1.0
"""m. Hits farther above or below the laser are dropped, however far floor and ceiling are."""
BLIND_BAND = 0.3
"""m. The same, on a side where nothing tells how far the floor or the ceiling is."""
MARGIN = 0.15
"""m. Hits nearer than this to the floor or the ceiling are taken to lie on it."""
TILT_ERROR = 0.015
"""rad. The margin grows with range by this much."""
IN_PLANE = 0.02
"""m. A hit so near to the laser's own height is always kept."""


class Sweep(NamedTuple):
    ends: Floats
    """(n, 3) where each level beam ended. One with no return ends 1 m along its way."""
    hit: Bools
    """(n,) true where there was a return."""


def deskew(
    scan: LaserScan, T_frame_laser: Floats, velocity: Vec3 | Floats, rate: Vec3 | Floats
) -> Sweep:
    """Place each beam from the pose that the laser had when it was fired.

    `T_frame_laser` holds at the scan's stamp. The laser's `velocity` and angular velocity `rate`
    are in that frame too, and are taken as constant over the sweep.
    """
    ends, hit = np.empty((len(scan.ranges), 3)), np.empty(len(scan.ranges), np.bool_)
    fan = (float(scan.first_angle), float(scan.angle_step), float(scan.time_step))
    ahead, left, _, origin = (vec3.of(column) for column in T_frame_laser[:3].T)
    motion = (vec3.of(np.asarray(velocity, float)), vec3.of(np.asarray(rate, float)))
    _place_beams(np.array(scan.ranges, np.float64), fan, (origin, ahead, left), motion, ends, hit)
    return Sweep(ends, hit)


def level(
    scan: LaserScan, T_frame_laser: Floats, velocity: Vec3 | Floats, rate: Vec3 | Floats
) -> Floats:
    """x and y (m, 2) of the hits that lie on neither floor nor ceiling. The frame's z is up."""
    sweep = deskew(scan, T_frame_laser, velocity, rate)
    return sweep.ends[on_walls(scan, T_frame_laser, sweep), :2]


def on_walls(
    scan: LaserScan,
    T_frame_laser: Floats,
    sweep: Sweep,
    clearance: float | None = None,
    band: float = BAND,
    tilt_error: float = TILT_ERROR,
) -> Bools:
    """Which ends (n,) of the scan's `sweep` are hits on neither floor nor ceiling.

    `clearance` is the laser's height over the floor, for a scan whose mirror does not tell it.
    `band` and `tilt_error` are as `BAND` and `TILT_ERROR`.
    """
    upright = float(T_frame_laser[2, 2])
    below, above = _distance(scan.down, upright), _distance(scan.up, upright)
    if upright < 0:
        below, above = above, below
    elif above is None and len(scan.up):
        above = math.inf  # The sky.
    x, y, z = (sweep.ends - T_frame_laser[:3, 3]).T
    margin = MARGIN + tilt_error * np.sqrt(x * x + y * y)
    lowest = -_band(clearance if below is None else below, margin, band)
    highest = _band(above, margin, band)
    return np.asarray(sweep.hit & (z >= lowest) & (z <= highest))


def thinned(points: Floats, side: float, per_square: int = 1) -> Floats:
    """The first `per_square` of `points` (n, 2) in each square of this `side`, in their order."""
    squares = np.floor(points / side).astype(np.int64)
    keys = (squares[:, 0] << 32) + squares[:, 1]
    order = np.argsort(keys, kind="stable")
    keys, kept = keys[order], np.ones(len(points), np.bool_)
    kept[order[per_square:]] = keys[per_square:] != keys[:-per_square]
    return points[kept]


def range_noise(scan: LaserScan) -> float | None:
    """The σ of a range, from the second differences of neighbours; None with too few returns."""
    ranges = np.where(np.isfinite(scan.ranges), scan.ranges, np.nan)
    bends = np.abs(np.diff(ranges, 2))
    bends = bends[np.isfinite(bends)]
    # A second difference has 6 times the variance, and half a Gaussian lies within 0.6745 σ.
    return _median(bends) / (0.6745 * math.sqrt(6)) if len(bends) >= 50 else None


def _distance(beams: Floats32, upright: float) -> float | None:
    """How far in height the surface is that mirrored beams meet."""
    heard = beams[np.isfinite(beams)]
    return _median(heard) * abs(upright) if len(heard) else None


def _band(distance: float | None, margin: Floats, band: float) -> Floats | float:
    if distance is None:
        return BLIND_BAND
    return np.asarray(np.maximum(np.minimum(distance - margin, band), IN_PLANE))


def _median(values: Floats32) -> float:
    return float(np.sort(values)[len(values) // 2])


@kernel
def _place_beams(
    ranges: Floats,
    fan: tuple[float, float, float],
    pose: tuple[Vec3, Vec3, Vec3],
    motion: tuple[Vec3, Vec3],
    ends: Floats,
    hit: Bools,
) -> None:
    """Fill `ends` (n, 3) and `hit` (n,). `pose` is the laser's origin, x axis and y axis."""
    first_angle, angle_step, time_step = fan
    origin, ahead, left = pose
    velocity, rate = motion
    for beam in range(len(ranges)):
        angle = first_angle + beam * angle_step
        time = beam * time_step
        direction = vec3.add_scaled(vec3.scale(math.cos(angle), ahead), math.sin(angle), left)
        # The turn since the first beam, to second order.
        swing = vec3.cross(rate, direction)
        direction = vec3.add_scaled(direction, time, swing)
        direction = vec3.add_scaled(direction, time * time / 2, vec3.cross(rate, swing))
        hit[beam] = 0.0 < ranges[beam] < math.inf
        length = ranges[beam] if hit[beam] else 1.0
        end = vec3.add_scaled(vec3.add_scaled(origin, time, velocity), length, direction)
        for axis in range(3):
            ends[beam, axis] = end[axis]
