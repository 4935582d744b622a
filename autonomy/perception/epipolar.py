"""Outlier rejection between two frames whose rotation the gyro gives."""

import math

import numpy as np

from autonomy.arrays import Bools, Floats, Ints
from autonomy.compiled import entry, subroutine
from autonomy.geometry import vec3
from autonomy.geometry.vec3 import Vec3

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
    pairs = rng.integers(len(before), size=(2, HYPOTHESES))
    rays = np.ascontiguousarray(before), np.ascontiguousarray(after)
    agree = np.empty(len(before), bool)
    _consensus(*rays, pairs, tolerance, agree)
    return agree


@entry
def _consensus(before: Floats, after: Floats, pairs: Ints, tolerance: float, agree: Bools) -> None:
    best, least = vec3.UP, math.inf
    for k in range(pairs.shape[1]):
        travel = vec3.cross(
            _normal(before, after, pairs[0, k]), _normal(before, after, pairs[1, k])
        )
        length = vec3.norm(travel)
        travel = vec3.scale(1 / length, travel) if length > 0 else vec3.UP
        cost = 0.0
        for i in range(len(before)):
            cost += min(_error(before, after, i, travel), tolerance)
        if cost < least:
            best, least = travel, cost
    for i in range(len(before)):
        agree[i] = _error(before, after, i, best) < tolerance


@subroutine
def _normal(before: Floats, after: Floats, i: int) -> Vec3:
    return vec3.cross(vec3.row(before, i), vec3.row(after, i))


@subroutine
def _error(before: Floats, after: Floats, i: int, travel: Vec3) -> float:
    """The angle between `after` and the plane through `before` and the travel."""
    cosine = vec3.dot(travel, vec3.row(before, i))
    sine = math.sqrt(max(1 - cosine * cosine, 1e-12))
    return abs(vec3.dot(travel, _normal(before, after, i))) / sine
