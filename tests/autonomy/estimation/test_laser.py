"""The laser estimator, on what the simulator's sensors read in flights on motion capture."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pytest

from autonomy.estimation import ESTIMATORS, UnsuitableSensors
from autonomy.estimation.laser import levelling, source, surfaces
from autonomy.estimation.laser.standstill import Standstill
from autonomy.estimation.laser.storeys import Storeys
from autonomy.messages import Imu, LaserScan, Range
from tests.stage import finish, on_mocap, prepare

SENSORS = {
    "imu0": {"type": "imu", "rotation_deg": [90, 0, 30]},
    "mocap0": {"type": "mocap"},
    "laser0": {"type": "laser", "mirror_beams": 20, "position": [0, 0, 0.12], "rate_hz": 14},
    "alt0": {"type": "altimeter"},
    "baro0": {"type": "barometer"},
}
NO_BEAMS = np.empty(0, np.float32)


def walls(length, width):
    sides = [{"centre": [0, y, 3], "size": [length, 0.2, 6]} for y in (-width / 2, width / 2)]
    return sides + [
        {"centre": [x, 0, 3], "size": [0.2, width, 6]} for x in (-length / 2, length / 2)
    ]


def fly_to(*points, speed=1.5):
    return {"waypoints": {"points": list(points), "speed": speed}}


TABLE = {"centre": [1.5, 0, 0.35], "size": [1.2, 1.2, 0.7]}
GALLERY = {"centre": [-3.5, 0, 2.5], "size": [5, 6, 0.2]}
ROOF = {"centre": [0, 0, 3.1], "size": [12, 6, 0.2]}
WALKER = {"path": [[-0.5, 1.2], [4, 1.2]], "speed": 0.7}
FLIGHTS = {
    "hall": (
        {"boxes": [*walls(12, 6), TABLE, GALLERY], "people": [WALKER]},
        [fly_to([3, 0, 1.4]), fly_to([0, 0, 1.4], [0, 0, 3.6]), fly_to([-4.5, 0, 3.6])],
    ),
    "corridor": ({"boxes": walls(200, 2.4)}, [fly_to([5, 0, 1.2])]),
    "room": (
        {"boxes": [*walls(12, 6), ROOF]},
        [fly_to([0.6, 0, 1.2], speed=0.12), fly_to([3.5, 0, 1.2]), {"hover": {"duration": 5}}],
    ),
}


class Replay(NamedTuple):
    times: np.ndarray
    errors: np.ndarray
    sigmas: np.ndarray
    estimates: list
    events: list


@cache
def recording(name):
    world, steps = FLIGHTS[name]
    flight = on_mocap(["takeoff", *steps], world={"type": "custom"} | world, sensors=SENSORS)
    messages, receive = [], flight.stack.receive
    flight.stack.receive = lambda message: (messages.append(message), receive(message))
    ending, log = finish(flight)
    assert ending.outcome == "completed"
    return flight.calibration, messages, log.truth


def replay(
    name, edit=lambda message: None if isinstance(message, Range) else message, until=np.inf
):
    calibration, messages, truth = recording(name)
    estimator, estimates = ESTIMATORS["laser"](calibration), []
    messages = [message for message in messages if message.stamp_ns < until * 1e9]
    for count, message in enumerate(filter(None, map(edit, messages))):
        estimator.receive(message)
        if count % 5 == 0 and isinstance(message, Imu):
            estimates += filter(None, [estimator.estimate(message.stamp_ns)])
    stamps_ns = np.array([estimate.stamp_ns for estimate in estimates])
    true = np.column_stack([np.interp(stamps_ns, truth.stamps_ns, p) for p in truth.position.T])
    errors = [estimate.position for estimate in estimates] - true
    sigmas = np.sqrt([estimate.covariance.diagonal()[3:6] for estimate in estimates])
    return Replay(stamps_ns / 1e9, errors, sigmas, estimates, [e.text for e in estimator.events])


def test_it_tells_a_table_from_its_own_climb_and_a_gallery_from_a_table():
    flown = replay("hall")
    assert np.abs(flown.errors).max() < 0.03
    assert flown.events == ["on another floor, at z = 2.6 m"]
    floors = np.array([(e.position[0], e.floor_height) for e in flown.estimates[10:]])
    assert np.abs(floors[floors[:, 0] > -1, 1]).max() < 0.02
    assert floors[-1, 1] == pytest.approx(2.6, abs=0.02)


def test_a_table_would_pass_for_a_fall_without_the_test_for_steps(monkeypatch):
    monkeypatch.setattr(surfaces, "STEP_SIGMAS", 1e6)
    assert np.abs(replay("hall", until=7).errors[:, 2]).max() > 0.15


def test_an_altimeter_serves_in_place_of_mirrors():
    def no_mirrors(m):
        return m._replace(down=NO_BEAMS, up=NO_BEAMS) if isinstance(m, LaserScan) else m

    flown = replay("hall", no_mirrors, until=9)
    assert np.abs(flown.errors[:, 2]).max() < 0.04
    assert np.abs(flown.errors[-1]).max() < 0.03


def test_the_barometer_bridges_a_gap_and_the_floor_takes_back_its_error():
    def gap(m):
        if isinstance(m, LaserScan) and 2e9 < m.stamp_ns < 7.5e9:
            return m._replace(down=m.down + np.inf, up=m.up + np.inf)
        return None if isinstance(m, Range) else m

    flown = replay("hall", gap, until=9)
    assert "height rests on the barometer" in flown.events[0]
    assert 0.03 < np.abs(flown.errors[:, 2]).max() < 0.6
    assert abs(flown.errors[-1, 2]) < 0.02


def without_floor(m, first_s, last_s):
    if isinstance(m, LaserScan) and first_s < m.stamp_ns / 1e9 < last_s:
        return m._replace(down=m.down + np.inf)
    return None if isinstance(m, Range) else m


def test_creeping_under_a_stair_is_not_taken_for_sinking(monkeypatch):
    truth = recording("room")[2]

    def under_a_stair(m):
        if isinstance(m, LaserScan):
            x = np.interp(m.stamp_ns, truth.stamps_ns, truth.position[:, 0])
            m = m._replace(up=m.up + 0.6 * x)
        return without_floor(m, 6, 8)

    def error():
        return np.abs(replay("room", under_a_stair, until=8).errors[:, 2]).max()

    assert error() < 0.04
    monkeypatch.setattr(surfaces, "SLOPE_DOUBT", 0.0)
    assert error() > 0.08


def test_a_ceiling_that_has_proved_level_holds_the_height_alone(monkeypatch):
    def flown():
        return replay("room", lambda m: without_floor(m, 13, 20))

    proved = flown()
    assert np.abs(proved.errors[:, 2]).max() < 0.03
    monkeypatch.setattr(surfaces, "LEVEL_SPAN", np.inf)
    assert flown().sigmas[-1, 2] > 2 * proved.sigmas[-1, 2]


def test_it_rejoins_after_a_blackout():
    def blackout(m):
        return None if isinstance(m, LaserScan) and 5e9 < m.stamp_ns < 6e9 else m

    flown = replay("hall", blackout, until=7)
    assert flown.events[0].startswith("tracking lost: no scan for 1.")
    assert flown.events[1] == "tracking again"
    assert max(estimate.unaided_s for estimate in flown.estimates) > 0.9
    assert np.abs(flown.errors[-1]).max() < 0.03


def test_it_begins_a_new_map_when_the_old_one_no_longer_fits():
    def knocked(m):
        turned = isinstance(m, LaserScan) and m.stamp_ns > 4e9
        return m._replace(first_angle=m.first_angle + 0.03) if turned else m

    flown = replay("hall", knocked, until=6)
    assert flown.events[0].startswith("tracking lost")
    assert flown.events[1] == "tracking again"
    assert flown.estimates[-1].unaided_s < 0.2


def test_a_wall_that_seems_to_move_mends_a_wrong_velocity():
    """While only the side walls are in view, the IMU reports a push that never was."""
    push = recording("hall")[0].sensors["imu0"].mount[0, :3] * 2.0

    def misled(m):
        if isinstance(m, Imu) and 4.2e9 < m.stamp_ns < 4.6e9:
            return m._replace(accel=m.accel + push)
        if isinstance(m, LaserScan) and 4e9 < m.stamp_ns < 5.5e9:
            angles = m.first_angle + m.angle_step * np.arange(len(m.ranges))
            return m._replace(ranges=np.where(np.abs(angles) < 1, np.float32(np.inf), m.ranges))
        return m

    flown = replay("hall", misled, until=10)
    assert "tracking lost: a wall in view seems to move" in flown.events
    assert np.ptp(flown.errors[flown.times > 9, 0]) < 0.03


def test_the_covariance_grows_along_a_bare_corridor_and_holds_the_error():
    flown = replay("corridor")
    along, across, _ = flown.sigmas[-1]
    assert along > 0.3 > 0.03 > across
    assert along > 3 * flown.sigmas[len(flown.times) // 3, 0]
    assert (np.abs(flown.errors) < 3.5 * flown.sigmas)[flown.times > 0.5].all()
    assert "leave a direction open" in flown.events[0]


def test_it_stands_still_before_take_off_where_the_walls_leave_a_direction_open(monkeypatch):
    held = abs(replay("corridor", until=3).errors[-1, 0])
    monkeypatch.setattr(Standstill, "hold", lambda *_: None)
    assert held < 0.03 < 0.1 < abs(replay("corridor", until=3).errors[-1, 0])


def test_a_wall_that_comes_back_into_view_gives_no_sudden_speed(monkeypatch):
    """For two seconds only the side walls are seen. The end wall then seems 3 cm nearer."""

    def hidden(m):
        if isinstance(m, LaserScan) and m.stamp_ns > 4e9:
            angles = m.first_angle + m.angle_step * np.arange(len(m.ranges))
            ahead = np.abs(np.sin(angles)) < 0.9
            nearer = m.ranges - 0.03 / np.cos(angles) if m.stamp_ns > 6e9 else np.inf
            return m._replace(ranges=np.where(ahead, nearer, m.ranges).astype(np.float32))
        return m

    def jump():
        flown = replay("hall", hidden, until=7)
        return np.ptp(flown.errors[flown.times > 5.9, 0])

    with_seam = jump()
    monkeypatch.setattr(source, "MAX_SEAM", 0.0)
    assert with_seam < 0.045 < 0.09 < jump()


def test_it_counts_as_unaided_where_no_map_lasts(monkeypatch):
    def shaken(m):
        if isinstance(m, LaserScan) and m.stamp_ns > 2e9:
            return m._replace(first_angle=m.first_angle + 0.03 * (m.stamp_ns // 700_000_000 % 2))
        return m

    flown = replay("hall", shaken, until=9)
    assert flown.estimates[-1].unaided_s > 3
    assert flown.events[-1].endswith("no map lasts here")
    monkeypatch.setattr(source, "FICKLE_NS", 0)
    assert max(estimate.unaided_s for estimate in replay("hall", shaken, until=9).estimates) < 1


def test_it_finds_its_tilt_after_a_throw(monkeypatch):
    def error():
        start = {"type": "thrown", "position": [0, 0, 1.8], "speed": 2, "tilt_deg": 10}
        hall = {"type": "custom", "boxes": walls(12, 8)}
        scene = {"world": hall, "start": start, "mission": [{"hover": {"duration": 1}}]}
        _, log = finish(prepare("laser-maze", scene))
        return np.linalg.norm(log.estimate.position[-1] - log.truth.position[-1])

    assert error() < 0.2
    monkeypatch.setattr(levelling, "MAX_MATCHES", 0)
    assert error() > 1


def test_a_half_landing_is_no_storey_and_a_void_is_not_the_floor_below():
    def surface(height, span):
        return surfaces.Surface("", height, 0, (0, 0), span=span)

    storeys, ground, first = Storeys(), surface(0.0, 1.0), surface(3.2, 4.0)
    path = [
        (ground, 1),
        (surface(1.6, 4.0), 3),
        (ground, 4.5),
        (first, 4.5),
        (ground, 4.5),
        (ground, 3),
    ]
    heights = []
    for below, z in path:
        storeys.pass_over(below, z)
        heights.append(storeys.floor.height)
    assert heights == [0, 0, 0, 3.2, 3.2, 0]


def test_it_needs_a_laser():
    with pytest.raises(UnsuitableSensors, match="type laser"):
        ESTIMATORS["laser"](on_mocap(["takeoff"]).calibration)
