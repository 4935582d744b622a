"""The camera's residuals, and their normal equations with the landmarks eliminated.

The variables are the calibration's errors, then each state's rotation and position. A landmark
lies at anchor + bearing / ρ, where the anchor is a fixed point. Its variables are two turns of the
bearing, and ρ.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Bools, Floats
from autonomy.compiled import entry, subroutine
from autonomy.geometry import cholesky, vec3
from autonomy.geometry.vec3 import Vec3

CALIBRATION = 6
"""The twist of the camera on its mount, in its own frame; the focal length's relative error; and
the centre's error in pixels."""
ANCHOR, BEARING, RHO = 0, 3, 6
"""The columns of a table of landmarks."""
HUBER = 2.0
"""In σ. Beyond it, a residual's cost grows only linearly."""

# A sighting's row holds its derivatives by the calibration and the pose, the residual, and its
# derivatives by the landmark.
_TURN, _SHIFT, _RESIDUAL, _OWN, _ROW = (CALIBRATION + at for at in (0, 3, 6, 7, 10))
_BEHIND = 1e3  # The error, in σ, that stands for a landmark behind the camera.


class Cameras(NamedTuple):
    """Where each state's camera is, by the present estimate."""

    R_world_cam: Floats
    centres: Floats
    levers: Floats
    """(n, 3) from the IMU to the camera, in the world frame."""
    lens_errors: Floats
    """The calibration's errors but for the twist."""
    pixel_sigma: float


@dataclass(frozen=True)
class Reduced:
    """With L Lᵀ a landmark's own block, W its block with the variables, and b its gradient."""

    direct: Floats
    """[J r]ᵀ [J r] of the variables."""
    lower: Floats
    """(m, 3, 3) L."""
    coupling: Floats
    """(m, 3, variables + 1) L⁻¹ [W b]."""
    cost: float
    errors: Floats
    """(states, m) the length of each residual in σ; 0 where there is none."""

    def schur(self) -> Floats:
        """[H g] of the variables alone, with one more row below."""
        rows = self.coupling.reshape(-1, len(self.direct))
        return np.asarray(self.direct - rows.T @ rows)

    def landmark_steps(self, step: Floats) -> Floats:
        """(m, 3) that go with a `step` of the variables."""
        rows, lower = self.coupling.reshape(-1, len(self.direct)), self.lower
        x, y, z = -(rows @ np.append(step, 1.0)).reshape(-1, 3).T
        z = z / lower[:, 2, 2]
        y = (y - lower[:, 2, 1] * z) / lower[:, 1, 1]
        x = (x - lower[:, 1, 0] * y - lower[:, 2, 0] * z) / lower[:, 0, 0]
        return np.column_stack([x, y, z])


def reduce(
    cameras: Cameras, landmarks: Floats, gauges: Floats, seen: Bools, priors: Floats
) -> Reduced:
    """Of the sightings in `gauges` (states, m, 2, 4) that are marked in `seen` (states, m).

    `priors` (m, 3) holds for each landmark a mean and a weight of ρ, and its sightings' weight.
    """
    count, size = len(landmarks), CALIBRATION + 6 * len(seen)
    direct, errors = np.zeros((size + 1, size + 1)), np.zeros(seen.shape)
    lower, coupling = np.zeros((count, 3, 3)), np.zeros((count, 3, size + 1))
    # In one memory order, so that the kernel is compiled once.
    gauges, seen = np.ascontiguousarray(gauges), np.ascontiguousarray(seen)
    results = direct, lower, coupling, errors
    scratch = np.empty((2, _ROW)), np.zeros((len(seen), _OWN, _OWN))
    landmarks = np.ascontiguousarray(landmarks)
    cost = _eliminate((*cameras,), landmarks, gauges, seen, priors, results, scratch)
    return Reduced(direct, lower, coupling, cost, errors)


@entry
def _eliminate(
    camera_values: tuple[Floats, Floats, Floats, Floats, float],
    landmarks: Floats,
    gauges: Floats,
    seen: Bools,
    priors: Floats,
    results: tuple[Floats, Floats, Floats, Floats],
    scratch: tuple[Floats, Floats],
) -> float:
    """Fill a `Reduced`, which comes as zeros, and return its cost.

    `scratch` holds a sighting's two rows, and a triangle of each state's share of `direct`.
    """
    cameras, (direct, lower, coupling, errors) = Cameras(*camera_values), results
    rows, shares = scratch
    last, cost = len(direct) - 1, 0.0
    for m in range(len(landmarks)):
        own = lower[m]
        for k in range(len(seen)):
            if not seen[k, m]:
                continue
            errors[k, m] = error = _sighting(cameras, k, landmarks[m], gauges[k, m], rows)
            loss = error * error / 2 if error < HUBER else HUBER * (error - HUBER / 2)
            cost += priors[m, 2] * loss
            weight = 0.0 if error >= _BEHIND else priors[m, 2] * min(1.0, HUBER / (error + 1e-12))
            for j in range(_OWN):
                x, y, column = weight * rows[0, j], weight * rows[1, j], _column(j, k, last)
                for i in range(j + 1):
                    shares[k, j, i] += x * rows[0, i] + y * rows[1, i]
                for i in range(3):
                    coupling[m, i, column] += x * rows[0, _OWN + i] + y * rows[1, _OWN + i]
            for i in range(3):
                x, y = weight * rows[0, _OWN + i], weight * rows[1, _OWN + i]
                for j in range(i + 1):
                    own[i, j] += x * rows[0, _OWN + j] + y * rows[1, _OWN + j]

        offset, weight = landmarks[m, RHO] - priors[m, 0], priors[m, 1]
        cost += weight * offset * offset / 2
        coupling[m, 2, last] += weight * offset
        for i in range(3):
            own[i, i] += weight
        cholesky.factor_in_place(own)
        cholesky.forward(own, coupling[m])
    for k in range(len(seen)):
        for j in range(_OWN):
            for i in range(_OWN):
                direct[_column(j, k, last), _column(i, k, last)] += shares[k, max(i, j), min(i, j)]
    return cost


@subroutine
def _column(place: int, state: int, last: int) -> int:
    """Where an entry of a sighting's row belongs among the variables and the residual."""
    return place if place < _TURN else last if place == _RESIDUAL else place + 6 * state


@subroutine
def _sighting(cameras: Cameras, k: int, landmark: Floats, gauge: Floats, rows: Floats) -> float:
    """Write the `rows` of state `k`'s sighting, in σ. Returns the residual's length."""
    R, rho, bearing = cameras.R_world_cam[k], landmark[RHO], vec3.load(landmark, BEARING)
    baseline = vec3.sub(vec3.load(landmark, ANCHOR), vec3.row(cameras.centres, k))
    towards = vec3.add_scaled(bearing, rho, baseline)
    length = vec3.norm(towards)
    ray = vec3.scale(1 / length, towards)
    first, second = vec3.tangents(bearing)
    per_sigma, seen_at = 1 / cameras.pixel_sigma, _transposed(R, ray)
    for axis in range(2):
        row, miss_px = rows[axis], vec3.dot(vec3.row(gauge, axis), seen_at)
        # The predicted offset: the measured one shares the residual's noise, and would bias f.
        by_lens = vec3.scale(per_sigma, (gauge[axis, 3] + miss_px, 1.0 - axis, 1.0 * axis))
        miss = per_sigma * miss_px
        across = vec3.scale(per_sigma, vec3.transform(R, vec3.row(gauge, axis)))
        slope = vec3.scale(1 / length, vec3.add_scaled(across, -miss, ray))
        turning = vec3.cross(across, ray)
        swing = vec3.cross(vec3.row(cameras.levers, k), slope)
        vec3.store(row, 0, _transposed(R, turning))
        vec3.store(row, 3, by_lens)
        vec3.store(row, _TURN, vec3.add_scaled(turning, -rho, swing))
        vec3.store(row, _SHIFT, vec3.scale(-rho, slope))
        row[_RESIDUAL] = miss + vec3.dot(by_lens, vec3.load(cameras.lens_errors, 0))
        own = vec3.dot(slope, first), vec3.dot(slope, second), vec3.dot(slope, baseline)
        vec3.store(row, _OWN, own)
    if vec3.dot(vec3.cross(vec3.row(gauge, 0), vec3.row(gauge, 1)), seen_at) <= 0:
        return _BEHIND
    return math.sqrt(rows[0, _RESIDUAL] ** 2 + rows[1, _RESIDUAL] ** 2)


@subroutine
def _transposed(R: Floats, a: Vec3) -> Vec3:
    """Rᵀ a."""
    both = vec3.add_scaled(vec3.scale(a[0], vec3.row(R, 0)), a[1], vec3.row(R, 1))
    return vec3.add_scaled(both, a[2], vec3.row(R, 2))
