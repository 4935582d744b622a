import numpy as np
import pytest

from autonomy.mapping.rolling import field_round
from autonomy.planning import chomp, local, polyline, snap_timing
from autonomy.planning.footprint import footprint_of, gaps
from autonomy.planning.polynomial import SNAP, solve, squared_snap
from autonomy.planning.snap_timing import timed_curve
from autonomy.planning.trajectory import evaluate, rest
from autonomy.planning.voronoi import mission_points
from sim.vehicle.hull import hull_of
from sim.vehicle.spec import VehicleSpec

SHIP_QUAD = VehicleSpec.model_validate({"type": "ship-quad"})
HULL = hull_of(SHIP_QUAD)
FOOTPRINT = footprint_of(SHIP_QUAD.airframe()._replace(radius=HULL.radius))
RULES = local.Rules(FOOTPRINT.spheres, 0.02, 1.0, 1.5)


def solid(x, y, z=(0.0, 2.2)):
    axes = [np.append(np.arange(low, high, 0.025), high) for low, high in (x, y, z)]
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)


def bulkhead(width, middle=0.0):
    left, right = middle + width / 2, middle - width / 2
    return np.vstack([solid((1.2, 1.2), (left, 3)), solid((1.2, 1.2), (-3, right))[::-1]])[::-1]


def planned(obstacles, yaw=0.0, goal=(2.0, 0.0, 1.1)):
    field = field_round(obstacles, np.array([(0, 0, 1.1), goal]))
    curve, _ = local.plan(field, rest((0, 0, 1.1), yaw), np.append(goal, 0.0), RULES)
    poses = local.poses_at(curve, np.linspace(0, curve.duration, 200))
    return poses, gaps(field, RULES.spheres, poses).min()


def test_the_footprint_holds_the_hull_and_is_no_wider():
    angles = np.linspace(0, 2 * np.pi, 36)
    rims = (
        HULL.hubs[:, None] + HULL.rotor_radius * np.c_[np.cos(angles), np.sin(angles), 0 * angles]
    )
    corners = (np.indices((2, 2, 2)).reshape(3, -1).T - 0.5) * HULL.box_size
    points = np.vstack([*rims, corners, HULL.feet - (0, 0, HULL.foot_radius)])
    centres, radii = FOOTPRINT.spheres[:, :3], FOOTPRINT.spheres[:, 3]
    assert (np.linalg.norm(points[:, None] - centres, axis=2) <= radii).any(axis=1).all()
    assert 2 * FOOTPRINT.half_width == pytest.approx(0.58, abs=0.006)


def test_the_library_has_27_different_paths_from_the_start():
    start = np.array([1, 2, 1.1, 0.5])
    paths = chomp.library(start, np.array([2, 3.5, 1.1, 1.0]))
    assert paths.shape == (27, 16, 4) and np.allclose(paths[:, 0], start)
    assert len(np.unique(paths[:, -1].round(3), axis=0)) == 27


def test_chomp_lowers_the_cost_and_frees_the_end():
    start, goal = np.array([0, 0, 1.1, 0]), np.array([2, 0, 1.1, 0])
    field = field_round(solid((1.5, 3), (0.33, 0.33)), np.array([start[:3], goal[:3]]))
    problem = chomp.Problem(field, RULES.spheres, goal, 2.0)
    guess = chomp.library(start, goal)[0]
    path = chomp.optimised(problem, guess)
    before, after = chomp.costs(problem, np.array([guess, path]))
    assert after < before and path[-1, 1] < -0.04 and path[-1, 0] == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("yaw_deg, middle", [(0, 0.1), (15, 0.0), (-12, -0.08)])
def test_it_centres_on_a_doorway_and_squares_up_to_it(yaw_deg, middle):
    poses, least_gap = planned(bulkhead(0.66, middle), np.radians(yaw_deg))
    in_the_doorway = poses[np.abs(poses[:, 0] - 1.2) < 0.17]
    assert poses[-1, 0] > 1.9 and least_gap > 0.015
    assert np.abs(in_the_doorway[:, 1] - middle).max() < 0.025
    assert np.degrees(np.abs(in_the_doorway[:, 3]).max()) < 6


def test_it_stops_short_of_a_gap_that_is_too_narrow():
    start, goal = rest((-0.6, 0, 1.1), 0.0), np.array([1.4, 0, 1.1, 0])
    field = field_round(bulkhead(0.56), np.array([start[0, :3], goal[:3]]))
    assert -0.4 < local.free_path(field, start[0], goal, RULES)[-1, 0] < 0.1


def test_it_ducks_under_a_cable_across_a_corridor():
    walls = [solid((-1, 3), (side, side)) for side in (-0.5, 0.5)]
    poses, least_gap = planned(np.vstack([*walls, solid((1.2, 1.2), (-0.5, 0.5), (1.2, 1.2))]))
    assert poses[-1, 0] > 1.9 and least_gap > 0.04 and poses[:, 2].min() < 0.97


def test_squared_snap_is_the_integral_over_the_solvers_curve():
    rng = np.random.default_rng(0)
    offsets, durations = np.vstack([np.zeros(3), rng.normal(size=(4, 3))]), rng.uniform(1, 2, 4)
    state = np.vstack([np.zeros(3), rng.normal(size=(3, 3))])
    times = np.linspace(0, durations.sum(), 20_001)[:-1]
    snaps = evaluate(solve(offsets, durations, SNAP, state[1:]), times, 5)[:, 4]
    expected = np.trapezoid(np.sum(snaps**2, axis=1), times)
    assert squared_snap(offsets, durations, state) == pytest.approx(expected, rel=5e-3)


def test_optimised_times_cost_less_than_an_even_speed():
    poses = np.array([[0.3, 0, 0, 0], [0.9, 0.3, 0, 0], [1.2, 0.9, 0, 0], [1.3, 1.5, 0, 0]])
    best = timed_curve(rest((0, 0, 0), 0), poses, np.full(4, 3.0), 1.5).position.durations
    offsets = np.vstack([np.zeros(3), poses[:, :3]])
    even = np.linalg.norm(np.diff(offsets, axis=0), axis=1)

    def cost(durations):
        snap = squared_snap(offsets, durations, np.zeros((4, 3)))
        return snap_timing.SNAP_WEIGHT * snap + durations.sum()

    assert cost(best) < 0.8 * min(cost(pace * even) for pace in np.linspace(1, 8, 50))


@pytest.mark.parametrize("speed, limit, length", [(0, 1, 2), (1, 1, 2), (1, 0.4, 2), (0.8, 1, 0.9)])
def test_a_timed_curve_goes_on_from_the_start_and_never_turns_back(speed, limit, length):
    start = rest((0, 0, 1), 0)
    start[1, 0], count = speed, round(length / 0.4)
    poses = start[0] + np.outer(np.linspace(0, length, count + 1)[1:], (1, 0, 0, 0))
    curve = timed_curve(start, poses, np.full(count, float(limit)), 1.5, 0.01)
    speeds = evaluate(curve.position, np.linspace(0, curve.duration, 100), 2)[:, 1, 0]
    assert np.allclose(curve.sample(0)[:4], start[:4])
    assert np.allclose(curve.sample(curve.duration)[0], poses[-1])
    assert speeds.min() > -0.02 and speeds.max() < 1.15 * max(speed, limit)


def two_corridors(*more):
    """A ring of corridors, 1 m wide, round the block from (0.5, 0.5) to (9.5, 3.5)."""
    lines = [((-0.5, 10.5), (y, y)) for y in (-0.5, 4.5)] + [
        ((0.5, 9.5), (y, y)) for y in (0.5, 3.5)
    ]
    lines += [((x, x), (-0.5, 4.5)) for x in (-0.5, 10.5)] + [
        ((x, x), (0.5, 3.5)) for x in (0.5, 9.5)
    ]
    return np.vstack([solid(x, y, (0, 0))[:, :2] for x, y in [*lines, *more]])


def way(walls, goal=(8.0, 0.0)):
    return mission_points(walls, 0.04, np.array([1.5, 0.1]), np.array(goal), 0.2)


def test_the_global_way_is_one_leg_down_a_corridor():
    assert polyline.length_of(way(two_corridors())) == pytest.approx(6.5, abs=0.02)


def test_the_global_way_goes_round_a_blocked_corridor_and_keeps_to_the_middle():
    walls = two_corridors(((5, 5), (-0.5, 0.5)))
    points = way(walls)
    assert polyline.length_of(points) == pytest.approx(1.5 + 4 + 10 + 4 + 2, abs=1.2)
    places = polyline.spaced(points, 300)[10:]
    assert np.linalg.norm(places[:, None] - walls, axis=2).min() > 0.38


@pytest.mark.parametrize("goal", [(5.0, 2.0), (8.0, 0.45), (9000.0, 9000.0)])
def test_there_is_no_global_way_into_a_shut_room_or_a_wall(goal):
    assert way(two_corridors(), goal) is None
