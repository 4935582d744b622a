"""Random points for RRT*: uniform over an ellipsoid within the box, or in narrow gaps."""

import math

import numpy as np
from numpy.typing import NDArray

from autonomy.compiled import subroutine
from autonomy.geometry import vec3
from autonomy.geometry.vec3 import Vec3
from autonomy.mapping.distance import REACH, distance, nearest
from autonomy.planning.space import Space, boxed

Dice = NDArray[np.uint64]
"""(1,). The state of a SplitMix64 generator (Steele, Lea and Flood)."""

ELLIPSOID_TRIES = 200
"""Points drawn from an ellipsoid's bounding box before one outside the ellipsoid will do."""
WIDEST_GAP = 2.0
"""Radii. Half the width of the widest gap that counts as narrow."""
SHRINKINGS = 4
"""Steps towards the medial axis. Each one finds a nearer second surface."""
OPEN_SHARE = 0.85
"""The least clearance at a bridge's middle, over half its span. A room's corner gives 0.71."""


@subroutine
def uniform(dice: Dice) -> float:
    """A number in [0, 1)."""
    dice[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = dice[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits = bits ^ (bits >> np.uint64(31))
    return float(bits >> np.uint64(11)) * 2.0**-53


@subroutine
def in_ellipsoid(space: Space, goal: Vec3, length: float, dice: Dice) -> Vec3:
    """A uniform point of the box through which a path of `length` m could pass. It may be inf.

    Points are drawn where the ellipsoid's bounding box overlaps the box. The ellipsoid fills much
    of that even where the box is flat, and a draw from the ellipsoid itself would never hit.
    """
    half = vec3.scale(0.5, vec3.sub(goal, space.start))
    minor_squared = max(0.25 * length * length - vec3.dot(half, half), 0.0)
    extent = (
        math.sqrt(minor_squared + half[0] * half[0]),
        math.sqrt(minor_squared + half[1] * half[1]),
        math.sqrt(minor_squared + half[2] * half[2]),
    )
    p = vec3.add(space.start, half)
    low = boxed(space, vec3.sub(p, extent))
    sides = vec3.sub(boxed(space, vec3.add(p, extent)), low)
    for _ in range(ELLIPSOID_TRIES):
        p = vec3.add(low, vec3.times(sides, (uniform(dice), uniform(dice), uniform(dice))))
        if vec3.norm(vec3.sub(p, space.start)) + vec3.norm(vec3.sub(p, goal)) <= length:
            break
    return p


@subroutine
def in_gap(space: Space, p: Vec3, dice: Dice) -> tuple[bool, Vec3]:
    """Whether `p` is at a narrow gap, and if so a point in the gap or on its axis.

    A ball that touches the surface nearest to `p` is shrunk until it touches a second one and holds
    none (Ma, Bae and Choi). Its centre is then on the medial axis. The two contacts are the ends of
    a bridge, which spans a gap if its middle is open.
    """
    room, first = nearest(space.field, p)
    away = vec3.sub(boxed(space, vec3.add(p, vec3.sub(p, first))), p)
    run = vec3.norm(away)
    if room >= REACH or run <= 0.5 * room:
        return False, p
    away = vec3.scale(1.0 / run, away)
    centre = vec3.add_scaled(p, REACH - room, away)
    second = first
    for _ in range(SHRINKINGS):
        ball, other = nearest(space.field, centre)
        if ball >= min(vec3.norm(vec3.sub(centre, first)), REACH) - 1e-3:
            break
        second = other
        span = vec3.sub(second, first)
        to_bisector = vec3.dot(vec3.sub(vec3.blend(first, second, 0.5), p), span)
        if vec3.dot(away, span) <= 0.0:
            return False, p
        centre = vec3.add_scaled(p, to_bisector / vec3.dot(away, span), away)
    half_span = 0.5 * vec3.norm(vec3.sub(second, first))
    if not space.radius <= half_span <= WIDEST_GAP * space.radius:
        return False, p
    middle = boxed(space, vec3.blend(first, second, 0.5))
    if distance(space.field, middle) < OPEN_SHARE * half_span:
        return False, p
    return True, middle if uniform(dice) < 0.5 else boxed(space, centre)
