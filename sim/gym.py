"""A Gymnasium environment over `Simulator`. It needs the extra `gym`.

`gymnasium.make("sim.gym:quadloop/Goto-v0")` imports this module, which registers it.
"""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np

from autonomy.arrays import Floats32
from autonomy.geometry.vec3 import GRAVITY
from autonomy.plugins import Position, RotorSpeeds, ThrustAndRates
from autonomy.plugins.loading import numbers
from autonomy.settings import unknown
from sim.errors import InputError
from sim.simulator import Command, Simulator

try:
    import gymnasium
except ImportError:
    raise ImportError("sim.gym needs Gymnasium: pip install 'quadloop[gym]'") from None

__all__ = ["GotoEnv"]

ACTIONS = ("thrust_and_rates", "rotor_speeds", "position")
MAX_RATE = 6.0
"""rad/s that an action of 1 asks for."""
STRIDE = 1.0
"""m from the vehicle, likewise."""
MAX_DISTANCE = 20.0
"""m from the goal, beyond which an episode ends."""
_BOUNDS = np.repeat(np.array([2 * MAX_DISTANCE, 100, 1, 500], np.float32), (3, 3, 4, 3))


class GotoEnv(gymnasium.Env[Floats32, Floats32]):
    """Reach `goal` and stay there. docs/python.md has the spaces and the reward."""

    def __init__(
        self,
        scenario: str | Path = "mocap-circle",
        *,
        goal: tuple[float, float, float] = (0.0, 0.0, 1.2),
        action: Literal["thrust_and_rates", "rotor_speeds", "position"] = "thrust_and_rates",
        period: float = 0.02,
        overrides: Mapping[str, Any] | None = None,
        render_mode: str | None = None,
    ) -> None:
        if render_mode is not None:
            raise InputError('render_mode: it has none; a camera\'s images are in info["messages"]')
        if action not in ACTIONS:
            raise InputError(unknown("action", action, ACTIONS))
        self.simulator = Simulator(scenario, overrides=overrides)
        self._goal, self._action, self._period = numbers("goal", goal, (3,)), action, period
        rotors = len(self.simulator.airframe.rotor_spins)
        size = dict(zip(ACTIONS, (4, rotors, 3), strict=True))[action]
        self.action_space = gymnasium.spaces.Box(-1, 1, (size,), np.float32)
        self.observation_space = gymnasium.spaces.Box(-_BOUNDS, _BOUNDS, dtype=np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        super().reset(seed=seed)
        self.simulator.reset(int(self.np_random.integers(2**31)))
        return self._observation(), {"messages": ()}

    def step(self, action: Floats32) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        simulator = self.simulator
        messages = simulator.step(self._command(action), self._period)
        distance = math.dist(simulator.state.position, self._goal)
        is_over = bool(simulator.crash or simulator.collisions or distance > MAX_DISTANCE)
        reward = -1.0 if is_over else math.exp(-distance)
        return self._observation(), reward, is_over, False, {"messages": tuple(messages)}

    def _command(self, action: Floats32) -> Command:
        frame, shares = self.simulator.airframe, np.clip(np.asarray(action, float), -1, 1)
        if self._action == "position":
            return Position(self.simulator.state.position + STRIDE * shares, speed=3.0)
        if self._action == "rotor_speeds":
            return RotorSpeeds(frame.hover_speed * np.sqrt(1 + shares))
        return ThrustAndRates(frame.mass * GRAVITY * (1 + shares[0]), MAX_RATE * shares[1:])

    def _observation(self) -> Floats32:
        state = self.simulator.state
        assert state.body_rate is not None
        parts = state.position - self._goal, state.velocity, state.q_xyzw, state.body_rate
        return np.concatenate(parts).astype(np.float32).clip(-_BOUNDS, _BOUNDS)


gymnasium.register("quadloop/Goto-v0", "sim.gym:GotoEnv", max_episode_steps=500)
