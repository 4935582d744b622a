"""Finds the tilt after a start in mid-air, before any map is made.

A wrong tilt shortens or stretches a levelled scan, so walls seem to move as the vehicle pitches.
Here each scan is compared with the one before in space, with both attitudes as unknowns.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from autonomy.arrays import Floats
from autonomy.estimation.belief import POSE, Belief, Clone, Measurement
from autonomy.estimation.filter import FusionFilter
from autonomy.estimation.laser import mounting
from autonomy.estimation.laser.mounting import Mount
from autonomy.estimation.unscented import POSITION, VELOCITY
from autonomy.geometry import se3, so3
from autonomy.geometry.vec3 import Vec3
from autonomy.messages import NS_PER_S, LaserScan
from autonomy.perception import icp, outline, scans
from autonomy.perception.outline import NORMAL_X, VARIANCE, Z

LEVEL_SIGMA = 0.012
"""rad. Roll and pitch that are known so well will do for a map."""
MAX_MATCHES = 30
"""They will also do after so many matches, since the accelerometer's bias sets a floor."""
MIN_PAIRS, MAX_PAIRS = 12, 40
"""Of pieces of wall, in one measurement."""
PAIR_SIGMA = 0.03
"""m, across the wall."""
STRETCH = 0.04
"""m. The σ by which a wrong tilt may keep the pieces of a pair apart, after a planar match."""
GATE = 3.0
"""Squared Mahalanobis length, for each pair."""


class _Scan(NamedTuple):
    scan: LaserScan
    rate: Vec3
    """The angular velocity during it, in the world frame."""


class Levelling:
    def __init__(self, mount: Mount, source: str, keyframe: str) -> None:
        """Its updates go by the name `source`, and it clones the pose as the block `keyframe`."""
        self.failures = 0
        """Scans in a row that did not aid the filter."""
        self._mount, self._source, self._keyframe = mount, source, keyframe
        self._T_imu_laser = se3.pose(so3.from_quaternion(mount[0]), np.array(mount[1]))
        self._last: _Scan | None = None
        self._matches = 0

    def follow(self, scan: LaserScan, belief: Belief, fusion: FusionFilter) -> bool:
        """Fuse the motion since the last scan. True if it could."""
        motion = mounting.motion_of(self._mount, belief, fusion, mounting.sweep_time(scan))
        last, self._last = self._last, _Scan(scan, motion.rate)
        measurement = self._measure(last, self._last, motion.velocity, belief) if last else None
        fused = measurement is not None and fusion.add(measurement)
        fusion.add(Clone(scan.stamp_ns, self._source, self._keyframe, np.zeros((6, 6))))
        self._matches += fused
        self.failures = 0 if fused else self.failures + 1
        return fused

    def is_over(self, belief: Belief) -> bool:
        return _tilt_sigma(belief) < LEVEL_SIGMA or self._matches >= MAX_MATCHES

    def _measure(
        self, last: _Scan, now: _Scan, velocity: Vec3, belief: Belief
    ) -> Measurement | None:
        T_key, T_now = _pose(belief.value(self._keyframe)), _pose(belief.mean)
        walls = self._walls(last, T_key, velocity, _tilt_sigma(belief))
        pieces = self._walls(now, T_now, velocity, _tilt_sigma(belief))
        seconds = (now.scan.stamp_ns - last.scan.stamp_ns) / NS_PER_S
        spread = STRETCH + 3 * seconds * belief.sigma("velocity")[:2].max()
        pieces, walls = _pairs(pieces, walls, (T_now - T_key)[:2, 3], spread)
        if len(pieces) < MIN_PAIRS:
            return None
        points, key_points = (
            pieces[:, :NORMAL_X] @ T_now[:3, :3],
            walls[:, :NORMAL_X] @ T_key[:3, :3],
        )
        residual = partial(_residuals, points, key_points, walls[:, NORMAL_X:VARIANCE])
        noise, gate = PAIR_SIGMA**2 * np.eye(len(pieces)), GATE * len(pieces)
        blocks = (POSE, self._keyframe)
        return Measurement(belief.stamp_ns, self._source, blocks, residual, noise, gate)

    def _walls(self, seen: _Scan, T_world_imu: Floats, velocity: Vec3, tilt_sigma: float) -> Floats:
        """Pieces from the IMU along the world's axes, at any height between floor and ceiling."""
        T_laser = se3.pose(T_world_imu[:3, :3], np.zeros(3)) @ self._T_imu_laser
        sweep = scans.deskew(seen.scan, T_laser, velocity, seen.rate)
        tilt_error = scans.TILT_ERROR + tilt_sigma
        upright = scans.on_walls(seen.scan, T_laser, sweep, band=np.inf, tilt_error=tilt_error)
        noise = max(scans.range_noise(seen.scan) or 0.0, outline.RANGE_NOISE)
        return outline.fit(sweep.ends[upright], noise)


def _pairs(pieces: Floats, walls: Floats, shift: Floats, spread: float) -> tuple[Floats, Floats]:
    """Some of `pieces`, and the `walls` that they lie on when moved by about `shift` (2,)."""
    flat, target = _flattened(pieces), outline.grid_of(_flattened(walls))
    match = icp.align_pieces(flat, target, np.array([*shift, 0.0]), spread)
    rows = icp.partners(outline.moved(flat, match.pose), target, STRETCH)
    paired = np.flatnonzero(rows >= 0)
    paired = paired[:: max(math.ceil(len(paired) / MAX_PAIRS), 1)]
    return pieces[paired], walls[rows[paired]]


def _tilt_sigma(belief: Belief) -> float:
    return float(belief.sigma(POSE)[:2].max())


def _pose(state: Floats) -> Floats:
    return se3.pose(so3.exp(state[:POSITION]), state[POSITION:VELOCITY])


def _flattened(pieces: Floats) -> Floats:
    """Far walls are met at very different heights from one scan to the next."""
    flat = pieces.copy()
    flat[:, Z] = 0.0
    return flat


def _residuals(points: Floats, key_points: Floats, normals: Floats, states: Floats) -> Floats:
    """How far each of `points` (m, 3) lies before the wall through its key point, as (s, m).

    Both are in the IMU's frame. Each row of `states` (s, 12) holds the pose and the keyframe.
    """

    def placed(poses: Floats, local: Floats) -> Floats:
        R = Rotation.from_rotvec(poses[:, :POSITION]).as_matrix()
        return np.asarray(local @ R.mT + poses[:, None, POSITION:])

    apart = placed(states[:, :VELOCITY], points) - placed(states[:, VELOCITY:], key_points)
    return np.ascontiguousarray((apart[..., :2] * normals).sum(axis=2))
