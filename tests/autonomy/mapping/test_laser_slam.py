"""Laser SLAM in plans of straight walls, with an estimator that drifts."""

import numpy as np
import pytest

from autonomy.calibration import Calibration, CameraCalibration, MountCalibration
from autonomy.estimation.interface import Estimate
from autonomy.geometry import se2
from autonomy.mapping.history import PoseHistory
from autonomy.mapping.laser_slam import edges, keyframes, loops, slam
from autonomy.mapping.laser_slam.search import Window, search
from autonomy.mapping.laser_slam.slam import LaserSlam
from autonomy.messages import Image, LaserScan

ANGLES = np.radians(np.arange(-135, 135.1, 0.75))
MOUNT = tuple(map(tuple, np.eye(4).tolist()))
LASER = MountCalibration(type="laser", rate_hz=10, T_body_sensor=MOUNT)
STOREY = 3.2


def polygon(*corners):
    return np.stack([corners, np.roll(corners, -1, axis=0)], axis=1).astype(float)


ROOM = np.concatenate(
    [
        polygon((-2, -2), (3, -2), (3, -3), (9, -3), (9, 4), (6, 6), (-2, 6)),
        polygon((2, 1.5), (4, 1.5), (3.5, 2.6)),
    ]
)
CORRIDOR = polygon((-500, -1), (500, -1), (500, 1), (-500, 1))


def ranges(walls, pose, reach=12.0):
    rays = np.column_stack([np.cos(ANGLES + pose[2]), np.sin(ANGLES + pose[2])])[:, None]
    start, along = walls[:, 0] - pose[:2], walls[:, 1] - walls[:, 0]

    def cross(a, b):
        return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]

    with np.errstate(divide="ignore", invalid="ignore"):
        distance, share = (cross(start, v) / cross(rays, along) for v in (along, rays))
    met = (distance > 0) & (distance < reach) & (share >= 0) & (share <= 1)
    return np.where(met, distance, np.inf).min(axis=1)


def points(walls, pose):
    found = ranges(walls, pose)
    ends = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])[np.isfinite(found)]
    return keyframes.thinned(ends * found[np.isfinite(found), None])


def lap(count=30):
    turns = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.column_stack([3 + 3 * np.sin(turns), 2 - 2.5 * np.cos(turns), turns])


class Walk:
    """Feeds SLAM a scan at each true pose, with an estimate that is off by `drift`."""

    def __init__(self, **cameras):
        self.slam = LaserSlam(Calibration(sensors={"laser0": LASER, **cameras}))
        self.drift, self.height_drift, self.variance = np.zeros(3), 0.0, 1e-6
        self.stamp_ns, self.poses = 0, PoseHistory()
        self._random = np.random.default_rng(1)

    def visit(self, walls, pose, floor=0.0, altitude=1.5, knows_floor=True):
        self.stamp_ns += 500_000_000
        x, y, yaw = se2.compose(self.drift, pose)
        floor += self.height_drift
        state = (0, 0, np.sin(yaw / 2), np.cos(yaw / 2)), (x, y, floor + altitude), (0, 0, 0)
        covariance = np.diag([1e-6, 1e-6, 1e-6, *[self.variance] * 3, 1, 1, 1])
        self.poses.add(
            Estimate(self.stamp_ns, *state, covariance, 0.0, floor if knows_floor else None)
        )
        noisy = ranges(walls, pose) + self._random.normal(0, 0.015, len(ANGLES))
        fan = ANGLES[0], ANGLES[1] - ANGLES[0], 0.0
        self.slam.process(LaserScan("laser0", self.stamp_ns, *fan, np.float32(noisy)), self.poses)

    def go_blind(self, pose, drift, sigma):
        """Drift for as long as it takes to forget the last scans."""
        self.variance += sigma**2
        self.drift = np.array(drift, float)
        for index in range(loops.LOOP_NODES + 1):
            self.visit(CORRIDOR + 1000, np.add(pose, (0.6 * (index % 2), 0, 0)))

    def error(self, pose):
        return np.linalg.norm(self.slam.graph.T_map_body[-1][:2, 3] - pose[:2])


@pytest.mark.parametrize("window", [Window(1.5, 0.5), Window(4.0, np.pi)])
def test_the_search_finds_a_pose_far_from_the_guess(window):
    pose, guess = np.array([0.8, -0.4, 0.3]), np.array([-0.3, 0.5, -0.1])
    found = search(points(ROOM, np.zeros(3)), points(ROOM, pose), guess, window)
    np.testing.assert_allclose(found.pose, pose, atol=0.15)
    assert found.rival < loops.MAX_RIVAL * found.score


def test_the_search_says_that_a_bare_corridor_is_ambiguous_and_that_nothing_fits_nothing():
    seen = points(CORRIDOR, np.zeros(3))
    found = search(seen, seen, np.zeros(3), Window(2.0, 0.2))
    assert found.rival > loops.MAX_RIVAL * found.score
    assert search(seen, seen[:0], np.zeros(3), Window(2.0, 0.2)).score == 0
    assert search(seen + 900, seen, np.zeros(3), Window(2.0, 0.2)).score == 0


def test_matching_to_the_map_takes_out_the_estimators_drift():
    walk = Walk()
    for pose in lap()[:15]:
        walk.visit(ROOM, pose)
        walk.drift = walk.drift + np.array([0.02, 0.0, 0.004])
        walk.variance += 0.05**2
    assert np.linalg.norm(walk.slam.graph.T_est_body[-1][:2, 3] - pose[:2]) > 0.15
    assert walk.error(pose) < 0.06


@pytest.mark.parametrize("walls_in_view", [True, False])
def test_stairs_seen_from_higher_up_do_not_drag_the_map(monkeypatch, walls_in_view):
    """Walls across the way give a rival match. With none, only the estimator's step objects."""

    def error():
        far = 5 if walls_in_view else 500
        walk, hall = Walk(), polygon((-far, -2.4), (far, -2.4), (far, 2.4), (-far, 2.4))
        for step in range(2):
            x = 2 + 0.28 * step
            flights = np.array([[(x, -2.4), (x, -0.4)], [(x, 0.4), (x, 2.4)]])
            pose = np.array([0.6 * step, 0, 0])
            walk.visit(np.concatenate([hall, flights]), pose, altitude=1.5 + 0.16 * step)
        return walk.error(pose)

    assert error() < 0.02
    monkeypatch.setattr(slam, "STEP_GATE", np.inf)
    if walls_in_view:
        assert error() < 0.02
        monkeypatch.setattr(edges, "rival", lambda *_: None)
    assert error() > 0.15


def test_scans_close_a_loop_in_position_and_in_height():
    walk = Walk()
    for pose in lap():
        walk.visit(ROOM, pose)
    walk.height_drift = 0.4
    walk.go_blind(lap()[0], (1.0, -0.8, 0), sigma=0.7)
    assert walk.error(lap()[0]) > 1
    for pose in lap()[:4]:
        walk.visit(ROOM, pose)
    assert walk.error(pose) < 0.03
    assert walk.slam.graph.T_map_body[-1][2, 3] == pytest.approx(1.5, abs=0.02)
    assert 1 <= len(walk.slam.events) < len(walk.slam.graph.closures)


@pytest.mark.parametrize("sighted", [True, False])
def test_looks_close_a_loop_that_has_drifted_beyond_the_search(sighted):
    lens = {"model": "pinhole", "width": 160, "height": 120}
    lens |= {"fx": 100, "fy": 100, "cx": 80, "cy": 60}
    walk = Walk(cam0=CameraCalibration(rate_hz=2, T_body_sensor=MOUNT, lens=lens))

    def tour(count):
        for index, pose in enumerate(lap()[:count]):
            walk.visit(ROOM, pose)
            blocks = np.random.default_rng(index // 2).integers(0, 256, (15, 20), np.uint8)
            pixels = np.kron(blocks, np.full((8, 8), sighted, np.uint8))
            walk.slam.process(Image("cam0", walk.stamp_ns, pixels), walk.poses)
        return walk.error(pose)

    tour(8)
    walk.go_blind(lap()[0], (20, 0, 0), sigma=10)
    assert tour(6) < 0.03 if sighted else tour(6) > 19


def test_the_floor_guard_is_what_keeps_alike_floors_apart(monkeypatch):
    def error_upstairs(knows_floor):
        """The upper floor has the same plan, 1 m further east. The climb is poorly measured."""
        walk, east = Walk(), np.array([1.0, 0, 0])
        for pose in lap():
            walk.visit(ROOM, pose, knows_floor=knows_floor)
        walk.variance += 1.0
        for pose in lap()[:8] + east:
            walk.visit(ROOM + east[:2], pose, STOREY, knows_floor=knows_floor)
        walk.slam.finish()
        return np.linalg.norm(walk.slam.graph.T_map_body[-1][:3, 3] - (*pose[:2], STOREY + 1.5))

    assert error_upstairs(knows_floor=True) < 0.05
    assert error_upstairs(knows_floor=False) < 0.05
    monkeypatch.setattr(keyframes, "SAME_FLOOR", np.inf)
    assert error_upstairs(knows_floor=True) > 3


def test_a_bare_corridor_gives_no_constraint_along_itself():
    walk = Walk()
    for x in [*np.arange(0, 9, 0.6), *np.arange(9, -0.1, -0.6)]:
        walk.visit(CORRIDOR, np.array([x, 0, 0]))
    closures = walk.slam.graph.closures
    assert closures
    for closure in closures:
        along, across = np.sqrt(np.diag(closure.covariance)[3:5])
        assert along > 5
        assert across < 0.05
    assert walk.error(np.array([x, 0])) < 0.05


def test_a_hover_adds_nothing():
    walk, random = Walk(), np.random.default_rng(2)
    for _ in range(50):
        walk.visit(ROOM, random.normal(0, 0.05, 3))
    assert len(walk.slam.graph.stamps_ns) == 1
