from itertools import groupby

import numpy as np
import pytest
from numpy.testing import assert_allclose

from autonomy.geometry import se3, so3
from autonomy.mission import steps
from autonomy.mission.corrected import corrected_waypoints
from autonomy.mission.orders import Mode
from autonomy.planning.pacing import PacedCurve
from autonomy.planning.trajectory import rest
from autonomy.planning.waypoints import Limits, through_waypoints
from tests.stage import finish, on_mocap


def test_a_mission_passes_through_every_mode_without_a_jump():
    commands = [{"velocity": {"linear": v, "duration": 2}} for v in ([1, 0, 0], [0, 1, 0.25])]
    back = {"waypoints": {"points": [[0, 0, 1.2]]}}
    flight = on_mocap(["takeoff", *commands, {"hover": {"duration": 1}}, back, "land"])
    modes, hovering_at = [], None
    while not flight.step():
        modes.append(flight.stack.order.mode)
        if modes[-1] is Mode.HOVER:
            hovering_at = flight.stack.estimate.position
    flown = [Mode.TAKEOFF, Mode.VELOCITY, Mode.HOVER, Mode.TRAJECTORY, Mode.LANDING]
    assert [mode for mode, _ in groupby(modes)] == [Mode.IDLE, *flown, Mode.IDLE]
    assert_allclose(hovering_at, [2, 2, 1.7], atol=0.15)
    assert np.abs(np.diff(flight.log().desired.velocity, axis=0)).max() < 0.021


def test_a_command_in_the_heading_frame_with_a_yaw_rate_flies_a_circle():
    command = {"linear": [0.5, 0, 0], "frame": "heading", "yaw_rate_deg": 45, "duration": 8}
    _, log = finish(on_mocap(["takeoff", {"velocity": command}]))
    diameter = 2 * 0.5 / np.radians(45)
    assert np.ptp(log.truth.position[:, 1]) == pytest.approx(diameter, rel=0.08)
    assert np.linalg.norm(log.truth.position[-1, :2]) < 0.1


@pytest.mark.parametrize("gauged", [True, False])
def test_only_with_a_gauge_does_it_land_before_the_battery_runs_out(gauged):
    gauge = {"sensors.battery0": {"type": "battery"}} if gauged else {}
    battery = {"vehicle.battery": {"capacity_ah": 0.15, "charge": 0.35}}
    flight = on_mocap(["takeoff", {"hover": {"duration": 600}}], **gauge, **battery)
    ending, _ = finish(flight)
    assert ending.outcome == ("low_battery" if gauged else "crashed")
    assert (0.08 < flight.conditions.battery.charge < 0.2) == gauged


def test_it_does_not_take_off_on_a_flat_battery():
    keys = {"sensors.battery0": {"type": "battery"}, "vehicle.battery": {"charge": 0.12}}
    ending, log = finish(on_mocap(["takeoff", "hover"], **keys))
    assert ending.outcome == "low_battery" and log.truth.position[:, 2].max() < 0.11


def test_a_correction_bends_the_waypoints_and_never_makes_the_reference_jump():
    closed = se3.pose(so3.exp(np.array([0, 0, 0.05])), np.array([0.4, -0.6, 0.2]))
    step = steps.Waypoints(points=[(6, 0, 1), (6, 6, 1), (0, 6, 1)], face="forward")
    references = []

    def correction():
        return closed if len(references) > 250 else np.eye(4)

    for reference in corrected_waypoints(step, rest([0, 0, 1], 0), correction, 0.01):
        references.append(reference)
    states = np.array(references)[:, :3, :3]
    assert_allclose(np.diff(states[:, :2], axis=0) / 0.01, states[1:, 1:], atol=0.1)
    in_map = se3.apply(closed, states[:, 0])
    for point in step.points:
        assert np.linalg.norm(in_map - point, axis=1).min() < 0.01


def test_a_paced_curve_stops_on_its_curve_where_it_says_and_keeps_its_derivatives_true():
    trajectory = through_waypoints(
        rest([0, 0, 1], 0), [[4, 0, 1], [4, 4, 1]], None, Limits(2, 2, 1)
    )
    curve = PacedCurve(trajectory, 2.0, 3.0, 1.0)
    states = [curve.advance(0.001) for _ in range(2000)]
    curve.target, lag = 0.0, curve.lag
    states = np.array(states + [curve.advance(0.001) for _ in range(4000)])[:, :3, :3]
    assert 2 + 0.7 * lag < curve.time <= 2 + lag
    assert_allclose(states[-1, 0], trajectory.sample(curve.time)[0, :3])
    assert_allclose(np.diff(states[:, :2], axis=0) / 0.001, states[1:, 1:], atol=0.06)


def test_a_correction_reaches_closely_spaced_waypoints_too():
    closed = se3.pose(np.eye(3), np.array([0, 0.3, 0]))
    step = steps.Waypoints(points=[(0.5 * i, 0, 1) for i in range(1, 25)])
    states = []

    def correction():
        return closed if len(states) > 250 else np.eye(4)

    for reference in corrected_waypoints(step, rest([0, 0, 1], 0), correction, 0.01):
        states.append(reference[0, :3])
    x, y, _ = np.transpose(states)
    assert_allclose(y[x > 7], -0.3, atol=0.02)
