"""Joins planar maps of features with no first guess, by GRASP (Qayyum 2015, §7.3).

All errors count alike. The features then follow from the pose in closed form, and the position
from the heading, which leaves a cost with at most two minima round the circle.
"""

import math
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats

NOVELTY = 0.3
"""rad. A start must be so far from every heading that a search has passed through."""
DRAWS = 50
"""So many draws without such a start mean that the circle has been searched."""
MAX_MINIMA, MAX_STEPS, CONVERGED, SAME = 2, 100, 1e-10, 1e-4


class Overlap(NamedTuple):
    """Of a second map with a first."""

    ours: Floats
    theirs: Floats
    """(n, 2) the same features, each in its own map's frame."""
    odometry: Floats | None = None
    """The x, y and heading of the second map's frame in the first's, if that was measured."""


def join(overlap: Overlap, rng: np.random.Generator) -> Floats:
    """Algorithm 2: the x, y and heading of the second map in the first, at the least cost."""
    tried: list[tuple[float, float]] = []
    minima: list[Floats] = []
    while len(minima) < MAX_MINIMA and (start := _new_heading(tried, rng)) is not None:
        pose = local_search(overlap, start)
        tried.append((min(start, pose[2]), max(start, pose[2])))
        if all(abs(math.remainder(pose[2] - other[2], math.tau)) > SAME for other in minima):
            minima.append(pose)
    return min(minima, key=lambda pose: cost(overlap, pose))


def local_search(overlap: Overlap, heading: float) -> Floats:
    """Gauss-Newton from `heading`, with steps halved until the cost falls. It is not wrapped."""
    pose = _placed(overlap, heading)
    for _ in range(MAX_STEPS):
        errors, jacobian = _errors(overlap, pose)
        step = -np.linalg.lstsq(jacobian, errors)[0][2]
        while abs(step) > CONVERGED:
            if cost(overlap, moved := _placed(overlap, pose[2] + step)) < errors @ errors:
                break
            step /= 2
        else:
            break
        pose = moved
    return pose


def cost(overlap: Overlap, pose: Floats) -> float:
    errors, _ = _errors(overlap, pose)
    return float(errors @ errors)


def turned(points: Floats, heading: float) -> Floats:
    cosine, sine = math.cos(heading), math.sin(heading)
    return np.asarray(points @ np.array([[cosine, sine], [-sine, cosine]]))


def _new_heading(tried: list[tuple[float, float]], rng: np.random.Generator) -> float | None:
    """Algorithm 3. The memory holds the span of headings that each search went through."""
    for heading in rng.uniform(-math.pi, math.pi, DRAWS).tolist():
        if all(
            (heading - low + NOVELTY) % math.tau > high - low + 2 * NOVELTY for low, high in tried
        ):
            return float(heading)
    return None


def _placed(overlap: Overlap, heading: float) -> Floats:
    """The best pose with that heading. A feature lies midway between its two places."""
    total, weight = (overlap.ours - turned(overlap.theirs, heading)).sum(axis=0), len(overlap.ours)
    if overlap.odometry is not None:
        total, weight = total + 2 * overlap.odometry[:2], weight + 2
    return np.append(total / weight, heading)


def _errors(overlap: Overlap, pose: Floats) -> tuple[Floats, Floats]:
    theirs = turned(overlap.theirs, pose[2])
    errors = (theirs + pose[:2] - overlap.ours).ravel() / math.sqrt(2)
    swing = theirs[:, ::-1] * (-1, 1)
    jacobian = np.column_stack([np.tile(np.eye(2), (len(theirs), 1)), swing.ravel()]) / math.sqrt(2)
    if overlap.odometry is None:
        return errors, jacobian
    off = pose - overlap.odometry
    off[2] = math.remainder(off[2], math.tau)
    return np.append(errors, off), np.vstack([jacobian, np.eye(3)])
