"""Bézier control points, whose convex hull contains a polynomial and so bounds it everywhere."""

from functools import cache
from math import comb, perm

import numpy as np

from autonomy.arrays import Floats
from autonomy.planning.polynomial import Spline


def hull(spline: Spline, derivative: int) -> Floats:
    """Points (segments, m, d) whose convex hull holds that derivative of each segment."""
    matrix = hull_matrix(spline.coefficients.shape[1] - 1, derivative)
    return matrix @ spline.coefficients / spline.durations[:, None, None] ** derivative


def peak(spline: Spline, derivative: int) -> Floats:
    """An upper bound on the norm of that derivative in each segment; tight on short segments."""
    points = hull(spline, derivative)
    return np.asarray(np.sqrt(np.einsum("spd,spd->sp", points, points).max(axis=1)))


@cache
def hull_matrix(degree: int, derivative: int) -> Floats:
    """Takes a polynomial's coefficients to its derivative's control points on [0, ½] and [½, 1].

    Two halves have a hull about four times nearer to the curve than the whole has.
    """
    n = degree - derivative
    powers = range(n + 1)
    differentiate = np.eye(degree + 1)[derivative:] * [
        perm(k, derivative) for k in range(degree + 1)
    ]
    to_bezier = np.array([[comb(i, k) / comb(n, k) for k in powers] for i in powers])
    first = np.diag([0.5**k for k in powers])
    second = np.array([[comb(k, i) * 0.5**k for k in powers] for i in powers])
    return np.vstack([to_bezier @ first, (to_bezier @ second)[1:]]) @ differentiate
