"""An estimator on a recorded run or a real data set."""

import logging
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from autonomy.calibration import ImuCalibration
from autonomy.estimation import ESTIMATORS
from autonomy.messages import NS_PER_S, to_ns
from autonomy.plugins.loading import checked, short
from autonomy.stack import POSITION_PERIOD_NS
from sim.errors import InputError
from sim.evaluation.errors import align, transform
from sim.evaluation.metrics import divergence, measure
from sim.evaluation.surfaces import measure_map
from sim.formats.data import open_data
from sim.formats.run_folder import SCENARIO_FILE, RunFolder, check_survives
from sim.log import Log, Recording
from sim.logbook import Logbook
from sim.scenario.loader import load_scenario, overridden_stack
from sim.scenario.schema import Scenario
from sim.scenario.stack import StackSpec
from sim.stepping import Progress, interrupt_deferred, step_to_the_end
from sim.summary import Ending, Summary
from sim.survey import prior_map
from sim.world.build import build_world
from sim.world.preview import preview_mesh
from sim.world.scene import Scene

MAX_UNAIDED_SHARE = 0.5
"""A replay has lost its estimate if it rests on the IMU alone for more of its time than this."""
UNAIDED_S = 1.0


def replay(
    data: str | Path,
    out: str | Path,
    *,
    estimator: str | None = None,
    start: float = 0.0,
    overrides: Mapping[str, Any] | None = None,
    calibration: Sequence[str | Path] = (),
    progress: Progress | None = None,
) -> Summary:
    """Feed `data`, a recorded run or a data set, to an estimator, and write `out`.

    The estimator is by default the one that flew, and else one that suits the sensors. The first
    `start` seconds are left out. `overrides` maps dotted keys under `stack` to values, and the
    `calibration` files take the place of the data's own.
    """
    return Replay(Path(data), estimator, start, overrides, calibration).run(Path(out), progress)


class Replay:
    """It raises `InputError` for all that can be known before it is run."""

    def __init__(
        self,
        data: Path,
        estimator: str | None,
        start: float,
        overrides: Mapping[str, Any] | None,
        calibration: Sequence[str | Path],
    ) -> None:
        files = [calibration] if isinstance(calibration, str | Path) else calibration
        recording, self._source = open_data(data, estimator == "rgbd-inertial", files)
        stored = self._source / SCENARIO_FILE if self._source else None
        scenario = load_scenario(stored.absolute()) if stored and stored.is_file() else None
        try:
            stack, navigating = _stack(estimator, recording, scenario)
            if overrides:
                stack = overridden_stack(stack, overrides)
            scenario = scenario and scenario.model_copy(update={"stack": stack})
            if scenario and scenario.prior_map:
                prior = prior_map(scenario.prior_map, scenario.world, scenario.seed)
                told = recording.calibration.model_copy(update={"prior_map": prior})
                recording = replace(recording, calibration=told)
            self._playback = Playback(recording, stack, start, navigating)
        except InputError as error:
            raise InputError(f"{data}: {error}") from None
        self._name, self._estimator = data.resolve().name, short(stack.estimator)
        self._told, self._scenario = recording.calibration, scenario

    def check_spares(self, out: Path) -> None:
        if self._scenario:
            check_survives(self._scenario, out)
        if self._source and out.exists() and out.samefile(self._source):
            raise InputError(
                f"{out}: holds the recording itself. Choose another folder with --out."
            )

    def run(self, out: Path, progress: Progress | None) -> Summary:
        self.check_spares(out)
        playback, scenario, folder = self._playback, self._scenario, RunFolder(out)
        if scenario:
            folder.write_inputs(scenario, self._told.prior_map)

        def report() -> None:
            if progress:
                progress(playback.share_done, f"{playback.elapsed_s:.0f} s replayed")

        with interrupt_deferred(folder.path) as interrupt:
            ending, wall_time_s = step_to_the_end(playback.step, report, interrupt)
            log = playback.log()
            scene = _scene(scenario) if scenario and log.truth else None
            summary = self._summarise(log, scene, ending, wall_time_s)
            preview = preview_mesh(scene, log.truth.position) if scene and log.truth else None
            folder.finish(summary, log, preview)
        return summary

    def _summarise(
        self, log: Log, scene: Scene | None, ending: Ending, wall_time_s: float
    ) -> Summary:
        scenario, metrics = self._scenario, measure(log)
        if scene and scenario and not scenario.starts_mapped:
            metrics |= measure_map(log, scene)
        if not self._told.of_type(ImuCalibration):
            metrics.pop("init_gravity_error_deg", None)
        if ending.outcome == "completed" and "ate_m" in metrics:
            off = metrics.get("final_error_m", metrics["ate_m"])
            ending = divergence(off, metrics["distance_m"]) or ending
        return Summary(
            name=f"replay of {self._name}",
            description=scenario.description if scenario else "",
            estimator=self._estimator,
            passed=ending.outcome == "completed",
            outcome=ending.outcome,
            reason=ending.reason,
            traceback=ending.traceback,
            seed=scenario.seed if scenario else None,
            sim_time_s=self._playback.elapsed_s,
            wall_time_s=wall_time_s,
            sensors_used={name: s.type for name, s in sorted(self._told.sensors.items())},
            metrics=metrics,
            checks={},
        )


def _scene(scenario: Scenario) -> Scene | None:
    try:
        return build_world(scenario.world, scenario.seed)
    except InputError as error:
        logging.getLogger(__name__).warning("The report goes without the world: %s", error)
        return None


class Playback:
    """Delivers messages and asks for estimates at the same times as a flight does.

    With no IMU nothing is known between readings, so it steps from each to the next.
    """

    def __init__(
        self, recording: Recording, stack: StackSpec, start: float = 0.0, navigating: bool = False
    ) -> None:
        length = (recording.last_ns - recording.first_ns) / NS_PER_S
        if not (start == 0 or 0 < start < length):
            raise InputError(f"--start is {start:g}; it should be from 0 to {length:g} s")
        self._recording = recording
        self._calibration, self._corrections = stack.told(recording.calibration), stack.corrections
        if start > 0:
            self._calibration = self._calibration.model_copy(update={"start": None})
        self._estimator = stack.make_estimator(self._calibration)
        self.mapping = stack.mapping(self._calibration, navigating, self._estimator)
        self._inertial = bool(self._calibration.of_type(ImuCalibration))
        self._first_ns = self.now_ns = recording.first_ns + to_ns(start)
        self._deliveries = (d for d in recording.deliveries if d.arrival_ns >= self._first_ns)
        self._next = next(self._deliveries, None)
        self._logbook = Logbook(sorted(self._calibration.sensors))
        self._steps = self._aided_steps = 0

    def step(self) -> Ending | None:
        if self._next and not self._inertial:
            self.now_ns = self._next.arrival_ns
        self._deliver()
        self._steps += 1
        if estimate := self._estimator.estimate(self.now_ns):
            self._logbook.add_estimate(estimate)
            self._aided_steps += estimate.unaided_s < UNAIDED_S
            if self.mapping:
                self.mapping.advance(estimate)
            if not math.isfinite(sum(estimate.position)):
                return Ending("diverged", "the estimate is not finite")
        if not self._inertial:
            return None if self._next else self._ending("most of the readings could not be matched")
        if self.now_ns + POSITION_PERIOD_NS > self._recording.last_ns:
            return self._ending("no sensor aided the IMU for most of the time")
        self.now_ns += POSITION_PERIOD_NS
        return None

    @property
    def elapsed_s(self) -> float:
        return (self.now_ns - self._first_ns) / NS_PER_S

    @property
    def share_done(self) -> float:
        return (self.now_ns - self._first_ns) / max(self._recording.last_ns - self._first_ns, 1)

    def log(self) -> Log:
        """With no known start, the estimate is moved rigidly onto the truth, if there is one."""
        atlas = self.mapping.finish() if self.mapping else None
        events = self._estimator.events + (self.mapping.events if self.mapping else [])
        log = self._logbook.log(events, self._estimator)
        log = replace(log, truth=self._recording.truth, atlas=atlas)
        if self._calibration.start or log.truth is None:
            return log
        T_world_est = align(log.estimate, log.truth)
        turn = np.kron(np.eye(3), T_world_est[:3, :3])
        return replace(
            log,
            estimate=transform(T_world_est, log.estimate),
            covariance=turn @ log.covariance @ turn.T,
            aligned=True,
            T_world_est=T_world_est,
        )

    def _deliver(self) -> None:
        while self._next and self._next.arrival_ns <= self.now_ns:
            message = self._next.message
            self._logbook.add_message(message)
            message = self._corrections.corrected(message) if self._corrections else message
            self._estimator.receive(message)
            if self.mapping:
                self.mapping.receive(message)
            self._next = next(self._deliveries, None)

    def _ending(self, why_lost: str) -> Ending:
        lost = self._aided_steps <= (1 - MAX_UNAIDED_SHARE) * self._steps
        if news := self._estimator.events:
            why_lost += f"; last event: {news[-1].text}"
        return Ending("estimate_lost", why_lost) if lost else Ending("completed")


def _stack(
    estimator: str | None, recording: Recording, scenario: Scenario | None
) -> tuple[StackSpec, bool]:
    """The parts to run, and whether a mission needed a map. Another estimator has its defaults."""
    try:
        estimator = estimator and checked("estimator", ESTIMATORS, estimator)
    except ValueError as error:
        raise InputError(f"--estimator: {error}") from None
    if scenario and estimator in (None, scenario.stack.estimator):
        return scenario.stack, scenario.navigates
    corrections = scenario.stack.corrections if scenario else None
    return StackSpec(estimator=estimator or _suited(recording), corrections=corrections), False


def _suited(recording: Recording) -> str:
    kinds = Counter(sensor.type for sensor in recording.calibration.sensors.values())
    if kinds["gps"]:
        return "fusion"
    if kinds["camera"]:
        return "fisheye-stereo" if kinds["camera"] > 1 else "mono-vins"
    return "laser" if kinds["laser"] else "depth" if kinds["depth"] else StackSpec().estimator
