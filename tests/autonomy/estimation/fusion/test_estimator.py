"""The `fusion` estimator, in short flights with no camera."""

import re
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from autonomy.calibration import Calibration
from autonomy.estimation import ESTIMATORS, UnsuitableSensors
from autonomy.estimation.belief import Shift
from autonomy.estimation.fusion import gravity
from autonomy.geometry import quat
from autonomy.messages import Imu, Range
from sim.errors import InputError
from sim.evaluation.errors import interpolate, state_errors
from sim.evaluation.metrics import measure
from tests.stage import finish, prepare, seconds

NO_CAMERAS = {"sensors.cam0": None, "sensors.cam1": None, "wind.speed": 2}
OPEN = NO_CAMERAS | {"world": {"type": "custom"}, "sensors.laser0": None}
YARD = NO_CAMERAS | {
    "world": {
        "type": "custom",
        "boxes": [
            {"centre": [x, y, 1.5], "size": [2, 2, 3], "yaw_deg": 10 * x}
            for x in (-4, 3, 9)
            for y in (-6, 7)
        ],
    }
}
MISSION = [
    {"takeoff": {"height": 1.5, "speed": 1.5}},
    {"waypoints": {"points": [[5, 0, 1.5], [5, 3, 2], [0, 1, 1.5]], "speed": 2, "face": "forward"}},
]


def fly(basics, seed=1, **overrides):
    """The flight, its ending and log, and each message with the time at which it came."""
    flight, heard = (
        prepare("fusion-consistency", basics | {"mission": MISSION} | overrides, seed),
        [],
    )
    flight.listener = lambda message: heard.append((flight.vehicle.now_ns, message))
    return flight, *finish(flight), heard


@cache
def in_the_yard():
    return fly(YARD)


def estimates(estimator, deliveries):
    """Rows of stamp, position, velocity, attitude and covariance, at each reading of the IMU."""
    rows = []
    for _, message in sorted(deliveries, key=lambda delivery: delivery[0]):
        estimator.receive(message)
        if isinstance(message, Imu) and (e := estimator.estimate(message.stamp_ns)):
            rows.append([e.stamp_ns, *e.position, *e.velocity, *e.q_xyzw, *e.covariance.diagonal()])
    return np.array(rows)


def only(deliveries, *sensors, until_s=np.inf):
    return [d for d in deliveries if d[1].sensor in sensors and d[0] < until_s * 1e9]


def texts(log):
    return "\n".join(event.text for event in log.events)


def test_every_sensor_is_used():
    _, ending, log, _ = in_the_yard()
    assert ending.outcome == "completed"
    used = {(use.sensor, use.source) for use in log.usage if use.believed.mean() > 0.8}
    assert used >= {
        *(("gps0", "gps motion"), ("gps0", "gps position"), ("mag0", "compass")),
        *(("laser0", "laser"), ("laser0", "height"), ("baro0", "height"), ("range0", "height")),
    }
    metrics = measure(log)
    assert metrics["final_error_m"] < 0.1
    assert (metrics["vision_percent"], metrics["gps_percent"] > 90) == (0, True)


@pytest.mark.parametrize("horizon", [0.25, 0.8])
def test_any_order_within_the_horizon_gives_the_same_estimate(horizon):
    flight, _, _, heard = in_the_yard()
    heard = [d for d in heard if d[0] < 6e9]

    def run(lateness):
        rng = np.random.default_rng(0)
        delays = [0 if isinstance(m, Imu) else rng.uniform(0, lateness) for _, m in heard]
        deliveries = [(m.stamp_ns + d * 1e9, m) for (_, m), d in zip(heard, delays, strict=True)]
        return estimates(ESTIMATORS["fusion"](flight.calibration, horizon=horizon), deliveries)

    in_order = run(0)
    assert np.array_equal(run(horizon), in_order)
    assert not np.allclose(run(2 * horizon), in_order, rtol=0, atol=1e-6)


def test_gps_alone_carries_a_flight_with_no_step():
    _, ending, log, _ = fly(OPEN)
    metrics = measure(log)
    assert ending.outcome == "completed"
    assert metrics["final_error_m"] < 1 and metrics["velocity_error_sigma_m_s"] < 0.1
    assert metrics["max_estimate_step_m"] < 0.01


@pytest.mark.parametrize(
    ("fault", "news"),
    [
        ({"sensor": "gps0", "kind": "gps_jump", "offset": [25, 0, 0]}, "position rejected"),
        ({"sensor": "gps0", "kind": "bias", "reading": "velocity", "offset": 2}, "ty rejected"),
        ({"sensor": "gps0", "kind": "clock_offset", "offset": 500}, "gps0 is stamped in the f"),
        ({"sensor": "laser0", "kind": "freeze"}, "laser0 repeats one reading"),
        ({"sensor": "laser0", "kind": "delay", "delay": 0.5}, "laser0 comes over 0.25 s late"),
        ({"sensor": "mag0", "kind": "freeze"}, "mag0 repeats one reading"),
    ],
    ids=lambda value: value["kind"] if isinstance(value, dict) else "",
)
def test_a_faulty_sensor_is_set_aside_and_rejoins(fault, news):
    _, ending, log, _ = fly(YARD, faults=[fault | {"start": 3, "duration": 3}])
    assert ending.outcome == "completed" and news in texts(log)
    assert np.abs(state_errors(log.estimate, log.truth).position).max() < 0.4
    for use in log.usage:
        if use.sensor == fault["sensor"]:
            assert use.believed[seconds(use.stamps_ns) > 8].mean() > 0.8


def test_gps_that_returns_far_away_moves_the_correction_and_not_the_estimate():
    """The filter is unsure by metres, as if it had flown far on odometry."""

    class Slip(Shift):
        def apply(self, belief):
            belief = Shift.apply(self, belief)
            along = np.zeros(len(belief.mean))
            along[np.flatnonzero(belief.layout.rotations) + 3] = 10.0
            return belief._replace(covariance=belief.covariance + np.outer(along, along))

    flight, _, log, heard = in_the_yard()
    heard = [d for d in heard if d[1].sensor != "gps0" or not 1e9 < d[0] < 7e9]
    estimator = ESTIMATORS["fusion"](flight.calibration)
    estimates(estimator, [d for d in heard if d[0] < 6e9])
    assert estimator._fusion.add(Slip(5_750_000_000 - 10**8, "slip", np.array([12.0, 0, 0])))
    rows = estimates(estimator, [d for d in heard if d[0] >= 6e9])
    error = rows[:, 1:4] - interpolate(log.truth, rows[:, 0].astype(np.int64)).position
    assert np.abs(error[:-5] - (12, 0, 0)).max() < 0.6
    assert abs(estimator.graph.T_map_est[0, 3] + 12) < 4
    assert 8 < np.sqrt(rows[-1, 14]) < 16, "it owns up to the correction"


def test_without_gps_and_compass_position_and_heading_grow_unsure_but_not_velocity():
    flight, _, _, heard = in_the_yard()
    rows = estimates(ESTIMATORS["fusion"](flight.calibration), only(heard, "imu0", "laser0"))
    early, late = rows[800:1000, 11:].mean(axis=0), rows[-200:, 11:].mean(axis=0)
    assert (late[2:5] > 1.05 * early[2:5]).all()
    assert late[6:].max() < 0.03**2


def test_with_no_known_start_the_compass_finds_north():
    flight, _, log, heard = fly(OPEN, start={"yaw_deg": 130})
    adrift = Calibration(sensors=flight.calibration.sensors)
    rows = estimates(ESTIMATORS["fusion"](adrift), heard)
    assert abs(quat.yaw(tuple(rows[-1, 7:11])) - quat.yaw(tuple(log.truth.q_xyzw[-1]))) < 0.1
    assert np.abs(rows[-1, 4:7] - log.truth.velocity[-1]).max() < 0.3

    late = [d for d in heard if d[0] > {"gps0": 6e9, "mag0": 3e9}.get(d[1].sensor, 0)]
    rows = estimates(ESTIMATORS["fusion"](adrift), late)
    assert rows[0, 0] > 6e9 and np.abs(rows[-1, 4:7] - log.truth.velocity[-1]).max() < 0.3


def test_pseudo_gravity_holds_the_tilt_when_nothing_else_does(monkeypatch):
    calibration = in_the_yard()[0].calibration
    gyro, accel = np.array([0.01, 0, 0]), np.array([0, 0, 9.81])
    readings = [(t, Imu("imu0", t, gyro, accel)) for t in range(0, 40 * 10**9, 10**7)]

    def tilt():
        return 2 * abs(estimates(ESTIMATORS["fusion"](calibration), readings)[-1, 7])

    assert tilt() < 0.1
    monkeypatch.setattr(gravity, "UNAIDED_NS", np.inf)
    assert tilt() > 0.3


def test_the_beacon_of_the_manual_holds_a_position():
    page = Path(__file__).parents[4] / "docs/methods/multi-sensor.md"
    example = {}
    exec(re.search(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)[1], example)
    flight, _, log, heard = in_the_yard()
    beacons = {"a": (-5, -5, 0), "b": (9, -4, 5), "c": (8, 8, 0), "d": (-4, 7, 6)}
    ranges = [
        (int(t), Range(name, int(t), float(np.linalg.norm(p - place))))
        for t, p in zip(log.truth.stamps_ns[::20], log.truth.position[::20], strict=True)
        for name, place in beacons.items()
    ]

    def final_error(deliveries):
        rows = estimates(example["with_beacons"](flight.calibration, beacons), deliveries)
        return np.linalg.norm(rows[-1, 1:4] - log.truth.position[-1])

    assert final_error(only(heard, "imu0") + ranges) < 0.1
    assert final_error(only(heard, "imu0")) > 1


def test_what_it_cannot_fly_is_refused():
    sensors = in_the_yard()[0].calibration.sensors
    with pytest.raises(UnsuitableSensors, match="needs a gps, a laser"):
        ESTIMATORS["fusion"](Calibration(sensors={n: sensors[n] for n in ("imu0", "baro0")}))
    with pytest.raises(UnsuitableSensors, match="needs a magnetometer to use GPS"):
        ESTIMATORS["fusion"](Calibration(sensors={n: sensors[n] for n in ("imu0", "gps0")}))
    with pytest.raises(InputError, match="loops are not closed in a flight with GPS"):
        prepare("fusion-consistency", YARD | {"stack.slam": True})
