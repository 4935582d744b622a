"""Where the vehicle fits: clear of all that is mapped, and wholly in space that has been seen."""

import math
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Bools, Floats
from autonomy.compiled import entry, subroutine
from autonomy.geometry import vec3
from autonomy.geometry.vec3 import Vec3
from autonomy.mapping.blocks import UNKNOWN, Grid, state_at
from autonomy.mapping.distance import Field, distance, nearest

PROBE_SPACING = 0.2
"""m along a leg, between the places at which the body must have been seen."""
LEAST_STEP = 0.02
PUSHES, FIRST_PUSH = 10, 0.1
"""A place is pushed off the nearest surface so often, by so many metres at first."""
DRAG_STEP = 0.1


class Body(NamedTuple):
    """Lengths are in m, from the vehicle's centre."""

    radius: float
    """What a new way must keep from any surface,"""
    least: float
    """what one that is in use must keep,"""
    stopping: float
    """what a goal must keep, since the vehicle sways as it turns,"""
    comfort: float
    """and what is kept where there is room."""
    probes: Floats
    """(n, 3) on the upright cylinder round the vehicle."""
    start: Vec3
    blind: Vec3
    """The half-sides of the box round `start` that a level camera cannot see by turning there."""


def probes_round(radius: float, half_height: float) -> Floats:
    angles = np.arange(16) * math.tau / 16
    heights = np.where(np.arange(16) % 2, half_height, -half_height)
    rims = np.column_stack([radius * np.cos(angles), radius * np.sin(angles), heights])
    return np.vstack([[0, 0, half_height], [0, 0, -half_height], [0, 0, 0], rims])


@subroutine
def is_seen(grid: Grid, body: Body, p: Vec3) -> bool:
    for n in range(len(body.probes)):
        probe = vec3.add(p, vec3.row(body.probes, n))
        if state_at(grid, probe) == UNKNOWN:
            x, y, z = vec3.sub(probe, body.start)
            if math.hypot(x / body.blind[0], y / body.blind[1]) > 1 or abs(z) > body.blind[2]:
                return False
    return True


@subroutine
def is_seen_between(grid: Grid, body: Body, a: Vec3, b: Vec3) -> bool:
    """The ends are left out."""
    pieces = math.ceil(vec3.norm(vec3.sub(b, a)) / PROBE_SPACING - 0.1)
    for n in range(1, pieces):  # noqa: SIM110
        if not is_seen(grid, body, vec3.blend(a, b, n / pieces)):
            return False
    return True


@entry
def mark_seen(grid: Grid, body: Body, points: Floats, seen: Bools) -> None:
    for n in range(len(points)):
        seen[n] = is_seen(grid, body, vec3.row(points, n))


@entry
def is_clear(field: Field, a: Vec3, b: Vec3, radius: float) -> bool:
    """Whether the leg keeps `radius` from all surfaces. It steps as `space.passable` does."""
    length, along = vec3.norm(vec3.sub(b, a)), 0.0
    while along < length:
        room = distance(field, vec3.blend(a, b, along / length))
        if room < radius:
            return False
        along += max(math.sqrt(room * room - radius * radius), LEAST_STEP)
    return distance(field, b) >= radius


@entry
def roomiest(
    field: Field, p: Vec3, normal: Vec3, reach: float, wanted: float
) -> tuple[Vec3, float]:
    """`p` pushed within its plane, by at most `reach`, until it has the room `wanted` or is
    midway between two surfaces; and the room that it has there."""
    place, push = p, FIRST_PUSH
    room, surface = nearest(field, p)
    for _ in range(PUSHES):
        away = vec3.sub(place, surface)
        away = vec3.add_scaled(away, -vec3.dot(away, normal), normal)
        length = vec3.norm(away)
        if room >= wanted or length <= 0.3 * room:
            break
        offset = vec3.add_scaled(vec3.sub(place, p), push / length, away)
        trial = vec3.add(p, vec3.clamp(offset, reach))
        trial_room, trial_surface = nearest(field, trial)
        if trial_room > room + 1e-3:
            place, room, surface = trial, trial_room, trial_surface
        else:
            push /= 2
    return place, room


@entry
def way_between(field: Field, a: Vec3, b: Vec3, radius: float) -> tuple[bool, Vec3]:
    """Whether two legs lead from `a` to `b`, and where they meet: at `a`, if one will do."""
    if is_clear(field, a, b, radius):
        return True, a
    leg = vec3.sub(b, a)
    normal = vec3.scale(1 / max(vec3.norm(leg), 1e-9), leg)
    for share in (0.5, 0.25, 0.75):
        via, room = roomiest(field, vec3.blend(a, b, share), normal, 0.5 * radius, 1.3 * radius)
        if room < radius:
            break
        if is_clear(field, a, via, radius) and is_clear(field, via, b, radius):
            return True, via
    return False, a


@entry
def fits_along(field: Field, a: Vec3, b: Vec3, radius: float) -> bool:
    """Whether a ball can be dragged along a line, giving way to surfaces by up to its diameter.

    The line may begin and end on a surface, so the ball need not fit within its radius of either.
    """
    leg = vec3.sub(b, a)
    length = vec3.norm(leg)
    normal, ball = vec3.scale(1 / max(length, 1e-9), leg), a
    for n in range(1, int((length - radius) / DRAG_STEP)):
        along = n * DRAG_STEP
        ahead = vec3.add_scaled(ball, DRAG_STEP, normal)
        ball, room = roomiest(field, ahead, normal, radius, radius)
        aside = vec3.norm(vec3.sub(ball, vec3.add_scaled(a, along, normal)))
        if along > radius and (room < radius or aside > 2 * radius):
            return False
    return True


@entry
def pull_tight(field: Field, body: Body, slope: float, points: Floats, kept: Bools) -> None:
    """Mark the ends of long legs that stand for `points`: seen, no steeper, and hardly tighter."""
    first = 0
    kept[0] = True
    while first < len(points) - 1:
        a, end = vec3.row(points, first), first + 1
        room = min(body.comfort, distance(field, a), distance(field, vec3.row(points, end)))
        for trial in range(first + 2, len(points)):
            b = vec3.row(points, trial)
            room = min(room, distance(field, b))
            needed = min(room, max(body.radius, room - 0.25 * (room - body.least))) - 1e-6
            if (
                abs(b[2] - a[2]) <= slope * math.hypot(b[0] - a[0], b[1] - a[1])
                and is_clear(field, a, b, needed)
                and is_seen_between(field.grid, body, a, b)
            ):
                end = trial
            elif trial > end + 4:
                break
        kept[end] = True
        first = end
