"""How much of what could be seen an exploration has mapped. See docs/methods/coverage.md."""

import numpy as np
from scipy.spatial import KDTree

from autonomy.arrays import Bools, Floats
from autonomy.mission.steps import Explore
from sim.evaluation.growth import Growth
from sim.evaluation.reach import Box
from sim.evaluation.visibility import Surface, visible_surface
from sim.scenario.schema import Scenario
from sim.vehicle.hull import hull_of
from sim.world.scene import Scene

COVERED_WITHIN = 0.2
"""m. A sample is covered if the centre of an occupied voxel is this near."""
DEFAULT_REACH = (100.0, 100.0, 12.0)
"""m each way from the start: the box of a step without bounds, in a world without an inside."""


def surface_to_cover(scenario: Scenario, scene: Scene, start: Floats) -> Surface | None:
    """What the mission's `explore` steps could see, if it has any, flying from `start` (3,)."""
    steps = [step for step in scenario.mission if isinstance(step, Explore)]
    if not steps:
        return None
    corners = np.concatenate([_box(step, scene, np.asarray(start, float)) for step in steps])
    box = Box(corners.min(axis=0), corners.max(axis=0))
    return visible_surface(scene, start, hull_of(scenario.vehicle).radius, box)


def covered(surface: Surface, centres: Floats) -> Bools:
    """Which samples (n,) the occupied voxels with these `centres` (m, 3) cover."""
    return _are_covered(surface.points, centres)


def coverage_over_time(surface: Surface, growth: Growth) -> Floats:
    """(looks,) % covered by those voxels of the final map that had been occupied by each look."""
    starts = np.searchsorted(growth.first_look, np.arange(1, len(growth.looks_ns)))
    missed, counts = surface.points, []
    for centres in np.split(growth.centres, starts):
        missed = missed[~_are_covered(missed, centres)]
        counts.append(len(surface.points) - len(missed))
    return 100 * (np.array(counts) / len(surface.points))


def _are_covered(points: Floats, centres: Floats) -> Bools:
    tree = KDTree(centres, balanced_tree=False)
    return np.asarray(tree.query(points, distance_upper_bound=COVERED_WITHIN)[0] < np.inf)


def _box(step: Explore, scene: Scene, start: Floats) -> Floats:
    """(2, 3) its lowest and its highest corner."""
    if step.bounds:
        return np.array([step.bounds.min, step.bounds.max], float)
    if scene.interior:
        return np.array(scene.interior, float).T
    return np.array([start - DEFAULT_REACH, start + DEFAULT_REACH])
