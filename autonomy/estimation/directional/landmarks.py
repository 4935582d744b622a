"""A few inverse-depth landmarks in the filter, with one-point RANSAC (§3.6; Civera et al. 2010)."""

from functools import partial
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Bools, Floats, Ints
from autonomy.estimation import unscented
from autonomy.estimation.belief import POSE, Belief, Measurement, Parameter
from autonomy.estimation.directional.constraint import NAME as SOURCE
from autonomy.estimation.directional.constraint import TWIST, camera_poses
from autonomy.estimation.directional.tracks import NONE, Tracks
from autonomy.estimation.filter import FusionFilter
from autonomy.geometry import so3
from autonomy.geometry.rays import lengths, tangents

NAME = "landmarks"
COUNT = 12
SIZE = 6
"""Each is the place from which it was first seen, two angles from that ray, and 1 / range."""
RAY_SIGMA, CREEP = 0.8, 0.7
"""px, of a ray; and px/√s, by which its track walks away from the point that it began on."""
FIRST_NEARNESS, FIRST_SIGMA, SPREAD = 0.1, 0.15, 1.5
"""1/m. The σ is at least `SPREAD` times the rms nearness of the others, which suits a room too."""
SUPPORT, RESCUE = 1.0, 3.0
"""σ of a ray, within which it supports a hypothesis; and the χ² under which it is used anyway."""
PRODUCT_FACTOR = 3.0
"""On the variance that the sigma points miss. That error lasts from frame to frame."""
MIN_AGE = 3
"""Frames that a track must have lasted."""


class Planting(NamedTuple):
    """Put new landmarks in `slots`. Each shares the error of the camera's pose."""

    stamp_ns: int
    source: str
    slots: Ints
    rays: Floats
    """(n, 3) in the world."""
    T_imu_cam: Floats
    ray_sigma: float

    def apply(self, belief: Belief) -> Belief:
        layout, R = belief.layout, belief.T_world_imu[:3, :3]
        rows = layout.entries((NAME,)).reshape(COUNT, SIZE)[self.slots].ravel()
        read, lever = layout.entries((POSE, TWIST)), R @ self.T_imu_cam[:3, 3]
        by_turn = tangents(self.rays) @ -so3.hat_all(self.rays)
        slopes = np.zeros((len(self.slots), SIZE, len(read)))
        slopes[:, :3, :3], slopes[:, :3, 3:6] = -so3.hat(lever), np.eye(3)
        slopes[:, 3:5, :3], slopes[:, 3:5, 6:] = by_turn, by_turn @ R @ self.T_imu_cam[:3, :3]
        jacobian, mean, covariance = (
            slopes.reshape(-1, len(read)),
            belief.mean.copy(),
            belief.covariance.copy(),
        )
        shared = jacobian @ covariance[read]
        sigma = max(FIRST_SIGMA, SPREAD * np.sqrt(np.mean(belief.value(NAME)[5::SIZE] ** 2)))
        own = np.tile(np.square([1e-4] * 3 + [self.ray_sigma] * 2 + [sigma]), len(self.slots))
        covariance[rows], covariance[:, rows] = shared, shared.T
        covariance[np.ix_(rows, rows)] = shared[:, read] @ jacobian.T + np.diag(own)
        mean[rows] = np.tile([*(mean[3:6] + lever), 0, 0, FIRST_NEARNESS], len(self.slots))
        return belief._replace(mean=mean, covariance=covariance)


class Landmarks:
    def __init__(self, tracks: Tracks, T_imu_cam: Floats) -> None:
        self.ids = np.full(COUNT, NONE)
        """The track of each slot."""
        self._tracks, self._T_imu_cam = tracks, T_imu_cam
        self._frames = np.zeros((COUNT, 3, 3))
        """Each one's first ray in the world, after its two tangents."""
        self._sigma = RAY_SIGMA * tracks.lens.pixel_angle
        self._newest_ids: list[int] = []
        self._has_block = False

    def measurement(self, belief: Belief) -> Measurement | None:
        """Of those that agree. The others lose their slots."""
        self.ids[~np.isin(self.ids, self._tracks.ids)] = NONE
        if not len(slots := np.flatnonzero(self.ids != NONE)):
            return None
        rays = self._tracks.rays[np.searchsorted(self._tracks.ids, self.ids[slots])]
        agree = self._agreeing(belief, slots, rays)
        self.ids[slots[~agree]] = NONE
        if not agree.any():
            return None
        variances = self._sigma**2 + PRODUCT_FACTOR * _product_variances(belief)[slots[agree]]
        noise, blocks = np.diag(variances.repeat(2)), (POSE, TWIST, NAME)
        return Measurement(
            belief.stamp_ns, SOURCE, blocks, self._residual(slots[agree], rays[agree]), noise
        )

    def replenish(self, stamp_ns: int, fusion: FusionFilter) -> None:
        """With tracks that have lasted, each as far as can be from the others."""
        tracks, free = self._tracks, np.flatnonzero(self.ids == NONE)
        self._newest_ids = [*self._newest_ids, int(tracks.ids.max(initial=NONE))][-MIN_AGE - 1 :]
        taken = np.isin(tracks.ids, self.ids)
        room = np.where((tracks.ids <= self._newest_ids[0]) & ~taken, 1.0, 0.0)
        chosen: list[int] = []
        for ray in tracks.rays[taken]:
            room = np.minimum(room, lengths(tracks.rays - ray))
        while len(chosen) < len(free) and room.any():
            chosen.append(int(room.argmax()))
            room = np.minimum(room, lengths(tracks.rays - tracks.rays[chosen[-1]]))
        if not chosen:
            return
        if not self._has_block:
            creep = CREEP * tracks.lens.pixel_angle
            walks = (0.0, 0.0, 0.0, creep, creep, 0.0) * COUNT
            self._has_block = fusion.add(
                Parameter(stamp_ns, SOURCE, NAME, (0.0,) * COUNT * SIZE, 1.0, walks)
            )
        belief, slots = fusion.at(stamp_ns), free[: len(chosen)]
        (R,), _ = camera_poses(belief.value(POSE)[None], belief.value(TWIST)[None], self._T_imu_cam)
        rays = tracks.rays[chosen] @ R.T
        self.ids[slots], self._frames[slots] = (
            tracks.ids[chosen],
            np.hstack([tangents(rays), rays[:, None]]),
        )
        fusion.add(Planting(stamp_ns, SOURCE, slots, rays, self._T_imu_cam, self._sigma))

    def _residual(self, slots: Ints, rays: Floats) -> "partial[Floats]":
        return partial(_residuals, self._T_imu_cam, slots, self._frames[slots], rays)

    def _agreeing(self, belief: Belief, slots: Ints, rays: Floats) -> Bools:
        """Each landmark alone makes a hypothesis. Those that the best one leaves out are used too
        if they fit the filter once its supporters have been fused."""
        layout = belief.layout
        entries = layout.entries((POSE, TWIST, NAME))
        points, _ = unscented.sigma_points(
            belief.mean, belief.covariance, layout.rotations, entries
        )
        images = self._residual(slots, rays)(points)
        errors, deviations = images[-1], images[:-1] - images[-1]
        spread = unscented.WEIGHT * deviations.T @ deviations + self._sigma**2 * np.eye(len(errors))
        pairs = np.arange(len(errors)).reshape(-1, 2)

        def given(rows: Ints) -> tuple[Floats, Floats]:
            gain = np.linalg.solve(spread[np.ix_(rows, rows)], spread[rows]).T
            return (errors - gain @ errors[rows])[pairs], spread - gain @ spread[rows]

        votes = [lengths(given(pair)[0]) < SUPPORT * self._sigma for pair in pairs]
        supporters = max(votes, key=lambda vote: int(vote.sum()))
        left, rest = given(pairs[supporters].ravel())
        blocks = rest[pairs[:, :, None], pairs[:, None]] + 1e-12 * np.eye(2)
        surprise = np.vecdot(left, np.linalg.solve(blocks, left[..., None])[..., 0])
        return np.asarray(supporters | (surprise < RESCUE))


def _residuals(
    T_imu_cam: Floats, slots: Ints, frames: Floats, rays: Floats, states: Floats
) -> Floats:
    """Eq. 3.31, times the nearness, along the tangents of each measured ray."""
    R, p = camera_poses(states[:, :6], states[:, 6:9], T_imu_cam)
    own = states[:, 9:].reshape(len(states), COUNT, SIZE)[:, slots]
    first = frames[:, 2] + own[..., 3:4] * frames[:, 0] + own[..., 4:5] * frames[:, 1]
    expected = (first + own[..., 5:] * (own[..., :3] - p[:, None])) @ R
    across = np.einsum("snj,nkj->snk", expected, tangents(np.ascontiguousarray(rays)))
    return np.asarray(across / lengths(expected)[..., None]).reshape(len(states), -1)


def _product_variances(belief: Belief) -> Floats:
    """Of each landmark's ray, from the error of its nearness times that of the travel since."""
    own, P = belief.layout.entries((NAME,)).reshape(COUNT, SIZE), belief.covariance
    then, now = own[:, :3], belief.layout.entries((POSE,))[3:]
    travel = (P[then, then] + P[now, now] - 2 * P[then, now]).mean(axis=1)
    return np.asarray(P[own[:, 5], own[:, 5]] * np.maximum(travel, 0))
