"""The values that pass between quadloop and a user's code. Units are SI."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from autonomy.arrays import Bools, Floats


@dataclass(frozen=True)
class State:
    """The body's, in the world frame."""

    position: Floats
    velocity: Floats
    q_xyzw: Floats
    body_rate: Floats | None = None
    """In the body frame. An estimator may leave it out; the gyro's reading then serves."""
    covariance: Floats | None = None
    """(9, 9) of the errors in rotation, position and velocity, if an estimator gives it."""


@dataclass(frozen=True)
class Setpoint:
    """Where the mission wants the body now, in the world frame."""

    position: Floats
    velocity: Floats
    acceleration: Floats
    jerk: Floats
    snap: Floats
    yaw: float
    yaw_rate: float


@dataclass(frozen=True)
class RotorSpeeds:
    speeds: ArrayLike
    """rad/s, one for each rotor."""


@dataclass(frozen=True)
class ThrustAndRates:
    thrust: float
    """N along the body's z axis, of all rotors together."""
    body_rate: ArrayLike = (0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Position:
    """For a `Simulator`, which flies there on the true state."""

    position: ArrayLike
    yaw: float = 0.0
    speed: float = 1.5
    """About the most on the way."""


@dataclass(frozen=True)
class Observation:
    value: ArrayLike
    """(m,) as it was measured."""
    sigma: ArrayLike
    """One for all, or (m,)."""
    predict: Callable[[State], ArrayLike]
    """What would be measured in a state."""
    gate: float = field(default=math.inf, kw_only=True)
    """It is refused beyond this Mahalanobis distance."""


class Space(Protocol):
    """The vehicle's own map, as it stands."""

    radius: float
    """Of the vehicle with its clearance."""
    low: Floats
    high: Floats
    """The corners of the box to keep in. It is flat if the vehicle sees only a level slice."""
    rng: np.random.Generator
    """Draws from it repeat with the flight."""

    def distance(self, points: ArrayLike) -> Floats:
        """From each of `points` (n, 3) to the nearest mapped surface, up to 1.2 m."""

    def is_unknown(self, points: ArrayLike) -> Bools:
        """Whether no sensor has yet seen the voxel at each."""
