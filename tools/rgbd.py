"""The tables of the directional constraint, the linear controllers and calibration."""

import math
import os
import statistics
import tempfile
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import sim
from autonomy.calibrating.corrections import Corrections
from autonomy.control import CONTROLLERS
from autonomy.geometry import so3
from sim.formats.corrections import read_corrections
from sim.formats.recording import read_recording
from sim.scenario.loader import load_scenario
from sim.vehicle.spec import PRESETS
from tools.flights import fly
from tools.pages import table
from tools.ships import relative_errors_by_evo
from tools.stereo import EUROC_STARTS

SEEDS = range(1, 7)
NOISIER = 3
"""Times the noise and the walk of the scenario's IMU."""
SQUARE = [[2, 0, 1.5], [2, 2, 2], [0, 2, 2], [0, 0, 1.5]]
IN_WIND = {
    "world": {"type": "custom"},
    "start": {},
    "wind.speed": 3,
    "mission": [
        {"takeoff": {"height": 1.5}},
        {"waypoints": {"points": SQUARE, "speed": 1}},
        {"turn": {"yaw_deg": 90}},
        "land",
    ],
    "checks": {},
}
"""Overrides of `mocap-circle`."""


def constraint(pool: Executor) -> str:
    imu = load_scenario("rgbd-dropout").sensors["imu0"].model_dump()
    keys = ("gyro_noise", "gyro_walk", "accel_noise", "accel_walk")
    worse = {f"sensors.imu0.{key}": NOISIER * imu[key] for key in keys}
    rows = []
    for name, noise in (("The scenario's", {}), (f"{NOISIER} times as noisy", worse)):
        cases = [noise | {"stack.estimator_options.directional": on} for on in (True, False)]
        flights = [pool.map(partial(fly, "rgbd-dropout", case), SEEDS) for case in cases]
        on, off = ([run.metrics["axis_error_rms_m"] for run in runs] for runs in flights)
        ratios = np.divide(off, on)
        means = [f"{statistics.mean(errors):.3f}" for errors in (on, off)]
        rows.append(
            [name, *means, f"{sum(off) / sum(on):.1f} ({min(ratios):.1f}–{max(ratios):.1f})"]
        )
    return table(["IMU", "With the constraint, m", "Without, m", "Ratio (over the seeds)"], rows)


def controllers(pool: Executor) -> str:
    cells = {name: pool.map(partial(_tracking, name), PRESETS) for name in CONTROLLERS}
    rows = [[f"`{name}`", *errors] for name, errors in cells.items()]
    return table(["Controller", *(f"`{vehicle}`" for vehicle in PRESETS)], rows)


def _tracking(controller: str, vehicle: str) -> str:
    case: dict[str, Any] = IN_WIND | {"vehicle": vehicle, "stack.controller": controller}
    runs = [fly("mocap-circle", case, seed) for seed in SEEDS]
    if failed := sum(not run.passed or run.metrics["collisions"] > 0 for run in runs):
        return f"{failed} failed"
    return f"{max(run.metrics['tracking_error_rms_m'] for run in runs):.3f}"


def calibration(pool: Executor) -> str:
    found = np.array(list(pool.map(_calibration_errors, SEEDS)))
    names = ["The camera's rotation, °", "The field's strength, σ in %", "The gyro at rest, °/s"]
    rows = [
        [name, *(f"{np.median(each):.2g}, {each.max():.2g}" for each in errors)]
        for name, errors in zip(names, found.transpose(2, 1, 0), strict=True)
    ]
    return table(["Error: median, worst", "Before", "After"], rows)


def _calibration_errors(seed: int) -> list[list[float]]:
    with tempfile.TemporaryDirectory() as folder:
        run, file = Path(folder, "run"), Path(folder, "corrections.yaml")
        sim.run("calibration-turn", run, seed=seed, record=True)
        sim.calibrate(run, file)
        found = Corrections.model_validate(read_corrections(file))
        return [errors_left(run, each) for each in (Corrections(), found)]


def errors_left(run: Path, corrections: Corrections) -> list[float]:
    """In a recording of `calibration-turn`: the mount's, the field's and the gyro's."""
    recording = read_recording(run)
    told = corrections.told(recording.calibration).sensors["depth0"].mount
    true = load_scenario(run / "scenario.yaml").sensors["depth0"].T_body_sensor
    readings: list[Any] = [
        corrections.corrected(message)
        for _, message in recording.deliveries
        if message.sensor != "depth0"
    ]
    strengths = [math.hypot(*each.field) for each in readings if each.sensor == "mag0"]
    rates = [each.gyro for each in readings if each.sensor == "imu0" and each.stamp_ns < 1e9]
    return [
        math.degrees(math.hypot(*so3.log(told[:3, :3].T @ true[:3, :3]))),
        100 * statistics.stdev(strengths) / statistics.mean(strengths),
        math.degrees(math.hypot(*np.mean(rates, axis=0))),
    ]


def tum() -> str:
    """Empty without the data."""
    if not (folder := os.environ.get("QUADLOOP_DATA")):
        return ""
    with tempfile.TemporaryDirectory() as out:
        found = sim.replay(Path(folder, "tum_fr1_rpy"), out, estimator="rgbd-inertial").metrics
        metres, degrees = relative_errors_by_evo(Path(out))
    rows = [
        ["`relative_error_m`", "≤ 0.04", f"{found['relative_error_m']:.3f}", f"{metres:.3f}"],
        ["`relative_error_deg`", "≤ 2.5", f"{found['relative_error_deg']:.2f}", f"{degrees:.2f}"],
    ]
    return table(["TUM fr1/rpy", "Target", "Measured", "By evo"], rows)


def euroc() -> str:
    """Empty without the data."""
    if not (folder := os.environ.get("QUADLOOP_DATA")):
        return ""
    with tempfile.TemporaryDirectory() as out:
        replay = partial(sim.replay, Path(folder, "euroc_mh01"), out, estimator="mono-directional")
        errors = [f"{replay(start=start).metrics['ate_m']:.3f}" for start in EUROC_STARTS]
    return table(["`--start`", *map(str, EUROC_STARTS)], [["`ate_m`", *errors]])
