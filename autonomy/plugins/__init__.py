"""What a user's own parts receive and return. The names listed here are public.

docs/own-code.md has the interfaces.
"""

from autonomy.plugins.values import (
    Observation,
    Position,
    RotorSpeeds,
    Setpoint,
    Space,
    State,
    ThrustAndRates,
)

__all__ = [
    "Observation",
    "Position",
    "RotorSpeeds",
    "Setpoint",
    "Space",
    "State",
    "ThrustAndRates",
]
