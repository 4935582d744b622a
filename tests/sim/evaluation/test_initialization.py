from dataclasses import replace

import numpy as np
import pytest
from evo.core.geometry import umeyama_alignment
from scipy.spatial.transform import Rotation

import sim
from autonomy.estimation import Estimate, Initialization
from sim.evaluation.initialization import curves
from sim.evaluation.metrics import measure
from sim.log import Track
from sim.logbook import Logbook

STAMPS = np.arange(501) * 10_000_000
T = STAMPS / 1e9
ATTITUDE = Rotation.from_euler("ZX", np.column_stack([T, np.full_like(T, 0.2)]))
TRUTH = Track(
    STAMPS,
    np.column_stack([np.cos(T), np.sin(T), 0.75 * T]),
    ATTITUDE.as_quat(),
    np.column_stack([-np.sin(T), np.cos(T), np.full_like(T, 0.75)]),
)
OWN_FRAME = Rotation.from_euler("z", 2.0)


def late_log(truth=TRUTH, costs=None):
    """From 2 s on, in a frame of its own: 1.5° askew, 0.1 m/s wrong, and 7 % too large."""
    logbook, askew = Logbook([]), OWN_FRAME * Rotation.from_euler("y", 1.5, degrees=True)
    positions = 1.07 * askew.apply(TRUTH.position) + 9
    for i in range(200, 501):
        q, v = (askew * ATTITUDE[i]).as_quat(), askew.apply(TRUTH.velocity[i] + [0, 0.06, 0.08])
        state = tuple(q), tuple(positions[i]), tuple(v)
        logbook.add_estimate(Estimate(int(STAMPS[i]), *state, np.eye(9), i % 130 / 100))
    began = Initialization(STAMPS[50:200:10], positions[50:200:10], costs)
    heard = {"imu0": STAMPS[30:], "cam0": STAMPS[40:], "gps0": STAMPS[:0]}
    return replace(logbook.log([]), initialization=began, truth=truth, sensor_stamps=heard)


@pytest.mark.parametrize("truth", [TRUTH, replace(TRUTH, velocity=None)])
def test_known_errors_are_found_in_any_frame(truth):
    expected = {
        "init_time_s": 1.7,
        "init_gravity_error_deg": 1.5,
        "init_velocity_error_m_s": 0.1,
        "init_scale_error_percent": 7,
        "scale_error_percent": 7,
        "max_unaided_s": 1.29,
    }
    metrics = measure(late_log(truth))
    assert {name: metrics[name] for name in expected} == pytest.approx(expected, rel=2e-3)


def test_the_whole_runs_scale_agrees_with_evo():
    log = late_log()
    noisy = log.estimate.position + np.random.default_rng(0).normal(0, 0.2, (301, 3))
    factor = umeyama_alignment(noisy.T, TRUTH.position[200:].T, with_scale=True)[2]
    metrics = measure(replace(log, estimate=replace(log.estimate, position=noisy)))
    assert metrics["scale_error_percent"] == pytest.approx(100 * (1 / factor - 1))


def test_what_cannot_be_known_is_left_out():
    assert set(measure(late_log(None))) == {"init_time_s", "max_unaided_s"}
    assert "init_gravity_error_deg" not in measure(late_log(TRUTH.rows(T > 3)))
    standing = replace(late_log(), initialization=Initialization(STAMPS[:9], None, None))
    assert "init_scale_error_percent" not in measure(standing) and curves(standing) == {}
    assert "scale_error_percent" not in measure(
        late_log(replace(TRUTH, position=TRUTH.position / 99))
    )


def test_the_cost_curve_is_offset_by_the_truths_cost():
    def costs(path, shares):
        assert path[1].tolist() == TRUTH.position[50:200:10].tolist()
        return 5 + (shares - 0.8) ** 2

    expected = (np.arange(11) / 10 - 0.8) ** 2 - 0.04
    assert curves(late_log(costs=costs))["init_cost"] == pytest.approx(expected)


def test_a_trial_ends_at_its_first_estimate_and_its_replay_agrees(tmp_path):
    flown = sim.run("vins-init", tmp_path / "a", seed=2, record=True)
    assert flown.passed and flown.sim_time_s == pytest.approx(
        flown.metrics["init_time_s"], abs=0.01
    )
    replayed = sim.replay(tmp_path / "a", tmp_path / "b").metrics
    for name in flown.checks:
        assert replayed[name] == pytest.approx(flown.metrics[name], abs=0.005)


def test_a_run_that_never_has_an_estimate_leaves_a_whole_folder(tmp_path):
    blind = {"faults": [{"kind": "blackout", "sensor": "cam0"}]}
    summary = sim.run("vins-init", tmp_path, overrides=blind)
    assert summary.outcome == "estimate_lost"
    assert set(summary.metrics) == {"collisions", "duration_s"}
    assert summary.reason.startswith("there is no estimate after 4 s; last event: waiting")
    assert not any(check.passed for check in summary.checks.values())
    assert len((tmp_path / "truth.tum").read_text().splitlines()) > 400
    assert "there is no estimate after" in (tmp_path / "report.html").read_text()
