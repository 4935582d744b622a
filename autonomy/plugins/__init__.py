"""What a user's own parts receive and return. The names listed here are public.

docs/own-code.md has the interfaces. The modules, which load those parts and fit them to the
stack, are not public.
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
