"""The vehicle and its sensors with no stack, stepped by a user's own loop."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from autonomy.arrays import Floats
from autonomy.calibration import Calibration
from autonomy.control.geometric import GENTLE, GeometricController
from autonomy.estimation.interface import Estimate
from autonomy.geometry import quat, vec3
from autonomy.messages import NS_PER_S, Message
from autonomy.planning.trajectory import rest
from autonomy.plugins import Position, RotorSpeeds, State, ThrustAndRates
from autonomy.plugins.controller import Autopilot
from autonomy.plugins.loading import numbers
from autonomy.stack import ATTITUDE_PERIOD_NS, POSITION_PERIOD_NS
from sim.errors import InputError
from sim.plant import Plant
from sim.render.renderer import Renderer
from sim.scenario.loader import load_scenario
from sim.scenario.schema import Scenario
from sim.vehicle.dynamics import ATTITUDE, BODY_RATE, POSITION, ROTORS, VELOCITY
from sim.world.build import build_world

Command = RotorSpeeds | ThrustAndRates | Position

_TICK_S = ATTITUDE_PERIOD_NS / NS_PER_S
_PARTS = (VELOCITY, ATTITUDE, BODY_RATE)
_NO_MISSION = {"mission": ["wait_for_estimate"]}


class Simulator:
    """It uses a scenario's world, vehicle, start, wind, sensors and faults, and no other key."""

    def __init__(
        self,
        scenario: str | Path | Scenario,
        *,
        seed: int | None = None,
        overrides: Mapping[str, Any] | None = None,
    ) -> None:
        self._scenario = load_scenario(scenario, _NO_MISSION | dict(overrides or {}), seed)
        self._renderer = Renderer(build_world(self._scenario.world, self._scenario.seed))
        self.airframe = self._scenario.vehicle.airframe()
        """The true one."""
        self._autopilot = Autopilot(self.airframe)
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        """Back to time 0 in the same world. Another `seed` gives other noise and gusts."""
        changes = {} if seed is None else {"seed": seed}
        self._plant = Plant(self._scenario.model_copy(update=changes), self._renderer)
        self._controller: GeometricController | None = None
        self._arrived = self._poll()

    def step(self, command: Command, duration: float = 0.01) -> list[Message]:
        """Hold `command` for `duration` seconds. Returns the messages that arrive meanwhile."""
        ticks = round(duration / _TICK_S) if math.isfinite(duration) else 0
        if ticks < 1 or abs(ticks * _TICK_S - duration) > 1e-6:
            raise InputError(f"duration: should be a multiple of {_TICK_S:g} s, not {duration!r}")
        for _ in range(ticks):
            try:
                speeds = self._speeds(command)
            except ValueError as error:
                raise InputError(f"command: {error}") from None
            self._plant.vehicle.advance(speeds)
            self._arrived += self._poll()
        arrived, self._arrived = self._arrived, []
        return arrived

    @property
    def state(self) -> State:
        """The truth."""
        return State(*np.split(self._plant.vehicle.state[:ROTORS].copy(), _PARTS))

    @property
    def time_s(self) -> float:
        return self._plant.vehicle.now_ns / NS_PER_S

    @property
    def calibration(self) -> Calibration:
        """What a stack would be told."""
        return self._plant.calibration

    @property
    def collisions(self) -> int:
        return self._plant.vehicle.collisions

    @property
    def crash(self) -> str:
        """What wrecked the vehicle; empty if nothing has."""
        return self._plant.vehicle.crash

    def _poll(self) -> list[Message]:
        vehicle, conditions = self._plant.vehicle, self._plant.conditions
        if vehicle.now_ns >= conditions.due_ns:
            conditions.update()
        return self._plant.sensors.poll(vehicle.now_ns, vehicle.state_at)

    def _speeds(self, command: Command) -> Floats:
        vehicle = self._plant.vehicle
        body_rate = vec3.load(vehicle.state, BODY_RATE)
        if not isinstance(command, Position):
            self._controller = None
            return self._autopilot.speeds(command, body_rate)
        if self._controller is None or vehicle.now_ns % POSITION_PERIOD_NS == 0:
            tracked = self._truth(), self._reference(command), POSITION_PERIOD_NS / NS_PER_S
            self._controller = self._controller or GeometricController(self.airframe)
            self._controller.track(*tracked)
        return self._controller.rotor_speeds(body_rate, 0.0, _TICK_S)

    def _truth(self) -> Estimate:
        now_ns, state = self._plant.vehicle.now_ns, self._plant.vehicle.state
        motion = vec3.load(state, POSITION), vec3.load(state, VELOCITY)
        return Estimate(now_ns, quat.load(state, ATTITUDE), *motion, np.zeros((9, 9)), 0.0)

    def _reference(self, command: Position) -> Floats:
        """A velocity until the goal's pull is no more than the damping, and then the goal."""
        here = self._plant.vehicle.state[POSITION:VELOCITY]
        way = numbers("position", command.position, (3,)) - here
        yaw, speed = numbers("yaw and speed", (command.yaw, command.speed), (2,)).tolist()
        if speed <= 0:
            raise ValueError("speed should be above 0")
        if (left := math.hypot(*way)) <= speed * GENTLE.velocity[0] / GENTLE.position[0]:
            return rest(here + way, yaw)
        reference = rest(here, yaw)
        reference[1, :3] = speed / left * way
        return reference
