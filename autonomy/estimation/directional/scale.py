"""Keeps a filter on one camera from learning a scale that it has not seen."""

from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats
from autonomy.estimation.belief import POSE, Belief, Measurement
from autonomy.estimation.directional import landmarks
from autonomy.estimation.unscented import GYRO_BIAS, POSITION, VELOCITY

SLOW = 0.3
"""m/s. At less, or at less than its own σ, the velocity tells little of the scale."""
MAX_SHARE = 0.5


class Scaleless(NamedTuple):
    """A measurement that is the same in a world of any size.

    An update moves the state, and so turns the direction in which the size is unknown. If the
    covariance stayed behind, the next frame would seem to measure it. So that is turned too.
    """

    measurement: Measurement

    @property
    def stamp_ns(self) -> int:
        return self.measurement.stamp_ns

    @property
    def source(self) -> str:
        return self.measurement.source

    def apply(self, belief: Belief) -> Belief | None:
        if (after := self.measurement.apply(belief)) is None:
            return None
        velocity, rows = belief.mean[VELOCITY:GYRO_BIAS], slice(VELOCITY, GYRO_BIAS)
        doubt = max(float(np.linalg.eigvalsh(belief.covariance[rows, rows])[-1]), SLOW**2)
        gauge = velocity / max(float(velocity @ velocity), doubt)
        share = np.clip(gauge @ (after.mean[rows] - velocity), -MAX_SHARE, MAX_SHARE)
        turn = _stretch(after) / (1 + share) - _stretch(belief)
        shared = after.covariance[:, rows] @ gauge
        change = np.outer(turn, shared + turn * (gauge @ shared[rows]) / 2)
        return after._replace(covariance=after.covariance + change + change.T)


def _stretch(belief: Belief) -> Floats:
    """The error that makes the world larger about the present position."""
    mean, layout, here = belief.mean, belief.layout, belief.mean[POSITION:VELOCITY]
    direction = np.zeros(len(mean))
    direction[VELOCITY:GYRO_BIAS] = mean[VELOCITY:GYRO_BIAS]
    for block in layout.blocks:
        entries = layout.entries((block.name,))
        if block.is_pose and block.name != POSE:
            direction[entries[3:]] = mean[entries[3:]] - here
        elif block.name == landmarks.NAME:
            each = entries.reshape(-1, landmarks.SIZE)
            direction[each[:, :3]], direction[each[:, 5]] = (
                mean[each[:, :3]] - here,
                -mean[each[:, 5]],
            )
    return direction
