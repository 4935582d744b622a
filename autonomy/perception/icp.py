"""Point-to-line ICP in the plane, with an information matrix that noisy normals do not inflate.

target = icp.prepare(earlier_points)
match = icp.align(points, target, guess)
"""

import math
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats, Ints
from autonomy.compiled import entry, subroutine
from autonomy.geometry import pencil, se2
from autonomy.geometry.vec3 import Vec3
from autonomy.perception import outline
from autonomy.perception.outline import NORMAL_X, NORMAL_Y, VARIANCE, WOBBLE, Grid, X, Y, Z

Target = Grid
"""Pieces of line, from `prepare` or from `outline.grid_of`."""

REACH = 0.25
"""m. A point's partner is looked for this far away, and farther while the pose is unsure."""
MAX_SPREAD = 1.0
"""m. No guess is taken to be worse."""
MAX_RISE = 1.0
"""m. Pieces that differ more in height are no partners."""
RISE_COST = 0.5
"""In choosing a partner, a metre of height counts as so many metres in the plane."""
LEAN = 0.02
"""The σ by which a surface is out of upright, in metres a metre."""
ROUGHNESS = 0.003
"""m. The σ of a surface about its line."""
MIN_FACING = 0.85
"""The least cosine between the normals of partners."""
OUTLIER_SIGMAS = 3.0
"""The scale of the Geman–McClure weight, and the largest residual of an inlier."""
SHRINK = 0.6
"""Each iteration narrows the weight by this factor, from the guess's spread down to the noise."""
MAX_ITERATIONS = 30
SETTLED = 0.5
"""It ends when a step is shorter than so many σ of the result."""
CHANCE_FACTOR = 4.0
"""A direction is observed if it has so many times the information that noise in the normals
would give it by itself."""


class Caution(NamedTuple):
    """How much evidence a match asks for."""

    chance_sigma: float = 1.0
    """m. So good a fix of the position is put down to chance, besides the normals' noise."""
    cutoff_sigmas: float = math.inf
    """A pair whose residual is larger has no weight at all."""


BOLD = Caution()
"""For a rough guess, from which any pair may show the way."""
WARY = Caution(chance_sigma=0.01, cutoff_sigmas=6.0)
"""For a good guess, from which a stray piece or two must not lead it away."""

_CHANCE_YAW_SIGMA = 0.2
"""rad. It keeps the equations solvable with no pairs."""


class Match(NamedTuple):
    pose: Floats
    """(3,) of the points' frame in the target's."""
    root: Floats
    """(r, 3), a row for each direction that is observed, of length 1 / σ. In a bare corridor r
    is 2, and `pose` along the corridor is that of the guess."""
    inlier_share: float
    """Of all the points."""

    @property
    def information(self) -> Floats:
        """(3, 3) of x and y along the target's axes, and yaw. It may be singular."""
        return self.root.T @ self.root


def align(points: Floats, target: Target, guess: Floats, spread: float = 0.2) -> Match:
    """Lay finite `points` (m, 2) on `target`. `guess` may misplace them by about `spread` m."""
    return align_pieces(outline.bare(points), target, guess, spread)


def align_pieces(
    pieces: Floats, target: Target, guess: Floats, spread: float, caution: Caution = BOLD
) -> Match:
    """As `align`, for the result of `outline.fit`. Partners then agree in normal and height."""
    pose, sums = np.array(guess, float), np.empty((7, 3))
    inliers = _iterate(pieces, target, pose, min(float(spread), MAX_SPREAD), caution, sums)
    root, unobserved = _beyond_chance(sums[:3], sums[3:6])
    pose -= unobserved @ (pose - guess)
    pose[2] = se2.wrap(pose[2])
    return Match(pose, root, inliers / max(len(pieces), 1))


def prepare(points: Floats, noise: float = outline.RANGE_NOISE) -> Target:
    """A target of finite `points` (m, 2) in any order, each with a σ of `noise` m."""
    return outline.grid_of(outline.fit(points, noise))


def partners(pieces: Floats, target: Target, slack: float = 0.0) -> Ints:
    """For each of `pieces`, in the target's frame, the row of the target that it lies on, or −1.

    `slack` is the σ in m with which the pieces are placed.
    """
    rows = np.empty(len(pieces), np.int64)
    _find_partners(pieces, target, float(slack), rows)
    return rows


def _beyond_chance(hessian: Floats, chance: Floats) -> tuple[Floats, Floats]:
    """The root (r, 3) of the information that chance does not explain, and the projection
    (3, 3) on to the directions that have none."""
    ratios, directions = pencil.eigen(hessian, chance)
    observed, rows = ratios > CHANCE_FACTOR, directions.T @ chance
    root = np.sqrt(ratios[observed] - CHANCE_FACTOR)[:, None] * rows[observed]
    return root, directions[:, ~observed] @ rows[~observed]


@entry
def _iterate(
    pieces: Floats, target: Target, pose: Floats, slack: float, caution: Caution, sums: Floats
) -> int:
    """Move `pose` (3,) in place. Returns the last count and `sums` of `_normal_equations`."""
    inliers = 0
    for _ in range(MAX_ITERATIONS):
        inliers = _normal_equations(pieces, target, pose, slack, caution, sums)
        step, gain = _damped_step(sums), 0.0
        for i in range(3):
            pose[i] -= step[i]
            gain += step[i] * sums[6, i]
        if slack < ROUGHNESS and gain < SETTLED * SETTLED:
            break
        slack *= SHRINK
    return inliers


@subroutine
def _damped_step(sums: Floats) -> Vec3:
    """The Gauss–Newton step, held back in the directions that only chance observes."""
    xx, xy, xt = sums[0, 0] + sums[3, 0], sums[0, 1] + sums[3, 1], sums[0, 2] + sums[3, 2]
    yy, yt, tt = sums[1, 1] + sums[4, 1], sums[1, 2] + sums[4, 2], sums[2, 2] + sums[5, 2]
    # Eliminate x, then y.
    yy, yt, tt = yy - xy * xy / xx, yt - xy * xt / xx, tt - xt * xt / xx
    pull_y = sums[6, 1] - sums[6, 0] * xy / xx
    pull_turn = sums[6, 2] - sums[6, 0] * xt / xx
    turn = (pull_turn - pull_y * yt / yy) / (tt - yt * yt / yy)
    y = (pull_y - yt * turn) / yy
    return (sums[6, 0] - xy * y - xt * turn) / xx, y, turn


@subroutine
def _normal_equations(
    pieces: Floats, target: Target, pose: Floats, slack: float, caution: Caution, sums: Floats
) -> int:
    """Pair `pieces` at `pose` with the target, and count the inliers.

    `sums` (7, 3) gets the Hessian, the part of it that is expected from the wobble of the
    normals alone, and the gradient. `slack` is how far the pose may yet misplace a piece, in m.
    """
    for i in range(7):
        for j in range(3):
            sums[i, j] = 0.0
    sums[3, 0] = sums[4, 1] = 1 / (caution.chance_sigma * caution.chance_sigma)
    sums[5, 2] = 1 / (_CHANCE_YAW_SIGMA * _CHANCE_YAW_SIGMA)
    cos, sin, lines, inliers = math.cos(pose[2]), math.sin(pose[2]), target.rows, 0
    for i in range(len(pieces)):
        arm_x = cos * pieces[i, X] - sin * pieces[i, Y]
        arm_y = sin * pieces[i, X] + cos * pieces[i, Y]
        place = (pose[0] + arm_x, pose[1] + arm_y, pieces[i, Z])
        facing_x = cos * pieces[i, NORMAL_X] - sin * pieces[i, NORMAL_Y]
        facing_y = sin * pieces[i, NORMAL_X] + cos * pieces[i, NORMAL_Y]
        row = _closest(target, place, (facing_x, facing_y), REACH + 2 * slack)
        if row < 0:
            continue
        residual, variance = _residual(lines, row, place, pieces[i, VARIANCE])
        excess = residual * residual / (OUTLIER_SIGMAS**2 * (variance + slack * slack))
        if excess * OUTLIER_SIGMAS**2 > caution.cutoff_sigmas * caution.cutoff_sigmas:
            continue
        inliers += excess <= 1
        weight = 1 / (variance * (1 + excess) * (1 + excess))
        normal_x, normal_y = lines[row, NORMAL_X], lines[row, NORMAL_Y]
        across = (normal_x, normal_y, arm_x * normal_y - arm_y * normal_x)
        along = (-normal_y, normal_x, arm_x * normal_x + arm_y * normal_y)
        for j in range(3):
            sums[6, j] += weight * residual * across[j]
            for k in range(3):
                sums[j, k] += weight * across[j] * across[k]
                sums[3 + j, k] += weight * lines[row, WOBBLE] * along[j] * along[k]
    return inliers


@entry
def _find_partners(pieces: Floats, target: Target, slack: float, rows: Ints) -> None:
    for i in range(len(pieces)):
        place = (pieces[i, X], pieces[i, Y], pieces[i, Z])
        facing = (pieces[i, NORMAL_X], pieces[i, NORMAL_Y])
        rows[i] = _closest(target, place, facing, REACH + 2 * slack)
        if rows[i] >= 0:
            residual, variance = _residual(target.rows, rows[i], place, pieces[i, VARIANCE])
            if residual * residual > OUTLIER_SIGMAS**2 * (variance + slack * slack):
                rows[i] = -1


@subroutine
def _closest(
    target: Target, place: tuple[float, float, float], facing: tuple[float, float], reach: float
) -> int:
    """The row of the nearest piece that faces the same way, or −1. A zero `facing` fits any."""
    lines, best, least = target.rows, -1, math.inf
    min_facing = MIN_FACING * (facing[0] * facing[0] + facing[1] * facing[1])
    west, east = outline.cells_within(place[0], reach)
    south, north = outline.cells_within(place[1], reach)
    for column in range(west, east):
        for row in range(south, north):
            i = target.first[outline.cell_at(column, row)]
            while i >= 0:
                dx, dy, dz = lines[i, X] - place[0], lines[i, Y] - place[1], lines[i, Z] - place[2]
                apart = dx * dx + dy * dy
                cost = apart + RISE_COST * RISE_COST * dz * dz
                if cost < least and apart <= reach * reach and abs(dz) <= MAX_RISE:
                    cosine = facing[0] * lines[i, NORMAL_X] + facing[1] * lines[i, NORMAL_Y]
                    if cosine >= min_facing:
                        best, least = i, cost
                i = target.following[i]
    return best


@subroutine
def _residual(
    lines: Floats, row: int, place: tuple[float, float, float], own_variance: float
) -> tuple[float, float]:
    """How far `place` is in front of a line, and the variance of that if it lies on it."""
    dx, dy, dz = place[0] - lines[row, X], place[1] - lines[row, Y], place[2] - lines[row, Z]
    variance = own_variance + lines[row, VARIANCE] + ROUGHNESS * ROUGHNESS
    variance += lines[row, WOBBLE] * (dx * dx + dy * dy) + LEAN * LEAN * dz * dz
    return lines[row, NORMAL_X] * dx + lines[row, NORMAL_Y] * dy, variance
