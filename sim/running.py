"""One flight, from a scenario to its summary or to a whole run folder."""

import threading
from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from autonomy.messages import NS_PER_S
from autonomy.plugins.loading import short
from sim.errors import InputError
from sim.evaluation.exploration import coverage_curves, measure_coverage
from sim.evaluation.initialization import curves
from sim.evaluation.metrics import measure
from sim.evaluation.search import measure_search
from sim.evaluation.surfaces import measure_map
from sim.evaluation.watching import WatchedFlight
from sim.flight import Flight
from sim.formats.recording import Recorder
from sim.formats.run_folder import RunFolder, check_survives
from sim.log import Log
from sim.result import Result, result_of
from sim.scenario.loader import load_scenario, source_of
from sim.scenario.schema import Check, Scenario
from sim.stepping import Progress, interrupt_deferred, step_to_the_end
from sim.summary import CheckResult, Ending, Summary
from sim.world.build import build_world
from sim.world.preview import preview_mesh
from sim.world.scene import Scene


def run(
    scenario: str | Path | Scenario,
    out: str | Path,
    *,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    record: bool = False,
    progress: Progress | None = None,
) -> Summary:
    """Fly `scenario`, a bundled name or a path, and write the run folder `out`.

    `overrides` maps dotted keys to values. Bad input raises `InputError` before `out` is touched.
    Ctrl-C writes what was flown, and then raises `KeyboardInterrupt`.
    """
    spec, scene, flight = _prepare(scenario, overrides, seed)
    check_survives(spec, Path(out))
    folder = RunFolder(out)
    folder.write_inputs(spec, flight.calibration.prior_map)

    def report() -> None:
        if progress:
            pilot, seconds = flight.stack.pilot, flight.observed_ns / NS_PER_S
            doing = pilot.step.name if pilot.step else "failsafe"
            progress(pilot.steps_done / len(spec.mission), f"{doing}, {seconds:.0f} s flown")

    with interrupt_deferred(folder.path) as interrupt:
        if record:
            flight.recorder = Recorder(folder.recording_path, flight.calibration)
        with flight.recorder or nullcontext(), flight.sensors.drawing_beside():
            ending, wall_time_s = step_to_the_end(flight.step, report, interrupt)
            if flight.recorder:
                flight.recorder.close(flight.observed_ns)
        log = flight.log()
        summary = _summarise(
            Path(source_of(scenario)).stem, spec, scene, flight, log, ending, wall_time_s
        )
        summary = _with_curves(summary, log)
        folder.finish(summary, log, preview_mesh(scene, log.truth.position) if log.truth else None)
    return summary


def fly(
    scenario: str | Path | Scenario,
    *,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Result:
    """The flight that `run` makes, as arrays and with no folder."""
    spec, scene, flight = _prepare(scenario, overrides, seed)
    with flight.sensors.drawing_beside():
        ending, wall_time_s = step_to_the_end(flight.step, lambda: None, threading.Event())
    log, name = flight.log(), Path(source_of(scenario)).stem
    summary = _summarise(name, spec, scene, flight, log, ending, wall_time_s)
    return result_of(_with_curves(summary, log), log)


def _prepare(
    scenario: str | Path | Scenario, overrides: Mapping[str, Any] | None, seed: int | None
) -> tuple[Scenario, Scene, WatchedFlight]:
    spec = load_scenario(scenario, overrides, seed)
    try:
        scene = build_world(spec.world, spec.seed)
        return spec, scene, WatchedFlight(spec, scene)
    except InputError as error:
        raise InputError(f"{source_of(scenario)}: {error}") from None


def fly_trial(scenario: Scenario, name: str, with_curves: bool = True) -> Summary:
    """Likewise, on one core and for its summary alone. `InputError` if it cannot be flown."""
    scene = build_world(scenario.world, scenario.seed)
    flight = WatchedFlight(scenario, scene)
    ending, wall_time_s = step_to_the_end(flight.step, lambda: None, threading.Event())
    log = flight.log()
    summary = _summarise(name, scenario, scene, flight, log, ending, wall_time_s)
    return _with_curves(summary, log) if with_curves else summary


def _summarise(
    name: str,
    spec: Scenario,
    scene: Scene,
    flight: Flight,
    log: Log,
    ending: Ending,
    wall_time_s: float,
) -> Summary:
    duration_s = flight.observed_ns / NS_PER_S
    metrics = {"collisions": float(flight.vehicle.collisions), "duration_s": duration_s}
    metrics |= measure(log)
    if not spec.starts_mapped:
        metrics |= measure_map(log, scene) | measure_coverage(log)
    metrics |= measure_search(log, spec, scene, flight.vehicle.geometry)
    checks = {key: _judge(check, metrics.get(key)) for key, check in spec.checks.items()}
    return Summary(
        name=name,
        description=spec.description,
        estimator=short(spec.stack.estimator),
        passed=ending.outcome == "completed" and all(check.passed for check in checks.values()),
        outcome=ending.outcome,
        reason=ending.reason,
        traceback=ending.traceback,
        seed=spec.seed,
        sim_time_s=duration_s,
        wall_time_s=wall_time_s,
        sensors_used={key: sensor.type for key, sensor in sorted(spec.sensors.items())},
        metrics=metrics,
        checks=checks,
    )


def _with_curves(summary: Summary, log: Log) -> Summary:
    """They can take a sixth of a short flight's time."""
    return summary.model_copy(update={"curves": curves(log) | coverage_curves(log)})


def _judge(check: Check, value: float | None) -> CheckResult:
    passed = (
        value is not None
        and (check.min is None or value >= check.min)
        and (check.max is None or value <= check.max)
    )
    return CheckResult(value=value, min=check.min, max=check.max, passed=passed)
