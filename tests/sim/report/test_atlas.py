from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial import KDTree

from autonomy.mapping.interface import Atlas
from autonomy.mapping.pose_graph import PoseGraph
from sim.log import Log, Track
from sim.report.atlas import MAX_POINTS, AtlasView
from sim.report.plans import MAX_PATH_POINTS, floor_plans
from sim.report.series import Clock


def view_of(position, solid, floors=()):
    level = np.tile([0.0, 0, 0, 1], (len(position), 1))
    track = Track(np.arange(len(position)) * 10**8, np.array(position, dtype=float), level)
    voxels = SimpleNamespace(resolution=0.1, known=lambda: (solid, np.ones(len(solid), bool)))
    return AtlasView.of(Log(track, None, None, atlas=Atlas(PoseGraph(), voxels, floors)))


def test_slabs_are_left_out_but_not_the_stairwell():
    corners = [(0, 0, 1.2), (20, 0, 1.2), (20, 0, 4.2), (0, 0, 4.2)]
    flight = np.vstack([np.linspace(a, b, 100) for a, b in pairwise(corners)])
    ground, wall, ceiling, floor, upper_wall, roof = ([50, 9, z] for z in (0, 12, 27, 30, 42, 57))
    stairwell = [205, 9, 27]
    solid = np.array([ground, wall, ceiling, floor, upper_wall, roof, stairwell])
    shown = np.floor(view_of(flight, solid, (0.0, 3.0)).points / 0.1)
    assert shown.tolist() == [ground, wall, upper_wall, stairwell]


def test_a_large_map_is_thinned_and_keeps_its_lone_voxels():
    solid = np.vstack([np.indices((500, 500, 1)).reshape(3, -1).T, [[-90, -90, 0]]])
    points = view_of([(0, 0, 1), (1, 0, 1)], solid).points
    assert MAX_POINTS / 4 < len(points) <= MAX_POINTS
    assert KDTree(points).query((solid[::-97] + 0.5) * 0.1)[0].max() < 0.3


@pytest.mark.parametrize("last", [1.0, 1e300, np.nan])
def test_a_long_path_is_thinned_even_if_it_diverged(last):
    path = np.linspace((0, 0, 1), (900, 0, 1), 30_000)
    path[-1] *= last
    with np.errstate(all="ignore"):
        (chart,) = floor_plans(view_of(path, np.empty((0, 3), int)), Clock(0, 3000))
    assert chart.figure["layout"]["xaxis"]["range"] == pytest.approx([0, 900], abs=40)
    base64_length = len(chart.figure["data"][0]["x"]["bdata"])
    assert base64_length * 3 / 16 == pytest.approx(MAX_PATH_POINTS, abs=3)
