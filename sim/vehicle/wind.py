"""Gusty wind."""

import math

import numpy as np

from autonomy.geometry.vec3 import ZERO, Vec3
from autonomy.messages import NS_PER_S
from sim.noise import GaussMarkov
from sim.vehicle.spec import WindSpec

GUST_PERIOD_NS = 20_000_000
GUST_SHARES = (1.0, 0.8, 0.5)
"""Of σ along, across and upward: the usual ratios in the air near the ground."""


class Wind:
    def __init__(self, spec: WindSpec, rng: np.random.Generator) -> None:
        self._spec = spec
        sigma = spec.gustiness * spec.speed * np.array(GUST_SHARES)
        self._gusts = GaussMarkov(rng, sigma, spec.gust_time, GUST_PERIOD_NS / NS_PER_S)
        self._velocity = ZERO
        self._next_ns = 0 if spec.speed > 0 else math.inf

    def velocity(self, now_ns: int) -> Vec3:
        """The air's velocity in the world frame, for times that never go back."""
        while now_ns >= self._next_ns:
            self._next_ns += GUST_PERIOD_NS
            along, across, up = self._gusts.step().tolist()
            along += self._spec.speed
            angle = math.radians(self._spec.towards_deg)
            cos, sin = math.cos(angle), math.sin(angle)
            self._velocity = (cos * along - sin * across, sin * along + cos * across, up)
        return self._velocity
