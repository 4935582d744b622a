"""Random processes that the wind and the sensors share."""

import math

import numpy as np
from numpy.typing import ArrayLike

from autonomy.arrays import Floats


class WhiteNoise:
    """Rows of standard normal draws, made in blocks because single draws are slow."""

    def __init__(self, rng: np.random.Generator, size: int) -> None:
        self._rng, self._size = rng, size
        self._rows = iter(np.empty((0, size)))

    def draw(self) -> Floats:
        row: Floats | None = next(self._rows, None)
        if row is None:
            self._rows = iter(self._rng.standard_normal((256, self._size)))
            return self.draw()
        return row


class GaussMarkov:
    """A stationary first-order process: it wanders with σ `sigma` and forgets in `time` seconds."""

    def __init__(self, rng: np.random.Generator, sigma: ArrayLike, time: float, dt: float) -> None:
        sigma = np.atleast_1d(np.asarray(sigma, dtype=float))
        self._white = WhiteNoise(rng, len(sigma))
        self._memory = math.exp(-dt / time)
        self._kick = sigma * math.sqrt(1 - self._memory**2)
        self._value: Floats = sigma * self._white.draw()

    def step(self) -> Floats:
        """The value `dt` later."""
        self._value = self._memory * self._value + self._kick * self._white.draw()
        return self._value
