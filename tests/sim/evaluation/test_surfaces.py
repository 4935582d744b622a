from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import trimesh

from autonomy.mapping.interface import Atlas
from sim.evaluation.surfaces import measure_map
from sim.log import Log
from sim.render.queries import Geometry


def test_nearness_agrees_with_trimesh():
    rng = np.random.default_rng(0)
    triangles = (rng.uniform(-2, 2, (40, 1, 3)) + rng.normal(0, 0.5, (40, 3, 3))).astype("f4")
    points = rng.uniform(-2, 2, (1500, 3))
    pairs = np.repeat(points, len(triangles), axis=0)
    nearest = trimesh.triangles.closest_point(np.tile(triangles, (len(points), 1, 1)), pairs)
    distance = np.linalg.norm(nearest - pairs, axis=1).reshape(len(points), -1).min(axis=1)
    assert 100 < np.sum(distance <= 0.15) < 1000
    assert np.array_equal(Geometry(triangles).are_near(points, 0.15), distance <= 0.15)


def test_precision_is_the_share_of_voxels_near_a_face():
    scene = SimpleNamespace(triangles=trimesh.creation.box(extents=[2, 2, 2]).triangles)
    centres = np.array([[1.14, 0, 0], [0, 0.86, 0], [1.1, 1.1, 0], [1.1, 1.1, 1.1], [0, 0, 0]])
    log = Log(None, None, None, atlas=Atlas(None, SimpleNamespace(occupied=lambda: centres), ()))
    assert measure_map(log, scene) == {"map_precision_percent": 60}
    assert measure_map(replace(log, aligned=True), scene) == {}
    centres = centres[:0]
    assert measure_map(log, scene) == measure_map(replace(log, atlas=None), scene) == {}
