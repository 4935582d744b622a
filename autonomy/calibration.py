"""What the stack is told about its sensors and its start. In simulation it is slightly wrong."""

from typing import Annotated, Literal, TypeVar

import numpy as np
from pydantic import Field, InstanceOf

from autonomy.arrays import Floats
from autonomy.geometry.geodesy import Place
from autonomy.geometry.lenses import AnyLens
from autonomy.mapping.prior import PriorMap
from autonomy.settings import NonNegative, Number, Positive, Settings, Vector

_Row = tuple[Number, Number, Number, Number]


class Mounted(Settings):
    rate_hz: Positive
    T_body_sensor: tuple[_Row, _Row, _Row, _Row]

    @property
    def mount(self) -> Floats:
        """`T_body_sensor` as a (4, 4) array."""
        return np.array(self.T_body_sensor)


class ImuCalibration(Mounted):
    type: Literal["imu"] = "imu"
    gyro_noise: NonNegative
    """rad/s/√Hz."""
    gyro_walk: NonNegative
    """rad/s²/√Hz."""
    accel_noise: NonNegative
    """m/s²/√Hz."""
    accel_walk: NonNegative
    """m/s³/√Hz."""
    gyro_bias_sigma: NonNegative = 0.1
    """Turn-on bias, rad/s. The default covers an uncalibrated MEMS part."""
    accel_bias_sigma: NonNegative = 0.15
    """Turn-on bias, m/s²."""


class CameraCalibration(Mounted):
    type: Literal["camera"] = "camera"
    lens: AnyLens


class FeatureCalibration(Mounted):
    type: Literal["feature_camera"] = "feature_camera"
    lens: AnyLens
    pixel_sigma: NonNegative


class DepthCalibration(Mounted):
    type: Literal["depth"] = "depth"
    lens: AnyLens
    min_range: float = 0.5
    max_range: float = 5.0
    """m along the axis."""
    has_colour: bool = False
    readout_time: NonNegative = 0.0
    """s from the top row to the bottom one. An image's stamp is that of its middle row."""
    warp: NonNegative = 0.0
    """The σ of an error in 1 / depth that is fixed to the image and smooth across it, 1/m."""


class ThermalCalibration(Mounted):
    type: Literal["thermal"] = "thermal"
    lens: AnyLens


class MagnetometerCalibration(Mounted):
    type: Literal["magnetometer"] = "magnetometer"
    field_world: Vector | None = None
    """The Earth's field at the site, T, if it is known."""
    noise: NonNegative = 3e-6
    """σ on each axis, T. The default covers what motors add."""
    hard_iron: NonNegative = 4e-6
    """The σ of the offset that is left on each axis, T."""


class GpsCalibration(Mounted):
    """All under an open sky, on each level axis. The defaults cover a small consumer receiver."""

    type: Literal["gps"] = "gps"
    position_noise: NonNegative = 1.5
    """m. The σ that its fixes then claim."""
    wander_time: Positive = 60.0
    """s. That error's correlation time."""
    velocity_noise: NonNegative = 0.3
    """m/s, white."""
    velocity_wander: NonNegative = 0.2
    """m/s. The σ of an error that lasts."""
    stamp_sigma: NonNegative = 0.15
    """s. How late its stamps may be, as when a logger stamps each fix on arrival."""


class MocapCalibration(Mounted):
    type: Literal["mocap"] = "mocap"
    position_sigma: NonNegative
    """m."""
    rotation_sigma: NonNegative
    """rad."""


class MountCalibration(Mounted):
    """A sensor whose messages say all else that there is to know."""

    type: Literal[
        "laser",
        "barometer",
        "altimeter",
        "sonar",
        "optical_flow",
        "battery",
        "wheel_odometry",
    ]


SensorCalibration = Annotated[
    ImuCalibration
    | CameraCalibration
    | FeatureCalibration
    | DepthCalibration
    | ThermalCalibration
    | MagnetometerCalibration
    | GpsCalibration
    | MocapCalibration
    | MountCalibration,
    Field(discriminator="type"),
]


class Start(Settings):
    """The body's known position and heading when the first message is taken."""

    position: Vector
    yaw: Number
    at_rest: bool = True
    """False for a start in mid-air, of whose velocity and tilt nothing is known."""


C = TypeVar("C", bound=Mounted)


class Calibration(Settings):
    sensors: dict[str, SensorCalibration]
    start: Start | None = None
    """None for a data set, which may begin anywhere and in motion."""
    origin: Place | None = None
    """Where the world's origin lies on the Earth, if that is known."""
    prior_map: InstanceOf[PriorMap] | None = Field(None, exclude=True)
    """A recording leaves it out; its scenario gives it again."""

    def of_type(self, kind: type[C]) -> dict[str, C]:
        """The sensors of one kind, in order of name."""
        return {name: s for name, s in sorted(self.sensors.items()) if isinstance(s, kind)}
