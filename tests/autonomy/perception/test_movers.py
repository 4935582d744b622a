"""The tracker on sweeps worked out in closed form: round people among straight walls."""

import numpy as np
import pytest

from autonomy.perception import movers
from autonomy.perception.movers import MoverTracker
from autonomy.perception.scans import Sweep

ROOM = [(-6 - 5j, 7 - 5j), (7 - 5j, 7 + 5j), (7 + 5j, -6 + 5j), (-6 + 5j, -6 - 5j)]
FAN = np.exp(1j * np.radians(np.linspace(-135, 135, 1081)))
RADIUS = 0.17


def cross(a, b):
    return (np.conj(a) * b).imag


def follow(people, duration, walls=ROOM, laser=lambda t: (0j, 1.3)):
    """For each tenth of a second, the movers, and the places of the hits said to lie on them."""
    tracker, rng, found = MoverTracker(), np.random.default_rng(1), []
    for tick in range(round(10 * duration) + 1):
        (eye, z), ranges = laser(tick / 10), np.full(len(FAN), np.inf)
        with np.errstate(divide="ignore", invalid="ignore"):
            for a, b in walls(tick / 10) if callable(walls) else walls:
                reach, share = (cross(a - eye, v) / cross(FAN, b - a) for v in (b - a, FAN))
                ranges = np.fmin(
                    ranges, np.where((reach > 0) & (abs(share - 0.5) <= 0.5), reach, np.inf)
                )
            for centre in people(tick / 10):
                local = (centre - eye) / FAN
                reach = local.real - np.sqrt(RADIUS**2 - local.imag**2)
                ranges = np.fmin(ranges, np.where(reach > 0, reach, np.inf))
        hit = np.isfinite(ranges)
        ends = eye + FAN * np.where(hit, ranges + rng.normal(0, 0.015, len(FAN)), 1)
        sweep = Sweep(np.column_stack([ends.real, ends.imag, np.full(len(FAN), z)]), hit)
        on_mover = tracker.update(tick * 10**8, np.array([eye.real, eye.imag, z]), sweep)
        found.append((tracker.movers(tick * 10**8), ends[on_mover]))
    return found


@pytest.mark.parametrize("speed", [0.6, 1.2])
def test_someone_who_steps_from_behind_a_corner_is_soon_reported(speed):
    # Their outline clears the corner at 1 s.
    found = follow(lambda t: [3 + 1j * (RADIUS - speed * (t - 1))], 2, [*ROOM, (2.5, 2.5 + 5j)])
    assert not len(found[10][0])
    (first,) = found[14][0]
    assert first[2:4] == pytest.approx((0, -speed), abs=0.25)
    (mover,), hits = found[20]
    assert mover[:2] == pytest.approx((3, RADIUS - speed), abs=0.06)
    assert len(hits) > 20
    assert np.abs(np.abs(hits - (3 + 1j * (RADIUS - speed))) - RADIUS).max() < 0.06


@pytest.mark.parametrize("walls", [ROOM, []], ids=["indoors", "in the open"])
@pytest.mark.parametrize("velocity", [1, -1, 1j])
def test_people_are_found_coming_going_and_crossing(walls, velocity):
    (mover,), _ = follow(lambda t: [3 + velocity * t], 1, walls)[-1]
    assert complex(*mover[2:4]) == pytest.approx(velocity, abs=0.1)


def test_a_pause_is_waited_out_but_someone_who_stays_is_left_to_the_map():
    found = follow(lambda t: [3 + 1j * min(t, 1)], 5)
    assert found[35][0][0, :4] == pytest.approx((3, 1, 0, 0), abs=0.06)
    assert not len(found[46][0])
    assert not len(found[46][1])


def test_someone_hidden_is_predicted_for_a_while():
    found = follow(lambda t: [3 + 1j * (t - 1.5)], 3.6, [*ROOM, (2.5, 2.5 + 5j)])
    assert found[28][0][0, :2] == pytest.approx((3, 1.3), abs=0.25)
    assert not len(found[28][1])
    assert not len(found[36][0])


def test_someone_who_brushes_a_wall_is_found():
    (mover,), _ = follow(lambda t: [2 + t + 0.82j], 1.5, [*ROOM, (-6 + 1j, 7 + 1j)])[-1]
    assert mover[:4] == pytest.approx((3.5, 0.82, 1, 0), abs=0.2)


def test_two_side_by_side_are_two():
    both, _ = follow(lambda t: [4 - t + 0.28j, 4 - t - 0.28j], 1.5)[-1]
    expected = np.array([(2.5, -0.28, -1, 0), (2.5, 0.28, -1, 0)])
    assert both[both[:, 1].argsort(), :4] == pytest.approx(expected, abs=0.12)


def test_pillars_and_doorways_stand_still_as_the_laser_passes():
    walls = ROOM + [(x + y, x + 1.2 + y) for x in (-4, -2, 0, 2, 4) for y in (-1j, 1.2j)]
    pillars = [x + y for x in (-3, -0.5, 2.5, 5) for y in (-2j, 0.7j, 3j)]
    found = follow(lambda t: pillars, 6, walls, lambda t: (1.5 * t - 5 + 0j, 1.3))
    assert not any(len(rows) for rows, _ in found)


def test_a_slope_that_the_laser_climbs_past_is_no_mover(monkeypatch):
    def count():
        found = follow(lambda t: [2 + 1.1j * t], 1.5, laser=lambda t: (0j, 1 + 0.6 * t))
        return sum(len(rows) for rows, _ in found)

    assert count() == 0
    monkeypatch.setattr(movers, "STAIRS_RUN", 0.0)
    assert count() > 0


@pytest.mark.parametrize("x", [3, 6.85], ids=["in the open", "along a wall"])
def test_the_edge_of_a_shelf_that_the_sweep_grazes_is_no_mover(monkeypatch, x):
    """As the laser tilts, the part of a level edge that it meets slides along that edge."""

    def count():
        found = follow(
            lambda t: [], 0.6, lambda t: [*ROOM, (x + 1j * t - 0.25j, x + 1j * t + 0.25j)]
        )
        return sum(len(rows) for rows, _ in found)

    assert count() == 0
    monkeypatch.setattr(movers, "_is_a_body", lambda *_: True)
    assert count() > 0
