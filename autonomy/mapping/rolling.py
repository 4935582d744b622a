"""A small occupancy map that moves with the vehicle (Fang et al. 2016, §5.2).

Each voxel also keeps the mean of the points that fell in it, so a doorway's width is known to
millimetres. Voxel i is stored at i modulo the shape, so moving costs nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats, Floats32, Ints32
from autonomy.calibration import DepthCalibration
from autonomy.compiled import entry, subroutine
from autonomy.compiled.simd import LANES, bits, load, lowest_bit
from autonomy.geometry import se3, vec3
from autonomy.geometry.vec3 import Vec3
from autonomy.mapping.nearest import NearestField, nearest_field
from autonomy.perception.depth_grid import DepthGrid, Intrinsics

RESOLUTION = 0.05
"""m."""
SHAPE = (128, 128, 32)
"""Powers of two."""
HIT, MISS, OCCUPIED, SURE = 20.0, 5.0, 30.0, 60.0
"""The belief that a reading of full quality adds and takes (eq. 15); its threshold; its limit."""
GOOD_SIGMA, BAD_SIGMA = 0.03, 0.2
"""m. Between these σ of the position, the quality of a pose falls from 1 to `LEAST_QUALITY`."""
GOOD_RANGE, BAD_RANGE = 1.0, 4.5
"""m. Likewise for a reading's depth."""
LEAST_QUALITY = 0.1
FOLLOWING = 0.4
"""The share of the way that a voxel's point moves to a reading of full quality."""
BEHIND, BEHIND_GROWTH = 0.08, 0.01
"""m, and m/m². A reading that lies so far beyond a voxel's point is a miss."""
TOO_NEAR = 0.15
"""m past the camera's least range, within which nothing counts as a miss."""
SILENT_RANGE, SILENT_SPARE = 2.5, 0.5
"""m. No reading is a miss too, within this, and so much nearer than the camera now sees."""
SIGHT_PERCENTILE = 95
MIN_SIGHT_SHARE = 0.08
"""An image is blind if fewer of its cells have a reading."""
FIELD_REACH = 10
"""Voxels."""
FIELD_SPARE = 0.9
"""m round the places that a distance map is asked for."""


class _Voxels(NamedTuple):
    belief: Floats32
    """SHAPE."""
    points: Floats32
    """(*SHAPE, 3) m."""
    hit_in: Ints32
    """SHAPE: the number of the last image to end in each."""


class _View(NamedTuple):
    nearest: Floats
    """(rows, columns, 3) each cell's nearest reading, in the camera's frame; z = inf if none."""
    lens: Intrinsics
    T_world_cam: Floats
    T_cam_world: Floats
    quality: float
    least_range: float
    silent_range: float
    number: int


class RollingMap:
    def __init__(self, camera: DepthCalibration) -> None:
        self._camera, self._grid, self._images = camera, DepthGrid(camera.lens), 0
        self._voxels = _Voxels(
            np.zeros(SHAPE, np.float32),
            np.zeros((*SHAPE, 3), np.float32),
            np.zeros(SHAPE, np.int32),
        )

    def insert(self, depth: Floats32, T_world_cam: Floats, position_sigma: float) -> float:
        """Returns how far the image sees, m. One that is blind gives 0, and changes nothing."""
        nearest, grid, lens = np.empty((*self._grid.shape, 3)), self._grid, self._camera.lens
        pixels = Intrinsics(lens.fx, lens.fy, lens.cx, lens.cy)
        _pool(grid.straightened(depth), grid.block, pixels, nearest)
        depths = nearest[..., 2][nearest[..., 2] < math.inf]
        if len(depths) < MIN_SIGHT_SHARE * nearest[..., 2].size:
            return 0.0
        sight = float(np.sort(depths[::4])[(len(depths) // 4 - 1) * SIGHT_PERCENTILE // 100])
        self._images += 1
        view = _View(
            nearest,
            grid.intrinsics,
            T_world_cam,
            se3.inverse(T_world_cam),
            _quality(position_sigma, GOOD_SIGMA, BAD_SIGMA),
            self._camera.min_range + TOO_NEAR,
            min(SILENT_RANGE, sight - SILENT_SPARE),
            self._images,
        )
        _add_hits(self._voxels, view)
        _add_misses(self._voxels, view)
        return sight

    def obstacles(self) -> Floats:
        """(n, 3) the points of the occupied voxels."""
        rows = np.flatnonzero(self._voxels.belief >= OCCUPIED)
        return self._voxels.points.reshape(-1, 3).take(rows, axis=0).astype(float)

    def field(self, places: Floats) -> NearestField:
        """The distance map round `places` (n, 3)."""
        return field_round(self.obstacles(), places)


def field_round(obstacles: Floats, places: Floats) -> NearestField:
    low = np.floor((places.min(axis=0) - FIELD_SPARE) / RESOLUTION)
    x, y, z = (np.ceil((places.max(axis=0) + FIELD_SPARE) / RESOLUTION) - low).astype(int).tolist()
    return nearest_field(obstacles, vec3.of(low * RESOLUTION), (x, y, z), RESOLUTION, FIELD_REACH)


@subroutine
def _quality(value: float, good: float, bad: float) -> float:
    return min(max((bad - value) / (bad - good), LEAST_QUALITY), 1.0)


@entry
def _pool(depth: Floats32, block: int, pixels: Intrinsics, nearest: Floats) -> None:
    """A mean would lose a cable that is two pixels wide."""
    for row in range(nearest.shape[0]):
        for column in range(nearest.shape[1]):
            z, u, v = math.inf, 0, 0
            for i in range(row * block, (row + 1) * block):
                for j in range(column * block, (column + 1) * block):
                    if 0 < depth[i, j] < z:
                        z, u, v = depth[i, j], j, i
            ray = ((u - pixels.cx) / pixels.fx, (v - pixels.cy) / pixels.fy, 1.0)
            vec3.store(nearest[row, column], 0, vec3.scale(z, ray))


@entry
def _add_hits(voxels: _Voxels, view: _View) -> None:
    for row in range(view.nearest.shape[0]):
        for column in range(view.nearest.shape[1]):
            p_cam = vec3.row(view.nearest[row], column)
            p = _moved(view.T_world_cam, p_cam)
            if not _is_inside(p, view):
                continue
            at, quality = _place_of(p), view.quality * _quality(p_cam[2], GOOD_RANGE, BAD_RANGE)
            old = _point(voxels, at)
            if voxels.belief[at] == 0 or vec3.norm(vec3.sub(p, old)) > 2 * RESOLUTION:
                voxels.belief[at], old = 0.0, p
            vec3.store(voxels.points[at], 0, vec3.blend(old, p, FOLLOWING * quality))
            if voxels.hit_in[at] != view.number:
                voxels.hit_in[at] = view.number
                voxels.belief[at] = min(voxels.belief[at] + HIT * quality, SURE)


@entry
def _add_misses(voxels: _Voxels, view: _View) -> None:
    """Each voxel is looked up in the image, which costs less than walking the rays."""
    for i in range(SHAPE[0]):
        for j in range(SHAPE[1]):
            for start in range(0, SHAPE[2], LANES):
                believed = load(voxels.belief, (i, j, start)) > 0
                unseen = bits(believed & (load(voxels.hit_in, (i, j, start)) != view.number))
                while unseen:
                    at = i, j, start + np.int64(lowest_bit(unseen))
                    unseen &= unseen - 1
                    loss = _loss(_point(voxels, at), view)
                    voxels.belief[at] = max(voxels.belief[at] - loss, 0.0)


@subroutine
def _loss(p: Vec3, view: _View) -> float:
    if not _is_inside(p, view):
        return SURE
    x, y, z = _moved(view.T_cam_world, p)
    if z < view.least_range:
        return 0.0
    u, v = view.lens.fx * x / z + view.lens.cx + 0.5, view.lens.fy * y / z + view.lens.cy + 0.5
    if not (0 <= u < view.nearest.shape[1] and 0 <= v < view.nearest.shape[0]):
        return 0.0
    seen = view.nearest[int(v), int(u), 2]
    passed = (
        z < view.silent_range if seen == math.inf else seen > z + BEHIND + BEHIND_GROWTH * z * z
    )
    return MISS * view.quality * _quality(z, GOOD_RANGE, BAD_RANGE) if passed else 0.0


@subroutine
def _is_inside(p: Vec3, view: _View) -> bool:
    """Of the box round the camera. NaN is not."""
    inside = True
    for axis in range(3):
        inside &= abs(p[axis] - view.T_world_cam[axis, 3]) < (SHAPE[axis] / 2 - 1) * RESOLUTION
    return inside


@subroutine
def _place_of(p: Vec3) -> tuple[int, int, int]:
    x, y, z = vec3.scale(1 / RESOLUTION, p)
    return math.floor(x) % SHAPE[0], math.floor(y) % SHAPE[1], math.floor(z) % SHAPE[2]


@subroutine
def _point(voxels: _Voxels, at: tuple[int, int, int | np.int64]) -> Vec3:
    point = voxels.points[at]
    return np.float64(point[0]), np.float64(point[1]), np.float64(point[2])


@subroutine
def _moved(T: Floats, p: Vec3) -> Vec3:
    return vec3.add(vec3.transform(T, p), (T[0, 3], T[1, 3], T[2, 3]))
