"""Notices a height at which the estimator loses its hold, as above the doors of a corridor."""

import math

import numpy as np

from autonomy.arrays import Floats
from autonomy.estimation.interface import Estimate
from autonomy.exploration.roadmap import Lane
from autonomy.geometry import se3

ADRIFT = 3.0
"""The level velocity's σ, over the least that it has been."""
LEAST_SIGMA = 0.0065
"""m/s. The least is taken to be no less."""
LEVEL_CLIMB, PERSISTENCE_NS = 0.25, 300_000_000
"""It must have climbed or sunk by less than so many m/s, and been adrift, for so long."""
TRUSTED = 0.7
"""m round its first height above the floor, within which the height is not to blame."""
SHORT, BEYOND = 0.2, 0.7
"""m towards that height and away from it, that are taken to be no better."""


class Footing:
    def __init__(self) -> None:
        self._least, self._held_ns = math.inf, 0
        self._first_altitude: float | None = None
        self._lanes: list[Lane] = []

    def warning(self, estimate: Estimate, T_map_est: Floats) -> Lane | None:
        """A new lane to keep out of: along the direction that the estimator is unsure of."""
        variances, axes = np.linalg.eigh(estimate.covariance[6:8, 6:8])
        sigma = max(math.sqrt(max(variances[1], 0.0)), LEAST_SIGMA)
        altitude = estimate.position[2] - (estimate.floor_height or 0.0)
        if self._first_altitude is None:
            self._first_altitude = altitude
        self._least, rise = min(self._least, sigma), altitude - self._first_altitude
        if sigma < ADRIFT * self._least or abs(estimate.velocity[2]) > LEVEL_CLIMB:
            self._held_ns = estimate.stamp_ns
        if estimate.stamp_ns - self._held_ns < PERSISTENCE_NS or abs(rise) < TRUSTED:
            return None
        place = se3.apply(T_map_est, np.array(estimate.position))
        if any(lane.holds(place) for lane in self._lanes):
            return None
        low, high = sorted(place[2] + math.copysign(1, rise) * np.array([-SHORT, BEYOND]))
        along = T_map_est[:2, :2] @ axes[:, 1]
        self._lanes.append(Lane(complex(*place[:2]), complex(*along), low, high))
        return self._lanes[-1]
