"""Outlier rejection between two frames whose rotation the gyro gives."""

import numpy as np

from autonomy.arrays import Bools, Floats
from autonomy.geometry.rays import cross

HYPOTHESES = 24
"""With half the features wrong, all pairs hold an outlier once in a thousand frames."""


def two_point_ransac(
    before: Floats, after: Floats, tolerance: float, rng: np.random.Generator
) -> Bools:
    """Which pairs of unit rays (n, 3) agree with one direction of travel, to `tolerance` rad.

    The rays are in frames that do not turn against each other. The travel t then lies in the
    plane of every true pair, (before × after) · t = 0, so two pairs fix its direction.
    """
    if len(before) < 3:
        return np.ones(len(before), dtype=bool)
    normals = cross(before, after)
    first, second = rng.integers(len(before), size=(2, HYPOTHESES))
    travel = cross(normals[first], normals[second])
    travel /= np.linalg.norm(travel, axis=1, keepdims=True) + 1e-300
    travel[~travel.any(axis=1)] = (0.0, 0.0, 1.0)
    # The angle between `after` and the plane through `before` and the travel.
    sine = np.sqrt(np.maximum(1 - (travel @ before.T) ** 2, 1e-12))
    errors = np.abs(travel @ normals.T) / sine
    best = np.argmin(np.minimum(errors, tolerance).sum(axis=1))
    return np.asarray(errors[best] < tolerance)
