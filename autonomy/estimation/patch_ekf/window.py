"""The last frames, and their local bundle adjustment (§III-C)."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from autonomy.arrays import Floats, Ints
from autonomy.compiled import kernel
from autonomy.geometry import so3, vec3
from autonomy.geometry.rays import apply, lengths, tangents
from autonomy.messages import NS_PER_S

FRAMES = 20
MIN_SIGHTINGS, MIN_LANDMARKS = 4, 5
RAY_SIGMA = 0.35
"""px."""
HUBER = 1.5
"""σ."""
STEP_SIGMA = np.repeat([1e-4, 1e-3], 3)
"""rad and m by which the motion from a frame to the next may differ from the filter's."""
ITERATIONS, DAMPING = 3, 1e-6
MAX_MISFIT = 2.0
"""σ, rms. A landmark that fits its rays worse is sliding along an outline."""


@dataclass
class Shot:
    stamp_ns: int
    T_world_cam: Floats
    ids: Ints
    rays: Floats
    """(n, 3) as measured, in the camera's frame."""


class Adjusted(NamedTuple):
    T_world_cam: Floats
    """Of the newest frame."""
    misfits: Ints
    """The ids of landmarks that fit no point."""


class _Sightings(NamedTuple):
    frames: Ints
    landmarks: Ints
    rays: Floats


class Window:
    def __init__(self, pixel_angle: float) -> None:
        self.shots: deque[Shot] = deque(maxlen=FRAMES)
        self.points: dict[int, tuple[Floats, Floats, float, float]] = {}
        """The converged landmarks by id: the camera's place and its ray in the world when each was
        last seen, and its nearness then, with the σ."""
        self._sigma = RAY_SIGMA * pixel_angle

    def follow(self, T_new_old: Floats, boost: Floats, stamp_ns: int) -> None:
        """Move the frames as an update has moved the newest, and has changed its velocity."""
        for shot in self.shots:
            shot.T_world_cam = T_new_old @ shot.T_world_cam
            shot.T_world_cam[:3, 3] -= boost * ((stamp_ns - shot.stamp_ns) / NS_PER_S)

    def first_sightings(self, ids: Ints) -> tuple[Floats, Floats, Floats]:
        """Of landmarks in the newest frame: rays and places in that frame, and ages in s."""
        rays, places, seconds = np.zeros((len(ids), 3)), np.zeros((len(ids), 3)), np.zeros(len(ids))
        newest = self.shots[-1]
        for shot in reversed(self.shots):
            ours, theirs = np.nonzero(ids[:, None] == shot.ids)
            if not len(ours):
                break
            rays[ours] = shot.rays[theirs] @ shot.T_world_cam[:3, :3].T
            places[ours] = shot.T_world_cam[:3, 3] - newest.T_world_cam[:3, 3]
            seconds[ours] = (newest.stamp_ns - shot.stamp_ns) / NS_PER_S
        return rays @ newest.T_world_cam[:3, :3], places @ newest.T_world_cam[:3, :3], seconds

    def adjust(self) -> Adjusted | None:
        """Eq. 24, with the oldest frame held. None if too little has converged."""
        seen, counts = np.unique(np.concatenate([s.ids for s in self.shots]), return_counts=True)
        self.points = {key: self.points[key] for key in seen.tolist() if key in self.points}
        ids = seen[(counts >= MIN_SIGHTINGS) & np.isin(seen, list(self.points))]
        if len(ids) < MIN_LANDMARKS:
            return None
        sightings = self._sightings(ids)
        anchors, rays, prior, sigmas = map(
            np.array, zip(*(self.points[i] for i in ids), strict=True)
        )
        poses = np.array([shot.T_world_cam for shot in self.shots])
        R, p, nearness, free = (
            poses[:, :3, :3].copy(),
            poses[:, :3, 3].copy(),
            prior,
            6 * len(poses),
        )
        stiffness = _stiffness(len(poses), sigmas)
        moved = np.zeros(len(stiffness))
        for _ in range(ITERATIONS):
            normal, slope, misfit = stiffness.copy(), -stiffness @ moved, np.zeros(len(ids))
            points = np.column_stack([anchors, rays, nearness])
            _add_rays(normal, slope, misfit, (R, p, points), sightings, self._sigma)
            normal[np.diag_indices_from(normal)] *= 1 + DAMPING
            step = np.append(np.zeros(6), cho_solve(cho_factor(normal[6:, 6:]), slope[6:]))
            moved += step
            of_poses, of_points = step[:free].reshape(-1, 6), step[free:].reshape(-1, 3)
            R, p = so3.exp_all(of_poses[:, :3]) @ R, p + of_poses[:, 3:]
            rays = rays + apply(tangents(rays).mT, of_points[:, :2])
            rays, nearness = rays / lengths(rays)[:, None], nearness + of_points[:, 2]
        poses[:, :3, :3], poses[:, :3, 3] = R, p
        return Adjusted(poses[-1], ids[misfit / np.bincount(sightings.landmarks) > MAX_MISFIT**2])

    def _sightings(self, ids: Ints) -> _Sightings:
        shots = self.shots
        frames = np.repeat(np.arange(len(shots)), [len(shot.ids) for shot in shots])
        seen, rays = np.concatenate([s.ids for s in shots]), np.vstack([s.rays for s in shots])
        kept = np.isin(seen, ids)
        return _Sightings(frames[kept], np.searchsorted(ids, seen[kept]), rays[kept])


def _stiffness(frames: int, nearness_sigmas: Floats) -> Floats:
    """The information that holds each step and each nearness to the filter's."""
    steps = np.diff(np.eye(frames), axis=0)
    size = 6 * frames + 3 * len(nearness_sigmas)
    stiffness, rows = np.zeros((size, size)), np.arange(6 * frames + 2, size, 3)
    stiffness[: 6 * frames, : 6 * frames] = np.kron(steps.T @ steps, np.diag(STEP_SIGMA**-2))
    stiffness[rows, rows] = nearness_sigmas**-2
    return stiffness


@kernel
def _add_rays(
    normal: Floats,
    slope: Floats,
    misfit: Floats,
    unknowns: tuple[Floats, Floats, Floats],
    sightings: _Sightings,
    sigma: float,
) -> None:
    """Add each sighting to the normal equations, and its χ² to its landmark's `misfit`.

    `unknowns` are the cameras' rotations and places, and for each landmark an anchor, a ray from
    there and a nearness (n, 7).
    """
    R, p, points = unknowns
    row, columns = np.empty(9), np.empty(9, np.int64)
    for n in range(len(sightings.frames)):
        frame, landmark = sightings.frames[n], sightings.landmarks[n]
        ray, nearness = vec3.load(points[landmark], 3), points[landmark, 6]
        offset = vec3.sub(vec3.load(points[landmark], 0), vec3.row(p, frame))
        expected = vec3.add_scaled(ray, nearness, offset)
        across = vec3.tangents(vec3.transform(R[frame], vec3.row(sightings.rays, n)))
        scale = 1 / (sigma * vec3.norm(expected))
        error = scale * math.hypot(vec3.dot(across[0], expected), vec3.dot(across[1], expected))
        misfit[landmark] += error * error
        weight, own = min(HUBER / error, 1.0), vec3.tangents(ray)
        for i in range(9):
            columns[i] = 6 * frame + i if i < 6 else 6 * len(p) + 3 * landmark + i - 6
        for k in range(2):
            along = vec3.scale(scale, across[k])
            vec3.store(row, 0, vec3.cross(along, expected))
            vec3.store(row, 3, vec3.scale(-nearness, along))
            row[6], row[7] = vec3.dot(along, own[0]), vec3.dot(along, own[1])
            row[8] = vec3.dot(along, offset)
            for i in range(9):
                slope[columns[i]] -= weight * row[i] * vec3.dot(along, expected)
                for j in range(9):
                    normal[columns[i], columns[j]] += weight * row[i] * row[j]
