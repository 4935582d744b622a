"""The map's files in a run folder, as other programs read them."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import PIL.Image
import pytest
import trimesh
import yaml

from autonomy.mapping.interface import Atlas
from autonomy.mapping.pose_graph import PoseGraph
from sim.errors import InputError
from sim.formats.run_folder import RunFolder
from sim.formats.tum import read_tum
from sim.log import Log, Track
from tests.summaries import summary_of

SUMMARY = summary_of(sim_time_s=4)
TRACK = Track(
    np.arange(4) * 10**9,
    np.array([[0, 0, 1.2], [1, 0, 1.2], [1, 0, 4.2], [0, 0, 4.2]]),
    np.tile([0.0, 0, 0, 1], (4, 1)),
)
WALLS = np.array([[-2.05, 1.05, 1.25], [3.05, -0.45, 4.25]])
OPEN = np.array([[0.05, -0.95, 1.25], [0.05, 0.05, 4.25]])
RESULTS = {"estimate.tum", "report.html", "states.csv", "summary.json"}


def mapped(walls=WALLS, free=OPEN, floors=(0.0, 3.0)):
    indices = np.floor(np.vstack([walls, free]) / 0.1).astype(int)
    known = indices, np.arange(len(indices)) < len(walls)
    voxels = SimpleNamespace(resolution=0.1, known=lambda: known)
    return Log(TRACK, np.zeros((4, 9, 9)), None, atlas=Atlas(None, voxels, floors))


def names(folder):
    return {path.name for path in folder.iterdir()}


def as_map_server_reads(path):
    """The centres of the occupied and of the free cells."""
    keys = yaml.safe_load(path.read_text())
    grey = np.array(PIL.Image.open(path.parent / keys["image"]))[::-1]
    occupancy = (grey if keys["negate"] else 255 - grey) / 255
    return [
        (np.argwhere(cells)[:, ::-1] + 0.5) * keys["resolution"] + keys["origin"][:2]
        for cells in (occupancy > keys["occupied_thresh"], occupancy < keys["free_thresh"])
    ]


def test_the_files_put_each_voxel_in_its_place(tmp_path):
    RunFolder(tmp_path).finish(SUMMARY, mapped(), None)
    assert np.allclose(trimesh.load(tmp_path / "map.ply").vertices, WALLS)
    assert b"comment resolution 0.1\n" in (tmp_path / "map.ply").read_bytes()
    for floor in (0, 1):
        occupied, free = as_map_server_reads(tmp_path / f"map-floor-{floor}.yaml")
        assert np.allclose(occupied, WALLS[floor, :2]) and np.allclose(free, OPEN[floor, :2])
    assert "slam.tum" not in names(tmp_path)


def test_a_graph_with_no_map_gives_only_the_corrected_poses(tmp_path):
    graph, T = PoseGraph(), np.eye(4)
    graph.add_node(0, T, T, np.eye(6))
    graph.T_map_body[0][0, 3] += 2
    RunFolder(tmp_path).finish(SUMMARY, replace(mapped(), atlas=Atlas(graph, None, ())), None)
    assert names(tmp_path) == RESULTS | {"slam.tum"}
    slam = read_tum(tmp_path / "slam.tum")
    assert np.array_equal(slam.stamps_ns, TRACK.stamps_ns)
    assert np.allclose(slam.position - TRACK.position, (2, 0, 0))


def test_a_run_that_mapped_nothing(tmp_path):
    log = replace(mapped(WALLS[:0], OPEN[:0], ()), estimate=TRACK.rows(np.zeros(4, bool)))
    RunFolder(tmp_path).finish(SUMMARY, replace(log, covariance=log.covariance[:0]), None)
    assert not any(map(len, as_map_server_reads(tmp_path / "map-floor-0.yaml")))
    assert b"element vertex 0\n" in (tmp_path / "map.ply").read_bytes()


def test_a_map_too_wide_for_octomap_says_so(tmp_path, caplog):
    RunFolder(tmp_path).finish(SUMMARY, mapped(WALLS + np.array([0, 4000, 0])), None)
    assert "lacks 2 voxels" in caplog.text and "3276.8 m" in caplog.text
    assert max(PIL.Image.open(tmp_path / "map-floor-0.pgm").size) <= 4096


def test_a_new_run_clears_the_map_files_and_no_others(tmp_path):
    RunFolder(tmp_path).finish(SUMMARY, mapped(), None)
    others = {"map-floor-0-edited.pgm", "map-floor-01.yaml", "map-floor-1.pgm.bak", "map.pgm"}
    for name in (*others, "slam.tum", "map-floor-12.pgm"):
        (tmp_path / name).touch()
    RunFolder(tmp_path).finish(SUMMARY, replace(mapped(), atlas=None), None)
    assert names(tmp_path) == RESULTS | others
    (tmp_path / "map-floor-3.yaml").mkdir()
    with pytest.raises(InputError, match="holds a folder named map-floor-3"):
        RunFolder(tmp_path)
