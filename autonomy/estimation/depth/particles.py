"""A particle filter over the camera's pose in the prior map, in all six dimensions (§4.3)."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from autonomy.arrays import Floats
from autonomy.compiled import entry, kernel
from autonomy.estimation.depth.beams import Beams, Ground
from autonomy.estimation.pose_residuals import Pose
from autonomy.geometry import quat, se3, so3, vec3
from autonomy.mapping.nearest import NearestField, rough_offset
from autonomy.mapping.prior_field import floor_below

MAP_SIGMA = 0.8
"""Voxels. A beam's σ at no range."""
RANGE_NOISE = 0.003
"""m at 1 m, which it gains with the square of the range."""
STRAY = 2.5
"""σ. A beam that ends farther from the map costs no more: it may have met something new."""
INDEPENDENT_SHARE = 0.3
"""Neighbouring beams share the map's errors, so their likelihood is raised to this power."""
GROUND_SIGMA, GROUND_TILT_SIGMA = 0.02, 0.015
"""m and rad, besides the plane's own."""
OTHER_PLANE = 0.15
"""m. A plane so far from the map's floor is not the floor."""
RESAMPLING = 0.5
"""It resamples when the effective share of its particles is less."""

_POSITION = 4
"""A particle is a quaternion, and then a position."""


class Fix(NamedTuple):
    T_map_cam: Floats
    covariance: Floats
    """(6, 6) of rotation and position, in the map's frame."""
    on_map: float
    """The share of the beams that end on the map, from that pose."""


class Particles:
    def __init__(
        self, field: NearestField, R_map_cam: Floats, p_map: Floats, rng: np.random.Generator
    ) -> None:
        """It begins at the rotations (n, 3, 3) and the positions (n, 3)."""
        self._field, self._rng = field, rng
        self._poses = np.hstack(
            [Rotation.from_matrix(R_map_cam, assume_valid=True).as_quat(), p_map]
        )
        self._costs = np.zeros(len(p_map))
        """The negative logarithms of the weights."""

    def update(self, T_before_now: Floats, noise: Floats, beams: Beams) -> Fix:
        """Move by odometry, whose covariance is `noise` (6, 6), and weigh (eq. 9, 10)."""
        scatter = self._rng.standard_normal((len(self._poses), 6)) @ np.linalg.cholesky(noise).T
        _move(self._poses, se3.as_tuples(T_before_now), scatter)
        sigmas = MAP_SIGMA * self._field.resolution + RANGE_NOISE * np.vecdot(
            beams.ends, beams.ends
        )
        costs = np.zeros(len(self._poses))
        _add_beam_costs(self._field, self._poses, beams.ends, sigmas, costs)
        self._costs += INDEPENDENT_SHARE * costs
        if beams.ground:
            self._weigh_ground(beams.ground)
        self._costs -= self._costs.min()
        weights = np.exp(-self._costs)
        weights /= weights.sum()
        mean, covariance = _moments(self._poses, weights)
        on_map = _add_beam_costs(self._field, mean[None], beams.ends, sigmas, np.zeros(1))
        if 1 / (weights @ weights) < RESAMPLING * len(weights):
            self._resample(weights)
        T_map_cam = se3.pose(so3.from_quaternion(mean[:_POSITION]), mean[_POSITION:])
        return Fix(T_map_cam, covariance, on_map / len(sigmas))

    def _weigh_ground(self, ground: Ground) -> None:
        """Roll, pitch and height (eq. 12). The height is compared where the plane was seen."""
        normals, centres = _seen_from(self._poses, vec3.of(ground.down), vec3.of(ground.centre))
        x, y, z = centres.mean(axis=0).tolist()
        floor = floor_below(self._field, (x, y, z + OTHER_PLANE))
        if abs(z - floor) < OTHER_PLANE:
            tilts = np.hypot(*normals.T[:2]) / math.hypot(GROUND_TILT_SIGMA, ground.tilt_sigma)
            self._costs += (tilts**2 + ((centres[:, 2] - floor) / GROUND_SIGMA) ** 2) / 2

    def _resample(self, weights: Floats) -> None:
        """Systematically."""
        marks = (self._rng.random() + np.arange(len(weights))) / len(weights)
        self._poses = self._poses[np.searchsorted(np.cumsum(weights)[:-1], marks)]
        self._costs[:] = 0.0


@entry
def _move(poses: Floats, step: Pose, scatter: Floats) -> None:
    """Each takes `step` in its own frame, and then its row of `scatter` (n, 6) in the map's."""
    for n in range(len(poses)):
        q, p = quat.load(poses[n], 0), vec3.load(poses[n], _POSITION)
        p = vec3.add(vec3.add(p, quat.rotate(q, step[1])), vec3.load(scatter[n], 3))
        q = quat.multiply(quat.exp(vec3.load(scatter[n], 0)), quat.multiply(q, step[0]))
        quat.store(poses[n], 0, q)
        vec3.store(poses[n], _POSITION, p)


@entry
def _add_beam_costs(
    field: NearestField, poses: Floats, ends: Floats, sigmas: Floats, costs: Floats
) -> int:
    """The likelihood field (eq. 13, 14). Returns how many beams, of all poses, end on the map."""
    on_map = 0
    for beam in range(len(ends)):
        end, precision = vec3.row(ends, beam), 1 / sigmas[beam] ** 2
        for n in range(len(poses)):
            p = vec3.add(vec3.load(poses[n], _POSITION), quat.rotate(quat.load(poses[n], 0), end))
            square = rough_offset(field, p)[0] * precision
            costs[n] += min(square, STRAY**2) / 2
            on_map += square < STRAY**2
    return on_map


@kernel
def _seen_from(poses: Floats, direction: vec3.Vec3, point: vec3.Vec3) -> tuple[Floats, Floats]:
    """Where (n, 3) each pose puts a direction and a point of the camera's frame."""
    directions, points = np.empty((len(poses), 3)), np.empty((len(poses), 3))
    for n in range(len(poses)):
        q = quat.load(poses[n], 0)
        vec3.store(directions[n], 0, quat.rotate(q, direction))
        vec3.store(points[n], 0, vec3.add(vec3.load(poses[n], _POSITION), quat.rotate(q, point)))
    return directions, points


def _moments(poses: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The mean pose (7,), and the covariance (6, 6) about it."""
    errors = np.empty((len(poses), 6))
    _differences(poses, errors)
    middle = weights @ errors
    errors -= middle
    q = quat.multiply(quat.exp(vec3.of(middle[:3])), quat.load(poses[0], 0))
    return np.hstack([q, poses[0, _POSITION:] + middle[3:]]), (errors.T * weights) @ errors


@entry
def _differences(poses: Floats, errors: Floats) -> None:
    """Of each pose from the first."""
    for n in range(len(poses)):
        vec3.store(errors[n], 0, quat.minus(quat.load(poses[n], 0), quat.load(poses[0], 0)))
        moved = vec3.sub(vec3.load(poses[n], _POSITION), vec3.load(poses[0], _POSITION))
        vec3.store(errors[n], 3, moved)
