"""Notices a height at which the estimator loses its hold, as above the doors of a corridor."""

import math

import numpy as np

from autonomy.arrays import Floats
from autonomy.estimation.interface import Estimate
from autonomy.exploration.roadmap import Lane
from autonomy.geometry import se3

FIRM, ADRIFT = 1.7, 3.3
"""The level velocity's σ, over the least that it has been."""
LEAST_SIGMA = 0.0065
"""m/s. The least is taken to be no less."""
STEP = 0.1
"""m from the last firm height. If it has changed height by less, the height is not to blame."""
BEYOND = 0.6
"""m past the present height that are taken to be no better."""


class Footing:
    def __init__(self) -> None:
        self._least, self._firm_height = math.inf, math.nan
        """The second is NaN from a warning until the hold is firm again."""

    def warning(self, estimate: Estimate, T_map_est: Floats) -> Lane | None:
        """The lane to keep out of: along the direction that the estimator is unsure of."""
        variances, axes = np.linalg.eigh(estimate.covariance[6:8, 6:8])
        sigma = max(math.sqrt(max(variances[1], 0.0)), LEAST_SIGMA)
        x, y, z = se3.apply(T_map_est, np.array(estimate.position)).tolist()
        self._least = min(self._least, sigma)
        if sigma < FIRM * self._least:
            self._firm_height = z
        rise = z - self._firm_height
        if not (sigma > ADRIFT * self._least and abs(rise) > STEP):
            return None
        heights = self._firm_height + math.copysign(STEP, rise), z + math.copysign(BEYOND, rise)
        self._firm_height = math.nan
        along = T_map_est[:2, :2] @ axes[:, 1]
        return Lane(complex(x, y), complex(*along), min(heights), max(heights))
