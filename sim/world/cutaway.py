"""A part of a world with its lid off, so that a path through it can be seen from above."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from autonomy.arrays import Bools, Floats, Floats32, Ints
from sim.world.scene import Scene
from sim.world.stand_ins import with_stand_ins, within

_PATH_STEP = 0.2
"""m. The path is looked at this finely."""
_LEAST_CEILING_AREA = 3.0
"""m². A flat solid overhead that is at least this large is a ceiling."""
_BELOW_CEILING = 0.42
"""m. Walls are cut this far down, which takes the lamps, pipes and beams away too."""
_INDOOR_HEADROOM, _LOWEST_CUT = 0.3, 1.3
"""m. Walls are cut this far over the path, so that it shows from the side, but not below this z."""
_CROWN_RADIUS = 3.5
"""m. Foliage farther than this from any trunk belongs to a tree that was left out."""
_WIDEST_BAR = 0.3
"""m. Outdoors, something this narrow may stay over the path, like the top of a gate."""
_LARGEST_SCRAP = 1.35
"""m. A sprig of leaves is smaller than this."""
_LEVEL = 0.999
"""The z of the unit normal of a level face is beyond this."""
_OPEN_HEADROOM, _OPEN_SLOPE = 3.0, 1.6
"""Outdoors the cut is a funnel: it starts this many m over the path, and rises at this slope."""
_DEPTH = 2.5
"""m. The cut-away reaches this far below z = 0, or below the path if that is lower."""
_LARGEST_WHOLE = 7.0
"""m. A longer solid is trimmed at the edge of the region; a shorter one is kept or left whole."""


class Extents(NamedTuple):
    """The solids of a scene."""

    owner: Ints
    """(triangles,) the solid that each triangle is part of."""
    low: Floats
    """(solids, 3) m."""
    high: Floats


class CutAway(NamedTuple):
    scene: Scene
    owner: Ints
    """(triangles,) a number shared by the triangles of one solid."""


def cut_away(scene: Scene, path: Floats, low_xy: Floats, high_xy: Floats) -> CutAway:
    """The world between `low_xy` and `high_xy`, without what hides `path` (n, 3) from above.

    Solids go whole or are cut off flat, so none is left with a hole in its top. People, as they
    start, and flames become solids, and are never cut.
    """
    if scene.files:
        return _sliced(scene, path[:, 2].max(), low_xy, high_xy)
    path = _thinned(path)
    solids = find_solids(scene.triangles)
    centre, size = (solids.low + solids.high)[:, :2] / 2, (solids.high - solids.low)[:, :2]
    trimmed = size.max(axis=1) > _LARGEST_WHOLE
    kept = trimmed | np.all((centre >= low_xy) & (centre <= high_xy), axis=1)
    overhead = _overhead(solids, path, kept)
    plan_area, underside = _plan_areas(scene, solids)
    ceilings = overhead & (underside > _LEAST_CEILING_AREA)
    cut_height = _cut_height(solids, path, ceilings)
    kept &= (solids.low[:, 2] < cut_height) & ~_standing_on(solids, ceilings)
    if ceilings.any():
        kept &= ~overhead
    else:
        is_bar = plan_area < _WIDEST_BAR * np.linalg.norm(size, axis=1)
        kept &= (is_bar | ~overhead) & ~_loose_foliage(solids, kept, path, cut_height)

    chosen = np.flatnonzero(kept[solids.owner])
    owner, before = solids.owner[chosen], scene.triangles[chosen]
    slack = np.where(trimmed[owner], 0, np.inf)[:, None]
    low = np.insert(low_xy - slack, 2, min(path[:, 2].min(), 0) - _DEPTH, axis=1)[:, None]
    high = np.column_stack([high_xy + slack, cut_height[owner]])[:, None]
    outside = np.any(before.max(axis=1) < low[:, 0], axis=1)
    outside |= np.any(before.min(axis=1)[:, :2] > high[:, 0, :2], axis=1)
    outside |= trimmed[owner] & (scene.normals[chosen, 0, 2] < -_LEVEL) & (before[:, 0, 2] < 0)
    after = np.clip(before, low, high).astype(np.float32)
    shown = ~outside & (_areas(after) > 1e-7)
    chosen, before, after = chosen[shown], before[shown], after[shown]
    part = replace(
        scene,
        triangles=after,
        normals=scene.normals[chosen],
        uv=_moved_uv(scene.uv[chosen], before, after),
        material=scene.material[chosen],
    )
    whole = with_stand_ins(within(part, low_xy, high_xy, path[:, 2].max() + _INDOOR_HEADROOM))
    # They count as one solid, so that no figure loses a limb when small solids are left out.
    added = np.full(len(whole.triangles) - len(after), len(solids.low))
    return CutAway(whole, np.concatenate([owner[shown], added]))


def _sliced(scene: Scene, top: float, low_xy: Floats, high_xy: Floats) -> CutAway:
    """All that is in the region and not far above `top`, as one solid."""
    low = np.append(low_xy, -np.inf)
    high = np.append(high_xy, max(top + _INDOOR_HEADROOM, _LOWEST_CUT))
    least, most = scene.triangles.min(axis=1), scene.triangles.max(axis=1)
    chosen = np.flatnonzero(((most > low) & (least < high)).all(axis=1))
    before = scene.triangles[chosen]
    after = np.clip(before, low, high).astype(np.float32)
    uv = _moved_uv(scene.uv[chosen], before, after)
    normals, material = scene.normals[chosen], scene.material[chosen]
    part = replace(scene, triangles=after, normals=normals, uv=uv, material=material)
    whole = with_stand_ins(within(part, low_xy, high_xy, high[2]))
    return CutAway(whole, (np.arange(len(whole.triangles)) >= len(after)).astype(np.int64))


def find_solids(triangles: Floats32) -> Extents:
    """Split `triangles` (n, 3, 3) into runs that are closed. Any left over stand alone.

    A closed surface passes each edge once in each direction. So a hash of the edges that changes
    sign with their direction sums to zero just where a solid ends, even if it touches the next.
    """
    bits = (triangles + np.float32(0)).view(np.uint32).astype(np.uint64)  # + 0 makes -0 into 0.
    first = _mixed(_mixed(_mixed(bits[..., 0]) + bits[..., 1]) + bits[..., 2])
    second = _mixed(first)
    edges = first * np.roll(second, 1, axis=1) - second * np.roll(first, 1, axis=1)
    ends = edges.sum(axis=1).cumsum() == 0
    ends[np.flatnonzero(ends).max(initial=-1) + 1 :] = True
    starts = np.roll(ends, 1)
    at = 3 * np.flatnonzero(starts)
    corners = triangles.reshape(-1, 3)
    low, high = np.minimum.reduceat(corners, at), np.maximum.reduceat(corners, at)
    return Extents(starts.cumsum() - 1, low.astype(float), high.astype(float))


def _mixed(values: NDArray[np.uint64]) -> NDArray[np.uint64]:
    values = values * np.uint64(0x9E3779B97F4A7C15)
    return values ^ (values >> np.uint64(29))


def _thinned(path: Floats) -> Floats:
    """Points along `path`, about one for each cell of `_PATH_STEP` that it passes through."""
    along = np.concatenate([[0], np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum()])
    stations = np.linspace(0, along[-1], min(int(2 * along[-1] / _PATH_STEP), 20_000) + 2)
    points = np.column_stack([np.interp(stations, along, axis) for axis in path.T])
    return points[np.unique(np.round(points / _PATH_STEP), axis=0, return_index=True)[1]]


def _overhead(solids: Extents, path: Floats, candidates: Bools) -> Bools:
    """Which solids are wholly above some point of the path, and over it in plan."""
    centre, half = (solids.low + solids.high)[:, :2] / 2, (solids.high - solids.low)[:, :2] / 2
    half = half + _PATH_STEP
    nearest = KDTree(path[:, :2]).query(centre, p=np.inf)[0]
    overhead = candidates & (nearest <= half.max(axis=1)) & (solids.low[:, 2] > path[:, 2].min())
    for i in np.flatnonzero(overhead):
        beneath = np.all(np.abs(path[:, :2] - centre[i]) <= half[i], axis=1)
        overhead[i] = np.any(path[beneath, 2] < solids.low[i, 2])
    return np.asarray(overhead)


def _plan_areas(scene: Scene, solids: Extents) -> tuple[Floats, Floats]:
    """m² (solids,): the area of each seen from above, and that of its level underside."""
    areas = _areas(scene.triangles * np.array([1, 1, 0], dtype=np.float32))
    level = np.all(scene.normals[..., 2] < -_LEVEL, axis=1)
    underside = np.bincount(solids.owner, areas * level).astype(float)
    return np.bincount(solids.owner, areas) / 2, underside


def _loose_foliage(solids: Extents, kept: Bools, path: Floats, cut_height: Floats) -> Bools:
    """Which solids up in the air cross the cut, are scraps, or have lost their trunk."""
    aloft = solids.low[:, 2] - path[:, 2].max()
    centre, size = (solids.low + solids.high)[:, :2] / 2, solids.high - solids.low
    trunks = kept & (aloft < 0) & (aloft + size[:, 2] > _OPEN_HEADROOM)
    stray = KDTree(centre[trunks]).query(centre)[0] > _CROWN_RADIUS
    loose = (aloft > _OPEN_HEADROOM) & (stray | (size.max(axis=1) < _LARGEST_SCRAP))
    return np.asarray(loose | ((aloft > 0) & (solids.high[:, 2] > cut_height)))


def _cut_height(solids: Extents, path: Floats, ceilings: Bools) -> Floats:
    """The z (solids,) above which nothing of each solid is shown."""
    top = path[:, 2].max()
    above = solids.low[ceilings & (solids.low[:, 2] > top), 2]
    if len(above):
        wanted = max(top + _INDOOR_HEADROOM, _LOWEST_CUT)
        return np.full(len(solids.low), min(above.min() - _BELOW_CEILING, wanted))
    centre, size = (solids.low + solids.high)[:, :2] / 2, (solids.high - solids.low)[:, :2]
    gap = np.maximum(KDTree(path[:, :2]).query(centre)[0] - size.max(axis=1) / 2, 0)
    cut = top + _OPEN_HEADROOM + _OPEN_SLOPE * gap
    return np.where(size.max(axis=1) > 2 * _LARGEST_WHOLE, np.inf, cut)


def _standing_on(solids: Extents, ceilings: Bools) -> Bools:
    """Which solids would be left in the air without `ceilings`."""
    centre = (solids.low + solids.high) / 2
    standing = np.zeros(len(centre), dtype=bool)
    for low, high in zip(solids.low[ceilings], solids.high[ceilings], strict=True):
        within = np.all((centre[:, :2] > low[:2]) & (centre[:, :2] < high[:2]), axis=1)
        standing |= within & (solids.low[:, 2] > low[2] - _BELOW_CEILING)
    return standing


def _areas(triangles: Floats32) -> Floats:
    edges = (triangles[:, 1:] - triangles[:, :1]).astype(float)
    return np.asarray(np.linalg.norm(np.cross(edges[:, 0], edges[:, 1]), axis=1) / 2)


def _moved_uv(uv: Floats32, before: Floats32, after: Floats32) -> Floats32:
    """Texture coordinates that keep the texture in place on triangles whose corners have moved."""
    moved = np.flatnonzero((before != after).any(axis=(1, 2)))
    gradient = np.linalg.pinv(before[moved, 1:] - before[moved, :1]) @ (
        uv[moved, 1:] - uv[moved, :1]
    )
    result = uv.copy()
    result[moved] += (after[moved] - before[moved]) @ gradient
    return result
