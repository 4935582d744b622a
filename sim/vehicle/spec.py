"""A vehicle as a scenario describes it."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from autonomy.control.airframe import Airframe
from autonomy.geometry.vec3 import GRAVITY
from autonomy.settings import Number, Positive, Settings

Length = Annotated[Number, Field(ge=0.01, le=5)]
Inertia = Annotated[Number, Field(ge=1e-6, le=1e3)]
RotorDrag = Annotated[Number, Field(ge=0, le=0.1)]
BodyDrag = Annotated[Number, Field(ge=0, le=10)]

IDLE_SHARE = 0.12
"""A running rotor's lowest speed, over its highest."""
MAX_IDLE_LOAD = 0.3
"""Of the weight."""

PRESETS: dict[str, dict[str, Any]] = {
    "hummingbird": {
        "mass": 0.74,
        "inertia": (0.0048, 0.0048, 0.0085),
        "arm_length": 0.17,
        "rotor_radius": 0.1,
        "rotor_height": 0.02,
        "body_size": (0.16, 0.16, 0.08),
        "gear_height": 0.1,
        "thrust_coefficient": 5.57e-6,
        "torque_coefficient": 1.36e-7,
        "max_rotor_speed": 900.0,
        "rotor_drag": (1.19e-4, 2.32e-4),
        "body_drag": (0.01, 0.01, 0.02),
    },
    "pelican": {
        "mass": 1.9,
        "inertia": (0.021, 0.021, 0.032),
        "arm_length": 0.21,
        "rotor_radius": 0.127,
        "rotor_height": 0.02,
        "body_size": (0.18, 0.18, 0.18),
        "gear_height": 0.17,
        "thrust_coefficient": 1.4e-5,
        "torque_coefficient": 3.2e-7,
        "max_rotor_speed": 850.0,
        "rotor_drag": (2.2e-4, 4.2e-4),
        "body_drag": (0.025, 0.025, 0.035),
    },
}


class VehicleSpec(Settings):
    """A quadrotor in an X. Whatever is left out comes from its `type`."""

    type: Literal["hummingbird", "pelican"] = "hummingbird"
    """0.74 kg and 44 cm wide, or 1.9 kg and 55 cm wide."""
    mass: Number = Field(ge=0.01, le=200)
    """kg."""
    inertia: tuple[Inertia, Inertia, Inertia]
    """kg m², about the body's axes."""
    arm_length: Length
    """From the centre to a rotor's axis, m."""
    rotor_radius: Length
    """m."""
    rotor_height: Number = Field(ge=-1, le=1)
    """Above the centre of mass, m."""
    body_size: tuple[Length, Length, Length]
    """Of the central box, m."""
    gear_height: Length
    """From the feet up to the centre of mass, m."""
    thrust_coefficient: Positive = Field(le=1)
    """N / (rad/s)²."""
    torque_coefficient: Number = Field(ge=1e-13, le=1)
    """N m / (rad/s)²."""
    max_rotor_speed: Number = Field(ge=10, le=2e4)
    """rad/s."""
    motor_lag: Number = Field(0.03, ge=0.002, le=1)
    """The time constant of a rotor's speed, s."""
    rotor_drag: tuple[RotorDrag, RotorDrag]
    """In a rotor's plane and along its axis, N / (m/s) / (rad/s)."""
    body_drag: tuple[BodyDrag, BodyDrag, BodyDrag]
    """Along the body's axes, N / (m/s)²."""
    crash_speed: Positive = 2.0
    """A faster impact ends the flight, m/s."""

    @model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return {**PRESETS.get(str(given.get("type")), PRESETS["hummingbird"]), **given}

    @model_validator(mode="after")
    def _can_fly(self) -> Self:
        lift = 4 * self.thrust_coefficient * self.max_rotor_speed * self.max_rotor_speed / GRAVITY
        if lift <= self.mass:
            raise ValueError(
                f"the rotors lift {lift:.3g} kg at most, and the mass is {self.mass:g} kg; "
                "lower mass, or raise thrust_coefficient or max_rotor_speed"
            )
        if IDLE_SHARE**2 * lift > MAX_IDLE_LOAD * self.mass:
            raise ValueError(
                f"the rotors lift {lift:.3g} kg, so even idling they would keep {self.mass:g} kg "
                "from landing; raise mass, or lower thrust_coefficient or max_rotor_speed"
            )
        if self.gear_height < max(self.body_size[2] / 2, -self.rotor_height) + 0.02:
            raise ValueError(
                "the feet must reach 2 cm below the body and rotors; raise gear_height"
            )
        return self

    def airframe(self) -> Airframe:
        """The true airframe. Rotors go anticlockwise from front left."""
        side = self.arm_length / math.sqrt(2)
        corners = [(side, side), (-side, side), (-side, -side), (side, -side)]
        return Airframe(
            mass=self.mass,
            inertia=self.inertia,
            rotor_positions=np.array([(x, y, self.rotor_height) for x, y in corners]),
            rotor_spins=np.array([-1.0, 1.0, -1.0, 1.0]),
            thrust_coefficient=self.thrust_coefficient,
            torque_coefficient=self.torque_coefficient,
            idle_rotor_speed=IDLE_SHARE * self.max_rotor_speed,
            max_rotor_speed=self.max_rotor_speed,
            motor_lag=self.motor_lag,
            gear_height=self.gear_height,
        )


class WindSpec(Settings):
    """A steady horizontal wind with gusts, the same everywhere."""

    speed: Number = Field(0.0, ge=0, le=50)
    """The mean, m/s."""
    towards_deg: Number = 0.0
    """Where it blows to, anticlockwise from east."""
    gustiness: Number = Field(0.25, ge=0, le=2)
    """The gusts' σ along the wind, over the mean. Across it is 0.8 of that, and upward 0.5."""
    gust_time: Positive = 2.0
    """The gusts' correlation time, s."""
