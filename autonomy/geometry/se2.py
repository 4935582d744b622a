"""Poses in the plane, as arrays (3,) of x, y and yaw. Results have their yaw within ±π."""

import math
from typing import TypeVar

import numpy as np

from autonomy.arrays import Floats

_Angles = TypeVar("_Angles", float, Floats)


def compose(a_b: Floats, b_c: Floats) -> Floats:
    """The pose of c in a."""
    x, y, yaw = a_b.tolist()
    ahead, left, turn = b_c.tolist()
    cos, sin = math.cos(yaw), math.sin(yaw)
    return np.array([x + cos * ahead - sin * left, y + sin * ahead + cos * left, wrap(yaw + turn)])


def inverse(a_b: Floats) -> Floats:
    """The pose of a in b."""
    return between(a_b, np.zeros(3))


def between(a_b: Floats, a_c: Floats) -> Floats:
    """The pose of c in b."""
    x, y, turn = (a_c - a_b).tolist()
    cos, sin = math.cos(a_b[2]), math.sin(a_b[2])
    return np.array([cos * x + sin * y, cos * y - sin * x, wrap(turn)])


def minus(a_b: Floats, a_c: Floats) -> Floats:
    """Their difference along the axes of a, turning the short way."""
    x, y, turn = (a_b - a_c).tolist()
    return np.array([x, y, wrap(turn)])


def apply(a_b: Floats, points_b: Floats) -> Floats:
    """Points (..., 2) of frame b, in frame a."""
    return np.asarray(points_b @ rotation(a_b[2]).T + a_b[:2])


def rotation(yaw: float) -> Floats:
    """The (2, 2) matrix that turns anticlockwise by `yaw`."""
    cos, sin = math.cos(yaw), math.sin(yaw)
    return np.array([[cos, -sin], [sin, cos]])


def wrap(angle: _Angles) -> _Angles:
    """The same direction or directions, within ±π."""
    return (angle + math.pi) % math.tau - math.pi


def to_matrix(pose: Floats, z: float = 0.0) -> Floats:
    """The level (4, 4) pose at height `z`."""
    T = np.eye(4)
    T[:2, :2] = rotation(pose[2])
    T[:3, 3] = pose[0], pose[1], z
    return T


def from_matrix(T: Floats) -> Floats:
    """A (4, 4) pose without its height and tilt.

    The yaw is what remains after the shortest turn that makes the z axis upright.
    """
    return np.array([T[0, 3], T[1, 3], math.atan2(T[1, 0] - T[0, 1], T[0, 0] + T[1, 1])])
