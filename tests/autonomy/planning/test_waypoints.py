import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from autonomy.planning import route
from autonomy.planning.trajectory import evaluate, knot_times, rest
from autonomy.planning.waypoints import SAME_POINT, Limits, through_waypoints

ORIGIN = rest([0, 0, 0], 0)
LIMITS = Limits(speed=2.0, acceleration=3.0, yaw_rate=1.0)
ORDERS = {"snap": 4, "jerk": 3}
both_costs = pytest.mark.parametrize("minimise", ORDERS)
examples = settings(max_examples=80, derandomize=True, deadline=None, database=None)


class Flight:
    """A trajectory sampled densely, in its short segments too."""

    def __init__(self, trajectory):
        knots = knot_times(trajectory.position.durations)
        inside = knots[:-1] + np.outer([0, 0.3, 0.7], trajectory.position.durations)
        self.times = np.union1d(inside, np.linspace(0, trajectory.duration, 2000))
        motion = evaluate(trajectory.position, self.times, 4)
        self.position, self.velocity = motion[:, 0], motion[:, 1]
        self.speed, self.acceleration, self.jerk = norm(motion[:, 1:]).T
        self.yaw, self.yaw_rate = evaluate(trajectory.yaw, self.times, 2)[:, :, 0].T

    def deviation(self, corners):
        steps = np.diff(corners, axis=0)
        offsets = self.position[:, None] - corners[:-1]
        along = np.sum(offsets * steps, axis=2) / np.maximum(norm(steps) ** 2, 1e-30)
        return norm(offsets - np.clip(along, 0, 1)[:, :, None] * steps).min(axis=1).max()

    def assert_within(self, limits, after=0.0):
        later = self.times >= after
        assert self.speed[later].max() <= limits.speed * (1 + 1e-9)
        assert self.acceleration[later].max() <= limits.acceleration * (1 + 1e-9)
        assert np.abs(self.yaw_rate[later]).max() <= limits.yaw_rate * (1 + 1e-9)

    def assert_visits(self, points):
        index = 0
        for point in points:
            index += np.flatnonzero(norm(self.position[index:] - point) < 2 * SAME_POINT)[0]
        assert_allclose(self.position[-1], points[-1], atol=1e-9)


def norm(vectors):
    return np.linalg.norm(vectors, axis=-1)


def wrapped(angle):
    return np.angle(np.exp(1j * angle))


def assert_smooth(trajectory, start, order):
    """No jump in the first `order` derivatives: at the start, at any knot, or at the end."""
    assert_allclose(trajectory.sample(0)[:order], start[:order], atol=1e-5)
    for spline in (trajectory.position, trajectory.yaw):
        knots = knot_times(spline.durations)[1:]
        before = evaluate(spline, knots - 1e-10, order)
        assert_allclose(before, evaluate(spline, knots, order), atol=1e-3)


def winding(count):
    random = np.random.default_rng(0)
    headings = random.normal(0, 0.7, count).cumsum()
    steps = [8.5 * np.cos(headings), 8.5 * np.sin(headings), random.normal(0, 0.2, count)]
    return np.cumsum(steps, axis=1).T


def moving(velocity, acceleration=(0, 0, 0), yaw_rate=0.0):
    start = ORIGIN.copy()
    start[1] = [*velocity, yaw_rate]
    start[2, :3] = acceleration
    return start


def vectors(size):
    return st.tuples(*[st.floats(-size, size)] * 3).map(np.array)


@st.composite
def plans(draw):
    """Waypoints repeated, collinear, very close, far apart, straight up, or at the start."""
    points, direction = [np.zeros(3)], np.array([1.0, 0, 0])
    for _ in range(draw(st.integers(1, 6))):
        turn = draw(st.sampled_from(["any", "on", "back", "up", "home"]))
        if turn == "any":
            direction = draw(vectors(1).filter(lambda vector: norm(vector) > 0.1))
        direction = {"back": -direction, "up": np.array([0, 0, 1.0])}.get(turn, direction)
        length = draw(st.sampled_from([3, 0, 1e-7, 2e-3, 0.03, 0.5, 10, 300]))
        points.append(points[0] if turn == "home" else points[-1] + length * direction)
    count = len(points) - 1
    headings = st.lists(st.floats(-7, 7), min_size=count, max_size=count)
    return {
        "points": np.array(points[1:]),
        "yaw": draw(st.none() | st.just("forward") | headings),
        "limits": draw(st.builds(Limits, st.floats(0.5, 8), st.floats(0.5, 8), st.floats(0.3, 3))),
        "minimise": draw(st.sampled_from(list(ORDERS))),
        "max_deviation": draw(st.sampled_from([0.3, 0.05, 1.0])),
    }


@examples
@given(plans())
def test_awkward_routes_are_smooth_bounded_and_prompt(plan):
    trajectory = through_waypoints(ORIGIN, **plan)
    flight, limits = Flight(trajectory), plan["limits"]
    corners = np.vstack([np.zeros(3), plan["points"]])
    flight.assert_within(limits)
    flight.assert_visits(plan["points"])
    assert flight.deviation(corners) <= plan["max_deviation"]
    assert flight.jerk.max() < 10 * limits.acceleration
    assert_smooth(trajectory, ORIGIN, ORDERS[plan["minimise"]])
    # No slower than stopping at each point to make a half turn.
    stop = limits.speed / limits.acceleration + np.pi / limits.yaw_rate + 3
    assert trajectory.duration < np.sum(1.05 * norm(np.diff(corners, axis=0)) / limits.speed + stop)


@examples
@given(plans(), st.floats(0, 1))
def test_a_replan_from_any_moment_is_smooth_and_within_the_limits(plan, share):
    first = through_waypoints(ORIGIN, winding(3) / 3, [1, -1, 2], plan["limits"], plan["minimise"])
    start = first.sample(share * first.duration)
    trajectory = through_waypoints(start, **plan)
    flight = Flight(trajectory)
    assert_smooth(trajectory, start, ORDERS[plan["minimise"]])
    flight.assert_visits(plan["points"])
    # A start that is closing fast on a limit may carry on a little past it.
    flight.assert_within(Limits(*np.multiply(plan["limits"], 1.05)))
    flight.assert_within(plan["limits"], after=min(2 + start[1] @ start[1], flight.times[-1]))


@examples
@given(plans(), vectors(6), vectors(6), st.floats(-4, 4))
def test_any_start_comes_back_inside_the_limits(plan, velocity, acceleration, yaw_rate):
    start, limits = moving(velocity, acceleration, yaw_rate), plan["limits"]
    trajectory = through_waypoints(start, **plan)
    flight = Flight(trajectory)
    assert_smooth(trajectory, start, ORDERS[plan["minimise"]])
    flight.assert_visits(plan["points"])
    fastest = norm(velocity) + 0.6 * norm(acceleration)
    assert flight.speed.max() <= 1.02 * max(fastest, limits.speed)
    recovery = 2 + 1.5 * fastest / limits.acceleration + abs(yaw_rate) / limits.yaw_rate
    flight.assert_within(limits, after=min(recovery, flight.times[-1]))


@both_costs
def test_a_sprint_is_straight_and_reaches_its_speed(minimise):
    goal = np.array([10.0, -10.0, 5.0])
    flight = Flight(through_waypoints(ORIGIN, [goal], None, Limits(4, 4, 1), minimise))
    assert 0.98 * 4 < flight.speed.max() <= 4
    assert norm(np.cross(flight.position, goal / 15)).max() < 1e-9
    assert np.all(flight.velocity @ goal > -1e-6)


@both_costs
@pytest.mark.parametrize("points", [[[60, 0, 0]], winding(20), winding(300)])
def test_long_routes_cruise(minimise, points):
    trajectory = through_waypoints(ORIGIN, points, "forward", LIMITS, minimise)
    length = norm(np.diff(points, axis=0, prepend=0)).sum()
    assert length / trajectory.duration > 0.9 * LIMITS.speed
    Flight(trajectory).assert_within(LIMITS)


def test_dense_points_on_a_curve_cruise():
    angles = np.linspace(0, 6, 200)[1:]
    points = 3 * np.column_stack([np.sin(angles), 1 - np.cos(angles), 0 * angles])
    assert through_waypoints(ORIGIN, points, None, LIMITS).duration < 18 / LIMITS.speed + 2.5


def test_a_tight_corner_slows_only_its_neighbourhood():
    points = [[30, 0, 0], [30, 0.2, 0], [0, 0.2, 0]]
    flight = Flight(through_waypoints(ORIGIN, points, None, LIMITS))
    assert flight.speed[flight.position[:, 0] > 29.9].min() < 0.5 * LIMITS.speed
    assert flight.speed[np.abs(flight.position[:, 0] - 15) < 11].min() > 0.97 * LIMITS.speed


def test_the_corridor_is_what_keeps_the_curve_near_the_polyline():
    corners = np.array([[0, 0, 0], [8, 0, 0], [8, 8, 0], [0, 8, 0]], dtype=float)
    narrow, wide = (
        Flight(through_waypoints(ORIGIN, corners[1:], None, Limits(4, 3, 1), "snap", width))
        for width in (0.1, 100)
    )
    assert narrow.deviation(corners) <= 0.1 < 0.5 < wide.deviation(corners)


def test_a_turn_stays_in_place_and_goes_the_short_way():
    start = rest([1, 2, 3], np.radians(170 + 720))
    flight = Flight(through_waypoints(start, [[1, 2, 3]], [np.radians(-100)], LIMITS))
    assert_array_equal(flight.speed, 0)
    assert flight.yaw[-1] - flight.yaw[0] == pytest.approx(np.pi / 2)
    assert flight.yaw_rate.min() > -1e-6
    assert 0.9 < flight.yaw_rate.max() <= 1


def test_headings_are_met_at_their_points():
    points, headings = np.array([[2, 0, 0], [2, 0.3, 0], [5, 3, 1]]), [1.0, -2.5, 3.0]
    flight = Flight(through_waypoints(ORIGIN, points, headings, LIMITS))
    nearest = norm(flight.position[:, None] - points).argmin(axis=0)
    assert_allclose(wrapped(flight.yaw[nearest] - headings), 0, atol=1e-6)


@pytest.mark.parametrize("yaw", [None, "forward"])
def test_a_take_off_goes_straight_up_without_turning(yaw):
    flight = Flight(through_waypoints(rest([1, 2, 0], 2.0), [[1, 2, 1.2]], yaw, LIMITS))
    assert_array_equal(flight.position[:, :2] - [1, 2], 0)
    assert_array_equal(flight.yaw, 2.0)
    assert flight.velocity[:, 2].min() > -1e-6


@pytest.mark.parametrize("start_yaw", [0.0, np.pi, -2.0, 20.0])
def test_forward_faces_the_way_of_travel(start_yaw):
    flight = Flight(through_waypoints(rest([0, 0, 0], start_yaw), winding(8), "forward", LIMITS))
    error = wrapped(flight.yaw - np.arctan2(flight.velocity[:, 1], flight.velocity[:, 0]))
    assert np.abs(error[flight.speed > 1]).max() < np.radians(15)
    assert np.abs(flight.yaw[flight.times < 4] - start_yaw).max() < np.pi + 0.1


@pytest.mark.parametrize("height", [1.2, 3.0, 10.0])
def test_forward_holds_its_heading_through_a_climb(height):
    points = [[0, 0, height], [5, 0, height], [5, 0, 2 * height], [10, 0, 2 * height], [10, 0, 0]]
    flight = Flight(through_waypoints(ORIGIN, points, "forward", LIMITS))
    assert np.abs(flight.yaw).max() < 1e-6


@both_costs
@pytest.mark.parametrize("speed", [1.0, 2.0, 2.1, 3.0, 6.0])
def test_a_start_on_course_flies_on_without_stopping(minimise, speed):
    flight = Flight(through_waypoints(moving([speed, 0, 0]), [[40, 0, 0]], None, LIMITS, minimise))
    assert flight.speed[flight.position[:, 0] < 35].min() > 0.8 * min(speed, LIMITS.speed)
    assert flight.speed.max() < 1.01 * max(speed, LIMITS.speed)


@both_costs
def test_replanning_five_times_a_second_loses_little_time(minimise):
    points = np.array([[4, 0, 0], [8, 3, 0], [12, 0, 1]])
    once = trajectory = through_waypoints(ORIGIN, points, None, LIMITS, minimise)
    elapsed = 0.0
    while trajectory.duration > 0.2 and elapsed < 20:
        start = trajectory.sample(0.2)
        ahead = np.append(points[:-1, 0] > start[0, 0], True)
        trajectory = through_waypoints(start, points[ahead], None, LIMITS, minimise)
        Flight(trajectory).assert_within(Limits(*np.multiply(LIMITS, 1.02)))
        elapsed += 0.2
    assert elapsed < 1.1 * once.duration


@both_costs
def test_the_plainer_plans_hold_when_the_optimiser_fails(minimise, monkeypatch):
    optimise = route._optimise

    def only_single_legs_from_rest(problem, brake_first):
        spline, shares = optimise(problem, brake_first)
        return spline, shares + (len(problem.corners) > 2 or problem.state[1:].any())

    monkeypatch.setattr(route, "_optimise", only_single_legs_from_rest)
    start, points = moving([1, 1, 0], [0, 1, 1], 0.3), winding(3)
    trajectory = through_waypoints(start, points, [1, 2, 0], LIMITS, minimise)
    assert_smooth(trajectory, start, ORDERS[minimise])
    flight = Flight(trajectory)
    flight.assert_within(LIMITS)
    flight.assert_visits(points)
    assert flight.speed[norm(flight.position - points[0]).argmin()] < 1e-6


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start": np.zeros(3)}, "start"),
        ({"start": np.full((5, 4), np.nan)}, "start"),
        ({"points": []}, "three finite"),
        ({"points": [[0, 0, np.inf]]}, "three finite"),
        ({"points": np.zeros((10_001, 3))}, "1 to 10000"),
        ({"points": [[1e300, 0, 0]]}, "apart"),
        ({"yaw": "back"}, "forward"),
        ({"yaw": [0, 1]}, "each of the 1"),
        ({"limits": Limits(0, 1, 1)}, "speed"),
        ({"limits": Limits(1, 1, np.nan)}, "yaw_rate"),
        ({"limits": Limits(1, 1, 1e-9)}, "at least"),
        ({"minimise": "crackle"}, "minimise"),
        ({"max_deviation": 0}, "max_deviation"),
    ],
)
def test_bad_input_is_refused(change, message):
    good = {"start": ORIGIN, "points": [[1, 0, 0]], "yaw": None, "limits": LIMITS}
    with pytest.raises(ValueError, match=message):
        through_waypoints(**good | change)
