"""A curve that is flown by a clock of its own, which can slow down and stop.

So the vehicle waits or brakes without leaving the curve that was checked for collisions.
"""

import math
from typing import NamedTuple

import numpy as np

from autonomy.arrays import Floats
from autonomy.planning.trajectory import YAW, Trajectory, evaluate

SPACING = 0.04
"""m, at most, between the samples of a `Stretch`."""
MAX_BANDWIDTH = 6.0
"""rad/s. The clock's rate follows its target with a double pole here, or slower at speed."""


class Stretch(NamedTuple):
    """Samples of what is left of a curve, from where the reference is."""

    times: Floats
    """(n,) by the curve's clock."""
    points: Floats
    """(n, 3)"""
    speeds: Floats
    """(n,) at the clock's full rate."""
    climbs: Floats
    """(n,) the vertical part of each."""
    lengths: Floats
    """(n,) along the curve."""


class PacedCurve:
    def __init__(self, trajectory: Trajectory, speed: float, braking: float, rate: float) -> None:
        """`speed` is the curve's limit, `braking` that of the pace, and `rate` the clock's now."""
        self.target = rate
        """The rate that the clock tends to, from 0 to 1."""
        self.halted = False
        """Whether it is not to be flown any further."""
        self.time, self.rate, self._change = 0.0, rate, 0.0
        self._trajectory = trajectory
        self._braking, self._speed = braking, 0.0
        """The second is the curve's where it is, at the clock's full rate."""
        count = int(trajectory.duration * speed / SPACING) + 2
        times = np.linspace(0.0, trajectory.duration, count)
        points, velocities = evaluate(trajectory.position, times, 2).transpose(1, 0, 2)
        steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
        speeds, climbs = np.linalg.norm(velocities, axis=1), np.abs(velocities[:, 2])
        self._samples = Stretch(times, points, speeds, climbs, np.append(0.0, np.cumsum(steps)))

    @property
    def lag(self) -> float:
        """s. Told to stop, it goes on at most as far as its present speed takes it in this time."""
        return 2 / self._bandwidth

    @property
    def _bandwidth(self) -> float:
        """The steepest slope of a double pole's step response is its bandwidth over e."""
        speed = self._speed * max(self.rate, self.target)
        return min(MAX_BANDWIDTH, math.e * self._braking / max(speed, 1e-6))

    @property
    def finished(self) -> bool:
        return self.time >= self._trajectory.duration

    def ahead(self) -> Stretch:
        first = max(int(np.searchsorted(self._samples.times, self.time, "right")) - 1, 0)
        times, points, speeds, climbs, lengths = (part[first:] for part in self._samples)
        return Stretch(times, points, speeds, climbs, lengths - lengths[0])

    def advance(self, dt: float) -> Floats:
        """The reference `dt` on, with no heading."""
        pole = self._bandwidth
        bend = pole * (pole * (self.target - self.rate) - 2 * self._change)
        self._change += dt * bend
        self.rate = rate = min(max(self.rate + dt * self._change, 0.0), 1.0)
        self.time += dt * rate
        chain_rule = [
            [1, 0, 0, 0, 0],
            [0, rate, 0, 0, 0],
            [0, self._change, rate**2, 0, 0],
            [0, 0, 3 * rate * self._change, rate**3, 0],
            [0, 0, 0, 0, rate**4],
        ]
        sample = self._trajectory.sample(self.time)
        self._speed = math.hypot(*sample[1, :YAW].tolist())
        reference: Floats = np.array(chain_rule) @ sample
        reference[:, YAW] = 0.0
        return reference
