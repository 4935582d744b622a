"""The mapper, on readings worked out for a box of a room."""

from types import SimpleNamespace

import numpy as np
import pytest

from autonomy.calibration import Calibration, DepthCalibration, MountCalibration
from autonomy.estimation.interface import Estimate, UnsuitableSensors
from autonomy.geometry.lenses import Pinhole
from autonomy.mapping.history import PoseHistory
from autonomy.mapping.mapper import Mapper
from autonomy.mapping.occupancy import FREE, OCCUPIED, UNKNOWN
from autonomy.mapping.options import MapSettings
from autonomy.messages import DepthImage, LaserScan

ANGLES = np.radians(np.arange(-135, 135, 0.5))
WALLS = np.array([4.04, 3.04])
LASER = MountCalibration(type="laser", rate_hz=10, T_body_sensor=np.eye(4).tolist())
DEPTH = DepthCalibration(
    rate_hz=5,
    T_body_sensor=[[0, 0, 1, 0], [-1, 0, 0, 0], [0, -1, 0, 0], [0, 0, 0, 1]],
    lens=Pinhole(width=160, height=120, fx=144, fy=144, cx=79.5, cy=59.5),
)


class Rig:
    """A mapper, and a graph that shifts along y all that was seen from some time on."""

    def __init__(self, **sensors):
        self.mapper = Mapper(Calibration(sensors=sensors), MapSettings())
        self.graph = SimpleNamespace(revision=0, T_map_est=np.eye(4), corrections=self.corrections)
        self.stamp_ns = self.since_ns = 0
        self.rng = np.random.default_rng(0)

    def corrections(self, stamps_ns):
        return np.where(stamps_ns[:, None, None] > self.since_ns, self.graph.T_map_est, np.eye(4))

    def correct(self, shift, since_ns):
        self.graph.T_map_est[1, 3], self.since_ns = shift, since_ns
        self.graph.revision += 1

    def feed(self, message, position):
        poses = PoseHistory()
        poses.add(Estimate(self.stamp_ns, (0.0, 0.0, 0.0, 1.0), position, (0.0,) * 3, None, 0.0))
        self.mapper.process(message, poses, self.graph)

    def scan(self, sweeps, x=0.0, drift=0.0, person=False, walls=True, mirrors=()):
        directions = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
        for _ in range(sweeps):
            with np.errstate(divide="ignore"):
                ranges = ((WALLS - np.sign(directions) * (x, 0)) / np.abs(directions)).min(axis=1)
            ranges = ranges if walls else ranges * np.inf
            if person:
                ranges[np.abs(ANGLES) < 0.1] = 2.05 - x
            ranges = (ranges + 0.015 * self.rng.standard_normal(len(ranges))).astype(np.float32)
            self.stamp_ns += 100_000_000
            scan = LaserScan("laser0", self.stamp_ns, ANGLES[0], np.radians(0.5), 0.0, ranges)
            self.feed(scan._replace(**dict(mirrors)), (x, drift, 0.0))

    def image(self, frames, depth):
        for _ in range(frames):
            self.stamp_ns += 200_000_000
            message = DepthImage("depth0", self.stamp_ns, depth.astype(np.float32), np.empty(0))
            self.feed(message, (0.0, 0.0, 0.0))

    def state(self, *point):
        return self.mapper.voxels.states(np.array([point]))[0]

    def off_the_walls(self):
        return np.abs(np.abs(self.mapper.voxels.surface()[:, :2]) - WALLS).min(axis=1).max()


def test_a_rig_that_measures_no_range_is_refused():
    with pytest.raises(UnsuitableSensors, match=r"`goto` or stack\.map"):
        Mapper(Calibration(sensors={}), MapSettings())


def test_level_beams_fill_one_layer_and_the_mirrors_find_floor_and_ceiling():
    rig = Rig(laser0=LASER)
    rig.scan(3)
    assert set(rig.mapper.voxels.known()[0][:, 2]) == {0}
    assert rig.off_the_walls() < 0.04
    rig.scan(1, mirrors={"down": np.float32([1.25, np.inf, 1.25]), "up": np.float32([0.85])})
    assert [rig.state(0, 0, z) for z in (-1.25, -0.5, 0.85)] == [OCCUPIED, FREE, OCCUPIED]


def test_a_person_seen_against_nothing_is_forgotten():
    rig = Rig(laser0=LASER)
    rig.scan(20, person=True, walls=False)
    assert rig.state(2.05, 0, 0) == OCCUPIED
    rig.scan(10, walls=False)
    assert len(rig.mapper.voxels.occupied()) == 0
    assert rig.state(3, 0, 0) == UNKNOWN


@pytest.mark.parametrize("behind", [4.05, np.nan], ids=["a wall", "out of range"])
def test_a_depth_camera_maps_a_thin_pole_and_forgets_a_person(behind):
    rig, empty = Rig(depth0=DEPTH), np.full((120, 160), behind)
    empty[:, 8] = 1.55
    with_person = empty.copy()
    with_person[10:110, 65:95] = 2.55

    def person():
        x, y, _ = rig.mapper.voxels.occupied().T
        return np.count_nonzero((x < 3) & (np.abs(y) < 0.5))

    rig.image(10, with_person)
    assert person() >= 100
    rig.image(12, empty)
    assert person() == 0
    assert rig.state(1.55, 1.55 * 71.5 / 144, 0.05) == OCCUPIED


def test_a_closure_puts_the_walls_together_and_brings_nobody_back():
    rig = Rig(laser0=LASER)
    rig.scan(20, person=True)
    rig.scan(1, x=-3.0, person=True)
    rig.stamp_ns += 60_000_000_000
    rig.scan(10, x=-0.5)
    rig.stamp_ns = drifted_ns = rig.stamp_ns + 60_000_000_000
    rig.scan(10, x=-1.0, drift=0.5)
    assert rig.off_the_walls() > 0.4
    rig.correct(-0.5, drifted_ns)
    rig.scan(1, x=-1.0, drift=0.5)
    assert rig.mapper.rebuilds == 1
    assert rig.off_the_walls() < 0.05
    wall = np.linspace((-2, 3.04, 0), (3, 3.04, 0), 50)
    assert (rig.mapper.voxels.states(wall) == OCCUPIED).all()
    assert rig.state(1, 1, 0) == FREE


def test_a_rebuild_keeps_what_has_just_appeared():
    rig = Rig(laser0=LASER)
    rig.scan(20)
    rig.scan(2, person=True)
    rig.correct(1.0, 0)
    rig.mapper.finish(rig.graph)
    assert (rig.state(2.05, 1.0, 0), rig.state(2.05, 0.0, 0)) == (OCCUPIED, FREE)


def test_a_hover_stores_nothing_more_and_a_slight_move_rebuilds_nothing():
    rig = Rig(laser0=LASER)
    rig.scan(33)
    stored = rig.mapper.views.nbytes
    rig.correct(0.02, 0)
    rig.scan(160)
    rig.mapper.finish(rig.graph)
    assert rig.mapper.views.nbytes < 1.1 * stored
    assert rig.mapper.rebuilds == 0


def test_rebuilds_cost_a_fixed_share_when_the_graph_never_rests():
    rig, replayed = Rig(laser0=LASER), 0
    for step in range(100):
        rig.correct(step % 2, 0)
        before = rig.mapper.voxels
        rig.scan(1, x=step % 10 * 0.35 - 2)
        replayed += rig.mapper.views.rays if rig.mapper.voxels is not before else 0
    assert 2 < replayed / (100 * len(ANGLES)) <= 3
    rig.correct(0.0, 0)
    rig.mapper.finish(rig.graph)
    assert rig.off_the_walls() < 0.1  # Some points are single hits, with their whole noise.
