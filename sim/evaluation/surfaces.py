"""How well a map lies on the surfaces of the true world."""

import numpy as np

from autonomy.arrays import Bools, Floats, Floats32, Ints32
from autonomy.compiled import entry
from sim.log import Log
from sim.render.bvh import build_bvh
from sim.render.queries import _search, new_stack
from sim.render.vectors import row
from sim.world.scene import Scene

ON_SURFACE = 0.15
"""m. A voxel is right if its centre is within this of a triangle."""


def measure_map(log: Log, scene: Scene) -> dict[str, float]:
    """`map_precision_percent`, if the log has occupied voxels in the frame of `scene`.

    People are no part of a scene's triangles, so a voxel that one left behind counts as wrong.
    """
    if log.voxels is None or log.aligned or not len(centres := log.voxels.occupied()):
        return {}
    near = near_surface(centres, scene.triangles, ON_SURFACE)
    return {"map_precision_percent": 100 * float(near.mean())}


def near_surface(points: Floats, triangles: Floats32, reach: float) -> Bools:
    """Which `points` (n, 3) are within `reach` of any of `triangles` (m, 3, 3), exactly."""
    points = np.array(points, np.float64, order="C")
    near = np.empty(len(points), dtype=np.bool_)
    bvh, no_list = build_bvh(triangles), np.empty(0, np.int32)
    _mark_near(*bvh[:3], points, float(reach), new_stack(), no_list, near)
    return near


@entry
def _mark_near(
    boxes: Floats32,
    links: Ints32,
    triangles: Floats32,
    points: Floats,
    reach: float,
    stack: Ints32,
    no_list: Ints32,
    near: Bools,
) -> None:
    for i in range(len(points)):
        near[i] = _search(boxes, links, triangles, row(points, i), reach, stack, no_list)[1] > 0
