import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from autonomy.geometry import se2, se3
from autonomy.messages import LaserScan
from autonomy.perception import icp, scans

ANGLES = np.linspace(-2.3, 2.3, 1041)
TIMES = np.linspace(0, 0.018, 1041)
STILL = np.zeros(3)
ROOM, CORRIDOR = np.array([4.0, 3.0, 1.2]), np.array([500.0, 1.1, 1.2])


def scan_in(box, T, velocity=STILL, rate=STILL, noise=0.0, seed=0):
    """Inside a box with these half sizes; and which axis each beam's face is square to."""
    beams = np.column_stack([np.cos(ANGLES), np.sin(ANGLES), 0 * ANGLES]) @ T[:3, :3].T
    beams = Rotation.from_rotvec(np.outer(TIMES, rate)).apply(beams) + 1e-12
    to_faces = (np.sign(beams) * box - T[:3, 3] - np.outer(TIMES, velocity)) / beams
    ranges = to_faces.min(axis=1) + noise * np.random.default_rng(seed).standard_normal(1041)
    ranges = np.where(ranges < 30, ranges, np.inf).astype(np.float32)
    scan = LaserScan("laser0", 0, ANGLES[0], ANGLES[1] - ANGLES[0], TIMES[1], ranges)
    return scan, to_faces.argmin(axis=1)


def points_from(box, pose, seed):
    scan = scan_in(box, se2.to_matrix(pose), noise=0.015, seed=seed)[0]
    return scans.level(scan, np.eye(4), STILL, STILL)


def test_deskewed_hits_lie_on_the_walls():
    T = se3.pose(Rotation.from_rotvec([0.1, -0.2, 1.0]).as_matrix(), [1, 0.5, 0])
    velocity, rate = np.array([3.0, -1.0, 0.5]), np.array([0.5, 1.0, 3.0])
    scan = scan_in(ROOM, T, velocity, rate)[0]

    def worst(*motion):
        return np.abs((np.abs(scans.deskew(scan, T, *motion).ends) - ROOM).max(axis=1)).max()

    assert worst(velocity, rate) < 0.001 < 0.05 < worst(STILL, STILL)


def test_a_beam_with_no_return_ends_a_metre_out():
    sweep = scans.deskew(scan_in(CORRIDOR, np.eye(4))[0], np.eye(4), STILL, STILL)
    assert (~sweep.hit).any()
    assert np.allclose(np.linalg.norm(sweep.ends[~sweep.hit], axis=1), 1)


@pytest.mark.parametrize("mirrors", [True, False])
def test_floor_and_ceiling_are_dropped(mirrors):
    T = se3.pose(Rotation.from_rotvec([0, 0.25, 0]).as_matrix(), [0, 0, -0.6])
    scan, faces = scan_in(CORRIDOR, T)
    if mirrors:
        down, up = np.float32([[0.6], [1.8]]) / np.float32(T[2, 2])
        scan = scan._replace(down=down, up=up)
    kept = scans.on_walls(scan, T, scans.deskew(scan, T, STILL, STILL))
    assert (faces == 2).sum() > 100
    assert not kept[faces == 2].any()
    assert kept[faces == 1].mean() > 0.7


def test_the_noise_is_measured():
    scan = scan_in(ROOM, np.eye(4), noise=0.03)[0]
    assert scans.range_noise(scan) == pytest.approx(0.03, rel=0.15)


def test_a_match_is_exact_despite_a_crowd_and_its_information_is_of_the_right_size():
    pose, surprises = np.array([0.3, -0.2, 0.06]), []
    for seed in range(20):
        points = points_from(ROOM, pose, seed)
        points[200:450] *= 0.96
        match = icp.align(points, icp.prepare(points_from(ROOM, STILL, 100 + seed)), STILL, 0.3)
        error = match.pose - pose
        assert np.abs(error).max() < 0.006
        assert match.inlier_share == pytest.approx(0.76, abs=0.04)
        surprises.append(error @ match.information @ error)
    assert 1 < np.mean(surprises) < 12


def corridor_matches():
    for seed in range(20):
        target = icp.prepare(points_from(CORRIDOR, STILL, 100 + seed))
        yield icp.align(points_from(CORRIDOR, np.array([0.5, 0.1, 0]), seed), target, STILL)


def test_a_bare_corridor_gives_no_information_along_it():
    for match in corridor_matches():
        assert len(match.root) == 2
        assert match.information[0, 0] < 1e-5 * match.information[1, 1]
        assert match.pose == pytest.approx([0, 0.1, 0], abs=0.004)


def test_noisy_normals_would_fake_some(monkeypatch):
    monkeypatch.setattr(icp, "CHANCE_FACTOR", 0.0)
    assert all(len(match.root) == 3 for match in corridor_matches())


def test_nothing_matches_nothing():
    match = icp.align(np.empty((0, 2)), icp.prepare(np.empty((0, 2))), np.array([1.0, 2.0, 3.0]))
    assert match.pose == pytest.approx([1, 2, 3])
    assert match.inlier_share == 0
    assert not match.information.any()
