"""What the pilot asks of the controller, and in which flight mode."""

from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

from autonomy.arrays import Floats

TICK_S = 0.01
"""The pilot is asked for an order so often."""


class Mode(Enum):
    """Those of Shen (§7.1), and the ways up and down. Each begins from the last one's reference."""

    IDLE = "idle"
    TAKEOFF = "take-off"
    HOVER = "hover"
    VELOCITY = "velocity command"
    TRAJECTORY = "trajectory"
    LANDING = "landing"
    BLIND = "on the IMU alone"


class Order(NamedTuple):
    """Track `reference`; or fly on the IMU alone; or else push with `load` times the weight."""

    mode: Mode
    reference: Floats | None = None
    load: float = 0.0
    blind_sink: float | None = None
    """m/s at which to sink on the IMU alone; 0 holds the height."""


MOTORS_OFF = Order(Mode.IDLE)
HELD = Order(Mode.IDLE, load=1.0)
"""Ready to bear its weight when it is let go."""
BLIND_HOVER = Order(Mode.BLIND, blind_sink=0.0)
Orders = Iterator[Order]
