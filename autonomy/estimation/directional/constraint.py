"""The turn and the direction of travel between two images: a measurement with no scale (§3.4)."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Bools, Floats
from autonomy.estimation.belief import POSE, Belief, Clone, Measurement
from autonomy.estimation.directional.tracks import Tracks
from autonomy.estimation.filter import FusionFilter
from autonomy.geometry import se3, so3
from autonomy.geometry.rays import cross, lengths, tangents
from autonomy.perception.epipolar import two_point_ransac

NAME = "directional"
"""The source of all updates from the camera, so that those of one frame keep their order."""
KEYFRAME, TWIST = f"{NAME}/keyframe", "camera/twist"
"""Blocks: the IMU's pose at the first image, and a small turn of the camera's mount."""
TWIST_SIGMA, TWIST_WALK = 0.003, 2e-5
"""rad and rad/√s."""
MIN_PAIRS = 15
RAY_SIGMA, TOLERANCE = 0.5, 2.0
"""px: of a corner, and for RANSAC."""
MIN_PARALLAX = 3.0
"""px, of the upper quarter of the corners once the turn is taken out. Less gives no direction."""
MAX_DIRECTION_SIGMA = 0.15
"""rad. Likewise."""
MAX_TRAVEL_DOUBT = 0.5
"""The filter's σ of the travel, over the travel. With more, its direction is far from linear."""
NOISE_FACTOR = 2.5
"""On the σ of the solve, since a track's error lasts from frame to frame."""
DRIFT = 0.004
"""Of the turn and of the parallax, for a lens that is not exact."""
LEAST_SIGMAS = (3e-4, 0.004)
"""rad, of the turn and of the direction."""
KEY_SHARE, KEY_PARALLAX, KEY_NS = 0.6, 25.0, 2_000_000_000
"""The keyframe is renewed with this share of its corners left, at so many px, or after so long."""
STEPS = 4
GATE = 30.0
"""Squared Mahalanobis length."""


class TwoView(NamedTuple):
    R_key_cam: Floats
    direction: Floats | None
    """(3,) of the travel, in the keyframe. None with too little parallax."""
    covariance: Floats
    """Of the turn, and then of the direction along its tangents: (5, 5) or (3, 3)."""
    inliers: Bools
    parallax: float
    """px."""


def solve(
    before: Floats,
    after: Floats,
    T_key_cam: Floats,
    pixel_angle: float,
    rng: np.random.Generator,
    turn_sigma: float = 0.0,
) -> TwoView | None:
    """From pairs of rays (n, 3), and the filter's guess of the motion, with the σ of its turn."""
    if len(before) < MIN_PAIRS:
        return None
    R, sigma = T_key_cam[:3, :3], RAY_SIGMA * pixel_angle
    inliers = two_point_ransac(before, after @ R.T, TOLERANCE * pixel_angle, rng)
    if inliers.sum() < MIN_PAIRS:
        return None
    before, after = before[inliers], after[inliers]
    R_alone = so3.between(before, after)
    left = lengths(before - after @ R_alone.T) / pixel_angle
    parallax = float(np.percentile(lengths(before - after @ R.T), 75)) / pixel_angle
    # Until the gyro's bias is known, its error would pass for parallax, and give a direction.
    is_doubtful = 3 * turn_sigma > MIN_PARALLAX * pixel_angle
    proven = float(np.percentile(left, 75)) if is_doubtful else parallax
    if proven >= MIN_PARALLAX and (found := _epipolar(before, after, T_key_cam, sigma)):
        return TwoView(*found, inliers, parallax)
    # A turn alone explains the rays. A travel that is too small to tell may pass for part of it.
    spread = np.linalg.inv(len(before) * np.eye(3) - before.T @ before + 1e-9 * np.eye(3))
    hidden = (float(np.percentile(left, 75)) + parallax) * pixel_angle
    return TwoView(R_alone, None, sigma**2 * spread + hidden**2 * np.eye(3), inliers, parallax)


def _epipolar(
    before: Floats, after: Floats, T_key_cam: Floats, sigma: float
) -> tuple[Floats, Floats, Floats] | None:
    """Gauss-Newton on each pair's angle from its epipolar plane. None if the direction is vague."""
    R = T_key_cam[:3, :3]
    normals = cross(before, after @ R.T)
    direction = np.linalg.eigh(normals.T @ normals)[1][:, 0]
    for _ in range(STEPS):
        turned, across = after @ R.T, tangents(direction[None].copy())[0]
        planes, others = cross(direction, before), cross(turned, direction)
        sizes = np.maximum(np.hypot(lengths(planes), lengths(others)) / math.sqrt(2), 0.05) * sigma
        errors = np.vecdot(planes, turned) / sizes
        slopes = (
            np.hstack([cross(turned, planes), cross(before, turned) @ across.T]) / sizes[:, None]
        )
        weighted = slopes / (1 + errors**2 / 4)[:, None]
        covariance = np.linalg.inv(weighted.T @ slopes + 1e-6 * np.eye(5))
        step = -covariance @ weighted.T @ errors
        R, direction = so3.exp(step[:3]) @ R, direction + step[3:] @ across
        direction /= math.hypot(*direction)
    if not covariance[3, 3] + covariance[4, 4] < (MAX_DIRECTION_SIGMA / NOISE_FACTOR) ** 2:
        return None
    # The points lie ahead of both cameras, and so move away from the direction of travel.
    sign = math.copysign(
        1, np.median(np.vecdot(cross(before, after @ R.T), cross(direction, before)))
    )
    change = np.eye(5)
    change[3:, 3:] = sign * tangents(sign * direction[None])[0] @ across.T
    return R, sign * direction, change @ covariance @ change.T


class Directional:
    """Keeps a keyframe of its own in the filter, and measures each frame against it."""

    def __init__(self, tracks: Tracks, T_imu_cam: Floats, rng: np.random.Generator) -> None:
        self._tracks, self._T_imu_cam, self._rng = tracks, T_imu_cam, rng
        self._key_ns: int | None = None
        self._key_count, self._is_spent = 0, True

    def measurement(self, belief: Belief, spared: Bools | None = None) -> Measurement | None:
        """It drops the tracks that do not fit. Those that are `spared` serve elsewhere."""
        tracks, self._is_spent = self._tracks, True
        shared = np.isfinite(tracks.key_rays[:, 0])
        used = np.flatnonzero(shared if spared is None else shared & ~spared)
        if self._key_ns is None:
            return None
        T_key_cam, pixel_angle = (
            believed_motion(belief, KEYFRAME, self._T_imu_cam),
            tracks.lens.pixel_angle,
        )
        turn_sigma, doubt = _sigmas(belief)
        rays = tracks.key_rays[used], tracks.rays[used]
        view = solve(*rays, T_key_cam, pixel_angle, self._rng, turn_sigma)
        if view is None:
            return None
        tracks.keep(~np.isin(np.arange(len(shared)), used[~view.inliers]))
        is_old = belief.stamp_ns - self._key_ns > KEY_NS and view.direction is not None
        self._is_spent = (
            shared.sum() < KEY_SHARE * self._key_count or view.parallax > KEY_PARALLAX or is_old
        )
        travel = math.hypot(*T_key_cam[:3, 3])
        reach = math.hypot(travel, doubt) if doubt > MAX_TRAVEL_DOUBT * travel else None
        turn = math.hypot(*so3.log(view.R_key_cam)) + view.parallax * pixel_angle
        least = np.repeat([math.hypot(LEAST_SIGMAS[0], DRIFT * turn), LEAST_SIGMAS[1]], (3, 2))
        noise = NOISE_FACTOR**2 * view.covariance + np.diag(least[: len(view.covariance)] ** 2)
        residual = partial(_residuals, self._T_imu_cam, view, reach)
        return Measurement(belief.stamp_ns, NAME, (POSE, KEYFRAME, TWIST), residual, noise, GATE)

    def renew(self, stamp_ns: int, fusion: FusionFilter, force: bool, refill: bool = True) -> None:
        if self._is_spent or force:
            self._tracks.make_key(refill)
            fusion.add(Clone(stamp_ns, NAME, KEYFRAME, 1e-10 * np.eye(6)))
            self._key_ns, self._key_count, self._is_spent = stamp_ns, len(self._tracks.ids), False


def camera_poses(poses: Floats, twists: Floats, T_imu_cam: Floats) -> tuple[Floats, Floats]:
    """Rotations (s, 3, 3) and positions (s, 3) in the world, from the IMU's poses (s, 6)."""
    R = so3.exp_all(poses[:, :3])
    return R @ T_imu_cam[:3, :3] @ so3.exp_all(twists), poses[:, 3:] + R @ T_imu_cam[:3, 3]


def motions(states: Floats, T_imu_cam: Floats) -> tuple[Floats, Floats]:
    """The camera's turn and travel from a keyframe, for rows of pose, clone and twist."""
    R, p = camera_poses(states[:, :6], states[:, 12:15], T_imu_cam)
    R_key, p_key = camera_poses(states[:, 6:12], states[:, 12:15], T_imu_cam)
    return R_key.mT @ R, np.vecmat(p - p_key, R_key)


def believed_motion(belief: Belief, clone: str, T_imu_cam: Floats) -> Floats:
    """`T_key_cam`."""
    (R,), (p,) = motions(belief.mean[belief.layout.entries((POSE, clone, TWIST))][None], T_imu_cam)
    return se3.pose(R, p)


def _sigmas(belief: Belief) -> tuple[float, float]:
    """Of the turn and the travel since the keyframe, each on its worst axis."""
    now, then = (belief.layout.entries((name,)) for name in (POSE, KEYFRAME))
    P = belief.covariance
    variances = (P[now, now] + P[then, then] - 2 * P[now, then]).clip(1e-12)
    return math.sqrt(variances[:3].max()), math.sqrt(variances[3:].max())


def _residuals(T_imu_cam: Floats, view: TwoView, reach: float | None, states: Floats) -> Floats:
    """With a `reach`, the travel across the direction is divided by it, which is linear."""
    R, travel = motions(states, T_imu_cam)
    turned = so3.log_all(R @ view.R_key_cam.T)
    if view.direction is None:
        return turned
    across = tangents(view.direction[None].copy())[0]
    if reach is not None:
        return np.hstack([turned, travel @ across.T / reach])
    return np.hstack([turned, np.arctan2(travel @ across.T, (travel @ view.direction)[:, None])])
