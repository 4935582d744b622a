"""OctoMap itself is the judge."""

import numpy as np
import octomap
import pytest

from sim.formats.octomap import REACH, write_octomap


def read(path):
    tree = octomap.OcTree(1.0)
    assert tree.readBinary(str(path).encode())
    return tree


def cube(side, corner):
    return np.indices((side,) * 3).reshape(3, -1).T + corner


def test_octomap_reads_each_voxel_and_would_write_the_same(tmp_path):
    around = cube(24, -13)
    noise = np.random.default_rng(0).random(len(around))
    labels = np.select([around[:, 0] < -4, around[:, 1] > 3, noise < 0.6], [0, 1, noise < 0.3], -1)
    ends = np.array([[-REACH, 0, REACH - 1], [REACH - 1, -REACH, -REACH]])
    indices, labels = np.vstack([around, ends]), np.append(labels, [1, 0])
    known = labels >= 0
    assert write_octomap(tmp_path / "map.bt", indices[known], labels[known] == 1, 0.05) == 0

    tree = read(tmp_path / "map.bt")
    assert tree.getResolution() == 0.05
    assert np.array_equal(tree.getLabels((indices + 0.5) * 0.05), labels)
    assert tree.getNumLeafNodes() < 0.6 * known.sum()
    tree.writeBinary(str(tmp_path / "theirs.bt").encode())
    ours, theirs = ((tmp_path / name).read_bytes() for name in ("map.bt", "theirs.bt"))
    assert ours.partition(b"id OcTree")[2] == theirs.partition(b"id OcTree")[2]


@pytest.mark.parametrize("kept", [0, 1])
def test_voxels_out_of_range_are_left_out_and_do_not_wrap_round(tmp_path, kept):
    indices = np.array([[REACH, 0, 0], [0, -REACH - 1, 0], [5, 5, 2 * REACH], [1, 2, 3]])[
        : 3 + kept
    ]
    assert write_octomap(tmp_path / "map.bt", indices, np.ones(len(indices), bool), 0.1) == 3
    assert read(tmp_path / "map.bt").size() == 17 * kept
    assert b"# 3 voxels" in (tmp_path / "map.bt").read_bytes()
