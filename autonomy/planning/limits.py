"""How fast a plan may fly."""

from math import inf
from typing import NamedTuple


class Limits(NamedTuple):
    """Bounds on the norms of a trajectory's derivatives."""

    speed: float  # m/s
    acceleration: float  # m/s², without gravity
    yaw_rate: float  # rad/s


def require_positive(**values: float) -> None:
    """Raise a ValueError that names the first value that is not positive and finite."""
    for name, value in values.items():
        if not 0 < value < inf:
            raise ValueError(f"{name} must be positive and finite, not {value}")
