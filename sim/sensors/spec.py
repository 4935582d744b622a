"""Sensors and their faults, as a scenario describes them."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from autonomy.arrays import Floats
from autonomy.geometry import se3, so3
from autonomy.geometry.lenses import (
    Distortion,
    Equidistant,
    Omnidirectional,
    Pinhole,
    Side,
)
from autonomy.settings import Count, NonNegative, Number, Positive, Settings, Vector
from sim.render.imaging import ImagingSettings

Rate = Annotated[Number, Field(ge=0.01, le=2000)]
Latency = Annotated[Number, Field(ge=0, le=10)]
Noise = Annotated[Number, Field(ge=0, le=100)]
Offset = Annotated[Number, Field(ge=-10, le=10)]

R_FORWARD_CAM = np.array([[0.0, 0.0, 1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]])
"""From a camera's right-down-forward axes to forward-left-up."""


class MountedSpec(Settings):
    position: tuple[Offset, Offset, Offset] = (0.0, 0.0, 0.0)
    """In the body frame, m."""
    rotation_deg: Vector = (0.0, 0.0, 0.0)
    """Roll, pitch and yaw from facing forward; a positive pitch looks down."""
    rate_hz: Rate
    """Messages a second."""
    latency: Latency
    """From a reading to its arrival at the stack, s."""

    @property
    def T_body_sensor(self) -> Floats:
        R = so3.from_roll_pitch_yaw(np.radians(self.rotation_deg))
        return se3.pose(R, np.array(self.position))


class ImuSpec(MountedSpec):
    """A gyro and an accelerometer that report their mean over each period."""

    type: Literal["imu"] = "imu"
    rate_hz: Rate = Field(200.0, ge=50, le=2000)
    latency: Number = Field(0.0, ge=0, le=0.02)
    gyro_noise: Noise = 1.7e-4
    """rad/s/√Hz."""
    gyro_walk: Noise = 2e-5
    """Of the bias, rad/s²/√Hz."""
    gyro_bias: Noise = 0.01
    """σ at turn-on, rad/s."""
    gyro_vibration: Noise = 0.02
    """From the rotors in hover, rms on each axis, rad/s."""
    accel_noise: Noise = 2e-3
    """m/s²/√Hz."""
    accel_walk: Noise = 3e-3
    """Of the bias, m/s³/√Hz."""
    accel_bias: Noise = 0.08
    """σ at turn-on, m/s²."""
    accel_vibration: Noise = 0.5
    """From the rotors in hover, rms on each axis, m/s²."""


class CameraSpec(MountedSpec, ImagingSettings):
    """A grey, global-shutter camera. Two whose rates divide each other are a stereo pair."""

    type: Literal["camera"] = "camera"
    rate_hz: Rate = Field(20.0, le=500)
    latency: Latency = 0.03
    width: Side = 376
    """px."""
    height: Side = 240
    """px."""
    lens: Literal["equidistant", "pinhole", "omnidirectional"] = "equidistant"
    """The projection."""
    fov_deg: Number | None = Field(None, ge=5, le=300)
    """Across the width, before distortion. If left out: 90 for a pinhole, otherwise 185."""
    intrinsics: tuple[Positive, Positive, Number, Number] | None = None
    """fx, fy, cx, cy in px, in place of `fov_deg`."""
    distortion: Distortion = (0.0, 0.0, 0.0, 0.0)
    """k1 to k4 for an equidistant lens; otherwise k1, k2, p1, p2."""
    xi: NonNegative = 1.5
    """The mirror parameter of an omnidirectional lens."""

    @model_validator(mode="after")
    def _has_a_lens(self) -> Self:
        if self.fov_deg is not None and self.intrinsics is not None:
            raise ValueError("give either fov_deg or intrinsics, not both")
        self.true_lens()
        return self

    @property
    def T_body_sensor(self) -> Floats:
        return super().T_body_sensor @ se3.pose(R_FORWARD_CAM, np.zeros(3))

    def true_lens(self) -> Pinhole | Equidistant | Omnidirectional:
        if self.intrinsics:
            return self._lens(*self.intrinsics, self.distortion)
        fov_deg = self.fov_deg or (90.0 if self.lens == "pinhole" else 185.0)
        edge = math.radians(fov_deg) / 2
        unit = self._lens(1.0, 1.0, 0.0, 0.0, (0.0, 0.0, 0.0, 0.0))
        reach = unit.project(np.array([math.sin(edge), 0.0, math.cos(edge)]))[0]
        if not 0 < reach < 100:
            raise ValueError(f"this {self.lens} lens cannot span {fov_deg:g}°; lower fov_deg")
        focal = self.width / 2 / reach
        centre = (self.width - 1) / 2, (self.height - 1) / 2
        return self._lens(focal, focal, *centre, self.distortion)

    def _lens(
        self, fx: float, fy: float, cx: float, cy: float, distortion: Distortion
    ) -> Pinhole | Equidistant | Omnidirectional:
        values = {"width": self.width, "height": self.height, "distortion": distortion}
        values |= {"fx": fx, "fy": fy, "cx": cx, "cy": cy}
        if self.lens == "omnidirectional":
            return Omnidirectional.model_validate({**values, "xi": self.xi})
        return (Pinhole if self.lens == "pinhole" else Equidistant).model_validate(values)


class LaserSpec(MountedSpec):
    """A planar scanner; the defaults are those of a Hokuyo UTM-30LX."""

    type: Literal["laser"] = "laser"
    rate_hz: Rate = Field(40.0, ge=1, le=500)
    latency: Latency = 0.005
    fov_deg: Number = Field(270.0, gt=0, le=360)
    """From the first beam to the last."""
    beams: Count = Field(1081, ge=2, le=100_000)
    """In a scan."""
    min_range: NonNegative = 0.1
    """m."""
    max_range: Positive = 30.0
    """m."""
    noise: Noise = 0.015
    """σ, m."""


class GpsSpec(MountedSpec):
    """A receiver whose errors grow as the world hides the sky, until it loses its fix."""

    type: Literal["gps"] = "gps"
    rate_hz: Rate = 5.0
    latency: Latency = 0.1
    position_noise: Noise = 1.5
    """σ of the wandering error on each axis under an open sky, m."""
    wander_time: Positive = 60.0
    """That error's correlation time, s."""
    velocity_noise: Noise = 0.1
    """σ, m/s."""


class BarometerSpec(MountedSpec):
    """Altitude from the air's pressure."""

    type: Literal["barometer"] = "barometer"
    rate_hz: Rate = 20.0
    latency: Latency = 0.02
    noise: Noise = 0.3
    """σ, m."""
    drift: Noise = 1.0
    """σ of the wandering offset, m."""
    drift_time: Positive = 600.0
    """That offset's correlation time, s."""


class AltimeterSpec(MountedSpec):
    """One beam that points down."""

    type: Literal["altimeter"] = "altimeter"
    rate_hz: Rate = 20.0
    latency: Latency = 0.01
    min_range: NonNegative = 0.05
    """m."""
    max_range: Positive = 30.0
    """m."""
    noise: Noise = 0.01
    """σ, m."""


class MocapSpec(MountedSpec):
    """Motion capture: the only way for the stack to learn its true pose."""

    type: Literal["mocap"] = "mocap"
    rate_hz: Rate = 100.0
    latency: Latency = 0.01
    position_noise: Noise = 0.001
    """σ, m."""
    rotation_noise_deg: Noise = 0.2
    """σ."""


SensorSpec = Annotated[
    ImuSpec | CameraSpec | LaserSpec | GpsSpec | BarometerSpec | AltimeterSpec | MocapSpec,
    Field(discriminator="type"),
]


class Blackout(Settings):
    """A camera sees only darkness; any other sensor falls silent."""

    kind: Literal["blackout"]
    """`blackout`."""
    sensor: str
    """Its name."""
    start: Number = Field(0.0, ge=0, le=1e6)
    """s."""
    duration: Number | None = Field(None, gt=0, le=1e6)
    """s; for good if left out."""


class CalibrationError(Settings):
    """The σ by which what the stack is told differs from the truth."""

    intrinsics: Number = Field(0.2, ge=0, le=10)
    """Each camera's focal length and centre, px."""
    mount_rotation_deg: Number = Field(0.1, ge=0, le=30)
    """Each camera's mount, about each axis."""
    mount_position: Number = Field(0.001, ge=0, le=1)
    """Each camera's mount, along each axis, m."""
    airframe_percent: Number = Field(3.0, ge=0, le=50)
    """The mass and the thrust coefficient."""


class Origin(Settings):
    """Where the world's origin lies on the Earth, for GPS."""

    latitude_deg: Number = Field(39.952, ge=-90, le=90)
    """WGS 84."""
    longitude_deg: Number = Field(-75.19, ge=-180, le=180)
    """WGS 84."""
    altitude: Number = Field(10.0, ge=-1e3, le=1e4)
    """Above the ellipsoid, m."""
