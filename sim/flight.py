"""The lockstep loop: world → vehicle → sensors → messages → stack → rotor command → vehicle."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from autonomy.calibration import Calibration
from autonomy.control import Airframe
from autonomy.geometry import vec3
from autonomy.messages import Message, to_ns
from autonomy.mission.orders import MOTORS_OFF
from autonomy.mission.steps import Takeoff, UnflyableStep
from autonomy.stack import ATTITUDE_PERIOD_NS, POSITION_PERIOD_NS, Stack
from autonomy.streams import stream
from sim.errors import InputError
from sim.evaluation.metrics import divergence
from sim.formats.recording import Recorder
from sim.log import Log
from sim.logbook import Logbook
from sim.plant import Plant
from sim.render.renderer import Renderer
from sim.scenario.schema import Scenario
from sim.scenario.stack import own_code_as_input
from sim.summary import Ending
from sim.survey import prior_map
from sim.vehicle import dynamics
from sim.vehicle.hull import hull_of
from sim.world.scene import Scene

MIN_CLIMB = 0.1
"""m. A take-off that ends lower than this above where it began has failed."""
DRAG_DOUBT = 5.0
"""The stack is told the drag this many times less exactly than the mass."""
_TICKS = POSITION_PERIOD_NS // ATTITUDE_PERIOD_NS


class Flight(Plant):
    """One vehicle with its stack. Raises `InputError` if the scenario cannot be flown."""

    def step(self) -> Ending | None:
        """Fly one period of the position loop. Returns how the flight ended, once it has."""
        vehicle, conditions, sensors, stack = (
            self.vehicle,
            self.conditions,
            self.sensors,
            self.stack,
        )
        state_at, corrections = vehicle.state_at, self._corrections
        for tick in range(_TICKS):
            now_ns = vehicle.now_ns
            if now_ns >= conditions.due_ns:
                conditions.update()
            for message in sensors.poll(now_ns, state_at):
                self._logbook.add_message(message)
                if self.recorder:
                    self.recorder.write(now_ns, message)
                if self.listener:
                    self.listener(message)
                stack.receive(corrections.corrected(message) if corrections else message)
            command = stack.command(now_ns)
            if tick == 0 and (ending := self._observe(now_ns)):
                return ending
            vehicle.advance(command)
        return None

    def __init__(self, scenario: Scenario, scene: Scene) -> None:
        super().__init__(scenario, Renderer(scene))
        self.recorder: Recorder | None = None
        self.listener: Callable[[Message], None] | None = None
        """It is shown each message that the stack receives."""
        self.observed_ns = 0
        """The last time that was logged."""
        self._logbook = Logbook(sorted(scenario.sensors))
        self._limit_ns = to_ns(scenario.time_limit)
        self._position, self._path = vec3.load(self.vehicle.state, dynamics.POSITION), 0.0
        self._climbing_from: float | None = None
        prior = prior_map(scenario.prior_map, scenario.world, scenario.seed)
        self.calibration = self.calibration.model_copy(update={"prior_map": prior})
        if prior and (objection := prior.objection(np.array(self._position))):
            raise InputError(f"start: {objection}; the map must be in the world frame")
        self._corrections = scenario.stack.corrections
        self.stack = _stack(
            scenario, scenario.stack.told(self.calibration), self.vehicle.release_ns
        )

    def log(self) -> Log:
        atlas = self.stack.mapping.finish() if self.stack.mapping else None
        faults = self.sensors.events(self.observed_ns) + self.conditions.events(self.observed_ns)
        events = self.stack.events + self.vehicle.events + faults
        log = self._logbook.log(events, self.stack.estimator)
        search = self.stack.eyes.lookout.record() if self.stack.eyes else None
        return replace(log, atlas=atlas, snapshots=self.stack.pilot.snapshots, search=search)

    def _observe(self, now_ns: int) -> Ending | None:
        """Log the true, estimated and desired state, and judge whether the flight is over."""
        estimate, pilot, state = self.stack.estimate, self.stack.pilot, self.vehicle.state
        self.observed_ns = now_ns
        self._logbook.add_truth(now_ns, state)
        if estimate:
            self._logbook.add_estimate(estimate)
        if (reference := self.stack.order.reference) is not None:
            self._logbook.add_reference(now_ns, reference, pilot.cruising)

        position = vec3.of(state[dynamics.POSITION : dynamics.VELOCITY])
        self._path += math.dist(position, self._position)
        self._position = position
        error = math.dist(estimate.position, position) if estimate else 0.0
        battery = self.conditions.battery
        flat = "the battery ran out" if battery and battery.spent else ""
        grounded = flat and self.vehicle.touched_ns == now_ns and not pilot.finished
        if self.vehicle.crash or grounded:
            causes = filter(
                None, [self.vehicle.crash or "a forced landing", flat, self.stack.failure]
            )
            return Ending("crashed", ", after ".join(causes))
        if ending := divergence(error, self._path) or self._failed_takeoff(position[2]):
            return ending
        falling = self.stack.order is MOTORS_OFF and self.vehicle.touched_ns < now_ns
        if pilot.finished and not falling:
            if pilot.failure:
                return Ending("estimate_lost", self.stack.failure)
            return Ending(*pilot.shortfall) if pilot.shortfall else Ending("completed")
        if now_ns >= self._limit_ns:
            return Ending("timeout", "the mission did not end within time_limit")
        return None

    def _failed_takeoff(self, height: float) -> Ending | None:
        """Steps end by the clock, so a vehicle stuck on the ground would fly its whole mission."""
        pilot, began = self.stack.pilot, self._climbing_from
        if type(pilot.step) is Takeoff and not pilot.finished:
            self._climbing_from = height if began is None else began
        elif began is not None:
            self._climbing_from = None
            abandoned = pilot.step is None
            if height - began < MIN_CLIMB and not abandoned:
                return Ending("crashed", "it did not take off")
        return None


def _stack(scenario: Scenario, calibration: Calibration, release_ns: float | None) -> Stack:
    estimator = scenario.stack.make_estimator(calibration)
    airframe = _told_airframe(scenario)
    controller = scenario.stack.make_controller(airframe)
    mapping = scenario.stack.mapping(calibration, scenario.navigates, estimator)
    try:
        parts = (estimator, controller, scenario.mission, airframe, calibration)
        with own_code_as_input():
            return Stack(*parts, release_ns, mapping, to_ns(scenario.time_limit))
    except UnflyableStep as error:
        raise InputError(str(error)) from None


def _told_airframe(scenario: Scenario) -> Airframe:
    true, sigma = scenario.vehicle.airframe(), scenario.calibration_error.airframe_percent / 100
    errors = stream(scenario.seed, "calibration").normal(0, [sigma, sigma, DRAG_DOUBT * sigma])
    mass, thrust, drag = np.exp(errors).tolist()
    pack = scenario.vehicle.battery
    return true._replace(
        mass=true.mass * mass,
        thrust_coefficient=true.thrust_coefficient * thrust,
        rotor_drag=vec3.scale(drag, true.rotor_drag),
        body_drag=vec3.scale(drag, true.body_drag),
        radius=hull_of(scenario.vehicle).radius,
        battery_cells=pack.cells if pack else 0,
        battery_resistance=pack.resistance * mass if pack else 0.0,
    )
