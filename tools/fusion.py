"""What the `fusion` estimator does with fewer sensors, with faults, and with late readings."""

import tempfile
from concurrent.futures import Executor
from typing import Any

import numpy as np

import sim
from autonomy.arrays import Floats
from autonomy.calibration import Calibration
from autonomy.estimation import ESTIMATORS
from autonomy.messages import NS_PER_S, Imu, Message
from sim.flight import Flight
from sim.running import fly_trial
from sim.scenario.loader import load_scenario
from sim.world.build import build_world
from tools.campaigns import TRIALS, passed
from tools.pages import table

AIDS = {"GPS": ("gps0",), "Laser": ("laser0",), "Vision": ("cam0", "cam1")}
HORIZON_S = 0.25
GROWTH_S = (10, 20, 30, 40, 50)


def alone(pool: Executor) -> str:
    heading = ["`fusion-campus` with only", "Outcome", "After, s", "After, m"]
    return table(heading, pool.map(_flown_on, AIDS))


def campaigns() -> str:
    faults = _campaign("fusion-faults")
    rows = [["`fusion-faults`", "Trials that finish, untouched and within 2 m", passed(faults)]]
    for metric in ("final_error_m", "tracking_error_rms_m", "max_estimate_step_m"):
        values = faults.metrics[metric]
        rows.append(["", f"`{metric}`: median, worst", f"{values.median:.3g}, {values.max:.3g}"])
    on_gps = _without("laser0", "cam0", "cam1") | {"world": {"type": "custom"}}
    for label, overrides in (
        ("`fusion-consistency`", {}),
        ("Likewise on GPS, in the open", on_gps),
    ):
        metrics = _campaign("fusion-consistency", overrides).metrics
        rows.append([label, "Mean `position_nees`", f"{metrics['position_nees'].mean:.2f}"])
        rows.append(["", "Mean `velocity_nees`", f"{metrics['velocity_nees'].mean:.2f}"])
    return table(["Campaign", "Figure", "Measured"], rows)


def growth(pool: Executor) -> str:
    with_all, without = pool.map(_sigmas, [(), ("gps0", "mag0")])
    rows = [
        [f"{name} σ, {unit}", label, *(f"{value:.3g}" for value in sigmas[:, column])]
        for column, (name, unit) in enumerate(
            (("Position", "m"), ("Heading", "°"), ("Velocity", "m/s"))
        )
        for label, sigmas in (("with", with_all), ("without", without))
    ]
    return table(["", "GPS and compass", *(f"{t} s" for t in GROWTH_S)], rows)


def order() -> str:
    flight, heard = _flight("fusion-consistency", {}), list[Message]()
    flight.listener = heard.append
    while not flight.step():
        pass
    in_order, shuffled = (_estimates(flight.calibration, heard, s) for s in (0.0, HORIZON_S))
    row = [f"{sum(not isinstance(m, Imu) for m in heard):,}", np.abs(shuffled - in_order).max()]
    return table(["Readings shuffled", "Largest difference in any estimate"], [row])


def _without(*sensors: str) -> dict[str, Any]:
    return {f"sensors.{name}": None for name in sensors}


def _flown_on(aid: str) -> list[object]:
    others = [name for other, names in AIDS.items() if other != aid for name in names]
    summary = fly_trial(load_scenario("fusion-campus", _without(*others), 1), "fusion-campus")
    figures = (f"{summary.metrics[name]:.0f}" for name in ("duration_s", "distance_m"))
    return [aid, f"`{summary.outcome}`", *figures]


def _campaign(name: str, overrides: dict[str, Any] | None = None) -> sim.CampaignSummary:
    with tempfile.TemporaryDirectory() as folder:
        return sim.run_campaign(name, folder, trials=TRIALS[name], workers=2, overrides=overrides)


def _flight(name: str, overrides: dict[str, Any]) -> Flight:
    scenario = load_scenario(name, overrides, 1)
    return Flight(scenario, build_world(scenario.world, scenario.seed))


def _sigmas(left_out: tuple[str, ...]) -> Floats:
    """Of the level position, the heading and the velocity, on the campus at each of `GROWTH_S`."""
    flight = _flight("fusion-campus", _without(*left_out) | {"time_limit": GROWTH_S[-1] + 1})
    while not flight.step():
        pass
    log = flight.log()
    rows = np.searchsorted(log.estimate.stamps_ns, np.multiply(GROWTH_S, NS_PER_S))
    variances = np.diagonal(log.covariance[rows], axis1=1, axis2=2)
    position, velocity = variances[:, 3:5].sum(axis=1), variances[:, 6:].sum(axis=1)
    return np.column_stack([position**0.5, np.degrees(variances[:, 2] ** 0.5), velocity**0.5])


def _estimates(calibration: Calibration, messages: list[Message], lateness_s: float) -> Floats:
    """At each reading of the IMU, when each other message is late by up to `lateness_s`."""
    estimator, rows = ESTIMATORS["fusion"](calibration, horizon=HORIZON_S), []
    delays = np.random.default_rng(1).uniform(0, lateness_s * NS_PER_S, len(messages))
    arrivals = [
        m.stamp_ns + d * (type(m) is not Imu) for m, d in zip(messages, delays, strict=True)
    ]
    for message in (messages[i] for i in np.argsort(arrivals, kind="stable")):
        estimator.receive(message)
        if isinstance(message, Imu) and (e := estimator.estimate(message.stamp_ns)):
            rows.append([*e.position, *e.velocity, *e.q_xyzw, *e.covariance.ravel()])
    return np.array(rows)
