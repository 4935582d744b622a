from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from autonomy.calibration import Calibration
from autonomy.estimation import ESTIMATORS, UnsuitableSensors
from autonomy.estimation.depth import range_flow
from autonomy.estimation.depth.beams import choose_beams, find_ground, sample_normal_space
from autonomy.estimation.depth.odometry import Odometry
from autonomy.estimation.depth.particles import Particles
from autonomy.estimation.depth.range_flow import RangeFlow
from autonomy.geometry import se3, so3
from autonomy.geometry.lenses import Pinhole
from autonomy.perception.depth_grid import DepthGrid, Freshness
from sim.evaluation.errors import state_errors
from sim.evaluation.metrics import measure
from sim.logbook import Logbook
from sim.survey import PriorMapSpec, prior_map
from sim.world.spec import Custom
from tests.stage import SHORT_SHIP, depth_view, finish, prepare

STILL = np.zeros(3)
BARE = Custom.model_validate(
    {
        "boxes": [
            {"centre": [0, side, 1.5], "size": [40, 0.2, 3], "material": "blank"}
            for side in (-1, 1)
        ]
    }
)


def track(world, position, yaw_deg, spoil=lambda depth: depth):
    """From (0, 0, 1.1), with a guess of no motion. Returns the motion and its error (6,)."""
    first, camera, T_world_key = depth_view(world, (0, 0, 1.1), seed=1)
    second, _, T_world_cam = depth_view(world, position, yaw_deg, seed=2)
    grid = DepthGrid(camera.lens)
    flow = RangeFlow(camera, grid)
    assert flow.take_keyframe(grid.inverse_depth(first.depth), STILL)
    cells = grid.inverse_depth(spoil(second.depth))
    motion = flow.track(cells, np.eye(4), STILL, (8.0, 8.0, 4.0, 2.0, 1.0, 1.0, 1.0))
    true, found = se3.inverse(T_world_key) @ T_world_cam, motion.T_key_cam
    return motion, np.append(so3.log(found[:3, :3] @ true[:3, :3].T), found[:3, 3] - true[:3, 3])


@pytest.mark.parametrize("width, height", [(320, 240), (640, 480), (424, 240), (160, 120)])
def test_holes_do_not_bias_the_cells_of_a_slanted_plane(width, height):
    lens = Pinhole(width=width, height=height, fx=width, fy=width, cx=width / 2, cy=height / 2)
    rays, normal = lens.pixel_rays(), np.array([0.9, 0.2, 0.7])
    depth = (rays[..., 2] / (rays @ normal)).astype(np.float32)
    depth[np.random.default_rng(0).random(depth.shape) < 0.25] = np.nan
    grid = DepthGrid(lens)
    cells = grid.inverse_depth(depth)
    assert np.isfinite(cells).mean() > 0.25
    assert np.nanmax(np.abs(cells - grid.rays @ normal)) < 1e-5


def test_a_distorted_lens_gives_the_cells_of_a_straight_one():
    keys = {"width": 320, "height": 240, "fx": 290, "fy": 290, "cx": 160, "cy": 120}
    lens, normal = Pinhole(**keys, distortion=(-0.2, 0, 0, 0)), np.array([0.5, 0.2, 0.7])
    rays, grid = lens.pixel_rays(), DepthGrid(lens)
    cells = grid.inverse_depth((rays[..., 2] / (rays @ normal)).astype(np.float32))
    assert np.abs(cells - grid.rays @ normal).max() < 2e-3


def test_range_flow_finds_a_motion_in_a_ships_corridor():
    motion, error = track(SHORT_SHIP, (0.04, 0.02, 1.12), 2.0)
    assert len(motion.seen) == 6
    assert np.abs(error).max() < 0.003


def test_something_that_has_moved_is_rejected():
    def with_a_passer_by(depth):
        depth[40:200, 200:280] = 0.7
        return depth

    assert np.abs(track(SHORT_SHIP, (0.04, 0.02, 1.12), 2.0, with_a_passer_by)[1]).max() < 0.004


def test_it_knows_that_a_bare_corridor_says_nothing_along_it(monkeypatch):
    motion, error = track(BARE, (0.05, 0.02, 1.1), 1.0)
    along = np.array([0, 0, 0, 0, 0, 1.0])
    assert len(motion.seen) == 5
    assert np.linalg.norm(motion.seen @ along) < 0.01 * np.linalg.norm(motion.seen[:, 3])
    assert np.abs(error[:5]).max() < 0.003 and error[5] == pytest.approx(-0.05, abs=0.005)

    monkeypatch.setattr(range_flow, "noise_of", lambda _: 1e-4)
    assert len(track(BARE, (0.05, 0.02, 1.1), 1.0)[0].seen) == 6


def test_a_frozen_image_is_not_news_but_an_empty_one_is():
    image, freshness = depth_view(SHORT_SHIP, (0, 0, 1.1))[0], Freshness()
    empty = image._replace(depth=np.full_like(image.depth, np.nan))
    images = [image, image, empty, empty]
    news = [freshness.is_new(each._replace(stamp_ns=i)) for i, each in enumerate(images)]
    assert news == [True, False, True, True]


def test_the_ground_is_the_farthest_large_plane_and_not_a_table():
    rng = np.random.default_rng(0)
    points = rng.uniform(-1, 1, (700, 3))
    points[:300, 1], points[300:650, 1] = 1.1 + 0.05 * points[:300, 0], 0.4
    ground = find_ground(points, np.array([0, 1.0, 0]), rng)
    assert ground.centre[1] == pytest.approx(1.1, abs=0.02)
    assert ground.down == pytest.approx([-0.05, 1, 0], abs=0.01)
    assert find_ground(points[650:], np.array([0, 1.0, 0]), rng) is None


def test_sampling_the_normals_keeps_the_few_that_face_along_a_corridor():
    normals = np.repeat([(1.0, 0, 0), (-1.0, 0, 0), (0, 0, 1.0)], [2000, 2000, 20], axis=0)
    chosen = sample_normal_space(normals, 90, np.random.default_rng(0))
    assert len(set(chosen)) == 90 and (chosen >= 4000).sum() == 20


def test_the_particles_converge_in_all_six_dimensions():
    field, rng = prior_map(PriorMapSpec(), SHORT_SHIP, 1).field, np.random.default_rng(0)
    image, camera, T = depth_view(SHORT_SHIP, (0, 0, 1.0))
    grid = DepthGrid(camera.lens)
    cells, off = grid.inverse_depth(image.depth), np.array([0.04, -0.03, 0.03, 0.08, -0.06, 0.06])
    errors = off + rng.normal(0, [0.02] * 3 + [0.04] * 3, (400, 6))
    particles = Particles(
        field, so3.exp_all(errors[:, :3]) @ T[:3, :3], T[:3, 3] + errors[:, 3:], rng
    )
    for _ in range(25):
        beams = choose_beams(grid, cells, -T[2, :3], rng)
        fix = particles.update(np.eye(4), 0.005**2 * np.eye(6), beams)
    assert beams.ground is not None and fix.on_map > 0.9
    assert np.abs(so3.log(fix.T_map_cam[:3, :3] @ T[:3, :3].T)).max() < 0.015
    assert np.all(np.abs(fix.T_map_cam[:3, 3] - T[:3, 3]) < (0.05, 0.025, 0.025))


@cache
def recorded():
    """5 m down a dark corridor that lists, on motion capture."""
    overrides = {
        "world": SHORT_SHIP.model_dump() | {"bulkheads": [6.5], "list_deg": 5, "lights": False},
        "sensors.mocap0": {"type": "mocap"},
        "sensors.thermal0": None,
        "sensors.cam0": None,
        "sensors.flow0.lamp": True,
        "stack.estimator": "mocap",
        "mission": [{"takeoff": {"height": 0.5}}, {"waypoints": {"points": [[5, -0.09, 1]]}}],
        "vary": {},
    }
    flight, deliveries = prepare("ship-lit", overrides), []
    flight.listener = lambda message: deliveries.append((flight.vehicle.now_ns, message))
    return flight.calibration, deliveries, finish(flight)[1].truth


def replayed(is_kept=lambda message: True, **told):
    calibration, deliveries, truth = recorded()
    estimator, logbook = ESTIMATORS["depth"](calibration.model_copy(update=told)), Logbook([])
    for arrival_ns, message in deliveries:
        if is_kept(message):
            estimator.receive(message)
        if message.sensor == "imu0" and (estimate := estimator.estimate(arrival_ns)):
            logbook.add_estimate(estimate)
    return estimator, replace(logbook.log([]), truth=truth)


def test_it_finds_the_list_and_never_steps():
    estimator, log = replayed()
    assert np.degrees(so3.log(estimator.T_map_world[:3, :3])[0]) == pytest.approx(-5, abs=1.2)
    assert measure(log)["position_error_rms_m"] < 0.04
    assert measure(log)["max_estimate_step_m"] < 0.006


def test_the_particles_carry_it_through_three_seconds_with_no_odometry(monkeypatch):
    process = Odometry.process

    def failing(self, stamp_ns, *others):
        return not 4.5e9 < stamp_ns < 7.5e9 and process(self, stamp_ns, *others)

    monkeypatch.setattr(Odometry, "process", failing)
    log = replayed(lambda message: message.sensor != "flow0")[1]
    assert np.nanmax(np.linalg.norm(state_errors(log.estimate, log.truth).position, axis=1)) < 0.1
    assert log.max_unaided_s < 0.3


def test_flow_and_sonar_hold_it_when_depth_is_gone():
    def final_error(*lost):
        log = replayed(lambda message: message.sensor not in lost or message.stamp_ns < 3e9)[1]
        return measure(log)["final_error_m"]

    assert (
        final_error("depth0", "range0") < 0.15 < final_error("depth0", "range0", "flow0", "sonar0")
    )


def test_with_no_map_it_is_odometry():
    assert measure(replayed(prior_map=None)[1])["final_error_m"] < 0.1


def test_it_needs_a_depth_camera():
    sensors = {"imu0": recorded()[0].sensors["imu0"]}
    with pytest.raises(UnsuitableSensors, match="type depth"):
        ESTIMATORS["depth"](Calibration(sensors=sensors))
