"""The faults of sensors, as a scenario describes them."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from autonomy.settings import Number, unknown
from sim.timed import Timed

READINGS: dict[str, dict[str, tuple[int, str]]] = {
    "imu": {"gyro": (3, "rad/s"), "accel": (3, "m/s²")},
    "camera": {"pixels": (1, "grey levels")},
    "feature_camera": {"pixels": (2, "px")},
    "depth": {"depth": (1, "m")},
    "thermal": {"temperature": (1, "K")},
    "optical_flow": {"flow": (2, "rad/s")},
    "laser": {"range": (1, "m")},
    "altimeter": {"range": (1, "m")},
    "sonar": {"range": (1, "m")},
    "gps": {"position": (3, "m east, north and up"), "velocity": (3, "m/s, likewise")},
    "barometer": {"altitude": (1, "m")},
    "magnetometer": {"field": (3, "T")},
    "battery": {"voltage": (1, "V"), "current": (1, "A")},
    "mocap": {"position": (3, "m"), "rotation_deg": (3, "degrees about the world's axes")},
}
"""What a bias or extra noise can act on in each type of sensor, with its axes and its unit."""


def _listed(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else (given,)


Signed = Annotated[Number, Field(ge=-1e4, le=1e4)]
Spread = Annotated[Number, Field(ge=0, le=1e4)]


class _OnSensor(Timed):
    sensor: str
    """Its name."""

    def check(self, sensor_type: str) -> None:
        """Raises ValueError, beginning with the key at fault, if this cannot befall that type."""


class Blackout(_OnSensor):
    """An imaging sensor sends frames with nothing in them; any other falls silent."""

    kind: Literal["blackout"] = "blackout"


class DepthDropout(_OnSensor):
    """A depth camera has no depths, as in the sun. Its colour goes on."""

    kind: Literal["depth_dropout"] = "depth_dropout"

    def check(self, sensor_type: str) -> None:
        if sensor_type != "depth":
            raise ValueError(f"sensor: {self.sensor} is no depth camera; use `kind: blackout`")


class Drop(_OnSensor):
    """Messages are lost at random."""

    kind: Literal["drop"] = "drop"
    share: Number = Field(0.5, gt=0, le=1)
    """The chance of losing each."""


class Freeze(_OnSensor):
    """The last reading is sent again and again, with new stamps."""

    kind: Literal["freeze"] = "freeze"


class _OnReading(_OnSensor):
    reading: str | None = None
    """Which of the sensor's [readings](#readings), if it has several."""

    def reading_of(self, sensor_type: str) -> str:
        return self.reading or next(iter(READINGS[sensor_type]))

    def _check(self, sensor_type: str, key: str, values: tuple[float, ...]) -> None:
        readings = READINGS[sensor_type]
        if self.reading is None and len(readings) > 1:
            raise ValueError(f"reading: is missing; choose from {', '.join(readings)}")
        if self.reading is not None and self.reading not in readings:
            raise ValueError(f"reading: {unknown('reading', self.reading, readings)}")
        axes = readings[self.reading_of(sensor_type)][0]
        if len(values) not in (1, axes):
            each = f", or {axes} for its axes" if axes > 1 else ""
            raise ValueError(f"{key}: has {len(values)} numbers; give one{each}")


class Bias(_OnReading):
    """A step in a reading's bias."""

    kind: Literal["bias"] = "bias"
    offset: Annotated[tuple[Signed, ...], BeforeValidator(_listed)]
    """In the reading's unit: one number for all axes, or one for each."""

    def check(self, sensor_type: str) -> None:
        self._check(sensor_type, "offset", self.offset)


class ExtraNoise(_OnReading):
    """White Gaussian noise on a reading, of which the stack is told nothing."""

    kind: Literal["noise"] = "noise"
    sigma: Annotated[tuple[Spread, ...], BeforeValidator(_listed)]
    """In the reading's unit: one number for all axes, or one for each."""

    def check(self, sensor_type: str) -> None:
        self._check(sensor_type, "sigma", self.sigma)


class Delay(_OnSensor):
    """Messages come late, with their right stamps."""

    kind: Literal["delay"] = "delay"
    delay: Number = Field(0.1, ge=0, le=10)
    """Added to the sensor's latency, s."""
    jitter: Number = Field(0.0, ge=0, le=10)
    """Each message is later still by up to this, s. More than a period changes their order."""


class ClockOffset(_OnSensor):
    """Messages come on time, with wrong stamps."""

    kind: Literal["clock_offset"] = "clock_offset"
    offset: Number = Field(ge=-1000, le=1000)
    """Added to each stamp, s."""


class GpsJump(_OnSensor):
    """A receiver's position leaps, while its velocity and its claimed accuracy do not change."""

    kind: Literal["gps_jump"] = "gps_jump"
    offset: tuple[Signed, Signed, Signed]
    """East, north and up, m."""

    def check(self, sensor_type: str) -> None:
        if sensor_type != "gps":
            raise ValueError(f"sensor: {self.sensor} is no gps; use `kind: bias` for it")


SensorFault = (
    Blackout | DepthDropout | Drop | Freeze | Bias | ExtraNoise | Delay | ClockOffset | GpsJump
)
