import numpy as np
import pytest

from autonomy.estimation.belief import Belief, Measurement, inertial_layout
from autonomy.estimation.easing import Easing
from autonomy.estimation.filter import FusionFilter
from autonomy.estimation.fusion import gate
from autonomy.estimation.fusion.discord import Discord
from autonomy.geometry.vec3 import GRAVITY
from autonomy.mapping.gps_graph import GpsGraph
from autonomy.messages import Imu

S = 10**9


def offered_for_a_minute(reading):
    """A good filter at rest is told its velocity, to 0.1 m/s. Which readings it believed."""

    def imu(stamp_ns):
        return Imu("imu0", stamp_ns, np.zeros(3), np.array([0, 0, GRAVITY]))

    belief = Belief(0, np.zeros(15), 1e-16 * np.eye(15), inertial_layout(0, 0, 0, 0))
    fusion, door, events, believed = FusionFilter(belief, imu(0)), gate.Gate("x"), [], []
    for stamp_ns in range(S // 5, 60 * S, S // 5):
        fusion.add_imu(imu(stamp_ns))
        z, noise = reading(stamp_ns / S), door.distrust * 0.1**2 * np.eye(3)
        told = Measurement(stamp_ns, "x", ("velocity",), lambda v, z=z: v - z, noise)
        believed.append(door.offer(told, fusion, events))
    return np.array(believed), door, events


def test_a_gate_refuses_a_fault_at_first_but_not_for_ever(monkeypatch):
    believed, door, events = offered_for_a_minute(lambda t: 3.0 * (t > 5))
    assert believed[:25].all() and not believed[26:60].any() and believed[-100:].all()
    assert door.distrust == pytest.approx(30**2, rel=0.3)
    assert [event.text[:10] for event in events] == ["x rejected", "x accepted"]
    monkeypatch.setattr(gate, "LEARNING_RATE", 0.0)
    assert not offered_for_a_minute(lambda t: 3.0 * (t > 5))[0][26:].any()


def test_a_gate_trusts_an_honest_sensor_and_forgives():
    rng = np.random.default_rng(0)
    believed, door, _ = offered_for_a_minute(lambda t: rng.normal(0, 1 if t < 5 else 0.1, 3))
    assert believed[100:].mean() > 0.98 and door.distrust < 1.5


def judged(error_at, heard=lambda t: True):
    """The fix is off by `error_at(t)` in x. When it was refused, and who gave."""
    discord, moved, refused, events = Discord("gps0"), np.zeros(3), [], []
    for t in filter(heard, range(200)):
        move = discord.judge(t * S, (error_at(t), 0, 0) - moved, np.full(3, 1.5), events)
        if move is None:
            refused.append(t)
        else:
            moved += move
    return refused, moved[0], discord.datum[0], [event.text for event in events]


@pytest.mark.parametrize("heard", [lambda t: True, lambda t: t not in (3, 4)])
def test_a_leap_is_the_receivers_until_it_leaps_back(heard):
    refused, moved, datum, news = judged(lambda t: 30 * (t >= 5), heard)
    assert (refused, moved, datum) == (list(range(5, 20)), 0, 30)
    assert news == ["gps0 has stayed far off: 30 m is taken off its fixes"]
    assert judged(lambda t: 30 * (5 <= t < 40), heard)[:3] == (refused, 0, 0)


def test_a_gap_that_opened_in_a_long_outage_moves_the_map_until_gps_recants():
    def heard(t):
        return not 5 < t < 80

    assert judged(lambda t: 30 * (t > 5), heard)[:3] == (list(range(80, 95)), 30, 0)
    assert judged(lambda t: 30 * (5 < t < 120), heard)[1:3] == (0, 0)


def test_a_receiver_that_wanders_off_is_never_believed():
    assert judged(lambda t: t)[:2] == (list(range(8, 200)), 0)


def test_a_correction_comes_in_without_a_step_and_wholly():
    easing = Easing()
    easing.add(np.array([0.6, 0, 0.8]), 0)
    pending = np.array([easing.pending(t) for t in range(0, 8 * S, S // 100)])
    assert pending[0] == pytest.approx([0.6, 0, 0.8]) and not pending[-1].any()
    assert np.linalg.norm(np.diff(pending, axis=0), axis=1).max() < 0.016


def test_the_graph_weighs_a_wandering_error_as_the_exact_estimator_would():
    """A rigid path from an unsure start: the answer is a mean by generalised least squares."""
    times, chain = 2.0 * np.arange(1, 61), GpsGraph(wander_time=60)
    chain.add(0, np.zeros(3), np.zeros((2, 2)))
    for t in times:
        chain.add(round(t * S), np.array([t, 0, 0]), np.eye(2))
        chain.pin(np.array([t, 0.5, 9]), 1.5)
    chain.graph.optimise()
    errors = 1.5**2 * np.exp(-np.abs(times[:, None] - times) / 60)
    information = np.linalg.inv(errors).sum()
    exact = 0.5 * information / (information + 1)
    assert chain.graph.T_map_body[-1][:3, 3] == pytest.approx([120, exact, 0], abs=0.01)
