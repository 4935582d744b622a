"""What the stack is told about the vehicle that it flies."""

import math
from typing import NamedTuple

from autonomy.arrays import Floats
from autonomy.geometry.vec3 import GRAVITY, Vec3


class Airframe(NamedTuple):
    mass: float
    """kg."""
    inertia: Vec3
    """kg m², about the body's axes."""
    rotor_positions: Floats
    """(rotors, 3) m, in the body frame. All rotors push along +z."""
    rotor_spins: Floats
    """(rotors,) +1 where a rotor turns anticlockwise seen from above, else −1."""
    thrust_coefficient: float
    """N / (rad/s)²."""
    torque_coefficient: float
    """N m / (rad/s)²."""
    idle_rotor_speed: float
    max_rotor_speed: float
    """rad/s."""
    motor_lag: float
    """The time constant of a rotor's speed, s."""
    gear_height: float
    """How far the centre of mass stands above the ground, m."""
    rotor_drag: Vec3
    """Of each rotor along the body's axes, N / (m/s) / (rad/s)."""
    body_drag: Vec3
    """Along the body's axes, N / (m/s)²."""
    radius: float = 0.0
    """Of the sphere round the centre of mass that holds the whole vehicle, m."""
    battery_cells: int = 0
    """In series; 0 with no battery."""
    battery_resistance: float = 0.0
    """Ω."""

    @property
    def hover_speed(self) -> float:
        """rad/s at which the rotors, all alike, bear the weight."""
        return math.sqrt(self.mass * GRAVITY / (len(self.rotor_spins) * self.thrust_coefficient))
