"""How well a map lies on the surfaces of the true world."""

from sim.log import Log
from sim.render.queries import Geometry
from sim.world.scene import Scene

ON_SURFACE = 0.15
"""m. A voxel is right if its centre is within this of a triangle."""


def measure_map(log: Log, scene: Scene) -> dict[str, float]:
    """`map_precision_percent`, if the log has occupied voxels in the frame of `scene`.

    People are no part of a scene's triangles, so a voxel that one left behind counts as wrong.
    """
    if log.voxels is None or log.aligned or not len(centres := log.voxels.occupied()):
        return {}
    near = Geometry(scene.triangles).are_near(centres, ON_SURFACE)
    return {"map_precision_percent": 100 * float(near.mean())}
