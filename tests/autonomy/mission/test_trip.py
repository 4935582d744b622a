import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from autonomy.mission import trip
from sim import InputError
from tests.stage import finish, on_mocap, seconds

LASER = {"sensors.laser0": {"type": "laser", "mirror_beams": 20, "position": [0, 0, 0.06]}}
DEPTH = {"sensors.depth0": {"type": "depth", "width": 80, "height": 60, "rate_hz": 5}}


def wall(x, y, size_x, size_y, height=4):
    return {"centre": [x, y, height / 2], "size": [size_x, size_y, height]}


def room(*boxes, **keys):
    """From x = −2 to 8, and y = −4 to 4."""
    sides = [wall(3, 4, 10, 0.1), wall(3, -4, 10, 0.1), wall(-2, 0, 0.1, 8), wall(8, 0, 0.1, 8)]
    return {"type": "custom", "boxes": [*sides, *boxes], **keys}


def go(position, world, sensors=LASER, after=(), faults=(), **keys):
    mission = ["takeoff", {"goto": {"position": position, **keys}}, *after]
    flight = on_mocap(mission, world=world, faults=list(faults), **sensors)
    return flight, *finish(flight)


def test_it_goes_round_a_wall_that_the_first_hid_and_ends_at_its_heading():
    world = room(wall(2, -1.5, 0.1, 5), wall(4.5, 1.5, 0.1, 5))
    flight, ending, log = go([6.5, 1, 1.2], world, yaw_deg=-90, speed=1.5)
    assert (ending.outcome, flight.vehicle.collisions) == ("completed", 0)
    assert_allclose(log.truth.position[-1], [6.5, 1, 1.2], atol=0.03)
    heading = Rotation.from_quat(log.truth.q_xyzw[-1]).as_euler("ZYX", degrees=True)[0]
    assert heading == pytest.approx(-90, abs=1)
    # Through every change of plan, the reference's velocity is that of its positions, and smooth.
    desired = log.desired
    slopes = np.diff(desired.position, axis=0) / 0.01
    assert np.abs(slopes - desired.velocity[1:]).max() < 0.06
    assert np.linalg.norm(desired.velocity, axis=1).max() < 1.55


def test_it_passes_under_a_lintel_that_a_sphere_would_hit_and_comes_back():
    lintel = {"centre": [2, 0, 2.75], "size": [0.3, 8, 2.5]}
    back = {"goto": {"position": [0, 0, 1.2], "speed": 2}}
    flight, ending, _ = go([3, 0, 1.2], room(lintel), after=[back], speed=2)
    assert (ending.outcome, flight.vehicle.collisions) == ("completed", 0)


def test_with_a_depth_camera_it_turns_to_look_before_it_flies():
    flight, ending, log = go([-1, 3, 1.2], room(wall(-1.2, 1.6, 1.5, 0.1)), DEPTH)
    assert (ending.outcome, flight.vehicle.collisions) == ("completed", 0)
    v_body = Rotation.from_quat(log.truth.q_xyzw).inv().apply(log.truth.velocity)
    fast = np.hypot(*log.truth.velocity[:, :2].T) > 0.4
    assert fast.any()
    assert np.degrees(np.abs(np.arctan2(v_body[fast, 1], v_body[fast, 0]))).max() < 55


@pytest.mark.parametrize(
    ("goal", "why"), [([10, 0, 1.2], "no free path"), ([7.9, 0, 1.2], "too near an obstacle")]
)
def test_an_unreachable_goal_ends_the_step_with_the_reason_and_the_mission_goes_on(goal, why):
    flight, ending, log = go(goal, room(), after=["land"], speed=2)
    assert (ending.outcome, flight.vehicle.collisions) == ("goal_missed", 0)
    assert "unreachable" in ending.reason and why in ending.reason
    assert log.truth.position[-1, 2] < 0.11


def test_a_tolerance_serves_for_a_goal_in_a_wall():
    flight, ending, log = go([0, 4, 1.2], room(), tolerance=1, speed=2)
    assert (ending.outcome, flight.vehicle.collisions) == ("completed", 0)
    assert 3 < log.truth.position[-1, 1] < 3.6


@pytest.mark.parametrize("wary", [True, False])
def test_it_steps_aside_for_somebody_who_walks_straight_at_it(wary, monkeypatch):
    if not wary:
        monkeypatch.setattr(trip.Surroundings, "movers", lambda *_: np.empty((0, 5)))
    people = [{"path": [[7.4, 0], [-1.4, 0]], "speed": 1.2, "delay": 2.5}]
    flight, ending, _ = go([6, 0, 1.2], room(people=people))
    assert (ending.outcome == "completed" and flight.vehicle.collisions == 0) == wary


def test_it_stands_while_the_laser_is_silent_and_then_gives_up():
    fault = {"sensor": "laser0", "kind": "blackout", "start": 4.5}
    _, ending, log = go([7, 0, 1.2], room(), faults=[fault])
    assert ending.outcome == "goal_missed" and "silent" in ending.reason
    assert np.abs(log.truth.velocity[seconds(log.truth.stamps_ns) > 7.5]).max() < 0.05


def test_a_velocity_command_stops_short_of_a_mapped_wall():
    mission = ["takeoff", {"velocity": {"linear": [0, 2, 0], "duration": 5}}]
    flight = on_mocap(mission, world=room(), **LASER, **{"stack.map": True})
    _, log = finish(flight)
    assert flight.vehicle.collisions == 0
    assert 3.2 < log.truth.position[-1, 1] < 3.6


def test_on_a_low_battery_it_flies_home_round_the_wall():
    mission = ["takeoff", {"goto": {"position": [4, 0, 1.2]}}, {"hover": {"duration": 600}}]
    battery = {"vehicle.battery": {"capacity_ah": 0.4, "charge": 0.3}}
    sensors = LASER | {"sensors.battery0": {"type": "battery"}}
    flight = on_mocap(mission, world=room(wall(2, 0, 0.1, 2)), **sensors, **battery)
    ending, log = finish(flight)
    assert (ending.outcome, flight.vehicle.collisions) == ("low_battery", 0)
    assert log.truth.position[:, 0].max() > 3.9
    assert_allclose(log.truth.position[-1], [0, 0, 0.1], atol=0.05)


def test_goto_is_refused_with_nothing_to_see_by_or_for_too_large_a_vehicle():
    mission = ["takeoff", {"goto": {"position": [1, 0, 1], "clearance": 0.5}}]
    with pytest.raises(InputError, match=r"sensors: .*goto"):
        on_mocap(mission)
    with pytest.raises(InputError, match="lower clearance"):
        on_mocap(mission, vehicle={"type": "hexacopter", "arm_length": 0.6}, **LASER)


def test_goto_is_refused_if_no_sensor_looks_level():
    down = {"sensors.depth0": DEPTH["sensors.depth0"] | {"rotation_deg": [0, 90, 0]}}
    with pytest.raises(InputError, match="looks level"):
        on_mocap(["takeoff", {"goto": {"position": [1, 0, 1]}}], **down)


def test_a_blinded_depth_camera_stops_it_although_its_frames_still_come():
    fault = {"sensor": "depth0", "kind": "blackout", "start": 3}
    flight, ending, _ = go([7, 0, 1.2], room(wall(5.5, 0, 0.1, 3)), DEPTH, faults=[fault])
    assert (ending.outcome, flight.vehicle.collisions) == ("goal_missed", 0)
    assert "silent" in ending.reason


def test_a_high_speed_limit_does_not_carry_it_into_what_it_finds_late():
    world = room(wall(5.5, 0, 0.1, 3), daylight="night")
    flight, ending, _ = go([7, 0, 1.2], world, DEPTH, speed=50)
    assert (ending.outcome, flight.vehicle.collisions) == ("completed", 0)


def test_a_goal_beyond_an_unseen_ceiling_is_not_reported_as_reached():
    ceiling = {"centre": [0, 0, 2.05], "size": [3, 3, 0.1]}
    laser = {"sensors.laser0": {"type": "laser", "position": [0, 0, -0.06]}}
    _, ending, _ = go([0, 0, 3], room(ceiling), laser)
    assert ending.outcome != "completed"


def test_having_come_down_into_a_pen_it_climbs_out_again():
    pen = [wall(x, 0, 0.1, 2.4, 1.1) for x in (-1.2, 1.2)]
    pen += [wall(0, y, 2.4, 0.1, 1.1) for y in (-1.2, 1.2)]
    mission = [{"takeoff": {"height": 1.8}}, {"goto": {"position": [3, 0, 0.7], "speed": 2}}]
    flight = on_mocap(mission, world=room(*pen), **LASER)
    ending, _ = finish(flight)
    assert (ending.outcome, flight.vehicle.collisions) == ("completed", 0)


def test_a_tolerance_serves_for_a_goal_behind_a_wall_with_plain_rrt_star():
    flight, ending, log = go([0, 4.8, 1.2], room(), tolerance=2, speed=2, planner="rrt-star")
    assert (ending.outcome, flight.vehicle.collisions) == ("completed", 0)
    assert np.linalg.norm(log.truth.position[-1] - [0, 4.8, 1.2]) < 2.02


def test_it_gives_up_at_its_timeout():
    _, ending, log = go([7, 0, 1.2], room(), timeout=2)
    assert ending.outcome == "goal_missed" and "2 s" in ending.reason
    assert log.truth.position[-1, 0] < 3


def test_a_correction_on_the_way_moves_where_it_stops(monkeypatch):
    flight = on_mocap(["takeoff", {"goto": {"position": [5, 0, 1.2]}}], world=room(), **LASER)
    T_map_est = np.eye(4)
    monkeypatch.setattr(trip.Surroundings, "T_map_est", T_map_est)
    while not flight.step():
        T_map_est[1, 3] = 0.5 * (flight.observed_ns > 5e9)
    assert_allclose(flight.log().truth.position[-1], [5, -0.5, 1.2], atol=0.04)


@pytest.mark.parametrize(
    "commands",
    [[([0.4, 0.06, 0], 14)], [([0, 2, 0], 0.8), ([1, 0, 0], 2)]],
    ids=["at a shallow angle", "after a change of command"],
)
def test_velocity_commands_do_not_carry_it_into_a_wall(commands):
    mission = ["takeoff", *({"velocity": {"linear": v, "duration": t}} for v, t in commands)]
    y = 0.75 if len(commands) == 1 else 1.4
    flight = on_mocap(mission, world=room(wall(3, y, 10, 0.1)), **LASER, **{"stack.map": True})
    _, log = finish(flight)
    assert y - 0.9 < log.truth.position[:, 1].max() < y - 0.45


def test_on_a_critical_battery_it_gives_up_its_way_home_and_lands_where_it_is(monkeypatch):
    # So small a pack would run out within 2 s of the true threshold.
    monkeypatch.setattr("autonomy.mission.battery.CRITICAL_VOLTS", 3.715)
    mission = ["takeoff", {"goto": {"position": [7, 0, 1.2]}}, "hover"]
    battery = {"vehicle.battery": {"capacity_ah": 0.3, "charge": 0.29}}
    sensors = LASER | {"sensors.battery0": {"type": "battery"}}
    flight = on_mocap(mission, world=room(), **sensors, **battery)
    ending, log = finish(flight)
    plans = [event.text.split(": ")[-1] for event in log.events if event.source == "failsafe"]
    assert plans == ["it flies home", "it lands"]
    assert (ending.outcome, flight.vehicle.collisions) == ("low_battery", 0)
    assert log.truth.position[-1, 0] > 0.5 and log.truth.position[-1, 2] < 0.11
