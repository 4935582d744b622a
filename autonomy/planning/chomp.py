"""CHOMP (Ratliff et al. 2009) with a free end, from a library of paths (Fang et al. 2016, §5.3.1).

A *path* is (`WAYPOINTS`, 4) of x, y, z and yaw. Its first row is fixed.
"""

import math
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats
from autonomy.compiled import entry, subroutine
from autonomy.geometry import vec3
from autonomy.mapping.nearest import NearestField
from autonomy.planning.footprint import sphere_gap

WAYPOINTS = 16
COMFORT, COMFORT_WEIGHT = 0.3, 1.0
"""The source's d_max, m, and the weight on the square of what a sphere's gap lacks of it."""
DANGER, DANGER_WEIGHT = 0.08, 100.0
"""A second, steeper term, which finds the middle of a doorway and the heading that fits it."""
GOAL_WEIGHT = 5.0
"""Smoothness has the weight 1."""
HEIGHT_WEIGHT, HEADING_WEIGHT = 2.0, 8.0
"""For each metre of path, on the squared distance from the goal's."""
LEVER = 0.3
"""m. An angle counts as its arc at this radius."""
ITERATIONS, DAMPING, LONGEST_STEP, SETTLED = 25, 0.7, 0.06, 1e-3
"""The last two are in m."""

ARCS_DEG, SHIFTS, RISES = (20.0, 50.0), (0.15, 0.7), (0.4,)
"""Each way: how far the library's paths turn, step aside, and climb. The last two are in m."""

_STEPS = WAYPOINTS - 1
_SCALE = (1.0, 1.0, 1.0, LEVER)
_ANCHORS = (0.0, 0.0, HEIGHT_WEIGHT, HEADING_WEIGHT)


class Problem(NamedTuple):
    field: NearestField
    spheres: Floats
    """(m, 4) of the vehicle's footprint."""
    goal: Floats
    """(4,) a pose."""
    length: float
    """m, from the start to the goal."""


def _shapes() -> tuple[Floats, Floats]:
    """(27, `WAYPOINTS`, 3) forward, left and up: as shares of the length, and in metres."""
    s = np.linspace(0, 1, WAYPOINTS)
    ramp, none = np.minimum(s / 0.6, 1), 0 * s
    ramp = ramp * ramp * (3 - 2 * ramp)
    turns = [side * math.radians(arc) for arc in ARCS_DEG for side in (1, -1)]
    level = [(s, none, side * shift * ramp) for shift in SHIFTS for side in (1, -1)]
    level += [(np.sin(turn * s) / turn, (1 - np.cos(turn * s)) / turn, none) for turn in turns]
    rises = [0.0, *(side * rise for rise in RISES for side in (1, -1))]
    rows = [(*path, rise * ramp) for rise in rises for path in [(s, none, none), *level]]
    scaled = np.array([(ahead, left, none) for ahead, left, _, _ in rows])
    fixed = np.array([(none, aside, up) for _, _, aside, up in rows])
    return scaled.swapaxes(1, 2), fixed.swapaxes(1, 2)


_SCALED, _FIXED = _shapes()


def library(start: Floats, goal: Floats) -> Floats:
    """The 27 paths from the pose `start`, laid along the way to the pose `goal`."""
    x, y = (goal - start)[:2].tolist()
    length, bearing = math.hypot(x, y), math.atan2(y, x)
    cos, sin = math.cos(bearing), math.sin(bearing)
    offsets = length * _SCALED + min(length, 1.0) * _FIXED
    paths = offsets @ np.array([[cos, sin, 0, 0], [-sin, cos, 0, 0], [0, 0, 1, 0]])
    paths[..., 2:] += np.outer(np.linspace(0, 1, WAYPOINTS), (goal - start)[2:])
    return np.asarray(start + paths)


def costs(problem: Problem, paths: Floats) -> Floats:
    """(n,) eq. 16, of `paths` (n, `WAYPOINTS`, 4)."""
    result = np.zeros(len(paths))
    _add_costs(problem, paths, result)
    return result


def optimised(problem: Problem, path: Floats) -> Floats:
    path = path.copy()
    _descend(problem, path, np.empty((2, WAYPOINTS, 4)))
    return path


@entry
def _descend(problem: Problem, path: Floats, work: Floats) -> None:
    """Covariant gradient steps. The metric is the smoothness term's, as in CHOMP, plus the
    curvature of the others: a doorway is a hundred times stiffer than a corridor."""
    gradient, curvature = work[0], work[1]
    for _ in range(ITERATIONS):
        for i in range(1, WAYPOINTS):
            _linearise(problem, path, i, gradient[i], curvature[i])
        longest = 0.0
        for axis in range(4):
            _solve_in_place(gradient[:, axis], curvature[:, axis])
            for i in range(1, WAYPOINTS):
                longest = max(longest, abs(gradient[i, axis]))
        share = min(DAMPING, LONGEST_STEP / max(longest, 1e-12))
        for i in range(1, WAYPOINTS):
            for axis in range(4):
                path[i, axis] -= share * gradient[i, axis] / _SCALE[axis]
        if longest < SETTLED:
            return


@subroutine
def _linearise(problem: Problem, path: Floats, i: int, gradient: Floats, curvature: Floats) -> None:
    """Fill in the cost's gradient (4,) at waypoint `i`, and its curvature along each axis."""
    ds, after = problem.length / _STEPS, min(i + 1, _STEPS)
    for axis in range(4):
        bend = 2 * path[i, axis] - path[i - 1, axis] - path[after, axis]
        anchor = 2 * (_ANCHORS[axis] * ds + (GOAL_WEIGHT if i == _STEPS and axis < 2 else 0.0))
        off = path[i, axis] - _target(problem, path, axis)
        gradient[axis] = _SCALE[axis] * (_STEPS * bend + anchor * off)
        curvature[axis] = _STEPS * (1 + (i < _STEPS)) + anchor

    tangent = vec3.sub(vec3.row(path, after), vec3.row(path, i - 1))
    tangent = vec3.scale(1 / max(vec3.norm(tangent), 1e-9), tangent)
    for m in range(len(problem.spheres)):
        gap, away, arm = sphere_gap(problem.field, problem.spheres[m], path[i])
        _, slope, stiffness = _penalty(gap)
        # Sliding along the path changes nothing that it sweeps, so that part is taken out.
        across = vec3.add_scaled(away, -vec3.dot(away, tangent), tangent)
        jacobian = (*across, vec3.cross(arm, across)[2] / LEVER)
        for axis in range(4):
            gradient[axis] += ds * slope * jacobian[axis]
            curvature[axis] += ds * stiffness * (jacobian[axis] ** 2 + 0.05)


@subroutine
def _target(problem: Problem, path: Floats, axis: int) -> float:
    """Smoothness pulls the free end back, so it aims that much past the goal."""
    beyond = (problem.goal[axis] - path[0, axis]) / (2 * GOAL_WEIGHT) if axis < 2 else 0.0
    return float(problem.goal[axis] + beyond)


@subroutine
def _penalty(gap: float) -> tuple[float, float, float]:
    """Eq. 17's c, and its first two derivatives."""
    lack, danger = max(COMFORT - gap, 0.0), max(DANGER - gap, 0.0)
    value = COMFORT_WEIGHT * lack * lack + DANGER_WEIGHT * danger * danger
    slope = -2 * (COMFORT_WEIGHT * lack + DANGER_WEIGHT * danger)
    return value, slope, 2 * (COMFORT_WEIGHT * (lack > 0) + DANGER_WEIGHT * (danger > 0))


@subroutine
def _solve_in_place(right: Floats, diagonal: Floats) -> None:
    """Thomas's algorithm from row 1 on, for a matrix with −`_STEPS` beside its `diagonal`."""
    for i in range(2, WAYPOINTS):
        factor = _STEPS / diagonal[i - 1]
        diagonal[i] -= factor * _STEPS
        right[i] += factor * right[i - 1]
    right[_STEPS] /= diagonal[_STEPS]
    for i in range(_STEPS - 1, 0, -1):
        right[i] = (right[i] + _STEPS * right[i + 1]) / diagonal[i]


@entry
def _add_costs(problem: Problem, paths: Floats, result: Floats) -> None:
    ds = problem.length / _STEPS
    for n in range(len(paths)):
        path = paths[n]
        for i in range(1, WAYPOINTS):
            for axis in range(4):
                anchor = _ANCHORS[axis] * ds + (GOAL_WEIGHT if i == _STEPS and axis < 2 else 0.0)
                step = path[i, axis] - path[i - 1, axis]
                off = path[i, axis] - _target(problem, path, axis)
                result[n] += _SCALE[axis] ** 2 * (_STEPS * step * step / 2 + anchor * off * off)
            for m in range(len(problem.spheres)):
                gap = sphere_gap(problem.field, problem.spheres[m], path[i])[0]
                result[n] += ds * _penalty(gap)[0]
