"""What the stack is told about the vehicle that it flies."""

from typing import NamedTuple

from autonomy.arrays import Floats
from autonomy.geometry.vec3 import Vec3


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
