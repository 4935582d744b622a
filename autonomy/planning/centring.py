"""Moves a path off the surfaces that it grazes, squares it to narrow gaps, and thins it again."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Bools, Floats
from autonomy.geometry import vec3
from autonomy.geometry.vec3 import Vec3
from autonomy.mapping.distance import REACH, distances
from autonomy.planning.band import relax
from autonomy.planning.shortening import SPACING, keep_corners, stands_for, subdivided
from autonomy.planning.space import LEAVING_SLOPE, Space, boxed, is_passable

APPROACH = 1.5
"""Radii. How far before and after a narrow gap the path is on the gap's axis."""
THROAT = 0.02
"""m. A gap's throat is where the clearance is within this of its least."""
GIVE = 0.25
"""The share of the band's clearance beyond the radius that a straight leg may give up."""
MERGING_GIVE = 0.4
"""The same, where that gets rid of a short leg."""
SHORT_LEG = 2.5
"""Radii. The two ends of a leg shorter than this are made one, if they can be."""


class _Vertex(NamedTuple):
    p: Vec3
    at: int
    """The point of the band that it stands for."""
    pinned: bool
    """Whether it is at an end of the path or of a gap's axis."""


def centre(space: Space, path: Floats, comfort: float) -> Floats:
    """`path` (n, 3) with a clearance near `comfort` m, or as near as there is room for."""
    band = subdivided(path, SPACING * space.radius)
    if len(band) < 3:
        return path[[0, -1]]
    ceiling = _clearance_from_ends(space, band)
    wanted = np.minimum(ceiling, comfort)
    relax(space, band, wanted)
    kept = _square_up(space, band, wanted, ceiling)
    pinned = kept.copy()
    spare = np.minimum(distances(space.field, band), wanted) - space.radius
    keep_corners(space, band, space.radius + (1 - GIVE) * spare, kept)
    vertices = [_Vertex(vec3.of(band[i]), i, pinned[i]) for i in np.flatnonzero(kept).tolist()]
    _merge(space, vertices, band, space.radius + (1 - MERGING_GIVE) * spare)
    return np.array([vertex.p for vertex in vertices])


def _clearance_from_ends(space: Space, band: Floats) -> Floats:
    """The most clearance (n,) to ask of each point, so that the band leaves its ends gently."""
    along = _along(band)
    first, last = distances(space.field, band[[0, -1]])
    rising = np.minimum(first + LEAVING_SLOPE * along, last + LEAVING_SLOPE * (along[-1] - along))
    return np.asarray(np.minimum(rising, REACH))


def _along(band: Floats) -> Floats:
    """The length (n,) of the band up to each point."""
    return np.concatenate([[0.0], np.cumsum(np.linalg.norm(np.diff(band, axis=0), axis=1))])


def _square_up(space: Space, band: Floats, wanted: Floats, ceiling: Floats) -> Bools:
    """Straighten `band` through each narrow gap, and mark (n,) the ends of those straights."""
    pinned = np.zeros(len(band), np.bool_)
    pinned[[0, -1]] = True
    gaps = list(_gaps(space, band, wanted))
    if not gaps:
        return pinned
    # The band follows the medial axis, which is square to a gap, for as long as it wants more room.
    reaching = wanted.copy()
    for first, throat, last in gaps:
        flare = float(np.hypot(distances(space.field, band[[throat]])[0], APPROACH * space.radius))
        around = slice(max(first - 2, 0), last + 3)
        reaching[around] = np.maximum(reaching[around], np.minimum(flare, ceiling[around]))
    relax(space, band, reaching)
    for first, throat, last in gaps:
        if _straighten(space, band, first, throat, last):
            pinned[[first, last]] = True
    return pinned


def _gaps(space: Space, band: Floats, wanted: Floats) -> Iterator[tuple[int, int, int]]:
    """The points before, in and after each gap that is too narrow for `wanted`, narrowest first."""
    room = distances(space.field, band)
    along = _along(band)
    approach = APPROACH * space.radius
    taken = np.zeros(len(band), np.bool_)
    dips = 1 + np.flatnonzero(room[1:-1] <= np.minimum(room[:-2], room[2:]))
    dips = dips[room[dips] < wanted[dips] - THROAT]
    for throat in dips[np.argsort(room[dips], kind="stable")].tolist():
        if taken[throat]:
            continue
        wider = np.concatenate([[-1], np.flatnonzero(room > room[throat] + THROAT), [len(band)]])
        after = int(np.searchsorted(wider, throat))
        entry, leaving = wider[after - 1] + 1, wider[after] - 1
        middle = 0.5 * (along[entry] + along[leaving])
        reach = max(approach, along[leaving] - middle + 0.5 * approach)
        first, last = (int(np.abs(along - at).argmin()) for at in (middle - reach, middle + reach))
        if first < throat < last and not taken[first + 1 : last].any():
            yield first, throat, last
            taken[first : last + 1] = True
        taken[entry : leaving + 1] = True


def _straighten(space: Space, band: Floats, first: int, throat: int, last: int) -> bool:
    """Lay `band` from `first` to `last` on a line through its `throat`, if that is passable."""
    chord = band[last] - band[first]
    shares = (band[first : last + 1] - band[throat]) @ chord / (chord @ chord)
    line = np.clip(band[throat] + shares[:, None] * chord, space.low, space.high)
    trial = band.copy()
    trial[first : last + 1] = line
    trial[[0, -1]] = band[[0, -1]]
    corners = trial[[max(first - 1, 0), first, last, min(last + 1, len(band) - 1)]]
    if not all(is_passable(space, vec3.of(a), vec3.of(b)) for a, b in pairwise(corners)):
        return False
    band[:] = trial
    return True


def _merge(space: Space, vertices: list[_Vertex], band: Floats, needed: Floats) -> None:
    """Make one vertex of the two ends of each short leg, shortest first, where `needed` allows."""
    refused: set[tuple[_Vertex, _Vertex]] = set()
    while True:
        lengths = [
            (math.dist(a.p, b.p), i)
            for i, (a, b) in enumerate(pairwise(vertices))
            if (a, b) not in refused
        ]
        length, i = min(lengths, default=(math.inf, 0))
        if length >= SHORT_LEG * space.radius or len(vertices) == 2:
            return
        for one in _replacements(space, vertices, i):
            chain = [*vertices[max(i - 1, 0) : i], one, *vertices[i + 2 : i + 3]]
            if all(
                stands_for(space, a.p, b.p, band, needed, a.at, b.at) for a, b in pairwise(chain)
            ):
                vertices[i : i + 2] = [one]
                break
        else:
            refused.add((vertices[i], vertices[i + 1]))


def _replacements(space: Space, vertices: list[_Vertex], i: int) -> Iterator[_Vertex]:
    """Vertices that might do for both `i` and the next, best first."""
    a, b = vertices[i : i + 2]
    if i == 0 or i + 2 == len(vertices):
        yield a if i == 0 else b
        return
    at, pinned = (a.at + b.at) // 2, a.pinned or b.pinned
    if a.pinned == b.pinned:
        yield _Vertex(vec3.blend(a.p, b.p, 0.5), at, pinned)
    else:
        yield a if a.pinned else b
    # Where the legs on either side meet. It is on the pinned one, which may be a gap's axis.
    before, after = vertices[i - 1].p, vertices[i + 2].p
    legs = ((after, b.p), (before, a.p)) if b.pinned else ((before, a.p), (after, b.p))
    corner = _meeting(*legs)
    if corner is not None and math.dist(corner, a.p) < SHORT_LEG * space.radius:
        yield _Vertex(boxed(space, corner), at, pinned)


def _meeting(leg: tuple[Vec3, Vec3], other: tuple[Vec3, Vec3]) -> Vec3 | None:
    """The point beyond the end of `leg` at which it would pass nearest to the line of `other`."""
    u, v = vec3.sub(leg[1], leg[0]), vec3.sub(other[1], other[0])
    normal = vec3.cross(v, vec3.cross(u, v))
    closing = vec3.dot(normal, u)
    if closing < 1e-12:
        return None
    share = vec3.dot(normal, vec3.sub(other[1], leg[1])) / closing
    return vec3.add_scaled(leg[1], share, u) if share > 0.0 else None
